"""A pool's members under variations, and a measure of a whole book that may have a pool."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from liferisk._base.limits import Integers
from liferisk.analysis.changes import UNCHANGED, Shock, Variation, step_by_unit
from liferisk.analysis.subjects import Subject
from liferisk.analysis.whole_book import MeasuringJob
from liferisk.books.by_policy import ByPolicy
from liferisk.books.policies import Policies
from liferisk.books.valuing.dispatch import check_dispatch
from liferisk.books.valuing.job import Job
from liferisk.books.valuing.run import Progress, run_job
from liferisk.engines.estimate import Estimate
from liferisk.engines.setup import Setup
from liferisk.errors import InputError, warn_of
from liferisk.pool.beside import joined
from liferisk.pool.fund import POOL, Pool
from liferisk.pool.members import Members
from liferisk.pool.membership import Portion, split
from liferisk.pool.run import PoolOutcome, PoolRun
from liferisk.pool.value import cautions_of


def member_positions(book: Policies, job: Job, pool: Pool) -> tuple[Integers, Integers]:
    """Those of the members, and those of the other policies."""
    others = split(book, job.behaviour, POOL.check("pool", pool))[1]
    return np.delete(np.arange(len(book)), others), others


def under_shock(run: PoolRun, shock: Shock, setup: Setup) -> PoolRun:
    """The bonds keep their payments, and the holdings jump."""
    market = shock.of_setup(setup).market
    opening = run.opening.in_market(market, shock.returns(setup.market))
    return replace(run, market=market, opening=opening)


class WholePool(Subject):
    """A `book` of members only. A variation moves all at once, as each moves the others."""

    def __init__(self, book: Policies, job: Job, pool: Pool, executor: Any) -> None:
        super().__init__()
        self._book, self._job, self._pool, self._executor = book, job, pool, executor
        self._portions = split(book, job.behaviour, pool)[0]
        run = PoolRun.of(pool, self._members(self._portions), job.market, job.engine)
        outcome = run.run(executor)
        self._run = replace(
            run, engine=run.engine.replace(paths=max(outcome.paths, 2), tolerance=None)
        )
        self._known[UNCHANGED] = _values(outcome)
        self.today, self.cautions = {"value": self.value()}, cautions_of(outcome)

    def _members(self, portions: Sequence[Portion]) -> Members:
        return Members(portions, len(self._book), self._job.engine.threads)

    def _setup(self, portion: Portion) -> Setup:
        job = self._job
        return Setup(
            portion.part.contract(0), job.market, job.engine, portion.behaviour, self._pool
        )

    def _varied(self, portion: Portion, variation: Variation) -> Portion:
        setup = self._setup(portion)
        if variation.changes_contracts:
            return portion._replace(part=variation.of_units(portion.part, setup))
        return portion._replace(behaviour=variation.of_setup(setup).behaviour)

    def _value(self, variation: Variation) -> Estimate:
        run, setup = self._run, self._setup(self._portions[0])
        if isinstance(variation, Shock):
            return _values(under_shock(run, variation, setup).run(self._executor))
        moved: Any = setup if variation.changes_contracts else variation.of_setup(setup)
        if moved.market is not setup.market or moved.pool is not setup.pool:
            run = PoolRun.of(moved.pool, run.members, moved.market, run.engine)
        else:
            portions = [self._varied(portion, variation) for portion in self._portions]
            run = replace(run, members=self._members(portions))
        return _values(run.run(self._executor))

    def mass_lapse(self, share: float) -> Estimate:
        portions = [leaving(portion, share) for portion in self._portions]
        run = replace(self._run, members=self._members([x for each in portions for x in each]))
        return _values(run.run(self._executor)) - self.value()

    def can_take(self, variation: Variation) -> Any:
        if not variation.changes_contracts:
            return all(variation.suits(self._setup(portion)) for portion in self._portions)
        return all(np.all(variation.suits_units(x.part, self._setup(x))) for x in self._portions)

    def step(self, name: str) -> Any:
        having = [portion for portion in self._portions if self._setup(portion).has(name)]
        steps = np.concatenate(
            [step_by_unit(x.part, self._setup(x), name) for x in having] or [np.ones(1)]
        )
        if np.ptp(steps) > 1e-9 * steps[0]:
            raise InputError(
                f"{name} differs too much between the pool's members to move by one step for all, "
                "and each one moves the others' values. Use sweep."
            )
        return float(steps[0])

    def backing(self) -> Any:
        """The pool's assets, in proportion to the reserves."""
        held = np.maximum(self._run.members.today["held"], 1e-300)
        return self._run.opening.market_value * held / held.sum()

    def refuse(self, row: int, reason: str) -> NoReturn:
        raise InputError(f"Policy {self._book._id(row)}: {reason}")


def leaving(portion: Portion, share: float, chosen: Any = True) -> list[Portion]:
    """With this share of those leaving today who may, and are `chosen`."""
    stack = portion.part.stack()
    may = (
        np.ravel(stack.surrender & stack._may_leave_today)
        & np.ones(len(portion.part), bool)
        & chosen
    )
    pieces = (np.flatnonzero(may), share), (np.flatnonzero(~may), 0.0)
    return [
        Portion(portion.part.take(rows), portion.behaviour, x) for rows, x in pieces if len(rows)
    ]


def _values(outcome: PoolOutcome) -> Estimate:
    found = outcome.by_policy(1, compact=False)
    return Estimate(found.values[0], found.errors[0], found.noise[0].T)


def _by_policy(figure: Estimate) -> ByPolicy:
    noise, places = figure._noise, np.arange(len(figure.value))
    assert noise is not None
    total = noise.sum(axis=1, dtype=np.float64)
    return ByPolicy(
        figure.value, figure.standard_error, directions=noise.T, places=places, total_noise=total
    )


def measured(
    book: Policies,
    job: MeasuringJob,
    pool: Pool | None,
    executor: Any,
    checkpoint: Any,
    progress: Progress | None,
) -> dict[str, ByPolicy]:
    """The job's measure of every policy."""
    if pool is None:
        return run_job(book, job, executor, checkpoint, progress).figures()
    check_dispatch(executor, progress)
    members, others = member_positions(book, job, pool)
    subject = WholePool(book._take(members) if len(others) else book, job, pool, executor)
    warn_of(subject.cautions)
    own = job.measure(subject)
    figures = {
        name: joined(len(book), None, _by_policy(own.pop(name)), members) for name in list(own)
    }
    report = progress or (lambda done, total: None)
    report(len(members), len(book))
    if not len(others):
        return figures
    rest = book._take(others)
    found = run_job(
        rest, job, executor, checkpoint, lambda n, _: report(len(members) + n, len(book))
    )
    beside = found.figures()
    return {name: joined(len(book), x, beside[name], others) for name, x in figures.items()}
