"""Surplus funds: the bonuses that come out of today's profit reserve."""

import numpy as np

from liferisk._base.limits import Floats
from liferisk.engines.estimate import Estimate, stacked, zero_like


def drawn_from(reserve: Floats, bonuses: Floats) -> Floats:
    """The part of the `bonuses`, by date and path, that today's `reserve` meets. The oldest money
    leaves first, and only a bonus takes any out before the pool ends."""
    return np.diff(np.minimum(np.cumsum(bonuses, axis=0), reserve), axis=0, prepend=0.0)


def within_bonuses(drawn: Estimate, discretionary: Estimate) -> Estimate:
    """What is credited may be worth less by the time that it is paid, as after a charge."""
    least = min(drawn, discretionary, key=lambda figure: figure.value)
    return least if least.value > 0 else zero_like(least)


def less_surplus_funds(sums: Estimate, funds: Estimate) -> Estimate:
    """`sums` has two rows, the value and the discretionary benefits, in total or by label. The
    labels share the `funds` by the second."""
    bonuses = np.asarray(sums.value)[1]
    if not funds.value or not bonuses.sum():
        return sums
    shares = bonuses / bonuses.sum()
    own = stacked([funds * x for x in shares.tolist()]) if shares.ndim else funds
    return sums - stacked([own, own])
