"""What tables and laws of mortality have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import Floats, Number, finite_array
from liferisk._base.spec import Spec

AGE = Number(0, 150)
FACTOR = Number(0, 100)
# A hazard this large leaves no survivor, and unlike infinity it can be subtracted.
CERTAIN_DEATH = 700.0
# An age this close below a birthday counts as that birthday.
ROUNDING = 1e-9
# The hazard of a year that kills 95 %.
FATAL_YEAR = 3.0
_OLDEST_YEARS = 100.0
_SCALED_TABLES_KEPT = 8
Table = TypeVar("Table", bound="Mortality")


@dataclass(frozen=True)
class Mortality(Spec):
    def q(self, age: ArrayLike) -> Any:
        """The probability of dying within a year of `age`, which is a number or an array."""
        ages = finite_array("age", age, low=0)
        return -np.expm1(-self._hazard(ages, ages + 1))

    def survival(self, age: float, t: ArrayLike) -> Any:
        """The probability of living `t` more years from `age`."""
        start = np.asarray(AGE.check("age", age))
        return np.exp(-self._hazard(start, start + finite_array("t", t, low=0)))

    def scaled(self, factor: float) -> "Mortality":
        raise NotImplementedError

    def __getstate__(self) -> dict[str, object]:
        """What it has worked out and kept stays behind."""
        kind, members = type(self), list(vars(self).items())
        return {x: own for x, own in members if type(getattr(kind, x, None)) is not cached_property}

    def _kept_scaled(self: Table, factor: float, scale: Callable[[float], Table]) -> Table:
        """A shock scales one table for each chunk of a book, and they can all share its sums."""
        factor, kept = FACTOR.check("factor", factor), self._scaled_tables
        if (table := kept.get(factor)) is None:
            if len(kept) >= _SCALED_TABLES_KEPT:
                kept.clear()
            table = kept[factor] = scale(factor)
        return cast(Table, table)

    @cached_property
    def _scaled_tables(self) -> dict[float, "Mortality"]:
        return {}

    def _hazard(self, start: Floats, end: Floats) -> Floats:
        """The force of mortality, integrated between two ages."""
        raise NotImplementedError

    def _hazards_ahead(self, age: Any, dates: Floats) -> Floats:
        """For each period between `dates` from today, at an age or a column of ages. Each age
        may have its own row of dates."""
        return self._hazard(age + dates[..., :-1], age + dates[..., 1:])

    def _hazards_of_entrants(self, age: Floats, entries: Floats, dates: Floats) -> Floats:
        """Likewise for a column of lives that were underwritten at the ages `entries`."""
        return self._hazards_ahead(age, dates)

    @cached_property
    def _last_age(self) -> int:
        """Nobody is taken to outlive it: the age after the first year that kills 95 %."""
        ages = np.arange(_OLDEST_YEARS, AGE.high)
        fatal = ages[self._hazard(ages, ages + 1) >= FATAL_YEAR]
        return int(fatal[0] + 1 if len(fatal) else AGE.high)

    @property
    def _is_select(self) -> bool:
        return False

    def _require_span(self, start: float, end: float) -> None:
        """Refuses ages that it does not cover. A law covers all."""

    def _later(self, years: int) -> "Mortality":
        """The same mortality, for a valuation so many `years` from today."""
        return self

    def _select_row(self, entry: float | Floats) -> float | Floats:
        """The whole age whose rates an entrant of this exact age takes, or 0 if all take one."""
        return 0.0

    def _for_entrant(self, age: float) -> "Mortality":
        """The mortality of one who was underwritten at `age`."""
        return self
