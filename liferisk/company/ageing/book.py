"""The policies outside a pool at the end of a path, and what they were paid on the way.

Each says what the path pays it, so nothing here knows a product. A policy's amounts are then scaled
by the share of its holders that is left.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk.behaviours.base import Behaviour
from liferisk.books.columns import rows_by
from liferisk.books.parts import Part
from liferisk.books.policies import Policies
from liferisk.books.protocols import Columnar
from liferisk.books.revising import Survivors, scaled, with_revision
from liferisk.company.ageing.walks import Walk, stacks_to_walk, walked
from liferisk.contracts.protocols import Ageing, Dated, Described, Simulated
from liferisk.contracts.standing import Moment
from liferisk.errors import InputError
from liferisk.markets.rolling import Path
from liferisk.pool.membership import Portion

# Hazards are finite, so a certain death still leaves a trace of holders.
_NOBODY = 1e-15


class Aged(NamedTuple):
    """`parts` have today's positions. `paid` is the present value of benefits and expenses less
    premiums, and `released` that of what left the policies' own assets less what joined them."""

    parts: list[Survivors]
    paid: float
    released: float


def _together(pieces: list[Aged]) -> Aged:
    return Aged(
        [later for piece in pieces for later in piece.parts],
        float(sum(piece.paid for piece in pieces)),
        float(sum(piece.released for piece in pieces)),
    )


def _own_assets(part: Part) -> float:
    held = Described(part.stack()).standing().own_assets
    return 0.0 if held is None else float(np.sum(held * np.ones((len(part), 1))))


def _aged_stack(part: Part, behaviour: Behaviour, path: Path) -> Aged:
    stack, walk = part.stack(), walked(part, behaviour, path, path.years)
    held = walk.in_force * Ageing(stack).own_assets_in(walk.state, walk.account)
    # By period, the present value of what 1 in the fund at its start gains in it.
    gains = walk.discount[:, 1:] * walk.growth - walk.discount[:, :-1]
    going_on = np.flatnonzero(walk.goes_on)
    is_between_dates = Dated(stack).part_gone[going_on, 0] > 0
    # Of the period that is under way, `_going_on` counts what has been gained so far.
    gains[going_on, walk.last[going_on]] = 0.0
    released = _own_assets(part) + (held * gains).sum()
    pieces = [Aged([], walk.at_start.sum() + walk.at_end.sum(), released)]
    for rows in rows_by([is_between_dates], len(going_on)):
        pieces.append(_going_on(part, going_on[rows], walk, held, behaviour, path))
    return _together(pieces)


def _going_on(
    whole: Part, rows: Integers, walk: Walk, held: Floats, behaviour: Behaviour, path: Path
) -> Aged:
    """What some `rows` of a walk become. Either all of them are between two dates, or none is."""
    part = whole if len(rows) == len(whole) else whole.take(rows)
    stack, now = part.stack(), (rows, walk.last[rows])
    is_between_dates = Dated(stack).part_gone[0, 0] > 0
    discount, growth = float(path.discount(np.array([float(path.years)]))[0]), None
    paid, released, kept = -walk.at_end[now].sum(), 0.0, np.ones((len(rows), 1))
    if is_between_dates:
        so_far = np.column_stack([walk.dates[now], np.full(len(rows), path.years)])
        growth = np.ones((len(rows), 1))
        if not Simulated(stack).is_scheduled:
            growth = path.growth(Simulated(stack).follows, so_far)
        paid, released = 0.0, float(held[now] @ (discount * growth[:, 0] - walk.discount[now]))
        # As with lapses, the partial surrenders of the period so far have left already.
        gone = np.diff(so_far)[:, 0] / (walk.dates[rows, walk.last[rows] + 1] - walk.dates[now])
        kept = (walk.kept[now] ** gone)[:, None]
    state = {name: by_period[now][:, None] * kept for name, by_period in walk.state.items()}
    moment, parts = Moment(path.years, state, walk.account[now][:, None] * kept, growth), []
    for terms, chance, suffix in Ageing(stack).successors(moment):
        weights = np.ravel(chance) * walk.unlapsed[now]
        if not len(left := np.flatnonzero(weights > _NOBODY)):
            continue
        later, weights = with_revision(part, terms, validates=False).take(left), weights[left]
        if is_between_dates:
            unlapsed, owed = _rest_of_period(later, behaviour, path, walk.staying[now][left])
            weights *= unlapsed
            paid -= discount * weights @ owed
        parts.append(Survivors(later := scaled(later, weights), suffix, weights))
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
    for stack in stacks_to_walk(replace(later, positions=np.arange(len(later))), behaviour, 0):
        rest, rows = walked(stack, behaviour, path.onward, 0), stack.positions
        from_now = rest.staying[:, 0]
        unlapsed[rows] = np.where(from_now > 0, staying[rows] / np.maximum(from_now, 1e-300), 1)
        owed[rows] = rest.at_start[:, 0] + rest.at_end[:, 0]
    return unlapsed, owed


def _aged_or_refused(book: Policies, stack: Part, behaviour: Behaviour, path: Path) -> Aged:
    try:
        return _aged_stack(stack, behaviour, path)
    except InputError as error:
        if len(stack) > 1:  # The halves find the policy whose fault it is.
            for half in np.array_split(np.arange(len(stack)), 2):
                _aged_or_refused(book, stack.take(half), behaviour, path)
        raise Columnar(book).refusal(int(stack.positions[0]), error) from None


def aged(book: Policies, portions: Iterable[Portion], path: Path) -> Aged:
    """The `portions` are some of the book's policies, none of them in a pool."""
    pieces = []
    for part, behaviour, _ in portions:
        if not part.is_compiled:
            name = type(part.template).__name__
            fault = f"Only built-in contracts can be rolled forward, and not {name}."
            raise Columnar(book).refusal(int(part.positions[0]), fault)
        for stack in stacks_to_walk(part, behaviour, path.years):
            pieces.append(_aged_or_refused(book, stack, behaviour, path))
    return _together(pieces)
