"""Tables from which the core inverts distributions that have no quick formula."""

import functools
from collections.abc import Callable

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._core.numerics.tables import CELLS, REACH

# One score beyond each end, so that every cell has two neighbours on either side.
SCORES = (np.arange(-1, CELLS + 2) * (2 / CELLS) - 1) * REACH


def cubics(values: Floats) -> Floats:
    """For each cell, the cubic through the four nearest of the `values` at SCORES."""
    before, left, right, after = values[:-3], values[1:-2], values[2:-1], values[3:]
    square = (before + right) / 2 - left
    cube = (after - before) / 6 + (left - right) / 2
    return np.column_stack([left, right - left - square - cube, square, cube])


def log_gamma_quantile(shape: float, scores: Floats) -> Floats:
    """The log of the gamma quantile at normal `scores`. The quantile itself may underflow."""
    from scipy import special

    tail = special.ndtr(-np.abs(scores))
    quantile = np.empty_like(scores)
    quantile[scores < 0] = special.gammaincinv(shape, tail[scores < 0])
    quantile[scores >= 0] = special.gammainccinv(shape, tail[scores >= 0])
    near_zero = (special.log_ndtr(scores) + special.gammaln(shape + 1)) / shape
    return np.where(near_zero < -40, near_zero, np.log(np.maximum(quantile, 1e-300)))


@functools.lru_cache(maxsize=128)
def gamma_table(shape: float) -> Floats:
    return cubics(log_gamma_quantile(shape, SCORES)).ravel()


@functools.cache
def exponential_table() -> Floats:
    """The standard exponential quantile at a normal score."""
    from scipy import special

    return cubics(-special.log_ndtr(-SCORES))


def poisson_counts(mean: float) -> Floats:
    """0, 1, 2 and so on, until the rest are less likely than 1e-17."""
    return np.arange(np.ceil(mean + 9 * np.sqrt(mean) + 25))


def tables_for(parameters: Floats, make: Callable[[float], Floats]) -> tuple[Floats, Integers]:
    """One table for each distinct parameter, and which table each parameter has."""
    rounded = [float(f"{parameter:.11e}") for parameter in parameters]
    distinct, which = np.unique(rounded, return_inverse=True)
    return np.array([make(float(each)) for each in distinct]), which.astype(np.int64)
