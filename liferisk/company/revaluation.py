"""The one way to value a company, and to value it again after changes on the same random numbers.

A pool's members depend on each other, so they are valued together, path by path. The policies
outside it are valued in chunks, each of which is revalued under all changes while it is at hand.
"""

import itertools
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Integers
from liferisk.books.by_policy import ByPolicy
from liferisk.books.protocols import Columnar
from liferisk.books.running.checkpoint import Store
from liferisk.books.running.context import Context
from liferisk.books.valuing.branches import branches_of
from liferisk.books.valuing.collector import Collector
from liferisk.books.valuing.job import Job
from liferisk.books.valuing.run import run_job
from liferisk.company.certain import CertainJob, certain_value
from liferisk.company.changes import Change
from liferisk.company.company import Company
from liferisk.company.joining import added_flows, by_policy_of, of_both, outside_only, placed
from liferisk.company.members import on_same_paths, outcomes_of
from liferisk.company.pool_runs import PoolRuns, WholePool, cautions_in, pool_runs
from liferisk.company.subjects import Measurement, MeasuringJob, OneContract, setup_of
from liferisk.engines.estimate import Estimate, exact
from liferisk.engines.protocols import Figured
from liferisk.engines.results import CashFlows, Valuation
from liferisk.errors import InputError, warn_of, without_warnings
from liferisk.pool.figures import member_figures, path_in_full, pool_figures
from liferisk.pool.fund import by_name
from liferisk.pool.members import FIGURES, GROUPS
from liferisk.pool.result import NamedPools, PoolFigures, YearTable, as_given
from liferisk.pool.run import in_all_groups

# A change to the policies of which each pool has a version of its own, by the pool's name.
ByPool = Mapping[str, Change]


class BookValues(NamedTuple):
    """A book's `figures` by policy. `flows` are by the name of a pool, and under None for the other
    policies, where there are any."""

    figures: dict[str, ByPolicy]
    flows: dict[str | None, CashFlows | None]
    cautions: tuple[str, ...]
    pool: PoolFigures | NamedPools | None = None


class Difference(NamedTuple):
    """What a change adds to the market value of the `other_assets`, and by the name of each pool,
    to that of its assets and to its `members`. These have two rows: their value and their
    discretionary benefits."""

    other_assets: float
    pool_assets: dict[str, float]
    members: dict[str, Estimate]


def path_of_pool(company: Company, name: str, paths: int, number: int) -> YearTable:
    return path_in_full(on_same_paths(company.by_pool)[name], paths, number)


def part_for(company: Company, name: str, part: str) -> str:
    """What a `part` of a checkpoint is called for that pool, whose name may not suit a folder."""
    place = list(company.pools).index(name)
    return f"{part} {place + 1}" if place else part


class Revaluation:
    """It keeps the outcomes of the company's pools, which all that follows shares. Differences will
    be asked for by the `labels`, which are by policy, or by groups of them. If it
    `finds_surplus_funds`, differences are those of the members' figures without them."""

    def __init__(
        self, company: Company, labels: Integers | None = None, finds_surplus_funds: bool = False
    ) -> None:
        self.company, self._labels = company, labels
        self._finds_surplus_funds = finds_surplus_funds
        self._pool_runs: dict[str, PoolRuns] = {}

    @property
    def others(self) -> Integers:
        """The positions of the policies outside the pools."""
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

    def pool_runs(
        self, context: Context, stores: Mapping[str, Store] | None = None
    ) -> dict[str, PoolRuns]:
        """By the name of each pool."""
        if not self._pool_runs:
            self._pool_runs = pool_runs(
                self.company.by_pool, context, self._labels, stores, self._finds_surplus_funds
            )
        return self._pool_runs

    def _all_inputs(self) -> list[object]:
        return [*_inputs(self.company), self._finds_surplus_funds]

    def keeping(self, context: Context, part: str, *inputs: object) -> Store:
        """For what follows from the company and these further `inputs`, until the run finishes."""
        return context.keeping(lambda: [*self._all_inputs(), *inputs], part)

    def alone(self) -> Valuation:
        """The valuation of a company that is one contract."""
        company = self.company
        return certain_value(company) if company.is_certain else setup_of(company).value()

    def valued(self, context: Context) -> BookValues:
        """The valuation of a book."""
        company = self.company
        if not len(company.book):
            raise InputError("The company has no policies left to value.")
        if not company.pools:
            outside = self._outside(self._job, context)
            return BookValues(outside.figures(), {None: outside.cash_flows()}, outside.cautions)
        with ExitStack() as stack:
            inputs = self._all_inputs
            stores = {
                name: stack.enter_context(context.resuming(inputs, part_for(company, name, "pool")))
                for name in company.pools
            }
            return self._valued_with(self.pool_runs(context, stores), context)

    def _valued_with(self, pools: Mapping[str, PoolRuns], context: Context) -> BookValues:
        company = self.company
        warn_of(cautions := () if company.is_certain else cautions_in(pools))
        own, beside = dict[str, ByPolicy](), {}
        flows: dict[str | None, CashFlows | None] = {}
        for name, runs in pools.items():
            found = member_figures(runs.base)
            own = {x: of_both(own[x], found[x]) for x in found} if own else found
            flows[name] = runs.base.cash_flows()
        if len(self.others):
            outside = self._outside(self._job, context)
            # The members have no value without lapses, and only their bonuses are discretionary.
            unshared = "european", "option", *FIGURES[1:]
            beside = {name: x for name, x in outside.figures().items() if name not in unshared}
            beside["guaranteed"] = beside["value"]
            flows[None], cautions = outside.cash_flows(), (*cautions, *outside.cautions)
        count = len(company.book)
        figures = {x: placed(count, own[x], beside.get(x), self.others) for x in own}
        figures |= {x: outside_only(count, beside[x], self.others) for x in beside if x not in own}
        plain, by_pool = replace(company), {}  # The copy holds on to nothing that was found.
        for name, runs in pools.items():
            draw_out = partial(path_of_pool, plain, name, runs.base.paths)
            by_pool[name] = pool_figures(runs.base, company.pools[name].terms, runs.count, draw_out)
        return BookValues(figures, flows, cautions, as_given(by_pool))

    def totals(self, context: Context) -> dict[str, Estimate]:
        """Every figure of one contract, or the totals of a book's and of its pools'. A pool with a
        name also has its own, as "name.value" and so on."""
        if self.company.is_one_contract:
            return Figured(self.alone()).figures()
        valued = self.valued(context)
        totals = {name: figure.total() for name, figure in valued.figures.items()}
        of_pool = {} if valued.pool is None else valued.pool.totals
        for name, pool in by_name(valued.pool).items():
            of_pool |= {f"{name}.{x}": total for x, total in pool.totals.items() if name}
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
        if not self.company.pools:
            return list(beside.values())
        runs = on_same_paths(self.company.by_pool, labels)
        outcomes = outcomes_of(runs, lambda _, run: run.run(Context())).values()
        return [
            added_flows(*(outcome.cash_flows(label) for outcome in outcomes), beside.get(label))
            for label in range(count)
        ]

    def measured_alone(self, measure: Measurement) -> dict[str, Estimate]:
        """The measure of a company that is one contract."""
        return measure(OneContract(self.company))

    def measured(
        self, measure: Measurement, context: Context, keeps_amounts: bool = False
    ) -> dict[str, ByPolicy]:
        """The measure of every policy. See MeasuringJob for `keeps_amounts`."""
        company, count = self.company, len(self.company.book)
        if not company.pools:
            return self.measured_outside(measure, context, keeps_amounts)
        members = {name: np.flatnonzero(own.is_member) for name, own in company.by_pool.items()}
        alone = {name: own.with_policies_at(members[name]) for name, own in company.by_pool.items()}
        pools, figures = pool_runs(alone, context.counting(0)), dict[str, ByPolicy]()
        warn_of(cautions_in(pools))
        for name, at in members.items():
            own = measure(WholePool(pools.pop(name), context))
            for x in list(own):
                figures[x] = placed(count, figures.get(x), by_policy_of(own.pop(x)), at)
            context.advance(len(at))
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
        changes: Mapping[str, Change | ByPool],
        context: Context,
        labels: Integers | None = None,
    ) -> dict[str, Difference]:
        """What each change does to the assets and the members, in total or by their `labels`."""
        store = self.keeping(context, "", changes)
        places = itertools.count()

        def kept(find: Callable[[], Estimate]) -> Estimate:
            return store.estimate(next(places), find)

        return {name: self._difference(x, context, kept, labels) for name, x in changes.items()}

    def _difference(
        self,
        change: Change | ByPool,
        context: Context,
        kept: Callable[[Callable[[], Estimate]], Estimate],
        labels: Integers | None,
    ) -> Difference:
        company, pools = self.company, self.pool_runs(context.counting(0))
        if not isinstance(change, Change):  # The runs that chose it have advanced the progress.
            members = {
                name: kept(partial(runs.difference, change[name], context, labels))
                for name, runs in pools.items()
            }
            return Difference(0.0, dict.fromkeys(pools, 0.0), members)
        changed = change.of(company) if company.pools or company.assets else company
        on_others = changed.other_opening.market_value - company.other_opening.market_value
        found = Difference(on_others, {}, {})
        for name, runs in pools.items():
            before, after, is_new = runs.company, changed.by_pool[name], not runs.knows(change)
            found.members[name] = kept(partial(runs.difference, change, context, labels, after))
            context.advance(runs.count * is_new)
            gain = after.pool_opening.market_value - before.pool_opening.market_value
            found.pool_assets[name] = gain
        return found


def _inputs(company: Company) -> list[object]:
    """All that decides the figures of its pools."""
    parts = [(part.template, part.positions, part.columns) for part in Columnar(company.book).parts]
    branches = branches_of(company.book, company.behaviour)
    return [
        parts,
        branches,
        company.market,
        company.engine,
        company.behaviour,
        [(name, own.terms, own.carried) for name, own in company.pools.items()],
        company.drawn_years,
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
        without_warnings(),
    ):
        for index, name in enumerate(companies):
            try:
                totals[name] = store.estimate(index, partial(total, name))
            except InputError as error:
                totals[name] = error
    context.finish()
    return totals
