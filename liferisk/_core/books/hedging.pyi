import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel
from liferisk._core.engines.cohort import Rule
from liferisk._core.markets.paths import Source

_Floats = NDArray[np.float64]
KNOT_COUNT: int
PHASE_COUNT: int
MARK: tuple[str, ...]
FACTOR: tuple[str, ...]

class Surface:
    variables: int
    terms: int
    def __init__(
        self,
        kernel: Kernel,
        factors: int,
        ladder: _Floats,
        marks: _Floats,
        rates: _Floats,
        tables: list[NDArray[np.float32]],
    ) -> None: ...
    def adopt(self, frames: _Floats, lines: _Floats) -> None: ...

class Pricer:
    def __init__(self, surface: Surface) -> None: ...

class Levels:
    def __init__(self, source: Source, factors: NDArray[np.int64]) -> None: ...
    def write(self, group: int, block: int, paths: int, world: _Floats, first: int) -> None: ...

def tabulate(
    weights: _Floats, forwards: _Floats, spreads: _Floats, step: float, out: _Floats
) -> None: ...
def explore(surface: Surface, source: Source, rule: Rule | None, out: _Floats) -> None: ...
def normal_equations(
    pricer: Pricer, k: int, seen: _Floats, knots: _Floats, gram: _Floats, sums: _Floats
) -> None: ...
def follow(
    surface: Surface,
    source: Source,
    rule: Rule | None,
    group: int,
    policies: float,
    backing: _Floats,
    last_column: int,
    last_year: int,
    world: _Floats,
    trades: _Floats,
    owed: _Floats,
    liability: _Floats | None,
) -> None: ...
def settle(
    prices: _Floats,
    deflators: _Floats,
    trades: _Floats,
    columns: NDArray[np.int64],
    years: NDArray[np.int64],
    gains: _Floats,
    turnover: _Floats | None,
) -> None: ...
