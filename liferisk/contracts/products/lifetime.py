"""Withdrawals for life from a unit-linked account."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, cast

import numpy as np

from liferisk._base.limits import (
    LONGEST_TERM,
    POSITIVE_MONEY,
    Floats,
    Integers,
    Maybe,
    Number,
    NumberOrTable,
    Switch,
    Whole,
    in_policy_years,
    refuse,
)
from liferisk._base.spec import Spec, violated
from liferisk._core.contracts.contract import Kernel
from liferisk._core.contracts.lifetime import BASE_SHARE, TERMS, LifetimeKernel
from liferisk._core.records import in_order
from liferisk.contracts.layout import WAIT, Flow, Layout, Numbers, Option
from liferisk.contracts.products.savings import Savings
from liferisk.contracts.standing import Moment, Terms
from liferisk.errors import InputError
from liferisk.mortality.base import AGE, ROUNDING, Mortality
from liferisk.mortality.protocols import Hazards

# Shocks and given scenarios give an open-ended policy a term. That must not cut the income short.
_EARLIEST_END = 100
# Ages count to the nearest month, since an extract's `elapsed` is rounded to one.
_HALF_MONTH = 1 / 24
_RATE = NumberOrTable(0, 0.5, above_low=True, fraction=True, key=AGE)


@dataclass(frozen=True, kw_only=True)
class LifetimeWithdrawals(Spec):
    """From the policy's anniversary `first`, the holder withdraws `rate` times the base each year
    for life, even if the account runs out.

    `base` is today's, and by default the premium. It grows by `roll_up` at each anniversary before
    `first`. With `ratchet`, it steps up at each anniversary to the account after the withdrawal.

    `rate` may be a dict by the age at the first withdrawal, each rate holding until the next age.
    The holder may then wait beyond `first`, until the last of those ages, with no more roll-up.
    A policy whose anniversary `first` has passed began then, and keeps the rate of that age.
    """

    rate: Annotated[float | Mapping[float, float], _RATE]
    first: Annotated[int, Whole(1, LONGEST_TERM)] = 1
    roll_up: Annotated[float, Number(0, 0.2, fraction=True)] = 0.0
    ratchet: Switch = False
    base: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None

    _money = ("base",)


@dataclass(frozen=True)
class ForLife:
    """The workings of a `policy`, or a stack, that has these `withdrawals`. The other fields are
    its terms: the `death_guarantee` is today's, and `roll_up` and `ratchet` are that one's."""

    policy: Savings
    withdrawals: LifetimeWithdrawals
    account: float
    premium: float | None
    fee: float
    surrender_charge: float | tuple[float, ...]
    death_guarantee: float
    roll_up: float
    ratchet: bool

    def validate(self, others: Mapping[str, bool]) -> None:
        """`others` says which of the arguments that do not go with it are in use."""
        policy = self.policy
        for name in (name for name, is_used in others.items() if is_used):
            raise InputError(f"A policy with LifetimeWithdrawals cannot have {name}. Leave it out.")
        if policy.age is None or policy.mortality is None:
            raise InputError("LifetimeWithdrawals need a life. Give the policy age and mortality.")
        if violated(policy._term < self.shortest_term):
            hint = f"A term must last at least until age {_EARLIEST_END}."
            refuse("term", policy._term, "None for a policy with LifetimeWithdrawals", hint)
        if self.withdrawals.base is None and (
            self.premium is None or violated(policy.elapsed >= 1)
        ):
            raise InputError("A policy in force needs LifetimeWithdrawals(base=...): today's base.")
        if violated((self.base >= 0.5) & (self.base <= 1.5) & (self.account >= 100)):
            refuse("withdrawals.base", self.base, "an amount of money, not a share of the premium")
        if self.is_by_age and violated(self._first_age < self._ages[0] - _HALF_MONTH):
            raise InputError(
                f"withdrawals.rate starts at age {self._ages[0]:g}, but the holder is "
                f"{self._first_age:g} at the anniversary withdrawals.first. Make that later."
            )
        self._validate_death_guarantee()

    def _validate_death_guarantee(self) -> None:
        for name, is_used in ("roll_up", self.roll_up != 0), ("ratchet", self.ratchet):
            if violated(is_used & (self.death_guarantee == 0) & (self.account > 0)):
                raise InputError(
                    f"{name} applies to the death_guarantee, which is 0. For the base of "
                    f"LifetimeWithdrawals, give withdrawals.{name}."
                )
        if violated(self.ratchet & (self.roll_up != 0)):
            raise InputError(
                "Beside LifetimeWithdrawals, a death_guarantee takes roll_up or ratchet, not both."
            )

    @property
    def shortest_term(self) -> int:
        end = min(Hazards(cast(Mortality, self.policy.mortality)).last_age, _EARLIEST_END)
        return np.ceil(end - self._age_at(0) - ROUNDING).astype(np.int64)

    @property
    def base(self) -> float:
        return cast(float, self.premium if self.withdrawals.base is None else self.withdrawals.base)

    @property
    def is_by_age(self) -> bool:
        return isinstance(self.withdrawals.rate, Mapping)

    @property
    def _table(self) -> Mapping[float, float]:
        return self.withdrawals.rate if isinstance(self.withdrawals.rate, Mapping) else {0: 0.0}

    @property
    def _ages(self) -> list[float]:
        return sorted(self._table)

    @property
    def _rates(self) -> Floats:
        """Those that a holder can lock in, rising."""
        return np.unique(list(self._table.values()))

    def _age_at(self, anniversary: int) -> float:
        return cast(float, self.policy.age) - self.policy._elapsed + anniversary

    @property
    def _first_age(self) -> float:
        return self._age_at(self.withdrawals.first)

    @property
    def _first(self) -> int:
        """The date of the first withdrawal, which is at most 0 if it has been made."""
        return self.withdrawals.first * self.policy._per_year - self.policy._periods_gone

    @property
    def _years_to_wait(self) -> int:
        years = np.ceil(self._ages[-1] - self._first_age - _HALF_MONTH)
        return np.maximum(years, 0) * (self._first > 0)

    def shape(self) -> list[Numbers]:
        return [self._years_to_wait > 0]

    def start(self) -> dict[str, float]:
        return {
            "account": self.account,
            "base": self.base,
            "locked_rate": 0.0,
            "death_guarantee": self.death_guarantee,
        }

    def layout(self, dates: Floats, flows: list[Flow]) -> Layout:
        """To wait is on offer at every anniversary, so that policies of any age have one shape.
        The kernel closes it outside a policy's own years."""
        periods, per_year = len(dates) - 1, self.policy._per_year
        yearly = range(per_year - self.policy._periods_gone % per_year, periods, per_year)
        waits, features = bool(self._years_to_wait), 1 + bool(self.death_guarantee)
        surrender = Option("surrender", range(1, periods), always_open=False)
        return Layout(
            dates=dates,
            state=self.start(),
            flows=flows,
            actions=[Option(WAIT, yearly, ends=False)] * waits
            + [surrender] * self.policy._may_surrender,
            features=features,
            limits=[(0, 1 - 1e-6)] * features,
            modes=1 + waits * len(self._rates),
            default_dates=yearly,
            hazards=self.policy._hazards(dates),
            signals=["moneyness"],
        )

    def _rate_by_date(self, dates: Floats) -> Floats:
        per_year, rate = self.policy._per_year, cast(Numbers, self.withdrawals.rate)
        since = np.arange(len(dates)) - self._first
        if self.is_by_age:
            age = self._first_age + np.clip(since // per_year, 0, self._years_to_wait)
            band = np.searchsorted(self._ages, age + _HALF_MONTH, side="right") - 1
            rate = np.array([self._table[x] for x in self._ages])[np.maximum(band, 0)]
        return rate * ((since >= 0) & (since % per_year == 0))

    def terms(self, dates: Floats) -> list[Numbers]:
        per_year, force = self.policy._per_year, np.log1p(self.roll_up)
        first = np.maximum(self._first, 0)
        return in_order(
            TERMS,
            fee=-np.expm1(-self.fee / per_year),
            first_fee=-np.expm1(-self.fee * dates[1]),
            rolled=np.exp(force / per_year),
            first_rolled=np.exp(force * dates[1]),
            roll_up=self.withdrawals.roll_up,
            first=first,
            latest=first + self._years_to_wait * per_year,
            rate=self._rate_by_date(dates),
            surrender_charge=in_policy_years(self.surrender_charge, self.policy._elapsed + dates),
        )

    def kernel(self, layout: Layout, row: Floats) -> Kernel:
        return LifetimeKernel(layout, row, self._rates, self.withdrawals.ratchet, self.ratchet)

    def state_at(self, k: int | Integers, mode: Floats, features: Floats) -> list[Floats]:
        """The inverse of the kernel's `describe`. The base is the one that has only rolled up, so
        that expenses, which are in money, are of the right size beside it."""
        before = np.clip(np.minimum(k, self._first) / self.policy._per_year, 0, None)
        base = self.base * (1 + self.withdrawals.roll_up) ** before + 0 * mode
        odds = features / (1 - features)
        locked = np.append(0.0, self._rates)[mode.astype(np.int64)]
        return [BASE_SHARE * base * odds[0], base, locked, base * odds[-1] * (len(odds) > 1)]

    def state_as_terms(self, moment: Moment) -> Terms:
        """Holders who are rolled forward do not wait, so `first` still tells their rate."""
        since = self.policy._part_gone / self.policy._per_year
        return {
            "account": moment.account * moment.grown * np.exp(-self.fee * since),
            "withdrawals.base": moment.state["base"],
            "death_guarantee": moment.state["death_guarantee"] * (1 + self.roll_up) ** since,
            "ratchet_level": 0.0 * moment.account,
        }
