"""The whole book and its hedge, followed through some of the world's scenarios at a time."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._base.resources import aligned_zeros
from liferisk._core.books.hedging import Levels, follow, settle
from liferisk._core.markets.paths import Source
from liferisk._core.numerics.rows import BLOCK
from liferisk.analysis.hedging.positions import SAME_TIME, Position, on_grid
from liferisk.analysis.hedging.pricing import Pricing
from liferisk.markets.sampling.path_table import PathTable
from liferisk.markets.sampling.paths import Paths, blocks_in

SCENARIOS_AT_ONCE = 2 * BLOCK


class Task(NamedTuple):
    """So many `scenarios` from the `first` on, as (group, block, paths)."""

    first: int
    scenarios: int
    blocks: list[tuple[int, int, int]]


class Followed(NamedTuple):
    """Only the first scenarios have a `path`, and the `fitted` value of the book today."""

    scenarios: int
    path: dict[str, Floats]
    fitted: float


@dataclass(frozen=True, eq=False)
class World:
    """`follow` fills the `losses`: the unhedged, the hedged and the trading costs, by year and
    scenario. All are discounted, and the first year's still include today's value."""

    paths: Paths
    pricing: Pricing
    positions: list[Position]
    costs: float
    losses: Floats
    _kept: threading.local = field(default_factory=threading.local)

    def tasks(self) -> Iterator[Task]:
        first, count, blocks = 0, 0, list[tuple[int, int, int]]()
        for group, size in enumerate(self.paths.sizes.tolist()):
            for block in range(blocks_in(size)):
                if count + (paths := min(BLOCK, size - block * BLOCK)) > SCENARIOS_AT_ONCE:
                    yield Task(first, count, blocks)
                    first, count, blocks = first + count, 0, []
                blocks.append((group, block, paths))
                count += paths
        yield Task(first, count, blocks)

    @cached_property
    def _own_columns(self) -> Integers:
        """The year ends, and the times at which the policies' own assets can change."""
        year_ends = np.flatnonzero(on_grid(self.pricing.times, 1))
        return np.unique(np.concatenate([year_ends, *(each.columns for each in self.positions)]))

    def _room(self, name: str, *shape: int) -> Floats:
        """Each thread uses its arrays again: fresh memory takes longer to get than to fill."""
        kept = vars(self._kept)
        if name not in kept or kept[name].shape != shape:
            kept[name] = aligned_zeros(shape, np.float64)
        return kept[name]

    def _levels(self, task: Task) -> Floats:
        """By time and scenario: the fund, the deflator, the bond, and then the market's factors."""
        names, at = self.pricing.factors, 0
        if not hasattr(self._kept, "reader"):
            places = np.array([self.paths.factors.index(name) for name in names], np.int64)
            self._kept.reader = Levels(self.paths.source, places)
        levels = self._room("levels", 3 + len(names), len(self.pricing.times), task.scenarios)
        for group, block, paths in task.blocks:
            self._kept.reader.write(group, block, paths, levels, at)
            at += paths
        if names:
            bond = self.pricing.bond
            logs = bond.constants[:, None] - np.einsum("tf,ftp->tp", bond.loadings, levels[3:])
            np.exp(logs, out=levels[2])
        return levels

    def _source(self, levels: Floats, columns: Integers) -> Source:
        fund, deflator, *rates = (level[columns] for level in (*levels[:2], *levels[3:]))
        factors = dict(zip(self.pricing.factors, rates, strict=True))
        table = PathTable.of(fund[1:] / fund[:-1], deflator[1:] / deflator[:-1], factors)
        return table.source(np.zeros(1, np.int64))

    def follow(self, task: Task) -> Followed:
        levels, first = self._levels(task), task.first
        years = np.maximum(np.ceil(self.pricing.times - SAME_TIME), 1).astype(np.int64)
        trades = self._room("trades", 3 if self.pricing.factors else 2, *levels.shape[1:])
        owed, own, gains, turnover = sums = self._room("sums", 4, years[-1] + 1, task.scenarios)
        sums.fill(0.0)
        liability = None if first else np.zeros(len(years))
        schedule, source = b"", None
        for each in self.positions:
            if source is None or schedule != each.columns.tobytes():
                schedule, source = each.columns.tobytes(), self._source(levels, each.columns)
            last = int(each.columns[-1])
            held = each.policies, each.backing, last, int(years[last])
            follow(each.surface, source, each.rule, first, *held, levels, trades, owed, liability)
        path = {} if liability is None else _path(levels[..., 0], trades[..., 0], liability)
        settle(levels[0], levels[1], trades[0], self._own_columns, years, own, None)
        turned = turnover if self.costs else None
        for prices, traded in zip(levels[::2], trades[1:], strict=False):
            settle(prices, levels[1], traded, np.arange(len(years)), years, gains, turned)
        fitted, owed[0, 0] = float(owed[0, 0]), 0.0
        bare, hedged, paid = self.losses[..., first : first + task.scenarios]
        np.subtract(owed[1:] - owed[:-1], own[1:], out=bare)
        np.subtract(bare, gains[1:], out=hedged)
        if self.costs:
            hedged += np.multiply(turnover[1:], self.costs, out=paid)
        return Followed(task.scenarios, path, fitted)


def _path(levels: Floats, trades: Floats, liability: Floats) -> dict[str, Floats]:
    fund, deflator = levels[:2]
    prices, units = levels[[0, 0, 2][: len(trades)]], trades.cumsum(axis=1)
    units[:, -1] = 0
    held = units * prices
    gains = (units[1:, :-1] * np.diff(prices[1:] * deflator)).sum(axis=0)
    return {
        "fund": fund.copy(),
        "discount": deflator.copy(),
        "liability": liability / deflator,
        "own_assets": held[0],
        "in_fund": held[1],
        "in_bond": held[2:].sum(axis=0),
        "gains": np.append(0.0, gains.cumsum()),
    }
