"""Instant shocks to a market: a jump in the fund or its equity, and a shift of the curve."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from liferisk._base.limits import Floats, Frozen
from liferisk.errors import InputError
from liferisk.markets.curves.curve import Curve
from liferisk.markets.curves.moving import MONTHS
from liferisk.markets.funds.base import Fund
from liferisk.markets.funds.excess import Excess
from liferisk.markets.funds.mixed import MixedFund
from liferisk.markets.indices import require_indices
from liferisk.markets.market import Market
from liferisk.markets.rates.base import RateModel
from liferisk.markets.rates.cir import CIRPlusPlus, SquareRootModel
from liferisk.markets.rates.gaussian import GaussianModel, HullWhite
from liferisk.markets.rates.two_factor import G2PlusPlus
from liferisk.markets.scenarios import Scenarios

IndexJumps = float | Mapping[str, float]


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
    index_jumps: Mapping[str, float]

    @property
    def _first_growth(self) -> float:
        return self.base._first_growth * (1 + self.jump)

    @cached_property
    def _excess(self) -> Excess:
        return self.base._excess

    @property
    def _index_growths(self) -> dict[str, float]:
        before = self.base._index_growths
        return {name: growth * (1 + self.index_jumps[name]) for name, growth in before.items()}

    @cached_property
    def _index_excesses(self) -> dict[str, Excess]:
        return self.base._index_excesses

    @property
    def _is_followed(self) -> bool:
        return self.base._is_followed


def refitted(model: RateModel, curve: Curve) -> Curve | RateModel:
    """The same random factors, on another curve."""
    if isinstance(model, GaussianModel):
        return HullWhite(curve=curve, speed=model.speed, volatility=model.volatility)
    if isinstance(model, G2PlusPlus):
        return model.replace(curve=curve)
    if isinstance(model, SquareRootModel):
        names = "initial", "speed", "mean", "volatility"
        return CIRPlusPlus(curve=curve, **{name: getattr(model, name) for name in names})
    return curve


def stated_curve(market: Market) -> Curve | None:
    """The curve that it was built on, before any shock. A model may have none."""
    source: object = market.rates
    while isinstance(source, RateModel | _ShiftedModelCurve):
        name = "curve" if isinstance(source, RateModel) else "model"
        source = getattr(source, name, None)
    return source if isinstance(source, Curve) else None


def own_curve(market: Market) -> Curve:
    """The one that it was built on, or else its model's by month."""
    model = market._rate_model
    if isinstance(curve := getattr(model, "curve", None), Curve):
        return curve
    return Curve(maturities=tuple(MONTHS), rates=tuple(-model._log_discount(MONTHS) / MONTHS))


def on_curve(market: Market, curve: Curve) -> Market:
    return market.replace(rates=refitted(market._rate_model, curve))


def with_fund_after(
    market: Market, equity: float, shifts: Sequence[float], maturities: Sequence[float]
) -> Market:
    """A MixedFund's equity share follows an instant move. One that is rebalanced is so at once."""
    if not isinstance(market.fund, MixedFund) or market.fund.rebalance:
        return market
    fund = _fund_after(market, equity, shifts, maturities)[0]
    return market if fund is market.fund else market.replace(fund=fund)


def on_curve_of(market: Market, other: Market) -> Market:
    """With today's rates from the `other`, and its own volatilities."""
    curve = getattr(other._rate_model, "curve", None)
    if not isinstance(curve, Curve):
        curve = _ShiftedModelCurve(model=other._rate_model, maturities=(1,), rates=(0,))
    is_plain = not isinstance(market.rates, RateModel) and not isinstance(other.rates, RateModel)
    return market.replace(rates=other.rates if is_plain else refitted(market._rate_model, curve))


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


def index_returns(market: Market | Scenarios, jumps: IndexJumps) -> Frozen:
    """For every index of the market."""
    if not isinstance(jumps, Mapping):
        return Frozen(dict.fromkeys(market.indices or (), jumps))
    require_indices(jumps, market.indices, "indices")
    return Frozen({name: jumps.get(name, 0.0) for name in market.indices or ()})


def shocked(
    market: Market | Scenarios,
    jump: float = 0.0,
    shifts: Sequence[float] = (0.0,),
    maturities: Sequence[float] = (1.0,),
    equity: float = 0.0,
    indices: IndexJumps = 0.0,
) -> Market | Scenarios:
    """The whole fund jumps by the share `jump`, its equity by the share `equity`, and the `indices`
    by a share for all, or by one for each name.

    Continuous spot rates move by `shifts`, linear between `maturities` and flat outside them.
    A MixedFund's bond is repriced. Whatever the fund gains counts towards its first period's
    return. The law of the equity's return in excess of the short rate stays as it is.
    """
    jump, jumps = (
        fund_return(market, jump, shifts, maturities, equity),
        index_returns(market, indices),
    )
    if isinstance(market, Scenarios):
        return _shocked_set(market, jump, jumps, lambda t: t * np.interp(t, maturities, shifts))
    rates = market.rates
    if any(shifts):
        model = market._rate_model
        curve = _ShiftedModelCurve(model=model, maturities=tuple(maturities), rates=tuple(shifts))
        rates = refitted(model, curve)
    own = {field.name: getattr(market, field.name) for field in fields(Market)}
    own |= {"fund": _fund_after(market, equity, shifts, maturities)[0], "rates": rates}
    return _ShockedMarket(**own, base=market, jump=jump, index_jumps=jumps)


def _shocked_set(
    given: Scenarios, jump: float, jumps: Mapping[str, float], gained: Callable[[Floats], Floats]
) -> Scenarios:
    """`gained` is what the shift adds to the log of a bank account, up to some times."""
    times, short_rate, bonds = given.times, given.short_rate, given.bond_prices
    gain = gained(times)
    forward = np.diff(gain) / np.diff(times)

    def moved(levels: Floats, by: float) -> Floats:
        return levels * np.exp(gain) * (1 + by * (times > 0))

    if bonds is not None and given.bond_maturities is not None:
        bonds = bonds * np.exp(gain[:, None] - gained(np.add.outer(times, given.bond_maturities)))
    return given.replace(
        fund=moved(given.fund, jump),
        discount=given.discount * np.exp(-gain),
        short_rate=None if short_rate is None else short_rate + np.append(forward, forward[-1]),
        indices={
            name: moved(levels, jumps[name]) for name, levels in (given.indices or {}).items()
        },
        bond_prices=bonds,
    )
