from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel
from liferisk._core.markets.paths import Source

class Forest:
    def __init__(
        self,
        kernel: Kernel,
        sources: Sequence[Source],
        stops: Sequence[int],
        branches: int,
        pulse: Callable[[], None],
    ) -> None: ...
    def grow(self, group: int, out: NDArray[np.float64]) -> None: ...
