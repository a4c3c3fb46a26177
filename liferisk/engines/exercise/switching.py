"""Fit the use of actions that change the state, by regression from the last date backwards."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from liferisk._base.limits import Floats
from liferisk._core.engines import switching
from liferisk._core.engines.fitted_rule import Basis, FittedRule
from liferisk._core.markets.paths import Source
from liferisk._core.numerics import qr
from liferisk.engines import states
from liferisk.engines.base import Problem
from liferisk.engines.estimate import require_finite
from liferisk.engines.exercise.exploration import explore
from liferisk.engines.exercise.regression import standards
from liferisk.markets.market import Market
from liferisk.markets.sampling.draws import Draw, Purpose
from liferisk.markets.sampling.paths import Paths, blocks_in, spans_of

# A penalty on the curved terms, as a share of one state's weight, for modes that few states reach.
_RIDGE = 0.1
_MOST_BRANCHES = 64
_BLOCKS_IN_A_TASK = 32


def fit_switching(problem: Problem, paths: Paths, basis: Basis, seed: int) -> FittedRule:
    """Where the market can be simulated, the `paths` are spent on fewer states with many fresh
    moves each. Neighbouring Sobol points are stratified, so those nearly give the expectation."""
    if isinstance(problem.market, Market):
        repeats = min(1 << (paths.count // 128).bit_length() // 2, _MOST_BRANCHES)
        sample = explore(problem, replace(paths, sizes=paths.sizes // repeats), seed, run=1)
    else:
        repeats, sample = 1, explore(problem, paths, seed)
    layout, kernel, terms = problem.layout, problem.kernel, basis.terms
    scaling = np.zeros((len(layout.dates), layout.modes, basis.features, 4))
    coefficients = np.zeros((len(layout.dates), layout.modes, kernel.choices, terms))
    rule = FittedRule(basis, scaling, coefficients)
    spans = spans_of(blocks_in(sample.count * repeats), _BLOCKS_IN_A_TASK)
    ridge = np.zeros((layout.modes, terms, terms + kernel.choices))
    curved = np.arange(1 + basis.features, terms)
    ridge[:, curved, curved] = np.sqrt(_RIDGE * repeats)

    def regress(k: int, source: Source, state: Floats, factors: Floats, span: range) -> Floats:
        triangles = np.zeros((layout.modes, terms, terms + kernel.choices))
        switching.regress(kernel, source, rule, k, state, factors, span, triangles)
        return triangles

    for k, following in reversed(list(pairwise(layout.stops[1:]))):
        state, factors = sample.before[k], sample.factors(k)
        _, modes, own = states.describe(kernel, k, state)
        features, visits = np.vstack([own, factors]), np.bincount(modes)
        for mode in np.flatnonzero(visits):
            scaling[k, mode] = standards(features[:, modes == mode])
        if repeats == 1:
            source: Source = sample.window(k, following)
        else:
            source = problem.source_between(k, following, Draw("sobol", seed, 0, Purpose.BRANCHING))
            order = np.argsort(modes, kind="stable")  # A block of one mode is evaluated faster.
            state, factors = state[:, order], factors[:, order]
        work = partial(regress, k, source, state.repeat(repeats, 1), factors.repeat(repeats, 1))
        triangles = np.stack([ridge, *problem.workers.map(work, spans)], axis=1)
        for mode in np.flatnonzero(visits):
            qr.solve(triangles[mode], coefficients[k, mode])
        require_finite(coefficients[k])
    return rule
