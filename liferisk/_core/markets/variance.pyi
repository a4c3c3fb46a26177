import numpy as np
from numpy.typing import NDArray

from liferisk._core.markets.bridges import Driver
from liferisk._core.markets.funds import FundKernel

STEP_FIELDS: tuple[str, ...]

class HestonKernel(FundKernel):
    def __init__(
        self,
        driver: Driver,
        second: Driver,
        correlation: float,
        plan: NDArray[np.float64],
        table: NDArray[np.float64],
        initial: float,
        leverage: float,
        is_martingale: bool,
        factor: int,
        jumps: FundKernel | None,
    ) -> None: ...
