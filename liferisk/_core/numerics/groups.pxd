cimport cython

from liferisk._core.numerics.rows cimport Arrays


@cython.final
cdef class GroupFit:
    cdef Arrays arrays
    cdef readonly Py_ssize_t groups
    cdef readonly Py_ssize_t slots
    cdef readonly Py_ssize_t most
    cdef readonly Py_ssize_t used
    cdef readonly double leverage
    cdef double* shares
    cdef double* axes
    cdef double* weighted_axes
    cdef double* offsets
    cdef double* row

    cdef void forget(self) noexcept nogil
    cdef void add_control(self, const double* means, double floor) noexcept nogil
    cdef double correct(self, double* means) noexcept nogil
    cdef void write_tilt(self, double* out) noexcept nogil
