import numpy as np
from numpy.typing import NDArray

from liferisk._core.markets.bridges import Driver

class RateKernel:
    risk_price: float
    def __init__(self, shifts: NDArray[np.float64]) -> None: ...

class GaussianKernel(RateKernel):
    def __init__(
        self,
        shifts: NDArray[np.float64],
        loadings: NDArray[np.float64],
        driver: Driver,
        residual_dimensions: NDArray[np.int64],
    ) -> None: ...

class TwoFactorKernel(RateKernel):
    def __init__(
        self,
        shifts: NDArray[np.float64],
        loadings: NDArray[np.float64],
        driver: Driver,
        other_driver: Driver,
        residual_dimensions: NDArray[np.int64],
        last_dimensions: NDArray[np.int64],
    ) -> None: ...

class SquareRootKernel(RateKernel):
    def __init__(
        self,
        shifts: NDArray[np.float64],
        initial: float,
        counts: NDArray[np.int64],
        moments: NDArray[np.float64],
        driver: Driver,
        exponential: NDArray[np.float64],
    ) -> None: ...
