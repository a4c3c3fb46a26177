"""The tables on which a stack of linear accounts is valued, and the paths behind them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import (
    Floats,
    Frozen,
    Integers,
)
from liferisk._base.resources import Workers
from liferisk._core.books.account_tables import GROUPS_SIDE_BY_SIDE, AccountTable, levels_of
from liferisk.behaviours.base import Behaviour, Never
from liferisk.behaviours.by_age import of_one_age
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Lapsing, withdraw_in_part
from liferisk.books.columns import coded, rows_by, stable_order
from liferisk.books.parts import Part
from liferisk.books.valuing.grids import Grid, Recent, drawn, grid_at, grids_of
from liferisk.books.valuing.in_core import hazards_of
from liferisk.contracts.base import Contract
from liferisk.contracts.layout import Numbers
from liferisk.contracts.protocols import Dated, Linked, Simulated
from liferisk.contracts.standing import AccountTerms
from liferisk.engines.base import Problem
from liferisk.engines.simulation.coverage import coverage_cautions
from liferisk.markets.indices import FUND, Weights, require_indices
from liferisk.markets.market import Market
from liferisk.markets.protocols import GivenSet, Sampled
from liferisk.markets.sampling.draws import Draw
from liferisk.markets.scenarios import Scenarios

# The core works on whole strips of so many groups.
_STRIP = 32
# Tables by policy and date of about this size stay in the processor's cache.
_POLICY_DATES_AT_ONCE = 2**16


class _Lanes(NamedTuple):
    """Which of the `paths` each lane holds, and its weight in its group's mean."""

    paths: Integers
    weights: Floats

    @staticmethod
    def of(sizes: Integers, slots: int) -> "_Lanes":
        groups = np.arange(slots).reshape(-1, 1, GROUPS_SIDE_BY_SIDE)
        members, real = np.arange(sizes.max())[:, None], np.minimum(groups, len(sizes) - 1)
        is_path = (groups < len(sizes)) & (members < sizes[real])
        paths = (np.cumsum(sizes) - sizes)[real] + members * is_path
        return _Lanes(paths.ravel(), (is_path / sizes[real]).ravel())


def _bytes(tables: tuple[Floats, Floats | Integers]) -> int:
    return sum(table.nbytes for table in tables)


def _withdrawing(terms: AccountTerms, behaviour: Behaviour) -> LapseRates | None:
    """The behaviour, if it has these holders make partial surrenders."""
    withdraws = withdraw_in_part(behaviour, terms.may_surrender)
    return behaviour if withdraws and isinstance(behaviour, LapseRates) else None


def table_keys(stack: Contract, market: Market | Scenarios, behaviour: Behaviour) -> list[Numbers]:
    """Policies that agree in these share a table."""
    dated, terms = Dated(stack), Linked(stack).account_terms()
    grids = grids_of(stack, market, False) if isinstance(market, Market) else []
    premiums = np.where(terms.premiums < dated.periods - 1, terms.premiums, -1)
    keys = [*grids, dated.per_year, dated.part_gone, terms.fee, premiums]
    if (lapses := _withdrawing(terms, behaviour)) is not None:
        years = np.size(of_one_age(lapses.partial)) - 1
        gone = np.minimum(dated.periods_gone, years * dated.per_year)
        keys.append(np.where(dated.has_premiums_to_come, gone, -1))
    return keys


class AccountTables:
    """For the policies of a `stack`, by row. The market's `paths` and the `tables` are kept for
    later stacks."""

    def __init__(
        self,
        stack: Contract,
        market: Market | Scenarios,
        behaviour: Behaviour,
        draw: Draw,
        paths: Recent,
        tables: Recent,
    ) -> None:
        self.market, self._draw, self._paths, self._tables = market, draw, paths, tables
        self.follows, self._terms = Simulated(stack).follows, Linked(stack).account_terms()
        require_indices(self.follows, market.indices, "follows")
        dated = Dated(stack)
        self.periods, self._part_gone = dated.periods.ravel(), dated.part_gone.ravel()
        self._per_year, self._has_premiums = (
            dated.per_year.ravel(),
            dated.has_premiums_to_come.ravel(),
        )
        self.ends = (self.periods - self._part_gone) / self._per_year
        self.keys = table_keys(stack, market, behaviour)
        self._lapses, self._elapsed = _withdrawing(self._terms, behaviour), Simulated(stack).elapsed
        self.sizes = GivenSet(market).sizes if isinstance(market, Scenarios) else draw.group_sizes()
        self._slots = len(self.sizes) + -len(self.sizes) % _STRIP

    @cached_property
    def _lanes(self) -> _Lanes:
        return _Lanes.of(self.sizes, self._slots)

    def dates(self, rows: Integers) -> Floats:
        """By row, up to the longest. After its own end, a policy's dates stand still."""
        periods = self.periods[rows, None]
        steps = np.minimum(np.arange(periods.max() + 1.0), periods)
        steps -= self._part_gone[rows, None]
        steps[:, 0] = 0
        steps /= self._per_year[rows, None]
        return steps

    def hazards(self, units: Part) -> tuple[Floats, Integers]:
        """Those of the stack's `units` by period, end to end, and where each one's start. Most
        shocks leave them alone, so they are kept."""
        stack = units.stack()
        if stack.mortality is None:
            return np.zeros(self.periods.max()), np.zeros(len(units), dtype=np.int64)

        def make() -> tuple[Floats, Integers]:
            order, starts = stable_order(self.periods), np.zeros(len(units), dtype=np.int64)
            blocks, used = [], 0
            for places in rows_by(
                [self.periods[order].cumsum() // _POLICY_DATES_AT_ONCE], len(order)
            ):
                some = units.take(rows := order[places])
                blocks.append(block := hazards_of(some, some.stack(), self.dates(rows)))
                starts[rows], used = used + block.shape[1] * np.arange(len(rows)), used + block.size
            return np.concatenate([block.ravel() for block in blocks]), starts

        lives = coded(units.column("mortality"))
        columns = stack.age, stack.elapsed, self.periods, self._per_year, lives.codes
        key = tuple(lives.choices), *(column.tobytes() for column in columns)
        return self._tables.get(key, make, _bytes)

    def grid(self, row: int) -> Grid | None:
        """None on given scenarios."""
        return None if isinstance(self.market, Scenarios) else grid_at(self.keys[:4], row)

    def _shares(self, grid: Grid | None) -> dict[Weights, float]:
        """The funds that the paths hold apart, and the share of each in the policies' mix."""
        if grid is not None and not grid.is_shared:
            return {self.follows: 1.0}
        return {Frozen({name: 1.0}): share for name, share in self.follows.items()}

    def _levels(self, grid: Grid | None, fund: Weights) -> tuple[Floats, Floats]:
        """The `fund`'s levels and the discount factors, both by date and lane."""
        market, paths = self.market, self._lanes.paths

        def make() -> tuple[Floats, Floats]:
            if isinstance(market, Scenarios):
                levels = {FUND: market.fund, **(market.indices or {})}[next(iter(fund))]
                return levels.T.take(paths, axis=1), market.discount.T.take(paths, axis=1)
            assert grid is not None
            table = drawn(market, grid, self._draw, fund)
            return levels_of(table.growth, paths), levels_of(table.discount, paths)

        return self._paths.get(("lanes", grid, self._draw, fund), make, _bytes)

    def _columns(self, grid: Grid | None, dates: Floats) -> Integers:
        if isinstance(self.market, Scenarios):
            return GivenSet(self.market).columns(dates).astype(np.int64)
        assert grid is not None
        return grid.columns(dates)

    @cached_property
    def _longest_alike(self) -> Integers:
        """By row, the longest of those whose keys differ only for the partial surrenders."""
        longest = np.empty(len(self.periods), dtype=np.int64)
        for rows in rows_by(self.keys[:-1], len(longest)):
            longest[rows] = rows[self.periods[rows].argmax()]
        return longest

    def pair(self, row: int, dates: Floats) -> tuple[AccountTable, AccountTable]:
        """For the policy of that `row`, which has these `dates`, and shorter ones with its keys:
        the table with partial surrenders, and the one without. Only premiums call for two."""
        if self._lapses is None or not self._has_premiums[row]:
            return (table := self._table(row, dates, np.zeros(len(dates) - 1))), table
        longest = self._longest_alike[row]
        (further,) = self.dates(np.array([longest]))
        untouched = self._table(longest, further, np.zeros(len(further) - 1))
        withdrawn = Lapsing(self._lapses).partial_shares(dates, np.ravel(self._elapsed)[row])
        return self._table(row, dates, withdrawn), untouched

    def _table(self, row: int, dates: Floats, withdrawn: Floats) -> AccountTable:
        grid, fee = self.grid(row), np.ravel(self._terms.fee)[row]
        premiums = int(np.ravel(self._terms.premiums)[row])

        def make() -> AccountTable:
            columns, shares = self._columns(grid, dates), self._shares(grid)
            levels, discounts = zip(*(self._levels(grid, fund) for fund in shares), strict=True)
            kept = np.exp(-fee / self._per_year[row]), np.exp(-fee * dates[1])
            return AccountTable(
                levels, np.array(list(shares.values())), discounts[0], self._lanes.weights,
                self._slots, columns, *kept, premiums, withdrawn,
            )  # fmt: skip

        # The paths' cache stands for the market.
        key = self._paths, grid, self._draw, self.follows, dates.tobytes(), fee, premiums
        return self._tables.get((*key, withdrawn.tobytes()), make, lambda table: table.size)

    def cautions(self, row: int, contract: Contract, is_controlled: bool) -> tuple[str, ...]:
        """Whether the paths lack the largest fund's rare outcomes by the end of that row, which
        holds this `contract`."""
        shares = self._shares(grid := self.grid(row))
        fund = max(shares, key=shares.__getitem__)
        (end,) = self._columns(grid, self.ends[[row]])
        levels, discounts = self._levels(grid, fund)
        by_lane = levels[end] * discounts[end] * self._lanes.weights
        by_group = by_lane.reshape(-1, self.sizes.max(), GROUPS_SIDE_BY_SIDE).sum(axis=1).ravel()
        followed = Sampled(self.market).following(fund, "follows")
        problem = Problem(contract, followed, Never(), Workers(1))
        return coverage_cautions(problem, self.sizes, by_group[: len(self.sizes)], is_controlled)
