"""Assets today as arrays, priced on a market's curve, and what instant shocks do to them."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Frozen
from liferisk._base.spec import unchecked
from liferisk.errors import InputError, warn_of
from liferisk.markets.curves.curve import Curve
from liferisk.markets.funds.bonds import BondFund
from liferisk.markets.indices import FUND, require_indices
from liferisk.markets.market import Market
from liferisk.markets.protocols import Sampled
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.assets import (
    BONDS,
    Asset,
    Bond,
    Holding,
    OnYearEnds,
    Payments,
    kind_by_name,
    largest_by_index,
    positions_of,
)

READER = "a Pool"
# So many years beyond the scenarios' longest bond, its last forward rate may serve.
_MOST_EXTRAPOLATED = 0.5
# A bond's market value over its value free of risk. No credit spread takes it further.
_LEAST_SCALE, _MOST_SCALE = 0.2, 1.5


def prices_today(market: Market | Scenarios, terms: Floats) -> Floats:
    """Of 1 that is paid after each of the `terms`."""
    if isinstance(market, Market) or not len(terms):
        return market.discount(terms) if isinstance(market, Market) else terms
    curves = Sampled(market).path_curves(READER)
    return np.exp(curves.log_prices(0.0, terms).on(np.zeros((curves.factors, 1)))[:, 0])


def require_prices(market: Market | Scenarios, bonds: Sequence[Bond]) -> None:
    if isinstance(market, Scenarios) and bonds:
        curves, longest = Sampled(market).path_curves(READER), max(x.maturity for x in bonds)
        if not curves.reaches(longest) or longest >= curves.longest + _MOST_EXTRAPOLATED:
            curves.require(0.0, longest, READER)


def _basic_factors(curve: Curve | None, terms: Floats, warns: bool = False) -> Floats:
    """By term, a price on the basic curve over that on the `curve`."""
    if curve is None or not len(terms):
        return np.ones(len(terms))
    try:
        basic = curve.basic
    except InputError as unknown:
        if warns:
            warn_of([f"Bonds with no market_value are priced on the adjusted curve. {unknown}"])
        basic = curve
    return basic.discount(terms) / curve.discount(terms)


def _with_current_coupons(
    bonds: Sequence[Bond], market: Market | Scenarios, curve: Curve | None
) -> list[Bond]:
    """A floater's running coupon is set, so no shock moves it. By default it has today's rate."""
    unset = {x.coupons_per_year for x in bonds if x.floating and x.current_coupon is None}
    periods = 1 / np.array(sorted(unset), dtype=np.float64)
    prices = prices_today(market, periods) * _basic_factors(curve, periods)
    rates = dict(zip(sorted(unset), ((1 / prices - 1) / periods).tolist(), strict=True))
    return [
        unchecked(x, {"current_coupon": rates[x.coupons_per_year] + x.coupon})
        if x.floating and x.current_coupon is None
        else x
        for x in bonds
    ]


def source_of(holding: Holding, market: Market | Scenarios) -> str | float:
    """The index that gives its returns, or the duration at which the paths' curve does."""
    index = (market.indices or {}).get(holding.index)
    is_own = index is None or isinstance(index, BondFund)
    return holding.duration if holding.duration is not None and is_own else holding.index


def index_holdings(market: Market | Scenarios, holdings: Sequence[Holding]) -> dict[str, Holding]:
    """For each of the market's indices, a holding that says what it is: its largest, or else an
    empty one of the kind that its name suggests. A BondFund keeps its own duration."""
    largest, found = largest_by_index(holdings), {}
    for name, model in (market.indices or {}).items():
        empty = unchecked(Holding(market_value=0), {"index": name, "kind": kind_by_name(name)})
        found[name] = largest.get(name, empty)
        if isinstance(model, BondFund):
            found[name] = unchecked(found[name], {"kind": BONDS, "duration": model.duration})
    return found


def index_durations(market: Market | Scenarios, holdings: Sequence[Holding]) -> Frozen:
    """Of those of the market's indices that are bond funds."""
    found = index_holdings(market, holdings).items()
    return Frozen({name: x.duration for name, x in found if x.kind == BONDS})


def _require_indices(holdings: Sequence[Holding], market: Market | Scenarios) -> None:
    others = [each.index for each in holdings if each.kind != BONDS]
    require_indices(others, market.indices, "A Holding")
    for name in others:
        if isinstance((market.indices or {}).get(name), BondFund):
            raise InputError(f"The index {name!r} is a BondFund, so give its Holding kind='bonds'.")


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


class Remembered(NamedTuple):
    """What a user's rules know of the `years` through which a pool was rolled: the `items` of the
    last one, which include the own reserves, and their `memory`."""

    years: int = 0
    items: tuple[tuple[str, float], ...] = ()
    memory: tuple[tuple[Hashable, float], ...] = ()


class Carried(NamedTuple):
    """What a pool's last year has left for this year's result and legal minimum, and the accounts
    below which it counts as empty. A user's Pool starts with none, and its members give its
    `interest_reserve`."""

    gains: float = 0.0
    charges: float = 0.0
    least_accounts: float = 0.0
    debit_balance: float = 0.0
    interest_reserve: float | None = None
    tax_loss: float = 0.0
    remembered: Remembered = Remembered()


@dataclass(frozen=True, eq=False)
class Opening:
    """Arrays by bond and by holding. A bond's `nominals` are scaled to its market value, and its
    `bond_books` include its accrued interest.

    `prices` are the market's, by the terms of the `payments`. Bonds are worth what they are on the
    basic curve, whose prices are `basic_factors` times those.

    `jumps` are the instant returns by index that are in the holdings' values already, and so must
    not count again in a shocked market's first year. `book_yield` is what an Italian pool has
    earned so far this year, at a yearly rate, and no shock moves it.
    """

    payments: Payments
    nominals: Floats
    bond_books: Floats
    holdings: Sequence[Holding]
    market_values: Floats
    book_values: Floats
    cash: float
    prices: Floats
    basic_factors: Floats
    jumps: Mapping[str, float] = field(default_factory=dict)
    carried: Carried = Carried()
    book_yield: float = 0.0

    @staticmethod
    def of(
        assets: Sequence[Asset], market: Market | Scenarios, curve: Curve | None = None
    ) -> "Opening":
        """The market stands on the `curve`, which may include a volatility adjustment."""
        bonds, holdings, cash = positions_of(assets)
        holdings = [
            unchecked(x, {"index": FUND})
            if x.or_fund and x.index not in (market.indices or ())
            else x
            for x in holdings
        ]
        _require_indices(holdings, market)
        require_prices(market, bonds)
        payments = Payments(_with_current_coupons(bonds, market, curve))
        given = Opening(
            payments,
            np.array([bond.nominal for bond in bonds]),
            np.array([bond.book_value or bond.nominal for bond in bonds]) + payments.accrued,
            holdings,
            np.array([each.market_value for each in holdings]),
            np.array([h.market_value if h.book_value is None else h.book_value for h in holdings]),
            cash,
            prices_today(market, payments.terms),
            _basic_factors(curve, payments.terms, any(x.market_value is None for x in bonds)),
        )
        scales = np.ones(len(bonds))
        for at, (bond, free) in enumerate(zip(bonds, given.bond_values.tolist(), strict=True)):
            if bond.market_value is not None:
                dirty = bond.market_value + bond.accrued_interest
                if not _LEAST_SCALE * free <= dirty <= _MOST_SCALE * free:
                    place = [bond in asset._positions() for asset in assets].index(True)
                    raise InputError(
                        f"assets[{place}] has a market_value of "
                        f"{dirty:g}, which cannot be right: on today's curve its "
                        f"payments are worth {free:g}."
                    )
                scales[at] = dirty / free
        return replace(given, nominals=scales * given.nominals)

    @property
    def bonds(self) -> Sequence[Bond]:
        return self.payments.bonds

    @cached_property
    def bond_values(self) -> Floats:
        return self.payments.worth(self.nominals, self.prices * self.basic_factors)

    @property
    def market_value(self) -> float:
        return float(self.cash + self.bond_values.sum() + self.market_values.sum())

    @property
    def book_value(self) -> float:
        return float(self.cash + self.bond_books.sum() + self.book_values.sum())

    def running_yield(self, market: Market | Scenarios) -> float:
        """A year's coupons, growth, amortisation, dividends and interest, over the book value."""
        income = self.cash * (1 / prices_today(market, np.ones(1))[0] - 1)
        for bond, rate in zip(self.bonds, self.payments.running_rates.tolist(), strict=True):
            premium = (bond.book_value or bond.nominal) - bond.nominal
            income += (rate + bond.indexation) * bond.nominal - premium / max(bond.maturity, 1)
        income += sum(holding.income * holding.market_value for holding in self.holdings)
        return float(income / self.book_value) if self.book_value > 0 else 0.0

    @cached_property
    def _projected(self) -> Floats:
        """The nominals that have the bonds' values on the market's own curve. A projection pays
        these, so that the bonds earn any volatility adjustment and nothing leaks."""
        on_market = self.payments.worth(self.nominals, self.prices)
        ones = np.ones(len(on_market))
        return self.nominals * np.divide(self.bond_values, on_market, ones, where=on_market != 0)

    @cached_property
    def _split(self) -> OnYearEnds:
        coupons, earlier, later = self.payments.on_year_ends(self.prices)
        sizes = self._projected
        return OnYearEnds(sizes[:, None] * coupons, sizes * earlier, sizes * later)

    @cached_property
    def _floating(self) -> Floats:
        """By bond and year end. The split has their coupons at today's forward rates, and these
        nominals earn what a path's one-year rate is above those."""
        return self._projected[:, None] * self.payments.floating

    @property
    def _forward_rates(self) -> Floats:
        """For the year before each year end."""
        ends = self.payments.at_year_ends(self.prices)
        return np.append(0.0, ends[:-1] / ends[1:] - 1)

    @cached_property
    def _bends(self) -> Floats:
        return self._projected[:, None] * self.payments.bends(self.prices)

    def _split_books(self, years: int) -> tuple[Floats, Floats]:
        """By bond, the book values of its earlier and its later repayment after so many years.
        Together they move to the nominal in a straight line that ends at the true maturity."""
        split, last, waits = self._split, self.payments.years, self.payments.waits
        premium = self.bond_books - split.coupons[:, 0] - split.earlier - split.later
        earlier = split.earlier + premium * (1 - waits) * (last - 1) / (last - 1 + waits)
        later = self.bond_books - split.coupons[:, 0] - earlier
        earlier = earlier + (split.earlier - earlier) * years / np.maximum(last - 1, 1)
        later = later + (split.later - later) * years / last
        return earlier * (last - 1 > years), later * (last > years)

    @property
    def cash_at_year_end(self) -> float:
        """The cash, with the part of the coming year's payments that the `ladder` leaves to it."""
        split = self._split
        return float(
            self.cash + split.coupons[:, 0].sum() + split.earlier[self.payments.years == 1].sum()
        )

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

    def priced_in(self, market: Market | Scenarios, on_basic: float | Floats = 1.0) -> "Opening":
        """The same payments, on another market's curve. By term, the basic curve's prices move
        `on_basic` times as much."""
        prices = prices_today(market, self.payments.terms)
        return replace(self, prices=prices, basic_factors=self.basic_factors * on_basic)

    def bonds_after(
        self, years: int, later: Market | Scenarios, unsold: float = 1.0
    ) -> tuple[list[Bond], float]:
        """This share of the bonds that are left after so many years, priced in the `later` market,
        and what they are worth beyond the rest of the `ladder`, which has paid that in advance."""
        kept = np.flatnonzero((self.payments.years > years) & (unsold > 0))
        if not len(kept):
            return [], 0.0
        left = Payments(self._aged(kept.tolist(), years, later))
        grown, split = self.payments.yearly_growth[kept] ** years, self._split
        prices, sizes = prices_today(later, left.terms), self._projected[kept] * grown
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
            bond = self.bonds[at]
            terms = {
                "maturity": bond.maturity - years,
                "nominal": bond.nominal * (1 + bond.indexation) ** years,
                "current_coupon": float(rates[at]) if bond.floating else None,
            }
            aged.append(unchecked(bond, terms))
        return aged

    def scaled(self, bonds: float | Floats = 1.0, holdings: float | Floats = 1.0) -> "Opening":
        """With these factors on the market values. The book values stay."""
        return replace(
            self, nominals=self.nominals * bonds, market_values=self.market_values * holdings
        )

    def after_selling(self, share: float) -> tuple["Opening", float, float]:
        """The same share of each bond and holding becomes cash. Gives the gains on each kind."""
        on_bonds = share * float((self.bond_values - self.bond_books).sum())
        on_holdings = share * float((self.market_values - self.book_values).sum())
        sold = replace(
            self.scaled(1 - share, 1 - share),
            bond_books=(1 - share) * self.bond_books,
            book_values=(1 - share) * self.book_values,
            cash=self.cash + share * (self.market_value - self.cash),
        )
        return sold, on_bonds, on_holdings
