"""Rows that are read and then left out: a last row of totals, and those that count for nothing."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np

from liferisk._base.limits import Floats, Number
from liferisk._base.problems import Problems
from liferisk.books.templates.cells import CellReader, Columns, Parser, shortened
from liferisk.books.templates.frames import Frame
from liferisk.books.templates.stores import Mask, Rows, as_cells
from liferisk.books.templates.values import NUMBER, read_values
from liferisk.errors import warn_of

_WORDS = (
    r"(?:grand |sub-?)?total[es]?|totaal|totalt|totali|sum|summe|summa|somme|suma|insgesamt"
    r"|gesamt(?:summe|ergebnis)?"
)
TOTAL = re.compile(rf"(?:{_WORDS})(?: .*|:)?", re.IGNORECASE)
TOTAL_BEGINS = ("ge", "gr", "in", "so", "su", "to")
_FIGURE = re.compile(r"[^\w]*\d[\d\W]*(?:e[-+]?\d+)?", re.IGNORECASE)
_OTHER_DIGIT = re.compile(r"[^1-9eE]*[1-9]")
_ANY = Number(-1e300, 1e300, fraction=True)

Table = TypeVar("Table", bound=Columns)


def only_rows(table: Table, rows: Rows) -> Table:
    changes: dict[str, Any] = {
        "columns": [as_cells(cells).take(rows) for cells in table.columns],
        "row_numbers": np.asarray(table.row_numbers)[rows],
    }
    if isinstance(table, Frame) and table.index is not None:
        changes["index"] = as_cells(table.index).take(rows)
    return replace(table, **changes)


def figures(table: Columns, places: Collection[int], reader: CellReader) -> dict[int, Floats]:
    """By position, the numbers of a column. Other cells are NaN, and are not reported."""
    quiet, found = replace(table, problems=Problems(table.source)), {}
    for at, parser in reader.parsers(quiet, dict.fromkeys(places, _ANY)).items():
        read = read_values(quiet, at, "total", _ANY, parser)
        found[at] = np.where(read.holds(NUMBER), read.numbers, np.nan)
    return found


def zeros(table: Columns, at: int, parser: Parser) -> Mask:
    """Find the cells that are 0. Text is slow to read, so that with another digit is skipped."""
    cells, quiet = as_cells(table.columns[at]), replace(table, problems=Problems(table.source))
    plain = parser.numbers(cells, _ANY)
    numbers = np.full(len(cells), np.nan) if plain is None else plain
    is_zero: Mask = numbers == 0
    odd = cells.coded(rows := np.flatnonzero(np.isnan(numbers)))
    may_be_zero = np.array([not _OTHER_DIGIT.match(str(x)) for x in odd.choices], dtype=bool)
    if len(rows := rows[may_be_zero[odd.codes]]):
        read = read_values(quiet, at, "zero", _ANY, parser, rows)
        is_zero[rows] = read.holds(NUMBER) & (read.numbers == 0)
    return is_zero


def without_totals(table: Table, reader: CellReader, needed: Collection[int | None]) -> Table:
    """A last row of totals has a word for that, or else is empty in a column that is `needed`."""
    if len(table.row_numbers) < 2:
        return table
    last = [str(reader.label(cells[len(cells) - 1])) for cells in table.columns]
    label = next((text for text in last if text and not _FIGURE.fullmatch(text)), "")
    is_named = bool(TOTAL.fullmatch(label))
    # A policy may have such a word for a label too, after its identifier or in a full row.
    is_certain = is_named and label == next(filter(None, last)) and ("" in last or " " not in label)
    lacks_needed = any(at is not None and not last[at] for at in needed)
    if not is_named and (label or "" not in last):
        return table
    places = [at for at, text in enumerate(last) if _FIGURE.fullmatch(text)]
    columns = {at: x for at, x in figures(table, places, reader).items() if not np.isnan(x[-1])}
    sums = {at: float(np.nansum(column[:-1])) for at, column in columns.items()}
    off = [at for at in columns if not any(_is_near(columns[at], x) for x in _totals(at, columns))]
    number = table.row_numbers[-1]
    if off and is_certain:
        for at in off:
            fault = (
                f"{shortened(label)} says {columns[at][-1]:,.12g}, but the rows above add up to "
                f"{sums[at]:,.12g}. Look for lost rows, or delete the total."
            )
            table.problems.add(number, table.headers[at], fault)
        return only_rows(table, slice(-1))
    has_sum = any(
        np.count_nonzero(np.abs(column[:-1]) > 0) > 1 and _is_near(column, sums[at])
        for at, column in columns.items()
    )
    if off or not (has_sum or (is_certain and columns)):
        return table
    where = f"{table.source}, row {number}"
    if is_certain or lacks_needed:
        checked = ", ".join(repr(table.headers[at]) for at in columns)
        warn_of([f"{where} holds totals, and is left out. The rows above agree in {checked}."])
        return only_rows(table, slice(-1))
    warn_of([f"{where} is the sum of the rows above. Delete it if it is their total."])
    return table


def _totals(at: int, columns: dict[int, Floats]) -> Iterator[float]:
    """What such a row may state: a sum or mean, plain or weighted, or the number of rows."""
    own = columns[at][:-1]
    yield len(own)
    is_given = ~np.isnan(own)
    for weights in np.ones(len(own)), *(x[:-1] for other, x in columns.items() if other != at):
        yield (total := float(np.nansum(own * weights)))
        if weight := float(np.nansum(weights[is_given])):
            yield total / weight


def _is_near(column: Floats, total: float) -> bool:
    """The last cell may be rounded, and so may each row's cents."""
    stated, rows = float(column[-1]), column[:-1]
    exponent = Decimal(f"{stated:.15g}").as_tuple().exponent
    slack = 0.5 * 10.0 ** min(int(exponent), 0) + 1e-12 * abs(stated)
    if (rows % 1 > 0).any() and np.nanmax(np.abs(rows)) > 1:
        slack += 0.01 * len(rows) ** 0.5
    return abs(stated - total) <= slack
