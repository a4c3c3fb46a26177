cimport cython

from liferisk._core.contracts.contract cimport Kernel
from liferisk._core.engines.cohort cimport Cohort, Rule
from liferisk._core.engines.fitted_rule cimport Basis, Standard
from liferisk._core.numerics.rows cimport Arrays

cdef enum:
    MOST_AXES = 3
    # A node's coefficients are padded to a multiple of this, unless there is only one.
    PACK = 8

# The rows that `locate` writes: each lane's first node, a spare row, and four weights an axis.
cdef enum:
    FIRST_NODE, OUTER_WEIGHT, WEIGHTS
    LOCATED = 14

cdef struct Axis:
    double low, per_step


@cython.final
cdef class MeshRule(Rule):
    cdef Arrays arrays
    cdef Kernel kernel
    cdef Basis basis
    cdef Py_ssize_t sizes[MOST_AXES]
    cdef Py_ssize_t nodes_in_a_mode, corners
    cdef readonly Py_ssize_t nodes
    cdef readonly Py_ssize_t packed
    cdef const long long* decision_at
    cdef const Axis* axes
    cdef const Standard* standards
    cdef double* coefficients

    cdef void locate(
        self, Cohort cohort, Py_ssize_t k, const double* state, double* located
    ) noexcept nogil
    cdef Py_ssize_t corner(self, Py_ssize_t number, double* located, Py_ssize_t n) noexcept nogil
    cdef void look_up(
        self, const double* table, bint by_lane, double* located, double* out, Py_ssize_t n
    ) noexcept nogil
    cdef void blend(self, Py_ssize_t k, double* located, double* out, Py_ssize_t n) noexcept nogil
    cdef double* after(
        self, Cohort cohort, Py_ssize_t k, Py_ssize_t choice, double* state
    ) noexcept nogil
    cdef void going_on(
        self, Cohort cohort, Py_ssize_t k, const double* state, const double* terms, double* out,
        double* scratch,
    ) noexcept nogil


cdef void prefer(
    Cohort cohort, const double* offer, const double* margin, double number, double* worth,
    double* choice,
) noexcept nogil
cdef void write_margin(Cohort cohort, double* margin) noexcept nogil
