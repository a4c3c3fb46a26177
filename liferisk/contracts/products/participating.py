"""The German and Danish participating contract."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from liferisk._base.limits import (
    POSITIVE_MONEY,
    ByPolicyYear,
    ContractRate,
    Floats,
    Instance,
    Maybe,
    Money,
    Number,
    Share,
    Switch,
    Term,
    in_policy_years,
)
from liferisk._core.contracts.contract import Kernel
from liferisk.contracts.base import PresentValues
from liferisk.contracts.layout import Flow, Layout, Option, Timing
from liferisk.contracts.life import OnALife
from liferisk.contracts.products.bonus import Bonus, BufferBonus
from liferisk.contracts.products.savings import (
    YearToDate,
    account_today,
    charge_today,
    require_account,
)
from liferisk.contracts.steps import State
from liferisk.markets.market import Market

ReserveQuota = Annotated[float, Number(-1, 2, above_low=True, fraction=True)]


def _flows(dies: bool, pays: bool, charged: bool) -> list[Flow]:
    """The flow "released" is the assets behind a policy that matures or dies."""
    return [
        Flow("maturity"),
        Flow("surrender"),
        Flow("guarantee", Timing.AT_END, sign=0),
        Flow("dividends", Timing.AT_END, sign=0),
        Flow("released", sign=0, shown=False),
        Flow("death", Timing.ON_DEATH, shown=dies),
        Flow("released", Timing.ON_DEATH, sign=0, shown=False),
        Flow("premiums", Timing.AT_START, sign=-1, shown=pays),
        Flow("charges", Timing.AT_START, sign=0, shown=charged),
        Flow("charges", Timing.AT_END, sign=0, shown=charged),
        Flow("charges", sign=0, shown=charged),
    ]


@dataclass(frozen=True, kw_only=True)
class Participating(OnALife):
    """An account that is paid out after `term` (T) years. It starts from a single `premium` (P),
    or is today's `account`.

    Each year the account earns at least `guarantee` (g), and more by the rule `bonus`. The assets
    behind it are today higher by `reserve_quota` (x), and have earned `year_to_date` since the last
    anniversary: by default the guarantee. An `annual_premium`, less the share `premium_charge`,
    joins both at each anniversary, and the share `account_charge` of the account leaves both.

    With `surrender`, the holder may take the account at any anniversary, less `surrender_charge`:
    a share, or one for each policy year. A death pays the account at the end of its year.

    The components explain the European value: account + guarantee - dividends - reserve_change -
    charges + expenses.
    """

    premium: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None
    term: Term
    guarantee: ContractRate
    reserve_quota: ReserveQuota
    bonus: Annotated[Bonus, Instance(Bonus, "a MinimumBonus, TargetRateBonus or BufferBonus")]
    surrender: Switch = False
    account: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None
    year_to_date: YearToDate = None
    annual_premium: Money = 0.0
    premium_charge: Share = 0.0
    account_charge: Annotated[float, Number(0, 0.2, fraction=True)] = 0.0
    surrender_charge: ByPolicyYear = 0.0

    _money = ("account", "premium", "annual_premium", "expenses")
    _optional_state = ("last_account",)
    _explains_european = True

    def _validate(self) -> None:
        require_account(self)
        super()._validate()

    @property
    def _weighing(self) -> tuple[str, ...]:
        return super()._weighing if self.account is None else (*super()._weighing, "premium")

    @property
    def _charges_surrender(self) -> Any:
        charge = self.surrender_charge
        return any(charge) if isinstance(charge, tuple) else charge > 0

    @property
    def _charged(self) -> Any:
        return (self.premium_charge + self.account_charge > 0) | self._charges_surrender

    def _form(self) -> list[Any]:
        return [*super()._form(), self.annual_premium > 0, self._charged, self._charges_surrender]

    def _start(self) -> dict[str, Any]:
        account = account_today(self)
        assets = account * (1 + self.reserve_quota)
        return {"account": account, "assets": assets, "last_account": account}

    def _bare_layout(self, dates: Floats) -> Layout:
        is_buffer, pays = isinstance(self.bonus, BufferBonus), self.annual_premium > 0
        limits = [(1e-4, 1 - 1e-6 if is_buffer else 0.5), (1e-9, np.inf)][: 1 + pays]
        return Layout(
            dates=dates,
            state=self._start(),
            flows=_flows(self.mortality is not None, pays, self._charged),
            hazards=self._hazards(dates),
            signals=["moneyness", "credited_rate"],
            actions=[Option("surrender", range(1, len(dates) - 1))] if self.surrender else [],
            features=len(limits),
            limits=limits,
            cliquet=not is_buffer,
        )

    def _terms(self, dates: Floats) -> list[Any]:
        guaranteed = np.exp(np.log1p(self.guarantee) * self._part_gone)
        return [
            self.guarantee,
            self.annual_premium,
            self.premium_charge,
            self.account_charge,
            guaranteed,
            guaranteed if self.year_to_date is None else 1 + self.year_to_date,
            in_policy_years(self.surrender_charge, self._elapsed + dates[1:]),
            *self.bonus._terms(),
        ]

    def _kernel_for(self, layout: Layout, row: Floats) -> Kernel:
        return self.bonus._kernel(layout, row, self._charges_surrender)

    def _components(self, present: PresentValues) -> dict[str, Any]:
        reserve = present["released"] - present["maturity"] - present["death"]
        used = {"charges": self._charged, "premiums": self.annual_premium}
        return {
            "guarantee": present["guarantee"],
            "dividends": present["dividends"],
            "reserve_change": reserve - account_today(self) * self.reserve_quota,
            **{name: present[name] for name, is_used in used.items() if np.any(is_used)},
        }

    def _controls(self, present: PresentValues, market: Market) -> list[Any]:
        paid_out = present["released"] + present["dividends"] + present["charges"]
        paid_in = present["guarantee"] + present["premiums"]
        return [paid_out - paid_in - self._start()["assets"] * market._first_growth]

    def _backing(self, state: Mapping[str, Any], value: Any, parts: Mapping[str, Any]) -> Any:
        return state["assets"]

    def _surrender_value(self) -> Any:
        if not self.surrender:
            return None
        return account_today(self) * (1 - charge_today(self))

    @property
    def _fair_value(self) -> float:
        return account_today(self)

    def _state_at(self, layout: Layout, k: Any, mode: Floats, features: Floats) -> list[Floats]:
        if layout.features == 1:
            account = np.full(len(mode), account_today(self))
        else:
            account = self.annual_premium * features[0] / features[1]
        return [account, account * (1 / features[0] - 1), account]

    def _in_words(self, state: State) -> dict[str, Floats]:
        quota = {"reserve_quota": state["assets"] / state["account"] - 1}
        return quota | {"account": state["account"]} if self.annual_premium else quota
