"""The one way to value a company, and to value it again after changes on the same random numbers.

A pool's members depend on each other, so they are valued together, path by path. The policies
outside it are valued in chunks, each of which is revalued under all changes while it is at hand.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Integers
from liferisk.books.by_policy import ByPolicy
from liferisk.books.protocols import Columnar
from liferisk.books.running.checkpoint import NOTHING_KEPT, Store
from liferisk.books.running.context import Context
from liferisk.books.valuing.branches import branches_of
from liferisk.books.valuing.collector import Collector
from liferisk.books.valuing.job import Job
from liferisk.books.valuing.run import run_job
from liferisk.company.certain import CertainJob, certain_value
from liferisk.company.changes import ByCell, Change
from liferisk.company.company import Company
from liferisk.company.joining import added_flows, by_policy_of, outside_only, placed
from liferisk.company.members import PoolRuns, WholePool, pool_run
from liferisk.company.subjects import Measurement, MeasuringJob, OneContract, setup_of
from liferisk.engines.estimate import Estimate, exact
from liferisk.engines.protocols import Figured
from liferisk.engines.results import CashFlows, Valuation
from liferisk.errors import InputError, LifeRiskWarning, warn_of
from liferisk.pool.figures import cautions_of, member_figures, path_in_full, pool_figures
from liferisk.pool.members import FIGURES, GROUPS
from liferisk.pool.result import PoolFigures, YearTable
from liferisk.pool.run import in_all_groups


class BookValues(NamedTuple):
    """A book's `figures` by policy. `flows` are by "members" and "others", where there are any."""

    figures: dict[str, ByPolicy]
    flows: dict[str, CashFlows | None]
    cautions: tuple[str, ...]
    pool: PoolFigures | None = None


class Difference(NamedTuple):
    """What a change adds to the market values of the assets, and to the members' value and their
    discretionary benefits. The latter two are the rows of `members`."""

    pool_assets: float
    other_assets: float
    members: Estimate


def path_of_pool(company: Company, paths: int, number: int) -> YearTable:
    return path_in_full(pool_run(company), paths, number)


class Revaluation:
    """It keeps the outcome of the company's pool, which all that follows shares. Differences will
    be asked for by the `labels`, which are by policy, or by groups of them."""

    def __init__(self, company: Company, labels: Integers | None = None) -> None:
        self.company, self._labels = company, labels
        self._pool_runs: PoolRuns | None = None

    @property
    def others(self) -> Integers:
        """The positions of the policies outside the pool."""
        return self.company.membership[1]

    @cached_property
    def _job(self) -> Job:
        company = self.company
        kind = CertainJob if company.is_certain else Job
        return kind(company.market, company.engine, company.behaviour)

    def _outside(self, job: Job, context: Context, labels: Integers | None = None) -> Collector:
        assert self.company.leaving is None  # Only a Subject knows what a mass lapse costs these.
        book = self.company.with_policies_at(self.others).book
        return run_job(book, job, context, None if labels is None else labels[self.others])

    def pool_runs(self, context: Context, store: Store = NOTHING_KEPT) -> PoolRuns:
        self._pool_runs = self._pool_runs or PoolRuns(self.company, context, self._labels, store)
        return self._pool_runs

    def keeping(self, context: Context, part: str, *inputs: object) -> Store:
        """For what follows from the company and these further `inputs`, until the run finishes."""
        return context.keeping(lambda: [*_inputs(self.company), *inputs], part)

    def alone(self) -> Valuation:
        """The valuation of a company that is one contract."""
        company = self.company
        return certain_value(company) if company.is_certain else setup_of(company).value()

    def valued(self, context: Context) -> BookValues:
        """The valuation of a book."""
        company = self.company
        if not len(company.book):
            raise InputError("The company has no policies left to value.")
        if company.pool is None:
            outside = self._outside(self._job, context)
            return BookValues(outside.figures(), {"others": outside.cash_flows()}, outside.cautions)
        with context.resuming(partial(_inputs, company), "pool") as store:
            return self._valued_with(self.pool_runs(context, store), context)

    def _valued_with(self, runs: PoolRuns, context: Context) -> BookValues:
        company = self.company
        assert company.pool is not None
        warn_of(cautions := () if company.is_certain else cautions_of(runs.base))
        own, beside = member_figures(runs.base), {}
        flows: dict[str, CashFlows | None] = {"members": runs.base.cash_flows()}
        if len(self.others):
            outside = self._outside(self._job, context)
            # The members have no value without lapses, and only their bonuses are discretionary.
            unshared = "european", "option", *FIGURES[1:]
            beside = {name: x for name, x in outside.figures().items() if name not in unshared}
            beside["guaranteed"] = beside["value"]
            flows["others"], cautions = outside.cash_flows(), (*cautions, *outside.cautions)
        count = len(company.book)
        figures = {x: placed(count, own[x], beside.get(x), self.others) for x in own}
        figures |= {x: outside_only(count, beside[x], self.others) for x in beside if x not in own}
        draw_out = partial(path_of_pool, replace(company), runs.base.paths)
        pool = pool_figures(runs.base, company.pool, runs.count, draw_out)
        return BookValues(figures, flows, cautions, pool)

    def totals(self, context: Context) -> dict[str, Estimate]:
        """Every figure of one contract, or the totals of a book's and of its pool's."""
        if self.company.is_one_contract:
            return Figured(self.alone()).figures()
        valued = self.valued(context)
        totals = {name: figure.total() for name, figure in valued.figures.items()}
        of_pool = {} if valued.pool is None else valued.pool.totals
        return totals | {name: x for name, x in of_pool.items() if name not in totals}

    def cash_flows_by(self, labels: Integers, count: int) -> list[CashFlows]:
        """For each of `count` labels, which are by policy."""
        beside: dict[int, CashFlows] = {}
        if len(self.others):
            outside = self._outside(self._job, Context(), labels)
            used = np.unique(labels[self.others]).tolist()
            beside = {
                label: flows for label in used if (flows := outside.cash_flows(label)) is not None
            }
        if self.company.pool is None:
            return list(beside.values())
        outcome = pool_run(self.company, labels).run(Context())
        return [added_flows(outcome.cash_flows(label), beside.get(label)) for label in range(count)]

    def measured_alone(self, measure: Measurement) -> dict[str, Estimate]:
        """The measure of a company that is one contract."""
        return measure(OneContract(self.company))

    def measured(
        self, measure: Measurement, context: Context, keeps_amounts: bool = False
    ) -> dict[str, ByPolicy]:
        """The measure of every policy. See MeasuringJob for `keeps_amounts`."""
        company, count = self.company, len(self.company.book)
        if company.pool is None:
            return self.measured_outside(measure, context, keeps_amounts)
        members = np.flatnonzero(company.is_member)
        subject = WholePool(company.with_policies_at(members), context)
        warn_of(subject.cautions)
        own = measure(subject)
        figures = {x: placed(count, None, by_policy_of(own.pop(x)), members) for x in list(own)}
        context.advance(len(members))
        beside = self.measured_outside(measure, context, keeps_amounts)
        return {x: placed(count, figures[x], beside.get(x), self.others) for x in figures}

    def measured_outside(
        self,
        measure: Measurement,
        context: Context,
        keeps_amounts: bool = False,
        is_brief: bool = False,
    ) -> dict[str, ByPolicy]:
        """The measure of the policies outside the pool. See MeasuringJob for the options."""
        if not len(self.others):
            return {}
        company = self.company
        job = MeasuringJob(
            company.market, company.engine, company.behaviour, measure, keeps_amounts, is_brief
        )
        return self._outside(job.with_paths_of(self._job), context).figures()

    def differences(
        self,
        changes: Mapping[str, Change],
        context: Context,
        labels: Integers | None = None,
    ) -> dict[str, Difference]:
        """What each change does to the assets and the members, in total or by their `labels`."""
        store = self.keeping(context, "", changes)
        return {
            name: self._difference(change, context, partial(store.estimate, index), labels)
            for index, (name, change) in enumerate(changes.items())
        }

    def _difference(
        self,
        change: Change,
        context: Context,
        kept: Callable[[Callable[[], Estimate]], Estimate],
        labels: Integers | None,
    ) -> Difference:
        company = self.company
        if isinstance(change, ByCell):  # The runs that chose it have advanced the progress.
            runs = self.pool_runs(context.counting(0))
            return Difference(0.0, 0.0, kept(lambda: runs.difference(change, context, labels)))
        changed = change.of(company) if company.pool or company.assets else company
        on_others = changed.other_opening.market_value - company.other_opening.market_value
        if company.pool is None:
            shape = (2,) if labels is None else (2, int(labels.max()) + 1)
            return Difference(0.0, on_others, exact(np.zeros(shape), GROUPS))
        runs = self.pool_runs(context.counting(0))
        is_new = not runs.knows(change)
        members = kept(lambda: runs.difference(change, context, labels, changed))
        context.advance(runs.count * is_new)
        on_pool = changed.pool_opening.market_value - company.pool_opening.market_value
        return Difference(on_pool, on_others, members)


def _inputs(company: Company) -> list[object]:
    """All that decides the figures of its pool."""
    parts = [(part.template, part.positions, part.columns) for part in Columnar(company.book).parts]
    branches = branches_of(company.book, company.behaviour)
    return [
        parts,
        branches,
        company.market,
        company.engine,
        company.behaviour,
        company.pool,
        company.carried,
    ]


def best_estimates(
    companies: Mapping[str, Company], context: Context
) -> dict[str, Estimate | InputError]:
    """The total value of each company, or the reason why it has none. Nothing warns."""
    totals: dict[str, Estimate | InputError] = {}

    def total(name: str) -> Estimate:
        if not companies[name].book:
            return exact(0.0, GROUPS)
        valued = Revaluation(companies[name]).valued(context.part(name))
        return in_all_groups(valued.figures["value"].total())

    with (
        context.resuming(lambda: list(map(_inputs, companies.values()))) as store,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore", LifeRiskWarning)
        for index, name in enumerate(companies):
            try:
                totals[name] = store.estimate(index, partial(total, name))
            except InputError as error:
                totals[name] = error
    context.finish()
    return totals
