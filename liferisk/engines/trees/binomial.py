"""Bacinello's recursive binomial tree: section 2.1 of Andreatta and Corradin."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np

from liferisk._base.limits import Whole, refuse
from liferisk.engines.base import Engine, Problem
from liferisk.engines.estimate import from_noise
from liferisk.engines.grid.engine import (
    Grid,
    beyond_reach,
    by_figure,
    default_tolerance,
    domain_for,
)
from liferisk.engines.grid.rate_chain import RateChain
from liferisk.engines.grid.refinement import Solver, figures, refine
from liferisk.engines.grid.transition import Transition
from liferisk.engines.results import Valuation
from liferisk.markets.funds.base import BlackScholes
from liferisk.markets.funds.heston import Heston
from liferisk.markets.market import Market
from liferisk.markets.protocols import Modelled

_SECONDS = 3.0


@dataclass(frozen=True, kw_only=True)
class Binomial(Engine):
    """The fund moves up or down `steps_per_year` times a year, as in Cox, Ross and Rubinstein.

    Paths that reach the same state are merged, so time is polynomial in the term. The standard
    error is the distance from the tree's value to that of continuous moves.
    """

    steps_per_year: Annotated[int, Whole(1, 100_000)] = 50

    def _transition(
        self, volatility: float, chain: RateChain, _size: int, _k: int, step: float, shift: float
    ) -> Transition:
        from scipy.special import gammaln

        steps = max(round(self.steps_per_year * step), 1)
        jump = volatility * math.sqrt(step / steps)
        if jump <= abs(shift / steps):
            allowed = (
                f"larger: at a volatility of {volatility:g}, a step's interest exceeds its move"
            )
            refuse("steps_per_year", self.steps_per_year, allowed)
        up = (math.exp(shift / steps) - math.exp(-jump)) / (2 * math.sinh(jump))
        ups = np.arange(steps + 1)
        ways = gammaln(steps + 1) - gammaln(ups + 1) - gammaln(steps - ups + 1)
        chances = np.exp(ways + ups * math.log(up) + (steps - ups) * math.log1p(-up))
        counts = chances > 1e-25
        returns = (2 * ups[counts] - steps) * jump - shift
        return Transition(returns, chances[counts, None], np.ones((1, 1, 1)))

    def _value(self, problem: Problem) -> Valuation:
        market = problem.market
        fund = market.fund if isinstance(market, Market) else None
        if isinstance(fund, Heston):
            raise beyond_reach("Binomial", "under Heston, whose variance is random")
        if not isinstance(fund, BlackScholes) or Modelled(problem.model).has_random_rates:
            reason = "any fund but BlackScholes, or random rates, as Grid can"
            raise beyond_reach("Binomial", reason)
        longest = round(self.steps_per_year * np.diff(problem.layout.dates).max())
        transition = partial(self._transition, fund.volatility)
        solver = Solver(domain_for(problem, "Binomial"), transition, returns=longest + 1)
        tree = figures(refine(solver, partial(default_tolerance, problem), _SECONDS).solution)
        limit = Grid()._value(problem)
        gaps = tree - [limit.european.value, limit.value, limit.option.value]
        return Valuation(
            **by_figure(map(from_noise, tree, gaps[:, None])),
            method=f"Binomial, {self.steps_per_year} steps a year",
        )
