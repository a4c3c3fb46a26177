from liferisk._core.numerics.rows cimport Arrays


cdef class Quotes:
    cdef Arrays arrays
    cdef readonly Py_ssize_t count, factors
    cdef Py_ssize_t paths
    cdef const double* constants
    cdef const double* loadings
    cdef const double* table
    cdef void write(
        self, Py_ssize_t quote, const double* factors, Py_ssize_t stride, double* out, Py_ssize_t n
    ) noexcept nogil
