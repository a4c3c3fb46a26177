from libc.stdint cimport uint32_t, uint64_t

from liferisk._core.numerics.rows cimport Arrays

cdef enum:
    GENERATORS = 16
    PSEUDO_RANDOM = 1 << 30  # a dimension past every Sobol dimension


cdef struct Stream:
    uint64_t state[4][GENERATORS]
    uint64_t scramble
    const uint32_t* directions
    Py_ssize_t sobol_dimensions
    Py_ssize_t stretched
    double stretch
    Py_ssize_t block
    Py_ssize_t lanes
    bint antithetic


cdef class Sampler:
    cdef Arrays arrays
    cdef uint64_t key
    cdef const uint32_t* directions
    cdef Py_ssize_t sobol_dimensions
    cdef bint antithetic
    cdef readonly Py_ssize_t stretched
    cdef double stretch
    cdef void open(
        self, Stream* stream, Py_ssize_t group, Py_ssize_t block, Py_ssize_t lanes
    ) noexcept nogil


cdef void uniforms(Stream* stream, Py_ssize_t dimension, double* row) noexcept nogil
cdef void normals(Stream* stream, Py_ssize_t dimension, double* row) noexcept nogil
