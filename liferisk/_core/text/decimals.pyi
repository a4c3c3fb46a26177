import numpy as np
from numpy.typing import NDArray

OTHER: int
WHOLE: int
POINT: int
COMMA: int
POINT_OR_THOUSANDS: int
COMMA_OR_THOUSANDS: int

def parse(
    data: bytes, starts: NDArray[np.int32], ends: NDArray[np.int32], shift: int
) -> tuple[NDArray[np.float64], NDArray[np.uint8]]: ...
def written_rows(numbers: NDArray[np.float64]) -> list[str]: ...
