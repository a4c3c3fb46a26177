"""Parametric laws of mortality."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from liferisk._base.limits import Floats, Number
from liferisk.mortality.base import CERTAIN_DEATH, FACTOR, Mortality

Force = Annotated[float, Number(0, 10)]
Ageing = Annotated[float, Number(1, 2)]


def _gompertz_hazard(b: float, c: float, start: Floats, end: Floats) -> Floats:
    if c == 1:
        return b * (end - start)
    rate = np.log(c)
    years = np.minimum(end - start, 400)
    hazard = b * np.exp(rate * np.minimum(start, 400)) * np.expm1(rate * years) / rate
    return np.minimum(hazard, CERTAIN_DEATH)


def _gompertz_ahead(b: float, c: float, age: Any, dates: Floats) -> Floats:
    """A product of one factor for the age and one for the period, which is quick for a book."""
    rate, years = np.log(c), np.diff(dates)
    by_period = (
        b * np.exp(rate * dates[..., :-1]) * (np.expm1(rate * years) / rate if rate else years)
    )
    hazards = np.exp(rate * age) * by_period
    return np.minimum(hazards, CERTAIN_DEATH, out=hazards)


@dataclass(frozen=True, kw_only=True)
class Gompertz(Mortality):
    """The force of mortality at age x is b c^x."""

    b: Force
    c: Ageing

    def scaled(self, factor: float) -> "Gompertz":
        """The law with `factor` times the force of mortality."""
        return self.replace(b=self.b * FACTOR.check("factor", factor))

    def _hazard(self, start: Floats, end: Floats) -> Floats:
        return _gompertz_hazard(self.b, self.c, start, end)

    def _hazards_ahead(self, age: Any, dates: Floats) -> Floats:
        return _gompertz_ahead(self.b, self.c, age, dates)


@dataclass(frozen=True, kw_only=True)
class Makeham(Mortality):
    """The force of mortality at age x is a + b c^x."""

    a: Force
    b: Force
    c: Ageing

    def scaled(self, factor: float) -> "Makeham":
        """The law with `factor` times the force of mortality."""
        factor = FACTOR.check("factor", factor)
        return self.replace(a=self.a * factor, b=self.b * factor)

    def _hazard(self, start: Floats, end: Floats) -> Floats:
        return self.a * (end - start) + _gompertz_hazard(self.b, self.c, start, end)

    def _hazards_ahead(self, age: Any, dates: Floats) -> Floats:
        hazards = _gompertz_ahead(self.b, self.c, age, dates)
        hazards += self.a * np.diff(dates)
        return hazards
