"""Rate models fitted to the volatilities of swaptions."""

import math
from functools import partial
from typing import Any

import numpy as np

from liferisk._base.limits import Floats
from liferisk.errors import InputError
from liferisk.markets.black import bachelier_call, black_put
from liferisk.markets.calibration.family import HELD_CURVE, Family, Fixed
from liferisk.markets.calibration.first_order import FirstOrder
from liferisk.markets.calibration.implied import Convention, checked_shift
from liferisk.markets.calibration.search import Errors, Found, Lead
from liferisk.markets.calibration.surface import VOLATILITY, Surface, label_of
from liferisk.markets.calibration.swaption_result import SwaptionCalibration
from liferisk.markets.curves.curve import Curve
from liferisk.markets.rates.base import RateModel
from liferisk.markets.rates.cir import CIRPlusPlus
from liferisk.markets.rates.gaussian import HullWhite
from liferisk.markets.rates.swaption_formulas import GaussianPayers
from liferisk.markets.rates.swaptions import Swaps, checked_prices, payer_swaptions
from liferisk.markets.rates.two_factor import G2PlusPlus

_TRIAL_SPEEDS = np.geomspace(0.004, 16, 16)
# Where the trial speeds are no sure guide, so many searches start elsewhere.
_OTHER_SEARCHES = 8
# A formula that is itself rough is not worth following further than to this share of the cost.
_ROUGH_TOLERANCE = 1e-4


def fit_swaptions(
    model: RateModel | type[RateModel],
    surface: Surface,
    curve: Curve | None,
    convention: str,
    shift: float,
    frequency: int,
    fixed: Fixed,
) -> tuple[SwaptionCalibration, str | None]:
    """The fit, and why it did not converge."""
    family = Family.of(model, (HullWhite, G2PlusPlus, CIRPlusPlus), fixed, curve=curve)
    curve = HELD_CURVE.check("curve", family.held.get("curve"))
    assert curve is not None
    swaps = Swaps(curve, surface.expiries, surface.tenors, surface.strikes, frequency)
    terms = np.column_stack([swaps.expiries, swaps.tenors, swaps.strikes])
    if not surface.weights.any():
        raise InputError("weights are all 0, but one at least must be above 0.")
    counted = set(map(tuple, terms[surface.weights > 0]))
    family.require_targets(len(counted), "different swaptions with a weight")
    quoted, weights = surface.volatilities, surface.weights / surface.weights.mean()
    quoting = _convention(swaps, convention, checked_shift(shift, convention))
    in_normal = quoting if convention == "normal" else _convention(swaps, "normal", 0)
    normal = np.maximum(in_normal.implied(quoting.prices(quoted)), 1e-12)
    # What an error in the normal volatility counts for.
    scales = np.sqrt(weights) * quoted / (normal * quoted.mean())
    rough = FirstOrder(swaps, normal, scales)

    def exact(near: RateModel) -> Floats:
        return in_normal.implied(payer_swaptions(near, swaps))

    def tangent(at: RateModel) -> tuple[Floats, Errors]:
        def errors(prices: Floats) -> Floats:
            return quoting.errors(checked_prices(at, swaps, prices), quoted, weights)

        payers = GaussianPayers(at, swaps)
        return errors(payers.prices), lambda near: errors(payers.near(near))

    def fit_around(
        near: RateModel | None, trial: Floats, others: int, tolerance: float
    ) -> tuple[Found, Floats]:
        # The formula's own error can hide the best minimum, and is alike in all models that fit.
        if near is not None:
            rough.correct(near, exact(near))
        lead = Lead(rough.errors, rough.starts(family, trial), others, tolerance)
        if family.kind is not CIRPlusPlus:
            lead = lead._replace(sloped=partial(rough.sloped, family), tangent=tangent)
        return quoting.fit(
            family, quoted, lambda m: payer_swaptions(m, swaps), weights, lead, strict=True
        )

    def cost(fit: tuple[Found, Floats]) -> float:
        return float((weights * (fit[1] - quoted) ** 2).sum())

    near = next(map(family.model, rough.starts(family, _TRIAL_SPEEDS[::2])), None)
    is_guided = family.kind is HullWhite or len(family.free) == 5
    others = 0 if is_guided else _OTHER_SEARCHES
    found, fitted = fit_around(near, _TRIAL_SPEEDS, others, _ROUGH_TOLERANCE)
    reached = in_normal.implied(quoting.prices(fitted))
    if family.kind is G2PlusPlus and family.free and rough.is_short(reached):
        # A weak factor may show only once the speed of the strong one is among the trials.
        trial = np.union1d(_TRIAL_SPEEDS, found.model.speeds)
        if rough.may_mislead(found.model, reached) or rough.beats(found.model, family, trial):
            again = fit_around(found.model, trial, _OTHER_SEARCHES, _ROUGH_TOLERANCE**2)
            found, fitted = min((found, fitted), again, key=cost)
    best = _in_order(found.model, family)
    fit = SwaptionCalibration(
        model=best,
        parameters=family.parameters(best),
        labels=quoting.labels,
        targets=quoted,
        fitted=fitted,
        converged=not found.trouble,
        convention=convention,
        expiries=swaps.expiries,
        tenors=swaps.tenors,
        strikes=swaps.strikes,
        weights=surface.weights,
    )
    trouble = found.trouble
    if trouble and best is not found.model:
        trouble = trouble.replace("[0]", "[]").replace("[1]", "[0]").replace("[]", "[1]")
    return fit, trouble


def _in_order(model: Any, family: Family) -> Any:
    """Two free factors can change places. The faster comes first, unless the start's was second."""
    if family.kind is not G2PlusPlus or len(set(family.free) - {"correlation"}) < 4:
        return model
    first, second = family.guess.speeds if family.guess else (1, 0)
    if (model.speeds[0] >= model.speeds[1]) == (first >= second):
        return model
    return model.replace(speeds=model.speeds[::-1], volatilities=model.volatilities[::-1])


def _convention(swaps: Swaps, convention: str, shift: float) -> Convention:
    from scipy.special import erfinv

    forwards, strikes, roots = swaps.forwards + shift, swaps.strikes + shift, swaps.expiries**0.5
    labels = tuple(
        f"{label_of(expiry)} into {label_of(tenor)} swaption at {strike:.3%}"
        for expiry, tenor, strike in np.array(
            [swaps.expiries, swaps.tenors, swaps.strikes]
        ).T.tolist()
    )
    if convention == "black" and (lowest := min(forwards.min(), strikes.min())) <= 0:
        raise InputError(
            f"shift is {shift:g}, but Black volatilities need one above {shift - lowest:.4g}, "
            "since a swap rate or a strike is that far below 0. Give the shift that they are "
            'quoted with, or normal volatilities and convention="normal".'
        )

    def prices(volatilities: Floats) -> Floats:
        if convention == "normal":
            return swaps.annuities * bachelier_call(forwards, strikes, volatilities * roots)
        # A call is a put with the forward and the strike exchanged.
        return swaps.annuities * black_put(strikes, forwards, (volatilities * roots) ** 2)

    def at_the_money(prices: Floats) -> Floats:
        if convention == "normal":
            return math.sqrt(2 * math.pi) * prices / (swaps.annuities * roots)
        return math.sqrt(8) * erfinv(np.minimum(prices / (swaps.annuities * forwards), 1)) / roots

    inverse = at_the_money if (forwards == strikes).all() else None
    return Convention(labels, prices, 10 * VOLATILITY[convention].high, inverse)
