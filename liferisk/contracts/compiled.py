"""What a built-in contract declares, so that the core can value a whole book of them.

A *stack* is a contract whose numbers are columns of shape (policies, 1). The methods here,
`_validate`, `_components`, `_controls`, `_backing` and `_surrender_value` take stacks as well as
single contracts.
"""

from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.spec import unchecked
from liferisk._core.contracts.contract import Kernel
from liferisk.contracts.base import Contract
from liferisk.contracts.layout import Layout


def side_by_side(pieces: Iterable[Any]) -> Floats:
    """Numbers, columns by policy and rows by date, joined to one row for each policy."""
    blocks = [np.array(piece, dtype=np.float64, ndmin=2) for piece in pieces]
    rows = np.empty((max(map(len, blocks)), sum(block.shape[1] for block in blocks)))
    first = 0
    for block in blocks:
        rows[:, first : first + block.shape[1]] = block
        first += block.shape[1]
    return rows


class Compiled(Contract):
    """A contract with a kernel in the core."""

    # The arguments that only weigh the flows. Policies that differ in no others share a walk.
    _weighing: ClassVar[tuple[str, ...]] = ()
    # Further such arguments under a rule that does not look at amounts: see `_walks`.
    _linear: ClassVar[tuple[str, ...]] = ()

    @property
    def _has_mesh(self) -> bool:
        return True

    def _form(self) -> list[Any]:
        """The numbers that decide the layout, apart from its state and hazards."""
        raise NotImplementedError

    def _start(self) -> dict[str, Any]:
        """The state today."""
        raise NotImplementedError

    def _terms(self, dates: Floats) -> list[Any]:
        """The numbers and the schedules that the kernel reads, in its order."""
        raise NotImplementedError

    def _kernel_for(self, layout: Layout, row: Floats) -> Kernel:
        raise NotImplementedError

    def _rows(self, dates: Floats) -> Floats:
        """By policy, the state and then the terms."""
        return side_by_side([*self._start().values(), *self._terms(dates)])

    def _kernel(self, layout: Layout) -> Kernel:
        return self._kernel_for(layout, self._rows(layout.dates)[0])

    def _walks(self, dates: Floats) -> list[Floats]:
        """Rows that do not depend on the `_linear` arguments. A policy's flows are the sum of
        theirs, each times its entry in `_multiples_of_walks`."""
        return [self._rows(dates)]

    def _multiples_of_walks(self) -> list[Any]:
        return [1.0]

    def _for_each(self, figures: Callable[[Any], Floats]) -> Floats:
        """For `figures` that take a single contract only. On a stack, each becomes a column."""
        numbers = {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        if not numbers:
            return figures(self)
        rows = zip(*(column.ravel().tolist() for column in numbers.values()), strict=True)
        found = [figures(unchecked(self, dict(zip(numbers, row, strict=True)))) for row in rows]
        return np.array(found).T[..., None]
