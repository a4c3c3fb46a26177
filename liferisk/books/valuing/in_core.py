"""The valuation of a chunk in one call to the core."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._core.books.chunk import CashBook, ChunkLoop
from liferisk._core.books.figures import Figures
from liferisk._core.books.walks import Walker
from liferisk._core.engines.cohort import Fitter, Rule
from liferisk.behaviours.base import FixedTime, Optimal
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Lapsing
from liferisk.books.columns import rows_by
from liferisk.books.parts import Part
from liferisk.books.valuing.cash import CashSums
from liferisk.books.valuing.chunks import Chunk, Pace, walk_starts
from liferisk.books.valuing.outcome import Outcome, kept_groups
from liferisk.books.valuing.recipes import legs_of, recipe_of
from liferisk.books.valuing.tiles import BookPaths, Tiling, tiled, tiling_of
from liferisk.contracts.base import Contract
from liferisk.contracts.compiled import side_by_side
from liferisk.contracts.protocols import Simulated, Stacked
from liferisk.engines.base import Problem
from liferisk.engines.estimate import group_fit, inflations
from liferisk.engines.exercise.mesh import MeshSize, unfitted_mesh
from liferisk.engines.exercise.shortfall import shortfall_cautions
from liferisk.engines.exercise.stopping import unfitted_stopping
from liferisk.engines.protocols import Simulating
from liferisk.engines.simulation.coverage import coverage_cautions
from liferisk.engines.simulation.least_squares import LeastSquares
from liferisk.engines.simulation.monte_carlo import GIVEN, MonteCarlo, halves_of
from liferisk.markets.market import Market
from liferisk.markets.protocols import GivenSet, Modelled, Sampled

# A chunk takes a tenth of a second or so: long enough to hide Python, short enough for Ctrl-C.
_STEPS_IN_A_CHUNK = 2**26
_MOST_UNITS = 4096
_MOST_UNIT_DATES = 2**18
_MOST_PATH_BYTES = 2**29
MARKET_CONTROLS = 3


@dataclass(frozen=True, eq=False)
class InCore:
    """For policies with the layout of the problem's contract, which is a built-in one."""

    problem: Problem
    engine: MonteCarlo

    @property
    def is_possible(self) -> bool:
        """Otherwise the policies are valued one by one."""
        layout, behaviour = self.problem.layout, self.problem.behaviour
        if self.engine.tolerance or getattr(self.engine, "upper_bound", False):
            return False
        if (
            layout.random_mortality
            or 8 * 4 * layout.periods * self._tiling.lanes > _MOST_PATH_BYTES
        ):
            return False
        if not self.problem.exercises or isinstance(behaviour, FixedTime):
            return True
        if isinstance(behaviour, LapseRates):
            return bool(layout.ends[Lapsing(behaviour).choice(layout)])
        if not (self._is_fitted and isinstance(self.engine, LeastSquares)):
            return False
        return layout.only_stops or self._mesh is not None

    @cached_property
    def _mesh(self) -> MeshSize | None:
        if self._is_fitted and isinstance(self.engine, LeastSquares):
            return Simulating(self.engine).mesh_size(self.problem)
        return None

    @property
    def pace(self) -> Pace:
        periods = self.problem.layout.periods
        effort = 8 if self._is_fitted else 1 if self._is_by_table else 4
        steps = periods * self._tiling.lanes * effort * self._actions
        walks = max(_STEPS_IN_A_CHUNK // (steps + 6 * (self._mesh.work if self._mesh else 0)), 1)
        units = max(min(_MOST_UNITS, _MOST_UNIT_DATES // periods), 1)
        return Pace(walks, units, linear=not self._is_fitted, apart=self._is_fitted)

    @property
    def _actions(self) -> int:
        """The effort of a fitted rule, by which the default number of paths is cut."""
        layout = self.problem.layout
        return len(layout.actions) if self._is_fitted and not layout.only_stops else 1

    @property
    def _is_fitted(self) -> bool:
        return self.problem.exercises and isinstance(self.problem.behaviour, Optimal)

    @cached_property
    def _sizes(self) -> Integers:
        if isinstance(self.problem.market, Market):
            return Simulating(self.engine).pricing_draw(self.problem, self._actions).group_sizes()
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
        """Whether the same share of the holders leaves on every path."""
        layout, lapses = self.problem.layout, self.problem.behaviour
        if not self.problem.exercises:
            return True
        if not isinstance(lapses, LapseRates) or Lapsing(lapses).is_dynamic:
            return False
        return layout.actions[Lapsing(lapses).choice(layout) - 1].always_open

    def _table(self) -> tuple[int, Floats]:
        """The action, and the share that takes it at each date."""
        layout, lapses = self.problem.layout, self.problem.behaviour
        if not (self.problem.exercises and self._is_by_table and isinstance(lapses, LapseRates)):
            return 0, np.zeros(len(layout.dates))
        choice = Lapsing(lapses).choice(layout)
        shares = Lapsing(lapses).shares(layout, Simulated(self.problem.contract).elapsed)
        return choice, shares * layout.offered[:, choice]

    @property
    def _controlling(self) -> Market | None:
        """Given scenarios are taken as they are, even if they leak."""
        market = self.problem.market
        return market if self.engine.control_variates and isinstance(market, Market) else None

    def _paths(self) -> BookPaths:
        problem = self.problem
        is_given = not isinstance(problem.market, Market)
        draw = GIVEN if is_given else Simulating(self.engine).pricing_draw(problem, self._actions)

        def make() -> BookPaths:
            return tiled(Sampled(problem.market).paths(problem.layout.dates, draw), self._tiling)

        assert problem.shared is not None
        return problem.shared.once((draw, len(self._sides)), make)

    def _rules(self, leaders: Part, rows: Floats) -> list[tuple[Rule, Fitter | None]]:
        problem, engine = self.problem, Simulating(self.engine)
        if self._is_by_table:
            return []
        if not self._is_fitted:
            rule = engine.conduct(problem, lambda *_: problem.paths(GIVEN)).rule
            assert rule is not None
            return [(rule, None)]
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

    def _market_controls(self, paths: BookPaths, leaving: Floats) -> tuple[Floats, Floats, float]:
        """The controls by group, their sizes, and the mean of the discounted fund."""
        market = self._controlling
        if market is None:
            return np.zeros((MARKET_CONTROLS, len(self._sizes))), np.ones(MARKET_CONTROLS), 1.0
        bond = float(market.discount(self.problem.layout.dates[-1]))
        mean = Modelled(market).first_growth
        stopping = -np.diff(np.cumprod(1 - leaving[:-1]), prepend=1, append=0)
        stopped = (stopping[:, None] * paths.fund).sum(axis=0)
        controls = np.array([paths.fund[-1] - mean, paths.discount - bond, stopped - mean])
        return controls, np.array([1.0, bond, 1.0]), mean

    def value(self, chunk: Chunk) -> Outcome:
        layout, units, pace = self.problem.layout, chunk.units, self.pace
        starts, paths = walk_starts(units, pace), self._paths()
        leaders, stack = units.take(starts).stack(), units.stack()
        Stacked(leaders).require_curves(layout)
        if pace.linear:
            walks = Stacked(leaders).walks(layout.dates)
            multiples = [*Stacked(stack).multiples_of_walks(), *Stacked(stack).apart()]
        else:
            walks, multiples = [Stacked(leaders).rows(layout.dates)], [1.0]
        legs = legs_of(layout, len(walks), pace.linear)
        recipe = recipe_of(leaders, layout, self._controlling)
        controls = recipe.controls + MARKET_CONTROLS if self._controlling else 0
        fit = group_fit(self._sizes, controls)
        action, leaving = self._table()
        market_controls, floors, fund = self._market_controls(paths, leaving)

        names = ["value", "european", "option", *recipe.components]
        values, errors = np.empty((2, len(names), len(units)))
        noise = np.empty((*values.shape, kept_groups(fit.groups, chunk.compact)))
        total_noise = np.zeros((len(names), fit.slots))
        figures = Figures(
            recipe.multiples, recipe.controls, len(layout.dates), recipe.legs_used(legs), fit,
            inflations(fit), market_controls, floors, values, errors, noise, total_noise,
        )  # fmt: skip
        signs = {flow.name: flow.sign for flow in layout.flows if flow.shown}
        kinds = [list(signs).index(flow.name) if flow.shown else -1 for flow in layout.flows]
        cash = CashSums(layout.years[-1], len(signs), fit.slots)
        rules = self._rules(units.take(starts), walks[0])
        ChunkLoop(
            Walker(self.problem.kernel, paths.source, action, leaving, rules),
            figures,
            CashBook(layout.years, np.array(kinds, np.int64), cash.sums, cash.corrections),
            legs,
            np.stack([_for_all(rows, len(starts)) for rows in walks], axis=1),
            _for_all(recipe.constants, len(starts)),
            np.append(starts[1:], len(units)),
            _for_all(side_by_side(multiples), len(units)),
            chunk.amounts,
            hazards_of(units, stack, layout.dates),
            fund,
            self._is_fitted and layout.bare is None,
        ).value()
        flows = cash.flows(signs, self._sizes)
        fits = self._is_fitted and isinstance(self.engine, LeastSquares)
        cautions = shortfall_cautions(self.problem, self._mesh) if fits else ()
        if self._controlling is None:
            cautions += coverage_cautions(self.problem, self._sizes, paths.fund[-1])
        return Outcome(names, values, errors, noise, total_noise[:, : fit.groups], *flows, cautions)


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
