from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

TERM_NAMES: tuple[str, ...]
PLACE_NAMES: tuple[str, ...]

class Projector:
    def __init__(
        self,
        per_year: int,
        dates: NDArray[np.float64],
        discounts: NDArray[np.float64],
        years: NDArray[np.int64],
        phases: NDArray[np.int64],
        survival: NDArray[np.float64],
        schedules: Mapping[str, NDArray[np.float64]],
        staying: NDArray[np.float64],
    ) -> None: ...
    def project(
        self,
        places: NDArray[np.int64],
        terms: NDArray[np.float64],
        commissions: NDArray[np.float64],
        present: NDArray[np.float64],
        expected: NDArray[np.float64],
    ) -> None: ...
