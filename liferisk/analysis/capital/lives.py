"""Units that differ only in their lives, as one exposure.

Under a rule that ignores mortality, all that a unit pays is linear in its survival to each date.
So the units together are exactly one life, whose survival curve is the weighted mean of theirs.
"""

from dataclasses import replace

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk.analysis.capital.exposure import Exposure, joined_states
from liferisk.analysis.capital.outer import Year
from liferisk.books.valuing.chunks import Chunk
from liferisk.books.valuing.in_core import hazards_of
from liferisk.contracts.layout import Layout, Timing
from liferisk.contracts.survival import survivors
from liferisk.markets.sampling.draws import Draw, Purpose

# The flows by date are estimated so many times over, each from so many scenarios and inner paths.
REPEATS = 8
_SCENARIOS = 256
_INNER_PATHS = 16
_FIRST_STREAM = 3


class Lives:
    def __init__(self, chunk: Chunk, layout: Layout) -> None:
        hazards = hazards_of(chunk.units, chunk.units.stack(), layout.dates)
        self._curves = survivors(hazards, layout.periods)
        self._mean = np.einsum("u,uk->k", chunk.amounts / chunk.amounts.sum(), self._curves)
        blended = np.maximum(-np.diff(np.log(np.maximum(self._mean, 1e-300))), 0.0)
        self.layout = layout if layout.hazards is None else replace(layout, hazards=blended)

    def extra_costs(self, exposure: Exposure, year: Year, shares: Floats) -> Floats:
        """By repeat and unit: how far its costs exceed the exposure's, in the mean over the year's
        scenarios with these `shares`."""
        slopes = [self._slopes(table) for table in _flows_by_date(exposure, year, shares)]
        return np.einsum("rk,uk->ru", slopes, self._curves - self._mean)

    def _slopes(self, flows: Floats) -> Floats:
        """What the mean life's `flows`, by date and flow, gain from survival to each date."""
        timings, signed = self.layout.timings, flows * self.layout.signs

        def for_each(holders: Floats, *kinds: Timing) -> Floats:
            paid = signed[-len(holders) :, np.isin(timings, kinds)].sum(axis=1)
            return np.divide(paid, holders, out=np.zeros(len(holders)), where=holders > 1e-14)

        on_death = for_each(-np.diff(self._mean), Timing.ON_DEATH)
        slopes = for_each(self._mean, Timing.AT_START, Timing.ON_SURVIVAL)
        slopes[:-1] += for_each(self._mean[:-1], Timing.AT_END) + on_death
        slopes[1:] -= on_death
        return slopes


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
