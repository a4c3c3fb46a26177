"""Bonds on year ends, as a pool's cycle and a roll see them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.spec import unchecked
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.assets.kinds import Bond
from liferisk.pool.assets.payments import OnYearEnds, Payments
from liferisk.pool.assets.prices import prices_today


class Ladder(NamedTuple):
    """Bonds as the core's Assets takes them, by the year of maturity from 0. Those of a year pay
    their `coupons` in every year until then.

    `floating` is the nominal that earns the one-year rate in that year alone, and `bends` is how
    far the book value is then off its straight lines."""

    nominals: Floats
    coupons: Floats
    bond_books: Floats
    floating: Floats
    bends: Floats


@dataclass(frozen=True, eq=False)
class YearlyBonds:
    """By bond, the nominals that are paid are the `sizes`, and the `books` include accrued
    interest. `prices` are the market's, by the terms of the `payments`."""

    payments: Payments
    sizes: Floats
    books: Floats
    prices: Floats

    @cached_property
    def _split(self) -> OnYearEnds:
        coupons, earlier, later = self.payments.on_year_ends(self.prices)
        sizes = self.sizes
        return OnYearEnds(sizes[:, None] * coupons, sizes * earlier, sizes * later)

    @cached_property
    def _floating(self) -> Floats:
        """By bond and year end. The split has their coupons at today's forward rates, and these
        nominals earn what a path's one-year rate is above those."""
        return self.sizes[:, None] * self.payments.floating

    @property
    def _forward_rates(self) -> Floats:
        """For the year before each year end."""
        ends = self.payments.at_year_ends(self.prices)
        return np.append(0.0, ends[:-1] / ends[1:] - 1)

    @cached_property
    def _bends(self) -> Floats:
        return self.sizes[:, None] * self.payments.bends(self.prices)

    def _split_books(self, years: int) -> tuple[Floats, Floats]:
        """By bond, the book values of its earlier and its later repayment after so many years.
        Together they move to the nominal in a straight line that ends at the true maturity."""
        split, last, waits = self._split, self.payments.years, self.payments.waits
        premium = self.books - split.coupons[:, 0] - split.earlier - split.later
        earlier = split.earlier + premium * (1 - waits) * (last - 1) / (last - 1 + waits)
        later = self.books - split.coupons[:, 0] - earlier
        earlier = earlier + (split.earlier - earlier) * years / np.maximum(last - 1, 1)
        later = later + (split.later - later) * years / last
        return earlier * (last - 1 > years), later * (last > years)

    @property
    def in_advance(self) -> float:
        """The part of the coming year's payments that the `ladder` leaves to today's cash."""
        split = self._split
        return float(split.coupons[:, 0].sum() + split.earlier[self.payments.years == 1].sum())

    @property
    def ladder(self) -> Ladder:
        """The bonds, with each payment split between the year ends around it."""
        split, last = self._split, self.payments.years

        def by_year(earlier: Floats, later: Floats) -> Floats:
            count = split.coupons.shape[1]
            sums = np.bincount(last - 1, earlier, count) + np.bincount(last, later, count)
            return sums.astype(np.float64)

        floating = self._floating.sum(axis=0)
        fixed = split.coupons.sum(axis=0) - floating * self._forward_rates
        nominals, books = by_year(split.earlier, split.later), by_year(*self._split_books(0))
        rows = nominals, -np.diff(fixed, append=0.0), books, floating, self._bends.sum(axis=0)
        return Ladder(*(np.append(0.0, row[1:]) for row in rows))

    def after(
        self, years: int, later: Market | Scenarios, unsold: float = 1.0
    ) -> tuple[list[Bond], float]:
        """This share of the bonds that are left after so many years, priced in the `later` market,
        and what they are worth beyond the rest of the `ladder`, which has paid that in advance."""
        kept = np.flatnonzero((self.payments.years > years) & (unsold > 0))
        if not len(kept):
            return [], 0.0
        left = Payments(self._aged(kept.tolist(), years, later))
        grown, split = self.payments.yearly_growth[kept] ** years, self._split
        prices, sizes = prices_today(later, left.terms), self.sizes[kept] * grown
        values, ends = left.worth(sizes, prices), left.at_year_ends(prices)
        to_come = slice(years + 1, years + len(ends))
        surprises = ends[:-1] / ends[1:] - 1 - self._forward_rates[to_come]
        coupons = split.coupons[kept, to_come] + self._floating[kept, to_come] * surprises
        ends[0] = 0.0
        advances = values - coupons @ ends[1:]
        advances -= (
            split.earlier[kept] * ends[left.years - 1] + split.later[kept] * ends[left.years]
        )
        advances *= (left.waits < 1) | (left.per_year > 1)
        books = np.add(*self._split_books(years))[kept] + self._bends[kept, years]
        books += advances - left.accrued
        bonds = []
        for bond, size, book, value in zip(left.bonds, sizes, books, values, strict=True):
            terms = {"nominal": unsold * bond.nominal, "book_value": unsold * float(book)}
            if bond.market_value is not None or not math.isclose(size, bond.nominal, rel_tol=1e-14):
                terms |= {"market_value": unsold * float(value), "accrued_interest": 0.0}
            bonds.append(unchecked(bond, terms))
        return bonds, unsold * float(advances.sum())

    def _aged(self, places: Sequence[int], years: int, later: Market | Scenarios) -> list[Bond]:
        """A floater's running coupon is its forward rate plus the surprise in the one-year rate."""
        rates = self.payments.next_coupons(years, self.prices)
        if self.payments.floats.any():
            rates += 1 / prices_today(later, np.ones(1))[0] - 1 - self._forward_rates[years + 1]
        aged = []
        for at in places:
            bond = self.payments.bonds[at]
            terms = {
                "maturity": bond.maturity - years,
                "nominal": bond.nominal * (1 + bond.indexation) ** years,
                "current_coupon": float(rates[at]) if bond.floating else None,
            }
            aged.append(unchecked(bond, terms))
        return aged
