"""European swaptions. A payer's is a put, struck at 1, on the bond that pays the fixed leg."""

from functools import cached_property
from typing import Any, Protocol

import numpy as np

from liferisk._base.limits import LONGEST_TERM, MARKET_RATE, Choice, Floats, Maybe, Number
from liferisk.errors import InputError
from liferisk.markets.black import MATURITY
from liferisk.markets.curves.swaps import FREQUENCY, period_ends

_KIND = Choice(("payer", "receiver"))


class Discounter(Protocol):
    def _log_discount(self, t: Floats) -> Floats: ...


class Swaps:
    """Swaps that start at `expiries`, with their fixed payments side by side.

    By swap there are `starts` (today's price of 1 at expiry), `annuities`, `forwards` and
    `strikes`. By payment there are `owners` (the swap), `terms` (the years from expiry), `amounts`
    (the last with the notional) and their `values` today.
    """

    def __init__(
        self,
        curve: Discounter,
        expiries: Floats,
        tenors: Floats,
        strikes: Floats | float | None,
        frequency: int,
    ) -> None:
        counts = np.rint(tenors * frequency).astype(np.int64)
        self.expiries, self.tenors = expiries, tenors
        self.owners = np.repeat(np.arange(len(counts)), counts)
        self.lasts = np.cumsum(counts) - 1
        self.firsts = self.lasts - counts + 1
        self.terms = (np.arange(counts.sum()) - self.firsts[self.owners] + 1) / frequency
        self.starts = np.exp(curve._log_discount(expiries))
        self.bonds = np.exp(curve._log_discount(expiries[self.owners] + self.terms))
        self.annuities = self.total(self.bonds) / frequency
        self.forwards = (self.starts - self.bonds[self.lasts]) / self.annuities
        self.strikes = self.forwards if strikes is None else strikes + 0 * expiries
        self.amounts = self.strikes[self.owners] / frequency
        self.amounts[self.lasts] += 1
        self.values = self.amounts * self.bonds

    @property
    def worth(self) -> Floats:
        """Of each swap today, to the payer of the fixed rate."""
        return self.annuities * (self.forwards - self.strikes)

    @cached_property
    def distinct_terms(self) -> tuple[Floats, Any]:
        """The terms that occur, and each payment's place among them."""
        return np.unique(self.terms, return_inverse=True)

    def total(self, by_payment: Floats) -> Floats:
        """By swap, along the last axis."""
        return np.add.reduceat(by_payment, self.firsts, axis=-1)


class SwaptionPricer(Discounter, Protocol):
    def _payer_swaptions(self, swaps: Swaps) -> Floats: ...


def swaption(
    model: SwaptionPricer,
    expiry: float,
    tenor: float,
    strike: float | None,
    kind: str,
    frequency: int,
) -> float:
    expiry = Number(0, LONGEST_TERM).check("expiry", expiry)
    frequency = FREQUENCY.check("frequency", frequency)
    tenor = period_ends("tenor", MATURITY.check("tenor", tenor), frequency)[-1]
    strike = Maybe(MARKET_RATE).check("strike", strike)
    _KIND.check("kind", kind)
    with np.errstate(all="ignore"):
        swaps = Swaps(model, np.array([expiry]), np.array([tenor]), strike, frequency)
    price = payer_swaptions(model, swaps)
    return float((price if kind == "payer" else price - swaps.worth)[0])


def payer_swaptions(model: SwaptionPricer, swaps: Swaps) -> Floats:
    with np.errstate(all="ignore"):
        return checked_prices(model, swaps, model._payer_swaptions(swaps))


def checked_prices(model: SwaptionPricer, swaps: Swaps, prices: Floats) -> Floats:
    """No payer's swaption is worth less than its swap, or than nothing."""
    prices = np.maximum(prices, np.maximum(swaps.worth, 0))
    if not np.isfinite(prices).all():
        raise InputError(
            f"The bond prices of {model!r} overflow within "
            f"{(swaps.expiries + swaps.tenors).max():g} years. Lower its volatility or raise its "
            "speed."
        )
    return prices
