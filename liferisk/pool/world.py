"""The market as a pool sees it: yearly paths with the whole curve, in at most 32 groups."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._core.numerics.rows import BLOCK
from liferisk.markets.indices import FUND
from liferisk.markets.market import Market
from liferisk.markets.protocols import GivenSet, Sampled
from liferisk.markets.rates.path_curves import PathCurves, Quoted
from liferisk.markets.rolling import Path
from liferisk.markets.sampling.draws import Draw
from liferisk.markets.sampling.path_table import PathTable
from liferisk.markets.sampling.paths import blocks_in
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.members import GROUPS
from liferisk.pool.opening import READER

# The core works on whole strips of so many paths.
_STRIP = 32


@dataclass(frozen=True, eq=False)
class Block:
    """`count` paths, and copies of the first to fill the strip. `growth` is by year, index and
    path, `discount` by date and path, and `factors` by factor, date and path."""

    count: int
    growth: Floats
    discount: Floats
    factors: Floats
    log_prices: Callable[[tuple[float, ...]], Quoted]

    def prices(self, terms: tuple[float, ...]) -> Floats:
        """By date, term and path: of 1 that is paid so many years later."""
        quoted, (factors, dates, width) = self.log_prices(terms), self.factors.shape
        if quoted.table is not None:
            logs = quoted.table[:, self.factors[0, 0].astype(np.int64)].reshape(dates, -1, width)
        else:
            logs = np.empty((dates, len(terms), width))
            logs[:] = quoted.constants.reshape(dates, -1, 1)
            loadings = quoted.loadings.reshape(dates, len(terms), factors)
            for j in range(factors):
                logs -= loadings[:, :, j, None] * self.factors[j][:, None]
        return np.exp(logs, out=logs)

    def spot_rates(self, term: float) -> Floats:
        """Annual, by date and path."""
        return self.prices((term,))[:, 0] ** (-1 / term) - 1


@dataclass(frozen=True, eq=False)
class World:
    """The paths of the `indices` over so many `years`. Their first year's growth is without the
    instant `jumps` of a shocked market."""

    market: Market | Scenarios
    draw: Draw
    years: int
    indices: Sequence[str]
    jumps: Mapping[str, float]

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def dates(self) -> Floats:
        return np.arange(self.years + 1.0)

    @cached_property
    def _drawn_sizes(self) -> Integers:
        return (
            GivenSet(self.market).sizes
            if isinstance(self.market, Scenarios)
            else self.draw.group_sizes()
        )

    @property
    def sizes(self) -> Integers:
        """The market's group g joins the group g modulo 32, as it does in a large book."""
        sizes = self._drawn_sizes
        return np.bincount(np.arange(len(sizes)) % GROUPS, sizes).astype(np.int64)

    @cached_property
    def _sources(self) -> list[Any]:
        assert isinstance(self.market, Market)
        mixes = [{name: 1.0} for name in self.indices or [FUND]]
        return [Sampled(self.market).paths(self.dates, self.draw, weights=mix) for mix in mixes]

    @cached_property
    def _quoted(self) -> dict[tuple[float, ...], Quoted]:
        return {}

    def _log_prices(self, curves: PathCurves, terms: tuple[float, ...]) -> Quoted:
        times = self.dates.repeat(len(terms))
        return curves.log_prices(times, times + np.tile(terms, len(self.dates)))

    def _model_prices(self, terms: tuple[float, ...]) -> Quoted:
        if terms not in self._quoted:
            self._quoted[terms] = self._log_prices(Sampled(self.market).path_curves(READER), terms)
        return self._quoted[terms]

    def _simulated(self, group: int) -> list[PathTable]:
        size, tables = int(self._drawn_sizes[group]), []
        for paths in self._sources:
            rows = np.empty((paths.source.rows, size))
            paths.source.record(group, size, range(blocks_in(size)), rows, 0)
            tables.append(PathTable(rows, self.years, paths.factors))
        return tables

    def _block(self, tables: list[PathTable], lanes: Integers, log_prices: Any) -> Block:
        count, first = len(lanes), tables[0]
        lanes = np.pad(lanes, (0, -count % _STRIP), "edge")
        growth = np.empty((self.years, len(self.indices), len(lanes)))
        for place, (name, table) in enumerate(zip(self.indices, tables, strict=False)):
            growth[:, place] = table.growth[:, lanes]
            growth[0, place] /= 1 + self.jumps.get(name, 0.0)
        discount = np.vstack([np.ones(len(lanes)), first.discount[:, lanes].cumprod(axis=0)])
        factors = first.rates(Sampled(self.market).path_curves(READER).factors)[..., lanes]
        return Block(count, growth, discount, factors, log_prices)

    def _given(self, paths: Integers) -> Block:
        assert isinstance(self.market, Scenarios)
        some = GivenSet(self.market).only(paths)
        curves = Sampled(some).path_curves(READER)
        mixes = [Sampled(some).following({name: 1.0}, READER) for name in self.indices] or [some]
        tables: Any = [Sampled(mix).paths(self.dates, self.draw).held for mix in mixes]
        return self._block(tables, np.arange(len(paths)), lambda x: self._log_prices(curves, x))

    def blocks(self, group: int) -> Iterator[Block]:
        sizes = self._drawn_sizes
        parts = range(group, len(sizes), GROUPS)
        if isinstance(self.market, Scenarios):
            paths = np.flatnonzero(np.arange(len(sizes)).repeat(sizes) % GROUPS == group)
            yield from (self._given(paths[at : at + BLOCK]) for at in range(0, len(paths), BLOCK))
            return
        for tables in map(self._simulated, parts):
            for first in range(0, tables[0].count, BLOCK):
                lanes = np.arange(first, min(first + BLOCK, tables[0].count))
                yield self._block(tables, lanes, self._model_prices)

    def along(self, path: Path) -> Block:
        """One path that is given. The world's market is its riskless one."""
        growth = np.empty((self.years, len(self.indices), _STRIP))
        for place, name in enumerate(self.indices):
            growth[:, place] = path.growth({name: 1.0}, self.dates)[:, None]
        discount = path.discount(self.dates)[:, None].repeat(_STRIP, axis=1)
        factors = np.zeros((Sampled(self.market).path_curves(READER).factors, *discount.shape))
        return Block(1, growth, discount, factors, self._model_prices)

    def one(self, path: int) -> Block:
        """Paths are numbered as in the Scenarios, or in the order in which they are drawn."""
        if isinstance(self.market, Scenarios):
            return self._given(np.array([path]))
        ends = np.cumsum(self._drawn_sizes)
        group = int(np.searchsorted(ends, path, side="right"))
        lane = path - ends[group] + self._drawn_sizes[group]
        return self._block(self._simulated(group), np.array([lane]), self._model_prices)
