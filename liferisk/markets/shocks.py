"""Instant shocks to a market: a jump in the fund, and a shift of the curve."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from liferisk._base.limits import Floats
from liferisk.markets.curves.curve import Curve
from liferisk.markets.funds.excess import Excess
from liferisk.markets.market import Market
from liferisk.markets.rates.base import RateModel
from liferisk.markets.rates.cir import CIRPlusPlus, SquareRootModel
from liferisk.markets.rates.gaussian import GaussianModel, HullWhite
from liferisk.markets.scenarios import Scenarios


@dataclass(frozen=True, kw_only=True, repr=False)
class _ShiftedModelCurve(Curve):
    """A model's own curve, with `rates` added to its spot rates."""

    model: RateModel

    def _log_discount(self, t: Floats) -> Floats:
        return self.model._log_discount(t) - t * np.interp(t, self.maturities, self.rates)


@dataclass(frozen=True, kw_only=True)
class _ShockedMarket(Market):
    base: Market
    jump: float

    @property
    def _first_growth(self) -> float:
        return self.base._first_growth * (1 + self.jump)

    @cached_property
    def _excess(self) -> Excess:
        return self.base._excess


def _refitted(model: RateModel, curve: Curve) -> Curve | RateModel:
    """The same random factor, on another curve."""
    if isinstance(model, GaussianModel):
        return HullWhite(curve=curve, speed=model.speed, volatility=model.volatility)
    if isinstance(model, SquareRootModel):
        names = "initial", "speed", "mean", "volatility"
        return CIRPlusPlus(curve=curve, **{name: getattr(model, name) for name in names})
    return curve


def shocked(
    market: Market | Scenarios,
    jump: float = 0.0,
    shifts: Sequence[float] = (0.0,),
    maturities: Sequence[float] = (1.0,),
) -> Market | Scenarios:
    """The fund jumps by the share `jump`, which counts towards its first period's return.

    Continuous spot rates move by `shifts`, linear between `maturities` and flat outside them.
    The fund's level, and the law of its return in excess of the short rate, stay as they are.
    """
    if isinstance(market, Scenarios):
        times = market.times
        gain = times * np.interp(times, maturities, shifts)
        forward = np.diff(gain) / np.diff(times)
        short_rate = market.short_rate
        return market.replace(
            fund=market.fund * np.exp(gain) * (1 + jump * (times > 0)),
            discount=market.discount * np.exp(-gain),
            short_rate=None if short_rate is None else short_rate + np.append(forward, forward[-1]),
        )
    rates = market.rates
    if any(shifts):
        model = market._rate_model
        curve = _ShiftedModelCurve(model=model, maturities=tuple(maturities), rates=tuple(shifts))
        rates = _refitted(model, curve)
    return _ShockedMarket(
        fund=market.fund,
        rates=rates,
        correlation=market.correlation,
        measure=market.measure,
        mortality_risk=market.mortality_risk,
        base=market,
        jump=jump,
    )
