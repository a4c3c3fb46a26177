import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel

class RevaluableKernel(Kernel):
    def __init__(
        self,
        layout: object,
        schedule: NDArray[np.float64],
        guarantee: float,
        technical_rate: float,
        participation: float,
        retained: float,
    ) -> None: ...
