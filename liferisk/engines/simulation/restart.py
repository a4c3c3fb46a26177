"""The value from given states at a later date, by fresh paths from each."""

import numpy as np

from liferisk._base.limits import Floats
from liferisk._core.engines.cohort import Rule
from liferisk._core.engines.projection import roll_out
from liferisk.engines.base import Problem
from liferisk.engines.estimate import require_finite
from liferisk.markets.sampling.draws import Draw, Purpose
from liferisk.markets.sampling.paths import blocks_in

_STEPS_IN_A_TASK = 2**20
_SHUFFLING_GROUP = 2**62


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
    # States often come from Sobol points too. In their own order, the error of each one's run of
    # inner points would follow the state, and no regression could average it out.
    order = np.argsort(draw.uniforms(_SHUFFLING_GROUP, 1, count)[0], kind="stable")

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
