cimport cython

from liferisk._core.numerics.rows cimport Arrays
from liferisk._core.pool.tables cimport Rates

cdef enum:
    MOST_YEARS = 152
    MOST_COLUMNS = 32


# What every member has. `life` and `tariff` are its rows in the tables of rates. `charge` is taken
# on surrender, from the year `first_exit` on, and today at the rate of the year `running`. The
# share `leaving` goes today.
#
# This `weight` of it stands at an anniversary, with `gone` years behind it and `periods` to go.
# That is its next one if it `is_ahead`. Its amounts are today's, and have `grown` so much since
# its last, in a year whose whole `growth` at the guarantee is so much.
cdef struct Terms:
    double weight, is_ahead, grown, growth, periods, gone, running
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


# Its row in the tariffs' table has an AnnuityDate for today and for each year end.
cdef struct Annuity:
    double amount


# What is expected at one date, of an annuity of 1 with expenses of 1. The `reserve` is the
# tariff's, after what is `paid`.
cdef struct AnnuityDate:
    double paid, reserve, per_policy, per_claim


cdef union OfItsKind:
    Participating participating
    Endowment endowment
    Revaluable revaluable
    Annuity annuity


cdef struct Member:
    Terms terms
    OfItsKind own


# With C the account at the year's end, after `cover` is taken: death pays `on_death` C + `at_risk`,
# maturity `on_maturity` C + `at_maturity`, and surrender `on_surrender` C. The next reserve is
# `reserved` times the next account, plus `unfunded`. The weights are shares of today's policy, of
# which the share `surviving` outlives the year. An annuity's payments count as maturities, and its
# `gain` and what is `used_up` are multiples of its opening account.
cdef struct Year:
    double in_force, died, matured, lapsing, staying
    double cover, on_death, at_risk, on_maturity, on_surrender, premium, reserved, unfunded
    double per_policy, per_claim, commission, at_maturity, surviving, gain, used_up


# `held` is the reserve before today's payments, and the next two are what each event would pay
# today. `reserve` is after today's payments, which are the last five.
cdef struct Today:
    double held, on_death, on_surrender, reserve, premium, surrendered, matured, annuity, expenses


# `account` is after today's payments, and its reserve is `reserved` times as much.
cdef struct Policy:
    Py_ssize_t periods
    double account, reserved, deposit, per_account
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
    cdef const Rates* rates
    cdef double technical_rate
    cdef double least_growth[MOST_YEARS]
    cdef const double* columns[MOST_COLUMNS]
    cdef Py_ssize_t strides[MOST_COLUMNS]
    cdef const double* death_rates
    cdef const double* tariff_rates
    cdef Py_ssize_t column_count, horizon, longest_term, last_year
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
    cdef void annuity(self, const Member* member, Policy* policy) noexcept nogil
    cdef void decrements(self, const Member* member, Policy* policy) noexcept nogil
