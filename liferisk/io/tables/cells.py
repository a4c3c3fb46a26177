"""The cells of a file or sheet before any header is known, and the limits on their number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from liferisk.books.templates.cells import plain_text, shortened
from liferisk.errors import InputError
from liferisk.io.files import MEGABYTE

MOST_BYTES = 512 * MEGABYTE
MOST_UNPACKED_BYTES = 2048 * MEGABYTE
MOST_ROWS = 5_000_000
MOST_COLUMNS = 16_384
MOST_CELLS = 100_000_000
_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|\\.')
_OWN_UNIT = re.compile(r"(?:[%‰]|[\d\s]bps?)$", re.I)
_GAPS = ("", "-", ".", "..", "na", "n/a", "#n/a", "nan", "nd")

# Trimmed text, which is "" for an empty cell; or from a workbook a number, a bool or one of these:
Cell = Any
Row = Sequence[Cell]


class Percentage(float):
    """A fraction that its workbook shows in percent."""


class Padded(int):
    """A whole number that its workbook shows with leading zeros, as `text`."""

    text: str


@dataclass(frozen=True)
class Unreadable:
    """A cell with no value. It is an error only where its value is needed."""

    reason: str


@dataclass(frozen=True)
class Sheet:
    """The `rows` that are not empty, and their `numbers` in the file, from 1.

    `delimiter` is None for a sheet of a workbook, and " " for any run of white space.
    """

    source: str
    numbers: list[int]
    rows: list[list[Cell]]
    delimiter: str | None = None

    def text(self, end: int) -> str:
        """Join the cells of the rows before the position `end`."""
        return " ".join(cell_text(cell) for row in self.rows[:end] for cell in row)

    def blank_above(self, start: int) -> "Sheet":
        """With nothing in the rows before the position `start`. The others keep their places."""
        return replace(self, rows=[[]] * start + self.rows[start:])


def shown_number(value: float, shown: str) -> Cell:
    """A workbook's number, with what its format `shown` adds to its meaning."""
    if "%" in shown and "%" in _LITERAL_IN_FORMAT.sub("", shown):
        return Percentage(value)
    if shown.startswith("00") and not shown.strip("0") and value == int(value):
        padded = Padded(value)
        padded.text = str(int(value)).zfill(len(shown))
        return padded
    return value


def cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    if isinstance(cell, Padded):
        return cell.text
    if isinstance(cell, Unreadable):
        return ""
    return plain_text(cell)


def has_unit(cell: Cell) -> bool:
    """Whether the cell itself says percent, per mille or basis points."""
    return isinstance(cell, Percentage) or bool(_OWN_UNIT.search(cell_text(cell)))


def is_gap(cell: Cell) -> bool:
    """Whether the cell is empty, or says that there is no quote."""
    return isinstance(cell, str) and cell.casefold() in _GAPS


def cell_at(row: Row, column: int) -> Cell:
    """Empty outside the row."""
    return row[column] if 0 <= column < len(row) else ""


def filled_columns(row: Row) -> list[int]:
    return [at for at, cell in enumerate(row) if cell != ""]


def quoted(cell: Cell) -> str:
    """A cell as a message shows it."""
    return shortened(cell_text(cell))


def check_size(
    source: str, rows: int, columns: int = 0, cells: int = 0, most_columns: int | None = None
) -> None:
    most_columns = most_columns or MOST_COLUMNS
    if rows > MOST_ROWS:
        raise InputError(f"{source} has more than the limit of {MOST_ROWS:,} rows.")
    if columns > most_columns:
        raise InputError(f"{source} has more than the limit of {most_columns:,} columns.")
    if cells > MOST_CELLS:
        raise InputError(f"{source} has more than the limit of {MOST_CELLS:,} cells.")
