"""A holder's chances of dying, period by period, and the textbook values that follow."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from liferisk._base.limits import Floats, Instance, Integers, Maybe
from liferisk._base.spec import violated
from liferisk.errors import InputError
from liferisk.mortality.base import AGE, Mortality
from liferisk.mortality.protocols import Hazards

MORTALITY = Maybe(Instance(Mortality, "a LifeTable or a law such as Makeham"))


def _own_mortality(
    age: float | None, mortality: Mortality | None, elapsed: float
) -> Mortality | None:
    if mortality is None:
        return None
    MORTALITY.check("mortality", mortality)
    if age is None:
        raise InputError("age is None, but a contract with mortality needs the holder's age.")
    return Hazards(mortality).for_entrant(AGE.check("age", age) - elapsed)


def _by_entry(age: Floats, mortality: Mortality, elapsed: float) -> Iterator[tuple[Any, float]]:
    """Of a column of ages: rows that have one table, and their age at entry."""
    entries = (age - elapsed).ravel()
    if not Hazards(mortality).is_select:
        yield slice(None), 0.0
        return
    years = Hazards(mortality).select_row(entries)
    for year in np.unique(years).tolist():
        yield years == year, year


def require_cover(age: Any, mortality: Any, elapsed: float, years: float) -> None:
    """Refuse a life that the table does not cover for so many `years`."""
    if not np.ndim(age):
        if (own := _own_mortality(age, mortality, elapsed)) is not None:
            Hazards(own).require_span(age, age + np.max(years))
        return
    doubtful = np.zeros(len(age), dtype=bool)
    for rows, entry in _by_entry(age, mortality, elapsed) if mortality else ():
        try:
            Hazards(Hazards(mortality).for_entrant(entry)).require_span(
                age[rows].min(), (age + years)[rows].max()
            )
        except InputError:
            doubtful[rows] = True
    violated(doubtful)


def hazards(age: Any, mortality: Any, dates: Floats, elapsed: float = 0) -> Floats | None:
    """By period, for a life or a column of lives that were underwritten `elapsed` years ago.
    Each life of a column may have its own row of `dates`."""
    if np.ndim(age) and mortality:
        return Hazards(mortality).hazards_of_entrants(age, age - elapsed, dates)
    own = _own_mortality(age, mortality, elapsed)
    return None if own is None else Hazards(own).hazards_ahead(age, dates)


def life_values(hazards: Floats | None, term: int, rate: float) -> tuple[Floats, Floats]:
    """At each anniversary, for one alive then: the value at the annual `rate` of an endowment of 1
    that is paid at the end of the year of death or at maturity, and of 1 a year in advance.
    With a column of terms, the values stay 1 and 0 after each."""
    longest = int(np.max(term))
    survival = np.ones(longest) if hazards is None else np.exp(-hazards)
    by_year = np.broadcast_arrays(survival, 1 + rate, np.arange(longest) < term)
    survival, growth, runs = (np.ascontiguousarray(x.T) for x in by_year)
    growth = np.where(runs, growth, 1.0)
    endowment = np.ones((longest + 1, *survival.shape[1:]))
    annuity = np.zeros_like(endowment)
    for year in reversed(range(longest)):
        endowment[year] = (1 - survival[year] * (1 - endowment[year + 1])) / growth[year]
        annuity[year] = runs[year] + survival[year] * annuity[year + 1] / growth[year]
    return endowment.T, annuity.T


def annuity_until(hazards: Floats | None, end: int, rate: float, years: Integers) -> Floats:
    """At the anniversaries `years`, the value of 1 a year in advance before the anniversary
    `end`."""
    longest = int(np.max(end))
    annuity = life_values(None if hazards is None else hazards[..., :longest], end, rate)[1]
    return np.take_along_axis(annuity, np.minimum(years, longest), axis=-1)


def survivors(hazards: Floats | None, periods: int) -> Floats:
    """By date, from 1 today."""
    if hazards is None:
        return np.ones(periods + 1)
    return np.exp(-np.insert(np.cumsum(hazards, axis=-1), 0, 0.0, axis=-1))
