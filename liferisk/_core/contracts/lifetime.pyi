import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel

TERMS: tuple[str, ...]
BASE_SHARE: float

class LifetimeKernel(Kernel):
    def __init__(
        self,
        layout: object,
        row: NDArray[np.float64],
        rates: NDArray[np.float64],
        ratchet: bool,
        death_ratchet: bool,
    ) -> None: ...
