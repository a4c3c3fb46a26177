"""A file of spot rates or Smith-Wilson vectors to a Curve."""

import re
import warnings

from liferisk._base.headers import split_unit
from liferisk._base.limits import MARKET_RATE, Flag, Instance
from liferisk.errors import InputError, LifeRiskWarning
from liferisk.io.curves import eiopa, eiopa_qb
from liferisk.io.curves.adjustment import adjusted
from liferisk.io.files import FilePath
from liferisk.io.tables.arguments import BAD, read_columns
from liferisk.io.tables.cells import Percentage, Sheet, Unreadable, cell_text
from liferisk.io.tables.numbers import is_number
from liferisk.io.tables.reader import (
    DECIMAL,
    TOP_ROWS,
    FileTable,
    choose_grid,
    find_header,
    open_cells,
    table_from,
)
from liferisk.io.tables.workbooks import Workbook
from liferisk.markets.curves.curve import MATURITIES, Curve
from liferisk.markets.curves.origin import VOLATILITY_ADJUSTMENT
from liferisk.markets.curves.term_structure import COMPOUNDING

_DEFAULT_NAME = "Euro"
_NAME = Instance(str, 'a country, a currency or a code, such as "Euro" or "CHF"')
_MATURITY = re.compile(
    r"(?:maturity|maturities|term|tenor|time)(?:(?:in)?years)?|years?|t|laufzeit"
)
_RATE = re.compile(r"(?:spot|zero|interest)?rates?|spots?|zero|yield|zins(?:satz)?")
_OTHER_QUANTITY = re.compile(
    r"forward|fwd|discount|swap|month|monat|week|quarter|‰|"
    r"(?<![a-z])(?:days?|par|bps?)(?![a-z])|basis",
    re.I,
)
# A bare rate above this is more often a small percentage than a real rate.
_SUSPICIOUS_RATE = 0.2


def read_curve(
    path: FilePath,
    name: str = _DEFAULT_NAME,
    *,
    volatility_adjustment: bool | float = False,
    ufr: float | None = None,
    alpha: float | None = None,
    compounding: str = "annual",
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> Curve:
    """The curve in EIOPA's Term_Structures or Qb_SW workbook, or in a table of spot rates.

    `name` (a country, or a country or currency code) and `volatility_adjustment` choose among
    EIOPA's curves. A Qb_SW workbook needs `ufr` and `alpha`, or else the Term_Structures workbook
    beside it. A table's maturities are in years, and its rates compound "annual" or "continuous".
    For a table, `volatility_adjustment` may be the one that its rates include, such as 0.0014.
    The other options settle what the file leaves open.
    """
    _NAME.check("name", name)
    included, with_adjustment = 0.0, False
    if isinstance(volatility_adjustment, float):
        included = VOLATILITY_ADJUSTMENT.check("volatility_adjustment", volatility_adjustment)
    else:
        with_adjustment = Flag().check("volatility_adjustment", volatility_adjustment)
    COMPOUNDING.check("compounding", compounding)
    DECIMAL.check("decimal", decimal)
    opened = open_cells(path, encoding, delimiter)
    is_qb = isinstance(opened, Workbook) and eiopa_qb.is_qb(opened)
    if not is_qb and (ufr is not None or alpha is not None):
        raise InputError(
            f"{opened.source} is not EIOPA's Qb_SW workbook, so it takes no ufr or alpha. To "
            "extrapolate its rates, use Curve.smith_wilson."
        )
    if isinstance(opened, Workbook) and (is_qb or eiopa.is_term_structures(opened)):
        if sheet is not None or compounding != "annual":
            raise InputError(
                f"{opened.source} is EIOPA's workbook, whose rates compound annually and whose "
                "sheet follows from volatility_adjustment. Leave out sheet and compounding."
            )
        if included:
            raise InputError(
                f"{opened.source} is EIOPA's workbook, which has its own volatility adjustment. "
                "Give volatility_adjustment=True."
            )
        if is_qb:
            return eiopa_qb.qb_curve(opened, name, with_adjustment, ufr, alpha, decimal)
        return _published(opened, name, with_adjustment, decimal)
    grid = choose_grid(opened, sheet, _holds_curve)
    if name != _DEFAULT_NAME or with_adjustment or eiopa.has_curve_ids(grid):
        raise InputError(
            f"{opened.source} is not EIOPA's workbook as published. Any other file must hold "
            "one curve, as maturities and rates, and takes no name or volatility_adjustment=True. "
            "An adjustment that its rates include is given as a number, such as 0.0014."
        )
    table, maturity, rate = _find_columns(grid)
    if "continuous" in table.headers[rate].casefold() and compounding != "continuous":
        message = 'these rates would be read as annual. Set compounding="continuous".'
        table.problems.add(table.header_row, table.headers[rate], message)
    curve = _curve(table, maturity, rate, compounding, decimal)
    _warn_of_percentages(table, rate, curve)
    return curve.replace(volatility_adjustment=included)


def _published(book: Workbook, name: str, with_adjustment: bool, decimal: str | None) -> Curve:
    column = eiopa.find_column(book, name, with_adjustment)
    curve = _curve(column.spot_table(), 0, 1, "annual", decimal)
    curve = curve.replace(origin=column.origin(decimal))
    if not with_adjustment:
        return curve
    stated = column.volatility_adjustment(decimal)
    return adjusted(curve, stated, lambda: _published(book, name, False, decimal))


def _named(headers: list[str], pattern: re.Pattern[str]) -> list[int]:
    return [at for at, header in enumerate(headers) if pattern.fullmatch(split_unit(header)[0])]


def _names_both(headers: list[str]) -> bool:
    return bool(_named(headers, _MATURITY) and _named(headers, _RATE))


def _holds_curve(grid: Sheet) -> bool:
    filled = ([cell for cell in row if cell != ""] for row in grid.rows)
    return find_header(grid, _names_both) is not None or any(
        len(row) == 2 and all(map(is_number, row)) for row in filled
    )


def _find_columns(grid: Sheet) -> tuple[FileTable, int, int]:
    """The table, and the positions of its maturities and rates."""
    start = find_header(grid, _names_both)
    table = _unnamed_table(grid) if start is None else table_from(grid, start)
    headers = list(table.headers)
    maturities, rates = _named(headers, _MATURITY), _named(headers, _RATE)
    if start is None and len(headers) == 2:
        maturities, rates = ([1], [0]) if maturities == [1] or rates == [0] else ([0], [1])
    if len(maturities) != 1 or len(rates) != 1:
        raise InputError(
            f"{grid.source}, row {table.header_row}: a curve needs two columns, or one that is "
            f"headed 'maturity' and one that is headed 'rate', but the table has "
            f"{len(headers)} columns. Name the two, or delete the others."
        )
    for header in (headers[maturities[0]], headers[rates[0]]):
        if _OTHER_QUANTITY.search(header):
            message = "a curve needs maturities in years and spot rates. Convert the column."
            table.problems.add(table.header_row, header, message)
            table.problems.raise_any()
    return table, maturities[0], rates[0]


def _unnamed_table(grid: Sheet) -> FileTable:
    """With no known header, the data begin at the first row that holds a number, not counting
    titles such as "Year, 2025" that have a row of text below them."""
    filled = [[cell for cell in row if cell != ""] for row in grid.rows[:TOP_ROWS]]
    numeric = [any(is_number(c) or isinstance(c, Unreadable) for c in row) for row in filled]
    first = next((i for i, row in enumerate(filled) if len(row) > 1 and is_number(row[0])), None)
    if first is None:
        raise InputError(
            f"{grid.source} holds no curve: no row has a maturity in years and then a rate."
        )
    while first and numeric[first - 1]:
        first -= 1
    has_header = first > 0 and len(filled[first - 1]) >= len(filled[first]) > 1
    return table_from(grid, first - has_header, has_header)


def _curve(
    table: FileTable, maturity: int, rate: int, compounding: str, decimal: str | None
) -> Curve:
    wanted = {maturity: ("maturity", MATURITIES.item), rate: ("rate", MARKET_RATE)}
    values = read_columns(table, wanted, decimal, required=True)
    first_rows: dict[float, int] = {}
    for number, years in zip(table.row_numbers, values["maturity"], strict=True):
        if years is not BAD and first_rows.setdefault(years, number) != number:
            message = f"{years:g} is in row {first_rows[years]} too. Keep one rate for it."
            table.problems.add(number, table.headers[maturity] or "maturity", message)
    table.problems.raise_any()
    maturities, rates = zip(*sorted(zip(*values.values(), strict=True)), strict=True)
    try:
        return Curve.from_spots(maturities, rates, compounding)
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None


def _warn_of_percentages(table: FileTable, rate: int, curve: Curve) -> None:
    marked = split_unit(table.headers[rate])[1] == "%" or all(
        isinstance(cell, Percentage) or "%" in cell_text(cell) for cell in table.columns[rate]
    )
    if not marked and max(curve.rates) > _SUSPICIOUS_RATE:
        warnings.warn(
            f"{table.source} has rates above {_SUSPICIOUS_RATE:.0%}. If its numbers are in "
            "percent, head their column 'rate (%)'.",
            LifeRiskWarning,
            stacklevel=3,
        )
