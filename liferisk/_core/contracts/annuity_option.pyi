import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel

class AnnuityOptionKernel(Kernel):
    def __init__(
        self,
        layout: object,
        bare: Kernel,
        row: NDArray[np.float64],
        constants: NDArray[np.float64],
        loadings: NDArray[np.float64],
    ) -> None: ...
