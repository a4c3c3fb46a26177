"""What an insurer owns."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Annotated, NamedTuple

from liferisk._base.limits import (
    MONEY,
    POSITIVE_MONEY,
    Choice,
    Instance,
    Limit,
    Maybe,
    Money,
    Number,
    PositiveMoney,
    Whole,
    refuse,
)
from liferisk._base.spec import Spec
from liferisk.errors import InputError
from liferisk.markets.indices import FUND, RATES, Name

CASH, BONDS = "cash", "bonds"
_OTHER_STEPS = ("unrated", "government")
# Outside these multiples of the nominal, an amount is a price per 100, or is in another unit.
_LEAST_PRICE, _MOST_PRICE = 0.02, 5.0


class CreditStep(Limit):
    def check(self, name: str, value: object) -> int | str:
        if isinstance(value, str):
            if (word := value.strip().lower()) in _OTHER_STEPS:
                return word
            with contextlib.suppress(ValueError):
                value = float(value)
        if isinstance(value, str):
            refuse(
                name,
                value,
                "a credit quality step from 0 (AAA) to 6 (CCC or lower), 'unrated' or 'government'",
            )
        return Whole(0, 6).check(name, value)


@dataclass(frozen=True)
class Asset(Spec):
    """The base of the assets."""

    def _positions(self) -> Sequence["Bond | Holding | Cash"]:
        """Its fixed payments as bonds, its exposures to indices as holdings, and its cash.
        Pricing, shocks, the pool and the report know an asset by these alone."""
        raise InputError(
            f"{type(self).__name__} is a kind of asset that liferisk cannot price. Give it as a "
            "Bond, a Holding or Cash."
        )


@dataclass(frozen=True, kw_only=True)
class Bond(Asset):
    """Pays the share `coupon` of its `nominal` each year, and the nominal after `maturity` years.

    `book_value` is by default the nominal. A `market_value` scales all its payments until they are
    worth that on today's curve. `credit_step` serves the Solvency II spread shock.
    """

    nominal: PositiveMoney
    coupon: Annotated[float, Number(-0.05, 0.25, fraction=True)]
    maturity: Annotated[float, Number(0, 150, above_low=True)]
    book_value: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None
    market_value: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None
    credit_step: Annotated[int | str | None, Maybe(CreditStep())] = None

    def _validate(self) -> None:
        for name in "book_value", "market_value":
            amount = getattr(self, name)
            if amount is not None and not _LEAST_PRICE <= amount / self.nominal <= _MOST_PRICE:
                allowed = f"the value of the whole nominal of {self.nominal:g}"
                refuse(name, amount, allowed, "It is an amount, not a price per 100.")

    def _positions(self) -> Sequence["Bond"]:
        return [self]


@dataclass(frozen=True, kw_only=True)
class Holding(Asset):
    """Equity or property that follows the market's fund, or the `index` of that name.

    Each year it pays out `income` times its opening market value, from its total return.
    `book_value` is by default the `market_value`. `kind` chooses its Solvency II shock.
    """

    index: Annotated[str, Name(RATES, CASH, BONDS)] = FUND
    market_value: Money
    book_value: Annotated[float | None, Maybe(MONEY)] = None
    income: Annotated[float, Number(0, 0.2, fraction=True)] = 0.0
    kind: Annotated[str, Choice(("equity", "other_equity", "property"))] = "equity"

    def _positions(self) -> Sequence["Holding"]:
        return [self]


@dataclass(frozen=True, kw_only=True)
class Cash(Asset):
    """It earns the one-year rate. A negative `amount` is a loan."""

    amount: Annotated[float, Number(-1e18, 1e18)]

    def _positions(self) -> Sequence["Cash"]:
        return [self]


def kind_by_name(index: str) -> str:
    """The kind of holding that an index is, where nothing else says so."""
    return index if index in ("property", "other_equity") else "equity"


class Positions(NamedTuple):
    bonds: list[Bond]
    holdings: list[Holding]
    cash: float


def positions_of(assets: Iterable[Asset]) -> Positions:
    held = [position for asset in assets for position in asset._positions()]
    return Positions(
        [position for position in held if isinstance(position, Bond)],
        [position for position in held if isinstance(position, Holding)],
        sum(position.amount for position in held if isinstance(position, Cash)),
    )


ASSET = Instance(Asset, "a Bond, a Holding or Cash")
