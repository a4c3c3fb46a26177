"""Units that differ only in their lives and fixed expenses, as one exposure.

Under a rule that ignores mortality, all that a unit pays is linear in its survival to each date.
So the units together are exactly one life, whose survival curve is the weighted mean of theirs.
A fixed expense has a curve of its own, in which each unit counts by its amount of that expense.
"""

from dataclasses import replace

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._base.spec import unchecked
from liferisk._core.contracts.continued import WeightedKernel
from liferisk.analysis.capital.exposure import Exposure, joined_states
from liferisk.analysis.capital.outer import Year
from liferisk.books.valuing.chunks import Chunk
from liferisk.books.valuing.in_core import hazards_of
from liferisk.contracts.expenses import FIXED_COSTS
from liferisk.contracts.layout import Layout, Timing
from liferisk.contracts.protocols import Simulated, Stacked
from liferisk.contracts.survival import survivors
from liferisk.engines.base import Problem
from liferisk.markets.sampling.draws import Draw, Purpose

# The flows by date are estimated so many times over, each from so many scenarios and inner paths.
REPEATS = 8
_SCENARIOS = 256
_INNER_PATHS = 16
_FIRST_STREAM = 3


class Lives:
    """`_curves` are by unit and date, and `_means` by date, for each value of a flow's `apart`."""

    def __init__(self, chunk: Chunk, layout: Layout) -> None:
        stack, shares = chunk.units.stack(), chunk.amounts / chunk.amounts.sum()
        alive = survivors(hazards_of(chunk.units, stack, layout.dates), layout.periods)
        self._layout = layout
        self._curves: dict[int | None, Floats] = {None: alive}
        self._curves |= {kind: amount * alive for kind, amount in enumerate(Stacked(stack).apart())}
        self._means = {
            kind: np.einsum("u,uk->k", shares, curves) for kind, curves in self._curves.items()
        }

    def merge_into(self, problem: Problem) -> None:
        """Make the problem of one unit that of the mean unit."""
        layout, alive = self._layout, self._means[None]
        if layout.hazards is not None:
            blended = np.maximum(-np.diff(np.log(np.maximum(alive, 1e-300))), 0.0)
            problem.layout = replace(layout, hazards=blended)
        if len(self._means) == 1:
            return
        weights = np.ones((len(layout.dates), len(layout.flows)))
        for index, flow in enumerate(layout.flows):
            if flow.apart is not None:
                owed, holders = (
                    _paid_to(self._means[kind], flow.timing) for kind in (flow.apart, None)
                )
                weights[:, index] = _for_each(owed, holders)
        at_one = unchecked(problem.contract, dict.fromkeys(FIXED_COSTS, 1.0))
        problem.kernel = WeightedKernel(
            problem.layout, Simulated(at_one).kernel(problem.layout), weights
        )

    def extra_costs(self, exposure: Exposure, year: Year, shares: Floats) -> Floats:
        """By repeat and unit: how far its costs exceed the exposure's, in the mean over the year's
        scenarios with these `shares`."""
        tables = _flows_by_date(exposure, year, shares)
        extra = np.zeros((REPEATS, len(self._curves[None])))
        for kind, curves in self._curves.items():
            slopes = [self._slopes(table, kind) for table in tables]
            extra += np.einsum("rk,uk->ru", slopes, curves - self._means[kind])
        return extra

    def _slopes(self, flows: Floats, kind: int | None) -> Floats:
        """What the mean life's `flows` of one kind, by date and flow, gain from survival to each
        date."""
        layout = self._layout
        signed = flows * layout.signs * [flow.apart == kind for flow in layout.flows]
        each = {
            timing: _for_each(
                signed[:, layout.timings == timing].sum(axis=1), _paid_to(self._means[kind], timing)
            )
            for timing in Timing
        }
        slopes = each[Timing.AT_START] + each[Timing.ON_SURVIVAL] - each[Timing.ON_DEATH]
        slopes[:-1] += each[Timing.AT_END][1:] + each[Timing.ON_DEATH][1:]
        return slopes


def _paid_to(alive: Floats, timing: Timing) -> Floats:
    """By date of payment, the holders for whom a flow is paid."""
    before = np.append(alive[0], alive[:-1])
    return {Timing.AT_END: before, Timing.ON_DEATH: before - alive}.get(timing, alive)


def _for_each(paid: Floats, holders: Floats) -> Floats:
    return np.divide(paid, holders, out=np.zeros(len(holders)), where=holders > 1e-14)


def _resampled(weights: Floats, offset: float) -> tuple[Integers, float]:
    """Places drawn evenly by weight, and the weight that each then has."""
    running = np.cumsum(weights)
    each = running[-1] / _SCENARIOS
    places = np.searchsorted(running, (np.arange(_SCENARIOS) + offset) * each)
    return np.minimum(places, len(weights) - 1), each


def _flows_by_date(exposure: Exposure, year: Year, shares: Floats) -> Floats:
    """By repeat, date and flow: the terms of the mean of the exposure's costs."""
    layout, ends = exposure.problem.layout, exposure.branches(year)
    weights, (state, factors) = shares * year.discount[-1], joined_states(ends)
    staying = np.concatenate([weights * end.share * end.in_force for end in ends])
    tables = np.zeros((REPEATS, len(layout.dates), len(layout.flows)))
    offsets = Draw("plain", exposure.seed, 0, Purpose.PROXY).uniforms(0, 1, REPEATS)[0]
    for repeat, (table, offset) in enumerate(zip(tables, offsets, strict=True)):
        for end in ends:
            chosen, each = _resampled(weights * end.share * year.assets[-1], offset)
            exposure.walk(year.only(chosen), end.rule, flows := np.zeros_like(table))
            table += each * flows
        if exposure.goes_on:
            (chosen, each), flows = _resampled(staying, offset), np.zeros_like(table)
            revalue = exposure.nested(_INNER_PATHS, _FIRST_STREAM + repeat, by_date=flows)
            revalue(state[:, chosen], factors[:, chosen])
            table += each * flows
    return tables
