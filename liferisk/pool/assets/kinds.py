"""The assets as the user describes them."""

import contextlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Annotated, NamedTuple, TypeVar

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
# The issuer of a fund or a portfolio in which no name is large enough to count.
DIVERSIFIED = "diversified"
_OTHER_STEPS = ("unrated", "government")
# Outside these multiples of the nominal, an amount is a price per 100, or is in another unit.
_LEAST_PRICE, _MOST_PRICE = 0.02, 5.0
_SIGNED_MONEY = Number(-1e18, 1e18)
INDEXATION = Number(-0.05, 0.2, fraction=True)
_COUPON = Number(-0.05, 0.25, fraction=True)
# An issuer or a currency. It changes no payment, but counts for the Solvency II charges.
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


AssetT = TypeVar("AssetT", bound="Asset")


@dataclass(frozen=True)
class Asset(Spec):
    """The base of the assets."""

    def replace(self: AssetT, **changes: object) -> AssetT:
        changed = super().replace(**changes)
        return as_listed(changed) if is_listed(self) else changed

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
    spread shock, which is lower for a `covered` bond. Amounts are in the company's currency,
    whatever the bond's own `currency`.
    """

    nominal: PositiveMoney
    coupon: Annotated[float, _COUPON]
    maturity: Annotated[float, Number(0, 150, above_low=True)]
    book_value: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None
    market_value: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None
    credit_step: Annotated[int | str | None, Maybe(CreditStep())] = None
    accrued_interest: Annotated[float, _SIGNED_MONEY] = 0.0
    issuer: Label = None
    currency: Label = None
    coupons_per_year: Annotated[int, Whole(1, 12)] = 1
    indexation: Annotated[float, INDEXATION] = 0.0
    floating: Switch = False
    current_coupon: Annotated[float | None, Maybe(_COUPON)] = None
    covered: Switch = False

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
    issuer: Label = None
    currency: Label = None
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
    """It earns the one-year rate. A negative `amount` is a loan. `issuer` and `credit_step`
    are the bank's, for the Solvency II default charge."""

    amount: Annotated[float, _SIGNED_MONEY]
    issuer: Label = None
    currency: Label = None
    credit_step: Annotated[int | str | None, Maybe(CreditStep())] = None

    def _positions(self) -> Sequence["Cash"]:
        return [self]


def as_listed(asset: AssetT) -> AssetT:
    """Note that it was read from a file, which may say more of it than the caller knows."""
    vars(asset)["_is_listed"] = True
    return asset


def is_listed(asset: Asset) -> bool:
    return "_is_listed" in vars(asset)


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


def accounts_of(assets: Iterable[Asset]) -> list[Cash]:
    """The cash that `positions_of` adds up."""
    return [x for asset in assets for x in asset._positions() if isinstance(x, Cash)]


def in_accounts(cash: float, assets: Iterable[Asset]) -> list[Cash]:
    """A later total of `cash`, at the banks and in the currencies of today's `assets`. Loans keep
    their amounts, and the other accounts their proportions. An overdraft is with the main bank."""
    accounts = accounts_of(assets)
    if not any(x.issuer or x.currency or x.credit_step is not None for x in accounts):
        return [Cash(amount=cash)]
    loans = [x for x in accounts if x.amount < 0]
    held = [x for x in accounts if x.amount > 0]
    rest, total = cash - sum(x.amount for x in loans), sum(x.amount for x in held)
    if not held:
        # For the default charge, what comes in goes to an empty account before any lender. Failing
        # that it goes to the last account, which is where an overdraft is put below.
        empty = [x for x in accounts if not x.amount]
        for bank in *reversed(empty), accounts[-1]:
            if bank.credit_step is not None and bank.currency is None:
                others = list(accounts)
                others.remove(bank)
                return [*others, bank.replace(amount=bank.amount + rest)]
        return [*loans, Cash(amount=rest)]
    if rest <= 0:
        main = max(held, key=lambda x: x.amount)
        return [*loans, Cash(amount=rest, issuer=main.issuer, credit_step=main.credit_step)]
    return [*loans, *(x.replace(amount=rest * (x.amount / total)) for x in held)]


def with_cash(assets: Sequence[Asset], amount: float) -> Sequence[Asset]:
    """With so much more in the accounts."""
    if not amount:
        return assets
    total = sum(x.amount for x in assets if isinstance(x, Cash)) + amount
    return (*(x for x in assets if not isinstance(x, Cash)), *in_accounts(total, assets))


ASSET = Instance(Asset, "a Bond, a Holding or Cash")


def in_whole_years(assets: Iterable[Asset]) -> list[Asset]:
    """With each bond's maturity rounded, to at least 1."""
    bonds, holdings, cash = positions_of(assets)
    rounded = [unchecked(x, {"maturity": float(max(int(x.maturity + 0.5), 1))}) for x in bonds]
    return [*rounded, *holdings, unchecked(Cash(amount=0), {"amount": cash})]
