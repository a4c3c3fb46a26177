"""The Italian revaluable endowment of Andreatta and Corradin."""

from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from liferisk._base.limits import (
    CONTRACT_RATE,
    POSITIVE_MONEY,
    SHARE,
    ContractRate,
    Floats,
    Integers,
    Maybe,
    Money,
    Number,
    PositiveMoney,
    Series,
    Share,
    Switch,
    Term,
    by_year,
    in_policy_years,
    refuse,
)
from liferisk._base.spec import violated
from liferisk._core.contracts.contract import Kernel
from liferisk._core.contracts.revaluable import TERMS, RevaluableKernel
from liferisk._core.records import in_order
from liferisk.contracts.annuity_option import Maturing
from liferisk.contracts.base import Figures, NoClosedForm, PresentValues
from liferisk.contracts.compiled import side_by_side
from liferisk.contracts.layout import Flow, Layout, Numbers, Option, Timing
from liferisk.contracts.pooled import MemberTerms, Poolable, Side
from liferisk.contracts.products.savings import (
    YearToDate,
    earned_after,
    earned_so_far,
    returns_until_maturity,
)
from liferisk.contracts.standing import MemberMoment, Moment, Standing, Terms
from liferisk.contracts.steps import State
from liferisk.contracts.survival import life_values, survivors
from liferisk.errors import InputError
from liferisk.markets.market import Market

_FLOWS = (
    Flow("maturity"),
    Flow("death", Timing.ON_DEATH),
    Flow("surrender"),
    Flow("premiums", Timing.AT_START, sign=-1),
    *(
        Flow(name, timing, sign=0, shown=False)
        for name in ("base", "guaranteed")
        for timing in (Timing.ON_SURVIVAL, Timing.ON_DEATH)
    ),
)
ByYear = float | tuple[float, ...]


class _Amounts(NamedTuple):
    """Every flow is linear in these."""

    sum_insured: float
    bought_each_year: float
    annual_premium: float
    bonus_premium: float


@dataclass(frozen=True, kw_only=True)
class Revaluable(Poolable, Maturing):
    """An endowment of `term` (n) years, `elapsed` (a) of them gone, valued just after any premium.

    Each year `sum_insured` is revalued by the rate credited, less the `technical_rate` (i_tec).
    That rate is `participation` (beta) times the fund's return, at most the return less `retained`
    (i_tr), and at least `guarantee` (i_min). With an `annual_premium`, the part of
    `initial_sum_insured` that is not yet paid for is not revalued. Between anniversaries,
    `sum_insured` is as last revalued, and the fund has earned `year_to_date` since: by default the
    guarantee. Expenses `per_account` are on the part of the sum that is paid for. With a
    `boundary`, the sum is less the parts that the premiums beyond it would pay for.

    `maturity_bonus` (b_L) and `death_bonus` (b_D) are shares of the benefit. They, and the part
    `bonus_premium` of the premium, are weighted by `persistency`, yearly from today. `surrender` is
    open from the anniversary `first_surrender`, and is discounted to maturity at
    `surrender_discount` (i_sur): a rate, or rates for 1, 2 and more years left.

    For one that is `pooled`, the fund's return is the book yield of its Pool, and `year_to_date` is
    by default what the pool's assets yield today.

    The components explain the European value: base + put, and guaranteed + call. `guaranteed`
    comes from the yearly recursion, since the paper's equation 40 holds at maturity only.
    """

    sum_insured: PositiveMoney
    term: Term
    guarantee: ContractRate
    technical_rate: ContractRate
    participation: Share
    retained: Annotated[float | None, Maybe(Number(0, 0.2, fraction=True))] = None
    initial_sum_insured: Annotated[float | None, Maybe(POSITIVE_MONEY)] = None
    annual_premium: Money = 0.0
    maturity_bonus: Share = 0.0
    death_bonus: Share = 0.0
    persistency: Annotated[ByYear, Series(SHARE, or_one=True)] = 1.0
    bonus_premium: Money = 0.0
    surrender: Switch = False
    surrender_discount: Annotated[ByYear, Series(CONTRACT_RATE, or_one=True)] = 0.0
    first_surrender: Term = 1
    year_to_date: YearToDate = None

    _money = ("sum_insured", "initial_sum_insured", "annual_premium", "bonus_premium", "expenses")
    _optional_state = ("base", "credited")
    _about_own_assets = ()
    _explains_european = True
    _linear_amounts = (*_money, "first_surrender")

    def _validate(self) -> None:
        super()._validate()
        if violated(self.bonus_premium > self.annual_premium):
            refuse("bonus_premium", self.bonus_premium, "part of annual_premium, so no larger")
        if violated(self.sum_insured < self._unpaid(1)):
            allowed = f"at least the {self._unpaid(1):g} of initial_sum_insured not yet paid for"
            refuse("sum_insured", self.sum_insured, allowed)
        earned = self.year_to_date
        if self.pooled and earned is not None and violated((earned != 0) & (self._part_gone == 0)):
            refuse("year_to_date", earned, "0 or left out for a pooled policy on its anniversary")

    @property
    def _amounts(self) -> _Amounts:
        initial = self.sum_insured if self.initial_sum_insured is None else self.initial_sum_insured
        bought = initial * (self.annual_premium > 0) / self.term
        return _Amounts(self.sum_insured, bought, self.annual_premium, self.bonus_premium)

    def _unpaid(self, year: Numbers) -> float:
        return self._amounts.bought_each_year * (self._periods - year)

    def _opening_sum(self, amounts: _Amounts) -> float:
        return amounts.sum_insured - amounts.bought_each_year * self._premiums_left_out

    def _premiums_after(self, years: int | Integers) -> Floats:
        """How many are still to come in each of these `years`, of which today's is 1."""
        return np.maximum(self._periods - self._premiums_left_out - years, 0)

    def _sums(self, credited: Floats, amounts: _Amounts) -> Floats:
        """The sum insured after each year, if these rates are credited: equation 30."""
        revaluations = (credited - self.technical_rate) / (1 + self.technical_rate)
        current, sums = np.asarray(self._opening_sum(amounts)), []
        for year in range(credited.shape[-1]):
            unpaid = amounts.bought_each_year * self._premiums_after(year + 1)
            current = current + revaluations[..., year, None] * (current - unpaid)
            sums.append(current)
        return np.concatenate(sums, axis=-1)

    def _schedule(self, left: int, amounts: _Amounts) -> dict[str, Floats]:
        """The kernel's schedules, for each of the years that are `left` to the longest policy."""
        years, periods = np.arange(1, left + 1), self._periods
        yearly = by_year(self.persistency, left)
        gone = np.log(np.maximum(yearly, 1e-300)) * self._part_gone * (years == 1)
        persisting = (yearly * np.exp(-gone)).cumprod(axis=-1)
        before = np.insert(persisting[..., :-1], 0, 1.0, axis=-1)
        premiums = amounts.annual_premium - amounts.bonus_premium * (1 - before)
        to_go = np.maximum(periods - years, 0)
        return {
            "premium": premiums * (years > 1) * (years <= periods - self._premiums_left_out),
            "unpaid": amounts.bought_each_year * self._premiums_after(years),
            "on_death": 1 + self.death_bonus * before,
            "on_survival": (1 + self.maturity_bonus * persisting) * (years == periods),
            "guaranteed": self._sums(by_year(self.guarantee, left), amounts),
            "on_surrender": np.exp(-np.log1p(self._discount_with(to_go)) * to_go),
        }

    def _discount_with(self, years: Numbers) -> Floats:
        """The rate of `surrender_discount` with so many `years` left."""
        return in_policy_years(self.surrender_discount, years)

    @property
    def _first_surrender_date(self) -> int:
        return np.maximum(self.first_surrender - self._periods_gone, 1)

    def _surrender_dates(self) -> range:
        return range(self._first_surrender_date, self._periods) if self.surrender else range(0)

    def _shape(self) -> list[Numbers]:
        paying = self.annual_premium > 0, self.bonus_premium > 0
        first = self._first_surrender_date
        # The lapses at a late first date depend on whether a second follows.
        offers = np.clip(self._periods - first, 0, 1 + (first > 1))
        return [*super()._shape(), first, offers, *paying]

    def _start(self) -> dict[str, float]:
        today = self._opening_sum(self._amounts)
        return {"sum_insured": today, "base": today, "credited": 0.0}

    def _bare_layout(self, dates: Floats) -> Layout:
        return Layout(
            dates=dates,
            state=self._start(),
            flows=_FLOWS,
            actions=[Option("surrender", self._surrender_dates())] if self.surrender else [],
            features=int(self.annual_premium > 0),
            limits=[(1e-6, np.inf)] * (self.annual_premium > 0),
            hazards=self._hazards(dates),
            cliquet=True,
            signals=["credited_rate"],
        )

    @property
    def _crediting(self) -> dict[str, Numbers]:
        return {
            "guarantee": self.guarantee,
            "technical_rate": self.technical_rate,
            "participation": self.participation,
            "retained": -np.inf if self.retained is None else self.retained,
        }

    def _terms(self, dates: Floats, amounts: _Amounts | None = None) -> list[Numbers]:
        return in_order(
            TERMS,
            **self._crediting,
            earned_so_far=earned_so_far(self),
            **self._schedule(len(dates) - 1, amounts or self._amounts),
        )

    def _kernel_for(self, layout: Layout, row: Floats) -> Kernel:
        return RevaluableKernel(layout, row)

    def _yield_so_far(self, side: Side) -> Numbers:
        """For a whole year, of which a member that stands ahead gets its share."""
        if self.year_to_date is None:
            return side.book_yield
        return self.year_to_date / np.maximum(self._part_gone, 1e-100) * (self._part_gone > 0)

    def _revalued(self, side: Side) -> Numbers:
        """The share by which the next anniversary revalues a member that stands there."""
        earned = self._yield_so_far(side)
        credited = np.minimum(self.participation * earned, earned - self._crediting["retained"])
        return (1 + np.maximum(credited, self.guarantee)) / (1 + self.technical_rate) - 1

    def _as_member(self, side: Side) -> MemberTerms:
        if side.is_rounded and self.year_to_date is not None and np.any(self.year_to_date):
            raise InputError("A member's year_to_date needs a Pool with exact_anniversaries=True.")
        columns = {
            "sum_insured": self.sum_insured,
            "revalued": self._revalued(side),
            "bought_each_year": self._amounts.bought_each_year,
            "maturity_bonus": self.maturity_bonus,
            "death_bonus": self.death_bonus,
            "bonus_premium": self.bonus_premium,
        }
        return MemberTerms(
            "revaluable",
            columns,
            self._crediting,
            self.surrender_discount,
            self._part_gone,
            first_exit=self._first_surrender_date,
            persistency=self.persistency,
            earns_book_yield=True,
        )

    def _after_gain(self, gain: float) -> Terms:
        return {} if self.pooled else earned_after(self, gain)

    def _standing(self) -> Standing:
        assets, premium = None if self.pooled else 0.0, self.annual_premium
        on_death = self._if_mortal(self._opening_sum(self._amounts))
        return Standing("with_profits", assets, premium, on_death, is_unbacked=not self.pooled)

    def _terms_after(self, years: int) -> Terms:
        terms = self._persisted(years, self._part_gone)
        if self.initial_sum_insured is None:
            terms["initial_sum_insured"] = self.sum_insured
        if isinstance(self.persistency, tuple):
            terms["persistency"] = self.persistency[years:] or self.persistency[-1:]
        return super()._terms_after(years) | terms

    def _persisted(self, years: int, part: Numbers) -> Terms:
        """Persistency counts from today, when this `part` of its first year has gone, so what it
        has taken in so many years comes off the bonuses."""
        year = np.arange(years + 1)
        lengths = np.minimum(year + 1 - part, years) - np.maximum(year - part, 0)
        kept = (by_year(self.persistency, years + 1) ** lengths).prod(axis=-1, keepdims=True)
        terms: Terms = {
            name: getattr(self, name) * kept
            for name in ("maturity_bonus", "death_bonus", "bonus_premium")
        }
        terms["annual_premium"] = self.annual_premium - self.bonus_premium * (1 - kept)
        return terms

    def _state_as_terms(self, moment: Moment) -> Terms:
        # The later policy cuts the premiums that are then beyond its boundary once more.
        left_out = np.minimum(self._premiums_left_out, self._periods - 1 - moment.years)
        whole = moment.state["sum_insured"] + self._amounts.bought_each_year * left_out
        return {"sum_insured": whole, "year_to_date": moment.year_to_date}

    def _member_as_terms(self, moment: MemberMoment, side: Side) -> Terms:
        """Its account in the pool is the part of the sum that is paid for."""
        paid_for = moment.account
        if side.is_ahead:
            paid_for = (paid_for - moment.deposit) / (1 + self._revalued(side))
        return self._persisted(moment.years, float(side.is_ahead)) | {
            "sum_insured": paid_for + self._unpaid(moment.years + 1),
            "year_to_date": self._yield_so_far(side) * self._part_gone,
        }

    def _bare_walks(self, dates: Floats) -> list[Floats]:
        ones = np.eye(len(_Amounts._fields))[: len(self._multiples_of_walks())]
        return [
            side_by_side([*[self._opening_sum(one)] * 2, 0.0, *self._terms(dates, one)])
            for one in map(_Amounts._make, ones)
        ]

    def _multiples_of_walks(self) -> list[Numbers]:
        needed = 4 if np.any(self.bonus_premium) else 3 if np.any(self.annual_premium) else 1
        return list(self._amounts[:needed])

    def _state_at(
        self, layout: Layout, k: int | Integers, mode: Floats, features: Floats
    ) -> list[Floats]:
        sums = self._opening_sum(self._amounts) / (features[0] if layout.features else 1 + mode)
        return [sums, sums, 0 * sums]

    def _in_words(self, state: State) -> dict[str, Floats]:
        return {"sum_insured": state["sum_insured"]}

    def _components(self, present: PresentValues) -> Figures:
        benefits = present["maturity"] + present["death"]
        return {
            "base": present["base"] - present["premiums"],
            "put": benefits - present["base"],
            "guaranteed": present["guaranteed"] - present["premiums"],
            "call": benefits - present["guaranteed"],
            "premiums": present["premiums"],
        }

    def _closed_form(self, market: Market) -> dict[str, float]:
        layout, schedule = self._layout(), self._schedule(self._periods, self._amounts)
        returns = returns_until_maturity(self, market, layout.dates)
        alive = survivors(layout.hazards, layout.periods)
        on_death = returns.bonds[1:] * -np.diff(alive) * schedule["on_death"]
        on_survival = returns.bonds[1:] * alive[1:] * schedule["on_survival"]
        sums = self._sums(
            returns.credited(self.participation, self.retained, self.guarantee), self._amounts
        )
        base = self._sums(returns.credited(self.participation, self.retained), self._amounts)
        return {
            "maturity": on_survival @ sums,
            "death": on_death @ sums,
            "surrender": 0.0,
            "premiums": (returns.bonds * alive)[:-1] @ schedule["premium"],
            "base": (on_death + on_survival) @ base,
            "guaranteed": (on_death + on_survival) @ schedule["guaranteed"],
        }

    def _closed_form_optimal(self, market: Market) -> float:
        if self.mortality and market.mortality_risk:
            raise NoClosedForm("for surrender under mortality_risk")
        today = {"sum_insured": np.array([self._opening_sum(self._amounts)])}
        return float(self._value_at(market, self._dates(), today, optimal=True)[0])

    def _value_at(self, market: Market, dates: Floats, state: State, optimal: bool) -> Floats:
        """The value is a constant plus a multiple of the sum insured. With a single premium the
        constant is 0, so the best time to surrender is known in advance."""
        if optimal and self._has_premiums_to_come:
            raise NoClosedForm("for surrender with annual premiums")
        returns = returns_until_maturity(self, market, dates)
        schedule = self._schedule(self._periods, self._amounts)
        hazards = self._hazards(self._dates())
        credited = returns.credited(self.participation, self.retained, self.guarantee)
        rates = (credited - self.technical_rate) / (1 + self.technical_rate)
        first = self._periods - len(rates)
        constant, multiple = 0.0, schedule["on_survival"][-1]
        for k in reversed(range(first, self._periods)):
            survival = 1.0 if hazards is None else np.exp(-hazards[k])
            rate, discount = (
                rates[k - first],
                returns.bonds[k - first + 1] / returns.bonds[k - first],
            )
            multiple = discount * (survival * multiple + (1 - survival) * schedule["on_death"][k])
            constant = discount * survival * constant - multiple * rate * schedule["unpaid"][k]
            constant, multiple = constant - schedule["premium"][k], multiple * (1 + rate)
            if optimal and k > first and k in self._surrender_dates():
                multiple = max(multiple, schedule["on_surrender"][k - 1])
        return constant + multiple * state["sum_insured"]

    @property
    def _may_leave_today(self) -> bool:
        return self.first_surrender <= np.maximum(self.elapsed, 1)

    def _paid_up(self) -> Terms:
        """The sum that is paid for stays."""
        if not np.any(self.annual_premium):
            return {}
        paid_for = np.maximum(self.sum_insured - self._unpaid(1), 1e-9 * self.sum_insured)
        return {"sum_insured": paid_for, "annual_premium": 0.0, "bonus_premium": 0.0}

    def _surrender_value(self) -> float | None:
        if not self.surrender:
            return None
        left, part = self._periods, self._part_gone
        discount = self._discount_with(left + np.zeros(1))
        # Today's premium is paid already, so it has bought its part.
        paid_for = np.maximum(self.sum_insured - self._unpaid(1), 0)
        paid = paid_for * (1 + discount) ** (part - left)
        return paid if paid.ndim > 1 else paid.item()

    @property
    def _fair_value(self) -> float:
        """The premium just paid, and the reserve that earlier premiums have built.

        A single premium and a reserve are the tariff's: at the technical rate, with no bonus.
        """
        if self.annual_premium and not self._elapsed:
            return self.annual_premium
        rate, net_premium = self.technical_rate, self.annual_premium - self.bonus_premium
        endowment, annuity = life_values(self._hazards(self._dates()), self._periods, rate)
        reserve = self.sum_insured * endowment[0] - net_premium * (annuity[0] - 1)
        return float(reserve * (1 + rate) ** self._part_gone)
