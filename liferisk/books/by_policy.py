"""A figure for each policy of a book, and its sums with their errors."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats, Integers
from liferisk.engines.estimate import Estimate, exact, from_noise

_ROWS_AT_ONCE = 2**16


@dataclass(frozen=True, eq=False, repr=False)
class ByPolicy(Estimate):
    """Arrays in the order of the book.

    A policy's noise is as long as its error, and points along the row of `directions` that
    `places` gives it. `total_noise` is that of the sum. Without them, errors cannot be paired.
    """

    directions: NDArray[Any] | None = field(default=None, kw_only=True)
    places: Integers | None = field(default=None, kw_only=True)
    total_noise: Floats | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        return repr(Estimate(self.value, self.standard_error))

    def _noises(self, policies: slice = slice(None)) -> Floats | None:
        if self.directions is None or self.places is None:
            return None
        rows = self.directions[self.places[policies]].astype(np.float64)
        lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        rows *= (self.standard_error[policies] / np.where(lengths > 0, lengths, 1))[:, None]
        return rows.T

    def total(self) -> Estimate:
        if self.total_noise is None:
            return Estimate(float(self.value.sum()), float(self.standard_error.sum()))
        return from_noise(self.value.sum(), self.total_noise)

    def sums(self, labels: Integers, count: int) -> list[Estimate]:
        """For each of `count` labels, which are by policy."""
        from scipy.sparse import csc_matrix

        if labels.min() == labels.max():
            return [self.total() if x == labels[0] else exact(0.0) for x in range(count)]
        values = np.bincount(labels, self.value, count).tolist()
        if self.directions is None:
            return list(
                map(Estimate, values, np.bincount(labels, self.standard_error, count).tolist())
            )
        noise = np.zeros((count, self.directions.shape[1]))
        for first in range(0, len(labels), _ROWS_AT_ONCE):
            policies = slice(first, first + _ROWS_AT_ONCE)
            used, own = np.unique(labels[policies], return_inverse=True)
            members = csc_matrix((np.ones(len(own)), own, np.arange(len(own) + 1)))
            noise[used] += members @ np.transpose(self._noises(policies))  # type: ignore[arg-type]
        errors = np.sqrt(np.square(noise).sum(axis=1)).tolist()
        return list(map(Estimate, values, errors, noise))
