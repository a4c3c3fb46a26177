cimport cython

from liferisk._core.numerics.rows cimport Arrays

cdef enum:
    MOST_YEARS = 152
    MOST_COLUMNS = 32


# What every member has. `life` and `tariff` are its rows in the tables of rates. `charge` is taken
# on surrender, from the year `first_exit` on, and today at the rate of the year `running`. The
# share `leaving` goes today.
#
# This `weight` of it stands at an anniversary, with `gone` years behind it and `periods` to go.
# That is its next one if it `is_ahead`. Its amounts are today's, and have `grown` so much since
# its last.
cdef struct Terms:
    double weight, is_ahead, grown, periods, gone, running
    double life, tariff, premium, is_due, charge, first_exit, leaving
    double per_policy, per_account, commission, per_claim, inflation, persistency


# What each kind of member has besides. A `deposit` joins the account at each anniversary.
cdef struct Participating:
    double account, deposit


# `reserve` is NaN if the tariff gives it, and has this year's premium if that `is_paid`.
cdef struct Endowment:
    double bonus_account, sum_insured, reserve, is_paid


# `revalued` is the share by which its next anniversary raises the sum that is paid for.
cdef struct Revaluable:
    double sum_insured, revalued, bought_each_year, maturity_bonus, death_bonus, bonus_premium


cdef union OfItsKind:
    Participating participating
    Endowment endowment
    Revaluable revaluable


cdef struct Member:
    Terms terms
    OfItsKind own


# With C the account at the year's end, after `cover` is taken: death pays `on_death` C + `at_risk`,
# maturity `on_maturity` C, and surrender `on_surrender` C. The next reserve is `reserved` times the
# next account, plus `unfunded`. The weights are shares of today's policy.
cdef struct Year:
    double in_force, died, matured, lapsing, staying
    double cover, on_death, at_risk, on_maturity, on_surrender, premium, reserved, unfunded
    double per_policy, per_claim, commission


# `held` is the reserve before today's payments, and the next two are what each event would pay
# today. `reserve` is after today's payments, which are the last four.
cdef struct Today:
    double held, on_death, on_surrender, reserve, premium, surrendered, matured, expenses


# `account` is after today's payments.
cdef struct Policy:
    Py_ssize_t periods
    double account, deposit, per_account
    Today today
    Year years[MOST_YEARS]


@cython.final
cdef class Schedules:
    cdef Arrays arrays
    cdef Schedules whole
    cdef readonly Py_ssize_t count
    cdef const long long* rows
    cdef int kind
    cdef bint covers, by_table
    cdef double guarantee, technical_rate, least_growth
    cdef const double* columns[MOST_COLUMNS]
    cdef Py_ssize_t strides[MOST_COLUMNS]
    cdef const double* death_rates
    cdef const double* tariff_rates
    cdef Py_ssize_t column_count, horizon, longest_term
    cdef const double* lapses
    cdef const double* charges
    cdef const double* commissions
    cdef const double* persistencies

    cdef void write(self, Py_ssize_t row, Policy* policy) noexcept nogil
    cdef void pay_today(self, const Terms* terms, Policy* policy) noexcept nogil
    cdef double moved(self, const Terms* terms) noexcept nogil
    cdef void participating(self, const Member* member, Policy* policy) noexcept nogil
    cdef void endowment(self, const Member* member, Policy* policy) noexcept nogil
    cdef void revaluable(self, const Member* member, Policy* policy) noexcept nogil
    cdef void decrements(self, const Member* member, Policy* policy) noexcept nogil
