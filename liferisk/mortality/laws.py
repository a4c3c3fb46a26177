"""Parametric laws of mortality."""

from dataclasses import dataclass
from typing import Annotated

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
