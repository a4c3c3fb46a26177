"""A list or a matrix of lapse rates as entries, each with its place on one or two axes."""

import re
from collections import defaultdict
from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

from liferisk._base.limits import LONGEST_TERM
from liferisk.errors import InputError
from liferisk.io.lapses.bands import Band, axes_named, band_of, words_of
from liferisk.io.tables.cells import Cell, Row, Sheet, cell_text, is_gap, quoted
from liferisk.io.tables.outline import Outline, outline
from liferisk.io.tables.reader import FileTable
from liferisk.io.written.numbers import is_number

_PRODUCT = re.compile(r"^(?:(?:code )?(?:produ[ck]t|produit|tariff?|plan)(?: code| id)?|code)$")
_NO_BAND = "is neither a whole number nor a band such as 40-49."


class _Column(NamedTuple):
    """Its header may end in a `band`. The `title` is the rest."""

    header: str
    cells: Row
    band: Band | None
    title: str


class Entry(NamedTuple):
    place: tuple[Band, ...]
    cell: Cell
    row: int
    header: str


class Layout(NamedTuple):
    """`axes` has each one's label, with that of the rows first. The `entries` are by the name of
    their table. `about` is the text around them."""

    table: FileTable
    axes: list[str]
    entries: dict[str, list[Entry]]
    about: str


def _is_data(row: Row) -> bool:
    corner, rest = cell_text(row[0]), [cell for cell in row[1:] if cell != ""]
    is_label = axes_named(corner) or _PRODUCT.match(words_of(corner)) or not corner
    if band := band_of(corner):  # Whatever its rates are, or a slip would renumber the years.
        return len(row) > 1 and (band.low <= LONGEST_TERM or any(map(is_number, rest)))
    return any(map(is_number, rest)) and not (is_label and all(map(band_of, rest[-2:])))


def holds_rates(grid: Sheet) -> bool:
    return outline(grid, _is_data) is not None


def _is_mostly(cells: Row, test: Callable[[Cell], object]) -> bool:
    filled = [cell for cell in cells if not is_gap(cell)]
    return 2 * sum(map(bool, map(test, filled))) > len(filled)


def _columns(shape: Outline) -> tuple[FileTable, list[_Column], list[_Column], list[_Column]]:
    """The columns that are axes, those that tell tables apart, and those of rates."""
    width = max(map(len, shape.grid.rows[shape.first : shape.end]))
    levels = list(zip(*shape.levels, strict=True)) or [("",)] * width
    table = shape.table([f"{at}" for at in range(len(levels))])  # So that no column is left out.
    # An axis needs no label if it comes first, and no other column has one.
    is_first_free = not any(axes_named(" ".join(x)) and not band_of(x[-1]) for x in levels)
    axes, keys, rated = list[_Column](), list[_Column](), list[_Column]()
    for labels, cells in zip(levels, table.columns, strict=False):
        header, band = " ".join(dict.fromkeys(filter(None, labels))), band_of(labels[-1])
        column = _Column(header, cells, band, " ".join(labels[:-1]) if band else header)
        is_product, has_numbers = _PRODUCT.match(words_of(header)), any(map(is_number, cells))
        may_be_axis = not (band or is_product) and (
            axes_named(header) or (is_first_free and not axes + rated)
        )
        if may_be_axis and _is_mostly(cells, band_of):
            axes.append(column)
        elif (has_numbers or band) and not is_product:
            rated.append(column)
        elif any(cells) and (is_product or not rated):
            # A label holds for the empty cells below it.
            keys.append(column._replace(cells=list(accumulate(cells, _or_above))))
    return table, axes, keys, rated


def _or_above(above: Cell, cell: Cell) -> Cell:
    return above if cell == "" else cell


def layout_of(grid: Sheet) -> Layout:
    needs = "needs rates beside a column of policy years or of ages, or under such headers."
    if (shape := outline(grid, _is_data)) is None:
        raise InputError(f"{grid.source} {needs}")
    table, down, keys, rated = _columns(shape)
    across = [column.header for column in rated if column.band]
    axes = [column.header for column in down] + across[:1]
    if not (rated and 1 <= len(axes) <= 2):
        raise InputError(f"{grid.source} {needs}")
    for column in rated:
        if across and not column.band:
            raise InputError(f"{grid.source}: the header {column.header!r} {_NO_BAND}")
    entries = defaultdict(list)
    for at, row in enumerate(table.row_numbers):
        for axis in down:
            if not band_of(axis.cells[at]):
                table.problems.add(row, axis.header or None, f"{quoted(axis.cells[at])} {_NO_BAND}")
        bands = [band_of(axis.cells[at]) for axis in down]
        for header, cells, band, title in rated:
            name = " ".join([*(cell_text(key.cells[at]) for key in keys), title]).strip()
            entries[name].append(Entry(tuple(filter(None, [*bands, band])), cells[at], row, header))
    table.problems.raise_any()
    corner = [column.header for column in down + keys] if across else []
    return Layout(table, axes, entries, " ".join([*shape.titles, *corner, *shape.notes]))
