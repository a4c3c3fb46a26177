from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

KINDS: tuple[str, ...]
COLUMN_NAMES: list[str]
SCHEDULE_YEARS: int

class Schedules:
    count: int
    def __init__(
        self,
        kind: int,
        count: int,
        columns: Sequence[NDArray[np.float64]],
        death_rates: NDArray[np.float64],
        tariff_rates: NDArray[np.float64],
        by_year: NDArray[np.float64],
        by_table: bool,
        guarantee: float,
        technical_rate: float,
        account_charge: float,
    ) -> None: ...
