"""Backward induction from maturity: section 3.2 of Bauer, Bergmann and Kiesel."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from liferisk._base.limits import Floats
from liferisk._core.engines.grid import Surface, outcomes
from liferisk.behaviours.lapses import LapseRates
from liferisk.engines import states
from liferisk.engines.base import Problem
from liferisk.engines.estimate import require_finite
from liferisk.engines.grid.mesh import Domain, Mesh
from liferisk.engines.grid.mortality_chain import MortalityChain
from liferisk.engines.grid.products import product
from liferisk.engines.grid.rate_chain import RateChain
from liferisk.engines.grid.transition import Transition

_ITEMS_IN_A_TASK = 2**18


@dataclass
class Solution:
    """`gains` has, by decision date, the nodes and how much more the best action is worth there
    than holding on, by node and rate node, at today's mortality factor."""

    european: float
    value: float
    gains: dict[int, tuple[Mesh, Floats]] = field(default_factory=dict)


def _smooth_ramp(gain: Floats) -> Floats:
    """max(gain, 0), where the last axis runs over the rate nodes.

    Between nodes the ramp's corner would cost two orders of accuracy. Averaging it over the
    neighbouring cells, by a kernel whose low moments are 0, gives them back.
    """
    if gain.shape[-1] < 4:
        return np.maximum(gain, 0)
    per_cell = np.maximum(np.abs(np.gradient(gain, axis=-1)), 1e-300)
    distance = np.minimum(np.abs(gain), 3 * per_cell) / per_cell
    reaches = (np.maximum(cells - distance, 0) for cells in (1, 2, 3))
    one, two, three = (reach * reach * reach for reach in reaches)
    # The hat kernel, less 1/12 of its second difference and plus 1/90 of its fourth.
    return np.maximum(gain, 0) + per_cell * (270 * one - 27 * two + 2 * three) / 1080


def _expectation(
    problem: Problem,
    k: int,
    state: Floats,
    following: tuple[Floats, Floats] | None,
    move: Transition,
    shift: float,
    survival: float,
    layers: int,
) -> Floats:
    """The value of holding on over period k at a given `survival`, by state, layer and rate node.

    `following` has the next date's axes, and its values for each unit of scale.
    """
    waves, nodes, starts = move.weights.shape
    growth = np.exp(move.returns + shift) * (problem.model._first_growth if k == 0 else 1)
    axes, values = following or (np.empty(0), np.empty((0, layers * nodes)))
    # Where the next date has fewer nodes than each has values, it is cheaper to integrate the
    # nodes' interpolation weights, with one more column for the flows, and apply them afterwards.
    by_weights = len(values) + 1 < layers * nodes
    table = np.eye(len(values), len(values) + 1) if by_weights else values
    surface = None if following is None else Surface(problem.kernel, k + 1, axes, table)
    if by_weights:
        # The flows are in every column, so the last takes them out of the others.
        values = np.vstack([values, 1 - values.sum(axis=0)])
    shapes = np.ascontiguousarray(move.shapes.T)
    result = np.empty((state.shape[1], layers, starts))
    step = max(_ITEMS_IN_A_TASK // (len(growth) * table.shape[1]), 1)

    def work(first: int) -> None:
        part = np.ascontiguousarray(state[:, first : first + step])
        at_start = np.empty((part.shape[1], len(growth)))
        ends: Floats = np.empty((*at_start.shape, table.shape[1]))
        outcomes(problem.kernel, k, survival, surface, part, growth, at_start, ends)
        ends = product(shapes, ends)
        if by_weights:
            ends = product(ends.reshape(-1, table.shape[1]), values)
        ends = ends.reshape(-1, waves, layers, nodes).swapaxes(1, 2).reshape(-1, waves * nodes)
        later = product(ends, move.weights.reshape(-1, starts)).reshape(-1, layers, starts)
        result[first : first + step] = later * math.exp(-shift) + at_start[:, :1, None]

    problem.workers.run(work, range(0, state.shape[1], step))
    return result


def _holding(
    problem: Problem,
    k: int,
    state: Floats,
    following: tuple[Floats, Floats] | None,
    move: Transition,
    shift: float,
    mortality: MortalityChain | None,
) -> Floats:
    """The value of holding on over period k, by state, layer, mortality node and rate node."""
    layout, layers = problem.layout, 1 + problem.exercises
    hazard = 0.0 if layout.hazards is None else layout.hazards[k]
    expect = partial(_expectation, problem, k, state)
    if mortality is None:
        return expect(following, move, shift, math.exp(-hazard), layers)[:, :, None]
    # The value is linear in the survival, and mortality is independent of the market.
    dead = expect(None, move, shift, 0.0, 1)[:, :, None]
    alive = expect(following, move, shift, 1.0, layers * len(mortality.nodes))
    alive = alive.reshape(len(alive), layers, len(mortality.nodes), -1)
    survival = np.exp(-hazard * np.exp(mortality.nodes))[:, None]
    transition = mortality.transition(layout.dates[k + 1] - layout.dates[k])
    return product(transition, dead + survival * (alive - dead))


def _decide(problem: Problem, k: int, mesh: Mesh, holding: Floats, solution: Solution) -> Floats:
    """The values just before the choice at date k. Layer 0 is European; layer 1 exercises."""
    layout, kernel = problem.layout, problem.kernel
    surface = Surface(kernel, k, mesh.axes, _per_unit(holding, mesh))

    def outcome(choice: int) -> tuple[Floats, Any]:
        acted = states.act(kernel, k, choice, mesh.state)
        values = np.zeros(holding.shape)
        if not layout.ends[choice]:
            surface.look_up(acted.state, values.reshape(len(values), -1))
        return values + states.net(layout, acted.flows)[:, None, None, None], acted.openness[
            :, None, None
        ] > 0

    values = outcome(0)[0] if layout.offered[k, 0] else holding
    if not problem.exercises or k not in layout.decisions:
        return values
    if isinstance(behaviour := problem.behaviour, LapseRates):
        if layout.offered[k, choice := behaviour._choice(layout)]:
            offer, is_open = outcome(choice)
            shares = behaviour._shares(layout, problem.contract._elapsed)
            values[:, 1] += shares[k] * is_open * (offer - values)[:, 1]
        return values
    held = values[:, 1].copy()
    best: Floats = np.full_like(held, -np.inf)
    for choice in layout.actions_at(k):
        offer, is_open = outcome(choice)
        best = np.where(is_open, np.maximum(best, offer[:, 1] - held), best)
    any_open = np.isfinite(best[:, 0, 0])
    values[any_open, 1] += _smooth_ramp(best[any_open])
    solution.gains[k] = mesh, best[:, best.shape[1] // 2].copy()
    return values


def _per_unit(values: Floats, mesh: Mesh) -> Floats:
    return values.reshape(len(values), -1) / mesh.scale[:, None]


def solve_backward(
    domain: Domain,
    sizes: dict[int, int],
    chain: RateChain,
    mortality: MortalityChain | None,
    transition: Callable[[int, float, float], Transition],
) -> Solution:
    """`sizes` are the nodes by feature. `transition` takes a period's index, length and shift."""
    problem = domain.problem
    layout = problem.layout
    steps = [float(f"{step:.11e}") for step in np.diff(layout.dates)]
    shifts = np.diff(chain.shift_integral(layout.dates))
    solution, following = Solution(0.0, 0.0), None
    for k in range(layout.periods - 1, 0, -1):
        mesh = domain.mesh(k, sizes)
        holding = _holding(
            problem,
            k,
            mesh.state,
            following,
            transition(k, steps[k], shifts[k]),
            shifts[k],
            mortality,
        )
        require_finite(holding)
        values = _decide(problem, k, mesh, holding, solution)
        following = mesh.axes, _per_unit(values, mesh)
    first = transition(0, steps[0], shifts[0])
    first = first._replace(weights=np.ascontiguousarray(first.weights[..., chain.today, None]))
    values = _holding(problem, 0, states.initial(layout, 1), following, first, shifts[0], mortality)
    today = values[0, :, values.shape[2] // 2, 0]
    require_finite(today)
    solution.european, solution.value = float(today[0]), float(today[-1])
    return solution
