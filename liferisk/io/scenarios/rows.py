"""The rows below a header to arrays: a few columns of labels, and columns of numbers.

A block of plain numbers is parsed by NumPy. Any other goes through the table reader, cell by cell,
which also words every complaint.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from liferisk._base.headers import header_key
from liferisk._base.limits import Floats
from liferisk._base.problems import Problems
from liferisk._base.resources import require_memory
from liferisk.errors import InputError
from liferisk.io.scenarios.text import ColumnBlock, TextBlock
from liferisk.io.tables import cells as limits
from liferisk.io.tables.cells import Cell, Sheet, Unreadable, cell_text, quoted
from liferisk.io.tables.reader import without_ragged
from liferisk.io.written.numbers import Notation, notations
from liferisk.io.written.units import PERCENT, PLAIN

Codes = NDArray[np.integer[Any]]
Block = TextBlock | ColumnBlock
_PLAIN_BYTES = bytes(range(32, 127)) + b"\t\n"
_SWAPPED_MARKS = str.maketrans(".,", ",.")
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
    """Each cell's position among the distinct `texts`, and the place where a text first stands."""

    codes: Codes
    texts: Sequence[str]
    place: Callable[[int], str]


@dataclass
class NumberRows:
    """Reads the columns at the positions `labelled`, by role, and at the positions `numeric`.

    A cell that is not `needed`, by its row and place in `numeric`, is NaN if it is no number.
    """

    source: str
    titles: list[str]
    labelled: Mapping[str, int]
    numeric: Sequence[int]
    decimal: str | None
    in_percent: Sequence[int] = ()
    needed: Callable[[Sequence[Cell], int], bool] = lambda row, place: True
    notation: Notation = field(init=False, default=Notation(None))
    row_numbers: Codes = field(init=False)
    numbers: Floats = field(init=False)
    labels: dict[str, Labels] = field(init=False)

    def read(self, top: Sheet, start: int, rest: Iterable[Block]) -> "NumberRows":
        self._known: list[dict[str, int]] = [{} for _ in self.labelled]
        parts = [self._from_cells(Sheet("", top.numbers[start:], top.rows[start:], top.delimiter))]
        count = parts[0][2].size
        for block in rest:
            if isinstance(block, TextBlock):
                fast = self._from_plain_text(block)
            else:
                fast = self._from_columns(block)
            parts.append(fast or self._from_cells(block.grid()))
            count += parts[-1][2].size
            check_count(self.source, count)
        self.row_numbers, codes, self.numbers = map(np.concatenate, zip(*parts, strict=True))
        if not len(self.row_numbers):
            raise InputError(f"{self.source} has no rows below its header.")
        self.labels = {
            role: self._labels(codes[:, i], list(self._known[i]), self.titles[at])
            for i, (role, at) in enumerate(self.labelled.items())
        }
        return self

    def _labels(self, codes: Codes, texts: list[str], title: str) -> Labels:
        def place(code: int) -> str:
            row = self.row_numbers[np.argmax(codes == code)]
            return f"{self.source}, row {row}, column {title!r}"

        return Labels(codes, texts, place)

    def _encode(
        self, columns: Sequence[Sequence[Any]], clean: Callable[[Any], str], count: int
    ) -> Codes:
        codes = np.empty((count, len(columns)), dtype=np.int32)
        for i, (column, known) in enumerate(zip(columns, self._known, strict=True)):
            code = {
                text: known.setdefault(clean(text), len(known)) for text in dict.fromkeys(column)
            }
            codes[:, i] = np.fromiter(map(code.__getitem__, column), np.int32, len(column))
        return codes

    def _from_cells(self, grid: Sheet) -> tuple[Codes, Codes, Floats]:
        problems = Problems(self.source)
        rows, row_numbers = grid.rows, grid.numbers
        if rows and header_key("".join(map(cell_text, rows[-1]))) == "end":  # Prophet's ##END##
            rows, row_numbers = rows[:-1], row_numbers[:-1]
        if rows and grid.delimiter is not None:
            rows, row_numbers = without_ragged(rows, row_numbers, self.titles, problems)
        rows = [row + [""] * (len(self.titles) - len(row)) for row in rows]
        self._settle_notation(rows, grid.delimiter)
        percent = replace(self.notation, unit=PERCENT)
        readers = [(at, percent if at in self.in_percent else self.notation) for at in self.numeric]
        numbers = np.full((len(rows), len(readers)), np.nan)
        for number, row, values in zip(row_numbers, rows, numbers, strict=True):
            for at in self.labelled.values():
                if isinstance(row[at], Unreadable):
                    problems.add(number, self.titles[at], row[at].reason)
            for i, (at, notation) in enumerate(readers):
                try:
                    values[i] = _finite(row[at], notation)
                except InputError as error:
                    if self.needed(row, i):
                        problems.add(number, self.titles[at], error)
        problems.raise_any()
        columns = [[self._text(row[at]) for row in rows] for at in self.labelled.values()]
        return np.array(row_numbers, dtype=np.int64), self._encode(columns, str, len(rows)), numbers

    def _text(self, cell: Cell) -> str:
        return label_text(cell, self.notation)

    def _settle_notation(self, rows: list[list[Cell]], delimiter: str | None) -> None:
        """One decimal mark holds for the whole file: that of the first numbers to show one."""
        for most in _EVIDENCE_CELLS, None:
            if self.notation.mark is None and rows:
                cells = islice((row[at] for row in rows for at in self.numeric), most)
                tally = Counter(cells).items()
                self.notation = notations([(tally, PLAIN)], self.decimal, delimiter)[0]

    def _from_plain_text(self, block: TextBlock) -> tuple[Codes, Codes, Floats] | None:
        """None unless the block is so plain that reading it cell by cell would give the same."""
        delimiter, mark = block.delimiter or ",", self.notation.mark
        if mark in (None, delimiter) or block.data.translate(None, _PLAIN_BYTES):
            return None
        text = block.data.decode("ascii")
        if '"' in text and delimiter != " ":
            edge = re.escape(delimiter) + r"\n"
            text = re.sub(rf'"(?<![^{edge}]")([^"{edge}]*)"(?![^{edge}])', r"\1", text)
        # Swapping, unlike replacing, makes NumPy refuse a point among decimal commas.
        marks = _SWAPPED_MARKS if mark == "," else {}
        lines = (text.translate(marks) if marks else text).split("\n")[:-1]
        row_numbers = block.skipped + 1 + np.flatnonzero(list(map(bool, lines)))
        lines = list(filter(None, lines))
        if '"' in text or not self._fit_the_header(lines, delimiter):
            return None
        try:
            parsed = np.loadtxt(
                lines,
                dtype=[
                    ("labels", "O", (len(self.labelled),)),
                    ("numbers", "f8", (len(self.numeric),)),
                ],
                delimiter=None if delimiter == " " else delimiter,
                comments=None,
                usecols=[*self.labelled.values(), *self.numeric],
                converters=dict.fromkeys(self.in_percent, lambda cell: float(cell + "e-2")),
                encoding=None,
                ndmin=1,
            )
        except ValueError:
            return None
        if len(parsed) != len(lines) or not np.isfinite(parsed["numbers"]).all():
            return None
        codes = self._encode(
            parsed["labels"].T.tolist(), lambda raw: raw.translate(marks).strip(), len(lines)
        )
        return row_numbers, codes, parsed["numbers"].copy()

    def _from_columns(self, block: ColumnBlock) -> tuple[Codes, Codes, Floats] | None:
        numbers = None if self.in_percent else block.numbers(self.numeric)
        if numbers is None or not np.isfinite(numbers).all():
            return None
        columns = [block.cells(at) for at in self.labelled.values()]
        return block.row_numbers, self._encode(columns, self._text, len(numbers)), numbers

    def _fit_the_header(self, lines: list[str], delimiter: str) -> bool:
        if delimiter == " ":
            return set(map(len, map(str.split, lines))) == {len(self.titles)}
        counts = set(map(str.count, lines, repeat(delimiter)))
        if counts == {len(self.titles)}:
            return all(map(str.endswith, lines, repeat(delimiter)))
        return counts == {len(self.titles) - 1}


def label_text(cell: Cell, notation: Notation) -> str:
    """A workbook's number is written as the file's other numbers are, so that it reads back."""
    if isinstance(cell, float) and not cell.is_integer():
        return f"{cell:.17e}".replace(".", notation.mark or ".")
    return cell_text(cell)


def _finite(cell: Cell, notation: Notation) -> float:
    number = notation.read(cell)
    if not math.isfinite(number):
        raise InputError(f"{quoted(cell)} is not a finite number.")
    return number
