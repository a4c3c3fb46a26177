import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.float64]

def write_hazards(
    ages: Rows,
    dates: Rows,
    tables: NDArray[np.int64],
    sums: Rows,
    slopes: Rows,
    first_age: float,
    is_uniform: bool,
    rounding: float,
    most: float,
    hazards: Rows,
) -> None: ...
