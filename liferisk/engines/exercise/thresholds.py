"""Andersen's method: from the last date backwards, the best level at which to exercise."""

from functools import partial

import numpy as np

from liferisk._base.limits import Floats
from liferisk._core.contracts.contract import OPEN_ACTION
from liferisk._core.engines.projection import roll_out
from liferisk._core.engines.rules import Thresholds
from liferisk.engines import states
from liferisk.engines.base import Problem
from liferisk.engines.estimate import require_finite
from liferisk.engines.exercise.exploration import Exploration
from liferisk.markets.sampling.paths import blocks_in, spans_of

_BLOCKS_IN_A_TASK = 16


def _best_cut(signals: Floats, gains: Floats) -> tuple[float, float, float]:
    """The signal, side and level beyond which the gains add up to most."""
    best, cut = max(gains.sum(), 0), (0.0, float(gains.sum() > 0), -1e300)
    for index, signal in enumerate(signals):
        order = np.argsort(signal, kind="stable")
        levels, below = signal[order], np.cumsum(gains[order])
        apart = np.diff(levels) > 1e-9 * np.abs(levels[1:])
        for side, sums in (-1, below[:-1] * apart), (1, (below[-1:] - below[:-1]) * apart):
            if len(sums) and sums.max() > best:
                place = sums.argmax()
                best, cut = sums[place], (index, side, levels[place : place + 2].mean())
    return cut


def fit_thresholds(problem: Problem, sample: Exploration) -> Thresholds:
    problem = problem.counting(lambda flow: flow.for_holder)
    layout, kernel = problem.layout, problem.kernel
    table = np.zeros((len(layout.dates), layout.modes, kernel.choices, 3))
    rule = Thresholds(table)
    spans = spans_of(blocks_in(sample.count), _BLOCKS_IN_A_TASK)
    for k in reversed(layout.stops[1:-1]):
        before, window = sample.before[k], sample.window(k, layout.periods)
        _, modes, own = states.describe(kernel, k, before)
        signals = np.vstack([own, sample.factors(k)])
        for choice in 0, *layout.actions_at(k):
            acted = states.act(kernel, k, choice, before)
            outcome = np.zeros(sample.count)
            if not layout.ends[choice]:
                work = partial(roll_out, kernel, window, rule, k, acted.state, None, out=outcome)
                problem.workers.run(work, spans)
            outcome += states.net(layout, acted.flows)
            require_finite(outcome)
            if choice == 0:
                realised = outcome
                continue
            for mode in np.unique(modes):
                paths = np.flatnonzero((modes == mode) & (acted.openness == OPEN_ACTION))
                cut = _best_cut(signals[:, paths], outcome[paths] - realised[paths])
                table[k, mode, choice] = signal, side, level = cut
                values = signals[int(signal), paths] if len(signals) else np.zeros(len(paths))
                taking = paths[side * (values - level) > 0]
                realised[taking] = outcome[taking]
    return rule
