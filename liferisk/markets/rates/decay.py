"""Integrals of exponential decay that keep their digits as the speed nears 0."""

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import Floats
from liferisk._core.numerics.vecmath import write_exp_remainders


def exp_remainder(order: int, x: ArrayLike) -> Floats:
    """exp(-x) less the first `order` terms of its series, over (-x)^order.

    Textbook bond formulas are differences of such terms, and lose every digit as x nears 0.
    """
    x = np.asarray(x, dtype=np.float64)
    out = np.empty(x.shape)
    write_exp_remainders(order, x, out)
    return out


def decay_integral(speed: float, t: ArrayLike) -> Floats:
    """B(t), the integral of exp(-speed s) from 0 to t."""
    return np.asarray(t) * exp_remainder(1, speed * np.asarray(t))


def integral_variance(speed: float, t: Floats) -> Floats:
    """The variance of the factor's integral over t years, at unit volatility."""
    return t**3 * (4 * exp_remainder(3, 2 * speed * t) - 2 * exp_remainder(3, speed * t))
