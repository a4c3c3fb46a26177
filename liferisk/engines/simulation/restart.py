"""The value from given states at a later date, by fresh paths from each."""

import numpy as np

from liferisk._base.limits import Floats
from liferisk._core.engines.cohort import Rule
from liferisk._core.engines.horizon import Branch, walk_on
from liferisk.engines.base import Problem
from liferisk.engines.estimate import require_finite
from liferisk.markets.sampling.draws import Draw, Purpose

_STEPS_IN_A_TASK = 2**20
_SHUFFLING_GROUP = 2**62
_PARTS_OF_A_RUN = 4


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
    controlled: bool = False,
    by_date: Floats | None = None,
    within: float | None = None,
) -> Floats:
    """For each state, just after the choice at date k, the mean over `inner` paths.

    `inner` is a power of two, so that each state gets a balanced run of Sobol points. Different
    `stream` numbers give independent results. If `controlled`, the fund is a control variate.
    The means of the discounted flows, summed over the states, are added to `by_date`.

    With a time `within` period k, the factors and the values are those at that time, and a further
    row of `factors` has the fund's growth since date k.
    """
    layout, count = problem.layout, state.shape[1]
    if k == layout.periods or count == 0:
        return np.zeros(count)
    draw = Draw(sampling, seed, 0, Purpose.RESTARTING, layout.cliquet)
    source = problem.source_between(k, layout.periods, draw, within)
    step = max(_STEPS_IN_A_TASK // (inner * source.periods), 1)
    # States often come from Sobol points too. In their own order, the error of each one's run of
    # inner points would follow the state, and no regression could average it out.
    order = np.argsort(draw.uniforms(_SHUFFLING_GROUP, 1, count)[0], kind="stable")

    parts = min(_PARTS_OF_A_RUN, inner) if controlled else 1

    def work(first: int) -> tuple[Floats, Floats | None]:
        chosen = order[first : first + step]
        starts, levels = (x[:, chosen].repeat(inner, 1) for x in (state, factors))
        out = np.empty((2, starts.shape[1]))
        flows = None if by_date is None else np.zeros_like(by_date)
        group = (stream << 48) + (k << 32) + first // step
        walk_on(
            problem.kernel, source, rule, k, starts, levels, group, within is not None, out, flows
        )
        return out.reshape(2, len(chosen), parts, -1).mean(axis=3), flows

    means, firsts = np.empty((2, count, parts)), range(0, count, step)
    for first, (found, flows) in zip(firsts, problem.workers.map(work, firsts), strict=True):
        means[:, order[first : first + step]] = found
        if by_date is not None and flows is not None:
            by_date += flows / inner
    values, gains = means
    require_finite(values)
    if controlled:
        values = values - _hedges(state, values, gains)[:, None] * gains
    return values.mean(axis=1)


def walk_branch(
    problem: Problem, branch: Branch, k: int, state: Floats, factors: Floats, within: float | None
) -> tuple[Floats, Floats, Floats]:
    """On one path from each state, as in `mean_values`: the value, and the branch's two shares."""
    layout, out = problem.layout, np.empty((4, state.shape[1]))
    draw = Draw("plain", 0, 0, Purpose.RESTARTING, layout.cliquet)
    source = problem.source_between(k, layout.periods, draw, within)
    walk_on(problem.kernel, source, branch, k, state, factors, 0, within is not None, out, None)
    require_finite(out)
    return out[0], out[2], out[3]


def _hedges(state: Floats, values: Floats, gains: Floats) -> Floats:
    """For each state, the holding of the fund that explains most of the differences between the
    parts of its run. One linear function serves all states, since a fit to each would be biased."""
    terms = np.vstack([np.ones(state.shape[1]), state])
    terms /= np.maximum(np.abs(terms).max(axis=1, keepdims=True), 1e-300)
    values, gains = (x - x.mean(axis=1, keepdims=True) for x in (values, gains))
    # A riskless fund's gains are rounding, and explain nothing.
    if not np.isfinite(gains).all() or np.abs(gains).max() < 1e-9:
        return np.zeros(state.shape[1])
    squares = np.einsum("is,js,s->ij", terms, terms, (gains**2).sum(axis=1))
    products = np.einsum("is,s->i", terms, (gains * values).sum(axis=1))
    return np.einsum("i,is->s", np.linalg.lstsq(squares, products, rcond=1e-10)[0], terms)
