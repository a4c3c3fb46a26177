import numpy as np
from numpy.typing import NDArray

from liferisk._core.engines.cohort import Rule

class Basis:
    features: int
    terms: int
    def __init__(self, features: int, recipe: NDArray[np.float64]) -> None: ...
    def evaluate(self, features: NDArray[np.float64], out: NDArray[np.float64]) -> None: ...

class FittedRule(Rule):
    def __init__(
        self, basis: Basis, standards: NDArray[np.float64], coefficients: NDArray[np.float64]
    ) -> None: ...

def write_standards(features: NDArray[np.float64], out: NDArray[np.float64]) -> None: ...
