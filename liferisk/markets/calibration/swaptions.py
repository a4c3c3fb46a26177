"""Rate models fitted to the volatilities of swaptions."""

import itertools
import math
from typing import Any

import numpy as np

from liferisk._base.limits import Floats, Instance
from liferisk.errors import InputError
from liferisk.markets.black import bachelier_call, black_put
from liferisk.markets.calibration.family import Family, Fixed
from liferisk.markets.calibration.implied import Convention, checked_shift
from liferisk.markets.calibration.search import Found, Lead
from liferisk.markets.calibration.surface import VOLATILITY, Surface, label_of
from liferisk.markets.calibration.swaption_result import SwaptionCalibration
from liferisk.markets.curves.curve import Curve
from liferisk.markets.rates.cir import CIRPlusPlus
from liferisk.markets.rates.decay import decay_integral
from liferisk.markets.rates.gaussian import HullWhite
from liferisk.markets.rates.swaptions import Swaps, payer_swaptions
from liferisk.markets.rates.two_factor import G2PlusPlus

_CURVE = Instance(Curve, "a Curve, unless model is an instance that has one")
_TRIAL_SPEEDS = np.geomspace(0.004, 16, 16)
# Where the trial speeds are no sure guide, so many searches start elsewhere.
_OTHER_SEARCHES = 8
# A formula that is itself rough is not worth following further than to this share of the cost.
_ROUGH_TOLERANCE = 1e-4
# The best pairs of speeds are neighbours. So a search starts in each band of the faster speed.
_BANDS = (0.05, 0.2, 0.7, 2.5)


def fit_swaptions(
    model: Any,
    surface: Surface,
    curve: Curve | None,
    convention: str,
    shift: float,
    frequency: int,
    fixed: Fixed,
) -> tuple[SwaptionCalibration, str | None]:
    """The fit, and why it did not converge."""
    family = Family.of(model, (HullWhite, G2PlusPlus, CIRPlusPlus), fixed, curve=curve)
    curve = _CURVE.check("curve", family.held.get("curve"))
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
    rough = _FirstOrder(swaps, normal, scales)

    def exact(near: Any) -> Floats:
        return in_normal.implied(payer_swaptions(near, swaps))

    def fit_around(near: Any, others: int, tolerance: float) -> tuple[Found, Floats]:
        # The formula's own error can hide the best minimum, and is alike in all models that fit.
        if near is not None:
            rough.correct(near, exact(near))
        lead = Lead(rough.errors, rough.starts(family, _TRIAL_SPEEDS), others, tolerance)
        return quoting.fit(
            family, quoted, lambda m: payer_swaptions(m, swaps), weights, lead, strict=True
        )

    def cost(fit: tuple[Found, Floats]) -> float:
        return float((weights * (fit[1] - quoted) ** 2).sum())

    near = next(map(family.model, rough.starts(family, _TRIAL_SPEEDS[::2])), None)
    is_guided = family.kind is HullWhite or len(family.free) == 5
    found, fitted = fit_around(near, 0 if is_guided else _OTHER_SEARCHES, _ROUGH_TOLERANCE)
    if family.kind is G2PlusPlus and rough.may_mislead(found.model, exact(found.model)):
        again = fit_around(found.model, _OTHER_SEARCHES, _ROUGH_TOLERANCE**2)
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


class _FirstOrder:
    """Normal volatilities if each swap were linear in the factors: cheap, and nearly right."""

    def __init__(self, swaps: Swaps, normal: Floats, scales: Floats) -> None:
        self._expiries, self._normal, self._scales = swaps.expiries, normal, scales
        self._terms, columns = np.unique(swaps.terms, return_inverse=True)
        # By swap and term: the change in the swap rate as the log bond falls, over a year's root.
        self._shares = np.zeros((len(normal), len(self._terms)))
        self._shares[swaps.owners, columns] = swaps.values
        self._shares /= (swaps.annuities * np.sqrt(swaps.expiries))[:, None]
        self._exposures: dict[float, Floats] = {}
        self._variances: dict[float, Floats] = {}

    def may_mislead(self, model: Any, exact: Floats) -> bool:
        """Whether the formula's error is a fair part of what is left of the model's."""
        left = np.linalg.norm((exact - self._normal) * self._scales)
        own = np.linalg.norm((exact - self.volatilities(model)) * self._scales)
        return bool(1e-9 < left < 10 * own)

    def correct(self, model: Any, exact: Floats) -> None:
        ratios = np.clip(exact / np.maximum(self.volatilities(model), 1e-12), 0.8, 1.25)
        self._shares *= ratios[:, None]
        self._exposures.clear()
        self._variances.clear()

    def errors(self, model: Any) -> Floats:
        return (self.volatilities(model) - self._normal) * self._scales

    def volatilities(self, model: Any) -> Floats:
        exposures = np.einsum("st,tf->sf", self._shares, model._reaches(self._terms))
        spreads = np.einsum("sf,sfn->sn", exposures, model._factor_spreads(self._expiries))
        return np.sqrt((spreads**2).sum(axis=1))

    def starts(self, family: Family, trial: Floats) -> list[Floats]:
        """Given the speeds, the variances are linear in the factors' covariances. So a regression
        finds the best of these for each trial speed, or pair of speeds."""
        if family.kind is HullWhite:
            speeds = [family.held["speed"]] if "speed" in family.held else trial
            trials = sorted(map(self._one_factor, speeds), key=lambda trial: trial[0])[:1]
        elif family.kind is G2PlusPlus:
            held = [family.held.get(f"speeds[{i}]") for i in (0, 1)]
            choices = [trial if speed is None else [speed] for speed in held]
            pairs = [(a, b) for a, b in itertools.product(*choices) if a > b or held != [None] * 2]
            trials = sorted((self._two_factors(*pair) for pair in pairs), key=lambda t: t[0])
            bands = np.searchsorted(
                _BANDS, [max(t["speeds[0]"], t["speeds[1]"]) for _, t in trials]
            )
            trials = [trials[i] for i in sorted(np.unique(bands, return_index=True)[1])]
        else:
            trials = []
        return [family.point([values[name] for name in family.free]) for _, values in trials]

    def _covariances(self, a: float, b: float) -> Floats:
        """Of each swap rate's moves with two factors of unit volatility and one motion."""
        for speed in {a, b} - self._exposures.keys():
            self._exposures[speed] = (self._shares * decay_integral(speed, self._terms)).sum(axis=1)
            spreads = decay_integral(2 * speed, self._expiries)
            self._variances[speed] = self._exposures[speed] ** 2 * spreads
        if a == b:
            return self._variances[a]
        return self._exposures[a] * self._exposures[b] * decay_integral(a + b, self._expiries)

    def _cost(self, variances: Floats) -> float:
        return float((((np.sqrt(np.abs(variances)) - self._normal) * self._scales) ** 2).sum())

    def _one_factor(self, speed: float) -> tuple[float, dict[str, float]]:
        variances = self._covariances(speed, speed)
        shape = np.sqrt(variances) * self._scales
        volatility = min(float(shape @ (self._normal * self._scales) / (shape @ shape)), 0.19)
        return self._cost(volatility**2 * variances), {"speed": speed, "volatility": volatility}

    def _two_factors(self, a: float, b: float) -> tuple[float, dict[str, float]]:
        parts = np.column_stack([self._covariances(*pair) for pair in ((a, a), (b, b), (a, b))])
        rows = (self._scales / self._normal)[:, None] * parts
        *own, shared = np.linalg.lstsq(rows, self._scales * self._normal, rcond=None)[0]
        s, e = np.sqrt(np.clip(own, 0.0005**2, 0.19**2))
        rho = np.clip(shared / (2 * s * e), -0.999, 0.999)
        names = "speeds[0]", "speeds[1]", "volatilities[0]", "volatilities[1]", "correlation"
        cost = self._cost(parts @ [s * s, e * e, 2 * rho * s * e])
        return cost, dict(zip(names, (a, b, s, e, rho), strict=True))
