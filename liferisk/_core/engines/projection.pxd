from liferisk._core.engines.cohort cimport Cohort, Rule
from liferisk._core.contracts.contract cimport Written


cdef class Projection:
    cdef Cohort cohort
    cdef Rule rule
    cdef double* present
    cdef double* expected
    cdef double* exercise
    cdef double* values
    cdef double* in_force
    cdef double* deflator
    cdef double* fund
    cdef double* undecided
    cdef double* weight
    cdef double* deflated
    cdef double* choice
    cdef double* share
    cdef double* moved
    cdef double* scratch
    cdef double stopped_fund
    cdef bint mortal

    cdef void enter(self, double* holders) noexcept nogil
    cdef void stop(self, const double* discounted_holders) noexcept nogil
    cdef void walk(self, bint behaving) noexcept nogil
    cdef void step(self, Py_ssize_t k) noexcept nogil
    cdef bint decide(self, Py_ssize_t k) noexcept nogil
    cdef void hold(self, Py_ssize_t k, const double* holders) noexcept nogil
    cdef void book(self, Written written, Py_ssize_t k, const double* holders) noexcept nogil
