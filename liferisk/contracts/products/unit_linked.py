"""A unit-linked contract with guarantees."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from liferisk._base.limits import (
    POSITIVE_MONEY,
    ContractRate,
    Floats,
    Instance,
    Maybe,
    Money,
    Number,
    PositiveMoney,
    Share,
    Switch,
    Term,
    Whole,
    refuse,
)
from liferisk._base.spec import Spec, violated
from liferisk._core.contracts.contract import Kernel
from liferisk._core.contracts.unit_linked import UnitLinkedKernel
from liferisk.contracts.base import NoClosedForm, PresentValues
from liferisk.contracts.formulas import Returns
from liferisk.contracts.layout import Flow, Layout, Option, Timing
from liferisk.contracts.life import OnALife
from liferisk.contracts.steps import State
from liferisk.contracts.survival import survivors
from liferisk.errors import InputError
from liferisk.markets.market import Market

_COSTS = ("maturity_guarantee", "death_guarantee", "surrender_guarantee", "withdrawal_guarantee")
_CHARGES = ("fees", "penalties")
_FLOWS = (
    Flow("maturity"),
    Flow("death", Timing.ON_DEATH),
    Flow("surrender"),
    Flow("withdrawals"),
    Flow("maturity_guarantee", sign=0),
    Flow("death_guarantee", Timing.ON_DEATH, sign=0),
    Flow("surrender_guarantee", sign=0),
    Flow("withdrawal_guarantee", sign=0),
    Flow("fees", Timing.AT_END, sign=0),
    Flow("penalties", sign=0),
)
_MOST_INSTALMENTS = 60


@dataclass(frozen=True, kw_only=True)
class Withdrawals(Spec):
    """The holder may withdraw `total` (by default the premium), even if the account runs out.

    `amount` is withdrawn at each anniversary, unless the holder chooses nothing or a multiple of
    it. The share `penalty` of anything above `amount` is lost.
    """

    amount: PositiveMoney
    penalty: Share = 0.0
    total: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None

    _money = ("amount", "total")


@dataclass(frozen=True, kw_only=True)
class UnitLinked(OnALife):
    """A single `premium` in the fund, less a `fee` that is charged continuously on the account.

    Maturity, death and `surrender` pay the account, or that event's guarantee if more. Guarantees
    are amounts. They grow at the yearly rate `roll_up`; with `ratchet`, those above 0 are at least
    the highest account at an anniversary; and withdrawals cut them in proportion to the account.

    The value is premium - fees - penalties + the four guarantees' components.
    """

    premium: PositiveMoney
    term: Term
    fee: Annotated[float, Number(0, 0.2, fraction=True)] = 0.0
    maturity_guarantee: Money = 0.0
    death_guarantee: Money = 0.0
    surrender_guarantee: Money = 0.0
    surrender: Switch = False
    withdrawals: Annotated[Withdrawals | None, Maybe(Instance(Withdrawals, "Withdrawals(...)"))] = (
        None
    )
    dates_per_year: Annotated[int, Whole(1, 366)] = 1
    roll_up: ContractRate = 0.0
    ratchet: Switch = False

    _money = (
        "premium",
        "maturity_guarantee",
        "death_guarantee",
        "surrender_guarantee",
        "withdrawals",
    )

    _optional_state = ("highest", "kept", "instalments_taken")

    def _validate(self) -> None:
        if self.withdrawals and violated(self._instalments > _MOST_INSTALMENTS):
            allowed = f"at least 1/{_MOST_INSTALMENTS} of the total, which is {self._balance:g}"
            refuse(
                "withdrawals.amount", self.withdrawals.amount, allowed, "It is money, not a rate."
            )
        for name in _COSTS[:3]:
            amount = getattr(self, name)
            if violated((amount >= 0.5) & (amount <= 1.5) & (self.premium >= 100)):
                refuse(name, amount, "an amount of money, not a share of the premium")
        super()._validate()

    @property
    def _years_left(self) -> int:
        return self.term

    @property
    def _balance(self) -> float:
        if self.withdrawals is None:
            return 0.0
        return self.premium if self.withdrawals.total is None else self.withdrawals.total

    @property
    def _instalments(self) -> Any:
        if self.withdrawals is None:
            return 0
        count = np.minimum(self._balance / self.withdrawals.amount, 1e9)
        return np.ceil(count - 1e-9).astype(np.int64)

    @property
    def _guarantees(self) -> tuple[float, float, float]:
        """Those that can be claimed."""
        return (
            self.maturity_guarantee,
            self.death_guarantee if self.mortality else 0.0,
            self.surrender_guarantee if self.surrender else 0.0,
        )

    @property
    def _multiples(self) -> list[int]:
        """Of the yearly amount, which the holder may withdraw in place of it."""
        return [0, *range(2, self._instalments + 1)] if self.withdrawals else []

    def _dates(self) -> Floats:
        return np.arange(self.term * self.dates_per_year + 1) / self.dates_per_year

    def _form(self) -> list[Any]:
        return [self.term, self.dates_per_year, self._instalments, sum(self._guarantees) > 0]

    def _start(self) -> dict[str, Any]:
        return {"account": self.premium, "highest": 0.0, "kept": 1.0, "instalments_taken": 0}

    def _layout(self) -> Layout:
        dates, periods = self._dates(), self.term * self.dates_per_year
        yearly = range(self.dates_per_year, periods, self.dates_per_year)
        actions = [Option(f"withdraw_{m}x", yearly, ends=False) for m in self._multiples]
        guaranteed = any(self._guarantees)
        return Layout(
            dates=dates,
            state=self._start(),
            flows=_FLOWS,
            actions=actions + [Option("surrender", range(1, periods))] * self.surrender,
            features=1 + guaranteed * (self.ratchet + bool(self.withdrawals)),
            limits=[(0, 1 - 1e-6)] * (1 + guaranteed * self.ratchet)
            + [(0, 1)] * (guaranteed and bool(self.withdrawals)),
            modes=int(self._instalments) + 1,
            default_dates=yearly if self.withdrawals else (),
            hazards=self._hazards(dates),
            signals=["moneyness"],
        )

    def _terms(self, dates: Floats) -> list[Any]:
        rolled = np.exp(np.log1p(self.roll_up) * dates)
        return [
            -np.expm1(-self.fee / self.dates_per_year),
            self._balance,
            self.withdrawals.amount if self.withdrawals else 0.0,
            self.withdrawals.penalty if self.withdrawals else 0.0,
            *(guarantee * rolled for guarantee in self._guarantees),
        ]

    def _kernel_for(self, layout: Layout, row: Floats) -> Kernel:
        multiples = np.array([1, *self._multiples, *[0] * self.surrender], dtype=np.int64)
        ratchet = self.ratchet and any(self._guarantees)
        return UnitLinkedKernel(layout, row, multiples, self.dates_per_year, ratchet)

    def _backing(
        self, state: Mapping[str, float], value: float, parts: Mapping[str, float]
    ) -> float:
        return state["account"]

    def _surrender_value(self) -> Any:
        return np.maximum(self.premium, self.surrender_guarantee) if self.surrender else None

    def _value_at(self, market: Market, dates: Floats, state: State, optimal: bool) -> Floats:
        if optimal or self.withdrawals or self.ratchet:
            raise NoClosedForm("with surrender, withdrawals or a ratchet")
        own, returns = self._layout(), Returns(market, dates)
        times, account = dates[1:] - dates[0], state["account"]
        alive = survivors(None if own.hazards is None else own.hazards[-len(times) :], len(times))
        claims = [(k, chance, self.death_guarantee) for k, chance in enumerate(-np.diff(alive))]
        values = 0 * account
        for k, chance, guarantee in [*claims, (len(times) - 1, alive[-1], self.maturity_guarantee)]:
            left = account * math.exp(-self.fee * times[k])
            values += chance * left
            if chance * guarantee:
                level = guarantee * (1 + self.roll_up) ** own.dates[k - len(times)]
                values += chance * left * returns.put_until(k + 1, level / left)
        return values

    def _state_at(self, layout: Layout, k: Any, mode: Floats, features: Floats) -> list[Floats]:
        amount = self.withdrawals.amount if self.withdrawals else 0.0
        guarantee = max(self._guarantees) * (1 + self.roll_up) ** layout.dates[k]
        least = np.maximum(guarantee, amount) if max(*self._guarantees, amount) else self.premium
        ratchets = self.ratchet and layout.features > 1
        highest = least * features[1] / (1 - features[1]) if ratchets else 0 * mode
        level = np.maximum(np.maximum(highest, least), self._balance - amount * mode)
        kept = features[-1] if layout.features > 1 + ratchets else 1 + 0 * mode
        return [level * features[0] / (1 - features[0]), highest, kept, mode]

    def _components(self, present: PresentValues) -> dict[str, Any]:
        return {name: present[name] for name in _COSTS + _CHARGES}

    def _controls(self, present: PresentValues, market: Market) -> list[Any]:
        paid = sum(present[flow.name] for flow in _FLOWS if flow.sign)
        charged, costs = (sum(present[name] for name in names) for names in (_CHARGES, _COSTS))
        return [paid + charged - costs - self.premium * market._first_growth]

    def _closed_form(self, market: Market) -> dict[str, float]:
        if self.withdrawals or (self.ratchet and self.term > 1):
            raise NoClosedForm("with withdrawals or a ratchet")
        layout = self._layout()
        alive, left = survivors(layout.hazards, layout.periods), np.exp(-self.fee * layout.dates)
        deaths, invested = -np.diff(alive), self.premium * market._first_growth

        def put(guarantee: float, k: int) -> float:
            if guarantee == 0:
                return 0.0
            time, account = layout.dates[k], invested * left[k]
            strike = guarantee * (1 + self.roll_up) ** time / account
            try:
                return account * market.option_price(strike=strike, maturity=time, kind="put")
            except InputError:
                raise NoClosedForm("for an option on the fund in this market") from None

        at_maturity = alive[-1] * put(self.maturity_guarantee, layout.periods)
        on_death = sum(q * put(self.death_guarantee, k) for k, q in enumerate(deaths, 1) if q)
        return dict.fromkeys((flow.name for flow in _FLOWS), 0.0) | {
            "maturity": invested * alive[-1] * left[-1] + at_maturity,
            "death": invested * deaths @ left[1:] + on_death,
            "maturity_guarantee": at_maturity,
            "death_guarantee": on_death,
            "fees": invested * alive[:-1] @ -np.diff(left),
        }
