"""Columns of cells to the values of arguments, each read as its Limit asks."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from liferisk._limits import Choice, Flag, Instance, Limit, Maybe, Number, Series, Whole
from liferisk.errors import InputError
from liferisk.io.cells import Cell, Percentage, Unreadable, cell_text, quoted
from liferisk.io.headers import header_key, split_unit
from liferisk.io.numbers import Notation, is_number, notations
from liferisk.io.tables import Table

# What stands in a column for a cell that is empty, and for one that was reported as a problem.
EMPTY = object()
BAD = object()

_YES = "true t yes y 1 1.0 x on wahr ja j vrai oui vero si sì sí verdadero waar sand sant"
_NO = "false f no n 0 0.0 off falsch nein faux non falso nee onwaar falsk falskt nej nei"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)
_BETWEEN_ITEMS = re.compile(r"[;|]|,\s")


def fits_in_a_cell(limit: Limit | None) -> bool:
    limit = _innermost(limit)
    if isinstance(limit, Instance):
        return isinstance("", limit.kinds)
    return limit is not None


def read_columns(
    table: Table,
    wanted: Mapping[int, tuple[str, Limit]],
    decimal: str | None,
    required: bool = False,
) -> dict[str, list[Any]]:
    """By name, the checked values of the columns at the `wanted` positions.

    Bad cells go to the table's problems. So do empty ones, if a value is `required`.
    """
    evidence = [
        (_number_cells(table.columns[at], limit), split_unit(table.headers[at])[1] == "%")
        for at, (_, limit) in wanted.items()
    ]
    found = notations(evidence, decimal, table.delimiter)
    return {
        name: _read_column(table, at, name, limit, notation, required)
        for (at, (name, limit)), notation in zip(wanted.items(), found, strict=True)
    }


def _read_column(
    table: Table, position: int, name: str, limit: Limit, notation: Notation, required: bool
) -> list[Any]:
    # Most columns repeat a few texts. Other cells are no keys, because True == 1.
    known: dict[str, Any] = {} if required else {"": EMPTY}
    values = []
    for number, cell in zip(table.row_numbers, table.columns[position], strict=True):
        is_text = isinstance(cell, str)
        if is_text and cell in known:
            value = known[cell]
        else:
            try:
                value = limit.check(name, _parse(cell, limit, notation))
                if is_text:
                    known[cell] = value
            except InputError as error:
                table.problems.add(number, table.headers[position] or name, error)
                value = BAD
        values.append(value)
    return values


def _parse(cell: Cell, limit: Limit, notation: Notation) -> Any:
    if isinstance(cell, Unreadable):
        raise InputError(cell.reason)
    if isinstance(limit, Maybe):
        is_none = cell_text(cell).casefold() == "none"
        return None if is_none else _parse(cell, limit.limit, notation)
    if isinstance(limit, Series):
        items = [_parse(item, limit.item, notation) for item in _items(cell)]
        return items[0] if limit.or_one and len(items) == 1 else items
    if isinstance(limit, Flag):
        flag = _FLAGS.get(cell_text(cell).casefold())
        if flag is None:
            raise InputError(f"{quoted(cell)} must be yes or no, true or false, or 1 or 0.")
        return flag
    if isinstance(limit, Choice):
        text = cell_text(cell)
        alike = [option for option in limit.options if header_key(option) == header_key(text)]
        return alike[0] if len(alike) == 1 else text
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
    elif not isinstance(limit, Flag | Choice | Instance):
        yield from cells


def _innermost(limit: Limit | None) -> Limit | None:
    while isinstance(limit, Maybe | Series):
        limit = limit.limit if isinstance(limit, Maybe) else limit.item
    return limit
