"""Changes of the market, which move the company's assets too."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from liferisk._base.limits import Frozen
from liferisk._base.spec import member, revised
from liferisk.company.changes import Change
from liferisk.company.company import Company, PoolState
from liferisk.errors import InputError
from liferisk.markets.funds.base import SingleFund
from liferisk.markets.funds.heston import Heston
from liferisk.markets.funds.levy import NormalInverseGaussian
from liferisk.markets.funds.mixed import MixedFund
from liferisk.markets.indices import FUND
from liferisk.markets.market import Market
from liferisk.markets.protocols import FundLaw
from liferisk.markets.scenarios import Scenarios
from liferisk.markets.shocks import IndexJumps, fund_return, index_returns, shocked
from liferisk.pool.assets.holdings import index_durations
from liferisk.pool.assets.opening import Opening

NO_DURATIONS: Mapping[str, float] = Frozen({})


@dataclass(frozen=True)
class Shock(Change):
    """An instant move, with the arguments of `shocked`. Bonds keep their payments, holdings jump,
    and book values stay. `basic_shifts` are those of the basic curve, if they are others.

    A bond fund moves as a zero-coupon bond of its duration does, and jumps only if `indices` names
    it. `durations` are those of the indices that a company's holdings show to be bond funds."""

    jump: float = 0.0
    shifts: tuple[float, ...] = (0.0,)
    maturities: tuple[float, ...] = (1.0,)
    equity: float = 0.0
    indices: IndexJumps = 0.0
    basic_shifts: tuple[float, ...] = ()
    durations: Mapping[str, float] = NO_DURATIONS

    @property
    def moves_rates(self) -> bool:
        return any(self.shifts)

    def returns(self, market: Market | Scenarios) -> dict[str, float]:
        """What the fund and each index gain at once."""
        whole = fund_return(market, self.jump, self.shifts, self.maturities, self.equity)
        return {FUND: whole, **self._index_returns(market)}

    def _index_returns(self, market: Market | Scenarios) -> dict[str, float]:
        durations = {**index_durations(market, ()), **self.durations}
        bonds = {name: self._bond_return(name, x) for name, x in durations.items()}
        return {**index_returns(market, self.indices), **bonds}

    def _bond_return(self, index: str, duration: float) -> float:
        shift = np.interp(duration, self.maturities, self.basic_shifts or self.shifts)
        jump = self.indices.get(index, 0.0) if isinstance(self.indices, Mapping) else 0.0
        return _compounded(jump, math.expm1(-duration * shift))

    def of_market(self, market: Market | Scenarios) -> Market | Scenarios:
        if not (any(self.returns(market).values()) or any(self.shifts)):
            return market
        jumps = self._index_returns(market)
        return shocked(market, self.jump, self.shifts, self.maturities, self.equity, jumps)

    def gains(self, opening: Opening, returns: Mapping[str, float]) -> list[float]:
        """By holding."""
        return [
            returns[x.index] if x.duration is None else self._bond_return(x.index, x.duration)
            for x in opening.holdings
        ]

    def of_assets(self, opening: Opening, returns: Mapping[str, float]) -> Opening:
        """The assets before their bonds are priced anew."""
        return opening.scaled(holdings=np.add(self.gains(opening, returns), 1))

    def of(self, company: Company) -> Company:
        returns, market = self.returns(company.market), self.of_market(company.market)
        if market is company.market and not company.pools and not company.assets:
            return company

        def moved(opening: Opening, pricing: Market | Scenarios) -> Opening:
            jumps = {
                name: _compounded(opening.jumps.get(name, 0.0), x) for name, x in returns.items()
            }
            terms, further = opening.payments.terms, self.basic_shifts or self.shifts
            gaps = np.interp(terms, self.maturities, np.subtract(self.shifts, further))
            priced = self.of_assets(opening, returns).priced_in(pricing, np.exp(terms * gaps))
            return replace(priced, jumps=jumps)

        after = replace(company, market=market, is_shocked=True)
        if company.asset_market is not None:
            on_curve = shocked(company.asset_market, 0.0, self.shifts, self.maturities)
            assert isinstance(on_curve, Market)
            after = replace(after, asset_market=on_curve)
        if company.assets:
            after = replace(
                after, shocked_assets=moved(company.other_opening, after.pricing_market)
            )
        pools = {
            name: PoolState(own.fixed_pool, own.carried, moved(own.pool_opening, market))
            for name, own in company.by_pool.items()
        }
        return replace(after, pools=pools) if pools else after


def _compounded(first: float, second: float) -> float:
    return first + second + first * second


@dataclass(frozen=True)
class AddedVolatility(Change):
    """That of the fund's equity and of every index rises by `rise`."""

    rise: float

    def of(self, company: Company) -> Company:
        if not isinstance(market := company.market, Market):
            raise InputError("Given scenarios have no volatility to change. Use a Market for vega.")
        where = "fund.equity" if isinstance(market.fund, MixedFund) else "fund"
        indices = {
            name: self._added(index) if isinstance(index, SingleFund) else index
            for name, index in (market.indices or {}).items()
        }
        changes = {where: self._added(FundLaw(market.fund).equity), "indices": indices}
        return replace(company, market=revised(market, changes))

    def _added(self, fund: SingleFund) -> SingleFund:
        if isinstance(fund, Heston):  # Today's alone would hardly move a long guarantee.
            fund = fund.replace(long_volatility=fund.long_volatility + self.rise)
        if isinstance(fund, NormalInverseGaussian):
            scale = 1 + self.rise / fund.moments().variance ** 0.5
            return fund.replace(
                alpha=fund.alpha / scale, beta=fund.beta / scale, delta=fund.delta * scale
            )
        return fund.replace(volatility=member(fund, "volatility") + self.rise)
