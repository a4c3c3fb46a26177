"""Every plan of exercise: which action is taken at which date."""

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.resources import Workers
from liferisk._core.engines.plans import PlanTree
from liferisk._core.engines.rules import FixedPlan
from liferisk.engines import states
from liferisk.engines.base import Problem
from liferisk.engines.estimate import require_finite
from liferisk.errors import InputError
from liferisk.markets.protocols import Sampled
from liferisk.markets.sampling.draws import Draw, Purpose
from liferisk.markets.sampling.paths import Paths, blocks_in

_MOST_NODES = 400_000
_MOST_DECISIONS = 2000
_PILOT_PATHS = 256
_PILOT_STATES = 2**19


class TooManyPlans(InputError):
    def __init__(self) -> None:
        super().__init__(
            f"This contract can be exercised in too many ways to try each (over {_MOST_NODES:,} "
            f"steps, or {_MOST_DECISIONS:,} dates). Use Optimal() or Threshold()."
        )


class Plans:
    """The tree of the choices that are open on any of some pilot paths, in the order of depth."""

    def __init__(self, problem: Problem) -> None:
        layout, kernel = problem.layout, problem.kernel
        if len(layout.decisions) > _MOST_DECISIONS:
            raise TooManyPlans
        draw = Draw("plain", 0, _PILOT_PATHS, Purpose.EXPLORING)
        table = Sampled(problem.market).paths(layout.dates, draw).table(Workers(1))
        growth = states.moves(kernel, table)[..., :_PILOT_PATHS]
        state = states.initial(layout, growth.shape[-1])[:, None]
        levels, living, count = [np.zeros((1, 4), dtype=np.int64)], np.zeros(1, dtype=np.int64), 1
        for first, k in zip(layout.stops, layout.stops[1:-1], strict=False):
            pilots = min(state.shape[2], max(_PILOT_STATES // (len(living) * kernel.choices), 1))
            shape = (kernel.states, len(living), pilots)
            moves = np.tile(growth[first:k, :, :pilots], len(living))
            flat = state[..., :pilots].reshape(kernel.states, moves.shape[-1])
            flat = states.coast(kernel, layout, first, flat, moves)
            offered = np.array([0, *layout.actions_at(k)])
            acted = [states.act(kernel, k, choice, flat) for choice in offered]
            is_open = np.array([a.openness.reshape(shape[1:]).any(axis=1) for a in acted])
            if layout.modes == 1:
                is_open[layout.ends[offered] == 1] = True  # It may be open where no pilot went.
            parents, picks = np.nonzero(is_open.T)
            if count + len(parents) > _MOST_NODES:
                raise TooManyPlans
            children = is_open.sum(axis=0)
            above = living - (count - len(levels[-1]))
            levels[-1][above, 2:] = np.column_stack(
                [count + children.cumsum() - children, children]
            )
            levels.append(np.column_stack([offered[picks], living[parents], 0 * picks, 0 * picks]))
            goes_on = np.flatnonzero(layout.ends[offered[picks]] == 0)
            after = np.array([np.where(a.openness > 0, a.state, acted[0].state) for a in acted])
            state = after.reshape(len(acted), *shape)[picks[goes_on], :, parents[goes_on]].swapaxes(
                0, 1
            )
            living, count = count + goes_on, count + len(parents)
        self.problem = problem
        self.nodes = np.vstack(levels).astype(np.int64)
        self.tree = PlanTree(self.nodes, np.array(layout.stops, dtype=np.int64), kernel.states)

    @property
    def effort(self) -> float:
        """The work of walking the tree, over that of one plan."""
        return len(self.nodes) / len(self.problem.layout.stops)

    def best(self, paths: Paths) -> FixedPlan:
        """The plan with the largest mean value on these paths."""
        layout = self.problem.layout

        def work(span: range) -> Floats:
            sums = np.zeros(len(self.nodes))
            self.tree.add_values(self.problem.kernel, paths.source, paths.count, span, sums)
            return sums

        spans = paths.spans(0, blocks_in(paths.count), self.effort)
        sums = sum(self.problem.workers.map(work, spans), np.zeros(len(self.nodes)))
        require_finite(sums)
        choices, node = [], int(np.where(self.nodes[:, 3] == 0, sums, -np.inf).argmax())
        while node:
            choices.append(self.nodes[node, 0])
            node = self.nodes[node, 1]
        plan = np.zeros(len(layout.dates), dtype=np.int64)
        plan[layout.decisions[: len(choices)]] = choices[::-1]
        return FixedPlan(plan)
