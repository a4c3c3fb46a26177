"""The spot rates and parameters in EIOPA's monthly Term_Structures workbook."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches

import numpy as np

from liferisk._base.headers import header_key
from liferisk._base.limits import Floats, Limit, Number
from liferisk._base.problems import Problems
from liferisk.errors import InputError, question
from liferisk.io.curves.adjustment import adjusted
from liferisk.io.files import in_file
from liferisk.io.tables.arguments import read_columns
from liferisk.io.tables.cells import Cell, Sheet, cell_at, cell_text
from liferisk.io.tables.reader import FileTable, find_header
from liferisk.io.tables.workbooks import Workbook
from liferisk.io.written.numbers import Notation, is_number
from liferisk.io.written.units import BASIS_POINTS, PERCENT, PLAIN, Unit
from liferisk.markets.curves.curve import Curve
from liferisk.markets.curves.origin import (
    MATURITIES,
    RATES,
    VOLATILITY_ADJUSTMENT,
    YEARS,
    CurveOrigin,
)
from liferisk.markets.curves.smith_wilson import ALPHA, UFR

_SHEETS = {False: "RFR_spot_no_VA", True: "RFR_spot_with_VA"}
_OWN_SHEET = re.compile(r"(?:rfrspot|spot)(?:no|with)va(?:shockup|shockdown)?")
# Those of some years have no date, and call the euro EU.
_CURVE_ID = re.compile(r"([A-Z]{2,3})_(?:(\d\d?)_(\d\d?)_(\d{4})_)?\w*LLP")
# Each of these begins with its country's code. Not every three letters do: AUT is not Australia.
_CURRENCIES = (
    "AUD BGN BRL CAD CHF CLP CNY COP CZK DKK GBP HKD HRK HUF INR ISK JPY KRW MXN MYR NOK NZD PLN "
    "RON RUB SEK SGD THB TRY TWD USD ZAR"
)
# The workbooks of different years and kinds name these differently.
_ALIASES = {currency.lower(): currency[:2].lower() for currency in _CURRENCIES.split()} | {
    "euro": "eur",
    "eu": "eur",
    "uk": "gb",
    "czechia": "cz",
    "czechrepublic": "cz",
}


def is_term_structures(book: Workbook) -> bool:
    return any(_OWN_SHEET.fullmatch(header_key(title)) for title in book.sheets)


def has_curve_ids(grid: Sheet) -> bool:
    return find_header(grid, _count_ids) is not None


def published_sheet(book: Workbook, wanted: str) -> Sheet:
    # No nearest name is offered: it could be a shock sheet, whose stored values can be stale.
    titles = [title for title in book.sheets if header_key(title) == header_key(wanted)]
    if not titles:
        raise InputError(f"{book.source} has no sheet {wanted!r}. Use the workbook as published.")
    return book.grid(titles[0])


@dataclass(frozen=True)
class Column:
    """One curve: below its identifier, by the number of each row, its label and its cell."""

    source: str
    country: str
    code: str
    date: str | None
    is_adjusted: bool
    rows: dict[int, tuple[Cell, Cell]]
    decimal: str | None

    def spots(self) -> tuple[Floats, Floats]:
        """The maturities and annually compounded rates."""
        numbered = [row for row, (label, _) in self.rows.items() if is_number(label)]
        if not numbered:
            raise InputError(f"{self.source} has no maturities to the left of its first curve.")
        body = {
            row: (label, cell)
            for row, (label, cell) in self.rows.items()
            if row in numbered or (row > numbered[0] and cell != "")
        }
        return by_maturity(body, self.country, RATES.item, self.decimal, Problems(self.source))

    def origin(self) -> CurveOrigin:
        liquid, period = self._parameter("LLP", YEARS), self._parameter("Convergence", YEARS)
        return CurveOrigin(
            ufr=self._parameter("UFR", UFR, PERCENT),
            alpha=self._parameter("alpha", ALPHA),
            last_liquid_point=liquid,
            convergence_point=liquid + period if liquid and period else None,
            name=self.country,
            code="EUR" if self.code == "EU" else self.code,
            date=self.date,
        )

    def volatility_adjustment(self) -> float | None:
        return self._parameter("VA", VOLATILITY_ADJUSTMENT, BASIS_POINTS)

    def _parameter(self, name: str, limit: Number, unit: Unit = PLAIN) -> float | None:
        """The rates can be used without it. The VA of a curve that has none reads "n/a"."""
        for label, cell in self.rows.values():
            # Until October 2015 the row of alpha is "alpha_fit".
            if header_key(cell_text(label)).removesuffix("fit") == header_key(name):
                with suppress(InputError):
                    return round(
                        limit.check(name, Notation(self.decimal, unit=unit).read(cell)), 12
                    )
        return None


def by_maturity(
    rows: dict[int, tuple[Cell, Cell]],
    header: str,
    limit: Limit,
    decimal: str | None,
    problems: Problems,
) -> tuple[Floats, Floats]:
    """Read rows of a maturity and its value, and put them in rising order."""
    columns = list(zip(*rows.values(), strict=True))
    table = FileTable(["maturity", header], columns, list(rows), problems)
    read = read_columns(table, {0: ("maturity", MATURITIES.item), 1: ("value", limit)}, decimal)
    problems.raise_any()
    order = np.argsort(read["maturity"])
    return np.array(read["maturity"])[order], np.array(read["value"])[order]


def pairs_below(grid: Sheet, header: int, left: int, right: int) -> dict[int, tuple[Cell, Cell]]:
    """Two columns' cells below the row at `header`, by the number of each row."""
    rows = zip(grid.numbers[header + 1 :], grid.rows[header + 1 :], strict=True)
    return {number: (cell_at(row, left), cell_at(row, right)) for number, row in rows}


def _rounded(column: Column) -> Curve:
    """The curve through the column's own rates."""
    years, spots = column.spots()
    with in_file(column.source):
        return Curve.from_spots(years, spots).replace(origin=column.origin())


def published(
    book: Workbook,
    name: str,
    volatility_adjustment: bool,
    decimal: str | None,
    build: Callable[[Column], Curve] = _rounded,
) -> Curve:
    """The curve that `build` makes of the column of this `name`, with or without an adjustment."""
    column = _find_column(book, name, volatility_adjustment, decimal)
    curve = build(column)
    if not volatility_adjustment:
        return curve
    stated = column.volatility_adjustment()
    return adjusted(curve, stated, lambda: published(book, name, False, decimal, build))


def _find_column(book: Workbook, name: str, is_adjusted: bool, decimal: str | None) -> Column:
    grid = published_sheet(book, _SHEETS[is_adjusted])
    id_row = find_header(grid, _count_ids)
    if not id_row:
        raise InputError(f"{grid.source} lacks the rows of countries and curve identifiers.")
    ids = (_CURVE_ID.match(cell_text(cell)) for cell in grid.rows[id_row])
    matches = {column: found for column, found in enumerate(ids) if found}
    codes = {column: found[1] for column, found in matches.items()}
    countries = {column: cell_text(cell_at(grid.rows[id_row - 1], column)) for column in codes}
    column = find_curve(name, countries, codes, grid.source)
    day, month, year = matches[column].groups()[1:]
    dated = f"{year}-{month:0>2}-{day:0>2}" if year else _menu_date(book)
    rows = pairs_below(grid, id_row, min(codes) - 1, column)
    return Column(grid.source, countries[column], codes[column], dated, is_adjusted, rows, decimal)


def _menu_date(book: Workbook) -> str | None:
    """The first cell of the menu. Its title can be stale."""
    with suppress(InputError, IndexError, ValueError):
        text = cell_text(published_sheet(book, "Main_Menu").rows[0][0])
        return date.fromisoformat(text[:10]).isoformat()
    return None


def find_curve(name: str, countries: dict[int, str], codes: dict[int, str], source: str) -> int:
    for column, country in countries.items():
        if canonical(name) in (canonical(country), canonical(codes[column])):
            return column
    known = list(countries.values())
    nearest = get_close_matches(name.title(), known, n=1) or known
    raise question(f"{source} has no curve {name!r}. Choose", "name", nearest)


def canonical(name: str) -> str:
    key = header_key(name)
    return _ALIASES.get(key, key)


def _count_ids(cells: list[str]) -> int:
    return sum(bool(_CURVE_ID.match(cell)) for cell in cells)
