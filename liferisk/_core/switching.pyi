import numpy as np
from numpy.typing import NDArray

from liferisk._core.contract import Kernel
from liferisk._core.paths import Source
from liferisk._core.policy import Policy

def regress(
    kernel: Kernel,
    source: Source,
    policy: Policy,
    k: int,
    state: NDArray[np.float64],
    factors: NDArray[np.float64],
    blocks: range,
    triangles: NDArray[np.float64],
) -> None: ...
