from liferisk._core.markets.bridges cimport Driver
from liferisk._core.numerics.draws cimport Stream


cdef class FundKernel:
    cdef Driver driver
    cdef Py_ssize_t scratch_rows
    cdef double drift
    cdef double volatility
    cdef double correlation
    cdef void move(
        self, Stream* stream, const double* shocks, double* excess, double* scratch
    ) noexcept nogil
    cdef void move_from(
        self, Stream* stream, const double* shocks, double* excess, double* scratch,
        const double* start, double* block,
    ) noexcept nogil
    cdef void write_motion(
        self, Stream* stream, Stream* spare, double* motion, double* scratch
    ) noexcept nogil
