"""A contract's figures as multiples of its flows' present values, for the core."""

from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk.contracts.base import Contract
from liferisk.contracts.compiled import side_by_side
from liferisk.contracts.layout import Layout
from liferisk.contracts.protocols import Simulated
from liferisk.markets.market import Market


class Recipe(NamedTuple):
    """`multiples` is by row and flow, for the European and then the behaving present value.
    `constants` is by policy and row. The rows are the value, the European value, the components
    and then the contract's own controls."""

    components: list[str]
    controls: int
    multiples: Floats
    constants: Floats

    def legs_used(self, legs: Integers) -> Integers:
        """By row: it draws on no leg beyond so many."""
        return 1 + (self.multiples.any(axis=2) * legs.max(axis=0)).max(axis=1)

    def shortened(self, shown: int) -> "Recipe":
        """With only so many of its first rows, which are no components, and the controls."""
        rows = [*range(shown), *range(len(self.multiples))[len(self.multiples) - self.controls :]]
        return Recipe([], self.controls, self.multiples[rows], self.constants[:, rows])


def legs_of(layout: Layout, walks: int, apart: bool) -> Integers:
    """By walk and flow, which of a policy's multiples weighs it. The first walk alone gives the
    flows that are weighed `apart`."""
    legs = np.arange(walks)[:, None].repeat(len(layout.flows), axis=1)
    for index, flow in enumerate(layout.flows):
        if apart and flow.apart is not None:
            legs[:, index] = -1
            legs[0, index] = walks + flow.apart
    return legs


def recipe_of(stack: Contract, layout: Layout, market: Market | None) -> Recipe:
    """With a `market`, the controls too. The contract's formulas are linear, so with imaginary
    present values their imaginary parts are the multiples and their real parts the constants."""
    count = len(layout.flows)
    present = layout.by_name(1j * np.eye(count))
    components = Simulated(stack).figures(present)
    controls = [] if market is None else Simulated(stack).controls(present, market)
    rows = [np.atleast_2d(row) for row in (*components.values(), *controls)]
    multiples = np.zeros((2 + len(rows), count, 2))
    multiples[0, :, 1] = multiples[1, :, 0] = layout.signs
    for place, row in enumerate(rows, start=2):
        multiples[place, :, 0 if Simulated(stack).explains_european else 1] = row[0].imag
    constants = side_by_side([0.0, 0.0, *(row[:, :1].real for row in rows)])
    return Recipe(list(components), len(controls), multiples, constants)
