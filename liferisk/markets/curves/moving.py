"""A curve after the market's rates have moved, or with another volatility adjustment."""

from collections.abc import Mapping

import numpy as np

from liferisk._base.limits import Floats
from liferisk.markets.curves.curve import Curve, LastLiquidForwardCurve, SmithWilsonCurve
from liferisk.markets.curves.origin import CurveOrigin

# Where a curve that has no maturities of its own is written down.
MONTHS = np.arange(1, 12 * 150 + 1) / 12
Shifts = Mapping[float, float]


def shifts_at(shifts: Shifts, terms: Floats) -> Floats:
    """Linear between their maturities, and flat outside them."""
    maturities = sorted(shifts)
    return np.interp(terms, maturities, [shifts[x] for x in maturities])


def moved_curve(curve: Curve, shifts: Shifts, adjustment: float | None = None) -> Curve:
    """With `shifts` added to its continuous spot rates, and perhaps another volatility
    `adjustment`. One with a UFR moves in its liquid part, and is extrapolated again at the speed
    that it had. What does not move is given back as it is."""
    if adjustment == 0:
        curve = curve.basic if curve.volatility_adjustment else curve
    elif adjustment is not None and adjustment != curve.volatility_adjustment:
        curve = _adjusted(curve, adjustment)
    return _shifted(curve, shifts) if any(shifts.values()) else curve


def _shifted(curve: Curve, shifts: Shifts) -> Curve:
    if isinstance(curve, LastLiquidForwardCurve):
        return curve._shocked(
            lambda terms, rates: np.expm1(np.log1p(rates) + shifts_at(shifts, terms)), curve.ufr
        )
    if not _ufr_of(curve):
        return curve.shifted([shifts[x] for x in sorted(shifts)], sorted(shifts))
    terms = _terms_of(curve)
    basic = None if curve.basic is curve else _shifted(curve.basic, shifts)
    return _with_rises(curve, terms, shifts_at(shifts, terms), basic, curve.volatility_adjustment)


def _adjusted(curve: Curve, adjustment: float) -> Curve:
    if isinstance(curve, LastLiquidForwardCurve):
        return curve.replace(volatility_adjustment=adjustment)
    annual = curve.spot(terms := _terms_of(curve))
    rises = np.log1p(annual + adjustment - curve.volatility_adjustment) - np.log1p(annual)
    return _with_rises(curve, terms, rises, curve.basic, adjustment)


def _ufr_of(curve: Curve) -> float | None:
    return curve.ufr if isinstance(curve, SmithWilsonCurve) else (curve.origin or CurveOrigin()).ufr


def _terms_of(curve: Curve) -> Floats:
    """Those whose rates decide it."""
    if type(curve) in (Curve, SmithWilsonCurve):
        return np.array(curve.maturities)
    return np.union1d(MONTHS, curve.maturities)


def _with_rises(
    curve: Curve, terms: Floats, rises: Floats, basic: Curve | None, adjustment: float
) -> Curve:
    """The `rises` of the continuous rates at the `terms` count only where those are liquid."""
    known, rates = curve.origin or CurveOrigin(), curve.spot(terms, "continuous")
    origin = known.replace(maturities=None, quotes=None, basic=basic, adjusted=basic is not None)
    if isinstance(curve, SmithWilsonCurve):
        return curve.replace(rates=rates + rises, volatility_adjustment=adjustment, origin=origin)
    if known.ufr and (point := known.last_liquid_point or terms[-1]) < terms[-1]:
        # A published curve is rounded, so it takes only what its extrapolation moves by.
        liquid = np.union1d(np.arange(1.0, point), point)
        today = curve.spot(liquid, "continuous")
        before, after = (
            _extrapolated(liquid, x, known.ufr, known.alpha).spot(terms, "continuous")
            for x in (today, today + np.interp(liquid, terms, rises))
        )
        rises = np.where(terms > point, after - before, rises)
    return Curve(
        maturities=tuple(terms),
        rates=tuple(rates + rises),
        volatility_adjustment=adjustment,
        origin=origin,
    )


def _extrapolated(terms: Floats, rates: Floats, ufr: float, alpha: float | None) -> Curve:
    if alpha is not None:
        return Curve.smith_wilson(terms, rates, ufr=ufr, alpha=alpha, compounding="continuous")
    return Curve.last_liquid_forward(
        terms, rates, ufr=ufr, first_smoothing_point=terms[-1], compounding="continuous"
    )
