"""The whole book and its hedge, followed through some of the world's scenarios at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._core.books.hedging import follow, settle
from liferisk._core.markets.paths import Source
from liferisk.analysis.hedging.positions import SAME_TIME, Position
from liferisk.analysis.hedging.pricing import Pricing
from liferisk.markets.sampling.path_table import PathTable
from liferisk.markets.sampling.paths import Paths, blocks_in

_SCENARIOS_IN_A_TASK = 256


class Followed(NamedTuple):
    """By year and scenario, discounted: the rise in what has been paid and is `owed`, less the
    gains of the policies' own assets; the hedge's `gains`; and its `turnover`. Only the first task
    has a `path`."""

    owed: Floats
    gains: Floats
    turnover: Floats
    path: dict[str, Floats]


@dataclass(frozen=True, eq=False)
class World:
    paths: Paths
    pricing: Pricing
    positions: list[Position]

    def tasks(self) -> Iterator[range]:
        """Runs of whole groups of scenarios."""
        groups, step = len(self.paths.sizes), _SCENARIOS_IN_A_TASK // self.paths.sizes.max() or 1
        return (range(first, min(first + step, groups)) for first in range(0, groups, step))

    def _table(self, groups: range) -> PathTable:
        paths, sizes = self.paths, self.paths.sizes[groups].tolist()
        rows = np.empty((paths.source.rows, sum(sizes)))
        offsets = (paths.offsets[groups] - paths.offsets[groups.start]).tolist()
        pieces = zip(groups, sizes, offsets, strict=True)
        paths.source.record_pieces([[g, n, 0, blocks_in(n), at] for g, n, at in pieces], rows)
        return PathTable(rows, paths.source.periods, paths.factors)

    def _levels(self, groups: range) -> Floats:
        """By time and scenario: the fund, the deflator, the bond, and then the market's factors."""
        table, names = self._table(groups), self.pricing.factors
        levels = np.empty((3 + len(names), table.periods + 1, table.count))
        levels[:2, 0] = 1
        for level, moves in zip(levels, (table.growth, table.discount), strict=False):
            for k, move in enumerate(moves):  # Much faster than cumprod down the columns.
                np.multiply(level[k], move, out=level[k + 1])
        if names:
            levels[3:] = [table.factors[name] for name in names]
            bond = self.pricing.bond
            logs = bond.constants[:, None] - np.einsum("tf,ftp->tp", bond.loadings, levels[3:])
            np.exp(logs, out=levels[2])
        return levels

    def _source(self, levels: Floats, columns: Integers, group: int) -> Source:
        fund, deflator, _, *rates = levels[:, columns]
        factors = dict(zip(self.pricing.factors, rates, strict=True))
        table = PathTable.of(fund[1:] / fund[:-1], deflator[1:] / deflator[:-1], factors)
        return table.source(np.zeros(group + 1, np.int64))

    def follow(self, groups: range) -> Followed:
        levels, group = self._levels(groups), groups.start
        years = np.maximum(np.ceil(self.pricing.times - SAME_TIME), 1).astype(np.int64)
        trades = np.zeros((3 if self.pricing.factors else 2, *levels.shape[1:]))
        owed, own, gains, turnover, unused = np.zeros((5, years[-1] + 1, levels.shape[2]))
        liability = None if group else np.zeros(len(years))
        schedule, source = b"", None
        for each in self.positions:
            if source is None or schedule != each.columns.tobytes():
                schedule, source = each.columns.tobytes(), self._source(levels, each.columns, group)
            last = int(each.columns[-1])
            held = each.policies, each.backing, last, int(years[last])
            follow(each.surface, source, each.rule, group, *held, levels, trades, owed, liability)
        settle(levels[0], levels[1], trades[0], years, own, unused)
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
