"""The classic endowment, with or without a bonus."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from liferisk._base.limits import (
    MONEY,
    ByPolicyYear,
    ContractRate,
    Floats,
    Instance,
    Integers,
    Maybe,
    Money,
    PositiveMoney,
    Switch,
    Term,
    in_policy_years,
    refuse,
)
from liferisk._base.spec import violated
from liferisk._core.contracts.contract import Kernel
from liferisk._core.contracts.participating import COVER_TERMS
from liferisk._core.records import in_order
from liferisk.contracts.annuity_option import Maturing
from liferisk.contracts.base import Figures, PresentValues
from liferisk.contracts.layout import Flow, Layout, Numbers, Timing
from liferisk.contracts.life import OnATariff
from liferisk.contracts.pooled import MemberTerms, Poolable, Side
from liferisk.contracts.products.bonus import Bonus
from liferisk.contracts.products.credited import (
    ReserveQuota,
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
    YearToDate,
    charge_today,
    guaranteed_so_far,
    share_of_growth,
)
from liferisk.contracts.scheduled import Scheduled, Schedules, period_ends
from liferisk.contracts.standing import MemberMoment, Moment, Standing, Terms
from liferisk.contracts.steps import State
from liferisk.contracts.survival import life_values
from liferisk.contracts.traditional.reserves import LEAST_KEPT, reserves_of
from liferisk.markets.market import Market

_BONUS = Instance(Bonus, "a MinimumBonus, TargetRateBonus or BufferBonus, or None")


@dataclass(frozen=True, kw_only=True)
class Endowment(Poolable, Maturing, OnATariff, Scheduled):
    """Pays `sum_insured` (S) and its bonuses at the end of the year of death, or after `term`.

    The tariff is the rate `guarantee` and `tariff_mortality`. It gives the net premium P, which is
    0 with no `annual_premium`, and the reserves V. Given today's `reserve`, P is the one that takes
    it to S. On an anniversary `reserve` is V, before that day's premium; later in the year it has
    the premium and its interest. With a `boundary`, S is less what the net premiums beyond it buy.

    The account is V + P + `bonus_account` just after a premium. Each year it earns the guarantee,
    or more by the rule `bonus` as in Participating, and pays the tariff's price for the sum at
    risk, S - V. Death pays the account and the sum at risk, and maturity the account. So does
    `surrender`, less `surrender_charge`: a share, or one for each policy year. One that is `pooled`
    has no `bonus`, and earns the rate of its Pool.

    With no bonus, the value is maturity + death + surrender - premiums + expenses. With one, the
    components explain the European value: account + guarantee - dividends - reserve_change -
    charges + cover + expenses.
    """

    sum_insured: PositiveMoney
    term: Term
    guarantee: ContractRate
    annual_premium: Money = 0.0
    reserve: Annotated[float | None, Maybe(MONEY)] = None
    bonus_account: Money = 0.0
    bonus: Annotated[Bonus | None, Maybe(_BONUS)] = None
    reserve_quota: ReserveQuota = 0.0
    year_to_date: YearToDate = None
    surrender: Switch = False
    surrender_charge: ByPolicyYear = 0.0

    _money = ("sum_insured", "annual_premium", "reserve", "bonus_account", "expenses")
    _optional_state = ("last_account",)
    _survival_benefit = "maturity"

    def _validate(self) -> None:
        super()._validate()
        if self.bonus is None and violated(self.reserve_quota != 0):
            refuse("reserve_quota", self.reserve_quota, "0, as there is no bonus for it to feed")
        if self.bonus is None and self.year_to_date is not None:
            refuse("year_to_date", self.year_to_date, "None, as there is no bonus for it to feed")

    @property
    def net_premium(self) -> float:
        """The part of each premium that the tariff needs for the benefits."""
        return float(reserves_of(self, 1).net_premium)

    @property
    def account(self) -> float:
        """Today's: the reserve, with this year's net premium, and the bonus account."""
        return float(self._account)

    @property
    def _account(self) -> float:
        return reserves_of(self, 1).today + self.bonus_account

    @property
    def _first_tariff_year(self) -> int:
        return 0 if self.reserve is None else self._periods_gone

    @property
    def _is_scheduled(self) -> bool:
        return self.bonus is None and self.annuity_option is None and not self.pooled

    @property
    def _has_mesh(self) -> bool:
        return self.bonus is not None

    @property
    def _explains_european(self) -> bool:  # type: ignore[override]
        return self.bonus is not None

    @property
    def _credited_rate(self) -> float | None:
        return self.guarantee

    def _schedules(self, dates: Floats) -> Schedules:
        ends = period_ends(dates)
        tariff = reserves_of(self, len(ends))
        bonus = self.bonus_account * np.exp(np.log1p(self.guarantee) * dates[..., 1:])
        benefit, closing = tariff.insured + bonus, tariff.ahead + bonus
        opening = np.roll(closing + tariff.net_premium * self._pays_at(ends), 1, axis=-1)
        opening[..., :1] = tariff.today + self.bonus_account
        kept = 1 - in_policy_years(self.surrender_charge, self._periods_gone + ends)
        return Schedules(
            survival=benefit * (ends == self._periods),
            death=benefit,
            surrender=np.maximum(closing * kept, 0),
            account=opening,
        )

    def _pays_at(self, dates: Numbers) -> Numbers:
        """Whether the net premium joins the account at the dates of these numbers."""
        return (dates <= self._dates_within_boundary) | (self._premiums_left_out == 0)

    def _schedule_keys(self) -> list[Numbers]:
        age, reserve = (0.0 if number is None else number for number in (self.age, self.reserve))
        numbers = (self.term, age, self.guarantee, self.sum_insured, reserve, self.bonus_account)
        charge = 0 if isinstance(self.surrender_charge, tuple) else self.surrender_charge
        paying = self.annual_premium > 0, self._premiums_left_out
        return [self._part_gone, self._periods, *numbers, *paying, charge]

    def _start(self) -> dict[str, float]:
        return {} if self.bonus is None else credited_start(self._account, self.reserve_quota)

    def _bare_layout(self, dates: Floats) -> Layout:
        if self.bonus is None:
            return super()._bare_layout(dates)
        dies = self.mortality is not None
        flows = [
            *credited_flows(dies, self.annual_premium > 0, charged=True),
            Flow("death", Timing.ON_DEATH, shown=dies),
            Flow("cover", Timing.ON_DEATH, sign=0, shown=False),
        ]
        return credited_layout(self, dates, flows, has_unit=True)

    def _terms(self, dates: Floats) -> list[Numbers]:
        if self.bonus is None:
            return super()._terms(dates)
        tariff = reserves_of(self, len(dates) - 1)
        net, insured = tariff.net_premium, self.sum_insured
        at_risk = tariff.insured - tariff.ahead
        return [
            *credited_terms(
                self, dates, self.guarantee, invested=net, unit=insured, account_charge=0.0
            ),
            *in_order(COVER_TERMS, cost=tariff.death_rates * at_risk, at_risk=at_risk),
            *self.bonus._terms(),
        ]

    def _kernel_for(self, layout: Layout, row: Floats) -> Kernel:
        if self.bonus is None:
            return super()._kernel_for(layout, row)
        return self.bonus._kernel(layout, row, charges_surrender=True, covers=True)

    def _as_member(self, side: Side) -> MemberTerms:
        is_paid = (self._part_gone > 0) & (self._part_gone < (0.5 if side.is_rounded else 1))
        columns: dict[str, Numbers] = {
            "bonus_account": self.bonus_account,
            "sum_insured": self.sum_insured,
            "reserve": np.nan if self.reserve is None else self.reserve,
            # In the last year, no premium is left to find from the reserve.
            "is_paid": is_paid * (self._periods > 1),
        }
        crediting, charge = {"guarantee": self.guarantee}, self.surrender_charge
        so_far = share_of_growth(self), guaranteed_so_far(self)
        terms = MemberTerms("endowment", columns, crediting, charge, *so_far)
        return terms._replace(pays_for_cover=True, growth=1 + self.guarantee)

    def _after_gain(self, gain: float) -> Terms:
        return {} if self.bonus is None else credited_after(self, self.reserve_quota, gain)

    def _standing(self) -> Standing:
        line = "with_profits" if self.bonus or self.pooled else "other"
        assets = None if self.pooled else self._start().get("assets", 0.0)
        is_cut = np.any(self._premiums_left_out)
        insured = reserves_of(self, 1).insured if is_cut else self.sum_insured
        on_death = self._if_mortal(insured + self.bonus_account)
        return Standing(line, assets, self.annual_premium, on_death)

    def _state_as_terms(self, moment: Moment) -> Terms:
        tariff, grown = reserves_of(self, moment.years), guaranteed_so_far(self)
        reserve = tariff.ahead[..., -1:]
        net = tariff.net_premium * self._pays_at(moment.years)
        with_premium = (reserve + net) * grown
        terms: Terms = {"bonus_account": self.bonus_account * (1 + self.guarantee) ** moment.years}
        is_cut = np.any(self._premiums_left_out)
        if self.reserve is not None or is_cut:
            terms["reserve"] = reserve if moment.growth is None else with_premium
        if is_cut:
            terms |= self._before_the_cut(moment.years, reserve, net)
        if self.bonus is None:
            return terms
        account = moment.account * grown
        terms["bonus_account"] = np.maximum(account - with_premium, 0)
        return terms | credited_later(moment, account)

    def _before_the_cut(self, years: int, reserve: Floats, net: Numbers) -> Terms:
        """So many `years` on: the sum that the `reserve` and a `net` premium in every year would
        buy, which the boundary then cuts to today's."""
        prices = life_values(self._tariff_hazards(), self.term, self.guarantee)
        year = np.asarray(self._periods_gone + years)
        endowment, annuity = (np.take_along_axis(x, year, axis=-1) for x in prices)
        premium = self.annual_premium * self._pays_at(years)
        return {"sum_insured": (reserve + net * annuity) / endowment, "annual_premium": premium}

    def _member_as_terms(self, moment: MemberMoment, side: Side) -> Terms:
        grown = guaranteed_so_far(self)
        bonus = np.maximum(moment.account - self.sum_insured + moment.at_risk - moment.deposit, 0)
        terms: Terms = {"bonus_account": bonus * grown / (1 + self.guarantee * side.is_ahead)}
        if self.reserve is not None:
            reserve = reserves_of(self, moment.years).ahead[..., -1:]
            terms["reserve"] = (reserve + moment.deposit * (self._part_gone > 0)) * grown
        return terms

    def _own_assets_in(self, state: State, account: Floats) -> Numbers:
        return 0.0 if self.bonus is None else credited_assets(state, account)

    def _components(self, present: PresentValues) -> Figures:
        if self.bonus is None:
            return super()._components(present)
        accounts_paid = present["maturity"] + present["death"] - present["cover"]
        reserve = present["released"] - accounts_paid
        return {
            **{name: present[name] for name in ("guarantee", "dividends")},
            "reserve_change": reserve - self._account * self.reserve_quota,
            **{name: present[name] for name in ("charges", "cover", "premiums")},
        }

    def _controls(self, present: PresentValues, market: Market) -> list[Floats]:
        return [] if self.bonus is None else [leakage(present, self._start()["assets"], market)]

    def _backing(self, state: Mapping[str, float], value: float, parts: PresentValues) -> float:
        return value if self.bonus is None else state["assets"]

    def _paid_up(self) -> Terms:
        """The reserve buys a smaller sum, by the tariff."""
        if not np.any(pays := self.annual_premium > 0):
            return {}
        tariff = reserves_of(self, 1)
        kept = np.where(pays, np.maximum(tariff.today / tariff.single_premium, LEAST_KEPT), 1)
        terms: Terms = {"sum_insured": kept * self.sum_insured, "annual_premium": 0.0}
        if self.reserve is not None:
            terms["reserve"] = np.where(pays, kept * tariff.single_premium, self.reserve)
        return terms

    def _surrender_value(self) -> float | None:
        return np.maximum(self._account * (1 - charge_today(self)), 0) if self.surrender else None

    def _state_at(
        self, layout: Layout, k: int | Integers, mode: Floats, features: Floats
    ) -> list[Floats]:
        if self.bonus is None:
            return super()._state_at(layout, k, mode, features)
        return credited_state(self.sum_insured * features[0] / features[1], features)

    def _in_words(self, state: State) -> dict[str, Floats]:
        if self.bonus is None:
            return {}
        return {
            "reserve_quota": state["assets"] / state["account"] - 1,
            "account": state["account"],
        }
