import numpy as np
from numpy.typing import NDArray

from liferisk._core.books.figures import Figures
from liferisk._core.books.walks import Walker

class CashBook:
    def __init__(
        self,
        years: NDArray[np.int64],
        kinds: NDArray[np.int64],
        sums: NDArray[np.float64],
        corrections: NDArray[np.float64],
    ) -> None: ...

class MarketMeans:
    def __init__(
        self,
        fund: NDArray[np.float64],
        discount: NDArray[np.float64],
        mean: float,
        bonds: NDArray[np.float64],
    ) -> None: ...

class ChunkLoop:
    def __init__(
        self,
        walker: Walker,
        figures: Figures,
        cash: CashBook,
        legs: NDArray[np.int64],
        rows: NDArray[np.float64],
        constants: NDArray[np.float64],
        ends: NDArray[np.int64],
        periods: NDArray[np.int64],
        vintages: NDArray[np.int64],
        order: NDArray[np.int64],
        going_on: NDArray[np.bool_],
        multiples: NDArray[np.float64],
        amounts: NDArray[np.float64],
        hazards: NDArray[np.float64],
        market: MarketMeans | None,
        is_guarded: bool,
    ) -> None: ...
    def value(self) -> None: ...
