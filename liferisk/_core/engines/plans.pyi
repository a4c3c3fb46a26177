import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel
from liferisk._core.engines.cohort import Rule
from liferisk._core.markets.paths import Source

class PlanTree(Rule):
    def __init__(self, nodes: NDArray[np.int64], stops: NDArray[np.int64], states: int) -> None: ...
    def add_values(
        self, kernel: Kernel, source: Source, paths: int, blocks: range, out: NDArray[np.float64]
    ) -> None: ...
