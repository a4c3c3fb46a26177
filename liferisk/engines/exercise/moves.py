"""The sample of market moves on which a mesh is fitted, and the regression on their factors."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.resources import Workers
from liferisk._core.engines.fitted_rule import Basis
from liferisk._core.markets.paths import KeptBlocks, Source
from liferisk._core.numerics.rows import BLOCK
from liferisk.engines.base import Problem
from liferisk.engines.estimate import require_finite
from liferisk.engines.exercise.regression import factor_basis, standards
from liferisk.markets.protocols import Sampled
from liferisk.markets.sampling.draws import Draw, Purpose
from liferisk.markets.sampling.path_table import PathTable
from liferisk.markets.sampling.paths import Paths, blocks_in

_PADDING = 32
_RIDGE = 1e-7
# Given scenarios leak if their fund's mean excess return is this many errors from 0.
_LEAK = 3


@dataclass(frozen=True, eq=False)
class Moves:
    """`pilot` has whole paths, and `source` moves from each decision date to the next. The arrays
    are by decision, as MeshRule and MeshFitter take them."""

    pilot: Source
    pilots: int
    source: Source
    count: int
    basis: Basis
    standards: Floats
    terms: Floats
    projections: Floats


def _held(table: PathTable) -> Source:
    return KeptBlocks(table.source(np.zeros(1, np.int64)), np.array([table.count]))


def simulated_moves(problem: Problem, seed: int, count: int) -> Moves:
    """Antithetic Sobol points, drawn afresh for each decision date. They are matched to the start
    states in order of the first factor, so that states and moves are evenly spread together."""
    layout, market = problem.layout, problem.model
    draw = Draw("sobol", seed, max(count // 2, BLOCK), Purpose.TRAINING)
    draw = replace(draw, random_mortality=layout.random_mortality)
    pilot = Sampled(market).paths(layout.dates, draw).table(Workers(1))
    fresh = replace(draw, paths=count, purpose=Purpose.MESH, by_period=True, mirrored=True)
    if not pilot.names:
        table = Sampled(market).paths(layout.dates, fresh).table(Workers(1))
        return _regression(problem, pilot, table, np.empty((len(layout.decisions), 0, count)), 0.0)
    table = replace(pilot, rows=np.ones((len(pilot.rows), count)))
    starts = np.empty((len(layout.decisions), len(pilot.names), count))
    for start, (first, last) in zip(starts, pairwise(layout.stops[1:]), strict=True):
        levels = pilot.factors_at(first)[:, : count // 2]
        start[:] = levels[:, np.argsort(levels[0], kind="stable")].repeat(2, axis=1)
        source = problem.source_between(first, last, replace(fresh, by_period=False))
        moves = PathTable(np.empty((source.rows, count)), last - first, pilot.names)
        source.record(first, count, range(blocks_in(count)), moves.rows, 0, start)
        table.growth[first:last], table.discount[first:last] = moves.growth, moves.discount
        for name, arrivals in moves.factors.items():
            table.factors[name][first + 1 : last + 1] = arrivals[1:]
    return _regression(problem, pilot, table, starts, 0.0)


def given_moves(problem: Problem, paths: Paths) -> Moves:
    table, steps = paths.table(Workers(1)), np.diff(problem.layout.dates)[1:, None]
    starts = np.array([table.factors_at(k) for k in problem.layout.decisions])
    excess = (table.growth * table.discount - 1)[1:]
    drift = excess.sum() / (steps.sum() * table.count)
    error = np.sqrt(np.square(excess - drift * steps).sum()) / (steps.sum() * table.count)
    return _regression(problem, table, table, starts, drift if abs(drift) > _LEAK * error else 0.0)


def _regression(
    problem: Problem, pilot: PathTable, table: PathTable, starts: Floats, drift: float
) -> Moves:
    """The discounted fund's surprise over each move is regressed on too, and then left out. That
    takes the fund's own noise out of the fit. `drift` is its mean over a year."""
    layout, count = problem.layout, table.count
    require_finite(table.rows, starts)
    dates, factors = starts.shape[:2]
    basis = factor_basis(factors, count)
    scaling = standards(starts.reshape(dates * factors, count)).reshape(dates, factors, 4)
    arrivals = np.array([table.factors_at(k) for k in layout.decisions])
    design, terms = (_terms(basis, levels, scaling) for levels in (starts, arrivals))
    surprises = np.multiply.reduceat(table.growth * table.discount, layout.decisions)
    surprises -= np.exp(drift * np.diff(layout.dates[layout.stops[1:]]))[:, None]
    spreads = surprises.std(axis=1, keepdims=True)
    surprises = np.where(spreads > 1e-9, surprises / np.maximum(spreads, 1e-9), 0)
    controls = 1 + factors if count >= 8 * (basis.terms + factors) else 0
    design = np.concatenate([design, design[:, :controls] * surprises[:, None]], axis=1)
    gram = np.einsum("dtp,dup->dtu", design, design)
    ridged = np.arange(1, design.shape[1])
    gram[:, ridged, ridged] += _RIDGE * count
    projections = np.einsum("dtu,dup->dtp", np.linalg.inv(gram)[:, : basis.terms], design)
    padding = [(0, 0), (0, 0), (0, -count % _PADDING)]
    terms, projections = np.pad(terms, padding), np.pad(projections, padding)
    source = _held(table)
    held = source if pilot is table else _held(pilot)
    return Moves(held, pilot.count, source, count, basis, scaling, terms, projections)


def _terms(basis: Basis, levels: Floats, scaling: Floats) -> Floats:
    """By decision, term and path."""
    dates, factors, count = levels.shape
    standard = (levels - scaling[..., :1]) * scaling[..., 1:2]
    held = standard.clip(scaling[..., 2:3], scaling[..., 3:])
    features = np.concatenate([standard, held], axis=1).swapaxes(0, 1)
    terms = np.empty((basis.terms, dates * count))
    basis.evaluate(features.reshape(2 * factors, dates * count), terms)
    return terms.reshape(basis.terms, dates, count).swapaxes(0, 1)
