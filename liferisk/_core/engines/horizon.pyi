import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel
from liferisk._core.engines.cohort import Rule
from liferisk._core.markets.paths import Source

class Branch(Rule):
    def __init__(self, lapses: Rule, action: int, plan: NDArray[np.int64]) -> None: ...

def walk_to(
    kernel: Kernel,
    source: Source,
    rule: Rule | None,
    begins: bool,
    out: NDArray[np.float64],
    by_date: NDArray[np.float64] | None = None,
) -> None: ...
def walk_on(
    kernel: Kernel,
    source: Source,
    rule: Rule | None,
    first: int,
    state: NDArray[np.float64],
    factors: NDArray[np.float64],
    group: int,
    begun: bool,
    out: NDArray[np.float64],
    by_date: NDArray[np.float64] | None,
) -> None: ...
