from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel
from liferisk._core.engines.cohort import Fitter, Rule
from liferisk._core.markets.paths import Source

NARROWEST_TILE: int

class TiledPaths(Source):
    width: int
    def __init__(
        self,
        table: NDArray[np.float64],
        periods: int,
        factors: int,
        columns: NDArray[np.int64],
        weights: NDArray[np.float64],
        tiles: NDArray[np.int64],
        width: int,
    ) -> None: ...

class Walker:
    def __init__(
        self,
        kernel: Kernel,
        paths: TiledPaths,
        action: int,
        leaving: NDArray[np.float64],
        rules: Sequence[Sequence[tuple[Rule, Fitter | None]]],
        needs_european: bool,
        may_close: bool,
    ) -> None: ...
