import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel

TERMS: tuple[str, ...]

class WithProfitsKernel(Kernel):
    def __init__(self, layout: object, row: NDArray[np.float64]) -> None: ...
