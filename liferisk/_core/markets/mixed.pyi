import numpy as np
from numpy.typing import NDArray

class Mix:
    def __init__(
        self,
        plan: NDArray[np.float64],
        periods: int,
        equity_share: float,
        in_cash: bool,
        share_moves: bool,
    ) -> None: ...
