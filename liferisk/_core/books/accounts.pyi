import numpy as np
from numpy.typing import NDArray

from liferisk._core.books.account_tables import AccountTable
from liferisk._core.books.figures import Figures

KIND_NAMES: tuple[str, ...]
ROW_NAMES: tuple[str, ...]
TERM_NAMES: tuple[str, ...]

class AccountLoop:
    def __init__(
        self,
        figures: Figures,
        rows: NDArray[np.int64],
        floors: NDArray[np.float64],
        fund: float,
        terms: NDArray[np.float64],
        hazards: NDArray[np.float64],
        longest: int,
        lapses: NDArray[np.float64],
        partials: NDArray[np.float64],
        charges: NDArray[np.float64],
        commissions: NDArray[np.float64],
        sums: NDArray[np.float64] | None,
        corrections: NDArray[np.float64] | None,
    ) -> None: ...
    def value(
        self,
        table: AccountTable,
        untouched: AccountTable,
        units: NDArray[np.int64],
        years: NDArray[np.int64],
    ) -> None: ...
