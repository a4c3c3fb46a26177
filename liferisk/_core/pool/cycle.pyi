from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from liferisk._core.pool.assets import Assets
from liferisk._core.pool.classes import Classes

ITEM_NAMES: tuple[str, ...]
RULE_NAMES: tuple[str, ...]
BALANCE_NAMES: tuple[str, ...]
STEPS: dict[str, int]

class Cycle:
    def __init__(
        self,
        assets: Assets,
        classes: Classes,
        rules: NDArray[np.float64],
        balance: NDArray[np.float64],
        vintages: NDArray[np.float64],
        targets: NDArray[np.float64],
        reference_rates: NDArray[np.float64],
        log: NDArray[np.float64],
        own: int,
        ask: Callable[[int, int], None],
    ) -> None: ...
    def vintages_on_first_path(self) -> tuple[float, ...]: ...
    def run(self, years: int) -> None: ...
