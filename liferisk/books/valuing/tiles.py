"""Paths laid out for a book: each block spans many groups, so that no lane is idle."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from liferisk._base.limits import Floats, Frozen, Integers
from liferisk._core.books.walks import NARROWEST_TILE, TiledPaths
from liferisk._core.numerics.rows import BLOCK
from liferisk.books.valuing.grids import Grid, Recent, drawn
from liferisk.markets.indices import FUND, Weights
from liferisk.markets.market import Market
from liferisk.markets.protocols import Modelled
from liferisk.markets.sampling.draws import Draw
from liferisk.markets.sampling.path_table import PathTable
from liferisk.markets.sampling.paths import blocks_in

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
    """For control variates, `fund` and `discount` have the groups' mean discounted fund and mean
    discount factor, by date. `size` is in bytes."""

    source: TiledPaths
    fund: Floats
    discount: Floats
    size: int


def tiled(table: PathTable, tiling: Tiling, with_means: bool) -> BookPaths:
    sizes, factors, lanes = tiling.sizes, len(table.names), tiling.by_lane
    source = TiledPaths(table.rows, table.periods, factors, *lanes, tiling.tiles, tiling.width)
    means = np.ones((2, 1 + table.periods * with_means, len(sizes)))
    levels, offsets = np.ones((2, table.count)), np.cumsum(sizes) - sizes
    with np.errstate(over="ignore", invalid="ignore"):
        for k in range(table.periods * with_means):
            levels[0] *= table.growth[k] * table.discount[k]
            levels[1] *= table.discount[k]
            means[:, k + 1] = np.add.reduceat(levels, offsets, axis=1) / sizes
    by_date = tiling.lanes + 2 * len(tiling.tiles) * tiling.width
    size = 8 * (len(table.rows) * tiling.lanes + (table.periods + 1) * by_date)
    return BookPaths(source, means[0], means[1], size)


def on_own_dates(
    market: Market, shared: Grid, own: Grid, draw: Draw, weights: Weights, kept: Recent
) -> PathTable:
    """The paths of a `shared` grid at a policy's `own` dates, at which its mix is restored."""

    def levels_of(name: str) -> PathTable:
        """With levels in place of each period's moves. An index keeps only its growth, unless it
        has a variance."""
        table = drawn(market, shared, draw, Frozen({name: 1.0}))
        for moves in table.growth, table.discount:
            for k in range(1, table.periods):
                moves[k] *= moves[k - 1]
        if name == FUND or Modelled(market).variances({name: 1.0}):
            return table
        return PathTable(table.growth.copy(), table.periods, ())

    def table_of(name: str) -> PathTable:
        key = "levels", shared, draw, name
        return kept.get(key, lambda: levels_of(name), lambda table: table.rows.nbytes)

    def moves_of(levels: Floats) -> Floats:
        moves = levels[columns[1:] - 1]
        moves[1:] /= levels[columns[1:-1] - 1]
        return moves

    columns, rates = shared.columns(own.dates), table_of(FUND)
    growth = sum(share * moves_of(table_of(name).growth) for name, share in weights.items())
    known = rates.factors
    for table in map(table_of, weights):
        known |= table.factors if table.names else {}
    names = Modelled(market).factors(shared.dates, draw.random_mortality, weights)
    factors = {name: known[name][columns] for name in names}
    return PathTable.of(np.asarray(growth), moves_of(rates.discount), factors)
