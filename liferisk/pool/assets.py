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
from liferisk.markets.funds.bonds import DURATION
from liferisk.markets.indices import FUND, RATES, Name

CASH, BONDS = "cash", "bonds"
# The kinds of holding that are also the usual names of their indices.
_OWN_INDICES = ("property", "other_equity")
# What an allocation calls the bond funds that name no index.
BOND_FUND = "bond_fund"
_OTHER_STEPS = ("unrated", "government")
# Outside these multiples of the nominal, an amount is a price per 100, or is in another unit.
_LEAST_PRICE, _MOST_PRICE = 0.02, 5.0
# A maturity that is only so far beyond a whole year is that year, and has no further coupon.
_SAME_DATE = 1e-9
_SIGNED_MONEY = Number(-1e18, 1e18)
INDEXATION = Number(-0.05, 0.2, fraction=True)
_COUPON = Number(-0.05, 0.25, fraction=True)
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
    """Pays its `nominal` after `maturity` years, and the yearly share `coupon` of it in
    `coupons_per_year` equal parts, counted back from then.

    With `indexation`, the nominal and the coupons grow from today at that yearly rate. One that is
    `floating` pays the market's rate for each coupon's period, as at its start, plus `coupon`.
    `current_coupon` is the whole yearly rate of its running period, by default from today's curve.

    `book_value` is without accrued interest, and by default the nominal. A `market_value` includes
    accrued interest, unless that is given as `accrued_interest`. All its payments are scaled until
    they are worth the two together on today's basic curve. `credit_step` serves the Solvency II
    spread shock. Amounts are in the company's currency, whatever the bond's own `currency`.
    """

    nominal: PositiveMoney
    coupon: Annotated[float, _COUPON]
    maturity: Annotated[float, Number(0, 150, above_low=True)]
    book_value: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None
    market_value: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None
    credit_step: Annotated[int | str | None, Maybe(CreditStep())] = None
    accrued_interest: Annotated[float, _SIGNED_MONEY] = 0.0
    issuer: Label = field(default=None, compare=False)
    currency: Label = field(default=None, compare=False)
    coupons_per_year: Annotated[int, Whole(1, 12)] = 1
    indexation: Annotated[float, INDEXATION] = 0.0
    floating: Switch = False
    current_coupon: Annotated[float | None, Maybe(_COUPON)] = None

    def _validate(self) -> None:
        if self.floating and self.indexation:
            refuse("indexation", self.indexation, "0 for a floating bond, whose nominal is fixed")
        if self.current_coupon is not None and not self.floating:
            raise InputError("current_coupon is for a bond with floating=True. Give only coupon.")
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
    """Equity, property or a bond fund that follows the market's fund, or the `index` of that name.

    Each year it pays out `income` times its opening market value, from its total return.
    `book_value` is by default the `market_value`. `kind` chooses its Solvency II shock.

    If only one of `index` and `kind` is given, and is "property" or "other_equity", the other is
    that too. With `or_fund`, it follows the fund in a market that lacks its index. That is set
    where the index comes from the kind.

    `cost` is given for one that a pool's `write_down` has already taken below it.

    The `kind` "bonds" takes the rate and spread shocks of a bond with that `duration` and
    `credit_step`. Unless the market has its index, by default "bond_fund", it earns what a
    zero-coupon bond of that duration does that is rolled over each year.
    """

    index: Annotated[str, Name(RATES, CASH, BONDS)] = _ANY_INDEX
    market_value: Money
    book_value: Annotated[float | None, Maybe(MONEY)] = None
    income: Annotated[float, Number(0, 0.2, fraction=True)] = 0.0
    kind: Annotated[str, Choice(("equity", "other_equity", "property", BONDS))] = _ANY_KIND
    or_fund: Switch = field(default=False, compare=False)
    issuer: Label = field(default=None, compare=False)
    currency: Label = field(default=None, compare=False)
    cost: Annotated[float | None, Maybe(MONEY)] = None
    duration: Annotated[float | None, Maybe(DURATION)] = None
    credit_step: Annotated[int | str | None, Maybe(CreditStep())] = None

    def __post_init__(self) -> None:
        if isinstance(self.kind, _Default):
            object.__setattr__(self, "kind", kind_by_name(str(self.index)))
        if isinstance(self.index, _Default):
            has_own = str(self.kind) in _OWN_INDICES
            usual = BOND_FUND if self.kind == BONDS else FUND
            object.__setattr__(self, "index", self.kind if has_own else usual)
            object.__setattr__(self, "or_fund", has_own or self.or_fund)
        super().__post_init__()

    def _validate(self) -> None:
        if self._written_down < 0:
            refuse("cost", self.cost, "at least the book value, which a write-down only lowers")
        if self.kind != BONDS:
            for name in "duration", "credit_step":
                if getattr(self, name) is not None:
                    raise InputError(f"{name} is for a bond fund, which has kind='bonds'.")
        elif self.duration is None:
            raise InputError("A Holding with kind='bonds' needs its duration, in years.")
        elif self.index == FUND or self.or_fund:
            raise InputError(
                "A bond fund cannot follow the market's fund, which counts as equity. Leave out "
                "index and or_fund, or name another index."
            )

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


def largest_by_index(holdings: Iterable[Holding]) -> dict[str, Holding]:
    """Each says what its index is."""
    return {x.index: x for x in sorted(holdings, key=lambda each: each.market_value)}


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

    def worth(self, nominals: Floats, prices: Floats) -> Floats:
        return nominals * self.by_bond(self.amounts(prices) * prices[self._places])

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


ASSET = Instance(Asset, "a Bond, a Holding or Cash")


def in_whole_years(assets: Iterable[Asset]) -> list[Asset]:
    """With each bond's maturity rounded, to at least 1."""
    bonds, holdings, cash = positions_of(assets)
    rounded = [unchecked(x, {"maturity": float(max(int(x.maturity + 0.5), 1))}) for x in bonds]
    return [*rounded, *holdings, unchecked(Cash(amount=0), {"amount": cash})]
