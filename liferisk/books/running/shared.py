"""Outcomes that one run has found, for others that have the same chunks."""

from collections.abc import Sequence

import numpy as np

from liferisk.books.valuing.outcome import Outcome

_MOST_BYTES = 2**28


def _size(outcome: Outcome) -> int:
    return sum(x.nbytes for x in outcome if isinstance(x, np.ndarray))


class Shared:
    """By the fingerprint of all that decides them. The oldest make room for the latest."""

    def __init__(self) -> None:
        self._outcomes, self._bytes = dict[str, Outcome](), 0

    def of(self, keys: Sequence[str]) -> Sequence[Outcome | None]:
        return [self._outcomes.get(key) for key in keys]

    def keep(self, key: str, outcome: Outcome) -> None:
        if key not in self._outcomes:
            self._outcomes[key] = outcome
            self._bytes += _size(outcome)
        while self._bytes > _MOST_BYTES:
            self._bytes -= _size(self._outcomes.pop(next(iter(self._outcomes))))
