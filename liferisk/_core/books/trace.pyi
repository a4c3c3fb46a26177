import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel
from liferisk._core.engines.cohort import Rule
from liferisk._core.markets.paths import Source

PERIOD_NAMES: tuple[str, ...]

def trace(
    kernel: Kernel,
    source: Source,
    lapses: Rule | None,
    action: int,
    rows: NDArray[np.float64],
    states: NDArray[np.float64],
    periods: NDArray[np.float64],
) -> None: ...
