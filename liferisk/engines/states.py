"""A contract's moves on arrays of states, which have a row for each variable."""

from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._core.contracts.contract import Kernel
from liferisk._core.engines import batch
from liferisk.contracts.layout import Layout
from liferisk.markets.sampling.path_table import PathTable


class Described(NamedTuple):
    scale: Floats
    mode: Integers
    features: Floats


class Acted(NamedTuple):
    """`openness` is 0 where the choice is closed; the rest means nothing there."""

    state: Floats
    flows: Floats
    openness: Floats


def initial(layout: Layout, count: int) -> Floats:
    return np.repeat(layout.initial[:, None], count, axis=1)


def moves(kernel: Kernel, table: PathTable) -> Floats:
    """By period, row and path: what the kernel's step reads."""
    if not kernel.rate_factors:
        return table.growth[:, None]
    levels = table.rates(kernel.rate_factors)
    return np.stack([table.growth, *(x[1:] for x in levels), *(x[:-1] for x in levels)], axis=1)


def step(kernel: Kernel, k: int, state: Floats, growth: Floats) -> tuple[Floats, Floats]:
    """The state after period k, and its flows. `growth` is that period's `moves`."""
    moved, flows = np.array(state, order="C"), np.empty((kernel.flows, growth.shape[-1]))
    batch.step(kernel, k, np.ascontiguousarray(growth), moved, flows)
    return moved, flows


def act(kernel: Kernel, k: int, choice: int, state: Floats) -> Acted:
    count = state.shape[1]
    acted = Acted(np.array(state, order="C"), np.empty((kernel.flows, count)), np.empty(count))
    batch.act(kernel, k, choice, *acted)
    return acted


def describe(kernel: Kernel, k: int, state: Floats) -> Described:
    out = np.empty((2 + kernel.features, state.shape[1]))
    batch.describe(kernel, k, np.ascontiguousarray(state), out)
    return Described(out[0], out[1].astype(np.int64), out[2:])


def net(layout: Layout, flows: Floats) -> Floats:
    """What an action's flows give the holder."""
    return (layout.holder_signs[:, None] * flows).sum(axis=0)


def coast(kernel: Kernel, layout: Layout, first: int, state: Floats, growth: Floats) -> Floats:
    """Hold on from just after date `first`, over the periods whose `moves` are in `growth`."""
    for k, factors in enumerate(growth, start=first):
        if k > first and layout.offered[k, 0]:
            state = act(kernel, k, 0, state).state
        state = step(kernel, k, state, factors)[0]
    return state


def choose(kernel: Kernel, k: int, choices: Integers, state: Floats) -> Floats:
    """The state after each path's choice, or after holding on where that is closed."""
    result = act(kernel, k, 0, state).state
    for choice in np.unique(choices[choices > 0]).tolist():
        paths = np.flatnonzero(choices == choice)
        acted = act(kernel, k, choice, state[:, paths])
        result[:, paths[acted.openness > 0]] = acted.state[:, acted.openness > 0]
    return result
