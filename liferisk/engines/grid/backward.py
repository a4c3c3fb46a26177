"""Backward induction from maturity: section 3.2 of Bauer, Bergmann and Kiesel."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from liferisk._base.limits import Floats
from liferisk._core.engines.grid import outcomes
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Lapsing
from liferisk.contracts.protocols import Simulated
from liferisk.engines import states
from liferisk.engines.base import Problem
from liferisk.engines.estimate import require_finite
from liferisk.engines.grid.mesh import Domain, Mesh
from liferisk.engines.grid.mortality_chain import MortalityChain
from liferisk.engines.grid.products import product
from liferisk.engines.grid.rate_chain import RateChain
from liferisk.engines.grid.shares import Share, shares_of, taking
from liferisk.engines.grid.transition import Transition
from liferisk.markets.protocols import Modelled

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
    share: Share,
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
    problem = share.problem
    waves, nodes, starts = move.weights.shape
    growth = np.exp(move.returns + shift) * (Modelled(problem.model).first_growth if k == 0 else 1)
    axes, values = following or (np.empty(0), np.empty((0, layers * nodes)))
    # Where the next date has fewer nodes than each has values, it is cheaper to integrate the
    # nodes' interpolation weights, with one more column for the flows, and apply them afterwards.
    by_weights = len(values) + 1 < layers * nodes
    table = np.eye(len(values), len(values) + 1) if by_weights else values
    surface = None if following is None else share.surface(k + 1, axes, table)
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
    share: Share,
    k: int,
    state: Floats,
    following: tuple[Floats, Floats] | None,
    move: Transition,
    shift: float,
    mortality: MortalityChain | None,
) -> Floats:
    """The value of holding on over period k, by state, layer, mortality node and rate node."""
    layout, layers = share.problem.layout, 1 + share.problem.exercises
    hazard = 0.0 if layout.hazards is None else layout.hazards[k]
    expect = partial(_expectation, share, k, state)
    if mortality is None:
        return expect(following, move, shift, math.exp(-hazard), layers)[:, :, None]
    # The value is linear in the survival, and mortality is independent of the market.
    dead = expect(None, move, shift, 0.0, 1)[:, :, None]
    alive = expect(following, move, shift, 1.0, layers * len(mortality.nodes))
    alive = alive.reshape(len(alive), layers, len(mortality.nodes), -1)
    survival = np.exp(-hazard * np.exp(mortality.nodes))[:, None]
    transition = mortality.transition(layout.dates[k + 1] - layout.dates[k])
    return product(transition, dead + survival * (alive - dead))


class _Choices:
    """What each choice at date k is worth to a share, given the values of `holding` on after it."""

    def __init__(self, share: Share, k: int, mesh: Mesh, holding: Floats) -> None:
        self.problem, self.k, self.mesh, self.shape = share.problem, k, mesh, holding.shape
        self.surface = share.surface(k, mesh.axes, share.table(holding, mesh))
        self.values = self.outcome(0)[0] if self.problem.layout.offered[k, 0] else holding

    def outcome(self, choice: int) -> tuple[Floats, Any]:
        layout = self.problem.layout
        acted = states.act(self.problem.kernel, self.k, choice, self.mesh.state)
        values = np.zeros(self.shape)
        if not layout.ends[choice]:
            self.surface.look_up(acted.state, values.reshape(len(values), -1))
        paid = states.net(layout, acted.flows)
        return values + paid[:, None, None, None], acted.openness[:, None, None] > 0

    def gain(self, choice: int) -> tuple[Floats, Any]:
        """Over holding on, for a holder who may exercise, and where the choice is open."""
        offer, is_open = self.outcome(choice)
        return offer[:, 1] - self.values[:, 1], is_open


def _exercise(holder: _Choices, others: list[_Choices], solution: Solution) -> None:
    """Add to each share's values what the holder's best choice gains."""
    best: Floats = np.full_like(holder.values[:, 1], -np.inf)
    borne: list[Floats] = [np.zeros_like(best) for _ in others]
    for choice in holder.problem.layout.actions_at(holder.k):
        gain, is_open = holder.gain(choice)
        is_better = is_open & (gain > best)
        best = np.where(is_better, gain, best)
        for other, so_far in zip(others, borne, strict=True):
            np.copyto(so_far, other.gain(choice)[0], where=is_better)
    any_open = np.isfinite(best[:, 0, 0])
    holder.values[any_open, 1] += _smooth_ramp(best[any_open])
    for other, gain in zip(others, borne, strict=True):
        other.values[:, 1] += taking(best, holder.mesh) * gain
    solution.gains[holder.k] = holder.mesh, best[:, best.shape[1] // 2].copy()


def _decide(problem: Problem, k: int, choices: list[_Choices], solution: Solution) -> None:
    """Make the values those just before the choice. Layer 0 is European; layer 1 exercises."""
    layout, behaviour = problem.layout, problem.behaviour
    if not problem.exercises or k not in layout.decisions:
        return
    if not isinstance(behaviour, LapseRates):
        _exercise(choices[0], choices[1:], solution)
    elif layout.offered[k, choice := Lapsing(behaviour).choice(layout)]:
        lapsing = Lapsing(behaviour).shares(layout, Simulated(problem.contract).elapsed)[k]
        for each in choices:
            gain, is_open = each.gain(choice)
            each.values[:, 1] += lapsing * is_open * gain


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
    solution, shares = Solution(0.0, 0.0), shares_of(problem)
    following: list[tuple[Floats, Floats] | None] = [None] * len(shares)

    def holdings(k: int, state: Floats, move: Transition) -> list[Floats]:
        found = [
            _holding(share, k, state, later, move, shifts[k], mortality)
            for share, later in zip(shares, following, strict=True)
        ]
        for values in found:
            require_finite(values)
        return found

    for k in range(layout.periods - 1, 0, -1):
        mesh = domain.mesh(k, sizes)
        held = holdings(k, mesh.state, transition(k, steps[k], shifts[k]))
        choices = [_Choices(share, k, mesh, each) for share, each in zip(shares, held, strict=True)]
        _decide(problem, k, choices, solution)
        for index, (share, each) in enumerate(zip(shares, choices, strict=True)):
            following[index] = mesh.axes, share.table(each.values, mesh)
    first = transition(0, steps[0], shifts[0])
    first = first._replace(weights=np.ascontiguousarray(first.weights[..., chain.today, None]))
    values = np.sum(holdings(0, states.initial(layout, 1), first), axis=0)
    today = values[0, :, values.shape[2] // 2, 0]
    solution.european, solution.value = float(today[0]), float(today[-1])
    return solution
