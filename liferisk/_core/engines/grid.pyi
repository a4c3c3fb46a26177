import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel

class Surface:
    def __init__(
        self,
        kernel: Kernel,
        k: int,
        axes: NDArray[np.float64],
        values: NDArray[np.float64],
        scaled: bool = True,
    ) -> None: ...
    def look_up(self, state: NDArray[np.float64], out: NDArray[np.float64]) -> None: ...

def outcomes(
    kernel: Kernel,
    k: int,
    survival: float,
    following: Surface | None,
    state: NDArray[np.float64],
    growth: NDArray[np.float64],
    at_start: NDArray[np.float64],
    out: NDArray[np.float64],
) -> None: ...
