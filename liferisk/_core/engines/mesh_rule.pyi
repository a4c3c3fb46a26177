from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel
from liferisk._core.engines.cohort import Rule
from liferisk._core.engines.fitted_rule import Basis

MOST_FEATURES: int

class MeshRule(Rule):
    nodes: int
    packed: int
    def __init__(
        self,
        kernel: Kernel,
        basis: Basis,
        sizes: Sequence[int],
        decision_at: NDArray[np.int64],
        standards: NDArray[np.float64],
    ) -> None: ...
