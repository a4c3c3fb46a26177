"""The spot rates and parameters in EIOPA's monthly Term_Structures workbook."""

import re
from contextlib import suppress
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

# By the number of each row, a label and a value.
Pairs = dict[int, tuple[Cell, Cell]]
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


def published(book: Workbook, name: str, is_adjusted: bool, decimal: str | None) -> Curve:
    """The curve through the spot rates of this `name`, with the parameters that stand above."""
    grid = published_sheet(book, _SHEETS[is_adjusted])
    id_row = find_header(grid, _count_ids)
    if not id_row:
        raise InputError(f"{grid.source} lacks the rows of countries and curve identifiers.")
    matches = (_CURVE_ID.match(cell_text(cell)) for cell in grid.rows[id_row])
    ids = {column: found for column, found in enumerate(matches) if found}
    countries = {column: cell_text(cell_at(grid.rows[id_row - 1], column)) for column in ids}
    column = find_curve(name, countries, {at: ids[at][1] for at in ids}, grid.source)
    code, day, month, year = ids[column].groups()
    rows = pairs_below(grid, id_row, min(ids) - 1, column)
    numbered = [row for row, (label, _) in rows.items() if is_number(label)]
    if not numbered:
        raise InputError(f"{grid.source} has no maturities to the left of its first curve.")
    body = {r: x for r, x in rows.items() if r in numbered or (r > numbered[0] and x[1] != "")}
    years, spots = by_maturity(body, countries[column], RATES.item, decimal, Problems(grid.source))
    # Until October 2015 the row of alpha is "alpha_fit".
    cells = {header_key(cell_text(label)).removesuffix("fit"): x for label, x in rows.values()}

    def parameter(key: str, limit: Number, unit: Unit = PLAIN) -> float | None:
        """The rates can be used without it. The VA of a curve that has none reads "n/a"."""
        with suppress(InputError):
            return round(limit.check(key, Notation(decimal, unit=unit).read(cells.get(key))), 12)
        return None

    liquid, period = parameter("llp", YEARS), parameter("convergence", YEARS)
    origin = CurveOrigin(
        ufr=parameter("ufr", UFR, PERCENT),
        alpha=parameter("alpha", ALPHA),
        last_liquid_point=liquid,
        convergence_point=liquid + period if liquid and period else None,
        name=countries[column],
        code="EUR" if code == "EU" else code,
        date=f"{year}-{month:0>2}-{day:0>2}" if year else _menu_date(book),
    )
    with in_file(grid.source):
        curve = Curve.from_spots(years, spots).replace(origin=origin)
    if not is_adjusted:
        return curve
    stated = parameter("va", VOLATILITY_ADJUSTMENT, BASIS_POINTS)
    return adjusted(curve, stated, lambda: published(book, name, False, decimal))


def by_maturity(
    rows: Pairs, header: str, limit: Limit, decimal: str | None, problems: Problems
) -> tuple[Floats, Floats]:
    """Read rows of a maturity and its value, and put them in rising order."""
    columns = list(zip(*rows.values(), strict=True))
    table = FileTable(["maturity", header], columns, list(rows), problems)
    read = read_columns(table, {0: ("maturity", MATURITIES.item), 1: ("value", limit)}, decimal)
    problems.raise_any()
    order = np.argsort(read["maturity"])
    return np.array(read["maturity"])[order], np.array(read["value"])[order]


def pairs_below(grid: Sheet, header: int, left: int, right: int) -> Pairs:
    """Two columns' cells below the row at `header`, by the number of each row."""
    rows = zip(grid.numbers[header + 1 :], grid.rows[header + 1 :], strict=True)
    return {number: (cell_at(row, left), cell_at(row, right)) for number, row in rows}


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
