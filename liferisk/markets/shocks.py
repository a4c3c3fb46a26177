"""Instant shocks to a market: a jump in the fund or its equity, and a shift of the curve."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from liferisk._base.limits import Floats
from liferisk.errors import InputError
from liferisk.markets.curves.curve import Curve
from liferisk.markets.funds.base import Fund
from liferisk.markets.funds.excess import Excess
from liferisk.markets.funds.mixed import MixedFund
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


def _fund_after(
    market: Market, equity: float, shifts: Sequence[float], maturities: Sequence[float]
) -> tuple[Fund, float]:
    """The fund and its instant return. Any but a MixedFund is all equity."""
    if not isinstance(fund := market.fund, MixedFund):
        return fund, equity
    return fund._after(equity, float(np.interp(fund.bond_duration, maturities, shifts)))


def fund_return(
    market: Market | Scenarios,
    jump: float,
    shifts: Sequence[float],
    maturities: Sequence[float],
    equity: float,
) -> float:
    """What the whole fund gains at once under `shocked`."""
    if isinstance(market, Market):
        return jump + (1 + jump) * _fund_after(market, equity, shifts, maturities)[1]
    if equity:
        raise InputError(
            "Given scenarios do not say how much of the fund is equity. Give the jump of the whole "
            "fund, as fund=."
        )
    return jump


def shocked(
    market: Market | Scenarios,
    jump: float = 0.0,
    shifts: Sequence[float] = (0.0,),
    maturities: Sequence[float] = (1.0,),
    equity: float = 0.0,
) -> Market | Scenarios:
    """The whole fund jumps by the share `jump`, and its equity by the share `equity`.

    Continuous spot rates move by `shifts`, linear between `maturities` and flat outside them.
    A MixedFund's bond is repriced. Whatever the fund gains counts towards its first period's
    return. The law of the equity's return in excess of the short rate stays as it is.
    """
    jump = fund_return(market, jump, shifts, maturities, equity)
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
        fund=_fund_after(market, equity, shifts, maturities)[0],
        rates=rates,
        correlation=market.correlation,
        measure=market.measure,
        mortality_risk=market.mortality_risk,
        base=market,
        jump=jump,
    )
