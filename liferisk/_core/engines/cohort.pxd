cimport cython

from liferisk._core.contracts.contract cimport Kernel, Written
from liferisk._core.markets.paths cimport Source
from liferisk._core.numerics.rows cimport Rows


@cython.final
cdef class Cohort:
    cdef Kernel kernel
    cdef Source source
    cdef list memory
    cdef Py_ssize_t first, group, block, paths, n
    cdef Py_ssize_t feature_count
    cdef const double* market
    cdef double* room_for_market
    cdef double* with_rates
    cdef double* state
    cdef double* trial
    cdef double* flows
    cdef double* openness
    cdef double* survival
    cdef double* paid
    cdef double* carry
    cdef double* features
    cdef double* scale
    cdef double* mode

    cdef double* allocate(self, Py_ssize_t rows) except NULL
    cdef void load(
        self, Py_ssize_t group, Py_ssize_t block, Py_ssize_t paths, const double* factors
    ) noexcept nogil
    cdef void reset(self) noexcept nogil
    cdef void keep(self, double share) noexcept nogil
    cdef void mark_paths(self, double* row) noexcept nogil
    cdef const double* growth(self, Py_ssize_t k) noexcept nogil
    cdef const double* discount(self, Py_ssize_t k) noexcept nogil
    cdef const double* factor(self, Py_ssize_t index, Py_ssize_t k) noexcept nogil
    cdef const double* rates(self, Py_ssize_t index, Py_ssize_t k) noexcept nogil
    cdef const double* moves(self, Py_ssize_t k) noexcept nogil
    cdef Written step(self, Py_ssize_t k, double* state) noexcept nogil
    cdef void advance(self, Py_ssize_t k, double* state) noexcept nogil
    cdef Written act(self, Py_ssize_t k, Py_ssize_t choice, double* state) noexcept nogil
    cdef Written attempt(self, Py_ssize_t k, Py_ssize_t choice, double* state) noexcept nogil
    cdef void choose(self, Py_ssize_t k, Py_ssize_t choice, double* state) noexcept nogil
    cdef void coast(
        self, Py_ssize_t first, Py_ssize_t last, double* state, double* paid, double* carry
    ) noexcept nogil
    cdef void net(self, Written written) noexcept nogil
    cdef void describe(self, Py_ssize_t k, const double* state) noexcept nogil


cdef class Rule:
    cdef Py_ssize_t scratch_rows
    cdef const double* withdrawn
    cdef void begin(self, Cohort cohort, double* scratch) noexcept nogil
    cdef void choose(
        self, Cohort cohort, Py_ssize_t k, double* choice, double* share, double* scratch
    ) noexcept nogil


cdef class Fitter:
    cdef void fit(self, Py_ssize_t run) noexcept nogil
