import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel

ACTIONS: dict[str, int]
TERMS: tuple[str, ...]

class FlexibleKernel(Kernel):
    def __init__(
        self,
        layout: object,
        row: NDArray[np.float64],
        kinds: NDArray[np.int64],
        max_pause: int,
        surrender_after_paid_up: bool,
    ) -> None: ...
