"""Rate models fitted to the volatilities of caps."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import MARKET_RATE, Choice, Floats, Number, Series, refuse
from liferisk.errors import InputError
from liferisk.markets.black import MATURITY, bachelier_call, black_put
from liferisk.markets.calibration.family import HELD_CURVE, Family, Fixed
from liferisk.markets.calibration.implied import LEAST_BLACK, Convention, checked_shift
from liferisk.markets.calibration.result import Calibration, accept
from liferisk.markets.curves.curve import Curve
from liferisk.markets.curves.swaps import FREQUENCY
from liferisk.markets.rates.base import RateModel
from liferisk.markets.rates.cir import CIRPlusPlus
from liferisk.markets.rates.gaussian import HullWhite
from liferisk.markets.rates.options import caplet_dates, caplets

_VOLATILITY = {
    "black": Number(0, 3, above_low=True, fraction=True),
    "normal": Number(0, 0.1, above_low=True, fraction=True),
}


def calibrate_to_caps(
    model: HullWhite | CIRPlusPlus | type[HullWhite] | type[CIRPlusPlus],
    maturities: ArrayLike,
    volatilities: ArrayLike,
    *,
    curve: Curve | None = None,
    convention: str = "black",
    shift: float = 0.0,
    strikes: ArrayLike | None = None,
    frequency: int = 2,
    fixed: Fixed = (),
) -> Calibration:
    """The HullWhite or CIRPlusPlus `model` nearest to the flat volatilities of caps.

    `model` is an instance to start from, or a class, which needs `curve`. The volatilities are
    "black", of the rate plus `shift`, or "normal". The caps are at the money unless there are
    `strikes`. `fixed` holds parameters: names of the instance's, or a dict of values.
    """
    family = Family.of(model, (HullWhite, CIRPlusPlus), fixed, curve=curve)
    fitted_curve = HELD_CURVE.check("curve", family.held.get("curve"))
    limit = _VOLATILITY[Choice(tuple(_VOLATILITY)).check("convention", convention)]
    shift = checked_shift(shift, convention)
    terms = Series(MATURITY).check("maturities", maturities)
    quoted = np.array(Series(limit, len(terms)).check("volatilities", volatilities))
    if convention == "black" and quoted.max() < LEAST_BLACK:
        hint = 'If they are absolute changes in the rate, set convention="normal".'
        allowed = f"Black volatilities, of which one at least reaches {LEAST_BLACK}"
        refuse("volatilities", quoted.tolist(), allowed, hint)
    if strikes is not None:
        strikes = Series(MARKET_RATE, len(terms), or_one=True).check("strikes", strikes)
    caps = _Caps(fitted_curve, terms, strikes, FREQUENCY.check("frequency", frequency), shift)
    family.require_targets(len(set(zip(terms, caps.cap_strikes, strict=True))), "different caps")
    if convention == "black":
        caps.require_positive_rates()
    formula = caps.black_prices if convention == "black" else caps.normal_prices
    quoting = Convention(caps.labels, formula, 10 * limit.high)
    found, fitted = quoting.fit(family, quoted, caps.model_prices)
    return Calibration(
        model=found.model,
        parameters=family.parameters(found.model),
        labels=caps.labels,
        targets=quoted,
        fitted=fitted,
        converged=accept(found.trouble),
    )


class _Caps:
    """The caplets of several caps, side by side."""

    def __init__(
        self,
        curve: Curve,
        terms: tuple[float, ...],
        strikes: ArrayLike | None,
        frequency: int,
        shift: float,
    ) -> None:
        dates = [caplet_dates(f"maturities[{i}]", term, frequency) for i, term in enumerate(terms)]
        self._owners = np.repeat(np.arange(len(terms)), [len(starts) for starts, _ in dates])
        self._starts, self._ends = np.concatenate(dates, axis=1)
        self._annuities = curve.discount(self._ends) / frequency
        self._forwards = (
            curve.discount(self._starts) - curve.discount(self._ends)
        ) / self._annuities
        if strikes is None:
            strikes = self._total(self._annuities * self._forwards) / self._total(self._annuities)
        self.cap_strikes = np.broadcast_to(strikes, len(terms))
        self._strikes, self._shift = self.cap_strikes[self._owners], shift
        self.labels = tuple(
            f"{term:g}-year cap at {strike:.3%}"
            for term, strike in zip(terms, self.cap_strikes, strict=True)
        )

    def _total(self, by_caplet: Floats) -> Any:
        return np.bincount(self._owners, by_caplet)

    def require_positive_rates(self) -> None:
        lowest = min(self._forwards.min(), self._strikes.min())
        if lowest + self._shift <= 0:
            raise InputError(
                f"shift is {self._shift:g}, but Black volatilities need one above {-lowest:.4g}, "
                "since a forward rate or a strike is that far below 0. Give the shift that they "
                'are quoted with, or normal volatilities and convention="normal".'
            )

    def black_prices(self, volatilities: Floats) -> Floats:
        variances = volatilities[self._owners] ** 2 * self._starts
        # A call is a put with the forward and the strike exchanged.
        calls = black_put(self._strikes + self._shift, self._forwards + self._shift, variances)
        return self._total(self._annuities * calls)

    def normal_prices(self, volatilities: Floats) -> Floats:
        spreads = volatilities[self._owners] * np.sqrt(self._starts)
        return self._total(self._annuities * bachelier_call(self._forwards, self._strikes, spreads))

    def model_prices(self, model: RateModel) -> Floats:
        return self._total(caplets(model, self._starts, self._ends, self._strikes, "cap"))
