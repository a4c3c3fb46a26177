import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel

TERMS: tuple[str, ...]

class UnitLinkedKernel(Kernel):
    def __init__(
        self,
        layout: object,
        row: NDArray[np.float64],
        multiples: NDArray[np.int64],
        dates_per_year: int,
        dates_gone: int,
        ratchet: bool,
    ) -> None: ...
