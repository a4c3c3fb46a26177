"""Quoted volatilities: from prices to them, and a model fitted to them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from liferisk._base.limits import Floats, Number, refuse
from liferisk.errors import InputError
from liferisk.markets.calibration.family import Family
from liferisk.markets.calibration.search import Found, Lead, search

# A smaller time value, per unit of notional, is lost in the rounding of the model's price.
_LEAST_TIME_VALUE = 1e-12
# A lognormal volatility below this is far more often a normal one under the wrong name.
LEAST_BLACK = 0.02


def checked_shift(shift: float, convention: str) -> float:
    shift = Number(0, 0.2, fraction=True).check("shift", shift)
    if shift and convention == "normal":
        refuse("shift", shift, 'left out when convention is "normal"')
    return shift


@dataclass(frozen=True)
class Convention:
    """How a market turns volatilities, one for each of `labels` and up to `highest`, to prices.

    `inverse` turns them back, where there is a formula for that.
    """

    labels: tuple[str, ...]
    prices: Callable[[Floats], Floats]
    highest: float
    inverse: Callable[[Floats], Floats] | None = None

    def implied(self, prices: Floats) -> Floats:
        """A price that no volatility gives has the nearest: 0 or `highest`."""
        if self.inverse is not None:
            return np.clip(self.inverse(prices), 0, self.highest)
        low, width = np.zeros(len(prices)), self.highest
        for _ in range(56):
            width /= 2
            low = np.where(self.prices(low + width) < prices, low + width, low)
        return low

    def errors(self, prices: Floats, volatilities: Floats, weights: Floats | float) -> Floats:
        """Those whose squares a fit minimises."""
        return (self.implied(prices) - volatilities) * (np.sqrt(weights) / volatilities.mean())

    def fit(
        self,
        family: Family,
        volatilities: Floats,
        model_prices: Callable[[Any], Floats],
        weights: Floats | float = 1.0,
        lead: Lead | None = None,
        strict: bool = False,
    ) -> tuple[Found, Floats]:
        """The model whose implied volatilities are nearest to the quoted ones, and those."""
        quoted = self.prices(volatilities)
        for i in np.flatnonzero(quoted - self.prices(0 * volatilities) < _LEAST_TIME_VALUE):
            raise InputError(
                f"The {self.labels[i]} has next to no time value at the volatility "
                f"{volatilities[i]:g}, so it says nothing about a model. Leave it out."
            )
        vegas = (self.prices(1.001 * volatilities) - quoted) / (0.001 * volatilities)
        # Far from the money a tiny vega would let one quote drown the others.
        vegas = np.maximum(vegas, max(1e-3 * vegas.max(), 1e-9))
        scales = np.sqrt(weights) / volatilities.mean()
        found = search(
            family,
            lambda model: self.errors(model_prices(model), volatilities, weights),
            lead or Lead(lambda model: (model_prices(model) - quoted) / vegas * scales),
            strict,
        )
        fitted = self.implied(model_prices(found.model))
        for i in np.flatnonzero((fitted > 0.999 * self.highest) & (weights > 0))[:1]:
            trouble = f"no volatility gives the model's price of the {self.labels[i]}."
            found = Found(found.model, trouble)
        return found, fitted
