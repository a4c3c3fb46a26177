"""The cells of each swaption's quote, in a list or in a matrix."""

import re
from collections.abc import Callable
from typing import NamedTuple

from liferisk._base.headers import split_unit
from liferisk.errors import InputError, question, to_confirm, warn_of
from liferisk.io.tables.cells import Cell, Sheet, cell_text, is_gap
from liferisk.io.tables.outline import Outline, outline
from liferisk.io.tables.reader import FileTable, find_header
from liferisk.io.written.kinds import are_ages, kind_by_headers, matrix_start
from liferisk.io.written.numbers import is_number
from liferisk.io.written.terms import is_term, rough_numbers, rough_years, seem_months
from liferisk.io.written.units import rate_units_in

_IN_UNITS = r"(?:in)?(?:years?|months?)?"
_EXPIRY = r"(?:option|swaption)?(?:expiry|expiries|expiration)|option(?:term|tenor|maturity)?"
_TENOR = r"(?:swap|underlying)?(?:tenors?|length)|(?:swap|underlying)(?:term|maturity)?|term"
_ROLES = {
    "expiry": rf"(?:{_EXPIRY}|maturity){_IN_UNITS}",
    "tenor": rf"(?:{_TENOR}){_IN_UNITS}",
    "volatility": r".*vol(?:s|a|atility|atilities)?(?:(?:in)?bps?)?|sigma|quote|value",
    "weight": r"weights?",
    "strike": r"strikes?(?:rate)?",
}
_KINDS = {"normal": r"(?<!log)(?<!log[-_ ])normal|bachelier", "black": r"log[-_ ]?normal|black"}
_OTHER_CONVENTION = re.compile(r"shift|displace|offset|spread|moneyness|daily", re.I)
_OTHER_NUMBERS = re.compile(r"spot|yield|discount|curve|rates?\b|correlation|mortality|lapse", re.I)


class Entry(NamedTuple):
    """A cell, its place, and the `header` that gives its unit."""

    cell: Cell
    row: int
    column: str
    header: str = ""


class Layout(NamedTuple):
    """`entries` has, by role, one for each quote. `about` are their labels, the nearest first."""

    table: FileTable
    entries: dict[str, list[Entry]]
    about: list[str]


def kinds_in(text: str) -> list[str]:
    return [kind for kind, pattern in _KINDS.items() if re.search(pattern, text, re.I)]


def holds_quotes(grid: Sheet) -> bool:
    is_matrix = matrix_start(grid) is not None and kind_by_headers(grid) in (None, "volatilities")
    return is_matrix or find_header(grid, _heads_a_list) is not None


def quotes_under(grid: Sheet, start: int, is_label: Callable[[Cell], bool]) -> tuple[Outline, str]:
    """The rows with a label below the header at `start`, and the text around them."""
    found = outline(grid.blank_above(start + 1), lambda row: any(map(is_label, row)))
    if found is None:
        raise InputError(f"{grid.source} has no quotes below its header.")
    shape = Outline(grid, start, found.first, found.end)
    return shape, " ".join([*shape.titles, *shape.notes])


def layout_of(grid: Sheet, expiries_in: str | None) -> Layout:
    list_start = find_header(grid, _heads_a_list)
    start = matrix_start(grid) if list_start is None else list_start
    if start is None:
        raise InputError(
            f"{grid.source} holds no swaption volatilities. It needs the columns expiry, tenor and "
            "volatility, or a row for each expiry under a header of tenors, such as 1Y and 10Y."
        )
    shape, around = quotes_under(grid, start, is_term)
    if list_start is None:
        layout = _matrix(shape, around, expiries_in)
    elif expiries_in:
        raise InputError(f"{grid.source} is a list, and not a matrix. Leave out expiries_in.")
    else:
        layout = _list(shape.table(), around)
    if other := _OTHER_CONVENTION.search(" ".join([*layout.table.headers, *layout.about])):
        raise InputError(
            f"{grid.source} says {other[0]!r} above its quotes, but they must be yearly normal or "
            "Black volatilities, at the money or at a strike that is a rate. If they are "
            "shifted, take that out of the file and give the calibration its shift."
        )
    if not layout.entries["volatility"]:
        layout.table.problems.raise_any()
        raise InputError(f"{grid.source} has no volatility in any of its cells.")
    return layout


def _role(header: str) -> str | None:
    key = split_unit(header)[0]
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, key)), None)


def _heads_a_list(headers: list[str]) -> bool:
    return {"expiry", "tenor", "volatility"} <= set(map(_role, headers))


def _list(table: FileTable, around: str) -> Layout:
    source, headers, columns = table.source, table.headers, table.columns
    places: dict[str, int] = {}
    for at, header in enumerate(headers):
        if (role := _role(header)) and places.setdefault(role, at) != at:
            rivals = f"{headers[places[role]]!r} and {header!r}"
            raise InputError(f"{source}: {rivals} can both be the {role}. Keep one.")
    rows = [row for row, cell in enumerate(columns[places["volatility"]]) if not is_gap(cell)]
    entries = {
        role: [Entry(columns[at][r], table.row_numbers[r], headers[at], headers[at]) for r in rows]
        for role, at in places.items()
    }
    labels = {at: _label(table, at, rows) for at, text in enumerate(headers) if not _role(text)}
    if unused := ", ".join(repr(headers[at]) for at, label in labels.items() if not label):
        warn_of([f"{source}: no use is made of {unused}."])
    return Layout(
        table, entries, [headers[places["volatility"]], " ".join(labels.values()), around]
    )


def _label(table: FileTable, at: int, rows: list[int]) -> str:
    """What a column such as "unit" or "type" says of the quotes, which must hold for them all."""
    said = set()
    for cell in {table.columns[at][row] for row in rows}:
        text = "" if is_number(cell) else cell_text(cell)
        units = [unit.name for unit in rate_units_in(text)]
        said.add(" ".join([*units, *kinds_in(text), *_OTHER_CONVENTION.findall(text)]))
    if len(said) > 1:
        raise InputError(
            f"{table.source}: the column {table.headers[at]!r} differs between rows, but all "
            "quotes must be of one kind and unit."
        )
    return "".join(said)


def _matrix(shape: Outline, around: str, expiries_in: str | None) -> Layout:
    table = shape.table()
    corner, *headers = table.headers
    if not expiries_in and _is_another_matrix(shape.grid, table, f"{corner} {around}"):
        raise InputError(f"{table.source} holds no swaption volatilities, but other numbers.")
    # A header's own cell may be a number, whose text would be read in the file's notation.
    own_cells = {cell_text(cell): cell for cell in shape.grid.rows[shape.top]}
    # In "Expiry (months) \ Tenor (years)" each side has its own unit.
    sides = re.split(r"[\\/]", corner)
    above = sides[-1] if len(sides) > 1 or seem_months(headers) else ""
    across = [Entry(own_cells.get(text, text), table.header_row, text, above) for text in headers]
    firsts = zip(table.columns[0], table.row_numbers, strict=True)
    down = [Entry(cell, row, corner, sides[0]) for cell, row in firsts]
    expiries_in = expiries_in or _side_of_expiries(table.source, corner, down, across)
    roles = ("expiry", "tenor") if expiries_in == "rows" else ("tenor", "expiry")
    entries: dict[str, list[Entry]] = {role: [] for role in (*roles, "volatility")}
    for row, left in enumerate(down):
        for top, column in zip(across, table.columns[1:], strict=True):
            if not is_gap(column[row]):
                entries[roles[0]].append(left)
                entries[roles[1]].append(top)
                entries["volatility"].append(Entry(column[row], left.row, top.column))
    return Layout(table, entries, [corner, around])


def _is_another_matrix(grid: Sheet, table: FileTable, text: str) -> bool:
    """Tell a select table, scenarios or curves, unless the `text` around names volatilities."""
    if kinds_in(text) or re.search(r"vol(?!u)|swaption", text, re.I):
        return False
    by_age = are_ages(rough_numbers(table.columns[0]), rough_numbers(table.columns[-1]))
    kind = kind_by_headers(grid)
    return kind != "volatilities" and bool(kind or by_age or _OTHER_NUMBERS.search(text))


def _side_of_expiries(source: str, corner: str, down: list[Entry], across: list[Entry]) -> str:
    """The corner names the rows first, but "Tenor" alone is as often said of the columns. Swaps
    run for whole years, so broken years are expiries."""
    named = re.findall(r"(expir|option(?:.?tenor)?)|tenor|swap(?!tion)", corner, re.I)
    said = "columns" if named and not named[0] else "rows"
    sides = {"rows": down, "columns": across}
    shown = [side for side in sides if any(rough_years(x.cell, x.header) % 1 for x in sides[side])]
    if shown == [said] or (any(named) and len(shown) != 1):
        return said
    doubt = f"{source} does not show whether the expiries are in its rows or in its columns"
    if said == "columns" or (shown == ["columns"] and not named):
        raise question(f"{doubt}. Set", "expiries_in", sides)
    warn_of([to_confirm(doubt, "expiries_in", "rows", "columns")])
    return said
