"""The valuation of a chunk of unit-linked policies whose accounts are linear, whatever their
dates."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import (
    LONGEST_TERM,
    Floats,
    Frozen,
    Integers,
    by_year,
    column_and_schedule,
)
from liferisk._base.resources import Workers
from liferisk._core.books.account_tables import GROUPS_SIDE_BY_SIDE, AccountTable, levels_of
from liferisk._core.books.accounts import KIND_NAMES, ROW_NAMES, TERM_NAMES, AccountLoop
from liferisk._core.books.figures import Figures
from liferisk._core.numerics.groups import GroupFit
from liferisk._core.records import in_order
from liferisk.behaviours.base import Behaviour, Never
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Acting, Lapsing
from liferisk.books.columns import rows_by, stable_order
from liferisk.books.valuing.cash import CashSums, aligned_zeros
from liferisk.books.valuing.chunks import Chunk, Pace
from liferisk.books.valuing.grids import Grid, Recent, drawn, grid_at, grids_of
from liferisk.books.valuing.in_core import MARKET_CONTROLS, hazards_of
from liferisk.books.valuing.outcome import Outcome, PolicyError, room_for_noise
from liferisk.contracts.base import Contract
from liferisk.contracts.compiled import side_by_side
from liferisk.contracts.expenses import Expenses
from liferisk.contracts.layout import Numbers, years_of
from liferisk.contracts.protocols import Dated, Linked, Simulated
from liferisk.engines.base import Problem
from liferisk.engines.estimate import group_fit, inflations
from liferisk.engines.protocols import Simulating
from liferisk.engines.simulation.coverage import coverage_cautions
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.errors import InputError
from liferisk.markets.indices import FUND, Weights, require_indices
from liferisk.markets.market import Market
from liferisk.markets.protocols import GivenSet, Modelled, Sampled
from liferisk.markets.sampling.draws import Draw
from liferisk.markets.scenarios import Scenarios

# Beyond these, tables by date and path would take too much memory.
_MOST_PATHS, _MOST_DATES_A_YEAR = 2**14, 12
_PATHS_IN_A_CHUNK, _MOST_UNITS = 2**23, 4096
# Tables by policy and date of about this size stay in the processor's cache.
_POLICY_DATES_AT_ONCE = 2**16
_NO_EXPENSES = Expenses()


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


def _bytes(tables: tuple[Floats, ...]) -> int:
    return sum(table.nbytes for table in tables)


@dataclass(frozen=True, eq=False)
class Accounts:
    """The market's `paths` and the `tables` of accounts are kept for the chunks to come."""

    market: Market | Scenarios
    engine: MonteCarlo
    behaviour: Behaviour
    paths: Recent
    tables: Recent

    def serves(self, stack: Contract) -> NDArray[np.bool_]:
        """By policy, whether it can be valued here."""
        engine, market, behaviour = self.engine, self.market, self.behaviour
        if not Linked(stack).is_linear or engine.tolerance or getattr(engine, "upper_bound", False):
            return np.zeros((), dtype=bool)
        if isinstance(market, Scenarios):
            sizes = GivenSet(market).sizes
            fits = sizes.max() * max(len(sizes), GROUPS_SIDE_BY_SIDE) <= 2 * _MOST_PATHS
        else:
            fits = market.mortality_risk is None and (engine.paths or 0) <= _MOST_PATHS
        if Linked(stack).account_terms().may_surrender and Acting(behaviour).exercises:
            fits = fits and isinstance(behaviour, LapseRates) and Lapsing(behaviour).is_a_table
        return np.asarray(fits & (Dated(stack).per_year <= _MOST_DATES_A_YEAR))

    def path_counts(self, stack: Contract) -> Numbers:
        """By policy. Those of a chunk must have one."""
        if isinstance(self.market, Scenarios):
            return len(self.market)
        return Simulating(self.engine).paths_in_book(grids_of(stack, self.market, False)[-1], 1)

    def table_keys(self, stack: Contract) -> list[Numbers]:
        """Policies that agree in these share a table."""
        dated, terms = Dated(stack), Linked(stack).account_terms()
        grids = grids_of(stack, self.market, False) if isinstance(self.market, Market) else []
        premiums = np.where(terms.premiums < dated.periods - 1, terms.premiums, -1)
        return [*grids, dated.per_year, dated.part_gone, terms.fee, premiums]

    def pace(self, contract: Contract) -> Pace:
        units = min(_PATHS_IN_A_CHUNK // int(np.max(self.path_counts(contract))), _MOST_UNITS)
        return Pace(units, units, any_form=True)

    def value(self, chunk: Chunk) -> Outcome:
        return _Valuing(self, chunk).outcome()


class _Valuing:
    """One chunk."""

    def __init__(self, accounts: Accounts, chunk: Chunk) -> None:
        self._accounts, self._chunk, self._market = accounts, chunk, accounts.market
        self._stack = stack = chunk.units.stack()
        self._terms, self._follows = Linked(stack).account_terms(), Simulated(stack).follows
        require_indices(self._follows, self._market.indices, "follows")
        dated = Dated(stack)
        self._periods, self._part_gone = dated.periods.ravel(), dated.part_gone.ravel()
        self._per_year = dated.per_year.ravel()
        engine, count = accounts.engine, int(np.max(accounts.path_counts(stack)))
        self._draw = Draw(engine.sampling, engine.seed, count)
        self._is_controlled = engine.control_variates and isinstance(self._market, Market)

    @cached_property
    def _sizes(self) -> Integers:
        if isinstance(self._market, Scenarios):
            return GivenSet(self._market).sizes
        return self._draw.group_sizes()

    @cached_property
    def _fit(self) -> GroupFit:
        return group_fit(self._sizes, (1 + MARKET_CONTROLS) * self._is_controlled)

    @cached_property
    def _lanes(self) -> _Lanes:
        return _Lanes.of(self._sizes, self._fit.slots)

    def _dates(self, rows: Integers) -> Floats:
        """By row, up to the longest. After its own end, a policy's dates stand still."""
        periods = self._periods[rows, None]
        steps = np.minimum(np.arange(periods.max() + 1), periods) - self._part_gone[rows, None]
        return np.maximum(steps, 0) / self._per_year[rows, None]

    def _hazards(self) -> tuple[Floats, Integers]:
        """All policies' hazards by period, end to end, and where each one's start."""
        units, order = self._chunk.units, stable_order(self._periods)
        starts = np.zeros(len(units), dtype=np.int64)
        if getattr(self._stack, "mortality", None) is None:
            return np.zeros(self._periods.max()), starts
        blocks, used = [], 0
        cells = np.cumsum(self._periods[order]) // _POLICY_DATES_AT_ONCE
        for rows in (order[places] for places in rows_by([cells], len(order))):
            some = units.take(rows)
            blocks.append(block := hazards_of(some, some.stack(), self._dates(rows)))
            starts[rows], used = used + block.shape[1] * np.arange(len(rows)), used + block.size
        return np.concatenate([block.ravel() for block in blocks]), starts

    def _loop(
        self, figures: Figures, rows: list[str], floors: Floats, cash: CashSums | None
    ) -> AccountLoop:
        terms, costs, lapses = (
            self._terms,
            self._stack.expenses or _NO_EXPENSES,
            self._accounts.behaviour,
        )
        charge, charges = column_and_schedule(terms.surrender_charge, LONGEST_TERM + 1)
        commission, commissions = column_and_schedule(costs.per_premium, LONGEST_TERM + 1)
        rates = np.zeros(LONGEST_TERM + 1)
        if terms.may_surrender and isinstance(lapses, LapseRates):
            rates = Lapsing(lapses).limits.of(by_year(lapses.rates, len(rates)))
        hazards, starts = self._hazards()
        dated, bonds, fund = Dated(self._stack), 1.0, 1.0
        if self._is_controlled and isinstance(self._market, Market):
            bonds = self._market.discount((dated.periods - dated.part_gone) / dated.per_year)
            followed = Sampled(self._market).following(self._follows, "follows")
            assert isinstance(followed, Market)
            fund = Modelled(followed).first_growth
        columns = in_order(
            TERM_NAMES,
            **{
                x: getattr(terms, x)
                for x in ("account", "premium", "invested", "premiums", "roll_up")
            },
            **terms.guarantees,
            **{
                x: getattr(costs, x)
                for x in ("per_policy", "per_account", "per_claim", "inflation")
            },
            periods=dated.periods,
            gone=dated.periods_gone,
            per_year=dated.per_year,
            first=(1 - dated.part_gone) / dated.per_year,
            surrender_charge=charge,
            commission=commission,
            amount=self._chunk.amounts[:, None],
            hazards=starts[:, None],
            bond=bonds,
        )
        places = np.array([ROW_NAMES.index(name) for name in rows], dtype=np.int64)
        sums = (None, None) if cash is None else (cash.sums, cash.corrections)
        return AccountLoop(
            figures, places, floors, fund, side_by_side(columns), hazards, self._periods.max(),
            rates, charges, commissions, *sums,
        )  # fmt: skip

    def _levels(self, grid: Grid | None, weights: Weights) -> tuple[Floats, Floats]:
        """The levels of one index, or of a mix on its own dates, and the discount factors. Both are
        by date and lane."""
        market, paths = self._market, self._lanes.paths

        def given() -> tuple[Floats, Floats]:
            assert isinstance(market, Scenarios)
            levels = {FUND: market.fund, **(market.indices or {})}[next(iter(weights))]
            return levels.T.take(paths, axis=1), market.discount.T.take(paths, axis=1)

        def simulated() -> tuple[Floats, Floats]:
            assert isinstance(market, Market) and grid is not None
            table = drawn(market, grid, self._draw, weights)
            return levels_of(table.growth, paths), levels_of(table.discount, paths)

        key = "lanes", grid, self._draw, weights
        return self._accounts.paths.get(key, given if grid is None else simulated, _bytes)

    def _table(self, grid: Grid | None, row: int, dates: Floats) -> AccountTable:
        """For the policy of that `row` and those that agree with it."""
        fee, premiums = np.ravel(self._terms.fee)[row], int(np.ravel(self._terms.premiums)[row])

        def make() -> AccountTable:
            mixes, shares = [self._follows], [1.0]
            if grid is None or grid.is_shared:
                mixes = [Frozen({name: 1.0}) for name in self._follows]
                shares = list(self._follows.values())
            if isinstance(self._market, Scenarios):
                columns = GivenSet(self._market).columns(dates)
            else:
                assert grid is not None
                columns = grid.columns(dates)
            levels, discounts = zip(*(self._levels(grid, mix) for mix in mixes), strict=True)
            kept = np.exp(-fee / self._per_year[row]), np.exp(-fee * dates[1])
            return AccountTable(
                levels, np.array(shares), discounts[0], self._lanes.weights, self._fit.slots,
                columns.astype(np.int64), *kept, premiums,
            )  # fmt: skip

        # The paths' cache stands for the market.
        key = self._accounts.paths, grid, self._draw, self._follows, dates.tobytes(), fee, premiums
        return self._accounts.tables.get(key, make, lambda table: table.size)

    def _run(self, loop: AccountLoop) -> tuple[str, ...]:
        """Value the policies table by table, and give the cautions about the paths."""
        units, keys = self._chunk.units, self._accounts.table_keys(self._stack)
        longest_by_grid: dict[Grid | None, int] = {}
        for rows in rows_by(keys, len(units)):
            longest = int(rows[self._periods[rows].argmax()])
            dates = self._dates(np.array([longest]))[0]
            grid = grid_at(keys[:4], longest) if isinstance(self._market, Market) else None
            try:
                table = self._table(grid, longest, dates)
            except InputError as error:
                raise PolicyError(int(units.positions[longest]), error) from None
            loop.value(table, rows, years_of(dates[1:]))
            longest_by_grid[grid] = max(longest_by_grid.get(grid, longest), longest, key=self._end)
        if self._is_controlled or self._chunk.is_brief:
            return ()
        cautions = [x for grid, row in longest_by_grid.items() for x in self._cautions(grid, row)]
        return tuple(dict.fromkeys(cautions))

    def _end(self, row: int) -> float:
        return float((self._periods[row] - self._part_gone[row]) / self._per_year[row])

    def _cautions(self, grid: Grid | None, row: int) -> tuple[str, ...]:
        """Whether the paths lack the fund's rare outcomes, by the end of that row's policy."""
        problem = Problem(self._chunk.units.contract(row), self._market, Never(), Workers(1))
        fund = np.zeros(0)
        if grid is not None:
            (end,), follows = grid.columns(np.array([self._end(row)])), self._follows
            mix = (
                Frozen({max(follows, key=follows.__getitem__): 1.0}) if grid.is_shared else follows
            )
            levels, discounts = self._levels(grid, mix)
            by_lane = (levels[end] * discounts[end] * self._lanes.weights).reshape(
                -1, self._sizes.max(), GROUPS_SIDE_BY_SIDE
            )
            fund = by_lane.sum(axis=1).ravel()[: len(self._sizes)]
            problem = Problem(
                problem.contract,
                Sampled(self._market).following(mix, "follows"),
                Never(),
                Workers(1),
            )
        return coverage_cautions(problem, self._sizes, fund)

    def outcome(self) -> Outcome:
        chunk, fit, count = self._chunk, self._fit, len(self._chunk.units)
        components = [] if chunk.is_brief else self._terms.components
        names = ["value", "european", "option", *components]
        rows = ["value", "european", *components, *["control"] * self._is_controlled]
        values, errors = np.empty((2, len(names), count))
        noise = room_for_noise(chunk, len(names), fit.groups)
        total_noise, floors = aligned_zeros(len(names), fit.slots), np.ones(MARKET_CONTROLS)
        figures = Figures(
            np.zeros((len(rows), 1, 2)), self._is_controlled, 1, np.ones(len(rows), np.int64), fit,
            inflations(fit), np.zeros((MARKET_CONTROLS, fit.groups)), floors, values, errors, noise,
            total_noise,
        )  # fmt: skip
        cash = None
        if not chunk.is_brief:
            last_year = years_of((self._periods - self._part_gone) / self._per_year).max()
            cash = CashSums(last_year, len(KIND_NAMES), fit.slots)
        cautions = self._run(self._loop(figures, rows, floors, cash))
        total_noise = total_noise[:, : fit.groups]
        if cash is None:
            return Outcome(names[:1], values[:1], errors[:1], noise[:1], total_noise[:1])
        flows = _as_the_contract_has_them(cash, self._terms.signs).flows(
            self._terms.signs, self._sizes
        )
        return Outcome(names, values, errors, noise, total_noise, *flows, cautions)


def _as_the_contract_has_them(cash: CashSums, signs: Mapping[str, int]) -> CashSums:
    """Its kinds of flow in its own order, and each benefit with its guarantee."""
    shown = CashSums(len(cash.sums) - 2, len(signs), cash.sums.shape[2])
    for place, name in enumerate(signs):
        for kind in (KIND_NAMES.index(x) for x in (name, f"{name}_guarantee") if x in KIND_NAMES):
            shown.sums[:, place] += cash.sums[:, kind]
            shown.corrections[:, place] += cash.corrections[:, kind]
    return shown
