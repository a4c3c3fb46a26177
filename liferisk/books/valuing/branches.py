"""Which of a behaviour's branches each policy of a book has."""

import numpy as np

from liferisk._base.limits import Integers, refuse
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.by_column import ByColumn
from liferisk.behaviours.protocols import Acting
from liferisk.books.columns import coded
from liferisk.books.policies import Policies
from liferisk.books.templates.cells import plain_text
from liferisk.engines.value import warn_if_idle
from liferisk.errors import InputError, suggestion


def _as_text(key: object) -> str:
    """A file's cells and a run file's keys are text, so 7, 7.0 and "7" are one key."""
    return str(key).lower() if isinstance(key, bool) else plain_text(key).strip()


def branches_of(book: Policies, behaviour: Behaviour) -> Integers | None:
    """None if the behaviour is the same for all."""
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
    if (branches := branches_of(book, behaviour)) is None:
        warn_if_idle(book._samples(), behaviour)
        return
    for place, own in enumerate(Acting(behaviour).branches):
        if Acting(own).prescribes and len(positions := np.flatnonzero(branches == place)):
            warn_if_idle(book._take(positions)._samples(), own)
