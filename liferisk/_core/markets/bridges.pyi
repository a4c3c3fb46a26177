import numpy as np
from numpy.typing import NDArray

class Driver:
    steps: int
    bridged: bool
    def __init__(
        self,
        times: NDArray[np.float64],
        dimensions: NDArray[np.int64],
        splits: NDArray[np.int64] | None,
    ) -> None: ...
