"""Cover against death, for a term or for life."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from liferisk._base.limits import Floats, Money, PositiveMoney, Switch, Whole, refuse
from liferisk._base.spec import unchecked
from liferisk.contracts.layout import Numbers
from liferisk.contracts.scheduled import PerhapsForLife, Schedules
from liferisk.contracts.standing import Standing
from liferisk.contracts.survival import hazards


@dataclass(frozen=True, kw_only=True)
class TermAssurance(PerhapsForLife):
    """Pays `sum_insured` at the end of the period of death, within `term` years or, with no term,
    whenever it comes.

    Each of the `dates_per_year` dates takes that part of the `annual_premium`, in advance. With
    `surrender`, the holder may lapse at any date, which pays nothing. The cover ends at its
    first date on or after the `boundary`.
    The value is death - premiums + expenses.
    """

    sum_insured: PositiveMoney
    annual_premium: Money = 0.0
    dates_per_year: Annotated[int, Whole(1, 12)] = 1
    surrender: Switch = False

    _money = ("sum_insured", "annual_premium", "expenses")
    _linear_amounts = ("annual_premium",)

    def _validate(self) -> None:
        if self.mortality is None:
            refuse("mortality", None, "a LifeTable or a law, as a term assurance pays on death")
        super()._validate()

    @property
    def _per_year(self) -> int:
        return self.dates_per_year

    @property
    def _periods(self) -> int:
        return self._dates_within_boundary + 1

    def _hazards(self, dates: Floats) -> Floats | None:
        closed = super()._hazards(dates)
        if self.term is not None or self._boundary is None or closed is None:
            return closed
        # A whole-life cover that the boundary cuts short does not end in certain death.
        unclosed = hazards(self.age, self.mortality, dates, self._elapsed)
        return np.where(self._periods < super()._periods, np.asarray(unclosed), closed)

    def _schedules(self, dates: Floats) -> Schedules:
        return Schedules(death=self.sum_insured)

    def _schedule_keys(self) -> list[Numbers]:
        return [*super()._schedule_keys(), self.sum_insured]

    def _standing(self) -> Standing:
        return Standing(annual_premium=self.annual_premium, on_death=self.sum_insured)

    @property
    def _ends_without_premiums(self) -> bool:
        return (self.annual_premium > 0) & (self._periods > 1)

    def _bare_walks(self, dates: Floats) -> list[Floats]:
        cover = unchecked(self, {"annual_premium": 0.0})
        premiums = unchecked(self, {"sum_insured": 0.0, "annual_premium": 1.0})
        return [cover._bare_rows(dates), premiums._bare_rows(dates)]

    def _multiples_of_walks(self) -> list[Numbers]:
        return [1.0, self.annual_premium]
