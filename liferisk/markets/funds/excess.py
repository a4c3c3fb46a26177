"""The law of the fund's log return in excess of the short rate, under each measure."""

import math
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk._core.markets.funds import FundKernel
from liferisk.errors import InputError
from liferisk.markets.funds.base import LevyFund, Mixture, SingleFund
from liferisk.markets.funds.heston import Heston
from liferisk.markets.sampling.draws import Dimensions
from liferisk.measures import Esscher, Measure, RealWorld

_FARTHEST_TILT = 1e7


class Excess(NamedTuple):
    """The excess log return is `rate` times the time, plus the noise of `model`."""

    model: SingleFund
    rate: float
    is_real_world: bool = False

    def kernel(
        self, times: Floats, dates: Floats, dimensions: Dimensions, correlation: float, factor: int
    ) -> FundKernel:
        """`factor` is the place of its variance among the factors, or -1."""
        model, rate, is_real_world = self
        if isinstance(model, Heston):
            is_priced = not is_real_world
            return model._kernel(times, dates, dimensions, rate, correlation, is_priced, factor)
        assert isinstance(model, LevyFund)
        return model._kernel(times, dimensions, rate, correlation)

    def mixture(self, t: float) -> Mixture:
        assert isinstance(self.model, LevyFund)
        weights, means, variances = self.model._mixture(t)
        return Mixture(weights, means + self.rate * t, variances)


def _real_world_rate(fund: SingleFund, short_rate: float, purpose: str) -> float:
    """The risk premium stays at what `drift` implies today, wherever rates go."""
    return fund._require_drift(purpose) - short_rate - fund._mean()


def _tiltable(fund: SingleFund) -> LevyFund:
    if not isinstance(fund, LevyFund):
        raise InputError(
            f"The Esscher measure needs independent returns, which {type(fund).__name__} does not "
            "have. Use measure=MeanCorrecting()."
        )
    return fund


def esscher_parameter(model: SingleFund, short_rate: float) -> float:
    fund = _tiltable(model)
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


def excess_under(measure: Measure, fund: SingleFund, short_rate: float) -> Excess:
    if isinstance(measure, RealWorld):
        return Excess(fund, _real_world_rate(fund, short_rate, "The real-world measure"), True)
    if isinstance(measure, Esscher):
        fund = _tiltable(fund)._tilted(esscher_parameter(fund, short_rate))
    return Excess(fund, -fund._log_mean())
