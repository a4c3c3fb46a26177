"""Mortality that is higher for the coming year alone."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from liferisk._base.limits import Floats
from liferisk.mortality.base import FATAL_YEAR, Mortality


@dataclass(frozen=True)
class RaisedForAYear(Mortality):
    """`base`, with `added` on the chance of dying within twelve months of today."""

    base: Mortality
    added: float

    def _hazard(self, start: Floats, end: Floats) -> Floats:
        """Ages alone do not say when today is, so this is the base's."""
        return self.base._hazard(start, end)

    def _hazards_ahead(self, age: Any, dates: Floats) -> Floats:
        return self._raised(self.base._hazards_ahead(age, dates), dates)

    def _hazards_of_entrants(self, age: Floats, entries: Floats, dates: Floats) -> Floats:
        return self._raised(self.base._hazards_of_entrants(age, entries, dates), dates)

    def _raised(self, hazards: Floats, dates: Floats) -> Floats:
        """Change the periods that begin in the coming year."""
        periods = int((dates < np.minimum(dates[..., -1:], 1)).argmin(axis=-1).max())
        if not periods:
            return hazards
        dates, early = dates[..., : periods + 1], hazards[..., :periods]
        within = np.diff(np.clip(dates, 0, 1))
        # Running sums round alike, however many periods the other lives add to a row.
        first = (early * within / np.maximum(np.diff(dates), 1e-300)).cumsum(-1)[..., -1:]
        yearly = first / np.maximum(within.cumsum(-1)[..., -1:], 1e-300)
        # Where next to nobody survives, the full rise would kill everybody in the first days.
        early -= within * np.log1p(-self.added * np.exp(np.minimum(yearly, FATAL_YEAR)))
        return hazards

    @cached_property
    def _last_age(self) -> int:
        return self.base._last_age

    @property
    def _is_select(self) -> bool:
        return self.base._is_select

    def _require_span(self, start: float, end: float) -> None:
        self.base._require_span(start, end)

    def _select_row(self, entry: float | Floats) -> float | Floats:
        return self.base._select_row(entry)

    def _for_entrant(self, age: float) -> Mortality:
        return RaisedForAYear(self.base._for_entrant(age), self.added)
