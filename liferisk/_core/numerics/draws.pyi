import numpy as np
from numpy.typing import NDArray

class Sampler:
    stretched: int
    def __init__(
        self,
        seed: int,
        purpose: int,
        directions: NDArray[np.uint32],
        antithetic: bool,
        stretched: int = 0,
        stretch: float = 1.0,
    ) -> None: ...
    def draw(self, group: int, block: int, out: NDArray[np.float64], normal: bool) -> None: ...
