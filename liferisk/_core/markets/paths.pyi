import numpy as np
from numpy.typing import NDArray

from liferisk._core.markets.bridges import Driver
from liferisk._core.markets.funds import FundKernel
from liferisk._core.markets.indices import Index
from liferisk._core.markets.mixed import Mix
from liferisk._core.markets.rates import RateKernel
from liferisk._core.numerics.draws import Sampler

class Source:
    periods: int
    factors: int
    rows: int
    numbered: bool
    def record(
        self,
        group: int,
        size: int,
        blocks: range,
        out: NDArray[np.float64],
        offset: int,
        start: NDArray[np.float64] | None = None,
    ) -> None: ...
    def record_pieces(
        self,
        pieces: list[list[int]],
        out: NDArray[np.float64],
        start: NDArray[np.float64] | None = None,
    ) -> None: ...

class StoredPaths(Source):
    def __init__(
        self, table: NDArray[np.float64], offsets: NDArray[np.int64], periods: int, factors: int
    ) -> None: ...
    def starting_at(self, offset: int) -> StoredPaths: ...

class KeptBlocks(Source):
    def __init__(self, source: Source, sizes: NDArray[np.int64]) -> None: ...

class Simulator(Source):
    sampler: Sampler
    def __init__(
        self,
        sampler: Sampler,
        rates: RateKernel,
        fund: FundKernel,
        mix: Mix | None,
        mortality: Driver | None,
        mortality_moves: NDArray[np.float64] | None,
        first_growth: float,
        indices: Index | None = None,
        fund_weight: float = 1.0,
        variances: int = 0,
    ) -> None: ...
