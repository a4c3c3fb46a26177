"""Puts on zero-coupon bonds under a square-root factor."""

import math
from typing import Protocol

import numpy as np

from liferisk._base.limits import Floats
from liferisk.markets.black import black_put
from liferisk.markets.rates.decay import decay_integral

# Past this many degrees of freedom, or this noncentrality, the chi-square function turns slow and
# then fails, while a skewed normal law is right to a millionth of the option's time value.
_NEARLY_NORMAL = 1e6


class SquareRootFactor(Protocol):
    @property
    def initial(self) -> float: ...
    @property
    def speed(self) -> float: ...
    @property
    def mean(self) -> float: ...
    @property
    def volatility(self) -> float: ...
    def _bond_terms(self, t: Floats, maturity: Floats) -> tuple[Floats, Floats]: ...


def _forward_law(
    model: SquareRootFactor, t: Floats, slope: Floats | float
) -> tuple[Floats, Floats, Floats]:
    """The factor at t, under the measure of a bond that then moves as exp(-slope factor).

    It is `scale` times a noncentral chi-square. The two other terms are the degrees of freedom and
    the noncentrality, each times the scale, which keeps them finite as the volatility nears 0.
    """
    root, variance = math.hypot(model.speed, math.sqrt(2) * model.volatility), model.volatility**2
    decay, reach = np.exp(-root * t), decay_integral(root, t)
    divisor = decay + reach * (model.speed + root + variance * slope) / 2
    scale = variance * reach / (4 * divisor)
    return scale, model.speed * model.mean * reach / divisor, model.initial * decay / divisor**2


def forward_variance(model: SquareRootFactor, t: Floats) -> Floats:
    """Of the factor at t, under the measure of the bond that is then due."""
    scale, pulled, kept = _forward_law(model, t, 0.0)
    return 2 * scale * (pulled + 2 * kept)


def square_root_puts(
    model: SquareRootFactor,
    expiries: Floats,
    maturities: Floats,
    strikes: Floats,
    bonds: Floats,
    costs: Floats,
) -> Floats:
    from scipy.special import chndtr

    constants, slopes = model._bond_terms(expiries, maturities)
    scale, pulled, kept = _forward_law(model, expiries, 0.0)
    size = pulled + 2 * kept
    variances = 2 * scale * size * slopes**2
    puts = black_put(bonds, costs, variances)
    random = (variances > 1e-60) & (costs > 0) & (bonds > 0)
    exact = random & (size < _NEARLY_NORMAL * scale)

    if (skewed := random & ~exact).any():
        spread = np.sqrt(variances[skewed])
        skewness = -(8 * scale**2 * (pulled + 3 * kept) * slopes**3)[skewed] / spread**3
        score = np.log(bonds[skewed] / costs[skewed]) / spread + spread / 2
        density = np.exp(-0.5 * score**2) / math.sqrt(2 * math.pi)
        puts[skewed] += bonds[skewed] * density * spread * skewness / 6 * (2 * spread - score)

    # The put is exercised if the factor ends above this.
    threshold = (constants[exact] - np.log(strikes[exact])) / slopes[exact]

    def exercised(slope: Floats | float) -> Floats:
        scale, pulled, kept = _forward_law(model, expiries[exact], slope)
        # chndtr refuses 0 degrees of freedom, and fails far in the tail, where it is 1 anyway.
        freedom, noncentrality = np.maximum(pulled / scale, 1e-14), kept / scale
        farthest = freedom + noncentrality + 15 * np.sqrt(freedom + 2 * noncentrality) + 100
        below = chndtr(np.clip(threshold / scale, 0, farthest), freedom, noncentrality)
        return np.where(threshold / scale < farthest, 1 - below, 0)

    puts[exact] = costs[exact] * exercised(0.0) - bonds[exact] * exercised(slopes[exact])
    return puts
