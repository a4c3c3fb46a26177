import numpy as np
from numpy.typing import NDArray

class GroupFit:
    used: int
    leverage: float
    def __init__(
        self,
        shares: NDArray[np.float64],
        controls: NDArray[np.float64],
        floors: NDArray[np.float64],
        most: int,
    ) -> None: ...
    def apply(self, means: NDArray[np.float64], values: NDArray[np.float64]) -> None: ...
