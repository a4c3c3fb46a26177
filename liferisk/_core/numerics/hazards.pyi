import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.float64]

def locate(
    years: Rows,
    tables: NDArray[np.int64],
    sums: Rows,
    slopes: Rows,
    rounding: float,
    before: Rows,
    within: Rows,
) -> None: ...
def differences(before: Rows, within: Rows, sign: float, most: float, hazards: Rows) -> None: ...
