"""The option `values`, which says what the cells of a column stand for."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import replace

from liferisk._base.headers import header_key
from liferisk._base.limits import refuse
from liferisk.books.templates.left_out import Table
from liferisk.books.templates.starts import Choices
from liferisk.books.templates.stores import Listed, as_cells, compacted, recoded
from liferisk.errors import InputError, suggestion, warn_of
from liferisk.io.tables.cells import Cell, Unreadable, cell_text
from liferisk.io.written.numbers import is_number, readings

# By column, and then by cell.
Translations = Mapping[str, Mapping[str, object] | Mapping[int, object]]
_ALLOWED = 'a mapping from columns to their cells\' meanings, such as {"Mode": {"M": 12, "A": 1}}'
# A column with no more numbers than this may hold codes.
_MOST_CODES = 12


def translated(table: Table, values: Translations | None, name_of: Callable[[str], str]) -> Table:
    """The table as if the meanings were written in it. A column is known by its header, or else
    by the argument that `name_of` finds for that."""
    if values is None:
        return table
    if not isinstance(values, Mapping):
        refuse("values", values, _ALLOWED)
    columns, done = list(table.columns), set()
    for column, meanings in values.items():
        if not isinstance(column, str) or not isinstance(meanings, Mapping) or not meanings:
            refuse(f"values[{column!r}]", meanings, _ALLOWED)
        if (at := _position(table, column, name_of)) in done:
            raise InputError(f"values names the column {table.headers[at]!r} twice. Keep one.")
        done.add(at)
        cells = as_cells(columns[at]).coded()
        known = Choices({cell_text(k).strip(): _cell(x) for k, x in meanings.items()}, "")
        found = [_meaning(cell, known) for cell in cells.choices]
        warn_of(_cautions(table.headers[at], list(cells.choices), found))
        new = [cell if x is None else x for cell, x in zip(cells.choices, found, strict=True)]
        columns[at] = Listed(compacted(recoded(new, cells.codes)))
    return replace(table, columns=columns)


def _position(table: Table, column: str, name_of: Callable[[str], str]) -> int:
    for key_of in str, header_key, lambda header: header_key(name_of(header)):
        wanted = column if key_of is str else header_key(column)
        places = [at for at, header in enumerate(table.headers) if key_of(header) == wanted]
        if len(places) > 1:
            raise InputError(f"values names {column!r}, but {table.source} has that column twice.")
        if places:
            return places[0]
    hint = suggestion(column, filter(None, table.headers))
    raise InputError(f"values names {column!r}, but {table.source} has no such column. {hint}")


def _cell(meaning: object) -> Cell:
    if meaning is None or isinstance(meaning, datetime.date):
        return str(meaning)
    return meaning.strip() if isinstance(meaning, str) else meaning


def _meaning(cell: Cell, known: Choices) -> Cell:
    """None if it has none. A spreadsheet may have made the code 01 into 1, or 1 into 1.0."""
    if isinstance(cell, Unreadable):
        return None
    if (found := known.find(text := cell_text(cell))) is not None or not is_number(text):
        return found
    own = set(readings(text).values())
    alike = [x for key, x in known.things.items() if set(readings(key).values()) == own]
    return alike[0] if len(alike) == 1 else None


def _cautions(header: str, cells: list[Cell], meanings: list[Cell]) -> list[str]:
    pairs = list(zip(cells, meanings, strict=True))
    if all(meaning is None for meaning in meanings):
        return [f"No cell of the column {header!r} is among those that values translates."]
    left = [cell_text(cell) for cell, meaning in pairs if meaning is None and is_number(cell)]
    has_codes = any(is_number(cell) and is_number(meaning) for cell, meaning in pairs)
    if has_codes and 0 < len(left) <= _MOST_CODES:
        return [
            f"values translates some numbers of the column {header!r}, but {', '.join(left)} "
            "stand as they are. If these are codes too, add them."
        ]
    return []
