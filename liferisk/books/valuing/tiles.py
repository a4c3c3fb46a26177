"""Paths laid out for a book: each block spans many groups, so that no lane is idle."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._base.resources import Workers
from liferisk._core.books.walks import NARROWEST_TILE, TiledPaths
from liferisk._core.numerics.rows import BLOCK
from liferisk.markets.sampling.paths import Paths, blocks_in

# A wider tile leaves too few paths of a group in a block to pay for adding them to its sums.
_USUAL_WIDTH = 64


def _power_of_two_from(count: int) -> int:
    return 1 << (int(count) - 1).bit_length()


class Tiling:
    """For groups of these `sizes`: the tiles' `width`, and in `tiles` a row (first group, first
    block, end block, side) for each. A tile holds the groups of one side only."""

    def __init__(self, sizes: Integers, sides: Sequence[range]) -> None:
        self.sizes, self.sides = sizes, sides
        widest = max(_USUAL_WIDTH, BLOCK // _power_of_two_from(sizes.max()))
        width = max(min(_power_of_two_from(max(map(len, sides))), widest), NARROWEST_TILE)
        tiles, blocks = [], 0
        for number, side in enumerate(sides):
            for group in range(side.start // width * width, side.stop, width):
                largest = int(sizes[max(group, side.start) : min(group + width, side.stop)].max())
                first, blocks = blocks, blocks + blocks_in(largest * width)
                tiles.append((group, first, blocks, number))
        self.width, self.tiles, self.lanes = width, np.array(tiles, np.int64), blocks * BLOCK

    @cached_property
    def by_lane(self) -> tuple[Integers, Floats]:
        """By block and lane: which path it holds, and that path's weight in its group's mean."""
        sizes, columns, weights = self.sizes, [], []
        offsets = np.cumsum(sizes) - sizes
        for group, first, end, side in self.tiles.tolist():
            member, slot = np.divmod(np.arange((end - first) * BLOCK), self.width)
            groups = np.clip(group + slot, self.sides[side].start, self.sides[side].stop - 1)
            is_path = (groups == group + slot) & (member < sizes[groups])
            columns.append(offsets[groups] + member * is_path)
            weights.append(is_path / sizes[groups])
        return np.concatenate(columns).reshape(-1, BLOCK), np.concatenate(weights)


def tiling_of(sizes: Integers, sides: Sequence[range]) -> Tiling:
    return _tiling_of(sizes.tobytes(), tuple(sides))


@lru_cache(maxsize=4)
def _tiling_of(sizes: bytes, sides: tuple[range, ...]) -> Tiling:
    return Tiling(np.frombuffer(sizes, np.int64), sides)


@dataclass(frozen=True, eq=False)
class BookPaths:
    """For control variates, `fund` has the groups' mean discounted fund by date, and `discount`
    their mean discount factor at the last."""

    source: TiledPaths
    fund: Floats
    discount: Floats


def tiled(paths: Paths, tiling: Tiling) -> BookPaths:
    table, sizes, offsets = paths.table(Workers(1)), paths.sizes, paths.offsets
    factors, lanes = len(table.names), tiling.by_lane
    source = TiledPaths(table.rows, table.periods, factors, *lanes, tiling.tiles, tiling.width)
    fund, level = np.ones((table.periods + 1, len(sizes))), np.ones(table.count)
    with np.errstate(over="ignore", invalid="ignore"):
        for k in range(table.periods):
            level *= table.growth[k] * table.discount[k]
            fund[k + 1] = np.add.reduceat(level, offsets) / sizes
        discount = np.add.reduceat(table.discount.prod(axis=0), offsets) / sizes
    return BookPaths(source, fund, discount)
