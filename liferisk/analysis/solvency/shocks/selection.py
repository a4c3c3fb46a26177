"""Which of a pool's members take a life shock: those by whom it raises the total of provisions.

One member's exit moves the others' bonuses, so the effect is found by revaluing the whole pool.
Groups of members to whom the event means much the same stand for their policies.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import numpy as np

from liferisk._base.limits import Floats
from liferisk.analysis.solvency.aggregation import LAPSES
from liferisk.books.running.checkpoint import Store
from liferisk.books.running.context import Context
from liferisk.company.changes import (
    UNCHANGED,
    ByCell,
    Cells,
    Change,
    MassLapse,
    MembersDiscontinue,
    Only,
    PolicyChange,
)
from liferisk.company.company import PolicyFlags
from liferisk.company.members import ways_out
from liferisk.company.pool_runs import PoolRuns
from liferisk.pool.merging.columns import lapses_of

# For the progress. A pool with lapses and premiums takes about so many runs for all the shocks.
_USUAL_RUNS = 26


def _halves(chosen: PolicyFlags, order: Floats, weights: Floats) -> list[PolicyFlags]:
    """Those who come first in the `order`, with half of the weight, and the others."""
    rows = np.flatnonzero(chosen)[np.argsort(order[chosen], kind="stable")]
    first = np.zeros_like(chosen)
    first[rows] = np.cumsum(weights[rows]) - weights[rows] / 2 < weights[rows].sum() / 2
    return [first, chosen & ~first]


def _cells_of(groups: Sequence[PolicyFlags]) -> Cells:
    """One for each of the groups, which do not overlap. Any other policy is in the first."""
    numbers = np.zeros(len(groups[0]), np.int64)
    for number, group in enumerate(groups):
        numbers[group] = number
    return Cells(numbers, len(groups))


def _by_cell(whole: Change, cells: Cells, chosen: PolicyFlags, own: Change, rest: Change) -> ByCell:
    """The cells of the `chosen` members take their `own` change."""
    takes = np.bincount(cells.numbers[chosen], minlength=cells.count)
    return ByCell(whole, cells, tuple(own if count else rest for count in takes))


class Selection:
    """For the pool of the `runs`, whose members have these `values`, among the life `shocks`.

    The `store` keeps each run's outcome, by its place in their order.
    """

    def __init__(
        self,
        runs: PoolRuns,
        values: Floats,
        shocks: Mapping[str, PolicyChange],
        context: Context,
        store: Store,
    ) -> None:
        self._store, self._rises = store, dict[Change, float]()
        self._runs, self._values, self._shocks, self._context = runs, values, shocks, context
        self._members, self._today = runs.company.is_member, runs.base.run.members.today
        self._for_all = {name: Only(shock, self._members) for name, shock in shocks.items()}
        self._tried: dict[tuple[str, bytes], ByCell] = {}

    def change(self, name: str) -> Change:
        """The shock of that name, for the members who take it."""
        if name == "expense":
            self._rise(change := self._only(name, self._by_death, self._members))
            return change
        if name not in LAPSES:
            gain_by_death = self._by_death.numbers == 0
            return self._worst(name, self._by_death, [gain_by_death, ~gain_by_death])
        if name == "mass_lapse":
            return self._discontinuance()
        if not any(map(lapses_of, self._runs.company.membership[0])):
            return UNCHANGED
        return self._worst(name, self._by_strain, [self._leaving, ~self._leaving])

    @cached_property
    def _by_death(self) -> Cells:
        gain_by_death = self._today["on_death"] > self._values
        return _cells_of([gain_by_death, ~gain_by_death])

    @cached_property
    def _by_strain(self) -> Cells:
        held = np.maximum(self._today["held"], 1e-100)
        strain = (self._today["on_surrender"] - self._values) / held
        sides = self._members & (strain > 0), self._members & (strain <= 0)
        return _cells_of([x for side in sides for x in _halves(side, strain, held)])

    @cached_property
    def _surrenders(self) -> ByCell:
        cells = self._by_strain
        return self._worst("mass_lapse", cells, [cells.numbers == x for x in range(cells.count)])

    @property
    def _leaving(self) -> PolicyFlags:
        only = self._surrenders.whole
        assert isinstance(only, Only)
        return only.chosen

    def _discontinuance(self) -> Change:
        """The worst surrenders, but for the groups that cost more by becoming paid-up instead."""
        surrenders, shock = self._surrenders, self._shocks["mass_lapse"]
        may_surrender, pays = ways_out(self._runs.company)
        if not pays.any():
            return surrenders
        assert isinstance(shock, MassLapse)
        leaving = self._leaving & may_surrender
        everyone = MembersDiscontinue(shock.share, leaving, pays)
        strains = self._paid_up_strains(everyone)
        is_dearer = strains > leaving * (self._today["on_surrender"] - self._values)
        sides = (pays & x & y for x in (leaving, ~leaving) for y in (is_dearer, ~is_dearer))
        groups = [group for group in sides if group.any()]
        cells = _cells_of([*groups, ~pays])
        tried: dict[bytes, Change] = {pays.tobytes(): everyone}

        def stopping(chosen: PolicyFlags) -> Change:
            whole = MembersDiscontinue(shock.share, leaving, chosen)
            change = _by_cell(whole, cells, chosen, everyone, surrenders.whole)
            return tried.setdefault(chosen.tobytes(), change) if chosen.any() else surrenders

        def gain(chosen: PolicyFlags) -> float:
            return self._rise(stopping(chosen)) - self._rise(surrenders)

        # The last group needs no run, as it has what the others leave of the whole effect.
        gains = [gain(group) for group in groups[:-1]]
        gains.append(gain(pays) - sum(gains))
        together = np.any([x & (rise > 0) for x, rise in zip(groups, gains, strict=True)], axis=0)
        return max([surrenders, stopping(together), *tried.values()], key=self._rise)

    def _worst(self, name: str, cells: Cells, groups: Sequence[PolicyFlags]) -> ByCell:
        """The groups that cost something, unless all members or one group alone cost more. Each
        is made of whole `cells`."""
        each = [self._only(name, cells, group) for group in groups]
        together = np.any([x & (self._rise(y) > 0) for x, y in zip(groups, each, strict=True)], 0)
        choices = [self._only(name, cells, x) for x in (together, self._members)]
        return max([*choices, *each], key=self._rise)

    def _only(self, name: str, cells: Cells, chosen: PolicyFlags) -> ByCell:
        """The same members give the same change, which the runs value once."""
        chosen = chosen & self._members
        whole = Only(self._shocks[name], chosen)
        change = _by_cell(whole, cells, chosen, self._for_all[name], UNCHANGED)
        return self._tried.setdefault((name, np.packbits(chosen).tobytes()), change)

    def _paid_up_strains(self, change: MembersDiscontinue) -> Floats:
        if (kept := self._store.arrays(0)) is None:
            self._store.keep(0, kept := [self._runs.paid_up_strains(change, self._context)])
        self._rise(change)
        return kept[0]

    def _rise(self, change: Change) -> float:
        if change not in self._rises:
            runs, index = self._runs, len(self._rises) + 1
            found = self._store.estimate(index, partial(runs.difference, change, self._context))
            runs.remember(change, found)
            self._rises[change] = float(found.value[0])
            if index <= _USUAL_RUNS:
                self._context.advance(runs.count * len(self._shocks) / _USUAL_RUNS)
        return self._rises[change]
