"""The endowment of Schmeiser and Wagner, with options to stop, resume and surrender."""

from dataclasses import dataclass
from typing import Annotated, Any, cast

import numpy as np

from liferisk._base.dates import SAME_DATE
from liferisk._base.limits import (
    LONGEST_TERM,
    MONEY,
    ContractRate,
    Floats,
    Integers,
    Maybe,
    Number,
    PositiveMoney,
    Share,
    Switch,
    Term,
    Whole,
    refuse,
)
from liferisk._base.spec import unchecked, violated
from liferisk._core.contracts.contract import Kernel
from liferisk._core.contracts.flexible import ACTIONS, TERMS, FlexibleKernel
from liferisk._core.records import in_order
from liferisk.contracts.annuity_option import Maturing
from liferisk.contracts.layout import Flow, Layout, Numbers, Option, Timing
from liferisk.contracts.life import OnATariff
from liferisk.contracts.products.savings import (
    YearToDate,
    earned_after,
    earned_so_far,
    guaranteed_so_far,
)
from liferisk.contracts.standing import Moment, Standing, Successor, Terms
from liferisk.contracts.steps import State
from liferisk.contracts.survival import annuity_until, life_values, survivors
from liferisk.errors import InputError

Adjustment = Annotated[float, Number(-1, 0.2, fraction=True)]
_FLOWS = (
    Flow("maturity"),
    Flow("death", Timing.ON_DEATH),
    Flow("surrender"),
    Flow("premiums", Timing.AT_START, sign=-1),
)
_PAYING, _RESUMED, _STOPPED = range(3)


@dataclass(frozen=True, kw_only=True)
class FlexibleEndowment(Maturing, OnATariff):
    """An `annual_premium` (B), less the cost of the death cover, earns `participation` (alpha)
    times the fund's return or `guarantee` (g) if more. The value is net of premiums, and
    without `assets` today's is still to be paid.

    Once each, at an anniversary, the holder may stop paying (`paid_up`), start again
    (`resumption`) and `surrender`. Each first multiplies the assets by 1 + its adjustment (gamma).
    After `max_pause` years paid up, premiums resume by themselves. With `surrender_after_paid_up`,
    only a policy that has been paid up can be surrendered.

    In force, `assets` are today's: after this year's premium and cost of cover, with the guaranteed
    interest since. The fund has earned `year_to_date`, by default the guarantee. The policy may be
    `paid_up_since` an anniversary, or have `resumed`; then it needs its `sum_insured` on death.
    Expenses `per_account` are on the assets. From its `boundary` on it takes no premiums, and its
    cover is less what those would buy.

    The cover and its cost follow `tariff_mortality`: by default `mortality` as first given.

    As published, survival weighs both the premiums that enter the assets and what is paid out.
    The value is maturity + death + surrender - premiums.
    """

    annual_premium: PositiveMoney
    term: Term
    guarantee: ContractRate
    participation: Share
    paid_up: Switch = False
    resumption: Switch = False
    surrender: Switch = False
    paid_up_adjustment: Adjustment = 0.0
    resumption_adjustment: Adjustment = 0.0
    surrender_adjustment: Adjustment = 0.0
    max_pause: Annotated[int | None, Maybe(Whole(1, 50))] = None
    surrender_after_paid_up: Switch = False
    assets: Annotated[float | None, Maybe(MONEY)] = None
    sum_insured: Annotated[float | None, Maybe(MONEY)] = None
    paid_up_since: Annotated[int | None, Maybe(Whole(0, LONGEST_TERM))] = None
    resumed: Switch = False
    year_to_date: YearToDate = None

    _money = ("annual_premium", "assets", "sum_insured", "expenses")
    _optional_state = ("death_benefit", "status", "credited")

    def _validate(self) -> None:
        if self.resumption and not self.paid_up:
            raise InputError("resumption is True, but there is nothing to resume without paid_up.")
        super()._validate()
        if self.assets is None and violated(self._elapsed > 0):
            raise InputError("In force, FlexibleEndowment needs today's assets.")
        if self._has_stopped:
            self._validate_history()

    def _validate_history(self) -> None:
        since, gone = cast(int, self.paid_up_since), self._periods_gone
        given = "resumed" if self.resumed else "paid_up_since"
        if self.resumed and not self.paid_up:
            raise InputError("resumed is given, but the policy needs paid_up=True for that.")
        if self.sum_insured is None:
            raise InputError(f"With {given}, FlexibleEndowment needs today's sum_insured.")
        if self.resumed:
            if since is not None:
                refuse("paid_up_since", since, "None for a policy that has resumed")
            if violated(gone < 2):
                refuse("elapsed", self.elapsed, "at least 2 for a policy that has resumed")
        elif violated(since > gone):
            refuse("paid_up_since", since, f"at most elapsed, which is {self.elapsed}")
        elif self.max_pause is not None and violated(gone - since >= self.max_pause):
            refuse(
                "paid_up_since", since, "less than max_pause years ago, or premiums have resumed"
            )

    @property
    def death_benefit(self) -> float:
        """`sum_insured`, or else the first one: by the equivalence principle at the guarantee."""
        return float(self._start()["death_benefit"])

    @property
    def _saves_its_premiums(self) -> bool:
        return True

    @property
    def _has_stopped(self) -> bool:
        return self.resumed or self.paid_up_since is not None

    def _tariff_by_year(self) -> dict[str, Floats]:
        """For each policy year from the first: the survival to its start, its death rate, and the
        prices of an endowment and of the premiums."""
        term = int(np.max(self.term))
        yearly = self._tariff_hazards()
        endowment, annuity = life_values(yearly, self.term, self.guarantee)
        dying = np.zeros(term) if yearly is None else -np.expm1(-yearly)
        schedules = {"alive": survivors(yearly, term), "endowment": endowment, "annuity": annuity}
        return {"dying": dying} | {name: rows[..., :term] for name, rows in schedules.items()}

    @property
    def _last_premium(self) -> int:
        """The last period that begins with one. Today's too can lie beyond the boundary."""
        if self.assets is not None or self._boundary is None:
            return self._dates_within_boundary
        return self._dates_within_boundary - (self._boundary <= SAME_DATE)

    def _annuity_within_boundary(self) -> Floats:
        """For each policy year from the first, the price of the premiums that count."""
        end = np.maximum(self._periods_gone + self._last_premium + 1, 0)
        years = np.arange(np.max(self.term)) + np.zeros_like(end)
        return annuity_until(self._tariff_hazards(), end, self.guarantee, years)

    def _cover_left_out(self) -> float:
        """What the premiums beyond the boundary would buy. A paid-up cover has none of it."""
        if self._boundary is None or self.paid_up_since is not None:
            return 0.0
        tariff = self._tariff_by_year()
        bought = (tariff["annuity"] - self._annuity_within_boundary()) / tariff["endowment"]
        today = self._years_ahead(bought, 1)
        return self.annual_premium * cast(float, today if today.ndim > 1 else today.item())

    def _years_ahead(self, by_year: Floats, count: int) -> Floats:
        """Of numbers for each policy year from the first, so many from the year under way."""
        years = np.minimum(self._periods_gone + np.arange(count), self.term - 1)
        every = np.broadcast_to(by_year, (*years.shape[:-1], by_year.shape[-1]))
        return np.take_along_axis(every, years, axis=-1)

    def _shape(self) -> list[Numbers]:
        # In the first year, some actions open a date later. Lapses then depend on whether a second
        # date follows.
        is_first = self._periods_gone == 0
        pause = 0 if self.max_pause is None else self.max_pause
        return [*super()._shape(), pause, is_first * np.minimum(self._periods, 4)]

    def _stage(self) -> list[Numbers]:
        return [*super()._stage(), self._periods_gone]

    def _start(self) -> dict[str, float]:
        cover: Any = self.sum_insured
        status = _RESUMED if self.resumed else _PAYING
        if cover is None:
            tariff = self._tariff_by_year()
            price = tariff["annuity"][..., :1] / tariff["endowment"][..., :1]
            cover = self.annual_premium * (price if price.ndim > 1 else price.item())
        if self._boundary is not None:
            cover = np.maximum(cover - self._cover_left_out(), 0.0)
        if self.paid_up_since is not None:
            paused = 0 if self.max_pause is None else self._periods_gone - self.paid_up_since
            status = _STOPPED + paused
        assets = 0.0 if self.assets is None else self.assets
        return {"assets": assets, "death_benefit": cover, "status": status, "credited": 0}

    @property
    def _fair_value(self) -> float:
        return self.assets or 0.0

    def _bare_layout(self, dates: Floats) -> Layout:
        open_from = {"paid_up": 1, "resumption": 2, "surrender": 1 + self.surrender_after_paid_up}
        limited = self.paid_up and self.max_pause is not None
        return Layout(
            dates=dates,
            state=self._start(),
            flows=_FLOWS,
            actions=[
                Option(
                    name,
                    range(max(open_from[name] - self._periods_gone, 1), self._periods),
                    name == "surrender",
                    not self.surrender_after_paid_up,
                )
                for name in ACTIONS
                if getattr(self, name)
            ],
            features=2 if self.paid_up and self._tariff else 1,
            modes=3 + (self.max_pause or 0) if self.paid_up or self._has_stopped else 1,
            default_dates=range(1, self._periods) if limited else (),
            hazards=self._hazards(dates),
            cliquet=True,
            signals=["credited_rate"],
        )

    def _terms(self, dates: Floats) -> list[Numbers]:
        left, tariff = len(dates) - 1, self._tariff_by_year()
        if self._boundary is not None:
            tariff["annuity"] = self._annuity_within_boundary()
        return in_order(
            TERMS,
            premium=self.annual_premium,
            guarantee=self.guarantee,
            participation=self.participation,
            last_premium=self._last_premium,
            due_today=self.assets is None,
            guaranteed_so_far=guaranteed_so_far(self),
            earned_so_far=earned_so_far(self),
            **{f"on_{name}": 1 + getattr(self, f"{name}_adjustment") for name in ACTIONS},
            **{name: self._years_ahead(by_year, left) for name, by_year in tariff.items()},
        )

    def _kernel_for(self, layout: Layout, row: Floats) -> Kernel:
        kinds = np.array([-1, *(ACTIONS[a.name] for a in layout.actions)], dtype=np.int64)
        return FlexibleKernel(layout, row, kinds, self.max_pause or 0, self.surrender_after_paid_up)

    def _after_gain(self, gain: float) -> Terms:
        return earned_after(self, gain)

    def _standing(self) -> Standing:
        premium = self.annual_premium if self.paid_up_since is None else 0.0
        on_death = self._if_mortal(self._start()["death_benefit"])
        return Standing("with_profits", 0.0, premium, on_death, is_unbacked=True)

    def _state_as_terms(self, moment: Moment) -> Terms:
        assets, cover, status = (moment.state[x] for x in ("assets", "death_benefit", "status"))
        year = int(np.max(self._periods_gone)) + moment.years
        alive, dying = (self._tariff_by_year()[x][..., year, None] for x in ("alive", "dying"))
        premium = self.annual_premium * (status < _STOPPED) * (moment.years <= self._last_premium)
        cost = dying * np.maximum(cover - assets, 0)
        invested = assets + alive * (premium - cost)
        return {
            "assets": invested * guaranteed_so_far(self),
            "sum_insured": cover,
            "year_to_date": moment.year_to_date,
        }

    def _successors(self, moment: Moment) -> list[Successor]:
        """A pause that has reached `max_pause` has ended."""
        ((terms, chance, _),) = super()._successors(moment)
        if self.paid_up_since is None:
            return [Successor(self._before_the_cut(terms), chance)]
        resumed = terms | {"paid_up_since": None, "resumed": True}
        has_resumed = moment.state["status"] == _RESUMED
        return [
            Successor(terms, chance * ~has_resumed),
            Successor(self._before_the_cut(resumed), chance * has_resumed),
        ]

    def _before_the_cut(self, terms: Terms) -> Terms:
        """A later policy's `terms`, with the cover that its boundary cuts to the one in them."""
        later = unchecked(self, terms)
        return terms | {"sum_insured": cast(float, later.sum_insured) + later._cover_left_out()}

    def _paid_up(self) -> Terms:
        """The assets take their adjustment, and buy a smaller cover by the tariff."""
        is_due = self.assets is None
        if self.paid_up_since is not None or not (is_due or np.any(self._has_premiums_to_come)):
            return {}
        terms: Terms = {"paid_up_since": self._periods_gone, "resumed": False}
        if self.assets is None:
            return terms | {"sum_insured": 0.0}
        price = self._years_ahead(self._tariff_by_year()["endowment"], 1)
        pays = self._has_premiums_to_come
        assets = self.assets * (1 + self.paid_up_adjustment * pays)
        bought = assets / (price * guaranteed_so_far(self))
        cover = np.where(pays, bought, self._start()["death_benefit"])
        return terms | {"assets": assets, "sum_insured": cover if cover.ndim > 1 else cover.item()}

    def _surrender_value(self) -> float | None:
        if not self.surrender or (self.surrender_after_paid_up and not self._has_stopped):
            return None
        return 0.0 if self.assets is None else self.assets * (1 + self.surrender_adjustment)

    def _state_at(
        self, layout: Layout, k: int | Integers, mode: Floats, features: Floats
    ) -> list[Floats]:
        amounts = self.annual_premium * features
        cover = amounts[1] if layout.features > 1 else np.full(len(mode), self.death_benefit)
        return [amounts[0], cover, mode, 0 * mode]

    def _in_words(self, state: State) -> dict[str, Floats]:
        words = {name: state[name] for name in ("assets", "death_benefit")}
        return words | {"paid_up": (state["status"] >= _STOPPED).astype(np.float64)}
