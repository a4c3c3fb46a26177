"""Real-world years of a whole market, along each of which a company can be rolled forward."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.resources import Workers, require_memory
from liferisk.analysis.capital.outer import likelihoods
from liferisk.company.company import Company
from liferisk.errors import InputError
from liferisk.markets.funds.bonds import BondFund
from liferisk.markets.indices import FUND
from liferisk.markets.market import Market
from liferisk.markets.protocols import FundLaw, Modelled, RateLaw, Sampled
from liferisk.markets.rolling import DrawnPath
from liferisk.markets.sampling.draws import Draw
from liferisk.measures import RealWorld
from liferisk.pool.assets.holdings import source_of
from liferisk.pool.assets.kinds import Holding

# A path has no randomness between its steps. These hold the months, and lie near any other date.
_TIMES = np.arange(49) / 48
_NO_RISK = 1e-9


def require_drifts(market: Market) -> None:
    FundLaw(FundLaw(market.fund).equity).require_drift("Capital")
    for name, index in (market.indices or {}).items():
        if not isinstance(index, BondFund):
            try:
                FundLaw(index).require_drift("Capital")
            except InputError as error:
                raise InputError(f"indices[{name!r}]: {error}") from None


@dataclass(frozen=True, eq=False)
class Years:
    """Arrays by time and scenario, as a DrawnPath has them for one. The `weights` have mean 1."""

    company: Company
    market: Market
    log_discount: Floats
    log_excess: dict[str, Floats]
    factors: dict[str, Floats]
    weights: Floats

    @staticmethod
    def drawn(company: Company, draw: Draw, rate_risk_price: float) -> "Years":
        market = company.market
        assert isinstance(market, Market)
        names = [FUND, *Modelled(market).index_names]
        size = 8.0 * draw.paths * len(_TIMES) * (len(names) + 14)
        require_memory(size, f"scenarios={draw.paths:,}")
        real = Sampled(market.replace(measure=RealWorld()))
        # With a further date, a MixedFund's share is among the factors if it moves after the year.
        where = np.append(_TIMES, 2.0), draw, slice(0, len(_TIMES)), rate_risk_price

        def accumulated(moves: Floats) -> Floats:
            return np.vstack([np.zeros(draw.paths), np.log(moves).cumsum(axis=0)])

        of_fund = real.paths(*where)
        table, excess = of_fund.table(Workers(1)), {}
        factors = {}
        for name in names:
            own = table if name == FUND else real.paths(*where, {name: 1.0}).table(Workers(1))
            excess[name] = accumulated(own.growth * table.discount)
            factors |= {factor: levels.copy() for factor, levels in own.factors.items()}
        discount = accumulated(table.discount)
        return Years(company, market, discount, excess, factors, likelihoods(of_fund))

    def path(self, number: int) -> DrawnPath:
        excess, factors = (
            {name: levels[:, number].copy() for name, levels in each.items()}
            for each in (self.log_excess, self.factors)
        )
        discount = self.log_discount[:, number].copy()
        return DrawnPath(self.market, 1, _TIMES, discount, excess, factors)

    def _written_down(self, holdings: Sequence[Holding], threshold: float) -> Floats:
        """By scenario, the cost and the value of a pool's shares and property that the year writes
        down. With both, a fit has the size of the jump and the slope beyond it."""
        total = np.zeros((2, len(self.weights)))
        for holding in holdings:
            if isinstance(index := source_of(holding, self.market), str):
                growth = np.exp(self.log_excess[index][-1] - self.log_discount[-1])
                value = holding.market_value * (growth - holding.income)
                known = holding.cost, holding.book_value, holding.market_value
                cost = next(x for x in known if x is not None)
                is_down = value < (1 - threshold) * cost
                total += np.array([cost * is_down, value * is_down])
        return total

    @cached_property
    def features(self) -> tuple[Floats, Floats]:
        """By risk and scenario, where it ends the year, and then the terms that a fit takes as
        they are. One is how far each risk lay above the straight line to its end, on average. It
        stands for the path, which premiums and the bank follow. Each pool's write-downs give
        two more, as no polynomial follows their jump."""
        indices, rates = self.market.indices or {}, RateLaw(Modelled(self.market).rate_model)
        drawn = [
            x for name, x in self.log_excess.items() if type(indices.get(name)) is not BondFund
        ]
        # Amounts are linear in an index, and not in its logarithm.
        risks = [(np.exp(x[-1]), x) for x in drawn]
        risks[1:1] = [(self.factors[name][-1], self.factors[name]) for name in rates.factor_names]
        variances = Modelled(self.market).variances(dict.fromkeys(self.log_excess, 1.0))
        risks += [(self.factors[name][-1], self.factors[name]) for name in variances]
        risks = [(end, x) for end, x in risks if np.ptp(end) > _NO_RISK]
        if not risks:
            return np.zeros((1, len(self.weights))), np.zeros((0, len(self.weights)))
        extras = [x.mean(axis=0) - (x[0] + x[-1]) / 2 for _, x in risks]
        for own in self.company.by_pool.values():
            if own.pool is not None and own.pool.write_down is not None:
                extras.extend(self._written_down(own.pool_opening.holdings, own.pool.write_down))
        return np.array([end for end, _ in risks]), np.array(extras)
