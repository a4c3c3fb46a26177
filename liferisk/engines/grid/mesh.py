"""Where the grid's nodes lie in a contract's state."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk.contracts.protocols import Gridded
from liferisk.engines import states
from liferisk.engines.base import Problem
from liferisk.engines.exercise.exploration import explore
from liferisk.markets.protocols import Sampled
from liferisk.markets.sampling.draws import Draw, Purpose

_PILOT_PATHS = 2**12
_MARGIN = 0.3


class Mesh(NamedTuple):
    """`axes` as Surface takes them, and the nodes' states, by mode and then by each axis."""

    axes: Floats
    state: Floats
    scale: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(int(size) for size in self.axes[:, 2])


class Domain:
    """By date, the range of each feature: a margin beyond what pilot paths reach, with actions
    taken at random. Further out, values are extended in a straight line."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        layout, kernel = problem.layout, problem.kernel
        pilots = _PILOT_PATHS if layout.features and layout.periods <= 1000 else 256
        draw = Draw("sobol", 0, pilots, Purpose.EXPLORING)
        paths = Sampled(problem.market).paths(layout.dates, draw)
        sample = explore(replace(problem, shared=None), paths, 0, run=1)
        self.ranges = np.zeros((layout.periods, layout.features, 2))
        state = states.initial(layout, pilots)
        for k in range(1, layout.periods if layout.features else 0):
            state = sample.before.get(
                k, states.step(kernel, k - 1, state, sample.table.growth[k - 1])[0]
            )
            seen = [state]
            for choice in np.flatnonzero(layout.offered[k] * (1 - layout.ends)).tolist():
                acted = states.act(kernel, k, choice, state)
                seen.append(acted.state[:, acted.openness > 0])
            features = states.describe(kernel, k, np.hstack(seen)).features
            self.ranges[k] = np.column_stack([features.min(axis=1), features.max(axis=1)])
            state = sample.after.get(k, states.act(kernel, k, 0, state).state)
        low, high = self.ranges[..., 0], self.ranges[..., 1]
        self.varies = high - low > 1e-9 * np.maximum(np.abs(low), np.abs(high))
        margin = _MARGIN * (high - low)
        limits = np.array(layout.limits or [(-np.inf, np.inf)] * layout.features).reshape(-1, 2)
        # A feature with no stated limits keeps the sign that it has on all pilot paths.
        floor = np.where(low >= 0, np.maximum(limits[:, 0], low / 4), limits[:, 0])
        floor = limits[:, 0] if layout.limits else floor
        self.low = np.minimum(np.maximum(low - margin, floor), low)
        self.high = np.maximum(np.minimum(high + margin, limits[:, 1]), high)

    @property
    def axes(self) -> list[int]:
        """The features that vary at any date."""
        return np.flatnonzero(self.varies.any(axis=0)).tolist()

    def mesh(self, k: int, sizes: dict[int, int]) -> Mesh:
        layout, contract = self.problem.layout, Gridded(self.problem.contract)
        counts = [sizes[j] if self.varies[k, j] else 1 for j in range(layout.features)]
        lines = [np.linspace(*ends) for ends in zip(self.low[k], self.high[k], counts, strict=True)]
        axes = [(x[0], (len(x) - 1) / ((x[-1] - x[0]) or 1), len(x)) for x in lines]
        grids = np.meshgrid(np.arange(layout.modes, dtype=np.float64), *lines, indexing="ij")
        mode, *features = (grid.ravel() for grid in grids)
        points = np.reshape(features, (layout.features, layout.modes * math.prod(counts)))
        state = np.array(contract.state_at(layout, k, mode, points), order="C")
        scale = states.describe(self.problem.kernel, k, state).scale
        return Mesh(np.array(axes, dtype=np.float64).reshape(-1, 3), state, scale)
