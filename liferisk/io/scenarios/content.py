"""The values of a table as series, each cell with the labels of its row and of its column."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Integers
from liferisk._base.problems import Problems
from liferisk.io.scenarios.names import NAME_PARTS, Names, Series
from liferisk.io.scenarios.rows import Labels, NumberRows
from liferisk.io.scenarios.text import Block
from liferisk.io.tables.cells import Cell, Sheet, cell_text

_MOST_PROBLEMS = 1000
T = TypeVar("T", bound=np.generic)


@dataclass(frozen=True)
class Content:
    """`series` has the rows and columns of each among the `rows.numbers`, unless it was not read.
    `place` is where their names stand."""

    place: str
    rows: NumberRows
    labels: dict[str, Labels]
    series: dict[Series, tuple[Integers, ...]]
    time_header: str
    names_scenarios: bool

    def take(self, series: Series, array: NDArray[T]) -> NDArray[T]:
        """For each cell of a series, its entry in an array by row, by column or by both."""
        return np.broadcast_to(array, self.rows.numbers.shape)[self.series[series]].ravel()

    def cell(self, series: Series, at: int) -> tuple[int, str]:
        """The row and the column's title of a series' cell."""
        rows, columns = (each.ravel() for each in self.series[series])
        row, column = rows[at // len(columns)], columns[at % len(columns)]
        return int(self.rows.row_numbers[row]), self.rows.titles[self.rows.numeric[column]]

    def refuse(self, series: Series, positions: Integers, fault: Callable[[int], str]) -> None:
        """Raise the `fault` of each of these cells, if there are any."""
        problems = Problems(self.rows.source)
        for at in positions[:_MOST_PROBLEMS].tolist():
            problems.add(*self.cell(series, at), fault(at))
        problems.raise_any()


@dataclass(frozen=True)
class Plan:
    """The rows from `body` on have labels in the columns `down`, and values in `columns`.
    `across` has the labels of those columns, each with the position of the row that holds them."""

    body: int
    titles: list[str]
    down: dict[str, int]
    columns: list[int]
    across: dict[str, tuple[int, Sequence[Cell]]]
    time_header: str = "time"


@dataclass(frozen=True)
class Reading:
    """`variable` names what a file holds that is one of several. If the user gave that name,
    `origin` is the file's own."""

    names: Names
    decimal: str | None
    variable: str = ""
    origin: str = ""


def read_content(
    top: Sheet, rest: Iterable[Block], plan: Plan, place: str, reading: Reading
) -> Content:
    row_parts = [part for part in NAME_PARTS if part in plan.down]
    column_parts = [part for part in NAME_PARTS if part in plan.across]
    texts = [list(map(cell_text, plan.across[part][1])) for part in column_parts]
    keys = list(zip(*texts, strict=True)) or [()] * len(plan.columns)

    @cache
    def named(row: tuple[str, ...], column: tuple[str, ...]) -> Series:
        labels = dict(zip(row_parts + column_parts, row + column, strict=False))
        if not labels.keys() & {"variable", "class"}:
            labels["variable"] = reading.variable
        return reading.names.series(labels, reading.origin)

    def may_have_a_role(key: tuple[str, ...]) -> bool:
        """A column's labels settle that, unless the labels of a row can complete its name."""
        if "variable" not in plan.across or "term" in plan.down or named(blank, key).role:
            return True
        return bool(row_parts) and any(" ".join(key) in name for name in reading.names.given)

    def series_at(row: Sequence[Cell], i: int) -> Series:
        return named(tuple(cell_text(row[plan.down[x]]) for x in row_parts), keys[kept[i]])

    blank = ("",) * len(row_parts)
    kept = [i for i, key in enumerate(keys) if may_have_a_role(key)]
    unread = [named(blank, key) for key in keys if not may_have_a_role(key)]
    numeric = [plan.columns[i] for i in kept]
    rows = NumberRows(top.source, plan.titles, plan.down, numeric, reading.decimal, series_at)
    if not kept:
        return Content(place, rows, {}, dict.fromkeys(unread, ()), plan.time_header, False)
    labels = rows.read(top, plan.body, rest)
    for role, (at, cells) in plan.across.items():
        labels[role] = rows.header_labels([cells[i] for i in kept], row_place(top, at))
    names_scenarios = "scenario" in labels
    if missing := next((x for x in ("time", "scenario") if x not in labels), None):
        count = len(rows.row_numbers) if not plan.down else 1
        counted = [str(i + (missing == "scenario")) for i in range(count)]
        labels[missing] = Labels(np.arange(count)[:, None], counted, lambda _: place)
    down = _groups([labels[part] for part in row_parts], len(rows.row_numbers))
    across = _groups([labels[part] for part in column_parts], len(numeric))
    blocks: dict[Series, list[tuple[Integers, Integers]]] = {}
    for row_key, column_key in product(down, across):
        block = down[row_key], across[column_key]
        blocks.setdefault(named(row_key, column_key), []).append(block)
    found = {x: np.ix_(*map(_union, zip(*own, strict=True))) for x, own in blocks.items()}
    found |= dict.fromkeys(unread, ())
    return Content(place, rows, labels, found, plan.time_header, names_scenarios)


def _groups(labels: Sequence[Labels], count: int) -> dict[tuple[str, ...], Integers]:
    """The positions of each combination of labels, in the order in which they first stand."""
    codes = np.zeros(count, np.int64)
    for each in labels:
        codes = codes * len(each.texts) + each.codes.ravel()
    order = np.argsort(codes, kind="stable")
    runs = sorted(np.split(order, 1 + np.flatnonzero(np.diff(codes[order]))), key=lambda x: x[0])
    return {tuple(each.texts[each.codes.flat[run[0]]] for each in labels): run for run in runs}


def _union(positions: Sequence[Integers]) -> Integers:
    return np.unique(np.concatenate(positions)) if positions[1:] else positions[0]


def row_place(top: Sheet, position: int) -> str:
    return f"{top.source}, row {top.numbers[position]}"
