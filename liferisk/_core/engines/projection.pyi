import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel
from liferisk._core.engines.cohort import Rule
from liferisk._core.markets.paths import Source

def sums_width(kernel: Kernel, years: NDArray[np.int64]) -> int: ...
def project(
    kernel: Kernel,
    source: Source,
    rule: Rule | None,
    years: NDArray[np.int64],
    pieces: NDArray[np.int64],
    out: NDArray[np.float64],
) -> None: ...
def roll_out(
    kernel: Kernel,
    source: Source,
    rule: Rule | None,
    first: int,
    state: NDArray[np.float64],
    factors: NDArray[np.float64] | None,
    blocks: range,
    out: NDArray[np.float64],
    group: int = 0,
) -> None: ...
def choices_at(
    kernel: Kernel,
    source: Source,
    rule: Rule,
    k: int,
    state: NDArray[np.float64],
    out: NDArray[np.float64],
) -> None: ...
