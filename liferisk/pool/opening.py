"""Assets today as arrays, priced on a market's curve, and what instant shocks do to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._base.spec import unchecked
from liferisk.errors import InputError
from liferisk.markets.indices import require_indices
from liferisk.markets.market import Market
from liferisk.markets.protocols import Sampled
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.assets import Asset, Bond, Holding, positions_of

READER = "a Pool"
# A bond's market value over its value free of risk. No credit spread takes it further.
_LEAST_SCALE, _MOST_SCALE = 0.2, 1.5


def prices_today(market: Market | Scenarios, years: int) -> Floats:
    """Of 1 that is paid after 1, 2 and more years."""
    terms = np.arange(1.0, years + 1)
    if isinstance(market, Market) or not years:
        return market.discount(terms) if isinstance(market, Market) else terms
    curves = Sampled(market).path_curves(READER)
    curves.require(0.0, years, READER)
    return np.exp(curves.log_prices(0.0, terms).on(np.zeros((curves.factors, 1)))[:, 0])


def years_to_run(bonds: Sequence[Bond]) -> Integers:
    """The years that each has to run, rounded to at least 1."""
    return np.array([max(int(bond.maturity + 0.5), 1) for bond in bonds], dtype=np.int64)


class Carried(NamedTuple):
    """What a pool's last year has left for this year's result and legal minimum, and the accounts
    below which it counts as empty. A user's Pool starts with none."""

    gains: float = 0.0
    charges: float = 0.0
    least_accounts: float = 0.0
    debit_balance: float = 0.0


@dataclass(frozen=True, eq=False)
class Opening:
    """Arrays by bond and by holding. A bond's `nominals` are scaled to its market value.

    `jumps` are the instant returns by index that are in the holdings' values already, and so must
    not count again in a shocked market's first year.
    """

    bonds: Sequence[Bond]
    years: Integers
    nominals: Floats
    bond_books: Floats
    holdings: Sequence[Holding]
    market_values: Floats
    book_values: Floats
    cash: float
    prices: Floats
    jumps: Mapping[str, float] = field(default_factory=dict)
    carried: Carried = Carried()

    @staticmethod
    def of(assets: Sequence[Asset], market: Market | Scenarios) -> "Opening":
        bonds, holdings, cash = positions_of(assets)
        require_indices((each.index for each in holdings), market.indices, "A Holding")
        years = years_to_run(bonds)
        given = Opening(
            bonds,
            years,
            np.array([bond.nominal for bond in bonds]),
            np.array([bond.book_value or bond.nominal for bond in bonds]),
            holdings,
            np.array([each.market_value for each in holdings]),
            np.array([h.market_value if h.book_value is None else h.book_value for h in holdings]),
            cash,
            prices_today(market, int(years.max(initial=0))),
        )
        scales = np.ones(len(bonds))
        for at, (bond, free) in enumerate(zip(bonds, given.bond_values.tolist(), strict=True)):
            if bond.market_value is not None:
                if not _LEAST_SCALE * free <= bond.market_value <= _MOST_SCALE * free:
                    place = [bond in asset._positions() for asset in assets].index(True)
                    raise InputError(
                        f"assets[{place}] has a market_value of "
                        f"{bond.market_value:g}, which cannot be right: on today's curve its "
                        f"payments are worth {free:g}."
                    )
                scales[at] = bond.market_value / free
        return replace(given, nominals=scales * given.nominals)

    @property
    def coupons(self) -> Floats:
        return self.nominals * [bond.coupon for bond in self.bonds]

    @property
    def bond_values(self) -> Floats:
        last = self.years - 1
        return self.nominals * self.prices[last] + self.coupons * np.cumsum(self.prices)[last]

    @property
    def market_value(self) -> float:
        return float(self.cash + self.bond_values.sum() + self.market_values.sum())

    @property
    def book_value(self) -> float:
        return float(self.cash + self.bond_books.sum() + self.book_values.sum())

    @property
    def ladder(self) -> dict[str, Floats]:
        """The bonds as the core's Assets takes them, by the year of maturity from 0."""
        bonds = {"nominals": self.nominals, "coupons": self.coupons, "bond_books": self.bond_books}
        return {n: np.bincount(self.years, x, minlength=1).astype(float) for n, x in bonds.items()}

    @property
    def is_rounded(self) -> bool:
        return bool((self.years != [bond.maturity for bond in self.bonds]).any())

    def priced_in(self, market: Market | Scenarios) -> "Opening":
        """The same payments, on another market's curve."""
        return replace(self, prices=prices_today(market, len(self.prices)))

    def bonds_after(self, years: int, later: Market | Scenarios, unsold: float = 1.0) -> list[Bond]:
        """This share of the bonds that are left after so many years, priced in the `later` market.
        Their book values have moved towards the nominals in a straight line."""
        left = np.maximum(self.years - years, 1)
        books = self.bond_books + (self.nominals - self.bond_books) * years / self.years
        values = replace(
            self, years=left, prices=prices_today(later, int(left.max(initial=0)))
        ).bond_values
        bonds = []
        for at in np.flatnonzero((self.years > years) & (unsold > 0)).tolist():
            bond = self.bonds[at]
            terms = {"nominal": unsold * bond.nominal, "book_value": unsold * float(books[at])}
            if bond.market_value is not None:
                terms["market_value"] = unsold * float(values[at])
            bonds.append(unchecked(bond, terms | {"maturity": bond.maturity - years}))
        return bonds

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
