"""The same policies with other terms: parts that are taken apart, revised and joined again."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeGuard

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.spec import revised, unchecked
from liferisk.books.columns import Coded, Column, joined, rows_by
from liferisk.books.parts import WHOLE, Part, arguments, parts_of
from liferisk.contracts.base import Contract

# New values by dotted name. For a stack, a number that differs by policy is a column.
Revision = Mapping[str, object]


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
    if not revision:
        return kind
    columns = {name: np.ravel(x) for name, x in revision.items() if _is_column(x)}
    shared = {name: x for name, x in revision.items() if name not in columns}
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
        if isinstance(column, np.ndarray) and name in known and not f"{name}.".startswith(replaced)
    }
    return Part(template, kind.positions, kept | columns)


def _is_column(value: object) -> TypeGuard[Floats]:
    return isinstance(value, np.ndarray) and value.ndim == 2


def merged_parts(parts: Sequence[Part]) -> list[Part]:
    """As few parts as the types of their arguments allow, each in the order of its positions."""
    firsts = parts_of(part.contract(0) for part in parts)
    return [_joined([parts[at] for at in alike.positions], alike) for alike in firsts]


def _joined(parts: Sequence[Part], firsts: Part) -> Part:
    """`firsts` has a row for the first policy of each part."""
    if len(parts) == 1:
        return parts[0]
    positions = np.sort(np.concatenate([part.positions for part in parts]))
    rows = [np.searchsorted(positions, part.positions) for part in parts]
    columns: dict[str, Column] = {}
    for name in dict.fromkeys(name for part in (firsts, *parts) for name in part.columns):
        column = joined([(at, _column(part, name)) for at, part in zip(rows, parts, strict=True)])
        if isinstance(column, Coded) and name != WHOLE:
            distinct = Coded.of(column.choices)
            column = Coded(distinct.choices, distinct.codes[column.codes])
        columns[name] = column
    return Part(parts[0].contract(0), positions, columns)


def _column(part: Part, name: str) -> Column:
    if name in part.columns:
        return part.columns[name]
    value = arguments(part.template)[name]
    if type(value) in (float, int, bool):
        return np.full(len(part), value)
    return Coded([value], np.zeros(len(part), np.int64))
