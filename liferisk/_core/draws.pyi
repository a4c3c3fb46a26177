import numpy as np
from numpy.typing import NDArray

class Sampler:
    def __init__(
        self, seed: int, purpose: int, directions: NDArray[np.uint32], antithetic: bool
    ) -> None: ...
    def draw(self, group: int, block: int, out: NDArray[np.float64], normal: bool) -> None: ...
