import numpy as np
from numpy.typing import NDArray

def evaluate(function: str, x: NDArray[np.float64], out: NDArray[np.float64]) -> None: ...
