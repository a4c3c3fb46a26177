"""Columns of cells to the values of arguments, each read as its Limit asks."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from liferisk._base.headers import split_unit
from liferisk._base.limits import Choice, Flag, Instance, Limit, Maybe, Number, Series, Whole
from liferisk.books.templates.cells import (
    BAD,
    CellReader,
    Columns,
    Parser,
    Unchecked,
    is_none,
    parse_plain,
    read_column,
)
from liferisk.errors import InputError
from liferisk.io.tables.cells import Cell, Percentage, Unreadable, cell_text, quoted
from liferisk.io.tables.numbers import Notation, is_number, notations
from liferisk.io.tables.reader import FileTable

__all__ = ["BAD", "WrittenCells", "read_columns"]

_BETWEEN_ITEMS = re.compile(r"[;|]|,\s")


class WrittenCells(CellReader):
    """Reads cells as people write them, with the notation that a table's numbers show."""

    def __init__(self, decimal: str | None, delimiter: str | None) -> None:
        self._decimal, self._delimiter = decimal, delimiter

    def text(self, cell: Cell) -> str:
        if isinstance(cell, Unreadable):
            raise InputError(cell.reason)
        return cell_text(cell)

    def label(self, cell: Cell) -> str:
        return cell_text(cell)

    def parsers(self, table: Columns, limits: Mapping[int, Limit]) -> dict[int, Parser]:
        evidence = [
            (_number_cells(table.columns[at], limit), split_unit(table.headers[at])[1] == "%")
            for at, limit in limits.items()
        ]
        found = notations(evidence, self._decimal, self._delimiter)
        return {at: partial(_parse, notation=n) for at, n in zip(limits, found, strict=True)}


def read_columns(
    table: FileTable,
    wanted: Mapping[int, tuple[str, Limit]],
    decimal: str | None,
    required: bool = False,
) -> dict[str, list[Any]]:
    """By name, the checked values of the columns at the `wanted` positions.

    Bad cells go to the table's problems. So do empty ones, if a value is `required`.
    """
    limits = {at: limit for at, (_, limit) in wanted.items()}
    parsers = WrittenCells(decimal, table.delimiter).parsers(table, limits)
    rows = range(len(table.row_numbers))
    return {
        name: read_column(table, at, rows, name, limit, parsers[at], required)
        for at, (name, limit) in wanted.items()
    }


def _parse(cell: Cell, limit: Limit, notation: Notation) -> Any:
    if isinstance(cell, Unreadable):
        raise InputError(cell.reason)
    if isinstance(limit, Maybe):
        return None if is_none(cell) else _parse(cell, limit.limit, notation)
    if isinstance(limit, Series):
        items = [_parse(item, limit.item, notation) for item in _items(cell)]
        return items[0] if limit.or_one and len(items) == 1 else items
    if isinstance(limit, Flag | Choice | Unchecked):
        return parse_plain(cell, limit)
    if isinstance(limit, Number | Whole):
        return _number(cell, limit, notation)
    return notation.read(cell) if is_number(cell) and not isinstance(limit, Instance) else cell


def _number(cell: Cell, limit: Number | Whole, notation: Notation) -> float:
    number = notation.read(cell)
    if isinstance(limit, Number) and limit.fraction:
        return number
    if notation.percent or isinstance(cell, Percentage) or cell_text(cell).endswith(("%", "‰")):
        raise InputError(f"{quoted(cell)} is in percent, but this is not a rate or a share.")
    return number


def _items(cell: Cell) -> list[Cell]:
    """The items of a sequence in one cell: "0.05; 0.3", "0,05|0,3" or "(0.05, 0.3)"."""
    if not isinstance(cell, str):
        return list(cell) if isinstance(cell, list | tuple) else [cell]
    text = cell[1:-1] if cell[:1] + cell[-1:] in ("()", "[]") else cell
    items = _BETWEEN_ITEMS.split(text)
    if len(items) == 1 and "." in text and not is_number(text):
        items = text.split(",")
    return [item.strip() for item in items]


def _number_cells(cells: Sequence[Cell], limit: Limit) -> Iterator[Cell]:
    while isinstance(limit, Maybe):
        limit = limit.limit
    if isinstance(limit, Series):
        for cell in cells:
            yield from _items(cell)
    elif not isinstance(limit, Flag | Choice | Instance | Unchecked):
        yield from cells
