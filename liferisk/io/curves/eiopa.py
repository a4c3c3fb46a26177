"""The spot rates and parameters in EIOPA's monthly Term_Structures workbook."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches

from liferisk._base.headers import header_key
from liferisk._base.limits import Number
from liferisk._base.problems import Problems
from liferisk.errors import InputError, offers
from liferisk.io.tables.arguments import read_columns
from liferisk.io.tables.cells import Cell, Sheet, cell_at, cell_text
from liferisk.io.tables.reader import FileTable, find_header
from liferisk.io.tables.workbooks import Workbook
from liferisk.io.written.numbers import is_number
from liferisk.markets.curves.origin import VOLATILITY_ADJUSTMENT, YEARS, CurveOrigin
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
    """One curve: below its identifier, its `cells` and the `labels` of their rows."""

    source: str
    country: str
    code: str
    date: str | None
    row_numbers: list[int]
    labels: list[Cell]
    cells: list[Cell]

    def spot_table(self) -> FileTable:
        """The maturities and annually compounded rates."""
        labels, rates = self.labels, self.cells
        first = next((i for i, label in enumerate(labels) if is_number(label)), None)
        if first is None:
            raise InputError(f"{self.source} has no maturities to the left of its first curve.")
        body = [i for i in range(first, len(labels)) if is_number(labels[i]) or rates[i] != ""]
        return FileTable(
            ["maturity", self.country],
            [[labels[i] for i in body], [rates[i] for i in body]],
            [self.row_numbers[i] for i in body],
            Problems(self.source),
        )

    def ufr_and_alpha(self, decimal: str | None) -> tuple[float, float]:
        percent = self._parameter("UFR", Number(100 * UFR.low, 100 * UFR.high), decimal)
        return round(percent / 100, 12), round(self._parameter("alpha", ALPHA, decimal), 12)

    def origin(self, decimal: str | None) -> CurveOrigin:
        percent = self._stated("UFR", Number(100 * UFR.low, 100 * UFR.high), decimal)
        liquid, period = (self._stated(label, YEARS, decimal) for label in ("LLP", "Convergence"))
        return CurveOrigin(
            ufr=None if percent is None else round(percent / 100, 12),
            alpha=self._stated("alpha", ALPHA, decimal),
            last_liquid_point=liquid,
            convergence_point=liquid + period if liquid and period else None,
            name=self.country,
            code="EUR" if self.code == "EU" else self.code,
            date=self.date,
        )

    def volatility_adjustment(self, decimal: str | None) -> float | None:
        limit = Number(1e4 * VOLATILITY_ADJUSTMENT.low, 1e4 * VOLATILITY_ADJUSTMENT.high)
        points = self._stated("VA", limit, decimal)
        return None if points is None else round(points / 1e4, 12)

    def _stated(self, label: str, limit: Number, decimal: str | None) -> float | None:
        """The rates can be used without it. The VA of a curve that has none reads "n/a"."""
        with suppress(InputError):
            return round(self._parameter(label, limit, decimal), 12)
        return None

    def _parameter(self, label: str, limit: Number, decimal: str | None) -> float:
        # Until October 2015 the row of alpha is "alpha_fit".
        keys = [header_key(cell_text(cell)).removesuffix("fit") for cell in self.labels]
        if header_key(label) not in keys:
            raise InputError(f"{self.source} has no row {label!r}. Use the workbook as published.")
        i = keys.index(header_key(label))
        table = FileTable(
            [self.country], [[self.cells[i]]], [self.row_numbers[i]], Problems(self.source)
        )
        values = read_columns(table, {0: (label, limit)}, decimal)
        table.problems.raise_any()
        return float(values[label][0])


def find_column(book: Workbook, name: str, volatility_adjustment: bool) -> Column:
    grid = published_sheet(book, _SHEETS[volatility_adjustment])
    id_row = find_header(grid, _count_ids)
    if not id_row:
        raise InputError(f"{grid.source} lacks the rows of countries and curve identifiers.")
    ids = (_CURVE_ID.match(cell_text(cell)) for cell in grid.rows[id_row])
    matches = {column: found for column, found in enumerate(ids) if found}
    codes = {column: found[1] for column, found in matches.items()}
    countries = {column: cell_text(cell_at(grid.rows[id_row - 1], column)) for column in codes}
    column = find_curve(name, countries, codes, grid.source)
    below = grid.rows[id_row + 1 :]
    day, month, year = matches[column].groups()[1:]
    return Column(
        grid.source,
        countries[column],
        codes[column],
        f"{year}-{month:0>2}-{day:0>2}" if year else _menu_date(book),
        grid.numbers[id_row + 1 :],
        [cell_at(row, min(codes) - 1) for row in below],
        [cell_at(row, column) for row in below],
    )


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
    raise InputError(f"{source} has no curve {name!r}. Choose {offers('name', nearest)}.")


def canonical(name: str) -> str:
    key = header_key(name)
    return _ALIASES.get(key, key)


def _count_ids(cells: list[str]) -> int:
    return sum(bool(_CURVE_ID.match(cell)) for cell in cells)
