"""A list or a matrix of the implied volatilities of options on a fund, to flat arrays."""

import math
import re
import statistics
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from liferisk._base.headers import split_unit
from liferisk._base.limits import POSITIVE, Choice, Floats, Maybe
from liferisk.errors import InputError, question, warn_of
from liferisk.io.files import FilePath
from liferisk.io.tables.cells import (
    Cell,
    Sheet,
    cell_text,
    filled_columns,
    has_unit,
    is_gap,
    quoted,
)
from liferisk.io.tables.outline import Outline
from liferisk.io.tables.reader import (
    DECIMAL,
    TOP_ROWS,
    FileTable,
    choose_grid,
    find_header,
    open_cells,
)
from liferisk.io.volatilities.layouts import Entry, Layout, kinds_in, quotes_under
from liferisk.io.written.numbers import is_number, notations
from liferisk.io.written.terms import is_term, read_term, rough_numbers, seem_months
from liferisk.io.written.units import (
    PERCENT,
    PLAIN,
    RATE_UNITS,
    Unit,
    periods_in_a_year,
    rate_units_in,
)
from liferisk.markets.black import MATURITY

_MATURITY = r"maturit(?:y|ies|e)|expir(?:y|ies|ation)|tenors?|terms?|laufzeit"
_STRIKE = r"strikes?|moneyness"
_ROLES = {
    "maturity": rf"(?:option|timeto)?(?:{_MATURITY}|ttm|t|years|months|days)"
    r"(?:in)?(?:years?|months?|days?)?",
    "strike": rf"(?:spot|relative|forward|fwd|log)?(?:{_STRIKE})(?:price|level|ratio)?|k|ks",
    "volatility": r".*vol(?:s|a|atility|atilities)?|iv|sigma",
}
# Strikes on these scales would pass for shares of today's price.
_OTHER_SCALES = re.compile(
    r"forward|fwd|delta|\b(?:log|ln)(?![-_ ]?normal)|k ?/ ?f\b|swaption", re.I
)
_LOWEST, _HIGHEST = 0.01, 3.0
_NEAR_THE_MONEY, _ANY_STRIKE = (0.5, 2.0), (0.05, 20.0)
_LONGEST_QUOTED, _DAYS_IN_A_MONTH = 60, 30


class OptionVolatilities(NamedTuple):
    """One item for each option: years, a share of today's price, and a fraction."""

    maturities: Floats
    strikes: Floats
    volatilities: Floats


def read_option_volatilities(
    path: FilePath,
    *,
    spot: float | None = None,
    unit: str | None = None,
    maturities_in: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> OptionVolatilities:
    """A list has the columns maturity, strike or moneyness, and volatility. A matrix has its
    `maturities_in` "rows" or "columns". Strikes in money need the `spot`."""
    spot = Maybe(POSITIVE).check("spot", spot)
    Maybe(Choice(tuple(RATE_UNITS))).check("unit", unit)
    Maybe(Choice(("rows", "columns"))).check("maturities_in", maturities_in)
    DECIMAL.check("decimal", decimal)
    grid = choose_grid(open_cells(path, encoding, delimiter), sheet, _holds_options)
    table, entries, about = _layout(grid, maturities_in)
    cells = Counter(entry.cell for role in entries.values() for entry in role)
    notation = notations([(cells.items(), PLAIN)], decimal, table.delimiter)[0]

    def numbers(role: str, read: Callable[[Cell, str], float]) -> Floats:
        """A bad cell goes to the table's problems, once, and gives NaN."""
        found = dict.fromkeys(entries[role], math.nan)
        for entry in found:
            with table.problems.at(entry.row, entry.column or None):
                found[entry] = read(entry.cell, entry.header)
        return np.array([found[entry] for entry in entries[role]])

    def volatility(cell: Cell, _: str) -> float:
        value = replace(notation, unit=own_unit).read(cell)
        if not _LOWEST <= value <= _HIGHEST:
            raise InputError(
                f"{quoted(cell)} is read as {100 * value:g}%, but must be from {_LOWEST:.0%} to "
                f"{_HIGHEST:.0%}. Check the unit, and leave a gap empty."
            )
        return value

    if seem_months((x.cell for x in entries["maturity"]), entries["maturity"][0].header):
        fix = 'Write "months" or "years" in the header of the maturity.'
        raise InputError(f"{grid.source} seems to count months. {fix}")
    own_unit = RATE_UNITS[unit] if unit else _unit(entries["volatility"], about[0], grid.source)
    found = OptionVolatilities(
        numbers("maturity", lambda x, at: MATURITY.check("maturity", read_term(x, at, notation))),
        numbers("strike", lambda x, _: 1.0 if _is_at_the_money(x) else notation.read(x)),
        numbers("volatility", volatility),
    )
    table.problems.raise_any()
    _require_years(found.maturities, entries["maturity"], grid.source)
    found = found._replace(strikes=_relative(found.strikes, entries["strike"], spot, table))
    firsts: dict[tuple[float, float], Entry] = {}
    keys = zip(found.maturities, found.strikes, strict=True)
    for key, entry in zip(keys, entries["volatility"], strict=True):
        if (first := firsts.setdefault(key, entry)) is not entry:
            fault = f"maturity {key[0]:g} with strike {key[1]:g} is in row {first.row} already."
            table.problems.add(entry.row, None, f"{fault} Keep one quote for it.")
    table.problems.raise_any()
    require_near_the_money(found.strikes)
    return found


def _require_years(maturities: Floats, entries: list[Entry], source: str) -> None:
    """Bare numbers such as 30, 60 and 90 are days."""
    is_bare = all(is_number(x.cell) for x in entries)
    is_long = maturities.max() > _LONGEST_QUOTED or maturities.min() >= _DAYS_IN_A_MONTH
    if is_bare and is_long and not periods_in_a_year(entries[0].header, 0):
        raise InputError(
            f'{source} has maturities up to {maturities.max():g}. Write "days", "months" or '
            '"years" in their header.'
        )


def require_near_the_money(strikes: Floats) -> None:
    """A surface with no such strike has the wrong `spot`, or none."""
    low, high = _NEAR_THE_MONEY
    if not ((low <= strikes) & (strikes <= high)).any():
        raise InputError(
            f"The strikes are about {np.median(strikes):g} times today's price, and none is from "
            f"{low:g} to {high:g} times. Give strikes in money, with that price as spot."
        )


def _is_at_the_money(cell: Cell) -> bool:
    return cell_text(cell).casefold() == "atm"


def _unit(entries: list[Entry], header: str, source: str) -> Unit:
    """A title's percent sign may be the strikes', so only a header counts, or else the numbers."""
    if said := rate_units_in(header):
        return said[0]
    middle = statistics.median(
        rough_numbers(x.cell for x in entries if not has_unit(x.cell)) or [0]
    )
    if 1 <= middle <= _HIGHEST:
        doubt = f"{source} does not show the unit of its volatilities. Set"
        raise question(doubt, "unit", ["percent", "fraction"])
    return PERCENT if middle > _HIGHEST else PLAIN


def _relative(
    strikes: Floats, entries: list[Entry], spot: float | None, table: FileTable
) -> Floats:
    """As shares of today's price."""
    is_bare = np.array([not (has_unit(x.cell) or _is_at_the_money(x.cell)) for x in entries])
    middle, header = (
        statistics.median_low(strikes[is_bare].tolist()) if is_bare.any() else 1,
        entries[0].header,
    )
    low, high = _NEAR_THE_MONEY
    is_percent = PERCENT in rate_units_in(header)
    if is_percent or not is_bare.any() or "moneyness" in header.casefold():
        if spot is not None:
            raise InputError(f"{table.source} has its strikes as shares already. Leave out spot.")
        spot = 100 if is_percent or middle > 100 * low else 1
    elif spot is None and not low <= middle <= high:
        doubt = f"{table.source} has strikes near {middle:g}. Give today's price of the fund, as in"
        raise question(doubt, "spot", [100 if 100 * low <= middle <= 100 * high else middle])
    shares = np.where(is_bare, strikes / (spot or 1), strikes)
    low, high = _ANY_STRIKE
    for entry, share in dict(zip(entries, shares, strict=True)).items():
        if not low <= share <= high:
            fault = f"the strike {quoted(entry.cell)} is read as {share:g} times today's price"
            table.problems.add(
                entry.row, entry.column or None, f"{fault}, not {low:g} to {high:g}."
            )
    return shares


def _role(header: str) -> str | None:
    key = split_unit(header)[0]
    return next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, key)), None)


def _list_start(grid: Sheet) -> int | None:
    return find_header(grid, lambda headers: _ROLES.keys() <= set(map(_role, headers)))


def _is_label(cell: Cell) -> bool:
    return is_number(cell) or is_term(cell) or _is_at_the_money(cell)


def _matrix_start(grid: Sheet) -> int | None:
    """The first row of strikes or terms with a corner of text, or none, and another below that."""
    for at, (row, below) in enumerate(pairwise(grid.rows[:TOP_ROWS])):
        left = filled_columns(below)[0]
        cells = [cell for cell in row[left + 1 :] if cell != ""]
        if (
            len(cells) > 1
            and 2 * sum(map(_is_label, cells)) > len(cells)
            and _is_label(below[left])
        ):
            return None if _is_label(row[left]) else at
    return None


def _holds_options(grid: Sheet) -> bool:
    return _list_start(grid) is not None or _matrix_start(grid) is not None


def _layout(grid: Sheet, maturities_in: str | None) -> Layout:
    list_start = _list_start(grid)
    start = _matrix_start(grid) if list_start is None else list_start
    if start is None:
        raise InputError(
            f"{grid.source} holds no volatilities of options. It needs the columns maturity, "
            "strike and volatility, or a row for each maturity under a header of strikes."
        )
    shape, around = quotes_under(grid, start, _is_label)
    if list_start is None:
        layout = _matrix(shape, around, maturities_in)
    elif maturities_in:
        raise InputError(f"{grid.source} is a list, and not a matrix. Leave out maturities_in.")
    else:
        layout = _list(shape.table(), around)
    if not layout.entries["volatility"]:
        layout.table.problems.raise_any()
        raise InputError(f"{grid.source} has no volatility in any of its cells.")
    text = " ".join([layout.entries["strike"][0].header, *layout.about])
    if other := [*_OTHER_SCALES.findall(text), *set(kinds_in(text)) - {"black"}]:
        raise InputError(
            f"{grid.source} says {other[0]!r}, but its quotes must be Black-Scholes volatilities "
            "of options on a fund, by strikes in money or as shares of today's price."
        )
    return layout


def _list(table: FileTable, around: str) -> Layout:
    source, headers, columns = table.source, table.headers, table.columns
    places: dict[str, int] = {}
    for at, header in enumerate(headers):
        if (role := _role(header)) and places.setdefault(role, at) != at:
            rivals = f"{headers[places[role]]!r} and {header!r}"
            raise InputError(f"{source}: {rivals} can both be the {role}. Keep one.")
    if lacking := [role for role in _ROLES if role not in places]:
        raise InputError(f"{source} has no column of the {lacking[0]}. Give it one row of headers.")
    if unused := ", ".join(repr(header) for header in headers if not _role(header)):
        warn_of([f"{source}: no use is made of {unused}."])
    rows = [row for row, cell in enumerate(columns[places["volatility"]]) if not is_gap(cell)]
    entries = {
        role: [Entry(columns[at][r], table.row_numbers[r], headers[at], headers[at]) for r in rows]
        for role, at in places.items()
    }
    return Layout(table, entries, [headers[places["volatility"]], around])


def _matrix(shape: Outline, around: str, maturities_in: str | None) -> Layout:
    table = shape.table()
    corner, *headers = table.headers
    # A header's own cell may be a number, whose text would be read in the file's notation.
    own_cells = {cell_text(cell): cell for cell in shape.grid.rows[shape.top]}
    tops, parts = [own_cells.get(text, text) for text in headers], re.split(r"[\\/]", corner)
    maturities_in = maturities_in or _side_of_maturities(table, parts, tops)
    roles = ("maturity", "strike") if maturities_in == "rows" else ("strike", "maturity")
    # Each side has its own unit, as in "Maturity (months) \ Strike (%)".
    said = dict(zip(roles, (parts[0], parts[-1] if len(parts) > 1 else ""), strict=True))
    for role, pattern in ("maturity", _MATURITY), ("strike", _STRIKE):
        if named := [part for part in parts if re.search(pattern, part, re.I)]:
            said = {other: "" if text == named[0] else text for other, text in said.items()}
            said[role] = named[0]
    if not said["strike"] and "moneyness" in around.casefold():
        said["strike"] = "moneyness"
    entries: dict[str, list[Entry]] = {role: [] for role in _ROLES}
    for row, (left, number) in enumerate(zip(table.columns[0], table.row_numbers, strict=True)):
        for top, text, column in zip(tops, headers, table.columns[1:], strict=True):
            if not is_gap(column[row]):
                entries[roles[0]].append(Entry(left, number, corner, said[roles[0]]))
                entries[roles[1]].append(Entry(top, table.header_row, text, said[roles[1]]))
                entries["volatility"].append(Entry(column[row], number, text))
    return Layout(table, entries, ["", corner, around])


def _side_of_maturities(table: FileTable, corner: list[str], tops: list[Cell]) -> str:
    """By labels such as 6M and 90%, or else by the corner, which names the rows first. Alone, its
    word may be said of the columns, so the numbers must agree."""
    sides = {"rows": list(table.columns[0]), "columns": tops}
    other = {"rows": "columns", "columns": "rows"}
    shown = {x for x in sides if any(is_term(c) and not is_number(c) for c in sides[x])}
    shown |= {other[x] for x in sides if any(has_unit(c) or _is_at_the_money(c) for c in sides[x])}
    if len(shown) == 1:
        return shown.pop()
    words = {"rows": _MATURITY, "columns": _STRIKE}
    named = [side for side, pattern in words.items() if re.search(pattern, corner[0], re.I)]
    if not shown and len(named) == 1:
        strikes, terms = (rough_numbers(sides[x]) or [0] for x in (other[named[0]], named[0]))
        are_shares = max(strikes) <= _NEAR_THE_MONEY[1] < max(terms) <= _LONGEST_QUOTED
        if len(corner) > 1 or are_shares or max(terms) <= _LONGEST_QUOTED < max(strikes):
            return named[0]
    doubt = f"{table.source} does not show whether the maturities are in its rows or in its columns"
    raise question(f"{doubt}. Set", "maturities_in", sides)
