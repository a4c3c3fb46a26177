"""The shares of a contract's value that the backward scheme must carry apart."""

from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk._core.engines.grid import Surface
from liferisk.behaviours.base import Optimal
from liferisk.engines.base import Problem
from liferisk.engines.grid.mesh import Mesh


class Share(NamedTuple):
    """The value of some of the flows, which grows with the contract's scale if it is `scaled`."""

    problem: Problem
    scaled: bool = True

    def table(self, values: Floats, mesh: Mesh) -> Floats:
        """Values in money at the nodes, as a Surface takes them."""
        flat = values.reshape(len(values), -1)
        return flat / mesh.scale[:, None] if self.scaled else flat

    def surface(self, k: int, axes: Floats, table: Floats) -> Surface:
        return Surface(self.problem.kernel, k, axes, table, self.scaled)


def shares_of(problem: Problem) -> list[Share]:
    """An optimal holder looks at the first alone. Fixed expenses ignore the scale."""
    if problem.layout.bare is None:
        return [Share(problem)]
    fixed = Share(problem.counting(lambda flow: flow.apart is not None), scaled=False)
    if not (problem.exercises and isinstance(problem.behaviour, Optimal)):
        return [Share(problem.counting(lambda flow: flow.apart is None)), fixed]
    holder = problem.counting(lambda flow: flow.for_holder)
    others = problem.counting(lambda flow: not flow.for_holder and flow.apart is None)
    return [Share(holder), Share(others), fixed]


def taking(gain: Floats, mesh: Mesh) -> Floats:
    """The part of each node's cell in which the gain is positive, if it is linear across the cell.

    Expenses jump where the holder is indifferent, and a plain step would put that jump anywhere
    between two nodes. `gain` is by state, mortality node and rate node; it is -inf where closed.
    """
    is_open = np.isfinite(gain)
    on_axes = np.where(is_open, gain, np.nan).reshape(-1, *mesh.shape, *gain.shape[1:])
    squares = np.zeros(on_axes.shape)
    for axis in range(1, on_axes.ndim):
        if on_axes.shape[axis] > 1:
            squares += np.nan_to_num(np.gradient(on_axes, axis=axis)) ** 2
    per_cell = np.sqrt(squares).reshape(gain.shape)
    crosses = 2 * np.abs(gain) < per_cell
    return np.where(crosses, 0.5 + gain / np.where(crosses, per_cell, 1), gain > 0)
