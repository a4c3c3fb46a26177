from liferisk._core.numerics.rows cimport Arrays


cdef class Mix:
    cdef Arrays arrays
    cdef Py_ssize_t steps, periods
    cdef const double* plan
    cdef double equity_share
    cdef bint in_cash, share_moves
    cdef void combine(
        self, const double* fine, Py_ssize_t factors, const double* start, double* out, Py_ssize_t n
    ) noexcept nogil
