"""The law of the fund's log return in excess of the short rate, under each measure."""

import math
from typing import NamedTuple

import numpy as np

from liferisk.errors import InputError
from liferisk.markets.funds.base import LevyFund, Mixture
from liferisk.measures import Esscher, Measure, RealWorld

_FARTHEST_TILT = 1e7


class Excess(NamedTuple):
    """The excess log return is `rate` times the time, plus the Levy process of `model`."""

    model: LevyFund
    rate: float

    def mixture(self, t: float) -> Mixture:
        weights, means, variances = self.model._mixture(t)
        return Mixture(weights, means + self.rate * t, variances)


def _real_world_rate(fund: LevyFund, short_rate: float, purpose: str) -> float:
    """The risk premium stays at what `drift` implies today, wherever rates go."""
    return fund._require_drift(purpose) - short_rate - fund._cumulants()[0]


def esscher_parameter(fund: LevyFund, short_rate: float) -> float:
    rate = _real_world_rate(fund, short_rate, "The Esscher measure")

    def log_growth(h: float) -> float:
        return float(rate + fund._exponent(h + 1) - fund._exponent(h))

    low, high = fund._strip()
    low, high = max(low * (1 - 1e-12), -_FARTHEST_TILT), min(high * (1 - 1e-12) - 1, _FARTHEST_TILT)
    if low < 0 < high and log_growth(0.0) == 0:
        return 0.0
    reach = 1.0
    with np.errstate(all="ignore"):
        # log_growth rises with h. Widen a bracket from the inside, where nothing overflows.
        while low < high and reach < 4 * _FARTHEST_TILT:
            centre = min(max(0.0, low), high)
            left, right = max(centre - reach, low), min(centre + reach, high)
            if log_growth(left) <= 0 <= log_growth(right):
                while right - left > 4 * math.ulp(max(-left, right, 1e-3)):
                    middle = (left + right) / 2
                    left, right = (middle, right) if log_growth(middle) < 0 else (left, middle)
                return (left + right) / 2
            reach *= 1.5
    raise InputError(
        f"The Esscher measure does not exist for {fund!r} at a short rate of {short_rate:g}: no "
        "tilt makes the discounted fund a martingale. Try measure=MeanCorrecting()."
    )


def excess_under(measure: Measure, fund: LevyFund, short_rate: float) -> Excess:
    if isinstance(measure, RealWorld):
        return Excess(fund, _real_world_rate(fund, short_rate, "The real-world measure"))
    if isinstance(measure, Esscher):
        fund = fund._tilted(esscher_parameter(fund, short_rate))
    return Excess(fund, -fund._log_mean())
