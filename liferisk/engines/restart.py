"""The value from given states at a later date, by fresh paths from each."""

import numpy as np

from liferisk._core.cohort import Rule
from liferisk._core.projection import roll_out
from liferisk._core.rows import BLOCK
from liferisk._limits import Floats
from liferisk.engines.base import Problem
from liferisk.engines.estimate import require_finite
from liferisk.markets.paths import blocks_in
from liferisk.markets.sampling import Draw, Integers, Purpose

_STEPS_IN_A_TASK = 2**20
_SHUFFLING_GROUP = 2**62


def _shuffled(count: int, draw: Draw) -> Integers:
    """A random order in which to give states their runs of Sobol points.

    States often come from Sobol points too. In their own order, each run's error would follow the
    state, and no regression could average it out.
    """
    keys = np.empty((blocks_in(count), BLOCK))
    draw.pseudo_random().draw(_SHUFFLING_GROUP, 0, keys, False)
    return np.argsort(keys.ravel()[:count], kind="stable")


def mean_values(
    problem: Problem,
    rule: Rule | None,
    k: int,
    state: Floats,
    factors: Floats,
    inner: int,
    seed: int,
    stream: int = 0,
    sampling: str = "sobol",
) -> Floats:
    """For each state, just after the choice at date k, the mean over `inner` paths.

    `inner` is a power of two, so that each state gets a balanced run of Sobol points. Different
    `stream` numbers give independent results.
    """
    layout, count = problem.layout, state.shape[1]
    if k == layout.periods or count == 0:
        return np.zeros(count)
    draw = Draw(sampling, seed, 0, Purpose.RESTARTING, layout.cliquet)
    source = problem.source_between(k, layout.periods, draw)
    step = max(_STEPS_IN_A_TASK // (inner * source.periods), 1)

    order = _shuffled(count, draw)

    def work(first: int) -> Floats:
        chosen = order[first : first + step]
        starts, levels = (x[:, chosen].repeat(inner, 1) for x in (state, factors))
        values = np.empty(starts.shape[1])
        group = (stream << 48) + (k << 32) + first // step
        blocks = range(blocks_in(len(values)))
        roll_out(problem.kernel, source, rule, k, starts, levels, blocks, values, group)
        return values.reshape(-1, inner).mean(axis=1)

    means = np.empty(count)
    means[order] = np.concatenate(list(problem.workers.map(work, range(0, count, step))))
    require_finite(means)
    return means
