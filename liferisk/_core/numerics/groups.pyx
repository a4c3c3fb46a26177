"""The mean over independent groups of paths, corrected by regression on controls."""

cimport cython
from libc.math cimport sqrt

from liferisk._core.numerics.rows cimport add_multiple, copy, dot, fill, multiple, multiply, padded


@cython.final
cdef class GroupFit:
    """Controls are orthogonalised in order, until `most` are `used`. `leverage` is what they add
    to the variance. A row of means has `slots` items, and those beyond the groups do not count."""

    def __init__(self, shares, Py_ssize_t most):
        self.arrays = Arrays()
        self.groups = len(shares)
        self.slots = padded(self.groups)
        self.most = most
        self.shares = self.arrays.zeros(self.slots)
        self.axes = self.arrays.zeros(most * self.slots)
        self.weighted_axes = self.arrays.zeros(most * self.slots)
        self.offsets = self.arrays.zeros(most)
        self.row = self.arrays.zeros(self.slots)
        copy(self.shares, self.arrays.doubles(shares, self.groups), self.groups)
        self.forget()

    cdef void forget(self) noexcept nogil:
        self.used = 0
        self.leverage = 1

    cdef void add_control(self, const double* means, double floor) noexcept nogil:
        """Its true mean is 0. It is left out if it is NaN, or spreads no more than `floor`."""
        cdef double* axis = self.axes + self.used * self.slots
        cdef double* weighted = self.weighted_axes + self.used * self.slots
        cdef double offset, spread
        if self.used == self.most:
            return
        copy(axis, means, self.slots)
        offset = self.correct(axis)
        multiply(weighted, self.shares, axis, self.slots)
        spread = sqrt(dot(weighted, axis, self.slots))
        if spread > floor:
            multiple(axis, 1.0 / spread, axis, self.slots)
            multiple(weighted, 1.0 / spread, weighted, self.slots)
            self.offsets[self.used] = offset / spread
            self.leverage += (offset / spread) * (offset / spread)
            self.used += 1

    cdef double correct(self, double* means) noexcept nogil:
        """Give the corrected mean, and leave the residuals in `means`."""
        cdef Py_ssize_t c, g, slots = self.slots
        cdef double first = means[0], value, slope
        # Measured from the first group, so that equal groups give their value and no error.
        for g in range(slots):
            means[g] -= first
        value = dot(self.shares, means, slots)
        for g in range(slots):
            means[g] -= value
        value += first
        for c in range(self.used):
            slope = dot(means, self.weighted_axes + c * slots, slots)
            value -= slope * self.offsets[c]
            add_multiple(means, -slope, self.axes + c * slots, slots)
        return value

    cdef void write_tilt(self, double* out) noexcept nogil:
        """What the controls add to each group's weight in a corrected mean."""
        cdef Py_ssize_t c
        fill(out, 0.0, self.slots)
        for c in range(self.used):
            add_multiple(out, -self.offsets[c], self.weighted_axes + c * self.slots, self.slots)

    def control_by(self, means, double floor):
        cdef Arrays arrays = Arrays()
        fill(self.row, 0.0, self.slots)
        copy(self.row, arrays.doubles(means, self.groups), self.groups)
        self.add_control(self.row, floor)

    def apply(self, means, values):
        """For each row of `means`, write the corrected mean, and turn the row into residuals."""
        cdef Arrays arrays = Arrays()
        cdef Py_ssize_t j, count = values.size
        cdef double* rows = arrays.output(means, count * self.groups)
        cdef double* result = arrays.output(values, count)
        for j in range(count):
            fill(self.row, 0.0, self.slots)
            copy(self.row, rows + j * self.groups, self.groups)
            result[j] = self.correct(self.row)
            copy(rows + j * self.groups, self.row, self.groups)
