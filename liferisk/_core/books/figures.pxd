cimport cython

from liferisk._core.books.tally cimport Tally
from liferisk._core.numerics.groups cimport GroupFit
from liferisk._core.numerics.rows cimport Arrays

# Policies are weighed this many at a time, so that a table is read once for them all.
cdef enum:
    BATCH = 16


@cython.final
cdef class Figures:
    cdef Arrays arrays
    cdef GroupFit fit
    cdef Py_ssize_t rows, own_controls, flows, dates, legs, depth, units, columns, stride
    cdef const double* recipe
    cdef const long long* legs_of_row
    cdef const double* inflation
    cdef double* market_floors
    cdef double* market_controls
    cdef double* roots
    cdef double* tables
    cdef double* means
    cdef double* values
    cdef double* errors
    cdef double* noise
    cdef signed char* directions
    cdef double* total_noise

    cdef void clear(self, Py_ssize_t dates) noexcept nogil
    cdef void note_end(
        self, const double* fund, const double* discount, double mean, double bond
    ) noexcept nogil
    cdef void enter(self, Tally tally, Py_ssize_t slot) noexcept nogil
    cdef void note_stopped(self, const double* fund, double mean) noexcept nogil
    cdef bint is_below_european(self, Py_ssize_t unit) noexcept nogil
    cdef void weigh(self, const double* weights, Py_ssize_t count) noexcept nogil
    cdef void report(
        self, Py_ssize_t member, Py_ssize_t unit, const double* constants, double amount
    ) noexcept nogil
    cdef void write(
        self, Py_ssize_t figure, Py_ssize_t unit, double* means, double amount
    ) noexcept nogil
