import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel
from liferisk._core.markets.quotes import Quotes

TERMS: tuple[str, ...]

class AnnuityOptionKernel(Kernel):
    def __init__(
        self,
        layout: object,
        bare: Kernel,
        row: NDArray[np.float64],
        bonds: Quotes,
    ) -> None: ...
