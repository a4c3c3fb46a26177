"""Refine the grid one direction at a time, always where the error is largest."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk.engines.grid.backward import Solution, solve_backward
from liferisk.engines.grid.mesh import Domain
from liferisk.engines.grid.mortality_chain import MortalityChain
from liferisk.engines.grid.rate_chain import RateChain, rate_chain
from liferisk.engines.grid.shares import shares_of
from liferisk.engines.grid.transition import TooFine, Transition
from liferisk.markets.protocols import Modelled, RateLaw

# A direction is "returns", "rate", "mortality" or a feature's index. A level counts refinements.
Levels = dict[str | int, int]
MakeTransition = Callable[[RateChain, int, int, float, float], Transition]

_GROWTH = 1.6
_COARSEST = {"returns": 40, "rate": 16}
_COARSEST_FEATURE = 8
# An error that falls with the square of the spacing is 0.64 of the last change. Kinks make it fall
# unevenly, so the whole change is counted, or what the change before it predicts if that is more.
_PREDICTED_FALL = _GROWTH**2
_MOST_NODES = 2**23


class Refined(NamedTuple):
    """`errors` are those of the European value, the value and their difference."""

    solution: Solution
    levels: Levels
    errors: Floats


def figures(solution: Solution) -> Floats:
    return np.array([solution.european, solution.value, solution.value - solution.european])


def size_at(direction: str | int, level: int) -> int:
    return round(_COARSEST.get(str(direction), _COARSEST_FEATURE) * _GROWTH**level)


class Solver:
    """With a fixed number of `returns`, the transition is exact and that direction is left out."""

    def __init__(
        self, domain: Domain, transition: MakeTransition, returns: int | None = None
    ) -> None:
        self.domain, self.returns = domain, returns
        self.rates = Modelled(domain.problem.model).rate_model
        self.directions: list[str | int] = [*domain.axes]
        self.directions += ["returns"] * (returns is None) + ["rate"] * RateLaw(self.rates).random
        self.directions += ["mortality"] * domain.problem.layout.random_mortality
        self._chain = functools.lru_cache(maxsize=1)(
            functools.partial(rate_chain, self.rates, domain.problem.layout.dates[-1])
        )
        self._transition = transition

    def chain(self, levels: Levels) -> RateChain:
        return self._chain(size_at("rate", levels.get("rate", 0)))

    def seconds(self, levels: Levels) -> float:
        """Roughly how long a solution takes."""
        problem, periods = self.domain.problem, self.domain.problem.layout.periods
        sizes = {direction: size_at(direction, level) for direction, level in levels.items()}
        nodes = problem.layout.modes * math.prod(sizes[j] for j in self.domain.axes)
        rates, layers = sizes.get("rate", 1), (1 + problem.exercises) * sizes.get("mortality", 1)
        if nodes * rates * layers > _MOST_NODES:
            return math.inf
        pairs = periods * nodes * (self.returns or sizes["returns"])
        corners, width = 4 ** len(self.domain.axes), min(layers * rates, nodes + 1)
        per_pair = 30 + 2 * corners + width * (1 + 0.3 * corners + 4 * (rates > 1))
        per_share = pairs * per_pair + (1500 + 5 * layers * periods * nodes) * rates**2
        return 1e-9 * len(shares_of(problem)) * per_share

    def __call__(self, levels: Levels) -> Solution:
        chain, returns = self.chain(levels), self.returns or size_at("returns", levels["returns"])
        sizes = {j: size_at(j, levels[j]) for j in self.domain.axes}
        problem, mortality = self.domain.problem, None
        if "mortality" in levels and (risk := problem.model.mortality_risk):
            size = size_at("mortality", levels["mortality"])
            mortality = MortalityChain(risk, problem.layout.dates[-1], size)
        transition = functools.partial(self._transition, chain, returns)
        return solve_backward(self.domain, sizes, chain, mortality, transition)


def refine(solver: Solver, tolerance: Callable[[Solution], float], seconds: float) -> Refined:
    """Stops short of the tolerance if the next solution would take more than `seconds`."""
    levels: Levels = dict.fromkeys(solver.directions, 0)
    solution = solver(levels)
    changes: dict[str | int, list[Floats]] = {direction: [] for direction in levels}

    def error(direction: str | int) -> Floats:
        *_, before, last = changes[direction]
        return np.maximum(last, before / _PREDICTED_FALL)

    def refined(direction: str | int) -> Solution:
        finer = solver(levels | {direction: levels[direction] + 1})
        levels[direction] += 1
        changes[direction].append(np.abs(figures(finer) - figures(solution)))
        return finer

    for direction in 2 * solver.directions:
        solution = refined(direction)
    while True:
        errors = sum(map(error, levels), np.zeros(3))
        if errors[:2].max() <= tolerance(solution):
            break
        worst = max(levels, key=lambda direction: error(direction)[:2].max())
        if solver.seconds(levels | {worst: levels[worst] + 1}) > seconds:
            break
        try:
            solution = refined(worst)
        except TooFine:
            break
    return Refined(solution, levels, errors + 1e-13 * np.abs(figures(solution)).max())
