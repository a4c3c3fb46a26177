"""The values of a table as series, each cell with the labels of its row and of its column."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from liferisk._base.headers import split_unit
from liferisk._base.limits import Floats
from liferisk.io.scenarios.names import NAME_PARTS, Names, Series
from liferisk.io.scenarios.rows import Block, Codes, Labels, NumberRows, label_text
from liferisk.io.tables.cells import Cell, Sheet, cell_text
from liferisk.io.written.numbers import Notation


@dataclass(frozen=True)
class Cells:
    """One quantity's values. The other arrays broadcast to their shape."""

    values: Floats
    scenario: Codes
    time: Codes
    row: Codes
    column: Codes


@dataclass(frozen=True)
class Content:
    """`series` has no cells for those without a role. `place` is where their names stand."""

    source: str
    place: str
    titles: Sequence[str]
    labels: dict[str, Labels]
    series: dict[Series, Cells | None]
    time_header: str
    notation: Notation
    names_scenarios: bool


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

    # Where the columns alone name the variables, those without a role are not parsed.
    blank, by_column = ("",) * len(row_parts), "variable" in plan.across
    kept = [i for i, key in enumerate(keys) if not by_column or named(blank, key).role]
    if row_parts:
        kept = [i for i, key in enumerate(keys) if i in kept or _may_be_named(key, plan, reading)]
    numeric = [plan.columns[i] for i in kept]
    unread = {named(blank, keys[i]): None for i in sorted(set(range(len(keys))) - set(kept))}
    if not numeric:
        return Content(top.source, place, [], {}, {**unread}, "", Notation(None), False)

    def is_needed(row: Sequence[Cell], i: int) -> bool:
        series = named(tuple(cell_text(row[plan.down[x]]) for x in row_parts), keys[kept[i]])
        return series.role is not None and not series.is_guessed

    percent = [
        plan.columns[i]
        for i in kept
        if by_column and named(blank, keys[i]).role == "short_rate"
        if split_unit(plan.titles[plan.columns[i]])[1] == "%"
    ]
    rows = NumberRows(
        top.source, plan.titles, plan.down, numeric, reading.decimal, percent, is_needed
    ).read(top, plan.body, rest)
    labels = dict(rows.labels)
    for role, (at, cells) in plan.across.items():
        own = [label_text(cells[i], rows.notation) for i in kept]
        labels[role] = _header_labels(own, numeric, row_place(top, at))
    names_scenarios = "scenario" in labels
    if missing := next((x for x in ("time", "scenario") if x not in labels), None):
        count = len(rows.row_numbers) if not plan.down else 1
        counted = [str(i + (missing == "scenario")) for i in range(count)]
        codes = np.arange(len(rows.row_numbers)) % count
        labels[missing] = Labels(codes, counted, lambda _: place)

    down = _groups([labels[part] for part in row_parts], len(rows.row_numbers))
    across = _groups([labels[part] for part in column_parts], len(numeric))
    blocks: dict[Series, list[tuple[Codes, Codes]]] = {}
    for row_key, column_key in product(down, across):
        block = down[row_key], across[column_key]
        blocks.setdefault(named(row_key, column_key), []).append(block)
    found: dict[Series, Cells | None] = dict.fromkeys(blocks)
    for series in filter(lambda series: series.role, blocks):
        i, j = (_union(each) for each in zip(*blocks[series], strict=True))
        scenario, time = (
            labels[x].codes[j] if x in plan.across else labels[x].codes[i, None]
            for x in ("scenario", "time")
        )
        where = rows.row_numbers[i, None], np.array(numeric)[j]
        found[series] = Cells(rows.numbers[np.ix_(i, j)], scenario, time, *where)
    return Content(
        top.source,
        place,
        plan.titles,
        labels,
        found | unread,
        plan.time_header,
        rows.notation,
        names_scenarios,
    )


def _may_be_named(key: tuple[str, ...], plan: Plan, reading: Reading) -> bool:
    """Whether a column can have a role once the labels of a row complete its name."""
    return "term" in plan.down or any(" ".join(key) in name for name in reading.names.given)


def _groups(labels: Sequence[Labels], count: int) -> dict[tuple[str, ...], Codes]:
    """The positions of each combination of labels, in the order in which they first stand."""
    codes = np.zeros(count, np.int64)
    for each in labels:
        codes = codes * len(each.texts) + each.codes
    order = np.argsort(codes, kind="stable")
    runs = sorted(np.split(order, 1 + np.flatnonzero(np.diff(codes[order]))), key=lambda x: x[0])
    return {tuple(each.texts[each.codes[run[0]]] for each in labels): run for run in runs}


def _union(positions: Sequence[Codes]) -> Codes:
    return np.unique(np.concatenate(positions)) if positions[1:] else positions[0]


def _header_labels(texts: list[str], columns: list[int], place: str) -> Labels:
    known: dict[str, int] = {}
    codes = [known.setdefault(text, len(known)) for text in texts]
    return Labels(
        np.array(codes),
        list(known),
        lambda code: f"{place}, column {columns[codes.index(code)] + 1}",
    )


def row_place(top: Sheet, position: int) -> str:
    return f"{top.source}, row {top.numbers[position]}"
