"""The mortality factor on a grid of nodes."""

import numpy as np

from liferisk._base.limits import Floats
from liferisk.engines.grid.interpolation import interpolation_matrix
from liferisk.mortality.protocols import RiskFactor
from liferisk.mortality.risk import MortalityRisk

_REACH = 5.0


class MortalityChain:
    """An odd number of nodes, with today's in the middle."""

    def __init__(self, risk: MortalityRisk, horizon: float, size: int) -> None:
        self.risk = risk
        reach = _REACH * RiskFactor(risk).moves(np.array([horizon]))[1][0]
        self.nodes = np.linspace(-reach, reach, size | 1)

    def transition(self, step: float) -> Floats:
        """By first node and last node."""
        decay, spread = RiskFactor(self.risk).moves(np.array([step]))
        scores, weights = np.polynomial.hermite_e.hermegauss(16)
        ends = interpolation_matrix(self.nodes, decay * self.nodes + spread * scores[:, None])
        return np.tensordot(weights / weights.sum(), ends, axes=1)
