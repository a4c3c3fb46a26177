from liferisk._core.numerics.draws cimport Stream
from liferisk._core.numerics.rows cimport Arrays


cdef class Driver:
    cdef Arrays arrays
    cdef readonly Py_ssize_t steps
    cdef readonly bint bridged
    cdef const double* times
    cdef const long long* dimensions
    cdef const long long* splits
    cdef void brownian(
        self, Stream* stream, double drift, double volatility, double* increments
    ) noexcept nogil
    cdef void on_clock(self, Stream* stream, double* variances, double* increments) noexcept nogil
