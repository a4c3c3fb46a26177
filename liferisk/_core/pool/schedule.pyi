from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

KINDS: dict[str, tuple[int, tuple[str, ...]]]
SCHEDULE_YEARS: int
ANNUITY_NAMES: tuple[str, ...]
RATE_NAMES: tuple[str, ...]

class Schedules:
    count: int
    def __init__(
        self,
        kind: str,
        count: int,
        columns: Mapping[str, NDArray[np.float64]],
        death_rates: NDArray[np.float64],
        tariff_rates: NDArray[np.float64],
        by_table: bool,
        *,
        last_year: int,
        lapses: NDArray[np.float64],
        charges: NDArray[np.float64],
        commissions: NDArray[np.float64],
        persistencies: NDArray[np.float64],
    ) -> None: ...
    def some(
        self,
        rows: NDArray[np.int64],
        rates: NDArray[np.float64],
        technical_rate: float,
        account_charge: float,
    ) -> Schedules: ...
