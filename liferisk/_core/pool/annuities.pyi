from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

TERM_NAMES: tuple[str, ...]

def write_annuity_dates(
    terms: NDArray[np.float64],
    amounts: NDArray[np.float64],
    hazards: Sequence[NDArray[np.float64]],
    out: NDArray[np.float64],
) -> None: ...
