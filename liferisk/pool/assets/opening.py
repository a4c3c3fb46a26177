"""Assets today as arrays, priced on a market's curve, and what instant shocks do to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.spec import unchecked
from liferisk.errors import InputError
from liferisk.markets.curves.curve import Curve
from liferisk.markets.indices import FUND
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.assets.holdings import require_sources
from liferisk.pool.assets.kinds import Asset, Bond, Holding, accounts_of, positions_of
from liferisk.pool.assets.ladder import YearlyBonds
from liferisk.pool.assets.payments import Payments
from liferisk.pool.assets.prices import (
    basic_factors_of,
    prices_today,
    require_prices,
    with_current_coupons,
)
from liferisk.pool.reserves.carried import Carried

# A bond's market value over its value free of risk. No credit spread takes it further.
_LEAST_SCALE, _MOST_SCALE = 0.2, 1.5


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
        require_sources(holdings, market)
        require_prices(market, bonds)
        payments = Payments(with_current_coupons(bonds, market, curve))
        given = Opening(
            payments,
            np.array([bond.nominal for bond in bonds]),
            np.array([bond.book_value or bond.nominal for bond in bonds]) + payments.accrued,
            holdings,
            np.array([each.market_value for each in holdings]),
            np.array([h.market_value if h.book_value is None else h.book_value for h in holdings]),
            cash,
            prices_today(market, payments.terms),
            basic_factors_of(curve, payments.terms, any(x.market_value is None for x in bonds)),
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
    def yearly(self) -> YearlyBonds:
        """With the nominals that have the bonds' values on the market's own curve. A projection
        pays these, so that the bonds earn any volatility adjustment and nothing leaks."""
        on_market = self.payments.worth(self.nominals, self.prices)
        ones = np.ones(len(on_market))
        sizes = self.nominals * np.divide(self.bond_values, on_market, ones, where=on_market != 0)
        return YearlyBonds(self.payments, sizes, self.bond_books, self.prices)

    @property
    def cash_at_year_end(self) -> float:
        """The cash that goes with the bonds' ladder."""
        return self.cash + self.yearly.in_advance

    def priced_in(self, market: Market | Scenarios, on_basic: float | Floats = 1.0) -> "Opening":
        """The same payments, on another market's curve. By term, the basic curve's prices move
        `on_basic` times as much."""
        prices = prices_today(market, self.payments.terms)
        return replace(self, prices=prices, basic_factors=self.basic_factors * on_basic)

    def after_spreads(self, spreads: Floats) -> Floats:
        """By bond, the share of its value that is left if its continuous yield rises so much."""
        payments = self.payments
        present = payments.present_values(self.prices * self.basic_factors)
        wider = present * np.exp(-spreads[payments.owners] * payments.times)
        return payments.by_bond(wider) / payments.by_bond(present)

    def as_assets(self, given: Sequence[Asset]) -> list[Asset]:
        """As a user would list them at these prices. It was made from the `given` assets, whose
        book values and accounts stay. A bond that needs no market value still has none."""
        bonds = [
            x
            if x.market_value is None and nominal == x.nominal
            else unchecked(x, {"market_value": value - x.accrued_interest})
            for x, nominal, value in zip(
                self.bonds, self.nominals.tolist(), self.bond_values.tolist(), strict=True
            )
        ]
        values = zip(self.market_values.tolist(), self.book_values.tolist(), strict=True)
        holdings = [
            unchecked(x, {"market_value": value, "book_value": book})
            for x, (value, book) in zip(self.holdings, values, strict=True)
        ]
        return [*bonds, *holdings, *accounts_of(given)]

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
