from typing import Any

import numpy as np
from numpy.typing import NDArray

class Assets:
    def __init__(
        self,
        cash: float,
        term: int,
        growth: NDArray[np.float64],
        prices: NDArray[np.float64],
        weights: NDArray[np.float64],
        *,
        nominals: NDArray[np.float64],
        coupons: NDArray[np.float64],
        bond_books: NDArray[np.float64],
        floating: NDArray[np.float64],
        bends: NDArray[np.float64],
        market_values: NDArray[np.float64],
        book_values: NDArray[np.float64],
        incomes: NDArray[np.float64],
        shares: NDArray[np.float64],
        index_of: NDArray[np.int64],
        growth_of: NDArray[np.int64],
        written_down: NDArray[np.float64] | None = None,
    ) -> None: ...
    def on_first_path(self) -> dict[str, Any]: ...
