"""Paths held in memory. Only this file and _core/markets/block.pxd know the order of their rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._core.markets.paths import StoredPaths


@dataclass(frozen=True, eq=False)
class PathTable:
    """`rows` has a column for each path. `names` are those of the market's random factors:
    "rate", "slope" (a second rate factor), "share" (a mixed fund's equity share), "variance",
    "variance of" an index, and "mortality", in this order. Given paths that have bond prices end
    in a row of their `numbers`."""

    rows: Floats
    periods: int
    names: tuple[str, ...]

    @staticmethod
    def of(
        growth: Floats,
        discount: Floats,
        factors: Mapping[str, Floats],
        numbers: Floats | None = None,
    ) -> "PathTable":
        last = [] if numbers is None else [numbers]
        rows = np.ascontiguousarray(np.vstack([growth, discount, *factors.values(), *last]))
        return PathTable(rows, len(growth), tuple(factors))

    @property
    def count(self) -> int:
        return self.rows.shape[1]

    @property
    def growth(self) -> Floats:
        """The fund's, by period and path."""
        return self.rows[: self.periods]

    @property
    def discount(self) -> Floats:
        """By period and path."""
        return self.rows[self.periods : 2 * self.periods]

    @property
    def factors(self) -> dict[str, Floats]:
        """Each by date and path."""
        return dict(zip(self.names, self._levels, strict=True))

    def factors_at(self, k: int) -> Floats:
        """By factor and path."""
        return self._levels[:, k]

    @property
    def _levels(self) -> Floats:
        levels = self.rows[2 * self.periods : self._end]
        return levels.reshape(len(self.names), self.periods + 1, self.count)

    @property
    def _end(self) -> int:
        return 2 * self.periods + len(self.names) * (self.periods + 1)

    @property
    def numbers(self) -> Floats | None:
        return self.rows[-1] if len(self.rows) > self._end else None

    def rates(self, factors: int) -> Floats:
        """By factor, date and path: what tells the yield curve, as PathCurves reads it."""
        if self.numbers is None:
            return self._levels[:factors]
        return np.broadcast_to(self.numbers, (factors, self.periods + 1, self.count))

    def between(self, first: int, last: int) -> "PathTable":
        factors = {name: levels[first : last + 1] for name, levels in self.factors.items()}
        moves = self.growth[first:last], self.discount[first:last]
        return PathTable.of(*moves, factors, self.numbers)

    def source(self, offsets: Integers) -> StoredPaths:
        """Group g starts at the column offsets[g]."""
        return StoredPaths(self.rows, offsets, self.periods, len(self.names))
