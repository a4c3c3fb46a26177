"""Sobol direction numbers, from Joe and Kuo's table in SciPy, in the form that the core uses."""

import functools
from pathlib import Path

import numpy as np
import scipy
from numpy.typing import NDArray

from liferisk._core.numerics.rows import BLOCK

DIMENSIONS = 512
_BITS = 32


def _from_table_file() -> NDArray[np.uint64]:
    with np.load(Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz") as table:
        polynomials = table["poly"][:DIMENSIONS].tolist()
        starts = table["vinit"][:DIMENSIONS].tolist()
    rows = [[1] * _BITS]
    for polynomial, start in zip(polynomials[1:], starts[1:], strict=True):
        degree = polynomial.bit_length() - 1
        lags = [lag for lag in range(1, degree + 1) if polynomial >> (degree - lag) & 1]
        numbers = start[:degree]
        while len(numbers) < _BITS:
            number = numbers[-degree]
            for lag in lags:
                number ^= numbers[-lag] << lag
            numbers.append(number)
        rows.append(numbers)
    return np.array(rows, dtype=np.uint64) << np.arange(_BITS - 1, -1, -1, dtype=np.uint64)


def _from_engine() -> NDArray[np.uint64]:
    from scipy.stats import qmc

    return qmc.Sobol(DIMENSIONS, scramble=False, bits=_BITS)._sv.astype(np.uint64)


@functools.cache
def directions() -> NDArray[np.uint32]:
    """For each dimension, bit-reversed: the first block's points, then the later directions."""
    try:
        numbers = _from_table_file()  # Importing scipy.stats would take longer than a valuation.
    except (OSError, KeyError):
        numbers = _from_engine()
    bits = np.arange(_BITS, dtype=np.uint64)
    mirrored = ((numbers[..., None] >> bits & np.uint64(1)) << bits[::-1]).sum(axis=-1)
    points = np.zeros((DIMENSIONS, 1), dtype=np.uint64)
    block_bits = BLOCK.bit_length() - 1
    for bit in range(block_bits):
        points = np.hstack([points, points ^ mirrored[:, bit, None]])
    table = np.hstack([points, mirrored[:, block_bits:]]).astype(np.uint32)
    table.flags.writeable = False
    return table
