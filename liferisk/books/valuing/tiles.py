"""Paths laid out for a book: each block spans many groups, so that no lane is idle."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._base.resources import Workers
from liferisk._core.books.walks import NARROWEST_TILE, TiledPaths
from liferisk._core.numerics.rows import BLOCK
from liferisk.markets.sampling.paths import Paths

# A wider tile leaves too few paths of a group in a block to pay for adding them to its sums.
_USUAL_WIDTH = 64


def _power_of_two_from(count: int) -> int:
    return 1 << (int(count) - 1).bit_length()


def tiling(sizes: Integers, sides: Sequence[range]) -> tuple[int, Integers]:
    """The tiles' width, and a row (first group, first block, end block, side) for each."""
    widest = max(_USUAL_WIDTH, BLOCK // _power_of_two_from(sizes.max()))
    width = max(min(_power_of_two_from(max(map(len, sides))), widest), NARROWEST_TILE)
    tiles, blocks = [], 0
    for number, side in enumerate(sides):
        for group in side[::width]:
            largest = int(sizes[group : min(group + width, side.stop)].max())
            first, blocks = blocks, blocks - (-largest * width // BLOCK)
            tiles.append((group, first, blocks, number))
    return width, np.array(tiles, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class BookPaths:
    """For control variates, `fund` has the groups' mean discounted fund by date, and `discount`
    their mean discount factor at the last."""

    source: TiledPaths
    fund: Floats
    discount: Floats


def tiled(paths: Paths, sides: Sequence[range], controlled: bool) -> BookPaths:
    table, sizes, offsets = paths.table(Workers(1)), paths.sizes, paths.offsets
    width, tiles = tiling(sizes, sides)
    columns, weights = [], []
    for group, first, end, side in tiles.tolist():
        member, slot = np.divmod(np.arange((end - first) * BLOCK), width)
        groups = np.minimum(group + slot, sides[side].stop - 1)
        is_path = (groups == group + slot) & (member < sizes[groups])
        columns.append(offsets[groups] + member * is_path)
        weights.append(is_path / sizes[groups])
    lanes, shares = (np.concatenate(each).reshape(-1, BLOCK) for each in (columns, weights))
    source = TiledPaths(table.rows, table.periods, len(table.names), lanes, shares, tiles, width)
    fund, discount = np.ones((table.periods + 1, len(sizes))), np.ones(len(sizes))
    if controlled:
        level = np.ones(table.count)
        with np.errstate(over="ignore", invalid="ignore"):
            for k in range(table.periods):
                level *= table.growth[k] * table.discount[k]
                fund[k + 1] = np.add.reduceat(level, offsets) / sizes
            discount = np.add.reduceat(table.discount.prod(axis=0), offsets) / sizes
    return BookPaths(source, fund, discount)
