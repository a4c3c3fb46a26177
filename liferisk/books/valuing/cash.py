"""The arrays in which the core adds up a chunk's cash flows."""

from collections.abc import Mapping

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._base.resources import aligned_zeros
from liferisk.books.valuing.outcome import NET
from liferisk.engines.estimate import Estimator


class CashSums:
    """`sums` is by year up to the `last_year`, kind and group. `corrections` has what control
    variates add to their means. One more year holds the present values."""

    def __init__(self, last_year: int, kinds: int, slots: int) -> None:
        self.sums = aligned_zeros((last_year + 2, kinds, slots), np.float64)
        self.corrections = np.zeros(self.sums.shape[:2])

    def flows(self, signs: Mapping[str, int], sizes: Integers) -> tuple[list[str], Floats]:
        """As an Outcome has them. Their noise takes no credit for the control variates."""
        means = np.roll(self.sums[..., : len(sizes)], 1, axis=0).swapaxes(0, 1)
        flows = np.empty((len(means) + 1, means.shape[1], 1 + len(sizes)))
        flows[:-1, :, 0], flows[:-1, :, 1:] = Estimator(sizes).regress(means.copy())
        flows[:-1, :, 0] += np.roll(self.corrections, 1, axis=0).T
        flows[-1] = sum(sign * flows[kind] for kind, sign in enumerate(signs.values()))
        return [*signs, NET], flows
