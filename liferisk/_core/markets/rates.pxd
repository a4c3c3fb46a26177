from liferisk._core.numerics.draws cimport Stream
from liferisk._core.numerics.rows cimport Arrays


cdef class RateKernel:
    cdef Arrays arrays
    cdef Py_ssize_t steps
    cdef Py_ssize_t scratch_rows
    cdef Py_ssize_t factors
    cdef double initial
    cdef public double risk_price
    cdef const double* shifts
    cdef void move(
        self, Stream* stream, double* factor, double* integral, double* shocks, double* scratch
    ) noexcept nogil
    cdef void remove_drift(self, const double* times, double* shocks, Py_ssize_t n) noexcept nogil
