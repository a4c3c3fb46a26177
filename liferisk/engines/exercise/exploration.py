"""Training paths on which actions are taken at random, so that they reach every kind of state.

Neighbouring paths follow one plan, since a run of Sobol points has far less noise than as many
scattered ones.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._base.resources import require_memory
from liferisk._core.markets.paths import StoredPaths
from liferisk._core.numerics.rows import BLOCK
from liferisk.engines import states
from liferisk.engines.base import Problem
from liferisk.engines.estimate import require_finite
from liferisk.markets.sampling.draws import Draw, Purpose
from liferisk.markets.sampling.path_table import PathTable
from liferisk.markets.sampling.paths import Paths

_FEWEST_PLANS = 64
_BALANCING_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Exploration:
    """`table` holds the paths; `before` and `after` the states at each decision date."""

    table: PathTable
    before: dict[int, Floats]
    after: dict[int, Floats]

    @property
    def count(self) -> int:
        return self.table.count

    def factors(self, k: int) -> Floats:
        return self.table.factors_at(k)

    def window(self, first: int, last: int) -> StoredPaths:
        """The paths between two dates. Every group is the same paths."""
        return self.table.between(first, last).source(np.zeros(self.table.periods, np.int64))


def _plan_choices(
    problem: Problem, k: int, leaders: Floats, habits: Floats, luck: Floats
) -> Integers:
    """One choice for each plan. Half act by habit. The rest go where few others have gone."""
    layout, kernel = problem.layout, problem.kernel
    moves = np.flatnonzero(layout.offered[k] * (1 - layout.ends) * (np.arange(kernel.choices) > 0))
    if not len(moves):
        return np.zeros(leaders.shape[1], dtype=np.int64)
    # How often a plan acts is log-uniform, from about once in its life to always.
    acts = luck[0] < (2.0 * len(layout.decisions)) ** -habits[0]
    which = np.where(luck[1] < 0.5, habits[1], luck[2])
    choices = acts * moves[(which * len(moves)).astype(np.int64)]
    if layout.modes == 1:
        return choices
    options = [0, *moves.tolist()]
    outcomes = [states.act(kernel, k, choice, leaders) for choice in options]
    reached = np.array(
        [np.where(o.openness > 0, states.describe(kernel, k, o.state).mode, -1) for o in outcomes]
    )
    # Weigh the modes so that about as many plans go to each.
    reached, appeal = reached[:, 1::2] + 1, np.append(0.0, np.ones(layout.modes))
    for _ in range(_BALANCING_ROUNDS):
        chances = appeal[reached] / appeal[reached].sum(axis=0)
        appeal /= np.bincount(reached.ravel(), chances.ravel(), len(appeal)) + 1e-9
    picks = (np.cumsum(chances, axis=0)[:-1] < luck[2, 1::2]).sum(axis=0)
    choices[1::2] = np.array(options)[picks]
    return choices


def explore(problem: Problem, paths: Paths, seed: int, run: int = BLOCK) -> Exploration:
    """Each `run` of neighbouring paths, or fewer in a small sample, follows one plan."""
    layout, kernel, count = problem.layout, problem.kernel, paths.count
    rows = (
        2 * paths.source.rows + (2 * len(layout.decisions) + 4) * kernel.states + 2 * kernel.flows
    )
    require_memory(8.0 * rows * count, f"training_paths={count:,}")
    table = paths.table(problem.workers)
    moves = states.moves(kernel, table)
    run = min(run, 1 << max(count // _FEWEST_PLANS, 1).bit_length() - 1)
    plans = -(-count // run)
    uniforms = partial(Draw("plain", seed, plans, Purpose.EXPLORING).uniforms, rows=3, count=plans)
    state, habits, before, after = states.initial(layout, count), uniforms(0), {}, {}
    for first, k in zip(layout.stops, layout.stops[1:-1], strict=False):
        before[k] = state = states.coast(kernel, layout, first, state, moves[first:k])
        require_finite(state)
        choices = _plan_choices(problem, k, state[:, ::run], habits, uniforms(k))
        after[k] = state = states.choose(kernel, k, choices.repeat(run)[:count], state)
    return Exploration(table, before, after)
