import numpy as np
from numpy.typing import NDArray

from liferisk._core.contracts.contract import Kernel

TERMS: tuple[str, ...]
COVER_TERMS: tuple[str, ...]
MINIMUM_TERMS: tuple[str, ...]
TARGET_RATE_TERMS: tuple[str, ...]
BUFFER_TERMS: tuple[str, ...]

class ParticipatingKernel(Kernel):
    """Only its subclasses are built, and these are their arguments."""

    def __init__(
        self, layout: object, row: NDArray[np.float64], charges_surrender: bool, covers: bool
    ) -> None: ...

class MinimumBonusKernel(ParticipatingKernel): ...
class TargetRateBonusKernel(ParticipatingKernel): ...
class BufferBonusKernel(ParticipatingKernel): ...
