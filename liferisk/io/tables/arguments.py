"""Columns of cells to the values of arguments, each read as its Limit asks."""

import re
from collections.abc import Iterator, Mapping, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from liferisk._base.dates import Days
from liferisk._base.headers import split_unit
from liferisk._base.limits import (
    Choice,
    Flag,
    FlagOrLabel,
    Floats,
    Instance,
    Limit,
    Maybe,
    Number,
    Series,
    Whole,
)
from liferisk._core.text import decimals
from liferisk.books.templates.cells import (
    BAD,
    CellReader,
    Columns,
    Parser,
    Unchecked,
    is_none,
    parse_plain,
)
from liferisk.books.templates.stores import Cells, Mask, Numeric, as_cells
from liferisk.books.templates.values import read_values
from liferisk.errors import InputError
from liferisk.io.tables.cells import Cell, Unreadable, cell_text, has_unit, quoted
from liferisk.io.tables.plain import Spans
from liferisk.io.tables.reader import FileTable
from liferisk.io.written.dates import read_dates
from liferisk.io.written.numbers import Notation, is_number, notations, readings
from liferisk.io.written.units import PERCENT, PLAIN, Unit
from liferisk.markets.indices import Mix

__all__ = ["BAD", "WrittenCells", "read_columns"]

_BETWEEN_ITEMS = re.compile(r"[;|]|,\s")
# By decimal mark, the forms of number that mean what they seem to.
_CLEAR_FORMS = {
    None: [decimals.WHOLE],
    ".": [decimals.WHOLE, decimals.POINT, decimals.POINT_OR_THOUSANDS],
    ",": [decimals.WHOLE, decimals.COMMA, decimals.COMMA_OR_THOUSANDS],
}


class WrittenCells(CellReader):
    """Reads cells as people write them, with the notation that a table's numbers show.

    `units` are by header. Without one, a column is in percent if its header ends so."""

    def __init__(
        self, decimal: str | None, delimiter: str | None, units: Mapping[str, Unit] | None = None
    ) -> None:
        self._decimal, self._delimiter, self._units = decimal, delimiter, units or {}

    def _unit(self, header: str) -> Unit:
        return self._units.get(header, PERCENT if split_unit(header)[1] == "%" else PLAIN)

    def dates(
        self, table: Columns, positions: Sequence[int], day_first: bool | None
    ) -> tuple[list[Days], Mask]:
        return read_dates(table, positions, self, day_first)

    def text(self, cell: Cell) -> str:
        if isinstance(cell, Unreadable):
            raise InputError(cell.reason)
        return cell_text(cell)

    def label(self, cell: Cell) -> str:
        return cell_text(cell)

    def parsers(self, table: Columns, limits: Mapping[int, Limit]) -> dict[int, Parser]:
        units = [self._unit(table.headers[at]) for at in limits]
        evidence = [
            (_number_cells(as_cells(table.columns[at]), limit, unit), unit)
            for (at, limit), unit in zip(limits.items(), units, strict=True)
        ]
        found = notations(evidence, self._decimal, self._delimiter)
        return {at: _Written(notation) for at, notation in zip(limits, found, strict=True)}


class _Written(Parser):
    def __init__(self, notation: Notation) -> None:
        self._notation = notation

    def value(self, cell: Cell, limit: Limit) -> Any:
        return _parse(cell, limit, self._notation)

    def numbers(self, cells: Cells, limit: Number | Whole) -> Floats | None:
        digits = self._notation.unit.digits
        if not isinstance(cells, Spans):
            return None if digits else cells.numbers()
        if digits < 0 or (digits and not (isinstance(limit, Number) and limit.fraction)):
            return None
        numbers, forms = cells.parsed(digits)
        is_clear = np.isin(np.arange(256), _CLEAR_FORMS[self._notation.mark])
        return np.where(is_clear[forms], numbers, np.nan)


def read_columns(
    table: FileTable, wanted: Mapping[int, tuple[str, Limit]], decimal: str | None
) -> dict[str, list[Any]]:
    """By name, the checked values of the columns at the `wanted` positions.

    Bad and empty cells go to the table's problems.
    """
    limits = {at: limit for at, (_, limit) in wanted.items()}
    parsers = WrittenCells(decimal, table.delimiter).parsers(table, limits)
    return {
        name: read_values(table, at, name, limit, parsers[at], required=True).tolist()
        for at, (name, limit) in wanted.items()
    }


def _parse(cell: Cell, limit: Limit, notation: Notation) -> object:
    if isinstance(cell, Unreadable):
        raise InputError(cell.reason)
    if isinstance(limit, Maybe):
        return None if is_none(cell) else _parse(cell, limit.limit, notation)
    if isinstance(limit, Series):
        items = [_parse(item, limit.item, notation) for item in _items(cell)]
        return items[0] if limit.or_one and len(items) == 1 else items
    if isinstance(limit, Flag | FlagOrLabel | Choice | Unchecked):
        return parse_plain(cell, limit)
    if isinstance(limit, Number | Whole):
        return _number(cell, limit, notation)
    if isinstance(limit, Mix):
        return _mix(cell_text(cell))
    return notation.read(cell) if is_number(cell) and not isinstance(limit, Instance) else cell


def _number(cell: Cell, limit: Number | Whole, notation: Notation) -> float:
    number = notation.read(cell)
    if isinstance(limit, Number) and limit.fraction:
        return number
    if notation.unit.digits > 0 or has_unit(cell):
        unit = "basis points" if "bp" in cell_text(cell).lower() else "percent"
        raise InputError(f"{quoted(cell)} is in {unit}, but this is not a rate or a share.")
    return number


def _mix(text: str) -> object:
    """Weights may have decimal commas or percent signs. The limit judges any other text."""
    pairs = []
    for item in _BETWEEN_ITEMS.split(text):
        name, _, weight = item.partition("=")
        if not (found := readings(weight.strip())):
            return text
        pairs.append((name.strip(), min(found.values())))  # No weight has thousands.
    return pairs


def _items(cell: Cell) -> list[Cell]:
    """The items of a sequence in one cell: "0.05; 0.3", "0,05|0,3" or "(0.05, 0.3)"."""
    if not isinstance(cell, str):
        return list(cell) if isinstance(cell, list | tuple) else [cell]
    text = cell[1:-1] if cell[:1] + cell[-1:] in ("()", "[]") else cell
    items = _BETWEEN_ITEMS.split(text)
    if len(items) == 1 and "." in text and not is_number(text):
        items = text.split(",")
    return [item.strip() for item in items]


def _number_cells(cells: Cells, limit: Limit, unit: Unit) -> Iterator[tuple[Cell, int]]:
    """What may show a notation, each with how often it stands, in the order of the rows."""
    while isinstance(limit, Maybe):
        limit = limit.limit
    is_worded = isinstance(limit, Flag | FlagOrLabel | Choice | Instance | Unchecked)
    if is_worded or isinstance(cells, Numeric):
        return
    rows, found = np.arange(len(cells)), []
    if isinstance(cells, Spans):
        # One cell can speak for all the plain numbers of its form.
        _, forms = cells.parsed(max(unit.digits, 0))
        for form, count in enumerate(np.bincount(forms).tolist()):
            if count and form != decimals.OTHER:
                first = int(np.argmax(forms == form))
                found.append((first, cells[first], count))
        rows = np.flatnonzero((forms == decimals.OTHER) & ~cells.empty())
    others = cells.coded(rows)
    _, firsts, counts = np.unique(others.codes, return_index=True, return_counts=True)
    found += zip(rows[firsts].tolist(), others.choices, counts.tolist(), strict=True)
    for _, cell, count in sorted(found, key=itemgetter(0)):
        for item in _items(cell) if isinstance(limit, Series) else [cell]:
            yield item, count
