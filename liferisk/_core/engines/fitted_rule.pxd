cimport cython

from liferisk._core.engines.cohort cimport Cohort, Rule
from liferisk._core.numerics.rows cimport Arrays

cdef struct Standard:
    double centre, per_spread, low, high


cdef Standard standard_of(const double* values, Py_ssize_t count, double margin) noexcept nogil


@cython.final
cdef class Basis:
    cdef Arrays arrays
    cdef readonly Py_ssize_t features
    cdef readonly Py_ssize_t terms
    cdef const double* recipe
    cdef void expand(self, const double* features, double* columns, Py_ssize_t n) noexcept nogil


@cython.final
cdef class FittedRule(Rule):
    cdef Arrays arrays
    cdef Basis basis
    cdef Py_ssize_t modes, choices
    cdef const Standard* standards
    cdef const double* coefficients
    cdef void expand(
        self, Py_ssize_t k, double* features, const double* mode, double* columns, Py_ssize_t n
    ) noexcept nogil
    cdef void fitted(
        self, Py_ssize_t k, Py_ssize_t choice, const double* columns, const double* mode,
        double* out, Py_ssize_t n,
    ) noexcept nogil
    cdef void holding(
        self, Py_ssize_t k, const double* features, double* out, double* scratch, Py_ssize_t n
    ) noexcept nogil
    cdef void best(
        self, Cohort cohort, Py_ssize_t k, double* state, double* choice, double* worth,
        double* scratch,
    ) noexcept nogil
