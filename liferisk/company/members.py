"""A company's pool on its paths, before and after changes."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NoReturn

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk.books.columns import rows_by
from liferisk.books.protocols import Columnar
from liferisk.books.revising import scaled, with_revision
from liferisk.books.running.context import Context
from liferisk.company.changes import Change, MembersDiscontinue, PaidUp
from liferisk.company.company import Company, PolicyFlags
from liferisk.company.parameter_changes import steps_by_policy
from liferisk.company.subjects import Subject
from liferisk.contracts.protocols import Dated, Described
from liferisk.engines.estimate import Estimate, zero_like
from liferisk.errors import InputError
from liferisk.pool.columns import AHEAD, Placing
from liferisk.pool.figures import cautions_of
from liferisk.pool.members import Members
from liferisk.pool.membership import Portion
from liferisk.pool.run import PoolOutcome, PoolRun, checked_for_a_pool


def _members(company: Company, labels: Integers | None = None) -> Members:
    origins = _origins(company)
    portions = [
        piece
        for portion in company.membership[0]
        for alike in _by_share_leaving(portion, company)
        for piece in _by_share_stopping(alike, company, origins)
    ]
    assert company.pool is not None
    ahead = Columnar(company.book).labels.get(AHEAD)
    placing = Placing(
        not company.pool.exact_anniversaries,
        company.pool_opening.book_yield,
        ahead[origins] if isinstance(ahead, np.ndarray) else None,
    )
    labels = None if labels is None else labels[origins]
    return Members(portions, len(origins), company.engine.threads, placing, labels)


def _origins(company: Company) -> Integers:
    """The policy at each position of a run. Paid-up shares come after the book."""
    positions = np.arange(len(company.book))
    if company.stopping is None:
        return positions
    return np.append(positions, np.flatnonzero(company.stopping))


def _by_share_stopping(portion: Portion, company: Company, origins: Integers) -> Iterator[Portion]:
    part, count = portion.part, len(company.book)
    if company.stopping is None or not (shares := company.stopping[part.positions]).any():
        yield portion
        return
    yield portion._replace(part=scaled(part, 1 - shares))
    stopped = scaled(part.take(rows := np.flatnonzero(shares)), shares[rows])
    stopped = with_revision(stopped, PaidUp().revision(stopped.stack()), validates=False)
    places = count + np.searchsorted(origins[count:], stopped.positions)
    yield portion._replace(part=replace(stopped, positions=places))


def _may_surrender(portion: Portion) -> PolicyFlags:
    stack = portion.part.stack()
    return np.ravel(stack.surrender & Described(stack).may_leave_today)


def ways_out(company: Company) -> tuple[PolicyFlags, PolicyFlags]:
    """By policy, whether it is a member that may surrender today, and one with premiums to pay."""
    may_surrender, pays = np.zeros((2, len(company.book)), dtype=bool)
    for portion in company.membership[0]:
        may_surrender[portion.part.positions] = _may_surrender(portion)
        pays[portion.part.positions] = np.ravel(Dated(portion.part.stack()).has_premiums_to_come)
    return may_surrender, pays


def _by_share_leaving(portion: Portion, company: Company) -> Iterator[Portion]:
    if company.leaving is None:
        yield portion
        return
    shares = company.leaving[portion.part.positions] * _may_surrender(portion)
    for rows in rows_by([-shares], len(shares)):
        yield Portion(portion.part.take(rows), portion.behaviour, float(shares[rows[0]]))


def pool_run(company: Company, labels: Integers | None = None) -> PoolRun:
    """With `labels` by policy, the cash flows of each label are kept apart."""
    members, market = _members(company, labels), company.market
    engine = checked_for_a_pool(market, company.engine)
    return PoolRun(company.fixed_pool, company.pool_opening, members, market, engine)


class PoolRuns:
    """The `base` outcome of a company's pool, and those after changes, on as many paths."""

    def __init__(self, company: Company, context: Context) -> None:
        self.company, self.count = company, len(company.book) - len(company.membership[1])
        self.base = pool_run(company).run(context.counting(self.count))
        self._base_sums: tuple[Integers | None, Estimate] | None = None
        self._differences: dict[Change, Estimate] = {}

    def after(self, change: Change, changed: Company, context: Context) -> PoolOutcome:
        """The members' classes are shared wherever the change has left the policies alone."""
        company, run = self.company, self.base.run
        if changed is company or change.spares_pool(company, changed):
            return self.base
        are_same = all(
            getattr(changed, x) is getattr(company, x)
            for x in ("book", "behaviour", "leaving", "stopping")
        )
        are_same &= changed.pool_opening.book_yield == company.pool_opening.book_yield
        members = run.members if are_same else _members(changed)
        engine = run.engine.replace(paths=max(self.base.paths, 2), tolerance=None)
        again = PoolRun(changed.fixed_pool, changed.pool_opening, members, changed.market, engine)
        return again.run(context.counting(0))

    def difference(
        self,
        change: Change,
        context: Context,
        labels: Integers | None = None,
        changed: Company | None = None,
    ) -> Estimate:
        """What the change adds to the outcome's `sums`. Give the `changed` company if it is at
        hand."""
        if labels is None and change in self._differences:
            return self._differences[change]
        if self._base_sums is None or self._base_sums[0] is not labels:
            self._base_sums = labels, self.base.sums(labels)
        before, changed = self._base_sums[1], changed or change.of(self.company)
        outcome = self.after(change, changed, context)
        by_position = None if labels is None else labels[_origins(changed)]
        found = zero_like(before) if outcome is self.base else outcome.sums(by_position) - before
        if labels is None:
            self._differences[change] = found
        return found

    def paid_up_strains(self, change: MembersDiscontinue, context: Context) -> Floats:
        """By policy that is `stopping`, what it is then worth paid-up, less its value if it pays
        on. The same run gives the change's `difference`."""
        outcome = self.after(change, change.of(self.company), context)
        self._differences[change] = outcome.sums() - self.base.sums()
        values = outcome.by_policy(1, compact=True).values[0]
        paying, paid_up = np.split(values, [len(self.company.book)])
        strains = -paying / (1 - change.share)
        strains[change.stopping] += paid_up / change.share
        return strains


class WholePool(Subject):
    """A company of members only. A change moves all at once, as each moves the others."""

    def __init__(self, company: Company, context: Context) -> None:
        super().__init__(company)
        self._runs, self._context = PoolRuns(company, context.counting(0)), context
        self.today, self.cautions = {"value": self.value()}, cautions_of(self._runs.base)

    def _value(self, change: Change) -> Estimate:
        outcome = self._runs.after(change, change.of(self.company), self._context)
        by_policy = outcome.by_policy(1, compact=False)
        return Estimate(by_policy.values[0], by_policy.errors[0], by_policy.noise[0].T)

    def difference(self, change: Change) -> Estimate:
        return self.value(change) - self.value()

    def can_take(self, change: Change) -> PolicyFlags:
        return np.array(change.allowed(self.company).all())

    def step(self, name: str) -> Floats:
        steps = steps_by_policy(self.company, name)
        steps = np.ones(1) if np.isnan(steps).all() else steps[~np.isnan(steps)]
        if np.ptp(steps) > 1e-9 * steps[0]:
            raise InputError(
                f"{name} differs too much between the pool's members to move by one step for all, "
                "and each one moves the others' values. Use sweep."
            )
        return steps[0]

    def backing(self) -> Floats:
        """The pool's assets, in proportion to the reserves."""
        run = self._runs.base.run
        held = np.maximum(run.members.today["held"], 1e-300)
        return run.opening.market_value * held / held.sum()

    def refuse(self, row: int, reason: str) -> NoReturn:
        raise Columnar(self.company.book).refusal(row, reason)
