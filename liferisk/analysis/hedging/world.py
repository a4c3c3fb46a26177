"""The whole book and its hedge, followed through some of the world's scenarios at a time."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._core.books.hedging import compound, follow, settle
from liferisk._core.markets.paths import Source
from liferisk.analysis.hedging.positions import SAME_TIME, Position
from liferisk.analysis.hedging.pricing import Pricing
from liferisk.markets.sampling.path_table import PathTable
from liferisk.markets.sampling.paths import Paths, blocks_in

_SCENARIOS_AT_ONCE = 512


class Followed(NamedTuple):
    """By year and scenario, discounted: the rise in what has been paid and is `owed`, less the
    gains of the policies' own assets; the hedge's `gains`; and its `turnover`. Only the first
    scenarios have a `path`."""

    owed: Floats
    gains: Floats
    turnover: Floats
    path: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class World:
    paths: Paths
    pricing: Pricing
    positions: list[Position]
    _kept: threading.local = field(default_factory=threading.local)

    def tasks(self) -> Iterator[range]:
        """Runs of whole groups of scenarios."""
        groups, step = len(self.paths.sizes), _SCENARIOS_AT_ONCE // self.paths.sizes.max() or 1
        return (range(first, min(first + step, groups)) for first in range(0, groups, step))

    def _room(self, name: str, *shape: int) -> Floats:
        """Each thread uses its arrays again, since fresh memory takes longer to get than to fill."""
        kept = vars(self._kept)
        if name not in kept or kept[name].shape != shape:
            kept[name] = np.empty(shape)
        return kept[name]

    def _table(self, groups: range) -> PathTable:
        paths, sizes = self.paths, self.paths.sizes[groups].tolist()
        rows = self._room("table", paths.source.rows, sum(sizes))
        offsets = (paths.offsets[groups] - paths.offsets[groups.start]).tolist()
        pieces = zip(groups, sizes, offsets, strict=True)
        paths.source.record_pieces([[g, n, 0, blocks_in(n), at] for g, n, at in pieces], rows)
        return PathTable(rows, paths.source.periods, paths.factors)

    def _levels(self, table: PathTable, first: int) -> Floats:
        """By time and scenario: the fund, the deflator, the bond, and then the market's factors."""
        names, count = self.pricing.factors, min(table.count - first, _SCENARIOS_AT_ONCE)
        levels = self._room("levels", 3 + len(names), table.periods + 1, count)
        compound(table.growth, first, levels[0])
        compound(table.discount, first, levels[1])
        if names:
            levels[3:] = [table.factors[name][:, first : first + count] for name in names]
            bond = self.pricing.bond
            logs = bond.constants[:, None] - np.einsum("tf,ftp->tp", bond.loadings, levels[3:])
            np.exp(logs, out=levels[2])
        return levels

    def _source(self, levels: Floats, columns: Integers) -> Source:
        fund, deflator, *rates = (level[columns] for level in (*levels[:2], *levels[3:]))
        factors = dict(zip(self.pricing.factors, rates, strict=True))
        table = PathTable.of(fund[1:] / fund[:-1], deflator[1:] / deflator[:-1], factors)
        return table.source(np.zeros(1, np.int64))

    def follow(self, groups: range) -> list[Followed]:
        table, offset = self._table(groups), int(self.paths.offsets[groups.start])
        return [
            self._followed(self._levels(table, first), offset + first)
            for first in range(0, table.count, _SCENARIOS_AT_ONCE)
        ]

    def _followed(self, levels: Floats, first: int) -> Followed:
        """The number of the `first` scenario keys any lapses that are drawn."""
        years = np.maximum(np.ceil(self.pricing.times - SAME_TIME), 1).astype(np.int64)
        trades = self._room("trades", 3 if self.pricing.factors else 2, *levels.shape[1:])
        trades.fill(0)
        owed, own, gains, turnover = np.zeros((4, years[-1] + 1, levels.shape[2]))
        liability = None if first else np.zeros(len(years))
        schedule, source = b"", None
        for each in self.positions:
            if source is None or schedule != each.columns.tobytes():
                schedule, source = each.columns.tobytes(), self._source(levels, each.columns)
            last = int(each.columns[-1])
            held = each.policies, each.backing, last, int(years[last])
            follow(each.surface, source, each.rule, first, *held, levels, trades, owed, liability)
        settle(levels[0], levels[1], trades[0], years, own, None)
        for prices, traded in zip(levels[::2], trades[1:], strict=False):
            settle(prices, levels[1], traded, years, gains, turnover)
        path = {} if liability is None else _path(levels[..., 0], trades[..., 0], liability)
        return Followed(np.diff(owed, axis=0) - own[1:], gains[1:], turnover[1:], path)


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
