"""A company's pools before and after changes, which share all that they can.

The classes' sums are kept for each cell of a partition of the members, before and after each life
shock, so any choice of cells is only added up. They are kept by label too, and a label's value is
their dot product with the same factors. A small `World` keeps its paths and bond prices for all
runs on one market, and a run finds only what is `Wanted`.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk.books.protocols import Columnar
from liferisk.books.running.checkpoint import NOTHING_KEPT, Store
from liferisk.books.running.context import Context
from liferisk.company.changes import UNCHANGED, ByCell, Cells, Change, MembersDiscontinue
from liferisk.company.company import Company, PolicyFlags
from liferisk.company.members import members_of, on_same_paths, origins_of, outcomes_of, placing_of
from liferisk.company.parameter_changes import steps_by_policy
from liferisk.company.subjects import Subject
from liferisk.engines.estimate import Estimate, from_noise, noise_of, zero_like
from liferisk.errors import InputError
from liferisk.pool.figures import cautions_of
from liferisk.pool.fund import about
from liferisk.pool.members import Members
from liferisk.pool.merging.tables import Merged, Share, are_alike, tables_of
from liferisk.pool.projection import Wanted
from liferisk.pool.run import PoolOutcome, PoolRun

_TOTALS, _MEANS = Wanted(means=False, items=False), Wanted(items=False)
# Of the classes' columns times the labels. Up to so many, each shock's sums are kept by label, in
# some 30 MB. Beyond, sums by label come from the members' values.
_MOST_COLUMNS_BY_LABEL = 2**17


def _member_count(company: Company) -> int:
    return len(company.book) - len(company.membership[1])


def _coarser(sums: Estimate, labels: Integers, count: int) -> Estimate:
    """Each item along the last axis joins the one of `count` that its label says."""
    noise = noise_of(sums)
    assert noise is not None
    values, noises = np.zeros((count, 2)), np.zeros((count, 2, len(noise)))
    np.add.at(values, labels, sums.value.T)
    np.add.at(noises, labels, noise.T)
    return from_noise(values.T, noises.T)


class PoolRuns:
    """The `base` outcome of a company's pool, and those after changes, on as many paths.

    Differences are quick for the `labels`, which are by policy, and for groups of them.
    """

    def __init__(self, company: Company, base: PoolOutcome, labels: Integers | None = None) -> None:
        self.company, self.base, self.count = company, base, _member_count(company)
        run, is_member = self.base.run, company.is_member
        self._engine = run.engine.replace(paths=max(self.base.paths, 2), tolerance=None)
        self._all = self._labels = Cells(np.zeros(len(is_member), np.int64), 1)
        if labels is not None:
            used, numbers = np.unique(labels[is_member], return_inverse=True)
            if len(used) * run.members.columns <= _MOST_COLUMNS_BY_LABEL:
                self._labels = Cells(np.zeros(len(is_member), np.int64), len(used))
                self._labels.numbers[is_member] = numbers
        self._merged: dict[tuple[Change, Cells], Merged] = {}
        self._latest: tuple[Change, Members, Integers] | None = None
        self._base_sums: tuple[Integers, Estimate] | None = None
        self._differences: dict[Change, Estimate] = {}
        self._by_label: dict[Change, Estimate] = {}

    def _members_of(self, change: Change, changed: Company) -> Members:
        """They are shared wherever a change has left the policies alone. A shock to mortality may
        put off the end of life, but must not lengthen the paths, which would then be others."""
        are_same = all(
            getattr(changed, x) is getattr(self.company, x)
            for x in ("book", "behaviour", "leaving", "stopping")
        )
        are_same &= placing_of(changed) == placing_of(self.company)
        base = self.base.run
        most_years = None if change.restates else base.members.tables.years
        return base.members if are_same else members_of(changed, None, base.members, most_years)

    def _run_after(self, change: Change, changed: Company) -> PoolRun | None:
        """None if it is the base's."""
        if changed is self.company or change.spares_pool(self.company, changed):
            return None
        pool, opening = changed.fixed_pool, changed.pool_opening
        if not change.restates:
            opening = replace(opening, carried=self.base.run.opening.carried)
        return PoolRun(
            pool, opening, self._members_of(change, changed), changed.market, self._engine
        )

    def after(self, change: Change, changed: Company, context: Context) -> PoolOutcome:
        """With the members' values, but nothing by year."""
        run = self._run_after(change, changed)
        return self.base if run is None else run.again(self.base, _MEANS, context.counting(0))

    def _laid_out(self, change: Change) -> tuple[Members, Integers]:
        """The members after a change that moves no asset, and the policy at each position."""
        if change is UNCHANGED:
            return self.base.run.members, origins_of(self.company)
        if self._latest is None or self._latest[0] is not change:
            self._latest = None
            changed = change.of(self.company).with_opening(self.base.run.opening)
            self._latest = change, self._members_of(change, changed), origins_of(changed)
        return self._latest[1:]

    def _merged_after(self, change: Change, cells: Cells) -> Merged:
        """By cell, and within each by label."""
        if (change, cells) not in self._merged:
            (members, origins), labels = self._laid_out(change), self._labels
            numbers = cells.numbers * labels.count + labels.numbers
            merged = members.merged(numbers[origins], cells.count * labels.count)
            self._merged[change, cells] = merged
        return self._merged[change, cells]

    def _shares(self, change: ByCell) -> list[Share] | None:
        """None if the change makes no difference to any cell."""
        numbers = np.arange(change.cells.count * self._labels.count).reshape(change.cells.count, -1)
        shares = [
            (self._merged_after(own, change.cells), row)
            for own, row in zip(change.changes, numbers, strict=True)
        ]
        before = self._merged_after(UNCHANGED, change.cells)
        return None if all(x is before or are_alike(x, before, y) for x, y in shares) else shares

    def _on_shares(self, shares: list[Share], wanted: Wanted, context: Context) -> PoolOutcome:
        run = replace(self.base.run, engine=self._engine)
        return run.again(self.base, wanted, context.counting(0), tables_of(shares))

    def difference(
        self,
        change: Change,
        context: Context,
        labels: Integers | None = None,
        changed: Company | None = None,
    ) -> Estimate:
        """What the change adds to the outcome's `sums`. Give the `changed` company if it is at
        hand."""
        if labels is not None:
            return self._difference_by(labels, change, context, changed)
        if change not in self._differences:
            outcome = None
            if isinstance(change, ByCell):
                if shares := self._shares(change):
                    outcome = self._on_shares(shares, _TOTALS, context)
            elif run := self._run_after(change, changed or change.of(self.company)):
                outcome = run.again(self.base, _TOTALS, context.counting(0))
            before = self.base.sums()
            self._differences[change] = outcome.sums() - before if outcome else zero_like(before)
        return self._differences[change]

    def knows(self, change: Change) -> bool:
        return change in self._differences

    def remember(self, change: Change, difference: Estimate) -> None:
        """One that a checkpoint has kept."""
        self._differences[change] = difference

    def _difference_by(
        self, labels: Integers, change: Change, context: Context, changed: Company | None
    ) -> Estimate:
        is_member = self.company.is_member
        own, given = self._labels.numbers[is_member], labels[is_member]
        joined = np.zeros(self._labels.count, np.int64)
        joined[own] = given
        if (joined[own] == given).all():
            if change not in self._by_label:
                self._by_label[change] = self._difference_by_own(change, context, changed)
            return _coarser(self._by_label[change], joined, int(labels.max()) + 1)
        if self._base_sums is None or not np.array_equal(self._base_sums[0], labels):
            self._base_sums = labels, self.base.sums(labels)
        before, changed = self._base_sums[1], changed or change.of(self.company)
        if (outcome := self.after(change, changed, context)) is self.base:
            return zero_like(before)
        return outcome.sums(labels[origins_of(changed)]) - before

    def _by_own_label(self, outcome: PoolOutcome, shares: list[Share]) -> Estimate:
        """Each of the `shares` has one cell for each label."""
        labels = range(self._labels.count)
        return outcome.sums_of([[(x, y[at : at + 1]) for x, y in shares] for at in labels])

    @cached_property
    def _base_by_label(self) -> Estimate:
        share = self._merged_after(UNCHANGED, self._all), np.arange(self._labels.count)
        return self._by_own_label(self.base, [share])

    def _difference_by_own(
        self, change: Change, context: Context, changed: Company | None
    ) -> Estimate:
        if isinstance(change, ByCell):
            if (shares := self._shares(change)) is None:
                return zero_like(self._base_by_label)
            outcome = self._on_shares(shares, _MEANS, context)
            return self._by_own_label(outcome, shares) - self._base_by_label
        changed = changed or change.of(self.company)
        if (outcome := self.after(change, changed, context)) is self.base:
            return zero_like(self._base_by_label)
        if (members := outcome.run.members) is self.base.run.members:
            merged = self._merged_after(UNCHANGED, self._all)
        else:
            merged = members.merged(self._labels.numbers[origins_of(changed)], self._labels.count)
        shares = [(merged, np.arange(self._labels.count))]
        return self._by_own_label(outcome, shares) - self._base_by_label

    def paid_up_strains(self, change: MembersDiscontinue, context: Context) -> Floats:
        """By policy that is `stopping`, what it is then worth paid-up, less its value if it pays
        on. The same run gives the change's `difference`."""
        run = replace(self.base.run, members=self._laid_out(change)[0], engine=self._engine)
        outcome = run.again(self.base, _MEANS, context.counting(0))
        self._differences[change] = outcome.sums() - self.base.sums()
        values = outcome.by_policy(1, compact=True).values[0]
        paying, paid_up = np.split(values, [len(self.company.book)])
        strains = -paying / (1 - change.share)
        strains[change.stopping] += paid_up / change.share
        return strains


def pool_runs(
    companies: Mapping[str, Company],
    context: Context,
    labels: Integers | None = None,
    stores: Mapping[str, Store] | None = None,
    finds_surplus_funds: bool = False,
) -> dict[str, PoolRuns]:
    """For each of the `companies`, which have one pool each, on the same paths."""
    uncounted = {name: _member_count(company) for name, company in companies.items()}

    def outcome(name: str, run: PoolRun) -> PoolOutcome:
        store = NOTHING_KEPT if stores is None else stores[name]
        run = replace(run, finds_surplus_funds=finds_surplus_funds)
        return run.run(context.counting(uncounted.pop(name, 0)), store)

    bases = outcomes_of(on_same_paths(companies), outcome)
    return {name: PoolRuns(companies[name], base, labels) for name, base in bases.items()}


def cautions_in(pools: Mapping[str, PoolRuns]) -> tuple[str, ...]:
    return tuple(about(name, x) for name, runs in pools.items() for x in cautions_of(runs.base))


class WholePool(Subject):
    """A company of one pool's members only. A change moves all at once, as each moves the
    others."""

    def __init__(self, runs: PoolRuns, context: Context) -> None:
        super().__init__(runs.company)
        self._runs, self._context = runs, context
        self.today, self.cautions = {"value": self.value()}, cautions_of(runs.base)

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
