"""The rows below a header to arrays: a few columns of labels, and columns of numbers.

A block of plain numbers is parsed whole. Any other is read cell by cell, which words its faults.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import cast

import numpy as np

from liferisk._base.headers import header_key
from liferisk._base.limits import Floats, Integers
from liferisk._base.problems import Problems
from liferisk._base.resources import require_memory
from liferisk.books.templates.stores import Cells, as_cells
from liferisk.errors import InputError, Question
from liferisk.io.scenarios.names import Series
from liferisk.io.scenarios.text import Block, Plain
from liferisk.io.tables import cells as limits
from liferisk.io.tables.cells import Cell, Sheet, Unreadable, cell_text, has_unit, quoted
from liferisk.io.tables.reader import without_ragged
from liferisk.io.written.numbers import Notation, notations
from liferisk.io.written.units import PLAIN

_EVIDENCE_CELLS = 1000
# A number is held in its block, in its table and in the copy that Scenarios make, with indices.
_BYTES_PER_NUMBER = 48


def check_count(source: str, count: int) -> None:
    if count > limits.MOST_CELLS:
        raise InputError(f"{source} has more than the limit of {limits.MOST_CELLS:,} numbers.")
    if count:
        require_memory(_BYTES_PER_NUMBER * count, f"Reading {source}")


@dataclass(frozen=True)
class Labels:
    """By row or by column, the position among the distinct `texts`; and where one first stands."""

    codes: Integers
    texts: Sequence[str]
    place: Callable[[int], str]


@dataclass
class NumberRows:
    """Reads the columns at the positions `labelled`, by role, and at the positions `numeric`.

    A cell that is no number is NaN, unless `series_at` its row and place in `numeric` is needed.
    `signed` has the positions in the flat `numbers` of the cells with a unit of their own, as 3 %.
    """

    source: str
    titles: list[str]
    labelled: Mapping[str, int]
    numeric: list[int]
    decimal: str | None
    series_at: Callable[[Sequence[Cell], int], Series]
    notation: Notation = field(init=False, default=Notation(None))
    row_numbers: Integers = field(init=False)
    numbers: Floats = field(init=False)
    signed: list[int] = field(init=False, default_factory=list)

    def read(self, top: Sheet, start: int, rest: Iterable[Block]) -> dict[str, Labels]:
        known: list[dict[str, int]] = [{} for _ in self.labelled]
        columns, parts, count = list(self.labelled.values()), [], 0

        def add(row_numbers: Integers, labels: Sequence[Cells], numbers: Floats) -> int:
            parts.append((row_numbers, numbers, *map(self._encoded, labels, known)))
            check_count(self.source, count + numbers.size)
            return count + numbers.size

        body = Sheet("", top.numbers[start:], top.rows[start:], top.delimiter)
        count = add(*self._from_cells(body, 0))
        for block in rest:
            plain = block.plain(len(self.titles), columns, self.numeric, self.notation.mark)
            count = add(*(plain or self._from_cells(block.grid(), count)))
        self.row_numbers, self.numbers, *codes = map(np.concatenate, zip(*parts, strict=True))
        if not len(self.row_numbers):
            raise InputError(f"{self.source} has no rows below its header.")
        return dict(zip(self.labelled, map(self._labels, codes, known, columns), strict=True))

    def _labels(self, codes: Integers, known: dict[str, int], at: int) -> Labels:
        def place(code: int) -> str:
            row = self.row_numbers[np.argmax(codes == code)]
            return f"{self.source}, row {row}, column {self.titles[at]!r}"

        return Labels(codes[:, None], list(known), place)

    def header_labels(self, cells: list[Cell], row: str) -> Labels:
        """The labels that one `row` of the header gives to the columns of numbers."""
        known: dict[str, int] = {}
        codes = self._encoded(as_cells(cells), known)
        return Labels(
            codes, list(known), lambda x: f"{row}, column {self.numeric[np.argmax(codes == x)] + 1}"
        )

    def _encoded(self, cells: Cells, known: dict[str, int]) -> Integers:
        """Each cell's position among the `known` texts, to which new ones are added."""
        coded = cells.coded()
        codes = [known.setdefault(self._text(cell), len(known)) for cell in coded.choices]
        # Half as wide as usual, since a long file has codes in every row.
        return cast(Integers, np.array(codes, dtype=np.int32)[coded.codes])

    def _text(self, cell: Cell) -> str:
        """A workbook's number is written as the file's other numbers are, so that it reads back."""
        if isinstance(cell, float) and not cell.is_integer():
            return f"{cell:.17e}".replace(".", self.notation.mark or ".")
        return cell_text(cell)

    def _from_cells(self, grid: Sheet, numbers_above: int) -> Plain:
        problems = Problems(self.source)
        rows, row_numbers = grid.rows, grid.numbers
        if rows and header_key("".join(map(cell_text, rows[-1]))) == "end":  # Prophet's ##END##
            rows, row_numbers = rows[:-1], row_numbers[:-1]
        if rows and grid.delimiter is not None:
            rows, row_numbers = without_ragged(rows, row_numbers, self.titles, problems)
        rows = [row + [""] * (len(self.titles) - len(row)) for row in rows]
        self._settle_notation(rows, grid.delimiter)
        numbers: list[float] = []
        for number, row in zip(row_numbers, rows, strict=True):
            for at in self.labelled.values():
                if isinstance(row[at], Unreadable):
                    problems.add(number, self.titles[at], row[at].reason)
            for i, at in enumerate(self.numeric):
                if has_unit(row[at]):
                    self.signed.append(numbers_above + len(numbers))
                try:
                    numbers.append(_finite(row[at], self.notation))
                except InputError as error:
                    numbers.append(math.nan)
                    series = self.series_at(row, i)
                    if series.role and (not series.is_guessed or isinstance(error, Question)):
                        problems.add(number, self.titles[at], error)
        problems.raise_any()
        labels = [as_cells([row[at] for row in rows]) for at in self.labelled.values()]
        return np.array(row_numbers, np.int64), labels, np.reshape(numbers, (-1, len(self.numeric)))

    def _settle_notation(self, rows: list[list[Cell]], delimiter: str | None) -> None:
        """One decimal mark holds for the whole file: that of the first numbers to show one."""
        for most in _EVIDENCE_CELLS, None:
            if self.notation.mark is None and rows:
                cells = islice((row[at] for row in rows for at in self.numeric), most)
                tally = Counter(cells).items()
                self.notation = notations([(tally, PLAIN)], self.decimal, delimiter)[0]


def _finite(cell: Cell, notation: Notation) -> float:
    number = notation.read(cell)
    if not math.isfinite(number):
        raise InputError(f"{quoted(cell)} is not a finite number.")
    return number
