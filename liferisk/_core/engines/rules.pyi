import numpy as np
from numpy.typing import NDArray

from liferisk._core.engines.cohort import Rule
from liferisk._core.markets.quotes import Quotes
from liferisk._core.numerics.draws import Sampler

class FixedPlan(Rule):
    def __init__(self, plan: NDArray[np.int64]) -> None: ...

class Thresholds(Rule):
    def __init__(self, table: NDArray[np.float64]) -> None: ...

class Lapses(Rule):
    def __init__(
        self,
        dates: NDArray[np.float64],
        yields: Quotes | None,
        action: int,
        by_moneyness: float,
        by_gap: float,
        corners: NDArray[np.float64],
        limits: dict[str, float],
        sampler: Sampler,
        withdrawn: NDArray[np.float64] | None = None,
    ) -> None: ...
