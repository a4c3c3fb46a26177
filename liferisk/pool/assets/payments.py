"""When bonds pay, and how much.

`Payments` lists every payment of every bond, and prices, durations and the ladder follow from its
`times`, `coupons` and `repaid`. Its `bends` take the book value off the straight line, and
`YearlyBonds._aged` gives the terms at a later date. Only payments that are not linear in a path's
one-year rate, such as a cap's, need a row in `_core/pool/assets.pyx`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats, Integers
from liferisk.pool.assets.kinds import Bond

# A maturity that is only so far beyond a whole year is that year, and has no further coupon.
_SAME_DATE = 1e-9


class OnYearEnds(NamedTuple):
    """For a nominal of 1. `coupons` are by bond and year end from 0. The nominal is repaid as
    `earlier` and `later`, at the year ends on either side of the maturity."""

    coupons: Floats
    earlier: Floats
    later: Floats


@dataclass(frozen=True, eq=False)
class Payments:
    """A bond pays at its maturity, and at each whole period before it that is still to come.

    Arrays by payment have one bond's after another. Prices are by the `terms`. A floater's later
    coupons are the forward rates of those prices, and it must have its `current_coupon`."""

    bonds: Sequence[Bond]

    def _each(self, name: str) -> Floats:
        return np.array([getattr(bond, name) for bond in self.bonds], dtype=np.float64)

    @cached_property
    def maturities(self) -> Floats:
        return self._each("maturity")

    @cached_property
    def per_year(self) -> Floats:
        return self._each("coupons_per_year")

    @cached_property
    def floats(self) -> NDArray[np.bool_]:
        return self._each("floating") > 0

    @cached_property
    def running_rates(self) -> Floats:
        """The yearly rate of each one's next coupon."""
        return np.where(self.floats, self._each("current_coupon"), self._each("coupon"))

    @cached_property
    def yearly_growth(self) -> Floats:
        return 1 + self._each("indexation")

    @property
    def repaid(self) -> Floats:
        """For a nominal of 1 today."""
        return self.yearly_growth**self.maturities

    @cached_property
    def years(self) -> Integers:
        """The year, from 1, in which each matures."""
        return _periods_until(self.maturities, 1.0)

    @cached_property
    def waits(self) -> Floats:
        """The part of that year which it lives: above 0, and at most 1."""
        return np.minimum(self.maturities - (self.years - 1), 1.0)

    @cached_property
    def _counts(self) -> Integers:
        return _periods_until(self.maturities, self.per_year)

    @cached_property
    def _next(self) -> Floats:
        """The years to each one's next payment."""
        return np.minimum(self.maturities - (self._counts - 1) / self.per_year, 1 / self.per_year)

    @property
    def accrued(self) -> Floats:
        """The interest since the last coupon, on the nominals as they were given."""
        return (1 / self.per_year - self._next) * self.running_rates * self._each("nominal")

    @cached_property
    def owners(self) -> Integers:
        """By payment, its bond."""
        return np.arange(len(self.bonds)).repeat(self._counts)

    @cached_property
    def _last(self) -> Integers:
        return self._counts.cumsum() - 1

    @cached_property
    def _first(self) -> Integers:
        return self._last - self._counts + 1

    @cached_property
    def times(self) -> Floats:
        periods = np.arange(len(self.owners)) - self._first[self.owners]
        return self._next[self.owners] + periods / self.per_year[self.owners]

    @cached_property
    def terms(self) -> Floats:
        """Every date of a payment and every year end, once."""
        return np.union1d(self.times, self.year_ends[1:])

    @property
    def year_ends(self) -> Floats:
        """From 0."""
        return np.arange(self.years.max(initial=0) + 1.0)

    @cached_property
    def _places(self) -> Integers:
        return np.searchsorted(self.terms, self.times)

    @cached_property
    def _stated_coupons(self) -> Floats:
        rates = self._each("coupon")[self.owners]
        rates[self._first] = self.running_rates
        return rates / self.per_year[self.owners] * self.yearly_growth[self.owners] ** self.times

    def coupons(self, prices: Floats) -> Floats:
        """By payment, for a nominal of 1 today."""
        each, is_open = prices[self._places], self.floats[self.owners]
        is_open[self._first] = False
        return self._stated_coupons + is_open * (np.roll(each, 1) / each - 1)

    def amounts(self, prices: Floats) -> Floats:
        """The coupons, with the redemptions."""
        amounts = self.coupons(prices)
        amounts[self._last] += self.repaid
        return amounts

    def by_bond(self, by_payment: Floats) -> Floats:
        return np.bincount(self.owners, by_payment, len(self.bonds)).astype(np.float64)

    def next_coupons(self, years: int, prices: Floats) -> Floats:
        """By bond, the yearly rate of the coupon that runs after so many years, if any does."""
        paid = years * self.per_year.astype(np.int64)
        return self.coupons(prices)[np.minimum(self._first + paid, self._last)] * self.per_year

    def at_year_ends(self, prices: Floats) -> Floats:
        """From year 0."""
        return np.append(1.0, prices[np.searchsorted(self.terms, self.year_ends[1:])])

    def present_values(self, prices: Floats) -> Floats:
        """By payment, for a nominal of 1 today."""
        return self.amounts(prices) * prices[self._places]

    def worth(self, nominals: Floats, prices: Floats) -> Floats:
        return nominals * self.by_bond(self.present_values(prices))

    @cached_property
    def _in_years(self) -> tuple[Integers, Floats]:
        """By payment, its year from 1, and the part of that year which comes before it."""
        years = _periods_until(self.times, 1.0)
        return years, np.minimum(self.times - (years - 1), 1.0)

    def _by_year_end(self, ends: Integers, by_payment: Floats) -> Floats:
        shape = len(self.bonds), len(self.year_ends)
        sums = np.bincount(self.owners * shape[1] + ends, by_payment, shape[0] * shape[1])
        return sums.astype(np.float64).reshape(shape)

    def on_year_ends(self, prices: Floats) -> OnYearEnds:
        """Each payment's present value is shared between the year ends around it, the nearer one
        taking more. That keeps both its value and its duration."""
        (years, waits), coupons = self._in_years, self.coupons(prices)
        each, ends = prices[self._places], self.at_year_ends(prices)
        earlier, later = (1 - waits) * each / ends[years - 1], waits * each / ends[years]
        both = self._by_year_end(years - 1, coupons * earlier)
        both += self._by_year_end(years, coupons * later)
        return OnYearEnds(both, self.repaid * earlier[self._last], self.repaid * later[self._last])

    @property
    def floating(self) -> Floats:
        """By bond and year end, the part of the year before it whose rate is not yet set."""
        parts = np.clip(self.maturities[:, None] + 1 - self.year_ends, 0, 1)
        return parts * self.floats[:, None] * (self.year_ends > 1) * self._runs(self.year_ends - 1)

    def _runs(self, dates: Floats) -> NDArray[np.bool_]:
        return dates < self.years[:, None]

    def bends(self, prices: Floats) -> Floats:
        """By bond and year end, how far the book value of a nominal of 1 is off the straight line
        from today to its redemption. An index grows by compound interest. And with several coupons
        a year, the split between year ends pays more in advance than has accrued."""
        (years, waits), dates = self._in_years, self.year_ends
        opens_year = np.append(True, np.diff(years) != 0)[: len(years)]
        opens_year[self._first] = True
        accrued = opens_year * (1 - self.per_year[self.owners] * waits)
        early = self._by_year_end(years - 1, self.coupons(prices) * (1 - waits - accrued))
        off = self.yearly_growth[:, None] ** dates - self.repaid[:, None] - early
        return (off - off[:, :1] * (1 - dates / self.maturities[:, None])) * self._runs(dates)


def _periods_until(times: Floats, per_year: float | Floats) -> Integers:
    return np.maximum(np.ceil((times - _SAME_DATE) * per_year), 1).astype(np.int64)
