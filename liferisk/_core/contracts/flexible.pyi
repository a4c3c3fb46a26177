import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel

class FlexibleKernel(Kernel):
    def __init__(
        self,
        layout: object,
        tariff: NDArray[np.float64],
        kinds: NDArray[np.int64],
        adjustments: NDArray[np.float64],
        premium: float,
        guarantee: float,
        participation: float,
        max_pause: float,
        surrender_after_paid_up: bool,
    ) -> None: ...
