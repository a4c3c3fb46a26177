"""The bond prices of a scenario set: their checks, and the curve between their maturities."""

import numpy as np

from liferisk._base.limits import MARKET_RATE, Floats, Integers, finite_array, refuse
from liferisk.errors import InputError


def checked_maturities(given: object) -> Floats:
    terms = np.array(finite_array("bond_maturities", given), ndmin=1)
    if (
        terms.ndim != 1
        or not len(terms)
        or (np.diff(terms, prepend=0) <= 0).any()
        or terms[-1] > 1000
    ):
        refuse("bond_maturities", terms.tolist(), "rising numbers of years to run, above 0")
    return terms


def checked_prices(given: object, terms: Floats, paths: int, dates: int) -> Floats:
    """A copy. One path alone stands for every path."""
    prices, shape = finite_array("bond_prices", given), (paths, dates, len(terms))
    if prices.shape not in (shape, shape[1:], (1, *shape[1:])):
        raise InputError(
            f"bond_prices has shape {prices.shape}, but must have shape {shape}: paths, dates + 1 "
            "and bond_maturities."
        )
    prices = np.array(np.broadcast_to(prices, shape), order="F")
    if prices.min() <= 0:
        place = np.argwhere(prices <= 0)[0].tolist()
        refuse(
            f"bond_prices{place}", prices[tuple(place)], "above 0", "They are prices, not rates."
        )
    today = prices[:, 0]
    if (np.ptp(today, axis=0) > 1e-6 * today[0]).any():
        raise InputError("bond_prices differ between paths at the first date, which is today.")
    for place in np.flatnonzero(~MARKET_RATE.admits_each(-np.log(today[0]) / terms))[:1].tolist():
        allowed = f"the price of 1 that is paid in {terms[place]:g} years"
        refuse(f"bond_prices[0, 0, {place}]", today[0, place], allowed)
    return prices


def log_prices(prices: Floats, known: Floats, columns: Integers, terms: Floats) -> Floats:
    """By bond and path: at the dates `columns`, with `terms` years to run. Forward rates are
    constant between the `known` terms, and stay at their last level beyond them."""
    after = np.minimum(np.searchsorted(known, terms), len(known) - 1)
    start = np.append(0.0, known)[after]
    share = ((terms - start) / (known[after] - start))[:, None]
    later, earlier = (np.log(prices.T[place, columns]) for place in (after, after - 1))
    return share * later + (1 - share) * (after > 0)[:, None] * earlier
