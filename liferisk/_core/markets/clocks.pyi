import numpy as np
from numpy.typing import NDArray

from liferisk._core.markets.bridges import Driver

class Clock: ...

class PoissonClock(Clock):
    def __init__(
        self, driver: Driver, tables: NDArray[np.float64], which: NDArray[np.int64]
    ) -> None: ...

class GammaClock(Clock):
    def __init__(
        self,
        driver: Driver,
        tables: NDArray[np.float64],
        which: NDArray[np.int64],
        scale: float,
        share_dimensions: NDArray[np.int64],
    ) -> None: ...

class InverseGaussianClock(Clock):
    def __init__(
        self, driver: Driver, delta: float, gamma: float, root_dimensions: NDArray[np.int64]
    ) -> None: ...
