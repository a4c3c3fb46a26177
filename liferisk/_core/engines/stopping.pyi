import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel
from liferisk._core.engines.cohort import Fitter
from liferisk._core.engines.fitted_rule import FittedRule
from liferisk._core.markets.paths import Source

EXTRA_ROWS: int

class StoppingSample(Fitter):
    def __init__(
        self,
        kernel: Kernel,
        source: Source,
        rule: FittedRule,
        paths: int,
        decisions: NDArray[np.int64],
        store: NDArray[np.float32],
        values: NDArray[np.float64],
    ) -> None: ...
    def record(self, blocks: range) -> None: ...
    def write_standards(self) -> None: ...
    def regress(self, decision: int, blocks: range, triangle: NDArray[np.float64]) -> None: ...
