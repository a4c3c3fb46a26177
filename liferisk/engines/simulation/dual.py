"""Andersen and Broadie's upper bound on the value of stopping a contract.

The fitted rule's own value, estimated by inner paths, gives a martingale. How far the best exercise
with hindsight beats that martingale bounds what the rule leaves on the table.
"""

import numpy as np

from liferisk._core.contracts.contract import OPEN_ACTION
from liferisk._core.engines.cohort import Rule
from liferisk._core.engines.projection import choices_at
from liferisk.engines import states
from liferisk.engines.base import Problem
from liferisk.engines.estimate import Estimate, Estimator
from liferisk.engines.exercise.exploration import explore
from liferisk.engines.simulation.restart import mean_values
from liferisk.markets.protocols import Sampled
from liferisk.markets.sampling.draws import Draw, Purpose

_GROUPS = 32
_STEPS = 2**26
_MOST_INNER = 2048
_FEWEST_INNER = 256


def duality_gap(problem: Problem, rule: Rule, seed: int) -> Estimate:
    layout, kernel = problem.layout, problem.kernel
    pairs = _STEPS // int((layout.periods - layout.decisions).sum())
    inner = min(max(1 << pairs.bit_length() // 2, _FEWEST_INNER), _MOST_INNER)
    outer = min(max(pairs // inner // _GROUPS, 4), 64) * _GROUPS
    draw = Draw("plain", seed, outer, Purpose.BOUNDING, random_mortality=layout.random_mortality)
    sample = explore(problem, Sampled(problem.market).paths(layout.dates, draw), seed)
    weights = np.cumprod(sample.table.discount, axis=0)
    if layout.hazards is not None:
        frailty = np.exp(sample.table.factors["mortality"][1:]) if layout.random_mortality else 1
        weights *= np.exp(-np.cumsum(layout.hazards[:, None] * frailty, axis=0))

    gap, given_up = np.full(outer, -np.inf), np.zeros(outer)
    for k in layout.stops[1:-1]:
        state, choices = sample.before[k], np.empty(outer)
        choices_at(kernel, sample.window(k, k + 1), rule, k, state, choices)
        best = np.full(outer, -np.inf)
        for choice in layout.actions_at(k):
            acted = states.act(kernel, k, choice, state)
            offer = np.where(
                acted.openness == OPEN_ACTION, states.net(layout, acted.flows), -np.inf
            )
            best = np.maximum(best, offer)
        paths = np.flatnonzero(np.isfinite(best))
        held = states.act(kernel, k, 0, state[:, paths])
        onward = mean_values(problem, rule, k, held.state, sample.factors(k)[:, paths], inner, seed)
        gain = weights[k - 1, paths] * (best[paths] - states.net(layout, held.flows) - onward)
        stops = choices[paths] > 0
        gap[paths] = np.maximum(gap[paths], np.where(stops, 0, gain) - given_up[paths])
        given_up[paths] += np.where(stops, gain, 0)
    gap = np.maximum(gap, -given_up)
    return Estimator(np.full(_GROUPS, outer // _GROUPS))(gap.reshape(_GROUPS, -1).mean(axis=1))
