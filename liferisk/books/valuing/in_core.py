"""The valuation of a chunk in one call to the core."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats, Integers
from liferisk._base.resources import Workers, aligned_zeros
from liferisk._core.books.chunk import CashBook, ChunkLoop, MarketMeans
from liferisk._core.books.figures import Figures
from liferisk._core.books.walks import Walker
from liferisk._core.engines.cohort import Fitter, Rule
from liferisk.behaviours.base import FixedTime, Optimal
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Acting, Lapsing
from liferisk.books.columns import ranks, rows_by
from liferisk.books.parts import Part
from liferisk.books.valuing.cash import CashSums
from liferisk.books.valuing.chunks import Chunk, Pace, stage_of, walk_starts
from liferisk.books.valuing.grids import Grid, Recent, drawn, grid_at, grids_of
from liferisk.books.valuing.outcome import Outcome, room_for_noise
from liferisk.books.valuing.recipes import legs_of, recipe_of
from liferisk.books.valuing.tiles import BookPaths, Tiling, on_own_dates, tiled, tiling_of
from liferisk.contracts.base import Contract
from liferisk.contracts.compiled import side_by_side
from liferisk.contracts.protocols import Dated, Simulated, Stacked
from liferisk.engines.base import Problem
from liferisk.engines.estimate import group_fit, inflations
from liferisk.engines.exercise.mesh import MeshSize, unfitted_mesh
from liferisk.engines.exercise.shortfall import shortfall_cautions
from liferisk.engines.exercise.stopping import unfitted_stopping
from liferisk.engines.protocols import Simulating
from liferisk.engines.simulation.coverage import coverage_cautions
from liferisk.engines.simulation.least_squares import LeastSquares
from liferisk.engines.simulation.monte_carlo import GIVEN, MonteCarlo, halves_of
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.protocols import GivenSet, Modelled, Sampled
from liferisk.markets.sampling.draws import Draw
from liferisk.markets.sampling.path_table import PathTable
from liferisk.markets.scenarios import Scenarios

# A chunk takes a tenth of a second or so: long enough to hide Python, short enough for Ctrl-C.
_STEPS_IN_A_CHUNK = 2**26
_MOST_UNITS = 3 * 2**12
_MOST_UNIT_DATES = 2**19
_MOST_PATH_BYTES = 2**29
# Beyond these, a table of paths that many terms share would take too much memory.
MOST_SHARED_PATHS, MOST_DATES_A_YEAR = 2**14, 12
MARKET_CONTROLS = 3


def needs_each_alone(engine: MonteCarlo) -> bool:
    """A tolerance and an upper bound are found for one policy at a time."""
    return bool(engine.tolerance or getattr(engine, "upper_bound", False))


@dataclass(frozen=True, eq=False)
class InCore:
    """For policies with the shape of the problem's contract, which is a built-in one and the
    longest of them. `market` has all its indices. The `tables` of its paths, and their `tiles`, are
    kept for the chunks to come."""

    problem: Problem
    engine: MonteCarlo
    market: Market | Scenarios
    tables: Recent
    tiles: Recent

    @property
    def is_possible(self) -> bool:
        """Otherwise the policies are valued one by one."""
        layout, behaviour = self.problem.layout, self.problem.behaviour
        if needs_each_alone(self.engine):
            return False
        is_large = 8 * 4 * layout.periods * self._tiling.lanes > _MOST_PATH_BYTES
        if layout.random_mortality or (is_large and not self._shares_paths):
            return False
        if not self.problem.exercises or isinstance(behaviour, FixedTime):
            return True
        if isinstance(behaviour, LapseRates):
            return bool(layout.ends[Lapsing(behaviour).choice(layout)])
        if not (self._is_fitted and isinstance(self.engine, LeastSquares)):
            return False
        return layout.only_stops or self._mesh is not None

    @cached_property
    def _shares_paths(self) -> bool:
        """Whether it takes its paths from a table that serves other terms too."""
        count = len(self.market) if isinstance(self.market, Scenarios) else self.engine.paths or 0
        per_year = Dated(self.problem.contract).per_year
        return bool(count <= MOST_SHARED_PATHS and per_year <= MOST_DATES_A_YEAR)

    @property
    def spans_stages(self) -> bool:
        """Whether a chunk may have many terms and policy years. A fitted rule or a fixed plan is
        made for one."""
        behaviour = self.problem.behaviour
        acts = bool(self.problem.layout.actions) and Acting(behaviour).exercises
        return self._shares_paths and (isinstance(behaviour, LapseRates) or not acts)

    @cached_property
    def _mesh(self) -> MeshSize | None:
        if self._is_fitted and isinstance(self.engine, LeastSquares):
            return Simulating(self.engine).mesh_size(self.problem)
        return None

    @property
    def pace(self) -> Pace:
        periods = self.problem.layout.periods
        effort = 8 if self._is_fitted else 1 + self._may_close if self._is_by_table else 4
        steps = periods * self._tiling.lanes * effort * self._actions
        walks = max(_STEPS_IN_A_CHUNK // (steps + 6 * (self._mesh.work if self._mesh else 0)), 1)
        units = max(min(_MOST_UNITS, _MOST_UNIT_DATES // periods), 1)
        years = Acting(self.problem.behaviour).policy_years
        return Pace(walks, units, not self._is_fitted, self._is_fitted, policy_years=years)

    @property
    def _actions(self) -> int:
        """The effort of a fitted rule, by which the default number of paths is cut."""
        layout = self.problem.layout
        return len(layout.actions) if self._is_fitted and not layout.only_stops else 1

    @property
    def _is_fitted(self) -> bool:
        return self.problem.exercises and isinstance(self.problem.behaviour, Optimal)

    @cached_property
    def _own_grid(self) -> Grid:
        dated = Dated(self.problem.contract)
        return grid_at([False, dated.per_year, dated.part_gone, dated.periods], 0)

    @cached_property
    def _grid(self) -> Grid:
        """The dates on which a model's paths are drawn."""
        assert isinstance(self.market, Market)
        if not self._shares_paths:
            return self._own_grid
        return grid_at(grids_of(self.problem.contract, self.market, self.problem.layout.cliquet), 0)

    @cached_property
    def _draw(self) -> Draw:
        engine = Simulating(self.engine)
        count = int(engine.paths_in_book(self._grid.steps, self._actions))
        return replace(engine.pricing_draw(self.problem, self._actions), paths=count)

    @cached_property
    def _sizes(self) -> Integers:
        if isinstance(self.problem.market, Market):
            return self._draw.group_sizes()
        return GivenSet(self.problem.market).sizes

    @property
    def _sides(self) -> list[range]:
        """On given scenarios, each half is priced by the rule that is fitted on the other."""
        if self._is_fitted and not isinstance(self.problem.market, Market):
            return halves_of(len(self._sizes))
        return [range(len(self._sizes))]

    @cached_property
    def _tiling(self) -> Tiling:
        return tiling_of(self._sizes, self._sides)

    @cached_property
    def _is_by_table(self) -> bool:
        """Whether the same share of the holders leaves on every path on which they may."""
        lapses = self.problem.behaviour
        if not self.problem.exercises:
            return True
        if not isinstance(lapses, LapseRates) or Lapsing(lapses).is_dynamic:
            return False
        # Partial surrenders change the state, so one walk cannot serve both.
        return not Lapsing(lapses).has_partial

    @cached_property
    def _may_close(self) -> bool:
        """Whether holders leave by a table, but cannot on some paths."""
        layout, lapses = self.problem.layout, self.problem.behaviour
        if not (self.problem.exercises and self._is_by_table and isinstance(lapses, LapseRates)):
            return False
        return not layout.actions[Lapsing(lapses).choice(layout) - 1].always_open

    def _table(self, vintages: list[Contract]) -> tuple[int, Floats]:
        """The action, and by vintage the share that takes it at each date."""
        layout, lapses = self.problem.layout, self.problem.behaviour
        if not (self.problem.exercises and self._is_by_table and isinstance(lapses, LapseRates)):
            return 0, np.zeros((len(vintages), len(layout.dates)))
        choice = Lapsing(lapses).choice(layout)
        shares = [Lapsing(lapses).shares(layout, Simulated(each).elapsed) for each in vintages]
        return choice, np.array(shares) * layout.offered[:, choice]

    @property
    def _controlling(self) -> Market | None:
        """Given scenarios are taken as they are, even if they leak."""
        market = self.problem.market
        return market if self.engine.control_variates and isinstance(market, Market) else None

    def _given_paths(self) -> BookPaths:
        contract, dates = Simulated(self.problem.contract), self.problem.layout.dates

        def make() -> BookPaths:
            table = Sampled(self.problem.market).paths(dates, GIVEN).table(Workers(1))
            return tiled(table, self._tiling, with_means=False)

        # Given scenarios serve a scheduled contract on dates that they refuse to any other.
        key = self._own_grid, contract.follows, contract.is_scheduled, len(self._sides)
        return self.tiles.get(key, make, lambda paths: paths.size)

    def _drawn_paths(self, market: Market) -> BookPaths:
        """Up to the grid's horizon, so that they serve all terms."""
        problem, grid, draw = self.problem, self._grid, self._draw
        own = self._own_grid._replace(steps=grid.steps * self._own_grid.per_year // grid.per_year)
        follows, factors = Simulated(problem.contract).follows, None
        if self._is_fitted:  # The rule knows only the factors that are random before its end.
            factors = Sampled(problem.market).paths(problem.layout.dates, draw).factors

        def make() -> BookPaths:
            if grid.is_shared:
                table = on_own_dates(market, grid, own, draw, follows, self.tables)
            else:
                table = drawn(market, grid, draw, follows)
            if factors not in (None, table.names):
                known = {name: table.factors[name] for name in factors or ()}
                table = PathTable.of(table.growth, table.discount, known)
            return tiled(table, self._tiling, with_means=True)

        return self.tiles.get((grid, own, draw, follows, factors), make, lambda paths: paths.size)

    def _rule_for(self, vintage: Contract) -> Rule:
        """One that is not fitted, on the dates of the longest policy."""
        problem = replace(self.problem, contract=vintage)
        problem.layout = self.problem.layout
        rule = Simulating(self.engine).conduct(problem, lambda *_: problem.paths(GIVEN)).rule
        assert rule is not None
        return rule

    def _fitted_rules(self, leaders: Part, rows: Floats) -> list[tuple[Rule, Fitter | None]]:
        problem, engine = self.problem, Simulating(self.engine)
        assert isinstance(self.engine, LeastSquares)
        given = [] if isinstance(problem.market, Market) else self._sides[::-1]
        samples = [problem.paths(GIVEN).part(side) for side in given]
        if self._mesh is not None:
            contracts = [leaders.contract(row) for row in range(len(leaders))]
            moves = [engine.moves(problem, self._mesh, each) for each in samples]
            moves = moves or [engine.moves(problem, self._mesh, None)]
            return [unfitted_mesh(problem, self._mesh, each, contracts, rows) for each in moves]
        samples = samples or [engine.training_paths(problem, 1, False)]
        fits = (unfitted_stopping(problem, s, engine.basis(problem, s)) for s in samples)
        return [(fit.rule, fit.sample) for fit in fits]

    def _walker(
        self, leaders: Part, stack: Contract, rows: Floats, paths: BookPaths, needs_european: bool
    ) -> tuple[Walker, Integers]:
        """With each leader's vintage: policies of one have the same lapse rates ahead of them."""
        years = stage_of(stack, Acting(self.problem.behaviour).policy_years)[-1]
        _, firsts, places = np.unique(np.ravel(years), return_index=True, return_inverse=True)
        vintages = [leaders.contract(row) for row in firsts.tolist()]
        rules: list[list[tuple[Rule, Fitter | None]]] = []
        if self._is_fitted:
            rules = [self._fitted_rules(leaders, rows)]
        elif not self._is_by_table:
            rules = [[(self._rule_for(each), None)] for each in vintages]
        conduct = *self._table(vintages), rules, needs_european, self._may_close
        return Walker(self.problem.kernel, paths.source, *conduct), places

    def _order(
        self, rows: Floats, periods: Integers, vintages: Integers
    ) -> tuple[Integers, NDArray[np.bool_]]:
        """Runs that differ only in their periods become neighbours, shortest first. With that,
        whether each goes on from the one before."""
        going_on = np.zeros(len(rows), dtype=bool)
        if not self._is_by_table or self._may_close or periods.min() == periods.max():
            return np.arange(len(rows)), going_on
        whole = np.ascontiguousarray(rows.reshape(len(rows), -1)).view(f"V{rows[0].nbytes}")
        alike = ranks([np.unique(whole.ravel(), return_inverse=True)[1], vintages], len(rows))
        order = np.lexsort([periods, alike])
        going_on[1:] = np.diff(alike[order]) == 0
        return order, going_on

    def _market_means(self, paths: BookPaths) -> MarketMeans | None:
        market, dates = self._controlling, self.problem.layout.dates
        if market is None:
            return None
        fund, discount = paths.fund[: len(dates)], paths.discount[: len(dates)]
        bonds = np.asarray(market.discount(dates))
        return MarketMeans(fund, discount, Modelled(market).first_growth, bonds)

    def _hazards(self, units: Part, stack: Contract, periods: Integers) -> Floats:
        """One row of dates for all is much the quickest, and what follows a policy's end is not
        used. But a table may stop short of it, and a shock to the coming year looks at all that
        year's dates."""
        dates = self.problem.layout.dates
        try:
            table = hazards_of(units, stack, dates)
            rows = np.flatnonzero((dates[periods] < 1) & (periods < len(dates) - 1))
        except InputError:
            table, rows = np.zeros((len(units), len(dates) - 1)), np.arange(len(units))
        if len(rows):
            some = units.take(rows)
            own = dates[np.minimum(np.arange(len(dates)), periods[rows, None])]
            table[rows] = hazards_of(some, some.stack(), own)
        return table

    def _cautions(self, paths: BookPaths) -> tuple[str, ...]:
        cautions = shortfall_cautions(self.problem, self._mesh) if self._is_fitted else ()
        is_controlled = self._controlling is not None
        fund = paths.fund[min(self.problem.layout.periods, len(paths.fund) - 1)]
        return cautions + coverage_cautions(self.problem, self._sizes, fund, is_controlled)

    def value(self, chunk: Chunk) -> Outcome:
        layout, units, pace, market = self.problem.layout, chunk.units, self.pace, self.market
        paths = self._drawn_paths(market) if isinstance(market, Market) else self._given_paths()
        stack = units.stack()
        starts = walk_starts(units, pace, stack)
        leading = units.take(starts)
        leaders = stack if len(starts) == len(units) else leading.stack()
        Stacked(leaders).require_curves(layout)
        if pace.linear:
            walks = Stacked(leaders).walks(layout.dates)
            multiples = [*Stacked(stack).multiples_of_walks(), *Stacked(stack).apart()]
        else:
            walks, multiples = [Stacked(leaders).rows(layout.dates)], [1.0]
        legs = legs_of(layout, len(walks), pace.linear)
        recipe = recipe_of(leaders, layout, self._controlling)
        is_guarded = self._is_fitted and layout.bare is None
        names = ["value", "european", "option", *recipe.components]
        if chunk.is_brief:
            recipe, names = recipe.shortened(1 + is_guarded), names[: 3 if is_guarded else 1]
            legs[:, ~recipe.multiples.any(axis=(0, 2))] = -1
        fit = group_fit(self._sizes, recipe.controls + MARKET_CONTROLS if self._controlling else 0)
        values, errors = np.empty((2, len(names), len(units)))
        noise = room_for_noise(chunk, len(names), fit.groups)
        total_noise = aligned_zeros((len(names), fit.slots), np.float64)
        figures = Figures(
            recipe.multiples, recipe.controls, len(layout.dates), recipe.legs_used(legs), fit,
            inflations(fit), np.zeros((MARKET_CONTROLS, fit.groups)), np.ones(MARKET_CONTROLS),
            values, errors, noise, total_noise,
        )  # fmt: skip
        shown = [flow for flow in layout.flows if flow.shown and not chunk.is_brief]
        signs = {flow.name: flow.sign for flow in shown}
        kinds = [list(signs).index(flow.name) if flow in shown else -1 for flow in layout.flows]
        cash = CashSums(layout.years[-1], len(signs), fit.slots)
        needs_european = bool(recipe.multiples[..., 0].any())
        walker, vintages = self._walker(leading, leaders, walks[0], paths, needs_european)
        periods = Dated(stack).periods.ravel()
        rows = np.stack([_for_all(each, len(starts)) for each in walks], axis=1)
        ChunkLoop(
            walker,
            figures,
            CashBook(layout.years, np.array(kinds, np.int64), cash.sums, cash.corrections),
            legs,
            rows,
            _for_all(recipe.constants, len(starts)),
            np.append(starts[1:], len(units)),
            periods[starts],
            vintages,
            *self._order(rows, periods[starts], vintages),
            _for_all(side_by_side(multiples), len(units)),
            chunk.amounts,
            self._hazards(units, stack, periods),
            self._market_means(paths),
            is_guarded,
        ).value()
        total_noise, cautions = total_noise[:, : fit.groups], self._cautions(paths)
        if chunk.is_brief:
            found = values[:1], errors[:1], noise[:1], total_noise[:1]
            return Outcome(names[:1], *found, cautions=cautions)
        flows = cash.flows(signs, self._sizes)
        return Outcome(names, values, errors, noise, total_noise, *flows, cautions)


def _for_all(rows: Floats, count: int) -> Floats:
    return np.broadcast_to(rows, (count, rows.shape[1]))


def hazards_of(units: Part, stack: Contract, dates: Floats) -> Floats:
    """By unit and period. Each unit may have its own row of `dates`."""
    table = np.zeros((len(units), dates.shape[-1] - 1))
    if getattr(stack, "mortality", None) is None:
        return table
    if "mortality" not in units.columns:
        return Stacked(stack).hazards(dates)
    for rows in rows_by([units.columns["mortality"]], len(units)):
        own_dates = dates[rows] if dates.ndim > 1 else dates
        table[rows] = Stacked(units.take(rows).stack()).hazards(own_dates)
    return table
