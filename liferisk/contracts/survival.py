"""A holder's chances of dying, period by period, and the textbook values that follow."""

from typing import Any

import numpy as np

from liferisk._base.limits import Floats, Instance, Maybe
from liferisk.errors import InputError
from liferisk.mortality.base import AGE, Mortality

MORTALITY = Maybe(Instance(Mortality, "a LifeTable or a law such as Makeham"))


def own_mortality(age: Any, mortality: Any, elapsed: float) -> Mortality | None:
    if MORTALITY.check("mortality", mortality) is None:
        return None
    if age is None:
        raise InputError("age is None, but a contract with mortality needs the holder's age.")
    return mortality._for_entrant(AGE.check("age", age) - elapsed)


def hazards(age: Any, mortality: Any, dates: Floats, elapsed: float = 0) -> Floats | None:
    """By period, for a life that was underwritten `elapsed` years ago."""
    own = own_mortality(age, mortality, elapsed)
    return None if own is None else own._hazard(age + dates[:-1], age + dates[1:])


def life_values(hazards: Floats | None, term: int, rate: float) -> tuple[Floats, Floats]:
    """At each anniversary, for one alive then: the value at the annual `rate` of an endowment of 1
    that is paid at the end of the year of death or at maturity, and of 1 a year in advance."""
    survival = np.ones(term) if hazards is None else np.exp(-hazards)
    endowment, annuity = np.ones(term + 1), np.zeros(term + 1)
    for year in reversed(range(term)):
        endowment[year] = (1 - survival[year] * (1 - endowment[year + 1])) / (1 + rate)
        annuity[year] = 1 + survival[year] * annuity[year + 1] / (1 + rate)
    return endowment, annuity


def survivors(hazards: Floats | None, periods: int) -> Floats:
    """By date, from 1 today."""
    return np.exp(-np.append(0.0, np.cumsum(np.zeros(periods) if hazards is None else hazards)))
