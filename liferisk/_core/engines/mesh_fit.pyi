import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel
from liferisk._core.engines.cohort import Fitter
from liferisk._core.engines.mesh_rule import MeshRule
from liferisk._core.markets.paths import Source

class MeshFitter(Fitter):
    def __init__(
        self,
        rule: MeshRule,
        moves: Source,
        count: int,
        decisions: NDArray[np.int64],
        terms: NDArray[np.float64],
        projections: NDArray[np.float64],
        axes: NDArray[np.float64],
        states: NDArray[np.float64],
    ) -> None: ...
    def fit_date(self, decision: int) -> None: ...

def widen_ranges(
    kernel: Kernel,
    source: Source,
    count: int,
    rows: NDArray[np.float64] | None,
    decisions: NDArray[np.int64],
    plans: NDArray[np.float64],
    ranges: NDArray[np.float64],
) -> None: ...
