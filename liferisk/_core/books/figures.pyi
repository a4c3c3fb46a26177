import numpy as np
from numpy.typing import NDArray

from liferisk._core.numerics.groups import GroupFit

FOLDED_GROUPS: int

class Figures:
    def __init__(
        self,
        recipe: NDArray[np.float64],
        own_controls: int,
        dates: int,
        legs_of_row: NDArray[np.int64],
        fit: GroupFit,
        inflation: NDArray[np.float64],
        market_controls: NDArray[np.float64],
        market_floors: NDArray[np.float64],
        values: NDArray[np.float64],
        errors: NDArray[np.float64],
        noise: NDArray[np.generic],
        total_noise: NDArray[np.float64],
    ) -> None: ...

def write_directions(noise: NDArray[np.float64], out: NDArray[np.int8]) -> None: ...
