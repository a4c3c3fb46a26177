"""Which of a behaviour's branches each policy of a book has."""

from numbers import Real

import numpy as np

from liferisk._base.limits import Floats, Integers, refuse
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.by_age import entry_ages
from liferisk.behaviours.by_column import ByColumn
from liferisk.behaviours.lapses import NO_AGE
from liferisk.behaviours.protocols import Acting
from liferisk.books.columns import Column, coded
from liferisk.books.policies import Policies
from liferisk.books.templates.cells import plain_text
from liferisk.engines.value import warn_if_idle
from liferisk.errors import InputError, suggestion


def _as_text(key: object) -> str:
    """A file's cells and a run file's keys are text, so 7, 7.0 and "7" are one key."""
    return str(key).lower() if isinstance(key, bool) else plain_text(key).strip()


def branches_of(book: Policies, behaviour: Behaviour) -> Integers | None:
    """None if the behaviour is the same for all."""
    chosen = _choices_of(book, behaviour)
    counts = np.array([len(Acting(own).branches) for own in Acting(behaviour).choices])
    if counts.max() == 1:
        return chosen
    chosen = np.zeros(len(book), dtype=np.int64) if chosen is None else chosen
    ages, oldest = np.zeros(len(book)), counts[chosen] - 1
    elapsed = ages.copy()
    for part in book._parts:
        ages[part.positions] = _numbers(part.column("age"))
        elapsed[part.positions] = np.nan_to_num(_numbers(part.column("elapsed")))
    if (lacks_age := np.isnan(ages) & (oldest > 0)).any():
        raise book._refusal(int(lacks_age.argmax()), NO_AGE)
    firsts = np.cumsum(counts) - counts
    return firsts[chosen] + np.minimum(entry_ages(np.nan_to_num(ages), elapsed), oldest)


def _numbers(column: Column) -> Floats:
    """With NaN for a cell that is none."""
    if isinstance(column, np.ndarray):
        return column.astype(np.float64)
    return np.array([x if isinstance(x, Real) else np.nan for x in column.choices])[column.codes]


def _choices_of(book: Policies, behaviour: Behaviour) -> Integers | None:
    if not isinstance(behaviour, ByColumn):
        return None
    places = {_as_text(key): place for place, key in enumerate(behaviour.behaviours)}
    if len(places) < len(behaviour.behaviours):
        refuse("The keys of ByColumn", list(behaviour.behaviours), "different as text")
    column = coded(book._column(behaviour.column))
    branches = np.array([places.get(_as_text(cell), -1) for cell in column.choices])[column.codes]
    if (branches < 0).any():
        position = int(branches.argmin())
        cell = _as_text(column.item(position))
        raise InputError(
            f"ByColumn has no behaviour for policy {book._id(position)}, whose "
            f"{behaviour.column!r} is {cell!r}. {suggestion(cell, places)}"
        )
    return branches


def warn_of_idle_branches(book: Policies, behaviour: Behaviour) -> None:
    if (branches := _choices_of(book, behaviour)) is None:
        warn_if_idle(book._samples(), behaviour)
        return
    for place, own in enumerate(Acting(behaviour).choices):
        if Acting(own).prescribes and len(positions := np.flatnonzero(branches == place)):
            warn_if_idle(book._take(positions)._samples(), own)
