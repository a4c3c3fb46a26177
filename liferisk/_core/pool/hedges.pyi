import numpy as np
from numpy.typing import NDArray

FIGURE_COUNT: int

def add_moments(
    log: NDArray[np.float64],
    discount: NDArray[np.float64],
    market: NDArray[np.float64],
    durations: NDArray[np.float64],
    weights: NDArray[np.float64],
    span: int,
    means: NDArray[np.float64],
    products: NDArray[np.float64],
) -> None: ...
def write_mixes(
    products: NDArray[np.float64], least_variance: float, mixes: NDArray[np.float64]
) -> None: ...
