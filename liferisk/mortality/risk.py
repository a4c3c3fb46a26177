"""A random factor on the force of mortality."""

import functools
import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from liferisk._base.limits import Floats, Number
from liferisk._base.spec import Spec

_REACH = 7
_NO_SURVIVOR = 30.0


@dataclass(frozen=True, kw_only=True)
class MortalityRisk(Spec):
    """The force of mortality is multiplied by exp(y), where dy = -speed y dt + volatility dW.

    y starts at 0 and is independent of the financial market. Each period's force is rescaled so
    that the expected survival is still the table's.
    """

    volatility: Annotated[float, Number(0, 0.5, fraction=True)]
    speed: Annotated[float, Number(0, 10)] = 0.0

    def _moves(self, steps: Floats) -> tuple[Floats, Floats]:
        """Over each step: how much of y remains, and the spread of what is added."""
        rate = np.maximum(2 * self.speed * steps, 1e-100)
        return np.exp(-self.speed * steps), self.volatility * np.sqrt(
            -np.expm1(-rate) / rate * steps
        )

    def _base_hazards(self, dates: Floats, hazards: Floats) -> Floats:
        """The h for which exp(-h exp(y)), with y at each period's end, keeps the expectation."""
        return _calibrate(self, dates.tobytes(), hazards.tobytes())


@functools.lru_cache(maxsize=1024)
def _calibrate(risk: MortalityRisk, packed_dates: bytes, packed_hazards: bytes) -> Floats:
    dates, hazards = np.frombuffer(packed_dates), np.frombuffer(packed_hazards)
    decays, spreads = risk._moves(np.diff(dates))
    reach = _REACH * risk._moves(dates[-1:])[1][0]
    nodes = np.linspace(-reach, reach, 2 * min(math.ceil(1.2 * reach / spreads.min()), 1000) + 1)
    factors = np.exp(nodes)

    @functools.lru_cache(maxsize=2)
    def transition(decay: float, spread: float) -> Floats:
        exponents = -0.5 * ((nodes - decay * nodes[:, None]) / spread) ** 2
        weights = np.exp(exponents - exponents.max(axis=1, keepdims=True))
        return weights / weights.sum(axis=1, keepdims=True)

    survivors = 1.0 * (np.arange(len(nodes)) == len(nodes) // 2)
    bases = np.full(len(hazards), 1e100)
    for k, hazard in enumerate(hazards):
        moves = transition(float(f"{decays[k]:.11e}"), float(f"{spreads[k]:.11e}"))
        survivors = np.einsum("i,ij->j", survivors, moves)
        if hazard >= _NO_SURVIVOR:
            continue
        # The hazard is concave in the base, so Newton's method rises to the root from 0.
        base = 0.0
        for _ in range(200):
            living = survivors * np.exp(-base * factors)
            step = (hazard + math.log(living.sum())) * living.sum() / (living * factors).sum()
            base += step
            if step <= 1e-13 * base + 1e-16:
                break
        bases[k], survivors = max(base, 0.0), living / living.sum()
    bases.flags.writeable = False
    return bases
