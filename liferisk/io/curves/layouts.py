"""The curves in a sheet, whose maturities run down a column or across a row."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from liferisk.errors import InputError
from liferisk.io.curves import labels
from liferisk.io.tables.cells import (
    Cell,
    Row,
    Sheet,
    Unreadable,
    cell_at,
    cell_text,
    filled_columns,
)
from liferisk.io.tables.outline import Outline, outline
from liferisk.io.tables.reader import TOP_ROWS, FileTable
from liferisk.io.written.numbers import is_number
from liferisk.io.written.terms import (
    date_mark,
    dates_of,
    is_term,
    rough_numbers,
    split_code,
    split_term,
)

_NO_CURVE = "holds no curve: no row has a maturity and then a rate."


class Point(NamedTuple):
    """A maturity and its value as they are written, their place, and the text beside them."""

    term: Cell
    cell: Cell
    row: int
    header: str
    remark: str = ""


class Listed(NamedTuple):
    """One curve as it is written. `about` is all that its own labels say."""

    names: tuple[str, ...]
    date: str | None
    about: str
    points: list[Point]

    @property
    def name(self) -> str:
        return " ".join(self.names)

    @property
    def terms(self) -> list[Cell]:
        return [point.term for point in self.points]

    @property
    def cells(self) -> list[Cell]:
        return [point.cell for point in self.points]


class Listing(NamedTuple):
    """All `curves` of a `table`. `about` is the text around it, line by line. The maturities are
    "down" a column, "across" a row, or "coded" in the names of a statistical export's series."""

    table: FileTable
    curves: list[Listed]
    term_header: str
    about: list[str]
    form: str


def listing_of(grid: Sheet) -> Listing:
    rows = grid.rows[:TOP_ROWS]
    for at, row in enumerate(rows):
        if (column := _named_terms(row, rows[at + 1 :])) is not None:
            return _down(grid, column, at)
    for at, row in enumerate(rows[:-1]):
        filled = filled_columns(row)
        if terms := _terms_across(row, rows[at + 1 :]):
            return _across(grid, at, terms)
        if len(filled) > 1 and is_term(row[filled[0]]):
            break
    for at, row in enumerate(rows):
        filled = filled_columns(row)
        if len(filled) > 1 and is_term(row[filled[0]]):
            is_swapped = at and labels.names_rate(cell_text(cell_at(rows[at - 1], filled[0])))
            return _down(grid, filled[1] if is_swapped else filled[0], None)
    raise InputError(f"{grid.source} {_NO_CURVE}")


def _first(row: Row) -> Cell:
    return next((cell for cell in row if cell != ""), "")


def _is_value(cell: Cell) -> bool:
    return isinstance(cell, Unreadable) or (is_number(cell) and not date_mark(cell))


def _around(shape: Outline) -> list[str]:
    sheet = shape.grid.source.partition(", sheet ")[2]
    return [sheet, *shape.titles, *shape.notes]


def _named_terms(row: Row, below: Sequence[Row]) -> int | None:
    """The column of maturities, if `row` is a header that shows it. In a statistical export, with
    one column of observations, they are part of a code."""
    texts = list(map(cell_text, row))
    if sum(map(bool, texts)) < 2 or any(map(is_term, row)):
        return None
    for column, text in enumerate(texts):
        if labels.names_maturity(text) and any(is_term(cell_at(r, column)) for r in below[:5]):
            return column
    if not any(map(labels.names_rate, texts)):
        return None
    coded = [
        (len(text), column)
        for each in below
        for column, text in enumerate(map(cell_text, each))
        if split_term(text)[0] and not is_number(_first(each))
    ]
    return min(coded)[1] if coded else None


def _down(grid: Sheet, column: int, header: int | None) -> Listing:
    def is_data(row: Row) -> bool:
        cell = cell_at(row, column)
        return is_term(cell) or (header is not None and bool(split_term(cell_text(cell))[0]))

    start = 0 if header is None else header + 1
    # Rows above a known header are titles, whatever they hold.
    found = outline(grid.blank_above(start), is_data)
    if found is None:
        raise InputError(f"{grid.source} {_NO_CURVE}")
    first = found.first
    # A slip in the first maturity must not make its row a header.
    while first > start and any(map(_is_value, grid.rows[first - 1][column:])):
        first -= 1
    if header is None:
        header = first - 1 if found.top < first else first
    shape = Outline(grid, header, first, found.end)
    named = list(filter(None, shape.headers))
    if len(set(named)) < len(named) and header:
        shape = replace(shape, top=header - 1)
    width = max(map(len, grid.rows[header : first + 1]))
    headers = (shape.headers + [""] * width)[:width]
    # The table leaves out empty columns, which moves the others.
    body = grid.rows[first : shape.end]
    place = sum(bool(headers[i]) or any(cell_at(r, i) != "" for r in body) for i in range(column))
    table = shape.table(headers if any(headers) else [])
    if place >= len(table.headers):
        raise InputError(f"{grid.source} {_NO_CURVE}")
    is_coded = not any(map(is_term, set(table.columns[place])))
    curves, around = _in_columns(table, place, is_coded), _around(shape)
    return Listing(table, curves, table.headers[place], around, "coded" if is_coded else "down")


def _in_columns(table: FileTable, place: int, is_coded: bool) -> list[Listed]:
    """Each column of numbers is a curve, or one for each date and name if maturities repeat."""
    columns, headers = table.columns, table.headers
    others = [at for at in range(len(headers)) if at != place]
    dated = [at for at in others if all(map(date_mark, set(columns[at][:TOP_ROWS])))]
    values = [
        at
        for at in others
        if len(others) == 1
        or labels.names_rate(headers[at])
        or (any(map(_is_value, set(columns[at]))) and not labels.names_maturity(headers[at]))
    ]
    terms, rows = list(columns[place]), list(range(len(table.row_numbers)))
    texts = [at for at in others if at not in dated + values]
    if len(set(terms)) == len(terms):
        # A source tells what a curve was made from, and not what it is.
        texts = [at for at in texts if not re.search("source|quelle", headers[at], re.I)]
    if is_coded:
        texts.append(place)
        terms = [split_term(cell_text(cell))[0] for cell in terms]
        rows = [row for row in rows if terms[row]]
        values = [at for at in values if labels.names_rate(headers[at])]
    words = [[split_term(cell_text(cell))[1] for cell in columns[at]] for at in texts]
    remarks = [" ".join(each[row] for each in words) for row in range(len(terms))]
    dates = [dates_of(columns[at]) for at in dated if at not in values]
    if len(set(terms)) == len(terms):
        # With one rate for each maturity, a column that varies is a remark or a day of payment.
        words = [each for each in words if len(set(each)) == 1]
        dates = [each for each in dates if len(set(each)) == 1]
    days = dates[0] if dates else [None] * len(terms)
    keys = _telling_apart(words, list(zip(days, terms, strict=True)), rows)
    groups: dict[tuple[str | None, tuple[str, ...]], list[int]] = {}
    for row in rows:
        groups.setdefault((days[row], tuple(key[row] for key in keys)), []).append(row)
    curves, numbers = [], table.row_numbers
    for at, own_date in zip(values, dates_of([headers[at] for at in values]), strict=True):
        header = headers[at] or ("rate" if len(values) == 1 else f"column {at + 1}")
        cells = columns[at]
        own_name = (header,) if not own_date and (len(values) > 1 or not keys) else ()
        for (day, names), group in groups.items():
            about = " | ".join([headers[at], *(each[group[0]] for each in words)])
            points = [Point(terms[r], cells[r], numbers[r], header, remarks[r]) for r in group]
            curves.append(Listed(names + own_name, own_date or day, about, points))
    return curves


def _telling_apart(
    words: list[list[str]], points: Sequence[tuple[Cell, ...]], rows: Sequence[int]
) -> list[list[str]]:
    """The columns of `words`, the briefest first, that it takes to tell equal `points` apart."""
    keys = []
    for column in sorted(words, key=lambda each: max(map(len, each))):
        finer = [(*point, word) for point, word in zip(points, column, strict=True)]
        if len({finer[row] for row in rows}) > len({points[row] for row in rows}):
            points = finer
            keys.append(column)
    return sorted(keys, key=words.index)


def _terms_across(row: Row, below: Sequence[Row]) -> dict[int, tuple[Cell, str]]:
    """By column, the term and the other words, if `row` is a header of maturities."""
    is_history = any(date_mark(_first(each)) or date_mark(_first(each[::-1])) for each in below)
    terms = {at: (row[at], "") for at in _bare_terms(row, below, is_history)}
    for at, text in enumerate(map(cell_text, row)):
        term = split_term(text)
        if term[0] or (is_history and (term := split_code(text))[0]):
            terms[at] = term
    if len(terms) < 2 or is_history:
        return terms if len(terms) > 1 else {}
    # The maturities run down under "Dauer, EUR 3M, EUR 6M", and under a title and its header.
    body = next((each for each in below if any(map(is_number, each))), below[0])
    keys = body[: min(terms)] if body is below[0] else [_first(body)]
    return {} if any(map(is_term, keys)) else terms


def _bare_terms(row: Row, below: Sequence[Row], is_history: bool) -> list[int]:
    """The positions of rising numbers, unless the row may as well be a maturity and its rates."""
    places = [at for at, cell in enumerate(row) if is_number(cell) and is_term(cell)]
    sizes = rough_numbers(row[at] for at in places)
    is_rising = all(a < b or b == sizes[0] < a for a, b in pairwise(sizes))
    if not places or not is_rising or date_mark(_first(row)):
        return []
    are_whole = all(size % 1 == 0 for size in sizes)
    corner = " ".join(map(cell_text, row[: places[0]])).strip()
    if cell_at(below[0], places[0]) == _first(below[0]) and not is_history:
        # With no labels to the left, only a lone row of rates under whole years is certain.
        under = rough_numbers([_first(below[0])])
        is_certain = len(below) == 1 and len(places) > 2 and are_whole and any(n % 1 for n in under)
    else:
        is_known = not corner or labels.names_maturity(corner)
        is_certain = is_history or is_known or are_whole or len(places) > 3
    return places if is_certain else []


def _across(grid: Sheet, header: int, terms: dict[int, tuple[Cell, str]]) -> Listing:
    """Each row is a curve, or one for each set of other words in the header."""
    left, right = min(terms), max(terms) + 1
    below = grid.blank_above(header + 1)
    found = outline(below, lambda row: any(map(date_mark, [*row[:left], *row[right:]])))
    found = found or outline(below, lambda row: any(map(is_number, row[left:right])))
    if found is None:
        raise InputError(f"{grid.source} has no rates below its maturities.")
    is_stacked = header > 0 and len(set(terms.values())) < len(terms)
    shape = Outline(grid, header - is_stacked, found.first, found.end)
    own = [cell_text(cell) or f"column {at + 1}" for at, cell in enumerate(grid.rows[header])]
    table = shape.table(own)
    if not any(words for _, words in terms.values()):
        for at in set(range(left, right)) - set(terms):
            if any(map(is_number, table.columns[at])):
                table.problems.add(grid.numbers[header], own[at], "this is no maturity.")
    families: dict[str, list[int]] = {}
    for at, (_, words) in terms.items():
        above = shape.levels[0][at] if is_stacked else ""
        families.setdefault(f"{above} {words}".strip(), []).append(at)
    dates = [dates_of(column) for column in [*table.columns[:left], *table.columns[right:]]]
    days = next(filter(any, dates), [None] * len(table.row_numbers))
    texts = [table.columns[at] for at in range(left) if not any(dates[at])]
    curves = []
    for family, places in families.items():
        for row, number in enumerate(table.row_numbers):
            names = tuple(filter(None, [*(cell_text(each[row]) for each in texts), family]))
            points = [Point(terms[at][0], table.columns[at][row], number, own[at]) for at in places]
            about = " | ".join([*names, shape.headers[places[0]]])
            curves.append(Listed(names, days[row], about, points))
    corner = " ".join(map(cell_text, grid.rows[header][:left]))
    # "Months" in the corner is the unit of the header, but "Month" names the rows.
    unit = corner if re.search("years|jahre|months|monate|weeks|days|tage", corner, re.I) else ""
    return Listing(table, curves, unit, [*_around(shape), corner], "across")
