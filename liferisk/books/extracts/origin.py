"""Where the arguments of a book came from."""

import dataclasses
import difflib
import itertools
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from liferisk._base.headers import header_key
from liferisk._base.spec import Spec
from liferisk.books.columns import Coded
from liferisk.books.templates.cells import BAD, Columns
from liferisk.books.templates.headers import (
    COUNT,
    DATES,
    EXTRACT,
    GIVES,
    GUARANTEE_END,
    ID,
    INSTALMENT,
    LATER_GUARANTEE,
    OF_A_SALE,
    PER_YEAR,
    ColumnNames,
    Roles,
)
from liferisk.books.templates.lookalikes import as_option, lookalike
from liferisk.books.templates.starts import CONTRACT, Arguments, Start, kind_of, shape_of
from liferisk.books.templates.stores import as_cells, compacted
from liferisk.contracts.protocols import meant_unless_pooled
from liferisk.mortality.base import Mortality

_WIDTH = 100
_FIGURE = re.compile(r"[-+]?[\d.,' ]*\d([eE][-+]?\d+)? ?%?")
# A figure, perhaps with a unit, or a date. A band such as "40-49" is a label.
_QUANTITY = re.compile(r"(?!\d\d? ?- ?\d\d?$)\d.*")
_CELLS_TO_JUDGE = 100
_COLUMNS, _GIVEN, _DEFAULT = "Columns", "From the template", "By default in"


class _Left(NamedTuple):
    """An argument that no column gives."""

    name: str
    value: str
    is_default: bool


class Origin:
    """Which columns give which arguments, which give none, and what each template gives."""

    def __init__(self, table: Columns, roles: Roles, starts: Coded, names: ColumnNames) -> None:
        self._table, self._roles, self._settable = table, roles, names.settable
        used = [start for start in compacted(starts).choices if start is not BAD]
        if len(used) > len(names.templates.starts):  # A frame may hold a template in every row.
            used = list({shape_of(start): start for start in used}.values())
        self._known = [_names_by_key(start, roles) for start in used]
        self._starts = starts
        self._known_by_shape = dict(zip(map(shape_of, used), self._known, strict=True))
        labels = {id(start): label for label, start in names.templates.choices.things.items()}
        self._left = []
        for start, known in zip(used, self._known, strict=True):
            given = {name for key in roles.arguments.values() for name in known.get(key, ())}
            label = labels.get(id(start), kind_of(start).__name__)
            self._left.append((label, list(_left_in(start, "", given))))

    def lines(self) -> list[str]:
        gave = list(self._gave())
        width = max((len(header) for header, _ in gave), default=0)
        lines = [f"{_COLUMNS}:", *(f"  {x.ljust(width)}  gives {name}" for x, name in gave)]
        lines += _wrapped(f"{_COLUMNS} that give no argument", list(self._roles.others) or ["none"])
        for label, left in self._left:
            for heading, is_default in (_GIVEN, False), (_DEFAULT, True):
                shown = [f"{a.name}={a.value}" for a in left if a.is_default == is_default]
                lines += _wrapped(f"{heading} {label}", shown)
        return lines

    def _gave(self) -> Iterator[tuple[str, str]]:
        roles, headers = self._roles, self._table.headers
        own = (roles.identifier, ID), (roles.contract, CONTRACT), (roles.count, COUNT)
        yield from ((headers[at], name) for at, name in own if at is not None)
        for at, key in roles.arguments.items():
            names = " or ".join(dict.fromkeys(x for each in self._known for x in each.get(key, ())))
            empty = self._left_to_the_template(at, key)
            left = f" (the template's in {empty:,} of the rows)" if empty else ""
            yield headers[at], names + left if names else "nothing, as it is empty"
        if PER_YEAR in roles.extract:
            yield headers[roles.extract[PER_YEAR]], GIVES[INSTALMENT]
        for name in GUARANTEE_END, LATER_GUARANTEE:
            if name in roles.extract:
                yield headers[roles.extract[name]], "guarantee, by policy year"

    def _left_to_the_template(self, at: int, key: str) -> int:
        """The empty cells of a column, in rows whose contract has its argument."""
        empty = as_cells(self._table.columns[at]).empty()
        if not empty.any():
            return 0
        has_it = [
            start is not BAD and key in self._known_by_shape.get(shape_of(start), ())
            for start in self._starts.choices
        ]
        return int((empty & np.array(has_it)[self._starts.codes]).sum())

    def cautions(self) -> Iterator[str]:
        """Text is taken for a label, but figures may be an argument under another name."""
        yield from self._roles.cautions
        unused = {self._table.headers[at]: self._table.columns[at] for at in self._roles.unused}
        unused = {x: cells for x, cells in unused.items() if header_key(x) not in OF_A_SALE}
        if undated := [header for header in unused if header_key(header) in EXTRACT]:
            yield (
                f"Without a valuation_date, {', '.join(map(repr, undated))} cannot enter the "
                f"valuation. Give one, or read with keep={undated} if they are only labels."
            )
        names = {argument.name for _, left in self._left for argument in left}
        left = [name for name in self._settable if name in names]
        if self._roles.count is None:
            left.append(COUNT)
        others = {header: cells for header, cells in unused.items() if header not in undated}
        guesses = {h: name for h, cells in others.items() if (name := _guess(h, cells, left))}
        if dates := {header: name for header, name in guesses.items() if name in DATES}:
            yield (
                f"The dates in {', '.join(map(repr, dates))} do not enter the valuation, so "
                f"{', '.join(dict.fromkeys(GIVES[name] for name in dates.values()))} is left to "
                f"the template. Read with a valuation_date and {as_option(dates)}, or with "
                f"keep={list(dates)} if they are only labels."
            )
        guesses = {header: name for header, name in guesses.items() if header not in dates}
        # A frame's index that identifies the policies has its use, though it may hold figures.
        ids = getattr(self._table, "index", None) if self._roles.identifier is None else None
        headers = [
            h
            for h, x in others.items()
            if h in guesses or (h not in dates and x is not ids and _holds_figures(x))
        ]
        if COUNT in left and COUNT not in guesses.values():
            left.remove(COUNT)
        if headers and left:
            nearest = difflib.get_close_matches(headers[0].lower(), left, n=1, cutoff=0)[0]
            yield (
                f"The figures in {', '.join(map(repr, headers))} do not enter the valuation, and "
                f"these arguments are left to the template: {', '.join(left)}. Map a column to its "
                f"argument, as in {as_option(guesses or {headers[0]: nearest})}, or "
                f"read with keep={headers} if they are only labels."
            )


def notes_in(origin: str) -> list[str]:
    """What a book's origin says after the `lines` of its Origin. A stored book has only text."""
    listing = _COLUMNS, _GIVEN, _DEFAULT, " "
    last = itertools.takewhile(lambda x: not x.startswith(listing), reversed(origin.splitlines()))
    return list(last)[::-1]


def _names_by_key(start: Start, roles: Roles) -> dict[str, list[str]]:
    """The arguments that a header gives. That of a member's has another meaning outside a pool."""
    known = {key: names[:1] for key, names in Arguments(start).by_key.items()}
    given = set(roles.arguments.values())
    for name, other in meant_unless_pooled(kind_of(start)).items():
        if "pooled" in given and header_key(other) not in given:
            known[header_key(name)] = [other, name]
        elif not getattr(start, "pooled", False) and header_key(other) not in given:
            known[header_key(name)] = [other]
    return known


def _guess(header: str, column: Sequence[object], left: list[str]) -> str | None:
    """What the column may give. One gap or a unit, as in "10 years", must not hide it."""
    name = lookalike(header)
    if name is None or GIVES.get(name, name) not in left:
        return None
    return name if any(map(_QUANTITY.fullmatch, _sample(column))) else None


def _left_in(start: Start, prefix: str, given: set[str]) -> Iterator[_Left]:
    for field in dataclasses.fields(kind_of(start)):
        name, value = prefix + field.name, getattr(start, field.name, None)
        if not field.init or name in given:
            continue
        if name in meant_unless_pooled(kind_of(start)) and not getattr(start, "pooled", False):
            continue
        if isinstance(value, Spec) and not isinstance(value, Mortality):
            yield _Left(name, type(value).__name__, False)
            yield from _left_in(value, f"{name}.", given)
        elif value is not None or not any(other.startswith(f"{name}.") for other in given):
            shown = repr(value)
            yield _Left(name, textwrap.shorten(shown, 70), shown == repr(field.default))


def _sample(column: Sequence[object]) -> list[str]:
    cells = as_cells(column)
    return [str(cells[row]) for row in np.flatnonzero(~cells.empty())[:_CELLS_TO_JUDGE].tolist()]


def _holds_figures(column: Sequence[object]) -> bool:
    """Most of them are, as a few may say that a figure is not known."""
    sample = _sample(column)
    return 2 * sum(bool(_FIGURE.fullmatch(text)) for text in sample) > len(sample)


def _wrapped(heading: str, items: list[str]) -> list[str]:
    text = f"{heading}: {', '.join(items)}"
    return textwrap.wrap(text, _WIDTH, subsequent_indent="  ") if items else []
