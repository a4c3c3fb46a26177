"""Options on zero-coupon bonds, and the caps and floors that are sums of them."""

from typing import Any, NamedTuple, Protocol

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
from liferisk.markets.black import KIND, MATURITY
from liferisk.markets.curves.swaps import FREQUENCY, period_ends

_CAP_KIND = Choice(("cap", "floor"))


class BondOptions(NamedTuple):
    """`bonds` and `costs` are today's prices of the bonds and of the strikes."""

    expiries: Floats
    maturities: Floats
    strikes: Floats
    bonds: Floats
    costs: Floats


class BondPricer(Protocol):
    def _log_discount(self, t: Floats) -> Floats: ...
    def _bond_options(self, options: BondOptions, kind: str) -> Floats: ...


def bond_option(
    model: BondPricer, expiry: float, maturity: float, strike: ArrayLike, kind: str
) -> Any:
    expiry = Number(0, LONGEST_TERM).check("expiry", expiry)
    maturity = MATURITY.check("maturity", maturity)
    if maturity < expiry:
        refuse("maturity", maturity, f"no earlier than expiry, which is {expiry:g}")
    strikes = finite_array("strike", strike, low=0)
    KIND.check("kind", kind)
    dates = np.full(strikes.size, expiry), np.full(strikes.size, maturity)
    return bond_options(model, *dates, strikes.ravel(), kind).reshape(strikes.shape)[()]


def cap(model: BondPricer, maturity: float, strike: float, frequency: int, kind: str) -> float:
    starts, ends = caplet_dates("maturity", maturity, FREQUENCY.check("frequency", frequency))
    strike = MARKET_RATE.check("strike", strike)
    return float(caplets(model, starts, ends, strike, _CAP_KIND.check("kind", kind)).sum())


def caplet_dates(name: str, maturity: float, frequency: int) -> tuple[Floats, Floats]:
    """When each rate is fixed and when it is paid. The first period's is known, and left out."""
    dates = period_ends(name, MATURITY.check(name, maturity), frequency)
    if len(dates) < 2:
        refuse(name, maturity, f"at least two periods, which is {2 / frequency:g} years")
    return dates[:-1], dates[1:]


def caplets(
    model: BondPricer, starts: Floats, ends: Floats, strikes: Floats | float, kind: str
) -> Floats:
    face = 1 + strikes * (ends - starts)
    return face * bond_options(model, starts, ends, 1 / face, "put" if kind == "cap" else "call")


def bond_options(
    model: BondPricer, expiries: Floats, maturities: Floats, strikes: Floats, kind: str
) -> Floats:
    with np.errstate(all="ignore"):
        bonds = np.exp(model._log_discount(maturities))
        costs = strikes * np.exp(model._log_discount(expiries))
        prices = model._bond_options(BondOptions(expiries, maturities, strikes, bonds, costs), kind)
    if not np.isfinite(prices).all():
        raise InputError(
            f"The bond prices of {model!r} overflow within {maturities.max():g} years. Lower its "
            "volatility or raise its speed."
        )
    return prices
