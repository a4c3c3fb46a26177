"""Columns of cells, from a file or a frame, and the checked values in them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from liferisk._base.dates import Days
from liferisk._base.headers import header_key, split_unit
from liferisk._base.limits import (
    FLAG_WORDS,
    Choice,
    Flag,
    FlagOrLabel,
    Floats,
    Limit,
    Maybe,
    Number,
    Whole,
)
from liferisk._base.problems import Problems
from liferisk.books.columns import Column
from liferisk.books.templates.stores import Cells, Mask, is_text, recoded
from liferisk.errors import InputError

# What stands in a column for a cell that is empty, and for one that was reported as a problem.
EMPTY = object()
BAD = object()


@dataclass(frozen=True)
class Columns:
    """`columns` of cells under `headers`, with the number that each row has in its source.

    An empty cell is "". A reader adds to `problems` and must call `problems.raise_any()`.
    """

    headers: Sequence[str]
    columns: Sequence[Sequence[Any]]
    row_numbers: Sequence[int]
    problems: Problems
    header_row: int = 0

    @property
    def source(self) -> str:
        return self.problems.source


class Unchecked(Limit):
    """Stands in where an argument of a user's own contract has no limit."""

    def check(self, name: str, value: object) -> Any:
        return value


class Parser:
    """Reads the cells of one column. Their limit judges what it gives."""

    def value(self, cell: object, limit: Limit) -> Any:
        return parse_plain(cell, limit)

    def numbers(self, cells: Cells, limit: Number | Whole) -> Floats | None:
        """What `value` gives where that is plainly a number, and elsewhere NaN. Or None."""
        return cells.numbers()


class CellReader:
    """Reads cells that hold values already. The readers of files extend it to written numbers."""

    def text(self, cell: object) -> str:
        """A cell that identifies or chooses something."""
        return plain_text(cell)

    def label(self, cell: object) -> Any:
        """A cell that is kept for grouping."""
        is_number = isinstance(cell, int | float) and cell - cell == 0
        return cell if is_number else plain_text(cell)

    def labels(self, cells: Cells) -> Column:
        array = cells.array()
        if array is not None and not isinstance(self.label(cells[0]), str):
            return array
        column = cells.coded()
        if is_text(column.choices):
            return column
        return recoded(list(map(self.label, column.choices)), column.codes)

    def dates(
        self, table: Columns, positions: Sequence[int], day_first: bool | None
    ) -> tuple[list[Days], Mask]:
        """Some columns, with NaT where a cell is empty or bad, and the rows that are bad."""
        raise InputError("Dates need read_policies, with a valuation_date.")

    def parsers(self, table: Columns, limits: Mapping[int, Limit]) -> dict[int, Parser]:
        for at in limits:
            if split_unit(table.headers[at])[1] == "%":
                fix = "give fractions under the plain name, or pass the frame to read_policies."
                table.problems.add(table.header_row, table.headers[at], fix)
                table.problems.raise_any()
        return dict.fromkeys(limits, Parser())


def plain_text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    return str(cell)


def shortened(text: str) -> str:
    """A text as a message shows it."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def is_none(cell: object) -> bool:
    return isinstance(cell, str) and cell.casefold() == "none"


def parse_plain(cell: object, limit: Limit) -> Any:
    """Switches and choices are read from words. Anything else is left for its limit to judge."""
    if isinstance(limit, Maybe):
        return None if is_none(cell) else parse_plain(cell, limit.limit)
    if isinstance(limit, FlagOrLabel):
        text = plain_text(cell)
        return FLAG_WORDS.get(text.casefold(), text)
    if isinstance(limit, Flag):
        flag = FLAG_WORDS.get(plain_text(cell).casefold())
        if flag is None:
            shown = shortened(plain_text(cell))
            raise InputError(f"{shown} must be yes or no, true or false, or 1 or 0.")
        return flag
    if isinstance(limit, Choice):
        text = plain_text(cell)
        alike = [option for option in limit.options if header_key(option) == header_key(text)]
        return alike[0] if len(alike) == 1 else text
    return cell
