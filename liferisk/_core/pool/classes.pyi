import numpy as np
from numpy.typing import NDArray

TERM_NAMES: tuple[str, ...]
FLOW_NAMES: tuple[str, ...]
LEAST_SPAN: int

class Classes:
    def __init__(
        self,
        terms: NDArray[np.float64],
        forms: NDArray[np.float64],
        sums: NDArray[np.float64],
        ahead: NDArray[np.float64],
        rates: NDArray[np.float64],
        corners: NDArray[np.float64],
        market_rates: NDArray[np.float64],
        weights: NDArray[np.float64],
        deflators: NDArray[np.float64],
        span: int,
        means: NDArray[np.float64],
        flows: NDArray[np.float64],
        guaranteed: NDArray[np.float64],
    ) -> None: ...
    def cost_of(self, t: int, rate: NDArray[np.float64], out: NDArray[np.float64]) -> None: ...
    def on_first_path(self, k: int) -> tuple[float, list[float]]: ...
