"""The volatility adjustment of a published curve, and the basic curve that goes with it."""

from collections.abc import Callable

import numpy as np

from liferisk._base.limits import Floats
from liferisk.errors import InputError
from liferisk.markets.curves.curve import Curve
from liferisk.markets.curves.origin import VOLATILITY_ADJUSTMENT, CurveOrigin
from liferisk.markets.curves.smith_wilson import Bend

# The gaps between two unrounded curves are even to this much, where the adjustment is all of them.
_EVEN = 1e-6


def adjusted(curve: Curve, stated: float | None, read_basic: Callable[[], Curve]) -> Curve:
    """`curve`, which was published with an adjustment. If that is not `stated`, it is the gap to
    the basic curve at one year. A workbook that lacks the basic curve still gives this one."""
    try:
        basic = read_basic()
    except InputError:
        basic = None
    if stated is None and basic is not None:
        stated = round(float(curve.spot(1) - basic.spot(1)), 5) + 0.0
        if not VOLATILITY_ADJUSTMENT.low <= stated <= VOLATILITY_ADJUSTMENT.high:
            stated = basic = None
    origin = (curve.origin or CurveOrigin()).replace(adjusted=True, basic=basic)
    return curve.replace(volatility_adjustment=stated or 0.0, origin=origin)


def basic_alpha(curve: Curve, dates: Floats, weights: Floats, ufr: float, near: float) -> float:
    """The alpha of the basic Qb vector, which is not that of the adjusted `curve` but `near` it:
    the one at which the two differ by the same at every liquid year."""
    from scipy.optimize import least_squares

    years = np.arange(1.0, min(curve.maturities[-1], dates[-1]) + 1e-6)
    spots = curve.spot(years)

    def unevenness(alpha: Floats) -> Floats:
        bend = np.maximum(Bend(dates, weights, float(alpha[0]))(years), -0.999)
        gaps = spots - (1 + ufr) * (1 + bend) ** (-1 / years)
        return (gaps - gaps.mean()) / _EVEN

    for start in (near, 0.05, 0.1, 0.15, 0.4) if len(years) > 2 else ():
        found = least_squares(unevenness, [start], bounds=(0, np.inf))
        if np.abs(found.fun).max() < 1:
            return round(float(found.x[0]), 6)
    raise InputError("No alpha makes the two vectors differ by a volatility adjustment.")
