"""Mortality that is higher for the coming year alone."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from liferisk._base.limits import Floats
from liferisk.mortality.base import Mortality


@dataclass(frozen=True)
class RaisedForAYear(Mortality):
    """`base`, with `added` on the chance of dying within twelve months of today."""

    base: Mortality
    added: float

    def _hazard(self, start: Floats, end: Floats) -> Floats:
        """Ages alone do not say when today is, so this is the base's."""
        return self.base._hazard(start, end)

    def _hazards_ahead(self, age: Any, dates: Floats) -> Floats:
        hazards = self.base._hazards_ahead(age, dates)
        within = np.diff(np.clip(dates, 0, 1))
        first = (hazards * within / np.maximum(np.diff(dates), 1e-300)).sum(-1, keepdims=True)
        yearly = first / np.maximum(within.sum(-1, keepdims=True), 1e-300)
        return hazards - within * np.log1p(
            -np.minimum(self.added * np.exp(np.minimum(yearly, 50)), 1 - 1e-12)
        )

    @cached_property
    def _last_age(self) -> int:
        return self.base._last_age

    @property
    def _is_select(self) -> bool:
        return self.base._is_select

    def _require_span(self, start: float, end: float) -> None:
        self.base._require_span(start, end)

    def _for_entrant(self, age: float) -> Mortality:
        return RaisedForAYear(self.base._for_entrant(age), self.added)
