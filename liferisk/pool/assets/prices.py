"""Today's prices of fixed payments, on a market or on given scenarios."""

from collections.abc import Sequence

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.spec import unchecked
from liferisk.errors import InputError, warn_of
from liferisk.markets.curves.curve import Curve
from liferisk.markets.market import Market
from liferisk.markets.protocols import Sampled
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.assets.kinds import Bond

READER = "a Pool"
# So many years beyond the scenarios' longest bond, its last forward rate may serve.
_MOST_EXTRAPOLATED = 0.5


def prices_today(market: Market | Scenarios, terms: Floats) -> Floats:
    """Of 1 that is paid after each of the `terms`."""
    if isinstance(market, Market) or not len(terms):
        return market.discount(terms) if isinstance(market, Market) else terms
    curves = Sampled(market).path_curves(READER)
    return np.exp(curves.log_prices(0.0, terms).on(np.zeros((curves.factors, 1)))[:, 0])


def require_prices(market: Market | Scenarios, bonds: Sequence[Bond]) -> None:
    if isinstance(market, Scenarios) and bonds:
        curves, longest = Sampled(market).path_curves(READER), max(x.maturity for x in bonds)
        if not curves.reaches(longest) or longest >= curves.longest + _MOST_EXTRAPOLATED:
            curves.require(0.0, longest, READER)


def basic_factors_of(curve: Curve | None, terms: Floats, warns: bool = False) -> Floats:
    """By term, a price on the basic curve over that on the `curve`."""
    if curve is None or not len(terms):
        return np.ones(len(terms))
    try:
        basic = curve.basic
    except InputError as unknown:
        if warns:
            warn_of([f"Bonds with no market_value are priced on the adjusted curve. {unknown}"])
        basic = curve
    return basic.discount(terms) / curve.discount(terms)


def with_current_coupons(
    bonds: Sequence[Bond], market: Market | Scenarios, curve: Curve | None
) -> list[Bond]:
    """A floater's running coupon is set, so no shock moves it. By default it has today's rate."""
    unset = {x.coupons_per_year for x in bonds if x.floating and x.current_coupon is None}
    periods = 1 / np.array(sorted(unset), dtype=np.float64)
    prices = prices_today(market, periods) * basic_factors_of(curve, periods)
    rates = dict(zip(sorted(unset), ((1 / prices - 1) / periods).tolist(), strict=True))
    return [
        unchecked(x, {"current_coupon": rates[x.coupons_per_year] + x.coupon})
        if x.floating and x.current_coupon is None
        else x
        for x in bonds
    ]
