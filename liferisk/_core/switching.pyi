import numpy as np
from numpy.typing import NDArray

from .contract import Kernel
from .paths import Source
from .policy import Policy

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
