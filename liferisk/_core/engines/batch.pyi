import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel

def step(
    kernel: Kernel,
    k: int,
    growth: NDArray[np.float64],
    state: NDArray[np.float64],
    flows: NDArray[np.float64],
) -> None: ...
def act(
    kernel: Kernel,
    k: int,
    choice: int,
    state: NDArray[np.float64],
    flows: NDArray[np.float64],
    openness: NDArray[np.float64],
) -> None: ...
def describe(
    kernel: Kernel, k: int, state: NDArray[np.float64], out: NDArray[np.float64]
) -> None: ...
