"""A list or a matrix of swaption volatilities to flat arrays."""

import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from liferisk._base.dates import years_in_label
from liferisk._base.headers import split_unit
from liferisk._base.limits import MARKET_RATE, Floats, Number
from liferisk.errors import InputError, warn_of
from liferisk.io.files import FilePath
from liferisk.io.tables.cells import (
    Cell,
    Sheet,
    Unreadable,
    cell_text,
    filled_columns,
    has_unit,
    quoted,
)
from liferisk.io.tables.outline import Outline, outline
from liferisk.io.tables.reader import (
    DECIMAL,
    TOP_ROWS,
    FileTable,
    choose_grid,
    find_header,
    open_cells,
)
from liferisk.io.written.numbers import Notation, is_number, notations
from liferisk.io.written.units import PERCENT, PLAIN

_IN_UNITS = r"(?:in)?(?:years?|months?)?"
_EXPIRY = r"(?:option|swaption)?(?:expiry|expiries|expiration)|option(?:term|tenor|maturity)?"
_TENOR = r"(?:swap|underlying)?(?:tenors?|length)|(?:swap|underlying)(?:term|maturity)?|term"
_ROLES = {
    "expiry": re.compile(rf"(?:{_EXPIRY}|maturity){_IN_UNITS}"),
    "tenor": re.compile(rf"(?:{_TENOR}){_IN_UNITS}"),
    "volatility": re.compile(r".*vol(?:s|a|atility|atilities)?(?:(?:in)?bps?)?|sigma|quote|value"),
    "weight": re.compile(r"weights?"),
    "strike": re.compile(r"strikes?(?:rate)?"),
}
_KINDS = {
    "normal": re.compile(r"(?<!log)(?<!log[-_ ])normal|bachelier", re.I),
    "black": re.compile(r"log[-_ ]?normal|black", re.I),
}
_UNITS = {
    "bp": re.compile(r"(?<![a-z])(?:bps?|basis[-_ ]?points?)(?![a-z])", re.I),
    "%": re.compile(r"%|(?<![a-z])(?:per ?cent|pct)(?![a-z])", re.I),
}
_OTHER_CONVENTION = re.compile(r"shift|displace|offset|spread|moneyness|daily", re.I)
_NO_QUOTE = ("", "-", "n/a", "na", "#n/a", "nan")
_YEARS = Number(0, 200, above_low=True)
# Beyond these, a bare number is in percent or basis points.
_HIGHEST = {"normal": 0.1, "black": 5.0, None: 5.0}


class VolatilityQuotes(NamedTuple):
    """One item for each swaption, in years and fractions. None is what the file does not say."""

    expiries: Floats
    tenors: Floats
    volatilities: Floats
    weights: Floats | None
    strikes: Floats | None
    kind: str | None


def read_volatilities(
    path: FilePath,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> VolatilityQuotes:
    """A list has the columns expiry, tenor and volatility, and may have weight and strike. A
    matrix has a row for each expiry and a column for each tenor, unless its corner says otherwise.

    The volatility's header, or else the text around the table, gives the unit and the kind.
    """
    DECIMAL.check("decimal", decimal)
    grid = choose_grid(open_cells(path, encoding, delimiter), sheet, _holds_quotes)
    if (start := find_header(grid, _heads_a_list)) is not None:
        return _from_list(grid, start, decimal)
    if (start := _matrix_start(grid)) is not None:
        return _from_matrix(grid, start, decimal)
    raise InputError(
        f"{grid.source} holds no swaption volatilities. It needs the columns expiry, tenor and "
        "volatility, or a row for each expiry under a header of tenors, such as 1Y and 10Y."
    )


def _holds_quotes(grid: Sheet) -> bool:
    return find_header(grid, _heads_a_list) is not None or _matrix_start(grid) is not None


def _role(header: str) -> str | None:
    key = split_unit(header)[0]
    return next((role for role, pattern in _ROLES.items() if pattern.fullmatch(key)), None)


def _heads_a_list(headers: list[str]) -> bool:
    return {"expiry", "tenor", "volatility"} <= set(map(_role, headers))


def _is_term(cell: Cell) -> bool:
    return is_number(cell) or years_in_label(cell_text(cell)) is not None


def _matrix_start(grid: Sheet) -> int | None:
    """The first row of terms that has a corner of text, or none, and a term below that corner."""
    for at, (row, below) in enumerate(zip(grid.rows[:TOP_ROWS], grid.rows[1:], strict=False)):
        left = filled_columns(below)[0]
        terms = [cell for cell in row[left + 1 :] if cell != ""]
        if terms and _is_term(below[left]) and 2 * sum(map(_is_term, terms)) > len(terms):
            return None if _is_term(row[left]) else at
    return None


def _table(grid: Sheet, start: int) -> tuple[FileTable, str]:
    """The table whose header is at `start`, and the text above and beneath it."""
    found = outline(grid.blank_above(start + 1), lambda row: any(map(_is_term, row)))
    if found is None:
        raise InputError(f"{grid.source} has no quotes below its header.")
    shape = Outline(grid, start, found.first, found.end)
    return shape.table(), " ".join([*shape.titles, *shape.notes])


def _stated(patterns: dict[str, re.Pattern[str]], source: str, *texts: str) -> str | None:
    """What the first of the `texts` to say anything says."""
    for text in texts:
        found = [name for name, pattern in patterns.items() if pattern.search(text)]
        if len(found) > 1:
            raise InputError(f"{source}: {quoted(text)} says {' and '.join(found)}. Keep one.")
        if found:
            return found[0]
    return None


def _refuse_other_conventions(source: str, *texts: str) -> None:
    for text in texts:
        if found := _OTHER_CONVENTION.search(text):
            raise InputError(
                f"{source} says {found[0]!r} above its quotes, but they must be yearly normal or "
                "Black volatilities, at the money or at a strike that is a rate. If they are "
                "shifted, take that out of the file and give the calibration its shift."
            )


class _Cells:
    """Reads the cells of a table. A bad one goes to the table's problems, and gives NaN."""

    def __init__(self, table: FileTable, decimal: str | None) -> None:
        self.table = table
        bare = (_without_bp(cell) for column in table.columns for cell in column)
        self._notation = notations([(Counter(bare).items(), PLAIN)], decimal, table.delimiter)[0]

    def column(self, at: int, rows: Sequence[int], read: Callable[[Cell], float]) -> Floats:
        cells, numbers = self.table.columns[at], self.table.row_numbers
        return np.array([self.one(cells[row], numbers[row], at, read) for row in rows])

    def one(self, cell: Cell, row: int, at: int, read: Callable[[Cell], float]) -> float:
        try:
            return read(cell)
        except InputError as error:
            self.table.problems.add(row, self.table.headers[at] or None, error)
            return math.nan

    def quoted_rows(self, at: int) -> list[int]:
        return [
            row
            for row, cell in enumerate(self.table.columns[at])
            if isinstance(cell, Unreadable) or cell_text(cell).casefold() not in _NO_QUOTE
        ]

    def years(self, name: str, header: str) -> Callable[[Cell], float]:
        def read(cell: Cell) -> float:
            years = years_in_label(cell_text(cell))
            if years is None:
                if not is_number(cell) or has_unit(cell):
                    raise InputError(f"{quoted(cell)} is not years, or a label such as 18M or 10Y.")
                if re.search("day|week", header, re.I):
                    raise InputError(f"the {name} must be in years or months.")
                years = self._notation.read(cell) / (12 if "month" in header.casefold() else 1)
            return _YEARS.check(name, years)

        return read

    def fraction(self, cell: Cell, unit: str | None) -> float:
        """A cell's own unit comes before the table's."""
        bare, notation = _without_bp(cell), self._notation
        if bare is not cell or (unit == "bp" and not has_unit(cell)):
            return float(f"{notation.read(bare) / 10_000:.15g}")
        return Notation(
            notation.mark, notation.points_group, PERCENT if unit == "%" else PLAIN
        ).read(cell)

    def volatility(self, unit: str | None, kind: str | None) -> Callable[[Cell], float]:
        def read(cell: Cell) -> float:
            value = self.fraction(cell, unit)
            if not 0 < value <= _HIGHEST[kind]:
                hint = " If it is in basis points or percent, write bp or % in the header."
                raise InputError(
                    f"{quoted(cell)} is read as {100 * value:g}%, but must be above 0 and at most "
                    f"{_HIGHEST[kind]:.0%}.{hint if value > 0 else ' Leave a gap empty.'}"
                )
            return value

        return read


def _without_bp(cell: Cell) -> Cell:
    found = re.fullmatch(r"(.+?) ?bps?", cell, re.I) if isinstance(cell, str) else None
    return found[1] if found else cell


def _from_list(grid: Sheet, start: int, decimal: str | None) -> VolatilityQuotes:
    (table, around), source = _table(grid, start), grid.source
    headers, cells = table.headers, _Cells(table, decimal)
    at: dict[str, int] = {}
    for position, header in enumerate(headers):
        if (role := _role(header)) and at.setdefault(role, position) != position:
            raise InputError(
                f"{source}: {headers[at[role]]!r} and {header!r} can both be the {role}. Keep one."
            )
    unused = [position for position in range(len(headers)) if position not in at.values()]
    rows = cells.quoted_rows(at["volatility"])
    labels = {position: _label(table, position, rows) for position in unused}
    about = headers[at["volatility"]], " ".join(labels.values()), around
    _refuse_other_conventions(source, *headers, *about)
    unit, kind = _stated(_UNITS, source, *about), _stated(_KINDS, source, *about)
    expiries, tenors = (
        cells.column(at[name], rows, cells.years(name, headers[at[name]]))
        for name in ("expiry", "tenor")
    )
    volatilities = cells.column(at["volatility"], rows, cells.volatility(unit, kind))
    weights = strikes = None
    if "weight" in at:
        weights = cells.column(
            at["weight"], rows, lambda cell: Number(0).check("weight", cells.fraction(cell, None))
        )
    if "strike" in at:
        strikes = _strikes(cells, at["strike"], rows)
    quotes = VolatilityQuotes(expiries, tenors, volatilities, weights, strikes, kind)
    _finish(quotes, table, [table.row_numbers[row] for row in rows])
    if unused := [position for position in unused if not labels[position]]:
        warn_of([f"{source}: no use is made of {', '.join(repr(headers[i]) for i in unused)}."])
    return quotes


def _label(table: FileTable, at: int, rows: list[int]) -> str:
    """What a column such as "unit" or "type" says of the quotes, which must hold for them all."""
    cells = (table.columns[at][row] for row in rows)
    texts = {"" if is_number(cell) else cell_text(cell) for cell in cells}
    patterns = {**_UNITS, **_KINDS, "shifted": _OTHER_CONVENTION}
    said = {" ".join(name for name, p in patterns.items() if p.search(text)) for text in texts}
    if len(said) > 1:
        raise InputError(
            f"{table.source}: the column {table.headers[at]!r} differs between rows, but all "
            "quotes must be of one kind and unit."
        )
    return "".join(said)


def _strikes(cells: _Cells, at: int, rows: list[int]) -> Floats | None:
    table = cells.table
    if all(cell_text(table.columns[at][row]).casefold() in ("", "atm") for row in rows):
        return None
    unit = _stated(_UNITS, table.source, table.headers[at])

    def read(cell: Cell) -> float:
        if cell_text(cell).casefold() in ("", "atm"):
            raise InputError("other quotes have a strike, so this one needs its own as a rate.")
        return MARKET_RATE.check("strike", cells.fraction(cell, unit))

    return cells.column(at, rows, read)


def _from_matrix(grid: Sheet, start: int, decimal: str | None) -> VolatilityQuotes:
    (table, around), source = _table(grid, start), grid.source
    cells, corner = _Cells(table, decimal), table.headers[0]
    about = corner, around
    _refuse_other_conventions(source, *about)
    unit, kind = _stated(_UNITS, source, *about), _stated(_KINDS, source, *about)
    named = re.search(r"(expir|option)|tenor|swap(?!tion)", corner, re.I)
    down, across = ("tenor", "expiry") if named and not named[1] else ("expiry", "tenor")
    # In "Expiry (months) \ Tenor (years)" each side has its own unit.
    sides = re.split(r"[\\/]", corner)
    own_cells = {cell_text(cell): cell for cell in grid.rows[start]}
    every_row = range(len(table.row_numbers))
    firsts = cells.column(0, every_row, cells.years(down, sides[0]))
    found: list[tuple[int, float, float]] = []
    for at, header in enumerate(table.headers[1:], start=1):
        heading = own_cells.get(header, header)
        term = cells.one(heading, table.header_row, at, cells.years(across, sides[-1]))
        rows = cells.quoted_rows(at)
        values = cells.column(at, rows, cells.volatility(unit, kind))
        found += [(row, term, value) for row, value in zip(rows, values, strict=True)]
    found.sort(key=lambda quote: quote[0])
    rows = [row for row, _, _ in found]
    terms = {down: firsts[rows], across: np.array([term for _, term, _ in found])}
    volatilities = np.array([value for _, _, value in found])
    quotes = VolatilityQuotes(terms["expiry"], terms["tenor"], volatilities, None, None, kind)
    _finish(quotes, table, [table.row_numbers[row] for row in rows])
    return quotes


def _finish(quotes: VolatilityQuotes, table: FileTable, row_numbers: list[int]) -> None:
    """Refuse repeated quotes, along with whatever else was wrong."""
    strikes = 0 * quotes.expiries if quotes.strikes is None else quotes.strikes
    firsts: dict[tuple[float, ...], int] = {}
    for at, key in enumerate(zip(quotes.expiries, quotes.tenors, strikes, strict=True)):
        if (first := firsts.setdefault(key, at)) != at:
            message = (
                f"expiry {key[0]:g} with tenor {key[1]:g} is in row {row_numbers[first]} already. "
                "Keep one quote for it."
            )
            table.problems.add(row_numbers[at], None, message)
    table.problems.raise_any()
    if not row_numbers:
        raise InputError(f"{table.source} has no volatility in any of its cells.")
