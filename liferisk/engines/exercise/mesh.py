"""An exercise rule that is fitted on a mesh of a built-in contract's states."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.resources import require_memory
from liferisk._core.engines.mesh_fit import MeshFitter, widen_ranges
from liferisk._core.engines.mesh_rule import MOST_FEATURES, MeshRule
from liferisk._core.numerics.rows import BLOCK
from liferisk.contracts.base import Contract
from liferisk.contracts.layout import Layout
from liferisk.contracts.protocols import Gridded
from liferisk.engines.base import Problem
from liferisk.engines.estimate import require_finite
from liferisk.engines.exercise.moves import Moves
from liferisk.markets.sampling.draws import Draw, Purpose

# The mesh reaches this share of their range beyond the states that the pilot paths meet.
_MARGIN = 0.25
# The nodes of the first feature and of each other one, by the number of features.
_NODES = {0: (1, 1), 1: (48, 1), 2: (32, 12), 3: (24, 12)}
_FEWEST_NODES = (16, 4)
# The moves from each node, by the number of the market's factors.
_MOVES = (128, 512, 1024)
_FEWEST_MOVES = (32, 128, 256)
_FEW_DECISIONS = 100
_MOST_MOVES = 2**14
# Nodes times moves times dates, weighted by the cost of interpolating: a few seconds' worth.
_MOST_WORK = 2**29
_MOST_NODES = 2**23
_FEW_VISITS = 2**22


class MeshSize(NamedTuple):
    """`is_coarse` says that it had to be smaller than accuracy asks for."""

    nodes: tuple[int, ...]
    moves: int
    work: int
    is_coarse: bool


def mesh_size(layout: Layout, factors: int, paths: int | None, given: int = 0) -> MeshSize | None:
    """With `paths`, about so many moves are walked from each mode at each date. `given` is the
    number of moves if they cannot be chosen. None if no mesh is affordable."""
    features, level = layout.features, min(factors, len(_MOVES) - 1)
    if features > MOST_FEATURES:
        return None
    wanted, least_moves = (*_NODES[features], _MOVES[level]), _FEWEST_MOVES[level]
    first, other, moves = wanted
    if paths is not None:
        if features and paths >= 4 * first * moves:
            first *= 2
        per_node = max(paths // max(first * other ** max(features - 1, 0), 8), 1)
        moves = min(max(1 << per_node.bit_length() - 1, least_moves), _MOST_MOVES)
    visits = len(layout.decisions) * layout.modes * first * other**2 * (given or moves)
    if features == 3 and visits <= _FEW_VISITS:
        other *= 2  # A short term leaves sharp kinks, and work to spare for them.
    while True:
        nodes = (first, *[other] * (features - 1))[:features]
        count = len(layout.decisions) * layout.modes * math.prod(nodes)
        work = count * (given or moves) * 2 ** max(features - 1, 0)
        if work <= _MOST_WORK and count <= _MOST_NODES:
            is_coarse = first < wanted[0] or other < wanted[1] or 2 * moves < wanted[2]
            # The error of interpolating on few nodes grows with each further feature and date.
            is_coarse |= features > 2 or (features > 1 and len(layout.decisions) > _FEW_DECISIONS)
            return MeshSize(nodes, given or moves, work, is_coarse)
        if moves > max(wanted[2] // 2, least_moves) and not given:
            moves //= 2
        elif features > 1 and other > _FEWEST_NODES[1]:
            other -= 2
        elif features and first > _FEWEST_NODES[0]:
            first -= 8
        elif moves > least_moves and not given:
            moves //= 2
        else:
            return None


def _plans(layout: Layout) -> Floats:
    """By decision and lane, a choice at random. How often a lane acts is log-uniform."""
    plans = np.zeros((len(layout.decisions), BLOCK))
    if layout.only_ends:
        return plans
    luck = Draw("plain", 0, BLOCK, Purpose.EXPLORING).uniforms(0, 2 * len(plans), BLOCK)
    chances = (2.0 * len(plans)) ** -np.linspace(0, 1, BLOCK)
    for plan, k, acts, which in zip(plans, layout.decisions, luck[::2], luck[1::2], strict=True):
        if going_on := [choice for choice in layout.actions_at(k) if not layout.ends[choice]]:
            plan[:] = (acts < chances) * np.take(going_on, (which * len(going_on)).astype(int))
    return plans


def _ranges(problem: Problem, moves: Moves, rows: Floats | None) -> tuple[Floats, Floats]:
    """The ends of the axes, by run, decision and feature."""
    layout = problem.layout
    shape = (1 if rows is None else len(rows), len(layout.decisions), layout.features, 1)
    ranges = np.tile([np.inf, -np.inf], shape)
    if layout.features:
        walked = moves.pilot, min(moves.pilots, 2 * BLOCK), rows, layout.decisions, _plans(layout)
        widen_ranges(problem.kernel, *walked, ranges)
    require_finite(ranges)
    low, high = ranges[..., 0], ranges[..., 1]
    margin = np.maximum(_MARGIN * (high - low), 1e-3 * np.maximum(np.abs(high), 1e-3))
    least, most = np.array(layout.limits or [(0, np.inf)] * layout.features).reshape(-1, 2).T
    floor, ceiling = np.minimum(least, low), np.maximum(most, high)
    return np.maximum(low - margin, floor), np.minimum(high + margin, ceiling)


def unfitted_mesh(
    problem: Problem,
    size: MeshSize,
    moves: Moves,
    contracts: Sequence[Contract],
    rows: Floats | None = None,
) -> tuple[MeshRule, MeshFitter]:
    """For the problem's contract, or for several of its layout that have these kernel `rows`."""
    layout, kernel, dates = problem.layout, problem.kernel, len(problem.layout.decisions)
    nodes = layout.modes * math.prod(size.nodes)
    numbers = dates * nodes * (len(contracts) * kernel.states + moves.basis.terms + 16)
    require_memory(8.0 * numbers, "Fitting the exercise rule")
    low, high = _ranges(problem, moves, rows)
    steps = np.maximum(high - low, 1e-12) / (np.array(size.nodes) - 1)
    mode, *places = np.indices((layout.modes, *size.nodes[::-1])).reshape(-1, nodes)
    places_by_feature = np.reshape(places[::-1], (layout.features, 1, nodes))
    at, modes = layout.decisions.repeat(nodes), np.tile(mode, dates).astype(np.float64)
    states = np.empty((len(contracts), dates, kernel.states, nodes))
    for run, contract in enumerate(contracts):
        features = low[run].T[..., None] + steps[run].T[..., None] * places_by_feature
        points = features.reshape(layout.features, len(at))
        at_nodes = Gridded(contract).state_at(layout, at, modes, points)
        states[run] = np.reshape(at_nodes, (kernel.states, dates, nodes)).swapaxes(0, 1)
    decision_at = np.searchsorted(layout.decisions, np.arange(len(layout.dates)))
    rule = MeshRule(kernel, moves.basis, size.nodes, decision_at, moves.standards)
    axes = np.stack([low, 1 / steps], axis=-1)
    sample = moves.source, moves.count, layout.decisions, moves.terms, moves.projections
    return rule, MeshFitter(rule, *sample, axes, states)


def fit_mesh(problem: Problem, size: MeshSize, moves: Moves) -> MeshRule:
    rule, fitter = unfitted_mesh(problem, size, moves, [problem.contract])
    for decision in reversed(range(len(problem.layout.decisions))):
        fitter.fit_date(decision)
    return rule
