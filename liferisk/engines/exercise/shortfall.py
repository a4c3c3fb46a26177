"""When a fitted rule may fall further short of the best one than the manual promises."""

import numpy as np

from liferisk.engines.base import Problem
from liferisk.engines.exercise.mesh import MeshSize
from liferisk.markets.scenarios import Scenarios

# benchmarks/accuracy.py and docs/limits.md are the ground for these.
_ENOUGH_SCENARIOS = 2**14
_SHORT_TERM = 10
_FEW_DECISIONS = 50
_BELOW = "so the value may be too low by more than its error shows."


def _varies(given: Scenarios) -> bool:
    return bool(np.ptp(given.fund[:, -1]) or np.ptp(given.discount[:, -1]))


def shortfall_cautions(problem: Problem, mesh: MeshSize | None) -> tuple[str, ...]:
    """For a rule that is fitted on `mesh`, or else by regression on whole paths."""
    layout, market = problem.layout, problem.market
    check = "Grid() or LeastSquares(upper_bound=True)" if layout.only_ends else "Grid()"
    advice = f"Check one such contract by {check}, on a Market."
    if mesh is None:
        is_short = layout.dates[-1] <= _SHORT_TERM and len(layout.decisions) <= _FEW_DECISIONS
        if not (is_short and layout.only_ends) or problem.in_book:
            return (f"The exercise rule is a regression on whole paths, {_BELOW} {advice}",)
    elif mesh.is_coarse:
        return (f"The exercise rule is fitted on a coarse mesh, {_BELOW} {advice}",)
    if isinstance(market, Scenarios) and len(market) < _ENOUGH_SCENARIOS and _varies(market):
        fitted = f"The exercise rule is fitted on only {len(market) // 2:,} scenarios"
        return (f"{fitted}, {_BELOW} {advice}",)
    return ()
