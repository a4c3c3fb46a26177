cimport cython

from liferisk._core.numerics.rows cimport Arrays

# The paths of so many groups lie side by side, and then come those groups' next paths.
cdef enum:
    SIDE_BY_SIDE = 16

# What a payment at a period's end can be a multiple of: 1, or the account then, or the account at
# the period's start. Each account has a table for 1 today, and the next for premiums of 1.
cdef enum:
    ONE = 0
    CLOSING = 1
    OPENING = 3
    BASES = 5


# A row by group, to which something is added so many `times`.
cdef struct Sum:
    double* row
    double times


@cython.final
cdef class AccountTable:
    cdef Arrays arrays
    cdef readonly Py_ssize_t size
    cdef Py_ssize_t periods, lanes, slots
    cdef double kept, first_kept
    cdef const long long* columns
    cdef const double* discounts
    cdef const double* weights
    cdef const double* withdrawn
    cdef double* from_today
    cdef double* from_premiums
    cdef double* means

    cdef void write_growth(
        self, Py_ssize_t k, const double* levels, double share, double* growth
    ) noexcept nogil
    cdef void write_period(
        self, Py_ssize_t k, double premium, const double* growth, double* opening
    ) noexcept nogil
    cdef void write_means(self, int base, Py_ssize_t k, const double* amounts) noexcept nogil
    cdef double* strip(self, int base, bint is_present, Py_ssize_t slot) noexcept nogil
    cdef void weigh(
        self, int base, double amount, const double* weights, Py_ssize_t periods, double* out
    ) noexcept nogil
    cdef void weigh_twice(
        self, double account, double premium, const double* weights, const double* others,
        Py_ssize_t periods, double* out, double* other_out,
    ) noexcept nogil
    cdef void add_shortfall(
        self, Py_ssize_t k, double guarantee, double account, double premium, Sum present,
        Sum other_present, Sum expected,
    ) noexcept nogil
