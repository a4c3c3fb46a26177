"""The Grid engine."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from typing import Annotated, Any

import numpy as np

from liferisk._base.limits import POSITIVE, Floats, Maybe
from liferisk.behaviours.base import Optimal
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Lapsing, withdraw_in_part
from liferisk.engines.base import Engine, Problem
from liferisk.engines.estimate import Estimate, from_noise
from liferisk.engines.greeks import Bumps
from liferisk.engines.grid.backward import Solution
from liferisk.engines.grid.boundary import boundary_points
from liferisk.engines.grid.mesh import Domain
from liferisk.engines.grid.refinement import Levels, Solver, figures, refine, size_at
from liferisk.engines.grid.transition import TooFine, fourier_transition
from liferisk.engines.results import Valuation
from liferisk.engines.setup import Setup
from liferisk.errors import InputError
from liferisk.markets.funds.heston import Heston
from liferisk.markets.funds.mixed import MixedFund
from liferisk.markets.market import Blend, Market
from liferisk.markets.protocols import FundLaw, Modelled, RateLaw
from liferisk.markets.shocks import shocked

_MOST_DIMENSIONS = 3
_DEFAULT_SHARE = 5e-6
_DEFAULT_SECONDS = 3.0
_MOST_SECONDS = 120.0


def beyond_reach(engine: str, reason: str) -> InputError:
    return InputError(f"{engine} cannot value {reason}. Use LeastSquares.")


def domain_for(problem: Problem, engine: str) -> Domain:
    market, behaviour, layout = problem.market, problem.behaviour, problem.layout
    if not isinstance(market, Market):
        raise beyond_reach(engine, "on given scenarios")
    if isinstance(market.fund, MixedFund):
        raise beyond_reach(engine, "a MixedFund")
    if isinstance(market.fund, Blend):
        raise beyond_reach(engine, "a mix of indices or a BondFund")
    if isinstance(market.fund, Heston):
        raise beyond_reach(engine, "under Heston, whose variance is random")
    if len(RateLaw(Modelled(market).rate_model).factor_names) > 1:
        raise beyond_reach(engine, f"under {type(market.rates).__name__}, which has two factors")
    if layout.rate_factors:
        raise beyond_reach(engine, f"{layout.rate_reader} under random rates")
    fixed_lapses = isinstance(behaviour, LapseRates) and not Lapsing(behaviour).is_dynamic
    if problem.exercises and not (isinstance(behaviour, Optimal) or fixed_lapses):
        raise beyond_reach(engine, f"under {behaviour!r}")
    if withdraw_in_part(behaviour, problem.exercises and bool(layout.ends.any())):
        raise beyond_reach(engine, "the partial surrenders of LapseRates")
    if layout.random_mortality and (fixed_lapses or not problem.exercises):
        # Where no choice depends on it, only the expected survival counts.
        problem = replace(problem, market=market.replace(mortality_risk=None))
    dimensions = problem.layout.features
    if dimensions <= 2 * _MOST_DIMENSIONS:
        domain = Domain(problem)
        dimensions = len(domain.axes)
    factors = Modelled(market).has_random_rates + problem.layout.random_mortality
    if (dimensions := dimensions + factors) > _MOST_DIMENSIONS:
        raise beyond_reach(engine, f"in {dimensions} dimensions, but only in {_MOST_DIMENSIONS}")
    return domain


def _small_jump(problem: Problem) -> float:
    """The log of a shock to the fund, if it is small enough to leave every node in its place.
    The value is then smooth in the shock, as a second difference needs."""
    if not isinstance(problem.market, Market):
        return 0.0
    market = Modelled(problem.market)
    jump = math.log(market.first_growth)
    variance = FundLaw(market.excess.model).cumulants()[1] * problem.layout.dates[1]
    return jump if jump**2 < variance else 0.0


def default_tolerance(problem: Problem, solution: Solution) -> float:
    return _DEFAULT_SHARE * max(abs(solution.value), np.abs(problem.layout.initial).max(initial=0))


def by_figure(estimates: Iterable[Estimate]) -> dict[str, Any]:
    return dict(zip(("european", "estimate", "option"), estimates, strict=True))


@dataclass(frozen=True, kw_only=True, repr=False)
class GridValuation(Valuation):
    """`boundary` has, for each decision date, arrays of the states at which the holder is
    indifferent. `delta`, `gamma` and `rho` are as in `sensitivities`, computed on demand."""

    boundary: Mapping[float, Mapping[str, Floats]] = field(compare=False)
    _setup: Setup = field(compare=False)

    @cached_property
    def _bumps(self) -> Bumps:
        return Bumps(self._setup)

    @property
    def delta(self) -> Estimate:
        return self._bumps.delta()

    @property
    def gamma(self) -> Estimate:
        return self._bumps.gamma()

    @property
    def rho(self) -> Estimate:
        return self._bumps.rho()


@dataclass(frozen=True, kw_only=True)
class Grid(Engine):
    """Backward induction on a grid of up to three dimensions, each period by its Fourier integral.

    The grid is refined until the estimated error, given as the standard error, is within
    `tolerance`. By default it aims at 5 millionths of the value, within some seconds.
    """

    tolerance: Annotated[float | None, Maybe(POSITIVE)] = None

    def _solver(self, problem: Problem) -> Solver:
        jump = _small_jump(problem)
        if jump:
            problem = replace(problem, market=shocked(problem.market, math.expm1(-jump)))
        domain = domain_for(problem, "Grid")
        move = lru_cache(maxsize=2)(partial(fourier_transition, problem.model))
        return Solver(
            domain, lambda chain, size, k, step, _: move(chain, step, size, jump * (k == 0))
        )

    def _value(self, problem: Problem) -> Valuation:
        solver = self._solver(problem)
        seconds = _MOST_SECONDS if self.tolerance else _DEFAULT_SECONDS
        try:
            solution, levels, errors = refine(
                solver, lambda found: self.tolerance or default_tolerance(problem, found), seconds
            )
        except TooFine:
            raise beyond_reach("Grid", "a fund with tails this heavy") from None
        estimates = by_figure(map(Estimate, figures(solution).tolist(), errors.tolist()))
        if self.tolerance is not None and errors[:2].max() > self.tolerance:
            reached = Estimate(solution.value, errors[:2].max())
            raise beyond_reach("Grid", f"this within {self.tolerance:g}: it reached {reached}")
        resolution = errors[0] / (abs(solution.value) or 1)
        points = partial(boundary_points, solver.domain.problem, solver.chain(levels), resolution)
        gains = [] if problem.in_book else sorted(solution.gains.items())
        sizes = " x ".join(str(size_at(*each)) for each in levels.items())
        fixed = FixedGrid(threads=self.threads, levels=tuple(levels.items()))
        return GridValuation(
            **estimates,
            method=f"Grid, {sizes} nodes",
            boundary={float(problem.layout.dates[k]): points(k, *gain) for k, gain in gains},
            _setup=Setup(problem.contract, problem.market, fixed, problem.behaviour),
        )

    def _frozen(self, result: Valuation) -> Engine:
        assert isinstance(result, GridValuation)
        return result._setup.engine


@dataclass(frozen=True, kw_only=True)
class FixedGrid(Grid):
    """One grid for all bumps. Its noise is the gap to a coarser grid, which differences too."""

    levels: tuple[tuple[str | int, int], ...]

    def _value(self, problem: Problem) -> Valuation:
        solver = self._solver(problem)
        levels: Levels = {each: dict(self.levels).get(each, 3) for each in solver.directions}
        fine = figures(solver(levels))
        coarse = figures(solver({each: level - 1 for each, level in levels.items()}))
        return Valuation(
            **by_figure(map(from_noise, fine, (fine - coarse)[:, None])), method="Grid"
        )
