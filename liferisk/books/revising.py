"""The same policies with other terms: parts that are taken apart by kind and revised."""

from collections.abc import Iterable, Iterator, Mapping
from operator import attrgetter
from typing import NamedTuple, TypeGuard

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.spec import revised, unchecked
from liferisk.books.columns import Coded, rows_by
from liferisk.books.parts import WHOLE, Part, arguments
from liferisk.books.valuing.chunks import amounts_of
from liferisk.contracts.base import Contract

# New values by dotted name. For a stack, a number that differs by policy is a column.
Revision = Mapping[str, object]


class Survivors(NamedTuple):
    """What some policies have become later. The `part` is scaled by the `shares` of their holders
    for which it stands, and its ids have the `suffix`."""

    part: Part
    suffix: str
    shares: Floats


def kinds_in(parts: Iterable[Part]) -> Iterator[Part]:
    """Parts that make one stack each, or that hold one contract of a user's class."""
    for part in parts:
        groups = list(rows_by(part.kinds(), len(part)))
        yield from [part] if len(groups) == 1 else map(part.take, groups)


def terms_of(kind: Part) -> Contract:
    """The one contract that stands for all the rows of a kind."""
    return kind.stack() if kind.is_compiled else kind.contract(0)


def with_revision(kind: Part, revision: Revision, validates: bool = True) -> Part:
    """What all rows share is validated on the first. `Part.faults` can check the others."""
    columns = {name: np.ravel(x) for name, x in revision.items() if _is_column(x)}
    shared = {name: x for name, x in revision.items() if name not in columns}
    return _changed(kind, shared, columns, validates)


def with_values(kind: Part, values: Revision) -> Part:
    """A user's values, each for all the rows, so that no array is taken for a column."""
    return _changed(kind, values, {}, validates=True)


def _changed(kind: Part, shared: Revision, columns: dict[str, Floats], validates: bool) -> Part:
    if not (shared or columns):
        return kind
    is_checked = validates or not kind.is_compiled
    template = (revised if is_checked else unchecked)(kind.contract(0), shared)
    if not kind.is_compiled:
        whole = Coded([template], np.zeros(len(kind), np.int64))
        return Part(template, kind.positions, {WHOLE: whole})
    template = unchecked(template, {name: column[0].item() for name, column in columns.items()})
    known, replaced = arguments(template), tuple(f"{name}." for name in shared)
    kept = {
        name: column
        for name, column in kind.columns.items()
        if isinstance(column, np.ndarray) or name in kind.lists
        if name in known and not f"{name}.".startswith(replaced)
    }
    return Part(template, kind.positions, kept | columns)


def _is_column(value: object) -> TypeGuard[Floats]:
    return isinstance(value, np.ndarray) and value.ndim == 2


def scaled(kind: Part, factors: Floats) -> Part:
    """So many times each policy, as its value is linear in its amounts of money."""
    stack = kind.stack()
    amounts = {name: attrgetter(name)(stack) * factors[:, None] for name in amounts_of(stack)}
    return with_revision(kind, amounts, validates=False)
