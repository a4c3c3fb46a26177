from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

TERM_NAMES: tuple[str, ...]
PLACE_NAMES: tuple[str, ...]

class Discounts: ...

class OnCurve(Discounts):
    def __init__(self, table: NDArray[np.float64]) -> None: ...

class OnPaths(Discounts):
    def __init__(
        self,
        columns: NDArray[np.int64],
        since: NDArray[np.float64],
        levels: NDArray[np.float64],
        slopes: NDArray[np.float64],
        sizes: NDArray[np.int64],
    ) -> None: ...

class Projector:
    def __init__(
        self,
        per_year: int,
        dates: NDArray[np.float64],
        years: NDArray[np.int64],
        discounts: Discounts,
        staying: NDArray[np.float64],
        figures: NDArray[np.int64],
        expected: NDArray[np.float64] | None,
    ) -> None: ...
    def project(
        self,
        hazards: NDArray[np.float64],
        schedules: Mapping[str, NDArray[np.float64]],
        places: NDArray[np.int64],
        terms: NDArray[np.float64],
        commissions: NDArray[np.float64],
        present: NDArray[np.float64],
    ) -> None: ...
