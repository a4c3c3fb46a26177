import numpy as np
from numpy.typing import NDArray

class GroupFit:
    groups: int
    slots: int
    most: int
    used: int
    leverage: float
    def __init__(self, shares: NDArray[np.float64], most: int) -> None: ...
    def control_by(self, means: NDArray[np.float64], floor: float) -> None: ...
    def apply(self, means: NDArray[np.float64], values: NDArray[np.float64]) -> None: ...
