"""Columns to CSV and xlsx files, in which text stays text and every float reads back the same."""

import io
import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from liferisk._base.atomic import atomic_path
from liferisk._base.extras import import_extra
from liferisk._core.text.decimals import written_rows
from liferisk.books.templates.stores import is_text
from liferisk.errors import InputError
from liferisk.io.files import atomic_writer
from liferisk.io.results.tables import Columns
from liferisk.io.tables.looks import Look, Styler

_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_NEEDS_QUOTES = re.compile('[,"\n]')
_ROWS_AT_ONCE = 8192
_MOST_ROWS = 1_048_575
_MOST_CHARACTERS = 32_767
# What XML cannot hold, and what Excel would take for the escape of such a character.
_NEEDS_ESCAPE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def plain_cell(cell: object) -> object:
    """Text, a finite number, a bool or None."""
    if isinstance(cell, np.generic):
        cell = cell.item()
    if isinstance(cell, float):
        return float(cell) if math.isfinite(cell) else None
    return cell if cell is None or isinstance(cell, int) else str(cell)


def _cells(column: Any) -> list[Any]:
    if isinstance(column, np.ndarray) and column.dtype.kind == "f":
        return list(column.tolist())
    cells = map(plain_cell, column)
    return [c.encode(errors="backslashreplace").decode() if type(c) is str else c for c in cells]


def as_spreadsheet_text(text: str) -> str:
    return f"'{text}" if text.startswith(_STARTS_A_FORMULA) else text


def write_csv(table: Columns, path: Path) -> None:
    header = _written(list(table))
    columns = [column if _is_floats(column) else _written(column) for column in table.values()]
    if len(lengths := set(map(len, columns))) > 1:
        raise ValueError("The columns of a table must have one length.")
    text = "".join(_text_in(column) for column in (header, *columns) if not _is_floats(column))
    # Where Excel splits at semicolons, what follows one would begin a cell unless quoted.
    quotes_all = any(mark in text for mark in ";\t\r")
    # Excel only takes a CSV for UTF-8 if it has a byte-order mark, which plain ASCII does not need.
    with atomic_writer(path, "utf-8" if text.isascii() else "utf-8-sig") as file:
        file.write(",".join(_fields(header, quotes_all)) + "\n")
        for first in range(0, max(lengths, default=0), _ROWS_AT_ONCE):
            pieces = []
            block = (column[first : first + _ROWS_AT_ONCE] for column in columns)
            for is_floats, run in groupby(block, _is_floats):
                if is_floats:
                    numbers = np.column_stack(list(run))
                    pieces.append(written_rows(np.ascontiguousarray(numbers, dtype=np.float64)))
                else:
                    pieces += [_fields(cells, quotes_all) for cells in run]
            # A row of one empty cell must not look like no row.
            lines = [line or '""' for line in map(",".join, zip(*pieces, strict=True))]
            file.write("\n".join(lines) + "\n")


def _is_floats(column: object) -> bool:
    return type(column) is np.ndarray and column.dtype.kind == "f"


def _written(column: Any) -> list[Any]:
    is_listable = isinstance(column, np.ndarray) and column.dtype.kind in "iubU"
    cells = column.tolist() if is_listable else list(column)
    if is_text(cells):
        text = "\n" + "\n".join(cells)
        if text.isascii() and not any(f"\n{mark}" in text for mark in _STARTS_A_FORMULA):
            return cells
    return [as_spreadsheet_text(cell) if type(cell) is str else cell for cell in _cells(cells)]


def _text_in(cells: list[Any]) -> str:
    return "".join([cell for cell in cells if type(cell) is str])


def _fields(cells: list[Any], quotes_all: bool) -> list[str]:
    if not quotes_all and is_text(cells) and not _NEEDS_QUOTES.search("".join(cells)):
        return cells
    return [_field("" if cell is None else cell, quotes_all) for cell in cells]


def _field(cell: object, quotes_all: bool) -> str:
    if isinstance(cell, str) and (quotes_all or _NEEDS_QUOTES.search(cell)):
        return '"' + cell.replace('"', '""') + '"'
    return str(cell)


def check_fits_a_sheet(rows: int, path: Path) -> None:
    if rows > _MOST_ROWS:
        raise InputError(f"{path}: a sheet holds {_MOST_ROWS:,} rows, not {rows:,}. Write a CSV.")


def write_xlsx(
    tables: Mapping[str, Columns], path: Path, looks: Mapping[str, Look] | None = None
) -> None:
    """`looks` are by sheet."""
    openpyxl = import_extra("openpyxl", "excel")
    # All checks come first: a workbook that is left half written complains when it is collected.
    sheets = {title: _sheet_columns(table, path) for title, table in tables.items()}
    book = openpyxl.Workbook(write_only=True)
    with atomic_path(path) as partial, partial.open("xb") as file, _sheets_closed(book):
        for title, columns in sheets.items():
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "B2"
            for number, column in enumerate(columns, start=1):
                letter = openpyxl.utils.get_column_letter(number)
                sheet.column_dimensions[letter].width = max(len(str(column[0])) + 2, 14)
            styler = Styler(sheet, columns, looks[title]) if looks else None
            for at, row in enumerate(zip(*columns, strict=True)):
                cells = [_typed(openpyxl.cell.WriteOnlyCell, sheet, cell) for cell in row]
                sheet.append(styler.styled(at, cells) if styler else cells)
            sheet.close()
        # Packed in memory, since an archive left open on a full disk complains when collected.
        book.save(packed := io.BytesIO())
        file.write(packed.getbuffer())


@contextmanager
def _sheets_closed(book: Any) -> Iterator[None]:
    """After a failure, end the sheets' open streams, which would print tracebacks later."""
    try:
        yield
    except BaseException:
        for sheet in book.worksheets:
            for stream in sheet._rows, sheet._writer:
                with suppress(Exception):
                    stream.close()
        raise


def _sheet_columns(table: Columns, path: Path) -> list[list[Any]]:
    def escaped(text: str) -> str:
        text = _NEEDS_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)
        if len(text) > _MOST_CHARACTERS:
            raise InputError(f"{path}: {text[:20]!r}... is too long for a cell. Write a CSV.")
        return text

    check_fits_a_sheet(max(map(len, table.values())), path)
    columns = (_cells([name]) + _cells(column) for name, column in table.items())
    return [[escaped(c) if type(c) is str else c for c in column] for column in columns]


def _typed(new_cell: Any, sheet: Any, content: object) -> Any:
    """Left to itself, openpyxl takes "=1+1" for a formula and drops a float's last digit."""
    if not isinstance(content, str | float):
        return content
    cell = new_cell(sheet, str(content))
    cell.data_type = "n" if isinstance(content, float) else "s"
    if isinstance(content, str):
        cell.number_format = "@"  # So that it is still text after an edit.
    return cell
