"""Increments of a process over a grid of times, drawn in sequence or by a bridge."""

from libc.math cimport sqrt

from liferisk._core.numerics.draws cimport normals
from liferisk._core.numerics.rows cimport LANES


cdef class Driver:
    """One source of randomness, with a sampling dimension for each step.

    A bridge draws the total first. Each row (left, middle, right) of `splits` then divides the
    increment held in row `left` between rows `left` and `middle`.
    """

    def __init__(self, times, dimensions, splits):
        self.arrays = Arrays()
        self.steps = len(times) - 1
        self.bridged = splits is not None
        self.times = self.arrays.doubles(times, self.steps + 1)
        self.dimensions = self.arrays.integers(dimensions, self.steps)
        if self.bridged:
            self.splits = self.arrays.integers(splits, 3 * (self.steps - 1))

    cdef void brownian(
        self, Stream* stream, double drift, double volatility, double* increments
    ) noexcept nogil:
        cdef const double* times = self.times
        cdef const long long* split
        cdef Py_ssize_t i, k, n = stream.lanes
        cdef double span, spread, share, part
        cdef double* first
        cdef double* second
        for k in range(1 if self.bridged else self.steps):
            first = increments + k * LANES
            normals(stream, self.dimensions[k], first)
            span = times[self.steps if self.bridged else k + 1] - times[k]
            spread = volatility * sqrt(span)
            for i in range(n):
                first[i] = drift * span + spread * first[i]
        for k in range(1, self.steps if self.bridged else 0):
            split = self.splits + 3 * (k - 1)
            first = increments + split[0] * LANES
            second = increments + split[1] * LANES
            share = (times[split[1]] - times[split[0]]) / (times[split[2]] - times[split[0]])
            spread = volatility * sqrt(share * (times[split[2]] - times[split[1]]))
            normals(stream, self.dimensions[k], second)
            for i in range(n):
                part = share * first[i] + spread * second[i]
                second[i] = first[i] - part
                first[i] = part

    cdef void on_clock(self, Stream* stream, double* variances, double* increments) noexcept nogil:
        """Brownian increments with a variance for each step and path, which are overwritten."""
        cdef double normal[LANES]
        cdef const long long* split
        cdef Py_ssize_t i, k, left, middle, n = stream.lanes
        cdef double early, late, part
        # Merge the steps from the finest up, keeping each split's share and spread in its row.
        for k in range(self.steps - 1 if self.bridged else 0, 0, -1):
            split = self.splits + 3 * (k - 1)
            left = split[0] * LANES
            middle = split[1] * LANES
            for i in range(n):
                early = variances[left + i]
                late = variances[middle + i]
                part = early / max(early + late, 1e-300)
                variances[left + i] = early + late
                variances[middle + i] = part
                increments[middle + i] = sqrt(part * late)
        for k in range(1 if self.bridged else self.steps):
            normals(stream, self.dimensions[k], normal)
            for i in range(n):
                increments[k * LANES + i] = sqrt(variances[k * LANES + i]) * normal[i]
        for k in range(1, self.steps if self.bridged else 0):
            split = self.splits + 3 * (k - 1)
            left = split[0] * LANES
            middle = split[1] * LANES
            normals(stream, self.dimensions[k], normal)
            for i in range(n):
                part = variances[middle + i] * increments[left + i]
                part += increments[middle + i] * normal[i]
                increments[middle + i] = increments[left + i] - part
                increments[left + i] = part
