from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from liferisk._core.pool.schedule import Schedules

MOST_GROUPS: int
FORM_COUNT: int
SUM_COUNT: int
MEAN_COUNT: int
GUARANTEED_SUM: int
AHEAD_COUNT: int
TODAY_NAMES: tuple[str, ...]
LATER_NAMES: tuple[str, ...]

def write_later(
    members: Schedules, years: int, worth: NDArray[np.float64], out: NDArray[np.float64]
) -> None: ...
def column_count(years: int, covers: bool) -> int: ...
def merge(
    members: Schedules,
    positions: NDArray[np.int64],
    cells: NDArray[np.int64],
    forms: NDArray[np.float64],
    sums: NDArray[np.float64],
    ahead: NDArray[np.float64],
    totals: NDArray[np.float64],
    counts: NDArray[np.float64],
    today: NDArray[np.float64],
) -> None: ...
def write_weights(
    forms: NDArray[np.float64], sums: NDArray[np.float64], covers: bool, out: NDArray[np.float64]
) -> None: ...
def value(
    sides: Sequence[tuple[Schedules, int, NDArray[np.float64], NDArray[np.float32]]],
    positions: NDArray[np.int64],
    values: NDArray[np.float64],
    errors: NDArray[np.float64],
    noise: NDArray[Any],
) -> None: ...
