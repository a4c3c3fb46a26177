"""What the contracts on a life share."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from liferisk._base.limits import MONEY, POSITIVE, Floats, Instance, Limit, Maybe, Number, Whole
from liferisk.contracts.base import Contract
from liferisk.contracts.layout import Layout, anniversaries
from liferisk.errors import InputError
from liferisk.mortality.base import AGE, Mortality

MORTALITY = Maybe(Instance(Mortality, "a LifeTable or a law such as Makeham"))


def _own_mortality(age: Any, mortality: Any, elapsed: float) -> Mortality | None:
    if MORTALITY.check("mortality", mortality) is None:
        return None
    if age is None:
        raise InputError("age is None, but a contract with mortality needs the holder's age.")
    return mortality._for_entrant(AGE.check("age", age) - elapsed)


def hazards(age: Any, mortality: Any, dates: Floats, elapsed: float = 0) -> Floats | None:
    """By period, for a life that was underwritten `elapsed` years ago."""
    own = _own_mortality(age, mortality, elapsed)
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


@dataclass(frozen=True, kw_only=True)
class OnALife(Contract):
    """`age` is the holder's at the valuation date. Without `mortality`, nobody dies."""

    age: Annotated[float | None, Maybe(AGE)] = None
    mortality: Annotated[Mortality | None, MORTALITY] = None

    def _validate(self) -> None:
        own = _own_mortality(self.age, self.mortality, self._elapsed)
        if own is not None and self.age is not None:
            own._require_span(self.age, self.age + self._years_left)

    @property
    def _years_left(self) -> int:
        raise NotImplementedError

    def _state_limit(self, layout: Layout, name: str) -> Limit:
        if name in ("status", "instalments_taken"):
            return Whole(0, layout.modes - 1)
        return Number() if name == "credited" else POSITIVE if layout.state[name] > 0 else MONEY

    def _dates(self) -> Floats:
        return anniversaries(self._years_left)

    def _hazards(self, dates: Floats) -> Floats | None:
        return hazards(self.age, self.mortality, dates, self._elapsed)
