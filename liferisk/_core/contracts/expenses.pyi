import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel

TERMS: tuple[str, ...]

class ExpensesKernel(Kernel):
    def __init__(
        self,
        layout: object,
        bare: Kernel,
        row: NDArray[np.float64],
        premiums: NDArray[np.float64],
        matures: bool,
    ) -> None: ...
