"""A set of market paths, and how work on it is cut into tasks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from liferisk._base.limits import Integers
from liferisk._base.resources import Workers
from liferisk._core.markets.paths import KeptBlocks, Source, StoredPaths
from liferisk._core.numerics.rows import BLOCK
from liferisk.markets.sampling.path_table import PathTable

# A task takes some milliseconds: long enough to hide Python, short enough for Ctrl-C.
_ROWS_IN_A_TASK = 16384


def blocks_in(paths: int) -> int:
    return -(-int(paths) // BLOCK)


def spans_of(blocks: int, step: int) -> list[range]:
    return [range(first, min(first + step, blocks)) for first in range(0, blocks, step)]


@dataclass(frozen=True, eq=False)
class Paths:
    """`sizes` are those of the independent groups. `cost` is the work for one block, in rows.

    `held` is their table, if they were given as one. A part starts at the group `first`.
    """

    source: Source
    sizes: Integers
    cost: int
    factors: tuple[str, ...]
    held: PathTable | None = None
    first: int = 0

    @property
    def count(self) -> int:
        return int(self.sizes.sum())

    @property
    def offsets(self) -> Integers:
        return np.cumsum(self.sizes) - self.sizes

    def spans(self, first: int, last: int, effort: float = 1) -> Iterator[range]:
        """Ranges of blocks, each one task. They never depend on the number of threads."""
        step = self._blocks_in_a_task(effort)
        return (range(start, min(start + step, last)) for start in range(first, last, step))

    def tasks(self, groups: range, done: int = 0, effort: float = 1) -> Iterator[Integers]:
        """Rows of (group, its size, first block, end block), without the first `done` blocks."""
        pieces, blocks = [], 0
        sizes, step = self.sizes.tolist(), self._blocks_in_a_task(effort)
        for group in groups:
            last = blocks_in(sizes[group])
            for first in range(done, last, step):
                end = first + step if first + step < last else last
                pieces.append((group, sizes[group], first, end))
                blocks += end - first
                if blocks >= step:
                    yield np.array(pieces, dtype=np.int64)
                    pieces, blocks = [], 0
        if pieces:
            yield np.array(pieces, dtype=np.int64)

    def _blocks_in_a_task(self, effort: float) -> int:
        return max(1, int(_ROWS_IN_A_TASK / (self.cost * effort)))

    def table(self, workers: Workers) -> PathTable:
        if self.held is not None:
            return self.held
        table = np.empty((self.source.rows, self.count))
        offsets = self.offsets

        def record(pieces: Integers) -> None:
            placed = np.column_stack([pieces, offsets[pieces[:, 0]]])
            self.source.record_pieces(placed.tolist(), table)

        fullness = min(self.sizes.max() / BLOCK, 1)
        workers.run(record, self.tasks(range(len(self.sizes)), effort=fullness))
        return PathTable(table, self.source.periods, self.factors)

    def part(self, groups: range) -> "Paths":
        """Some groups of stored paths, as one group."""
        assert isinstance(self.source, StoredPaths)
        source = self.source.starting_at(self.offsets[groups.start])
        return replace(
            self,
            source=source,
            sizes=self.sizes[groups.start : groups.stop].sum(keepdims=True),
            held=None,
            first=groups.start,
        )

    def kept(self, most_bytes: int) -> "Paths":
        """The same paths, held in memory if they fit."""
        blocks = len(self.sizes) * blocks_in(self.sizes.max())
        if 8 * BLOCK * blocks * self.source.rows > most_bytes:
            return self
        return replace(self, source=KeptBlocks(self.source, self.sizes))
