"""The German and Danish participating contract."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from liferisk._base.limits import ContractRate, Floats, Instance, PositiveMoney, Switch, Term
from liferisk._core.contracts.contract import Kernel
from liferisk.contracts.base import PresentValues
from liferisk.contracts.layout import Flow, Layout, Option, Timing, anniversaries
from liferisk.contracts.life import OnALife
from liferisk.contracts.products.bonus import RESERVE_QUOTA, Bonus, BufferBonus
from liferisk.contracts.steps import State
from liferisk.markets.market import Market

# "released" is the assets behind a policy that matures or dies: its benefit and its reserve.
_FLOWS = (
    Flow("maturity"),
    Flow("surrender"),
    Flow("guarantee", Timing.AT_END, sign=0),
    Flow("dividends", Timing.AT_END, sign=0),
    Flow("released", sign=0, shown=False),
)
_DEATH_FLOWS = (Flow("death", Timing.ON_DEATH), Flow("released", Timing.ON_DEATH, 0, shown=False))


@dataclass(frozen=True, kw_only=True)
class Participating(OnALife):
    """A single `premium` (P) in an account that is paid out after `term` (T) years.

    Each year the account earns at least `guarantee` (g), and more by the rule `bonus`. The assets
    behind it start higher by `reserve_quota` (x). With `surrender`, the holder may take the
    account at any anniversary. On a life, a death pays the account at the end of its year.

    The components explain the European value: premium + guarantee - dividends - reserve_change.
    """

    premium: PositiveMoney
    term: Term
    guarantee: ContractRate
    reserve_quota: Annotated[float, RESERVE_QUOTA]
    bonus: Annotated[Bonus, Instance(Bonus, "a MinimumBonus, TargetRateBonus or BufferBonus")]
    surrender: Switch = False

    _money = ("premium",)
    _optional_state = ("last_account",)
    _explains_european = True

    @property
    def _years_left(self) -> int:
        return self.term

    def _start(self) -> dict[str, Any]:
        assets = self.premium * (1 + self.reserve_quota)
        return {"account": self.premium, "assets": assets, "last_account": self.premium}

    def _layout(self) -> Layout:
        dates = anniversaries(self.term)
        return Layout(
            dates=dates,
            state=self._start(),
            flows=_FLOWS + _DEATH_FLOWS if self.mortality else _FLOWS,
            hazards=self._hazards(dates),
            signals=["moneyness", "credited_rate"],
            actions=[Option("surrender", range(1, self.term))] if self.surrender else [],
            features=1,
            limits=[(1e-4, 1 - 1e-6 if isinstance(self.bonus, BufferBonus) else 0.5)],
            cliquet=not isinstance(self.bonus, BufferBonus),
        )

    def _terms(self, dates: Floats) -> list[Any]:
        return [self.guarantee, *self.bonus._terms()]

    def _kernel_for(self, layout: Layout, row: Floats) -> Kernel:
        return self.bonus._kernel(layout, row)

    def _components(self, present: PresentValues) -> dict[str, Any]:
        benefits = present["maturity"] + present.get("death", 0)
        return {
            "guarantee": present["guarantee"],
            "dividends": present["dividends"],
            "reserve_change": present["released"] - benefits - self.premium * self.reserve_quota,
        }

    def _controls(self, present: PresentValues, market: Market) -> list[Any]:
        paid_out = present["released"] + present["dividends"]
        assets = self.premium * (1 + self.reserve_quota) * market._first_growth
        return [paid_out - present["guarantee"] - assets]

    def _backing(
        self, state: Mapping[str, float], value: float, parts: Mapping[str, float]
    ) -> float:
        return state["assets"]

    def _surrender_value(self) -> float | None:
        return self.premium if self.surrender else None

    def _state_at(self, layout: Layout, k: Any, mode: Floats, features: Floats) -> list[Floats]:
        account = np.full(len(mode), self.premium)
        return [account, account * (1 / features[0] - 1), account]

    def _in_words(self, state: State) -> dict[str, Floats]:
        return {"reserve_quota": state["assets"] / state["account"] - 1}
