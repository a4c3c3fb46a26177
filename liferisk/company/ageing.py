"""The policies outside a pool at the end of a path, and what they were paid on the way.

Their own kernels walk them, so nothing here knows a product. A policy's amounts are then scaled by
the share of its holders that is left.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.resources import Workers
from liferisk._core.books.trace import PERIOD_NAMES, trace
from liferisk._core.engines.cohort import Rule
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Acting, Lapsing
from liferisk.books.columns import rows_by
from liferisk.books.parts import Part
from liferisk.books.policies import Policies
from liferisk.books.protocols import Columnar
from liferisk.books.revising import scaled, with_revision
from liferisk.books.valuing.chunks import form_of
from liferisk.books.valuing.in_core import hazards_of
from liferisk.contracts.protocols import Ageing, Described, Simulated, Stacked
from liferisk.contracts.standing import Moment
from liferisk.engines.base import Problem
from liferisk.engines.exercise.conduct import lapse_rule
from liferisk.errors import InputError
from liferisk.markets.rolling import Path
from liferisk.markets.sampling.path_table import PathTable
from liferisk.pool.membership import Portion

_POLICY_DATES_AT_ONCE = 2**18
_SAME_DATE = 1e-9
# Hazards are finite, so a certain death still leaves a trace of holders.
_NOBODY = 1e-15


class Aged(NamedTuple):
    """`parts` have today's positions, and each has the suffix of its ids. `paid` is the present
    value of benefits and expenses less premiums, and `released` that of what left the policies' own
    assets less what joined them."""

    parts: list[tuple[Part, str]]
    paid: float
    released: float


def _alike(part: Part, behaviour: Behaviour) -> Iterator[Part]:
    """Stacks of one layout, small enough to hold every date of every policy."""
    for rows in rows_by(form_of(part.stack(), Acting(behaviour).policy_years), len(part)):
        size = max(_POLICY_DATES_AT_ONCE // len(Simulated(part.contract(rows[0])).dates()), 1)
        yield from (part.take(rows[first : first + size]) for first in range(0, len(rows), size))


def _lapses(problem: Problem) -> tuple[Rule | None, int]:
    """The rule by which holders leave, and its action."""
    behaviour, layout = problem.behaviour, problem.layout
    if not problem.exercises:
        return None, 0
    if not isinstance(behaviour, LapseRates):
        raise InputError(
            f"Holders who act by {type(behaviour).__name__} cannot be rolled forward. Give them "
            "LapseRates or Never()."
        )
    if not layout.ends[action := Lapsing(behaviour).choice(layout)]:
        raise InputError(
            f"Holders who lapse by {layout.actions[action - 1].name}, which does not end the "
            "contract, cannot be rolled forward."
        )
    return lapse_rule(problem, behaviour, seed=0), action


class _Walk:
    """A stack of one layout on a path, up to the end of the period that is under way at `horizon`.

    Arrays are by policy and period, for one policy today. `in_force` has one more date.
    """

    def __init__(self, part: Part, behaviour: Behaviour, path: Path, horizon: float) -> None:
        problem = Problem(part.contract(0), path.riskless, behaviour, Workers(1))
        layout, stack = problem.layout, part.stack()
        begun = int(np.searchsorted(layout.dates, horizon + _SAME_DATE))
        self.goes_on, length = begun <= layout.periods, min(begun, layout.periods)
        self.dates = layout.dates[: length + 1]
        self.discount = path.discount(self.dates)
        self.growth = path.growth(Simulated(stack).follows, self.dates)
        moves = self.growth[:, None], (self.discount[1:] / self.discount[:-1])[:, None]
        source = PathTable.of(*moves, {}, numbers=np.zeros(1)).source(np.zeros(1, np.int64))
        states = np.empty((len(part), length, len(layout.state)))
        periods = np.empty((len(part), length, len(PERIOD_NAMES)))
        Stacked(stack).require_curves(layout)
        rows = Stacked(stack).rows(layout.dates)
        rows = np.ascontiguousarray(np.broadcast_to(rows, (len(part), rows.shape[1])))
        trace(problem.kernel, source, *_lapses(problem), rows, states, periods)
        self.state = dict(zip(layout.state, np.moveaxis(states, -1, 0), strict=True))
        self.period = dict(zip(PERIOD_NAMES, np.moveaxis(periods, -1, 0), strict=True))
        self.staying = 1 - self.period["lapsing"]
        self.surviving = np.exp(-hazards_of(part, stack, layout.dates)[:, :length])
        self.in_force = np.insert((self.surviving * self.staying).cumprod(axis=1), 0, 1.0, axis=1)

    def paid(self) -> tuple[Floats, Floats]:
        """The present values of the payments at each period's start, and of those at its end."""
        period, began = self.period, self.in_force[:, :-1]
        on_choice = period["lapsing"] * period["on_lapse"] + self.staying * period["on_holding"]
        at_end = period["at_end"] + (1 - self.surviving) * period["on_death"]
        at_end += self.surviving * (period["on_survival"] + on_choice)
        return began * self.discount[:-1] * period["at_start"], began * self.discount[1:] * at_end


def _own_assets(part: Part) -> float:
    held = Described(part.stack()).standing().own_assets
    return 0.0 if held is None else float(np.sum(held * np.ones((len(part), 1))))


def _aged_stack(part: Part, behaviour: Behaviour, path: Path) -> Aged:
    stack, walk = part.stack(), _Walk(part, behaviour, path, path.years)
    at_start, at_end = walk.paid()
    # By period, the present value of what 1 in the fund at its start gains in it.
    gains = walk.discount[1:] * walk.growth - walk.discount[:-1]
    held = walk.in_force[:, :-1] * Ageing(stack).own_assets_in(walk.state, walk.period["account"])
    paid, released = at_start.sum() + at_end.sum(), _own_assets(part)
    if not walk.goes_on:
        return Aged([], paid, released + (held @ gains).sum())

    so_far = np.array([walk.dates[-2], path.years])
    is_between_dates = so_far[1] - so_far[0] > _SAME_DATE
    growth = float(path.growth(Simulated(stack).follows, so_far)[0])
    discount = float(path.discount(so_far)[1])
    gains[-1] = discount * growth - walk.discount[-2]
    state = {name: by_period[:, -1:] for name, by_period in walk.state.items()}
    moment = Moment(
        path.years, state, walk.period["account"][:, -1:], growth if is_between_dates else None
    )
    parts, released = [], released + (held @ gains).sum()
    if not is_between_dates:
        paid -= at_end[:, -1].sum()
    for terms, chance, suffix in Ageing(stack).successors(moment):
        weights = np.ravel(chance) * walk.staying[:, :-1].prod(axis=1)
        if not len(rows := np.flatnonzero(weights > _NOBODY)):
            continue
        later = with_revision(part, terms, validates=False).take(rows)
        if is_between_dates:
            unlapsed, owed = _rest_of_period(later, behaviour, path, walk.staying[rows, -1])
            weights[rows] *= unlapsed
            paid -= discount * weights[rows] @ owed
        parts.append((later := scaled(later, weights[rows]), suffix))
        released -= discount * _own_assets(later)
    return Aged(parts, paid, released)


def _rest_of_period(
    later: Part, behaviour: Behaviour, path: Path, staying: Floats
) -> tuple[Floats, Floats]:
    """For policies that are between two dates at the path's end: the share that has not lapsed in
    their period so far, and what each is owed at its end. `staying` is the share for all of it.

    Deaths and lapses are paid at a period's end, so some who have gone are still owed something,
    as are the expenses so far. The later book has no place for that. It counts as paid, at its
    value on the forward rates: what the whole period pays, less what the later book is owed for it.
    """
    unlapsed, owed = np.ones(len(later)), np.empty(len(later))
    for alike in _alike(replace(later, positions=np.arange(len(later))), behaviour):
        rest, rows = _Walk(alike, behaviour, path.onward, 0.0), alike.positions
        from_now = rest.staying[:, 0]
        unlapsed[rows] = np.where(from_now > 0, staying[rows] / np.maximum(from_now, 1e-300), 1)
        owed[rows] = np.add(*rest.paid())[:, 0]
    return unlapsed, owed


def aged(book: Policies, portions: Iterable[Portion], path: Path) -> Aged:
    """The `portions` are some of the book's policies, none of them in a pool."""
    stacks = []
    for part, behaviour, _ in portions:
        position = int(part.positions[0])
        try:
            if not part.is_compiled:
                name = type(part.template).__name__
                raise InputError(f"Only built-in contracts can be rolled forward, and not {name}.")
            for alike in _alike(part, behaviour):
                position = int(alike.positions[0])
                stacks.append(_aged_stack(alike, behaviour, path))
        except InputError as error:
            raise Columnar(book).refusal(position, error) from None
    return Aged(
        [later for stack in stacks for later in stack.parts],
        float(sum(stack.paid for stack in stacks)),
        float(sum(stack.released for stack in stacks)),
    )
