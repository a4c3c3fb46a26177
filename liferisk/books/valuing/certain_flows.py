"""The valuation of a chunk of policies whose payments no market moves, whatever their dates."""

from dataclasses import dataclass

import numpy as np

from liferisk._base.dates import SAME_DATE
from liferisk._base.limits import Floats, Integers
from liferisk._base.resources import Workers
from liferisk._core.books.expected import (
    PLACE_NAMES,
    TERM_NAMES,
    Discounts,
    OnCurve,
    OnPaths,
    Projector,
)
from liferisk._core.records import in_order
from liferisk.behaviours.base import Behaviour, Never
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Lapsing
from liferisk.books.columns import ranks, rows_by, run_starts, stable_order
from liferisk.books.valuing.chunks import Chunk
from liferisk.books.valuing.grids import Recent
from liferisk.books.valuing.outcome import NET, Outcome, PolicyError
from liferisk.contracts.compiled import side_by_side
from liferisk.contracts.expenses import NO_EXPENSES
from liferisk.contracts.layout import EXPENSES, Flow, years_of
from liferisk.contracts.protocols import Dated, OnSchedule, Stacked
from liferisk.engines.base import Problem
from liferisk.engines.estimate import Estimate, Estimator
from liferisk.engines.simulation.coverage import coverage_cautions
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.protocols import GivenSet
from liferisk.markets.scenarios import Scenarios

# Tables by leader and date of about this size stay in the processor's cache.
_LEADER_DATES_AT_ONCE = 2**17
# The Projector's figures.
_NET, _EUROPEAN, _FIRST_KIND = range(3)


@dataclass(frozen=True, eq=False)
class CertainFlows:
    """What the `market` gives for discounting is `kept` for the chunks to come."""

    market: Market | Scenarios
    behaviour: Behaviour
    kept: Recent

    def value(self, chunk: Chunk) -> Outcome:
        """Its units have the same number of dates in a year. In a model, the outcome has one group
        and no noise."""
        stack = chunk.units.stack()
        dated, scheduled = Dated(stack), OnSchedule(stack)
        ends = ((dated.periods - dated.part_gone) / dated.per_year).ravel()
        self._require_dates(chunk, ends)
        lapses, rates = False, np.zeros(1)
        if scheduled.may_surrender and isinstance(table := self.behaviour, LapseRates):
            lapses, rates = True, Lapsing(table).limits.of(np.atleast_1d(Lapsing(table).yearly))
        if chunk.is_brief:
            return self._outcome(chunk, ["value"], self._project(chunk, 1 - rates, [_NET], None))

        flows = [*scheduled.flows(), Flow(EXPENSES, shown=stack.expenses is not None)]
        shown = [index for index, flow in enumerate(flows) if flow.shown]
        kinds = [flows[index].name for index in shown]
        expected = np.zeros((years_of(ends).max() + 1, len(flows)))
        figures = [_NET, *[_EUROPEAN] * lapses, *(_FIRST_KIND + index for index in shown)]
        present = self._project(chunk, 1 - rates, figures, expected)
        value, european, components = present[0], present[int(lapses)], present[1 + lapses :]
        means = np.array([value, european, value - european, *components])
        outcome = self._outcome(chunk, ["value", "european", "option", *kinds], means)

        rows = [*(outcome.names.index(kind) for kind in kinds), 0]
        cash = np.zeros((len(rows), 1 + len(expected), 1 + means.shape[2]))
        cash[:, 0, 0] = (outcome.values[rows] * chunk.amounts).sum(axis=1)
        cash[:, 0, 1:] = outcome.total_noise[rows]
        cash[:-1, 1:, 0] = expected.T[shown]
        cash[-1, 1:, 0] = (expected * [flow.sign for flow in flows]).sum(axis=1)
        cautions = self._cautions(chunk, int(ends.argmax()))
        return outcome._replace(kinds=[*kinds, NET], flows=cash, cautions=cautions)

    def _require_dates(self, chunk: Chunk, ends: Floats) -> None:
        if isinstance(self.market, Scenarios):
            try:
                GivenSet(GivenSet(self.market).discounting()).columns(ends)
            except InputError as error:
                raise PolicyError(int(chunk.units.positions[ends.argmax()]), error) from None

    def _cautions(self, chunk: Chunk, longest: int) -> tuple[str, ...]:
        if isinstance(self.market, Market):
            return ()
        problem = Problem(chunk.units.contract(longest), self.market, Never(), Workers(1))
        return coverage_cautions(problem, GivenSet(self.market).sizes, np.zeros(0))

    def _outcome(self, chunk: Chunk, names: list[str], means: Floats) -> Outcome:
        """`means` are by figure, unit and group of paths."""
        if isinstance(self.market, Market):
            nothing = np.zeros(means.shape)
            return Outcome(names, means[..., 0], nothing[..., 0], nothing, nothing[:, 0].copy())
        values, noise = Estimator(GivenSet(self.market).sizes).regress(np.ascontiguousarray(means))
        errors = np.sqrt(np.square(noise).sum(axis=2))
        figures = map(Estimate, values, errors, noise.transpose(0, 2, 1))
        return Outcome.of(dict(zip(names, figures, strict=True)), chunk.amounts, chunk.compact)

    def _discounts(self, dates: Floats, periods: Integers) -> tuple[Discounts, int]:
        """For rows of `dates`, of which so many `periods` are needed. Also the number of groups."""
        market, is_needed = self.market, np.arange(dates.shape[1]) <= periods[:, None]
        if isinstance(market, Scenarios):
            dates = dates * is_needed
            columns = GivenSet(GivenSet(market).discounting()).columns(dates).astype(np.int64)
            since, sizes = dates - market.times[columns], GivenSet(market).sizes
            levels, slopes = self.kept.get(
                "discounts", lambda: _by_date(market), lambda x: x.nbytes
            )
            return OnPaths(columns, since * (since > SAME_DATE), levels, slopes, sizes), len(sizes)

        def bonds() -> Floats:
            table = np.zeros(dates.shape)
            table[is_needed] = market.discount(dates[is_needed])
            return table

        key = "bonds", dates[:, 1:3].tobytes(), periods.tobytes()
        return OnCurve(self.kept.get(key, bonds, lambda table: table.nbytes)), 1

    def _project(
        self, chunk: Chunk, staying: Floats, figures: list[int], expected: Floats | None
    ) -> Floats:
        """The present values by figure, unit and group. Adds to `expected`."""
        kinds = list(rows_by(chunk.units.kinds(), len(chunk.units)))
        if len(kinds) == 1:
            return self._project_stack(chunk, staying, figures, expected)
        stacks = (Chunk(chunk.units.take(rows), chunk.amounts[rows]) for rows in kinds)
        present = [self._project_stack(each, staying, figures, expected) for each in stacks]
        return np.concatenate(present, axis=1)[:, np.concatenate(kinds).argsort()]

    def _project_stack(
        self, chunk: Chunk, staying: Floats, figures: list[int], expected: Floats | None
    ) -> Floats:
        """Of the units that share their schedules, the longest is the leader. Those that share
        their dates have one phase."""
        units, stack = chunk.units, chunk.units.stack()
        dated, scheduled = Dated(stack), OnSchedule(stack)
        per_year, periods = int(np.max(dated.per_year)), dated.periods.ravel()
        parts, phases = np.unique(dated.part_gone.ravel(), return_inverse=True)
        longest = np.zeros(len(parts), dtype=np.int64)
        np.maximum.at(longest, phases, periods)
        dates = np.maximum(np.arange(periods.max() + 1) - parts[:, None], 0) / per_year
        discounts, groups = self._discounts(dates, longest)
        projector = Projector(
            per_year, dates, years_of(dates), discounts, np.repeat(staying, per_year),
            np.array(figures, dtype=np.int64), expected,
        )  # fmt: skip

        shared = ranks(scheduled.schedule_keys(), len(units), within=phases.astype(np.int64))
        order = stable_order(ranks([-periods], len(units), within=shared))
        starts = run_starts(shared[order])
        ends = np.append(starts[1:], len(units))
        timing = {"phase": phases, "periods": periods, "gone": dated.periods_gone}
        timing["premiums"] = dated.dates_within_boundary
        timing = {name: column[order] for name, column in timing.items()}
        step = max(_LEADER_DATES_AT_ONCE // periods.max(), 1)
        leader_of = np.repeat(np.arange(len(starts)) % step, ends - starts)
        places = np.column_stack(in_order(PLACE_NAMES, leader=leader_of, **timing)).astype(np.int64)
        terms, commissions = _terms(chunk, order, per_year)

        present = np.empty((len(units), len(figures), groups))
        for first in range(0, len(starts), step):
            some = slice(first, first + step)
            rows, leading = slice(starts[first], ends[some][-1]), order[starts[some]]
            leaders, last = units.take(leading).stack(), periods[leading]
            own_dates = dates[phases[leading], : last.max() + 1]
            np.minimum(own_dates, dates[phases[leading], last][:, None], out=own_dates)
            shape, hazards = (len(leading), last.max()), Stacked(leaders).hazards(own_dates)
            schedules = OnSchedule(leaders).schedules(own_dates)._asdict()
            projector.project(
                np.broadcast_to(0.0, shape) if hazards is None else hazards,
                {name: np.broadcast_to(amounts, shape) for name, amounts in schedules.items()},
                places[rows], terms[rows], commissions[rows], present[rows],
            )  # fmt: skip
        by_figure = np.empty((len(figures), len(units), groups))
        by_figure[:, order] = present.swapaxes(0, 1)
        return by_figure


def _terms(chunk: Chunk, order: Integers, per_year: int) -> tuple[Floats, Floats]:
    """The units' terms and their commissions, in that `order`."""
    stack, amounts = chunk.units.stack(), chunk.amounts[:, None]
    costs = stack.expenses or NO_EXPENSES
    fixed = {x: getattr(costs, x) for x in ("per_policy", "per_account", "per_claim", "inflation")}
    named = in_order(TERM_NAMES, instalment=OnSchedule(stack).instalment, amount=amounts, **fixed)
    if isinstance(costs.per_premium, tuple):
        commissions = np.repeat(costs.per_premium, per_year)
    else:
        commissions = side_by_side([costs.per_premium, amounts])[order, :1]
    commissions = np.broadcast_to(commissions, (len(order), commissions.shape[-1]))
    return side_by_side(named)[order], commissions


def _by_date(scenarios: Scenarios) -> Floats:
    """The discount factors by date and path, and the yearly change of their logarithms from each
    date on. After the last, the last step's goes on."""
    curves = np.empty((2, *scenarios.discount.T.shape))
    levels, slopes = curves
    levels[:] = scenarios.discount.T
    slopes[:-1] = np.log(levels[1:] / levels[:-1]) / np.diff(scenarios.times)[:, None]
    slopes[-1] = slopes[-2]
    return curves
