import numpy as np
from numpy.typing import NDArray

class Assets:
    def __init__(
        self,
        cash: float,
        bonds: NDArray[np.float64],
        holdings: NDArray[np.float64],
        index_of: NDArray[np.int64],
        term: int,
        growth: NDArray[np.float64],
        prices: NDArray[np.float64],
        weights: NDArray[np.float64],
    ) -> None: ...
