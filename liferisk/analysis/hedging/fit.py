"""A contract's value at each of its dates, fitted backwards as a function of its state."""

from functools import cache

import numpy as np

from liferisk._base.limits import Floats
from liferisk._core.books.hedging import KNOT_COUNT, Pricer, Surface, explore, normal_equations
from liferisk._core.engines.cohort import Rule
from liferisk._core.markets.paths import Source
from liferisk.engines.base import Problem
from liferisk.engines.estimate import require_finite
from liferisk.markets.sampling.draws import Draw, Purpose
from liferisk.markets.sampling.path_table import PathTable

# Evenly spaced in z / (1 + |z|), as the core's cells are.
_EVEN = np.linspace(-1, 1, KNOT_COUNT + 2)[1:-1]
_KNOTS = _EVEN / (1 - np.abs(_EVEN))
# The world is not the market, so the states to fit on come from wider paths with other drifts.
_WIDER = 1.3
_DRIFTS = -0.04, 0.1
# Where there are no states, these weights on bends, slopes and heights continue the fit.
_ON_BENDS, _ON_SLOPES, _ON_HEIGHTS, _ON_DEPARTURES = 1e-3, 1e-9, 1e-5, 1e-4
_ROUNDING = 1e-11


def wide_paths(problem: Problem, count: int, seed: int) -> Source:
    draw = Draw("sobol", seed, count, Purpose.EXPLORING)
    table = problem.paths(draw).table(problem.workers)
    drifts = _DRIFTS[0] + (_DRIFTS[1] - _DRIFTS[0]) * draw.uniforms(1, 1, count)
    logs = _WIDER * np.log(np.maximum(table.growth * table.discount, 1e-100))
    growth = np.exp(logs + np.diff(problem.layout.dates)[:, None] * drifts) / table.discount
    factors = {
        name: x + (_WIDER - 1) * (x - x.mean(axis=1, keepdims=True))
        for name, x in table.factors.items()
    }
    return PathTable.of(growth, table.discount, factors).source(np.zeros(1, np.int64))


@cache
def _penalty(terms: int) -> Floats:
    widths = np.diff(_KNOTS)[:, None]
    slopes = np.diff(np.eye(KNOT_COUNT), axis=0) / widths
    bends = np.diff(slopes, axis=0) * np.minimum(widths[1:], widths[:-1])
    along = _ON_BENDS * bends.T @ bends + _ON_SLOPES * slopes.T @ slopes
    further = np.diag(np.arange(terms) > 0)
    for_terms = np.kron(_ON_HEIGHTS * np.eye(KNOT_COUNT) + 100 * along, further)
    whole = np.kron(along, np.eye(terms)) + for_terms
    return np.column_stack([np.pad(np.diag(whole, x), (0, x)) for x in range(2 * terms + 1)])


def _solved(gram: Floats, sums: Floats, ridge: float) -> Floats:
    """Each row of `gram` starts at the diagonal, and so does the penalty's."""
    from scipy.linalg import solveh_banded

    bands = (gram + _penalty(gram.shape[1] // 2)).T
    bands[0] += ridge + _ROUNDING * bands[0]
    return solveh_banded(bands, sums, lower=True, check_finite=False)


def _frames(variables: Floats) -> Floats:
    """By date and variable: its centre, its inverse spread, and the least and most of it."""
    ranked = np.sort(variables)
    tenth = ranked.shape[-1] // 10
    least, low, centre, high, most = (ranked[..., x] for x in (0, tenth, 5 * tenth, -tenth, -1))
    spread = np.where(high - low > 1e-3 * (most - least), (high - low) / 2, (most - least) / 4)
    varies = spread > 1e-9 * np.abs(centre) + 1e-100
    return np.stack([centre, varies / np.where(varies, spread, 1), least, most], axis=-1)


def fit(surface: Surface, problem: Problem, rule: Rule | None, paths: Source, count: int) -> None:
    """The targets are expectations over one period, and so have no noise."""
    from scipy.linalg.blas import dsbmv

    periods, terms = problem.layout.periods, surface.terms
    seen = np.zeros((periods, surface.variables + 3 + paths.factors + problem.kernel.states, count))
    explore(surface, paths, rule, seen)
    require_finite(seen)
    # Without a rule, all holders are in the same mode at a date.
    modes = 1 if rule is None else problem.layout.modes
    lines = np.zeros((periods, terms, modes, KNOT_COUNT + 1, 2))
    surface.adopt(_frames(seen[:, : surface.variables]), lines)
    pricer, widths, size = Pricer(surface), np.diff(_KNOTS), KNOT_COUNT * terms
    for k in range(periods - 1, 0, -1):
        of_path = seen[k, surface.variables - 1].astype(np.int64) if modes > 1 else np.zeros(count)
        present = np.unique(of_path).astype(np.int64)
        grams, sums = np.zeros((len(present), size, 2 * terms + 1)), np.zeros((len(present), size))
        for mode, gram, own in zip(present, grams, sums, strict=True):
            some = np.ascontiguousarray(seen[k].compress(of_path == mode, axis=1))
            normal_equations(pricer, k, some, _KNOTS, gram, own)
        require_finite(grams, sums)
        pooled = _solved(grams.sum(axis=0), sums.sum(axis=0), _ROUNDING)
        heights = np.tile(pooled, (modes, 1))
        # Each mode then departs from the common fit, as far as its own states ask.
        for mode, gram, own in zip(present, grams, sums, strict=True) if len(present) > 1 else ():
            heights[mode] += _solved(
                gram, own - dsbmv(2 * terms, 1, gram.T, pooled, lower=1), _ON_DEPARTURES
            )
        by_knot = heights.reshape(modes, KNOT_COUNT, terms).transpose(2, 0, 1)
        slopes = np.diff(by_knot) / widths
        lines[k, :, :, 1:-1, 0] = by_knot[..., :-1] - slopes * _KNOTS[:-1]
        lines[k, :, :, 1:-1, 1] = slopes
