"""Integrals of exponential decay that keep their digits as the speed nears 0."""

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import Floats
from liferisk._core.numerics.vecmath import write_exp_remainders

# Gauss-Legendre on (0, 1): exact to rounding for a decay of up to exp(-2).
_NODES, _SPANS = np.polynomial.legendre.leggauss(8)
_POINTS, _WEIGHTS = (_NODES + 1) / 2, _SPANS / 2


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


def shared_integral(first: float, second: float, t: ArrayLike) -> Floats:
    """The integral from 0 to t of the product of B at two speeds."""
    slow, fast = sorted((first, second))
    t = np.asarray(t, dtype=np.float64)
    points = t[..., None] * _POINTS
    by_quadrature = t * (
        decay_integral(slow, points) * decay_integral(fast, points) * _WEIGHTS
    ).sum(-1)
    if fast == 0:
        return by_quadrature
    with np.errstate(all="ignore"):  # Only where the quadrature is taken instead.
        faded = (
            decay_integral(slow + fast, t) - decay_integral(slow, t) * np.exp(-fast * t)
        ) / fast
        by_formula = (t**2 * exp_remainder(2, slow * t) - faded) / fast
    return np.where(fast * t < 1, by_quadrature, by_formula)
