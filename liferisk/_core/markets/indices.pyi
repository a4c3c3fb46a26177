import numpy as np
from numpy.typing import NDArray

from liferisk._core.markets.funds import FundKernel

class Index:
    def __init__(
        self,
        kernel: FundKernel,
        loadings: NDArray[np.float64],
        periods: NDArray[np.int64],
        weight: float,
        first_growth: float,
        following: Index | None,
    ) -> None: ...

class BondIndex(Index):
    def __init__(
        self,
        plan: NDArray[np.float64],
        periods: NDArray[np.int64],
        weight: float,
        first_growth: float,
        following: Index | None,
    ) -> None: ...
