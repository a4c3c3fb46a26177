"""What an insurer owns, and when its bonds pay."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import (
    MONEY,
    POSITIVE_MONEY,
    Choice,
    Floats,
    Instance,
    Integers,
    Limit,
    Maybe,
    Money,
    Number,
    PositiveMoney,
    Switch,
    Whole,
    refuse,
)
from liferisk._base.spec import Spec, unchecked
from liferisk.errors import InputError
from liferisk.markets.indices import FUND, RATES, Name

CASH, BONDS = "cash", "bonds"
# The kinds of holding that are also the usual names of their indices.
_OWN_INDICES = ("property", "other_equity")
_OTHER_STEPS = ("unrated", "government")
# Outside these multiples of the nominal, an amount is a price per 100, or is in another unit.
_LEAST_PRICE, _MOST_PRICE = 0.02, 5.0
# A maturity that is only so far beyond a whole year is that year, and has no further coupon.
_SAME_DATE = 1e-9
_SIGNED_MONEY = Number(-1e18, 1e18)
# An issuer or a currency. It changes no payment, so assets that differ only in it are equal.
Label = Annotated[str | None, Maybe(Instance(str, "text"))]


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
    """Pays its `nominal` after `maturity` years, and the share `coupon` of it then and at each
    whole year before.

    `book_value` is without accrued interest, and by default the nominal. A `market_value` includes
    accrued interest, unless that is given as `accrued_interest`. All its payments are scaled until
    they are worth the two together on today's basic curve. `credit_step` serves the Solvency II
    spread shock. Amounts are in the company's currency, whatever the bond's own `currency`.
    """

    nominal: PositiveMoney
    coupon: Annotated[float, Number(-0.05, 0.25, fraction=True)]
    maturity: Annotated[float, Number(0, 150, above_low=True)]
    book_value: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None
    market_value: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None
    credit_step: Annotated[int | str | None, Maybe(CreditStep())] = None
    accrued_interest: Annotated[float, _SIGNED_MONEY] = 0.0
    issuer: Label = field(default=None, compare=False)
    currency: Label = field(default=None, compare=False)

    def _validate(self) -> None:
        for name in "book_value", "market_value":
            amount = getattr(self, name)
            if amount is not None and not _LEAST_PRICE <= amount / self.nominal <= _MOST_PRICE:
                allowed = f"the value of the whole nominal of {self.nominal:g}"
                refuse(name, amount, allowed, "It is an amount, not a price per 100.")
        if self.accrued_interest and self.market_value is None:
            raise InputError("accrued_interest is added to a market_value, but there is none.")
        if abs(self.accrued_interest) > self.nominal:
            refuse("accrued_interest", self.accrued_interest, "less than the nominal")

    def _positions(self) -> Sequence["Bond"]:
        return [self]


class _Default(str):
    """An argument that was left out, which a Holding tells from the same word given."""


_ANY_INDEX, _ANY_KIND = _Default(FUND), _Default("equity")


@dataclass(frozen=True, kw_only=True)
class Holding(Asset):
    """Equity or property that follows the market's fund, or the `index` of that name.

    Each year it pays out `income` times its opening market value, from its total return.
    `book_value` is by default the `market_value`. `kind` chooses its Solvency II shock.

    If only one of `index` and `kind` is given, and is "property" or "other_equity", the other is
    that too. With `or_fund`, it follows the fund in a market that lacks its index. That is set
    where the index comes from the kind.

    `cost` is given for one that a pool's `write_down` has already taken below it.
    """

    index: Annotated[str, Name(RATES, CASH, BONDS)] = _ANY_INDEX
    market_value: Money
    book_value: Annotated[float | None, Maybe(MONEY)] = None
    income: Annotated[float, Number(0, 0.2, fraction=True)] = 0.0
    kind: Annotated[str, Choice(("equity", "other_equity", "property"))] = _ANY_KIND
    or_fund: Switch = field(default=False, compare=False)
    issuer: Label = field(default=None, compare=False)
    currency: Label = field(default=None, compare=False)
    cost: Annotated[float | None, Maybe(MONEY)] = None

    def __post_init__(self) -> None:
        if isinstance(self.kind, _Default):
            object.__setattr__(self, "kind", kind_by_name(str(self.index)))
        if isinstance(self.index, _Default):
            has_own = str(self.kind) in _OWN_INDICES
            object.__setattr__(self, "index", self.kind if has_own else FUND)
            object.__setattr__(self, "or_fund", has_own or self.or_fund)
        super().__post_init__()

    def _validate(self) -> None:
        if self._written_down < 0:
            refuse("cost", self.cost, "at least the book value, which a write-down only lowers")

    @property
    def _written_down(self) -> float:
        book = self.market_value if self.book_value is None else self.book_value
        return 0.0 if self.cost is None else self.cost - book

    def replace(self, **changes: object) -> "Holding":
        """A copy with some arguments changed. For equity in the fund, a new index or kind brings
        the other along."""
        left_out: dict[str, object] = {"or_fund": False} if "index" in changes else {}
        if (self.index, self.kind) == (FUND, "equity"):
            left_out |= {"index": _ANY_INDEX, "kind": _ANY_KIND}
        return super().replace(**left_out | changes)

    def _positions(self) -> Sequence["Holding"]:
        return [self]


@dataclass(frozen=True, kw_only=True)
class Cash(Asset):
    """It earns the one-year rate. A negative `amount` is a loan."""

    amount: Annotated[float, _SIGNED_MONEY]
    issuer: Label = field(default=None, compare=False)
    currency: Label = field(default=None, compare=False)

    def _positions(self) -> Sequence["Cash"]:
        return [self]


def kind_by_name(index: str) -> str:
    """The kind of holding that an index is, where nothing else says so."""
    return index if index in _OWN_INDICES else "equity"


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


class OnYearEnds(NamedTuple):
    """For a nominal of 1. `coupons` are by bond and year end from 0. The nominal is repaid as
    `earlier` and `later`, at the year ends on either side of the maturity."""

    coupons: Floats
    earlier: Floats
    later: Floats


@dataclass(frozen=True, eq=False)
class Payments:
    """A bond pays at its maturity, and at each whole year before it that is still to come.

    Tables are by bond and by the year in which it pays. Prices are by the `terms`."""

    bonds: Sequence[Bond]

    @cached_property
    def maturities(self) -> Floats:
        return np.array([bond.maturity for bond in self.bonds], dtype=np.float64)

    @cached_property
    def rates(self) -> Floats:
        return np.array([bond.coupon for bond in self.bonds], dtype=np.float64)

    @cached_property
    def years(self) -> Integers:
        """The year, from 1, in which each matures."""
        return np.maximum(np.ceil(self.maturities - _SAME_DATE), 1).astype(np.int64)

    @cached_property
    def waits(self) -> Floats:
        """The years to each one's next payment: above 0, and at most 1."""
        return np.minimum(self.maturities - (self.years - 1), 1.0)

    @property
    def accrued(self) -> Floats:
        """The interest since the last coupon, on the nominals as they were given."""
        return (1 - self.waits) * self.rates * [bond.nominal for bond in self.bonds]

    @cached_property
    def is_due(self) -> NDArray[np.bool_]:
        return np.arange(self.years.max(initial=0)) < self.years[:, None]

    @cached_property
    def times(self) -> Floats:
        """They are 0 after a bond's maturity."""
        return (self.waits[:, None] + np.arange(self.is_due.shape[1])) * self.is_due

    @property
    def amounts(self) -> Floats:
        """For a nominal of 1."""
        amounts = self.rates[:, None] * self.is_due
        amounts[self._last] += 1
        return amounts

    @cached_property
    def terms(self) -> Floats:
        """Every date of a payment and every year end, once."""
        return np.union1d(self.times[self.is_due], self._year_ends)

    @property
    def _year_ends(self) -> Floats:
        return np.arange(1.0, self.is_due.shape[1] + 1)

    @property
    def _last(self) -> tuple[Integers, Integers]:
        return np.arange(len(self.bonds)), self.years - 1

    def _of_payments(self, prices: Floats) -> Floats:
        return prices[np.searchsorted(self.terms, self.times)] * self.is_due

    def at_year_ends(self, prices: Floats) -> Floats:
        """From year 0."""
        return np.append(1.0, prices[np.searchsorted(self.terms, self._year_ends)])

    def worth(self, nominals: Floats, prices: Floats) -> Floats:
        each = self._of_payments(prices)
        return nominals * each[self._last] + nominals * self.rates * each.cumsum(1)[self._last]

    def on_year_ends(self, prices: Floats) -> OnYearEnds:
        """Each payment's present value is shared between the year ends around it, the nearer one
        taking more. That keeps both its value and its duration."""
        each, ends, waits = (
            self._of_payments(prices),
            self.at_year_ends(prices),
            self.waits[:, None],
        )
        earlier, later = (1 - waits) * each / ends[:-1], waits * each / ends[1:]
        both = np.pad(earlier, ((0, 0), (0, 1))) + np.pad(later, ((0, 0), (1, 0)))
        return OnYearEnds(self.rates[:, None] * both, earlier[self._last], later[self._last])


ASSET = Instance(Asset, "a Bond, a Holding or Cash")


def in_whole_years(assets: Iterable[Asset]) -> list[Asset]:
    """With each bond's maturity rounded, to at least 1."""
    bonds, holdings, cash = positions_of(assets)
    rounded = [unchecked(x, {"maturity": float(max(int(x.maturity + 0.5), 1))}) for x in bonds]
    return [*rounded, *holdings, unchecked(Cash(amount=0), {"amount": cash})]
