"""Annuities on one life or two."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, cast

import numpy as np

from liferisk._base.limits import (
    CONTRACT_RATE,
    LONGEST_TERM,
    ContractRate,
    Floats,
    Maybe,
    Number,
    PositiveMoney,
    Share,
    Whole,
    refuse,
)
from liferisk._base.spec import unchecked, violated
from liferisk._core.pool.annuities import TERM_NAMES, write_annuity_dates
from liferisk._core.pool.schedule import ANNUITY_NAMES
from liferisk._core.records import in_order
from liferisk.contracts.compiled import side_by_side
from liferisk.contracts.expenses import NO_EXPENSES
from liferisk.contracts.layout import Numbers
from liferisk.contracts.life import OnATariff
from liferisk.contracts.pooled import MemberTerms, Poolable, Side
from liferisk.contracts.scheduled import PerhapsForLife, Schedules, period_ends
from liferisk.contracts.standing import MemberMoment, Moment, Standing, Successor, Terms
from liferisk.contracts.survival import MORTALITY, hazards, require_cover, survivors
from liferisk.mortality.base import AGE, Mortality
from liferisk.mortality.protocols import Hazards
from liferisk.mortality.table import LifeTable

# In years. It lets 0.083 be a month.
_NEAR_A_DATE = 1e-3
_NOBODY = 1e-300
# The mortality of a holder who has died, and whose certain payments go on.
_DEAD = LifeTable((1.0,), fractional="constant_force")


@dataclass(frozen=True, kw_only=True)
class Annuity(Poolable, PerhapsForLife, OnATariff):
    """Pays `amount` a year while the holder lives, in `payments_per_year` parts, on each date from
    `first_payment` up to and including `term`. Both are in years from the policy's start. By
    default the first payment is after one period, and the last at the end of life.

    The payments of the first `certain` years are made even after death, though a deferred annuity
    must first reach its first payment. `amount` is today's, and rises by `indexation` at each
    anniversary of the first payment.

    When the holder's payments stop, the share `reversion` of them goes on to a second life, who is
    `second_age` today and dies independently, by `second_mortality` or else by `mortality`.

    One that is `pooled` has a reserve by its tariff: the rate `guarantee`, `tariff_mortality` and
    `second_tariff_mortality`. A declared rate c raises it by (1 + c) / (1 + guarantee). Outside a
    pool there is no reserve and no bonus, so the tariff does not enter its value.
    """

    amount: PositiveMoney
    payments_per_year: Annotated[int, Whole(1, 12)] = 1
    first_payment: Annotated[float | None, Maybe(Number(0, LONGEST_TERM))] = None
    certain: Annotated[int, Whole(0, LONGEST_TERM)] = 0
    indexation: ContractRate = 0.0
    second_age: Annotated[float | None, Maybe(AGE)] = None
    second_mortality: Annotated[Mortality | None, MORTALITY] = None
    reversion: Share = 0.0
    guarantee: Annotated[float | None, Maybe(CONTRACT_RATE)] = None
    second_tariff_mortality: Annotated[Mortality | None, MORTALITY] = None

    _money = ("amount", "expenses")
    _absent_at_zero = (
        ("reversion", ("second_age", "second_mortality", "second_tariff_mortality")),
    )
    _about_own_assets = ()
    _survival_benefit = "annuity"
    _instalment, _may_surrender, _pays_on_death = 0.0, False, False

    def _validate(self) -> None:
        if self.pooled and self.guarantee is None:
            refuse("guarantee", None, "the tariff's rate of interest, as the annuity is pooled")
        if self.second_age is None:
            if (
                self.second_mortality
                or self.second_tariff_mortality
                or violated(self.reversion > 0)
            ):
                refuse("second_age", None, "given with a reversion or a second_mortality")
        elif self.mortality is None:
            refuse("mortality", None, "a LifeTable or a law, as there is a second life")
        elif violated(self.reversion == 0):
            refuse("reversion", self.reversion, "above 0, as there is a second_age")
        super()._validate()
        if self.second_age is not None:
            for table in self._second, self._second_tariff:
                require_cover(self.second_age, table, self._elapsed, self._term - self._elapsed)
        if self.first_payment is not None:
            if violated(abs(self._first / self._per_year - self.first_payment) > _NEAR_A_DATE):
                dates = f"on one of the annuity's dates, of which a year has {self._per_year}"
                refuse("first_payment", self.first_payment, dates)
            if violated(self._first > self._term * self._per_year):
                refuse("first_payment", self.first_payment, f"at most the term, {self._term}")

    @property
    def _per_year(self) -> int:
        return self.payments_per_year

    @property
    def _second(self) -> Mortality | None:
        return self.mortality if self.second_mortality is None else self.second_mortality

    @property
    def _has_tariff(self) -> bool:
        return bool(self.pooled)

    @property
    def _first_tariff_year(self) -> int:
        return cast(int, self._elapsed)

    @property
    def _second_tariff(self) -> Mortality | None:
        if not self.pooled:
            return None
        return self.second_tariff_mortality or self.second_mortality or self._tariff

    def replace(self, **changes: Any) -> "Annuity":
        """A copy with some arguments changed, validated anew. A pooled one keeps its tariffs,
        unless a new age or term makes it another policy."""
        is_same = self.pooled and changes.keys().isdisjoint({"age", "second_age", "term"})
        if is_same and self.second_age is not None and changes.get("second_mortality"):
            changes.setdefault("second_tariff_mortality", self._second_tariff)
        return super().replace(**changes)

    def _with_expected(self, change: Callable[[Mortality], Mortality]) -> dict[str, Mortality]:
        changed = super()._with_expected(change)
        if self.second_mortality is not None and self._second_tariff is not None:
            changed["second_tariff_mortality"] = self._second_tariff
        return changed

    @property
    def _is_scheduled(self) -> bool:
        return not self.pooled

    @property
    def _term(self) -> int:
        if self.term is not None:
            return self.term
        # The last period, in which all is closed, comes after the last certain payment.
        term = np.maximum(super()._term, self._last_certain // self._per_year + 1)
        if self.second_age is None:
            return term
        return np.maximum(term, self._term_of_life(self.second_age, self._second))

    @property
    def _first(self) -> int:
        """The number of periods from the start to the first payment."""
        if self.first_payment is None:
            return 1
        return np.rint(self.first_payment * self._per_year).astype(np.int64)

    @property
    def _vests(self) -> int:
        """Likewise to the date from which the certain payments are certain."""
        return self._first * (self._first > 1)

    @property
    def _last_certain(self) -> int:
        """Likewise to the last certain payment, or 0."""
        return (self._first + self.certain * self._per_year - 1) * (self.certain > 0)

    @property
    def _weighing(self) -> tuple[str, ...]:
        # With two lives, what is paid depends on which of them is likely to be left.
        return (*super()._weighing, "certain") if self.second_age is None else ()

    def _stage(self) -> list[Numbers]:
        return [*super()._stage(), np.maximum(self._first - self._periods_gone, 0)]

    def _schedule_keys(self) -> list[Numbers]:
        gone, has_second = self._periods_gone, self.second_age is not None
        return [
            *super()._schedule_keys(),
            *(self._life_keys(self.second_age, self._second) if has_second else ()),
            *(
                np.maximum(date - gone, 0)
                for date in (self._first, self._vests, self._last_certain)
            ),
            np.where(self.indexation, (gone - self._first) % self._per_year, 0),
            self.indexation,
            self.reversion,
            self.amount,
        ]

    def _standing(self) -> Standing:
        return Standing("with_profits", None) if self.pooled else Standing()

    def _own_hazards(self, dates: Floats) -> Floats:
        """A death in the certain years takes effect only in the period after them."""
        own: Any = hazards(self.age, self.mortality, dates, self._elapsed)
        vests, last = self._vests - self._periods_gone, self._last_certain - self._periods_gone
        if own is not None and np.max(last) > 0:
            early = own[..., : np.max(last) + 1]
            ends = 1 + np.arange(early.shape[-1])
            put_off = early * ((ends > vests) & (ends <= last))
            early -= put_off
            early += np.cumsum(put_off, axis=-1) * (ends == last + 1)
        return own

    def _who_is_paid(self, dates: Floats) -> tuple[Floats, Floats]:
        """By date, the chances that it is the holder, and that it is the second life."""
        periods = dates.shape[-1] - 1
        own = survivors(self._own_hazards(dates), periods)
        second = survivors(hazards(self.second_age, self._second, dates, self._elapsed), periods)
        return own, (1 - own) * second

    def _hazards(self, dates: Floats) -> Floats | None:
        """Those of the policy's end, which is when nobody is left to pay."""
        if self.second_age is None:
            return self._closed(self._own_hazards(dates), dates)
        own, second = self._who_is_paid(dates)
        accumulated = -np.log(np.maximum(own + second, _NOBODY))
        return self._closed(np.maximum(np.diff(accumulated), 0), dates)

    def _shares_due(self, dates: Floats) -> Numbers:
        """By period, the payment at its end over today's, if the holder is there to get it."""
        today = self._periods_gone - self._first
        shares: Numbers = 1.0
        if np.any(today < -1):
            shares = period_ends(dates) >= -today
        if np.any(self.indexation):
            years = np.floor((today + 0.5 + period_ends(dates)) / self._per_year)
            rises = years - np.maximum(today, 0) // self._per_year
            shares = shares * np.exp(np.log1p(self.indexation) * rises)
        return shares

    def _schedules(self, dates: Floats) -> Schedules:
        shares = self._shares_due(dates)
        if self.second_age is not None:
            own, second = (chances[..., 1:] for chances in self._who_is_paid(dates))
            shares = shares * (own + self.reversion * second) / np.maximum(own + second, _NOBODY)
        return Schedules(survival=self.amount / self._per_year * shares)

    def _terms_after(self, years: int) -> Terms:
        today, per_year = self._periods_gone - self._first, self._per_year
        then = np.maximum(today + years * per_year, 0)
        rises = then // per_year - np.maximum(today, 0) // per_year
        terms: Terms = {"amount": self.amount * (1 + self.indexation) ** rises}
        if self.second_age is not None and self._second is not None:
            terms["second_age"] = self.second_age + years
            terms["second_mortality"] = Hazards(self._second).later(years)
            tariff = self._second_tariff or self.second_tariff_mortality
            terms["second_tariff_mortality"] = tariff and Hazards(tariff).later(years)
        return super()._terms_after(years) | terms

    def _chance_of_certain_payments(self, years: int) -> Numbers:
        """The chance that the holder has died by then, and that the policy goes on all the same."""
        vesting = (self._vests - self._periods_gone - self._part_gone) / self._per_year
        dates = side_by_side([0.0, np.clip(vesting, 0, years), years])
        alive = survivors(hazards(self.age, self.mortality, dates, self._elapsed), 2)
        # On the date of the last certain payment, the period that ends the policy is still to come.
        left = self._last_certain - self._periods_gone - years * self._per_year
        goes_on = left >= (self._part_gone > 0)
        return (alive[..., 1:2] - alive[..., 2:]) * goes_on

    def _successors(self, moment: Moment) -> list[Successor]:
        """One for each way in which the lives can stand, as long as somebody is paid."""
        ((terms, alive, _),) = super()._successors(moment)
        certain = self._chance_of_certain_payments(moment.years)
        dead: Terms = {"mortality": _DEAD, "tariff_mortality": _DEAD if self.pooled else None}
        by_holder = [Successor(terms, alive), Successor(terms | dead, certain, " certain")]
        if self.second_age is None:
            return by_holder
        dates = np.array([0.0, moment.years])
        second = survivors(hazards(self.second_age, self._second, dates, self._elapsed), 1)[..., 1:]
        one_life: Terms = {"second_age": None, "second_mortality": None, "reversion": 0.0}
        one_life["second_tariff_mortality"] = None
        reverted = terms | one_life | {"certain": 0}
        reverted |= {"age": terms["second_age"], "mortality": terms["second_mortality"]}
        reverted["tariff_mortality"] = terms["second_tariff_mortality"]
        reverted["amount"] = np.asarray(terms["amount"]) * self.reversion
        return [
            *(each._replace(chance=each.chance * second) for each in by_holder),
            *(Successor(t | one_life, p * (1 - second), f"{s} single") for t, p, s in by_holder),
            Successor(reverted, np.maximum(1 - alive - certain, 0) * second, " reverted"),
        ]

    def _as_member(self, side: Side) -> MemberTerms:
        rate = cast(float, self.guarantee)
        crediting = {"guarantee": rate, "technical_rate": rate}
        return MemberTerms("annuity", {"amount": self.amount}, crediting, charge=0.0, ahead=0.0)

    @property
    def _years_beyond_term(self) -> int:
        """The tariff reserves for life by its own tables, which may outlast the expected ones."""
        if self.term is not None:
            return 0
        term = self._term_of_life(self.age, self._tariff)
        if self.second_age is not None:
            term = np.maximum(term, self._term_of_life(self.second_age, self._second_tariff))
        return np.maximum(term - self._term, 0)

    def _by_year_end(self) -> Floats:
        """By policy and year end from today, the core's AnnuityDate. The stack has one number of
        payments a year."""
        per_year, gone = int(np.max(self._per_year)), self._periods_gone
        periods = self._periods + per_year * self._years_beyond_term
        count, years = np.size(periods), -(-int(np.max(periods)) // per_year)
        numbers = np.arange(years * per_year + 1.0)
        is_paid = numbers[1:] <= periods - (self.term is None)
        amounts = is_paid * self._shares_due(numbers) / per_year
        into_year = np.minimum((np.arange(1, per_year + 2) - self._part_gone) / per_year, 1)
        points = np.zeros((count, 1 + years * (per_year + 1)))
        points[:, 1:] = (np.arange(years)[:, None] + into_year[:, None]).reshape(count, -1)
        expected, reserved = (
            np.minimum(points, (x - self._part_gone) / per_year) for x in (self._periods, periods)
        )
        lives = [(self.age, self.mortality, expected), (self.age, self._tariff, reserved)]
        if (second := self.second_age) is not None:
            lives += [(second, self._second, expected), (second, self._second_tariff, reserved)]
        tables = [hazards(*life, self._elapsed) for life in lives]
        terms = in_order(
            TERM_NAMES,
            part_gone=self._part_gone,
            periods=periods,
            vests=self._vests - gone,
            last_certain=self._last_certain - gone,
            reversion=self.reversion,
            rate=cast(float, self.guarantee),
            inflation=(self.expenses or NO_EXPENSES).inflation,
        )
        dates = np.zeros((count, years + 1, len(ANNUITY_NAMES)))
        by_piece = [np.zeros_like(points[:, 1:]) if x is None else x for x in tables]
        write_annuity_dates(side_by_side(terms), amounts.reshape(count, years, -1), by_piece, dates)
        return dates[:, : 1 - (-int(np.max(self._periods)) // per_year)]

    def _member_successors(self, moment: MemberMoment, side: Side) -> list[Successor]:
        raised = unchecked(self, {"amount": moment.account})
        return raised._successors(Moment(moment.years, {}, moment.account, None))
