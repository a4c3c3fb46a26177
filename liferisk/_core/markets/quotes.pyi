import numpy as np
from numpy.typing import NDArray

class Quotes:
    count: int
    factors: int
    def __init__(
        self,
        constants: NDArray[np.float64],
        loadings: NDArray[np.float64],
        table: NDArray[np.float64] | None = None,
    ) -> None: ...
