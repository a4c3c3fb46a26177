"""An annuity as a pool sees it: what is expected to be paid and reserved at each year end.

The pool moves in whole years from today. A payment between two year ends is split between them, so
that it keeps its duration and its value at the tariff's rate. A year's *points* are its dates of
payment, and then its end. A reserve is the tariff's for each way in which the lives can then stand,
times the expected chance of that.
"""

from libc.math cimport pow

from liferisk._core.numerics.records cimport names_of, numbers_in
from liferisk._core.numerics.rows cimport Arrays
from liferisk._core.numerics.vecmath cimport vexp
from liferisk._core.pool.schedule cimport MOST_YEARS, AnnuityDate

cdef enum:
    MOST_POINTS = 13

# The rows of hazards: the holder's as expected and by the tariff, and then the second life's.
cdef enum:
    HOLDER, HOLDERS_TARIFF, SECOND, SECONDS_TARIFF, TABLES


# Its dates count from 1 after today, and the last is `periods`. Those after the date `vests`, up to
# `last_certain`, are paid if the holder has lived to that date. Where the holder is not paid, a
# second life gets the share `reversion`.
cdef struct Terms:
    double part_gone, periods, vests, last_certain, reversion, rate, inflation


# By the tariff, at a year's start: the values of the payments that are `certain`, and of those that
# need the `holder`, the `second` life or `both` to be alive, and the chance of `vesting` later.
cdef struct Values:
    double holder, second, both, certain, certain_to_second, vesting


# The expected chances at a year's start, the tariff's of living through it, the `values` of its own
# payments, and what of them is paid `early`, at its start.
cdef struct Year:
    double holder, second, vested, holder_lives, second_lives, early
    Values values


cdef Terms some_terms
TERM_NAMES = names_of(some_terms)


def write_annuity_dates(terms, amounts, hazards, out):
    """For each policy, an AnnuityDate for today and each year end. `amounts` are by policy, year
    and date. `hazards` has two or four tables, by policy, year and the piece before each point."""
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t count, years, per_year, i, row, table, tables = len(hazards)
    count, years, per_year = amounts.shape
    cdef Py_ssize_t points = years * (per_year + 1)
    if years > MOST_YEARS or per_year >= MOST_POINTS or tables > TABLES:
        raise ValueError("the annuity has too many dates or lives")
    cdef const Terms* given = <const Terms*> arrays.doubles(
        terms, count * numbers_in(sizeof(Terms))
    )
    cdef const double* due = arrays.doubles(amounts, amounts.size)
    cdef const double* by_piece[TABLES]
    for table in range(tables):
        by_piece[table] = arrays.doubles(hazards[table], count * points)
    cdef AnnuityDate* dates = <AnnuityDate*> arrays.output(
        out, count * (years + 1) * numbers_in(sizeof(AnnuityDate))
    )
    cdef double* survival = arrays.zeros(TABLES * points)
    cdef Year by_year[MOST_YEARS]
    with nogil:
        for row in range(count):
            for table in range(tables):
                for i in range(points):
                    survival[table * points + i] = vexp(-by_piece[table][row * points + i])
            add_payments(
                given + row, due + row * years * per_year, survival, years, per_year,
                tables == TABLES, by_year, dates + row * (years + 1),
            )
            write_reserves(given + row, by_year, years, dates + row * (years + 1))


cdef void add_payments(
    const Terms* terms, const double* amounts, const double* survival, Py_ssize_t years,
    Py_ssize_t per_year, bint has_second, Year* by_year, AnnuityDate* dates,
) noexcept nogil:
    """Walk forward. Expenses fall at the end of each piece, for all who began it."""
    cdef double into[MOST_POINTS]
    cdef double discount[MOST_POINTS]
    cdef double inflated[MOST_POINTS]
    cdef double holder = 1.0, second = has_second, vested = terms.vests <= 0, began = 1.0
    cdef double prices = 1.0, date, amount, to_holder, widowed, in_force, early, late, cost
    cdef Py_ssize_t j, t, points = years * (per_year + 1)
    cdef bint is_certain
    cdef Year year
    for j in range(per_year + 1):
        into[j] = min((j + 1 - terms.part_gone) / per_year, 1.0) if j < per_year else 1.0
        discount[j], inflated[j] = pow(1 + terms.rate, -into[j]), pow(1 + terms.inflation, into[j])
    for t in range(years):
        year = Year(holder, second, vested, 1.0, 1.0, 0.0, Values(0, 0, 0, 0, 0, 0))
        for j in range(per_year + 1):
            holder *= survival[HOLDER * points]
            second *= survival[SECOND * points]
            year.holder_lives *= survival[HOLDERS_TARIFF * points]
            year.second_lives *= survival[SECONDS_TARIFF * points]
            survival += 1
            # A year's end goes with the next date, unless it is itself a date.
            date = t * per_year + j + 1 - (j == per_year and terms.part_gone == 0)
            amount = amounts[t * per_year + j] if j < per_year else 0.0
            if date == terms.vests and j < per_year:
                vested, year.values.vesting = holder, year.holder_lives
            is_certain = terms.vests < date <= terms.last_certain
            add_values(&year, amount * discount[j], is_certain)
            to_holder = vested if is_certain else holder
            widowed = (1 - to_holder) * second
            early, late = discount[j] * (1 - into[j]), discount[j] * into[j] * (1 + terms.rate)
            amount *= to_holder + terms.reversion * widowed
            year.early += early * amount
            dates[t + 1].paid += late * amount
            in_force = (to_holder + widowed) * (t * per_year + min(j + 1, per_year) < terms.periods)
            cost = prices * inflated[j] * began * (into[j] - (into[j - 1] if j else 0.0))
            dates[t].per_policy += early * cost
            dates[t + 1].per_policy += late * cost
            cost, began = prices * inflated[j] * (began - in_force), in_force
            dates[t].per_claim += early * cost
            dates[t + 1].per_claim += late * cost
        dates[t].paid += year.early
        by_year[t], prices = year, prices * inflated[per_year]


cdef inline void add_values(Year* year, double present, bint is_certain) noexcept nogil:
    if is_certain:
        year.values.certain += present
        year.values.certain_to_second += present * year.second_lives
    else:
        year.values.holder += present * year.holder_lives
        year.values.second += present * year.second_lives
        year.values.both += present * year.holder_lives * year.second_lives


cdef void write_reserves(
    const Terms* terms, const Year* by_year, Py_ssize_t years, AnnuityDate* dates
) noexcept nogil:
    """Walk back, with the `later` values."""
    cdef Values later = Values(0, 0, 0, 0, 0, 0)
    cdef double discount = 1 / (1 + terms.rate), vested, to_second
    cdef const Year* year
    cdef Py_ssize_t t
    for t in range(years - 1, -1, -1):
        year = by_year + t
        later = Values(
            year.values.holder + discount * year.holder_lives * later.holder,
            year.values.second + discount * year.second_lives * later.second,
            year.values.both + discount * year.holder_lives * year.second_lives * later.both,
            year.values.certain + discount * later.certain,
            year.values.certain_to_second + discount * year.second_lives * later.certain_to_second,
            year.values.vesting + year.holder_lives * later.vesting,
        )
        vested = year.vested + year.holder * later.vesting
        to_second = later.second - year.holder * later.both + (1 - vested) * later.certain_to_second
        # Those who outlive the tariff's table can be paid more early on than it has reserved.
        dates[t].reserve = max(
            year.holder * later.holder + vested * later.certain
            + terms.reversion * year.second * to_second - year.early,
            0.0,
        )
