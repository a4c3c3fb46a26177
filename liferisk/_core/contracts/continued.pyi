import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel

class ContinuedKernel(Kernel):
    def __init__(self, layout: object, whole: Kernel, first: int) -> None: ...

class WeightedKernel(Kernel):
    def __init__(self, layout: object, whole: Kernel, weights: NDArray[np.float64]) -> None: ...
