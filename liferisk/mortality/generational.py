"""Mortality that depends on the year of birth."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np

from liferisk._base.dates import DATE, years_after, years_between
from liferisk._base.limits import Choice, Floats, Instance, Integers, Number, Series, refuse
from liferisk.errors import InputError
from liferisk.mortality.base import AGE, Mortality
from liferisk.mortality.table import YEAR, LifeTable, Sums, whole_years

BY = Choice(("calendar_year", "birth_year"))
_IMPROVEMENT = Series(Number(-0.2, 0.2, fraction=True), or_one=True)
_COHORTS = int(AGE.high) + 2
# The oldest holder at the end of the longest term.
_OLDEST = 2 * _COHORTS


@dataclass(frozen=True, repr=False)
class GenerationalTable(Mortality):
    """One of `tables` for each of `years`, which are `by` "calendar_year" or "birth_year". Each
    life takes the rates of its own year of birth, which follows from its age at `valuation_date`.

    Rates are linear between the years, and before the first they are the first's. After the last
    they fall each year by the share `improvement`: a number, or one for each age of the tables.
    So one table and its year, with `improvement`, are a base table and its trend.
    """

    tables: Annotated[tuple[LifeTable, ...], Series(Instance(LifeTable, "a LifeTable"))]
    years: Annotated[tuple[int, ...], Series(YEAR)]
    _: KW_ONLY
    valuation_date: Annotated[str, DATE]
    by: Annotated[str, BY] = "calendar_year"
    improvement: Annotated[float | tuple[float, ...], _IMPROVEMENT] = 0.0

    def __post_init__(self) -> None:
        for name in "tables", "years":
            if not np.iterable(lone := getattr(self, name)):
                object.__setattr__(self, name, (lone,))
        super().__post_init__()

    def _validate(self) -> None:
        if len(self.years) != len(self.tables) or (np.diff(self.years) <= 0).any():
            refuse("years", self.years, f"rising, one for each of the {len(self.tables)} tables")
        if any(table.select for table in self.tables):
            raise InputError("tables must be ultimate. Use table.replace(select=None).")
        if len({table.fractional for table in self.tables}) > 1:
            raise InputError("tables must all spread deaths by the same rule, fractional.")
        first, last = self._youngest.first_age, max(table.last_age for table in self.tables)
        for year, table in zip(self.years, self.tables, strict=True):
            # The table of a year of birth may leave out the ages that are behind it.
            reached = self._now - year - 1 if self.by == "birth_year" else 0
            if table.first_age > max(first, reached):
                raise InputError(
                    f"The table of {year} starts at age {table.first_age}, but another at {first}."
                )
        if isinstance(self.improvement, tuple) and len(self.improvement) != last - first + 1:
            allowed = f"one number, or one for each age from {first} to {last}"
            refuse("improvement", self.improvement, allowed)

    def scaled(self, factor: float) -> "GenerationalTable":
        """With each of the tables scaled. The improvement stays."""
        return self._kept_scaled(factor, self._scaled)

    def _scaled(self, factor: float) -> "GenerationalTable":
        return self.replace(tables=[table.scaled(factor) for table in self.tables])

    def _later(self, years: int) -> "GenerationalTable":
        if years not in self._later_tables:
            date = years_after(self.valuation_date, years)
            self._later_tables[years] = self.replace(valuation_date=date)
        return self._later_tables[years]

    @cached_property
    def _later_tables(self) -> dict[int, "GenerationalTable"]:
        return {}

    @cached_property
    def _now(self) -> float:
        """Noon of the valuation date, so that no birthday lies on the edge of a year."""
        days = np.datetime64(self.valuation_date) + np.arange(2)
        return 2000 + float(years_between(np.datetime64("2000-01-01"), days).mean())

    @cached_property
    def _youngest(self) -> LifeTable:
        return min(self.tables, key=lambda table: table.first_age)

    @cached_property
    def _strictest(self) -> LifeTable:
        """The first to refuse an age as too high, if any does."""
        return min(self.tables, key=lambda table: (not table._refuses_beyond, table.last_age))

    @cached_property
    def _sums(self) -> Sums:
        """With a row for each year of birth, back from that of the valuation."""
        ages = np.arange(self._youngest.first_age, _OLDEST)
        given = [t._extended[np.clip(ages - t.first_age, 0, len(t.qx))] for t in self.tables]
        births = int(self._now) - np.arange(_COHORTS)[:, None]
        years = births + (ages if self.by == "calendar_year" else np.zeros_like(ages))
        by_age = zip(years.T, np.transpose(given), strict=True)
        rates = np.transpose([np.interp(wanted, self.years, known) for wanted, known in by_age])
        trend = np.atleast_1d(self.improvement)
        kept = 1 - trend[np.minimum(ages - ages[0], len(trend) - 1)]
        improved = np.minimum(rates * kept ** np.maximum(years - self.years[-1], 0), 1)
        return Sums(np.where(rates == 1, 1, improved), self.tables[0].fractional, int(ages[0]))

    @cached_property
    def _last_age(self) -> int:
        return max(table._last_age for table in self.tables)

    def _cohort(self, age: Any) -> Integers:
        back = int(self._now) - np.floor(self._now - age)
        return np.minimum(back, _COHORTS - 1).astype(np.int64)

    def _hazard(self, start: Floats, end: Floats) -> Floats:
        ages = np.stack(np.broadcast_arrays(start, end), axis=-1)
        self._require_span(np.min(start), np.max(end))
        return self._sums.ahead(0.0, ages, self._cohort(ages[..., :1]))[..., 0]

    def _hazards_ahead(self, age: Any, dates: Floats) -> Floats:
        self._require_span((age + dates[..., :1]).min(), (age + dates[..., -1:]).max())
        return self._sums.ahead(age, dates, self._cohort(age))

    def _require_span(self, start: float, end: float) -> None:
        first, last = whole_years(start, end)
        self._youngest._require_ages(first, first)
        self._strictest._require_ages(self._strictest.first_age, last - 1)

    def __repr__(self) -> str:
        years = " to ".join(map(str, sorted({self.years[0], self.years[-1]})))
        return f"<GenerationalTable, {self.by.replace('_', ' ')} {years}, at {self.valuation_date}>"
