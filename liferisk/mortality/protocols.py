"""What the other layers may ask of a mortality. Each member is described where it is defined."""

from collections.abc import Callable

from liferisk._base.limits import Floats
from liferisk._base.views import View
from liferisk.mortality.base import Mortality
from liferisk.mortality.risk import MortalityRisk


class Hazards(View[Mortality]):
    hazards_ahead: Callable[[float | Floats, Floats], Floats]
    hazards_of_entrants: Callable[[Floats, Floats, Floats], Floats]
    select_row: Callable[[float | Floats], Floats]
    for_entrant: Callable[[float], Mortality]
    require_span: Callable[[float, float], None]
    later: Callable[[int], Mortality]
    is_select: bool
    last_age: int


class RiskFactor(View[MortalityRisk]):
    base_hazards: Callable[[Floats, Floats], Floats]
    moves: Callable[[Floats], tuple[Floats, Floats]]
