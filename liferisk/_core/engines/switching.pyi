import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel
from liferisk._core.engines.fitted_rule import FittedRule
from liferisk._core.markets.paths import Source

def regress(
    kernel: Kernel,
    source: Source,
    rule: FittedRule,
    k: int,
    state: NDArray[np.float64],
    factors: NDArray[np.float64],
    blocks: range,
    triangles: NDArray[np.float64],
) -> None: ...
