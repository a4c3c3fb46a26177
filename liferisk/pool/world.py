"""The market as a pool sees it: yearly paths with the whole curve, in at most 32 groups."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._core.numerics.rows import BLOCK
from liferisk._core.pool.classes import LEAST_SPAN
from liferisk.markets.indices import FUND
from liferisk.markets.market import Market
from liferisk.markets.protocols import GivenSet, Sampled
from liferisk.markets.rates.path_curves import PathCurves, Quoted
from liferisk.markets.rolling import Path
from liferisk.markets.sampling.draws import Draw
from liferisk.markets.sampling.path_table import PathTable
from liferisk.markets.sampling.paths import blocks_in
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.assets.prices import READER
from liferisk.pool.members import GROUPS

# The core works on whole strips of so many paths.
_STRIP = 32
# The group g is in the fold g modulo this. A control variate for one fold is fitted on the others.
FOLDS = 8
# Small groups of one fold run side by side, on at most so many lanes.
_MOST_SIDE_BY_SIDE = 128
# Of paths times years. A world up to this size keeps its blocks for the next run, in about 70 MB.
_MOST_KEPT = 2**18


@dataclass(frozen=True, eq=False)
class Block:
    """Paths of one or more groups, each of which has `span` lanes. Those whose `weights` are 0 are
    copies that fill the lanes. `growth` is by year, index and path, `discount` by date and path,
    and `factors` by factor, date and path."""

    weights: Floats
    span: int
    growth: Floats
    discount: Floats
    factors: Floats
    log_prices: Callable[[tuple[float, ...]], Quoted]
    _found: dict[Hashable, Floats] = field(default_factory=dict)

    def once(self, find: Callable[..., Floats], *arguments: Hashable) -> Floats:
        """What `find` gives for this block, which no caller may change."""
        if (key := (find, *arguments)) not in self._found:
            self._found[key] = find(self, *arguments)
        return self._found[key]

    def by_group(self, rows: Floats, groups: int) -> Floats:
        """The sums over the paths, which are the last axis, with the groups as the first."""
        shape, lanes = (groups, self.span), slice(groups * self.span)
        by_lane = rows[..., lanes].reshape(*rows.shape[:-1], *shape)
        return np.einsum("...gp,gp->g...", by_lane, self.weights[lanes].reshape(shape))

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


def _end_to_end(sizes: list[int]) -> list[Integers]:
    return np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])


@dataclass(frozen=True, eq=False)
class World:
    """The paths of the `indices` over so many `years`. Their first year's growth is without the
    instant `jumps` of a shocked market.

    A path's first years depend on how many follow. So pools that are to share their paths all draw
    those of the longest, which has the `drawn_years`, and read only their own part.

    `sources` has the rows of a block's growth: one for each of the `indices`, and any further ones.
    Each is an index of the market, or the duration of a bond that is rolled over each year."""

    market: Market | Scenarios
    draw: Draw
    years: int
    indices: Sequence[str]
    jumps: Mapping[str, float]
    sources: Sequence[str | float]
    drawn_years: int = 0

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def dates(self) -> Floats:
        return np.arange(self.years + 1.0)

    @property
    def _span(self) -> int:
        return max(self.years, self.drawn_years)

    @cached_property
    def _drawn_sizes(self) -> Integers:
        return (
            GivenSet(self.market).sizes
            if isinstance(self.market, Scenarios)
            else self.draw.group_sizes()
        )

    def is_like(self, other: "World") -> bool:
        mine, theirs = (
            (x.draw, x.years, x.indices, x.jumps, x.sources, x._span) for x in (self, other)
        )
        return self.market is other.market and mine == theirs

    @cached_property
    def sizes(self) -> Integers:
        """The market's group g joins the group g modulo 32, as it does in a large book."""
        sizes = self._drawn_sizes
        return np.bincount(np.arange(len(sizes)) % GROUPS, sizes).astype(np.int64)

    @cached_property
    def _followed(self) -> dict[int, str]:
        """The market's indices, by row."""
        return {row: x for row, x in enumerate(self.sources) if isinstance(x, str)}

    def _with_bond_funds(self, block: Block) -> Block:
        for row, duration in enumerate(self.sources):
            if not isinstance(duration, str):
                prices = block.prices((max(duration, 1.0), max(duration - 1, 0.0)))
                block.growth[:, row] = prices[1:, 1] / prices[:-1, 0]
        return block

    @cached_property
    def _sources(self) -> list[Any]:
        assert isinstance(self.market, Market)
        mixes = [{name: 1.0} for name in self._followed.values() or [FUND]]
        dates = np.arange(self._span + 1.0)
        return [Sampled(self.market).paths(dates, self.draw, weights=mix) for mix in mixes]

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
            tables.append(PathTable(rows, self._span, paths.factors))
        return tables

    def _block(self, tables: list[PathTable], paths: Sequence[Integers], log_prices: Any) -> Block:
        """`paths` are each group's columns of the tables."""
        longest, first = max(map(len, paths)), tables[0]
        span = longest + -longest % LEAST_SPAN
        lanes = np.full(-(-span * len(paths) // _STRIP) * _STRIP, paths[0][0])
        weights = np.zeros(len(lanes))
        for group, own in enumerate(paths):
            lanes[group * span :][: len(own)], weights[group * span :][: len(own)] = own, 1.0
        growth = np.empty((self.years, len(self.sources), len(lanes)))
        for (place, name), table in zip(self._followed.items(), tables, strict=False):
            growth[:, place] = table.growth[: self.years, lanes]
            growth[0, place] /= 1 + self.jumps.get(name, 0.0)
        discount = np.ones((self.years + 1, len(lanes)))
        np.cumprod(first.discount[: self.years, lanes], axis=0, out=discount[1:])
        factors = first.rates(Sampled(self.market).path_curves(READER).factors)
        factors = factors[:, : self.years + 1, lanes]
        block = Block(weights, span, growth, discount, np.ascontiguousarray(factors), log_prices)
        return self._with_bond_funds(block)

    def _given(self, paths: Sequence[Integers]) -> Block:
        assert isinstance(self.market, Scenarios)
        some = GivenSet(self.market).only(np.concatenate(paths))
        curves = Sampled(some).path_curves(READER)
        names = self._followed.values()
        mixes = [Sampled(some).following({name: 1.0}, READER) for name in names] or [some]
        tables: Any = [Sampled(mix).paths(self.dates, self.draw).held for mix in mixes]
        columns = _end_to_end([len(own) for own in paths])
        return self._block(tables, columns, lambda x: self._log_prices(curves, x))

    @cached_property
    def bundles(self) -> list[Integers]:
        """The groups that run together. They depend only on the number of paths."""
        groups, together = (
            np.arange(len(self.sizes)),
            max(_MOST_SIDE_BY_SIDE // self.sizes.max(), 1),
        )
        folds = (groups[fold::FOLDS] for fold in range(FOLDS))
        return [x[first : first + together] for x in folds for first in range(0, len(x), together)]

    @cached_property
    def _kept(self) -> dict[int, list[Block]]:
        return {}

    def blocks(self, bundle: int) -> Iterable[Block]:
        if self.sizes.sum() * self.years > _MOST_KEPT:
            return self._blocks(self.bundles[bundle])
        if bundle not in self._kept:
            self._kept[bundle] = list(self._blocks(self.bundles[bundle]))
        return self._kept[bundle]

    def _blocks(self, groups: Integers) -> Iterator[Block]:
        sizes = self._drawn_sizes
        if isinstance(self.market, Scenarios):
            group_of = np.arange(len(sizes)).repeat(sizes) % GROUPS
            paths = [np.flatnonzero(group_of == group) for group in groups]
            for at in range(0, max(map(len, paths)), BLOCK):
                yield self._given([own[at : at + BLOCK] for own in paths])
            return
        drawn = chain.from_iterable(range(group, len(sizes), GROUPS) for group in groups.tolist())
        if len(groups) > 1:
            tables = [
                replace(own[0], rows=np.hstack([table.rows for table in own]))
                for own in zip(*map(self._simulated, drawn), strict=True)
            ]
            yield self._block(tables, _end_to_end(self.sizes[groups].tolist()), self._model_prices)
            return
        for tables in map(self._simulated, drawn):
            for first in range(0, tables[0].count, BLOCK):
                lanes = np.arange(first, min(first + BLOCK, tables[0].count))
                yield self._block(tables, [lanes], self._model_prices)

    def along(self, path: Path) -> Block:
        """One path that is given. The world's market is its riskless one."""
        growth = np.empty((self.years, len(self.sources), _STRIP))
        for place, name in self._followed.items():
            growth[:, place] = path.growth({name: 1.0}, self.dates)[:, None]
        discount = path.discount(self.dates)[:, None].repeat(_STRIP, axis=1)
        factors = np.zeros((Sampled(self.market).path_curves(READER).factors, *discount.shape))
        block = Block(np.eye(_STRIP)[0], _STRIP, growth, discount, factors, self._model_prices)
        return self._with_bond_funds(block)

    def one(self, path: int) -> Block:
        """Paths are numbered as in the Scenarios, or in the order in which they are drawn."""
        if isinstance(self.market, Scenarios):
            return self._given([np.array([path])])
        ends = np.cumsum(self._drawn_sizes)
        group = int(np.searchsorted(ends, path, side="right"))
        lane = path - ends[group] + self._drawn_sizes[group]
        return self._block(self._simulated(group), [np.array([lane])], self._model_prices)
