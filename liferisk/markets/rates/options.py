"""Options on zero-coupon bonds, and the caps and floors that are sums of them."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import (
    LONGEST_TERM,
    MARKET_RATE,
    Choice,
    Floats,
    Number,
    finite_array,
    refuse,
)
from liferisk.errors import InputError
from liferisk.markets.curves.swaps import FREQUENCY, period_ends
from liferisk.markets.funds.options import KIND, MATURITY, black_put
from liferisk.markets.rates.base import RateModel
from liferisk.markets.rates.cir import SquareRootModel
from liferisk.markets.rates.decay import decay_integral
from liferisk.markets.rates.gaussian import GaussianModel

_CAP_KIND = Choice(("cap", "floor"))
# Past this many degrees of freedom, or this noncentrality, the chi-square function turns slow and
# then fails, while a skewed normal law is right to a millionth of the option's time value.
_NEARLY_NORMAL = 1e6


def bond_option(
    model: RateModel, expiry: float, maturity: float, strike: ArrayLike, kind: str
) -> Any:
    expiry = Number(0, LONGEST_TERM).check("expiry", expiry)
    maturity = MATURITY.check("maturity", maturity)
    if maturity < expiry:
        refuse("maturity", maturity, f"no earlier than expiry, which is {expiry:g}")
    strikes = finite_array("strike", strike, low=0)
    KIND.check("kind", kind)
    dates = np.full(strikes.size, expiry), np.full(strikes.size, maturity)
    return bond_options(model, *dates, strikes.ravel(), kind).reshape(strikes.shape)[()]


def cap(model: RateModel, maturity: float, strike: float, frequency: int, kind: str) -> float:
    starts, ends = caplet_dates("maturity", maturity, FREQUENCY.check("frequency", frequency))
    strike = MARKET_RATE.check("strike", strike)
    return float(caplets(model, starts, ends, strike, _CAP_KIND.check("kind", kind)).sum())


def caplet_dates(name: str, maturity: float, frequency: int) -> tuple[Floats, Floats]:
    """When each rate is fixed and when it is paid. The first period's is known, and left out."""
    dates = period_ends(name, MATURITY.check(name, maturity), frequency)
    if len(dates) < 2:
        refuse(name, maturity, f"at least two periods, which is {2 / frequency:g} years")
    return dates[:-1], dates[1:]


def caplets(model: RateModel, starts: Floats, ends: Floats, strikes: Any, kind: str) -> Floats:
    face = 1 + strikes * (ends - starts)
    return face * bond_options(model, starts, ends, 1 / face, "put" if kind == "cap" else "call")


def bond_options(
    model: RateModel, expiries: Floats, maturities: Floats, strikes: Floats, kind: str
) -> Floats:
    with np.errstate(all="ignore"):
        bonds = np.exp(model._log_discount(maturities))
        costs = strikes * np.exp(model._log_discount(expiries))
        if isinstance(model, SquareRootModel):
            puts = _square_root_puts(model, expiries, maturities, strikes, bonds, costs)
            prices = np.maximum(puts, np.maximum(costs - bonds, 0))
            if kind == "call":
                prices = np.maximum(prices + bonds - costs, 0)
        else:
            variances = 0 * expiries
            if isinstance(model, GaussianModel):
                slopes = model.volatility * decay_integral(model.speed, maturities - expiries)
                variances = slopes**2 * decay_integral(2 * model.speed, expiries)
            given, taken = (bonds, costs) if kind == "put" else (costs, bonds)
            prices = black_put(given, taken, variances)
    if not np.isfinite(prices).all():
        raise InputError(
            f"The bond prices of {model!r} overflow within {maturities.max():g} years. Lower its "
            "volatility or raise its speed."
        )
    return prices


def _forward_law(model: SquareRootModel, t: Floats, slope: Any) -> tuple[Floats, Floats, Floats]:
    """The factor at t, under the measure of a bond that then moves as exp(-slope factor).

    It is `scale` times a noncentral chi-square. The two other terms are the degrees of freedom and
    the noncentrality, each times the scale, which keeps them finite as the volatility nears 0.
    """
    root, variance = math.hypot(model.speed, math.sqrt(2) * model.volatility), model.volatility**2
    decay, reach = np.exp(-root * t), decay_integral(root, t)
    divisor = decay + reach * (model.speed + root + variance * slope) / 2
    scale = variance * reach / (4 * divisor)
    return scale, model.speed * model.mean * reach / divisor, model.initial * decay / divisor**2


def _square_root_puts(
    model: SquareRootModel,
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

    def exercised(slope: Any) -> Floats:
        scale, pulled, kept = _forward_law(model, expiries[exact], slope)
        # chndtr refuses 0 degrees of freedom, and fails far in the tail, where it is 1 anyway.
        freedom, noncentrality = np.maximum(pulled / scale, 1e-14), kept / scale
        farthest = freedom + noncentrality + 15 * np.sqrt(freedom + 2 * noncentrality) + 100
        below = chndtr(np.clip(threshold / scale, 0, farthest), freedom, noncentrality)
        return np.where(threshold / scale < farthest, 1 - below, 0)

    puts[exact] = costs[exact] * exercised(0.0) - bonds[exact] * exercised(slopes[exact])
    return puts
