import numpy as np
from numpy.typing import NDArray

_Offsets = NDArray[np.int32]

def split(
    data: bytes,
    at: int,
    delimiter: int,
    starts: _Offsets,
    ends: _Offsets,
    lines: NDArray[np.int64],
) -> int: ...
def distinct(
    data: bytes, starts: _Offsets, ends: _Offsets
) -> tuple[NDArray[np.int64], NDArray[np.int64]]: ...
def texts(data: bytes, starts: _Offsets, ends: _Offsets) -> list[str]: ...
def widen(
    data: bytes, starts: _Offsets, ends: _Offsets, characters: NDArray[np.uint32]
) -> bool: ...
