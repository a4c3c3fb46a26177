"""The verb that values a book, with or without a pool."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from liferisk._base.display import Block
from liferisk._base.limits import Instance, Integers, Maybe
from liferisk.behaviours.base import Behaviour
from liferisk.books.by_policy import ByPolicy
from liferisk.books.figures import BookFigures
from liferisk.books.groups import Grouping, Groups
from liferisk.books.policies import Policies, as_policies
from liferisk.books.value import PortfolioValuation, value_book
from liferisk.books.valuing.branches import warn_of_idle_branches
from liferisk.books.valuing.dispatch import check_dispatch
from liferisk.books.valuing.job import Job
from liferisk.books.valuing.run import Progress, run_job
from liferisk.engines.base import Engine
from liferisk.engines.results import ByTime, CashFlows
from liferisk.engines.value import OPTIMAL, checked_engine
from liferisk.errors import warn_of
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.assets import BONDS, CASH
from liferisk.pool.beside import added_flows, joined
from liferisk.pool.fund import POOL, Pool
from liferisk.pool.members import FIGURES, Members
from liferisk.pool.membership import split
from liferisk.pool.projection import capital_of
from liferisk.pool.result import PoolFigures, YearTable, allowed_leakage
from liferisk.pool.run import LEVELS, PoolOutcome, PoolRun
from liferisk.pool.year import ITEMS

# Beyond so many policies, only the direction of each one's noise is kept, in bytes.
_MOST_WITH_FULL_NOISE = 2**14
_FOLDER = Maybe(Instance((str, os.PathLike), "a folder"))


def prepared(
    book: Policies, job: Job, pool: Pool, labels: Integers | None = None
) -> tuple[PoolRun, Integers]:
    """The run of the members, and the positions of the other policies."""
    portions, others = split(book, job.behaviour, POOL.check("pool", pool))
    members = Members(portions, len(book), job.engine.threads, labels)
    return PoolRun.of(pool, members, job.market, job.engine), others


def _known_items(run: PoolRun) -> dict[str, Any]:
    """By date, what the paths' log lacks: the capital, and today's payments."""
    tables, dates = run.members.tables, np.arange(run.members.tables.years + 1)
    paid = zip(("surrenders", "premiums", "expenses"), tables.paid.sum(axis=0)[2:], strict=True)
    capital = capital_of(run.pool, run.opening, tables) * (dates < tables.years)
    return {"capital": capital} | {name: amount * (dates == 0) for name, amount in paid}


def _by_year(outcome: PoolOutcome) -> ByTime:
    found = outcome.by_year()
    series, nothing = dict(found), 0 * found["accounts"]
    for name, amounts in _known_items(outcome.run).items():
        series[name] = series.get(name, nothing) + amounts
    return ByTime(found.times, series)


def drawn_out(book: Policies, job: Job, pool: Pool, paths: int, number: int) -> YearTable:
    """One of so many `paths` in full."""
    run = prepared(book, job, pool)[0]
    projection = replace(run, engine=run.engine.replace(paths=max(paths, 2))).projection
    world, block = projection.world, projection.world.one(number)
    log = projection.log_of(block, projection.empty_sums())[..., 0]
    columns: dict[str, Any] = {
        "discount": block.discount[:, 0],
        "one_year_rate": block.spot_rates(1.0)[:, 0],
    }
    for place, name in enumerate(world.indices):
        columns[f"{name}_return"] = np.append(0.0, block.growth[:, place, 0] - 1)
    columns |= {name: log[:, place] for name, place in ITEMS.items()}
    for name, amounts in _known_items(run).items():
        columns[name] = columns.get(name, 0.0) + amounts
    return YearTable(tuple(world.dates.tolist()), columns)


def notes_of(run: PoolRun) -> tuple[str, ...]:
    """What was rounded or is sold at once."""
    notes = []
    if run.members.is_rounded:
        notes.append(
            "The members' anniversaries are rounded to the nearest whole year. A premium that is "
            "due within half a year counts as paid today."
        )
    if run.opening.is_rounded:
        notes.append("The bonds' maturities are rounded to the nearest whole year, at least 1.")
    if isinstance(allocation := run.pool.allocation, Mapping):
        unwanted = {each.index for each in run.opening.holdings} - {*allocation, CASH, BONDS}
        notes += [f"allocation has no {x!r}, which is sold after a year." for x in sorted(unwanted)]
    return tuple(notes)


def cautions_of(outcome: PoolOutcome) -> tuple[str, ...]:
    run, cautions, leakage = outcome.run, [], outcome.totals["leakage"]
    capital, book_value = (
        capital_of(run.pool, run.opening, run.members.tables),
        run.opening.book_value,
    )
    if capital < -1e-9 * abs(book_value):
        cautions.append(
            f"The pool's assets have a book value of {book_value:,.0f}, which is {-capital:,.0f} "
            "below its reserves. The shareholders make that up at the end."
        )
    size = max(abs(outcome.totals[name].value) for name in ("assets", "value"))
    if abs(leakage.value) > allowed_leakage(leakage, size):
        cautions.append(
            f"The pool's leakage is {leakage}, beyond its error: these paths do not reprice its "
            "assets. Run check_scenarios on given scenarios, or take more paths."
        )
    return tuple(cautions)


@dataclass(frozen=True, repr=False)
class PooledValuation(PortfolioValuation):
    """`pool` has the pool's own figures. Those by policy are "value", the members' "guaranteed"
    and "discretionary", and the other policies' components."""

    pool: PoolFigures = None  # type: ignore[assignment]

    def _inputs(self, names: tuple[str, ...]) -> dict[str, Any]:
        return super()._inputs(names) | {"pool": self.pool.terms}

    def _grouped(self, found: Grouping) -> Groups:
        project = partial(self._cash_flows_by, found)
        return replace(BookFigures._grouped(self, found), _shown=FIGURES, _project=project)

    def _cash_flows_by(self, found: Grouping) -> dict[Any, CashFlows]:
        job = self._job()
        run, others = prepared(self.policies, job, self.pool.terms, found.labels)
        outcome, beside = run.run(), {}
        if len(others):
            collected = run_job(self.policies._take(others), job, labels=found.labels[others])
            beside = {x: collected.cash_flows(x) for x in np.unique(found.labels[others]).tolist()}
        return {
            key: added_flows(outcome.cash_flows(label), beside.get(label))
            for label, key in enumerate(found.keys)
        }

    def _blocks(self) -> list[Block]:
        return [*super()._blocks(), *self.pool._blocks()]


def pool_figures(
    outcome: PoolOutcome, book: Policies, job: Job, pool: Pool, members: int
) -> PoolFigures:
    run, totals = outcome.run, outcome.totals
    years = tuple(map(float, range(1, run.members.tables.years + 1)))
    return PoolFigures(
        **totals,
        time_value=totals["value"] - run.certain().run().totals["value"].value,
        by_year=_by_year(outcome),
        quantiles={
            name: YearTable(years, dict(zip(LEVELS, table, strict=True)))
            for name, table in outcome.quantiles().items()
        },
        terms=pool,
        members=members,
        classes=run.members.classes,
        paths=outcome.paths,
        notes=notes_of(run),
        _draw_out=partial(drawn_out, book, replace(job), pool, outcome.paths),
    )


def member_figures(outcome: PoolOutcome) -> dict[str, ByPolicy]:
    count = outcome.run.members.count
    found, places = outcome.by_policy(len(FIGURES), count > _MOST_WITH_FULL_NOISE), np.arange(count)
    return {
        name: ByPolicy(
            *own, directions=noise, places=places, total_noise=outcome.totals[name]._noise
        )
        for name, *own, noise in zip(FIGURES, found.values, found.errors, found.noise, strict=True)
    }


def valued_with_pool(
    book: Policies,
    job: Job,
    pool: Pool,
    executor: Any,
    checkpoint: Any = None,
    progress: Progress | None = None,
    warns: bool = True,
) -> tuple[PooledValuation, PoolOutcome, CashFlows | None]:
    """With the members' outcome, and the cash flows of the other policies."""
    check_dispatch(executor, progress)
    _FOLDER.check("checkpoint", checkpoint)
    run, others = prepared(book, job, pool)
    report: Callable[[int, int], object] = progress or (lambda done, total: None)
    members = len(book) - len(others)
    outcome = run.run(executor, lambda share: report(int(share * members), len(book)))
    cautions = cautions_of(outcome) if warns else ()
    warn_of(cautions)
    own, beside, flows = member_figures(outcome), {}, None
    if len(others):
        rest = value_book(
            book._take(others),
            job,
            executor,
            checkpoint,
            lambda n, _: report(members + n, len(book)),
        )
        # The members have no value without lapses, and "guaranteed" is theirs.
        beside = {
            x: f for x, f in rest.figures.items() if x not in ("european", "option", *FIGURES[1:])
        }
        flows, cautions = rest.cash_flows, (*cautions, *rest.cautions)
    figures = {x: joined(len(book), own.get(x), beside.get(x), others) for x in own | beside}
    valuation = PooledValuation(
        book,
        figures,
        type(job.engine).__name__,
        job.market,
        job.engine,
        job.behaviour,
        added_flows(outcome.cash_flows(), flows),
        cautions=cautions,
        pool=pool_figures(outcome, book, job, pool, members),
    )
    return valuation, outcome, flows


def value_portfolio(
    policies: Any,
    market: Market | Scenarios,
    engine: Engine | None = None,
    *,
    behaviour: Behaviour = OPTIMAL,
    template: Any = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    pool: Pool | None = None,
) -> PortfolioValuation:
    """Value each policy. Those with the same dates share their paths, and all share the seed.

    `policies` is a sequence of contracts, what read_policies gives, or a frame or dict of columns
    that override a `template`. Those with pooled=True share the assets and the bonuses of `pool`.
    No other value depends on the other policies, and none on where it is computed.

    `executor` is a concurrent.futures executor or a Dask client. With a `checkpoint` folder, the
    same call resumes after an interruption, though a pool's own pass is made again.
    `progress(done, total)` is called along the way.
    """
    book = as_policies(policies, template)
    job = Job(market, checked_engine(market, engine, behaviour), behaviour)
    warn_of_idle_branches(book, behaviour)
    if pool is None:
        return value_book(book, job, executor, checkpoint, progress)
    return valued_with_pool(book, job, pool, executor, checkpoint, progress)[0]
