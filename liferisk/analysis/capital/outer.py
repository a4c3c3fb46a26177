"""Real-world scenarios of the coming year, weighted so that many lie in the tails."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._base.resources import Workers
from liferisk._core.markets.paths import Simulator
from liferisk._core.numerics.rows import BLOCK
from liferisk.contracts.layout import Layout
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.errors import InputError
from liferisk.markets.funds.mixed import MixedFund
from liferisk.markets.market import Market
from liferisk.markets.protocols import FundLaw, Modelled, RateLaw, Sampled
from liferisk.markets.sampling.draws import Draw, Purpose
from liferisk.markets.sampling.path_table import PathTable
from liferisk.markets.sampling.paths import Paths, blocks_in
from liferisk.measures import RealWorld

# The year's total shocks are drawn this much wider: 3 % of them then lie beyond the 99.99 % point.
STRETCH = 2.0
SAME_TIME = 1e-9
# Scenarios that all lie this close together are as good as one.
_NO_RISK = 1e-5


@dataclass(frozen=True, eq=False)
class Year:
    """Arrays by time and scenario. `assets` is the growth of what backs the contracts.

    `factors` has the market's, by name. The `weights` have mean 1 over all scenarios drawn.
    """

    times: Floats
    fund: Floats
    assets: Floats
    discount: Floats
    factors: dict[str, Floats]
    weights: Floats

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def asset_losses(self) -> Floats:
        """The fall of each unit of the assets over the year, discounted to today."""
        return 1 - self.discount[-1] * self.assets[-1]

    @property
    def is_riskless(self) -> bool:
        levels = self.fund, self.discount, *self.factors.values()
        return all(np.ptp(level[-1]) < _NO_RISK for level in levels)

    def growth_since(self, time: float) -> Floats:
        """The fund's, up to the year's end."""
        return self.fund[-1] / self.fund[np.searchsorted(self.times, time - SAME_TIME)]

    def only(self, chosen: Integers) -> "Year":
        fund, assets, discount = (
            level[:, chosen] for level in (self.fund, self.assets, self.discount)
        )
        factors = {name: factor[:, chosen] for name, factor in self.factors.items()}
        return Year(self.times, fund, assets, discount, factors, self.weights[chosen])

    def factors_for(self, market: Market, layout: Layout) -> dict[str, Floats]:
        """Those that a contract's paths have."""
        mixed = False
        if isinstance(market.fund, MixedFund):
            share_moves = FundLaw(market.fund).share_moves
            mixed = share_moves(layout.dates)
            if mixed != share_moves(np.union1d(layout.dates, min(layout.dates[-1], 1))):
                raise InputError(
                    "The MixedFund is rebalanced at each of the contract's dates, so capital needs "
                    "it to be rebalanced a year from now too. Its rollover must divide a year."
                )
        needed = {
            **dict.fromkeys(RateLaw(Modelled(market).rate_model).factor_names, True),
            "share": mixed,
            **dict.fromkeys(Modelled(market).variances(), True),
            "mortality": layout.random_mortality,
        }
        return {name: self.factors[name] for name, present in needed.items() if present}

    def table(self, factors: Mapping[str, Floats], dates: Floats) -> PathTable:
        """Paths that discount by the assets' growth, since payments are taken from the assets."""
        at = np.searchsorted(self.times, dates - SAME_TIME)
        fund, assets = self.fund[at], self.assets[at]
        levels = {name: factor[at] for name, factor in factors.items()}
        return PathTable.of(fund[1:] / fund[:-1], assets[:-1] / assets[1:], levels)


def outer_draw(engine: MonteCarlo, scenarios: int, is_mortal: bool = False) -> Draw:
    stretch = STRETCH if engine.sampling in ("sobol", "stratified") else 1.0
    purpose = Purpose.REAL_WORLD
    return Draw(engine.sampling, engine.seed, scenarios, purpose, False, is_mortal, stretch)


def likelihoods(paths: Paths) -> Floats:
    assert isinstance(paths.source, Simulator)
    sampler, weights = paths.source.sampler, []
    for group, size in enumerate(paths.sizes.tolist()):
        scores = np.empty((blocks_in(size), sampler.stretched, BLOCK))
        for block, out in enumerate(scores):
            sampler.draw(group, block, out, True)
        ratios = STRETCH * np.exp(-0.5 * scores**2 * (1 - STRETCH**-2))
        weights.append(ratios.prod(axis=1).ravel()[:size])
    return np.concatenate(weights)


def real_world_year(
    market: Market,
    times: Floats,
    draw: Draw,
    fund_share: float,
    rate_risk_price: float,
    workers: Workers,
) -> Year:
    """`times` run from 0 to 1. The assets start with `fund_share` in the fund, the rest in cash."""
    real = market.replace(measure=RealWorld(), indices=None, correlations=None)
    steps, dates = len(times) - 1, np.append(times, 2.0)
    paths = Sampled(real).paths(dates, draw, slice(0, steps + 1), rate_risk_price)
    table = paths.table(workers)
    fund, discount = (
        np.vstack([np.ones(paths.count), moves.cumprod(axis=0)])
        for moves in (table.growth, table.discount)
    )
    factors = table.factors
    if isinstance(market.fund, MixedFund):
        factors.setdefault("share", np.full(fund.shape, market.fund.equity_share))
    assets = fund_share * fund + (1 - fund_share) / discount
    return Year(times, fund, assets, discount, factors, likelihoods(paths))
