import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel

class MinimumBonusKernel(Kernel):
    def __init__(
        self, layout: object, row: NDArray[np.float64], charges_surrender: bool, covers: bool
    ) -> None: ...

class TargetRateBonusKernel(Kernel):
    def __init__(
        self, layout: object, row: NDArray[np.float64], charges_surrender: bool, covers: bool
    ) -> None: ...

class BufferBonusKernel(Kernel):
    def __init__(
        self, layout: object, row: NDArray[np.float64], charges_surrender: bool, covers: bool
    ) -> None: ...
