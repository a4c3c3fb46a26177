cimport cython

from liferisk._core.numerics.rows cimport Arrays

cdef enum:
    MOST_YEARS = 152

cdef enum:
    PERIODS, GONE, LIFE, TARIFF, ACCOUNT, INSURED, RESERVE, PREMIUM, DEPOSIT, IS_PAID, IS_DUE
    CHARGE, FIRST_EXIT, LEAVING, PER_POLICY, PER_ACCOUNT, COMMISSION, PER_CLAIM, INFLATION
    MATURITY_BONUS, DEATH_BONUS, BONUS_PREMIUM, PERSISTENCY, COLUMNS


# With C the account at the year's end, after `cover` is taken: death pays `on_death` C + `at_risk`,
# maturity `on_maturity` C, and surrender `on_surrender` C. The next reserve is `reserved` times the
# next account, plus `unfunded`. The weights are shares of today's policy.
cdef struct Year:
    double in_force, died, matured, lapsing, staying
    double cover, on_death, at_risk, on_maturity, on_surrender, premium, reserved, unfunded
    double per_policy, per_claim, commission


# `account` is after today's payments, and `held` is the reserve before them.
cdef struct Policy:
    Py_ssize_t periods
    double account, deposit, per_account, held, reserve
    double on_death, on_surrender, premium, surrendered, expenses
    Year years[MOST_YEARS]


@cython.final
cdef class Schedules:
    cdef Arrays arrays
    cdef readonly Py_ssize_t count
    cdef int kind
    cdef bint covers, by_table
    cdef double guarantee, technical_rate, least_growth
    cdef const double* columns[COLUMNS]
    cdef Py_ssize_t strides[COLUMNS]
    cdef const double* death_rates
    cdef const double* tariff_rates
    cdef Py_ssize_t horizon, longest_term
    cdef const double* lapses
    cdef const double* charges
    cdef const double* commissions
    cdef const double* persistencies

    cdef void write(self, Py_ssize_t row, Policy* policy) noexcept nogil
    cdef void participating(self, const double* terms, Policy* policy) noexcept nogil
    cdef void endowment(self, const double* terms, Policy* policy) noexcept nogil
    cdef void revaluable(self, const double* terms, Policy* policy) noexcept nogil
    cdef void decrements(self, const double* terms, Policy* policy) noexcept nogil
