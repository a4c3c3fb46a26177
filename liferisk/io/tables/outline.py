"""The one model of a sheet: titles, a block of header rows, a body, and notes beneath it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from liferisk.io.tables.cells import Row, Sheet, cell_text, filled_columns
from liferisk.io.tables.reader import TOP_ROWS, FileTable, table_from
from liferisk.io.written.numbers import is_number

# As in "Source: the office, 2025", which a comma splits.
_NOTE = re.compile(r"[©*]|[^\W\d]+ ?: ?\w")


def _text(rows: Sequence[Row]) -> list[str]:
    return [" ".join(filter(None, map(cell_text, row))) for row in rows]


@dataclass(frozen=True)
class Outline:
    """Positions in the `grid`: the header block is from `top` to `first`, and the body to `end`."""

    grid: Sheet
    top: int
    first: int
    end: int

    @property
    def titles(self) -> list[str]:
        return _text(self.grid.rows[: self.top])

    @property
    def notes(self) -> list[str]:
        return _text(self.grid.rows[self.end :])

    @cached_property
    def levels(self) -> list[list[str]]:
        """Each header row, as wide as the body. Above the last, a label also holds for the empty
        cells to its right, as a merged cell does, but not beyond the next label of a higher row."""
        width = max(map(len, self.grid.rows[self.top : min(self.end, self.first + TOP_ROWS)]))
        levels, starts = [], {0}
        for at in range(self.top, self.first):
            row = [*map(cell_text, self.grid.rows[at]), *[""] * width][:width]
            own = filled_columns(row)
            for column in range(2, width if at + 1 < self.first else 0):
                if not row[column] and column not in starts:
                    row[column] = row[column - 1]
            levels.append(row)
            starts.update(own)
        return levels

    @property
    def headers(self) -> list[str]:
        """By column: its labels from the top down, each once."""
        return [
            " ".join(dict.fromkeys(filter(None, each))) for each in zip(*self.levels, strict=True)
        ]

    def table(self, headers: Sequence[str] | None = None) -> FileTable:
        """The body under `headers`, which are by default the header block's."""
        grid, body = self.grid, slice(self.first, self.end)
        if not (names := list(self.headers if headers is None else headers)):
            return table_from(
                replace(grid, numbers=grid.numbers[body], rows=grid.rows[body]), 0, False
            )
        numbers = [grid.numbers[max(self.first - 1, 0)], *grid.numbers[body]]
        return table_from(replace(grid, numbers=numbers, rows=[names, *grid.rows[body]]), 0)


def outline(grid: Sheet, is_data: Callable[[Row], bool]) -> Outline | None:
    """The body starts at the first row that `is_data` and is not alone above a header. None if
    there is none.

    A last row that is as full as the body and holds a number stays in it, whatever `is_data` says,
    so that a slip in it is reported rather than taken for a note.
    """
    rows = grid.rows

    def is_header(row: Row) -> bool:
        return (
            len(filled_columns(row)) > 1 and not is_data(row) and not any(map(is_number, row[:1]))
        )

    found = [at for at, row in enumerate(rows[:TOP_ROWS]) if is_data(row)]
    if not found:
        return None

    def is_title(at: int) -> bool:
        """ "Year, 2025" looks like data, but a header follows it. Under a header, a row with
        numbers that follows is a mistyped row of the body."""
        if at + 1 == len(rows) or not is_header(rows[at + 1]):
            return False
        both_numbers = all(any(map(is_number, row[1:])) for row in rows[at : at + 2])
        return not (both_numbers and at and is_header(rows[at - 1]))

    first = next((at for at in found if not is_title(at)), found[0])
    fullness = len(filled_columns(rows[first]))

    def belongs(row: Row) -> bool:
        is_full = len(filled_columns(row)) >= max(fullness - 1, 2)
        is_note = _NOTE.match(cell_text(row[0]))
        return is_data(row) or (is_full and not is_note and any(map(is_number, row[1:])))

    end = next(at for at in range(len(rows), first, -1) if belongs(rows[at - 1]))
    top, columns = first, filled_columns(rows[first])
    while (
        top
        and not is_data(above := rows[top - 1])
        and any(at > columns[0] for at in filled_columns(above))
    ):
        top -= 1
    return Outline(grid, top, first, end)
