from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

GROUPS_SIDE_BY_SIDE: int

class AccountTable:
    size: int
    def __init__(
        self,
        levels: Sequence[NDArray[np.float64]],
        shares: NDArray[np.float64],
        discounts: NDArray[np.float64],
        weights: NDArray[np.float64],
        slots: int,
        columns: NDArray[np.int64],
        kept: float,
        first_kept: float,
        premiums: int,
        withdrawn: NDArray[np.float64],
    ) -> None: ...

def levels_of(moves: NDArray[np.float64], paths: NDArray[np.int64]) -> NDArray[np.float64]: ...
