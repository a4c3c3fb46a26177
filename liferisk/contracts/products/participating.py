"""The German and Danish participating contract."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, cast

import numpy as np

from liferisk._base.limits import (
    CONTRACT_RATE,
    POSITIVE_MONEY,
    SHARE,
    ByPolicyYear,
    Floats,
    Frozen,
    Instance,
    Integers,
    Maybe,
    Money,
    Number,
    Series,
    Share,
    Switch,
    in_policy_years,
    refuse,
)
from liferisk._base.spec import unchecked
from liferisk._core.contracts.contract import Kernel
from liferisk.contracts.base import Figures, PresentValues
from liferisk.contracts.compiled import years_in
from liferisk.contracts.layout import Layout, Numbers
from liferisk.contracts.life import TermOrNone
from liferisk.contracts.pooled import MemberTerms, Poolable, Side
from liferisk.contracts.products.bonus import Bonus
from liferisk.contracts.products.credited import (
    RESERVE_QUOTA,
    credited_after,
    credited_assets,
    credited_flows,
    credited_later,
    credited_layout,
    credited_start,
    credited_state,
    credited_terms,
    leakage,
)
from liferisk.contracts.products.savings import (
    Savings,
    YearToDate,
    account_today,
    charge_today,
    guaranteed_so_far,
    require_account,
    share_of_growth,
)
from liferisk.contracts.standing import MemberMoment, Moment, Standing, Terms
from liferisk.contracts.steps import State
from liferisk.errors import InputError
from liferisk.markets.market import Market

_BONUS = Instance(Bonus, "a MinimumBonus, TargetRateBonus or BufferBonus")


@dataclass(frozen=True, kw_only=True)
class Participating(Poolable, Savings):
    """An account that is paid out after `term` (T) years. It starts from a single `premium` (P),
    or is today's `account`. With `term=None` it is open-ended, and ends at death.

    Each year the account earns at least `guarantee` (g), and more by the rule `bonus`. The assets
    behind it are today higher by `reserve_quota` (x), and have earned `year_to_date` since the last
    anniversary: by default the guarantee. An `annual_premium`, less the share `premium_charge`,
    joins both at each anniversary, and the share `account_charge` of the account leaves both.
    From its `boundary` on, it runs without premiums.

    `guarantee` is one rate, or one for each policy year, the last going on. With `net_guarantee`
    it holds after the account charge, so the account earns at least their sum.

    With `surrender`, the holder may take the account at any anniversary, less `surrender_charge`:
    a share, or one for each policy year. A death pays the account at the end of its year.

    One that is `pooled` has no `bonus` or `reserve_quota`, and earns the rate of its Pool. Only
    such a one can have a `participation`: the least share of the book yield that it is credited.

    The components explain the European value: account + guarantee - dividends - reserve_change -
    charges + expenses.
    """

    premium: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None
    term: TermOrNone
    guarantee: Annotated[float | tuple[float, ...], Series(CONTRACT_RATE, or_one=True)]
    reserve_quota: Annotated[float, Maybe(RESERVE_QUOTA)] = None  # type: ignore[assignment]
    bonus: Annotated[Bonus, Maybe(_BONUS)] = None  # type: ignore[assignment]
    surrender: Switch = False
    account: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None
    year_to_date: YearToDate = None
    annual_premium: Money = 0.0
    premium_charge: Share = 0.0
    account_charge: Annotated[float, Number(0, 0.2, fraction=True)] = 0.0
    surrender_charge: ByPolicyYear = 0.0
    net_guarantee: Switch = False
    participation: Annotated[float | None, Maybe(SHARE)] = None

    _absent_at_zero = (("premium", ("premium",)),)
    _money = ("account", "premium", "annual_premium", "expenses")
    _optional_state = ("last_account",)
    _explains_european = True
    _unless_pooled = ("reserve_quota", "bonus")
    _only_if_pooled = Frozen({"participation": "bonus.participation"})

    def _validate(self) -> None:
        require_account(self)
        lacking = [name for name in self._unless_pooled if getattr(self, name) is None]
        if lacking and not self.pooled:
            raise InputError(f"Participating needs {' and '.join(lacking)}, unless it is pooled.")
        if self.participation is not None and not self.pooled:
            hint = "Outside a pool, the bonus rule has its own: bonus.participation."
            refuse("participation", self.participation, "None, unless the policy is pooled", hint)
        super()._validate()

    @property
    def _weighing(self) -> tuple[str, ...]:
        return super()._weighing if self.account is None else (*super()._weighing, "premium")

    @property
    def _lists(self) -> tuple[str, ...]:
        # A pool sorts its members into classes by their lists.
        return () if self.pooled else ("guarantee",)

    @property
    def _tariff_years(self) -> int:
        return np.maximum(super()._tariff_years, years_in(self.guarantee))

    @property
    def _saves_its_premiums(self) -> bool:
        # A member's account is a reserve on an annual basis, as the pool's year needs it.
        return not self.pooled

    @property
    def _beyond_guarantee(self) -> float:
        """What must be credited besides, so that a net guarantee holds after the charge."""
        return self.account_charge * self.net_guarantee

    @property
    def _guarantee_now(self) -> float:
        rates = in_policy_years(self.guarantee, self._periods_gone + np.ones(1))
        return cast(float, rates if rates.ndim > 1 else rates.item()) + self._beyond_guarantee

    @property
    def _charges_surrender(self) -> bool:
        charge = self.surrender_charge
        return any(charge) if isinstance(charge, tuple) else charge > 0

    @property
    def _charged(self) -> bool:
        return (self.premium_charge + self.account_charge > 0) | self._charges_surrender

    def _shape(self) -> list[Numbers]:
        return [*super()._shape(), self.annual_premium > 0, self._charged, self._charges_surrender]

    def _start(self) -> dict[str, float]:
        return credited_start(account_today(self), self.reserve_quota)

    def _bare_layout(self, dates: Floats) -> Layout:
        pays = self.annual_premium > 0
        flows = credited_flows(self.mortality is not None, pays, self._charged)
        return credited_layout(self, dates, flows, has_unit=pays)

    def _terms(self, dates: Floats) -> list[Numbers]:
        premium, charge = self.annual_premium, self.account_charge
        invested = premium * (1 - self.premium_charge)
        least = in_policy_years(self.guarantee, self._elapsed + dates[1:]) + self._beyond_guarantee
        terms = credited_terms(
            self, dates, least, invested=invested, unit=premium, account_charge=charge
        )
        return [*terms, *self.bonus._terms()]

    def _kernel_for(self, layout: Layout, row: Floats) -> Kernel:
        return self.bonus._kernel(layout, row, self._charges_surrender, False)

    def _as_member(self, side: Side) -> MemberTerms:
        deposit = self.annual_premium * (1 - self.premium_charge)
        columns = {"account": account_today(self), "deposit": deposit}
        given = self.guarantee
        rate, by_year = (0.0, given) if isinstance(given, tuple) else (given, (0.0,))
        crediting = {
            "guarantee": rate + self._beyond_guarantee,
            "charge": self.account_charge,
            "least_share": 0.0 if self.participation is None else self.participation,
        }
        return MemberTerms(
            "participating",
            columns,
            crediting,
            self.surrender_charge,
            share_of_growth(self),
            guaranteed_so_far(self),
            growth=1 + self._guarantee_now - self.account_charge,
            guarantees=by_year,
            may_withdraw=True,
        )

    def _after_gain(self, gain: float) -> Terms:
        return {} if self.pooled else credited_after(self, self.reserve_quota, gain)

    def _standing(self) -> Standing:
        assets = None if self.pooled else self._start()["assets"]
        on_death = self._if_mortal(account_today(self))
        return Standing("with_profits", assets, self.annual_premium, on_death)

    def _state_as_terms(self, moment: Moment) -> Terms:
        later = unchecked(self, {"elapsed": self.elapsed + moment.years})
        account = moment.account * guaranteed_so_far(later)
        pays = self._boundary is None or self._boundary > moment.years
        terms: Terms = {"account": account, "annual_premium": self.annual_premium * pays}
        return terms | credited_later(moment, account)

    def _member_as_terms(self, moment: MemberMoment, side: Side) -> Terms:
        account, later = moment.account, unchecked(self, {"elapsed": self.elapsed + moment.years})
        if side.is_ahead:
            account = (account - moment.deposit) / (1 + later._guarantee_now - self.account_charge)
        return {"account": account * guaranteed_so_far(later)}

    def _own_assets_in(self, state: State, account: Floats) -> Numbers:
        return credited_assets(state, account)

    def _components(self, present: PresentValues) -> Figures:
        reserve = present["released"] - present["maturity"] - present["death"]
        used = {"charges": self._charged, "premiums": self.annual_premium}
        return {
            "guarantee": present["guarantee"],
            "dividends": present["dividends"],
            "reserve_change": reserve - account_today(self) * self.reserve_quota,
            **{name: present[name] for name, is_used in used.items() if np.any(is_used)},
        }

    def _controls(self, present: PresentValues, market: Market) -> list[Floats]:
        return [leakage(present, self._start()["assets"], market)]

    def _backing(self, state: Mapping[str, float], value: float, parts: PresentValues) -> float:
        return state["assets"]

    @property
    def _takes_partial_surrenders(self) -> bool:
        return True

    def _paid_up(self) -> Terms:
        return {"annual_premium": 0.0} if np.any(self.annual_premium) else {}

    def _surrender_value(self) -> float | None:
        if not self.surrender:
            return None
        return account_today(self) * (1 - charge_today(self))

    @property
    def _fair_value(self) -> float:
        return account_today(self)

    def _state_at(
        self, layout: Layout, k: int | Integers, mode: Floats, features: Floats
    ) -> list[Floats]:
        if layout.features == 1:
            return credited_state(np.full(len(mode), account_today(self)), features)
        return credited_state(self.annual_premium * features[0] / features[1], features)

    def _in_words(self, state: State) -> dict[str, Floats]:
        quota = {"reserve_quota": state["assets"] / state["account"] - 1}
        return quota | {"account": state["account"]} if self.annual_premium else quota
