"""The mean over independent groups of paths, corrected by regression on controls."""

import numpy

from libc.math cimport sqrt

from liferisk._core.numerics.rows cimport Arrays


cdef class GroupFit:
    """`controls` has a row of the groups' means for each control, whose true mean is 0.

    They are orthogonalised in place and in order, until `most` are `used`. One is left out if its
    spread is no more than its entry in `floors`. `leverage` is what they add to the variance.
    """

    cdef Arrays arrays
    cdef Py_ssize_t groups
    cdef const double* shares
    cdef double* axes
    cdef double* offsets
    cdef readonly Py_ssize_t used
    cdef readonly double leverage

    def __init__(self, shares, controls, floors, Py_ssize_t most):
        cdef Py_ssize_t c, g, count = len(controls)
        cdef double offset, spread
        cdef double* control
        self.arrays = Arrays()
        self.groups = len(shares)
        self.shares = self.arrays.doubles(shares, self.groups)
        self.axes = self.arrays.output(controls, count * self.groups)
        cdef const double* least = self.arrays.doubles(floors, count)
        self.offsets = self.arrays.output(numpy.empty(count), count)
        self.leverage = 1
        for c in range(count):
            if self.used == most:
                break
            control = self.axes + c * self.groups
            offset = self.correct(control)
            spread = sqrt(self.inner(control, control))
            if spread > least[c]:
                for g in range(self.groups):
                    self.axes[self.used * self.groups + g] = control[g] / spread
                self.offsets[self.used] = offset / spread
                self.leverage += (offset / spread) * (offset / spread)
                self.used += 1

    cdef double inner(self, const double* left, const double* right) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t g
        for g in range(self.groups):
            total += self.shares[g] * left[g] * right[g]
        return total

    cdef double correct(self, double* means) noexcept nogil:
        """Give the corrected mean, and leave the residuals in `means`."""
        cdef const double* axis
        cdef double value = 0, slope
        cdef Py_ssize_t c, g
        # Measured from the first group, so that equal groups give their value and no error.
        for g in range(self.groups):
            value += self.shares[g] * (means[g] - means[0])
        value += means[0]
        for g in range(self.groups):
            means[g] -= value
        for c in range(self.used):
            axis = self.axes + c * self.groups
            slope = self.inner(means, axis)
            value -= slope * self.offsets[c]
            for g in range(self.groups):
                means[g] -= slope * axis[g]
        return value

    def apply(self, means, values):
        """For each row of `means`, write the corrected mean, and turn the row into residuals."""
        cdef Arrays arrays = Arrays()
        cdef Py_ssize_t j, count = values.size
        cdef double* rows = arrays.output(means, count * self.groups)
        cdef double* result = arrays.output(values, count)
        for j in range(count):
            result[j] = self.correct(rows + j * self.groups)
