"""The Smith-Wilson vectors in EIOPA's monthly Qb_SW workbook."""

import re
from pathlib import Path

import numpy as np

from liferisk._base.headers import header_key
from liferisk._base.limits import Floats, Number
from liferisk._base.problems import Problems
from liferisk.errors import InputError
from liferisk.io.curves import eiopa
from liferisk.io.curves.adjustment import adjusted, basic_alpha
from liferisk.io.files import in_file
from liferisk.io.tables.cells import Sheet, cell_at, cell_text
from liferisk.io.tables.reader import find_header, open_cells
from liferisk.io.tables.workbooks import Workbook
from liferisk.markets.curves.curve import Curve, from_weights
from liferisk.markets.curves.origin import CurveOrigin
from liferisk.markets.curves.smith_wilson import ALPHA, UFR

_SHEETS = {False: "SW_Qb_no_VA", True: "SW_Qb_with_VA"}
_CODE = re.compile(r"[A-Za-z]{2,3}")
# The published spot rates are rounded to 0.1 bp.
_MOST_DIFFERENCE = 1e-5


def is_qb(book: Workbook) -> bool:
    return any(header_key(title) in map(header_key, _SHEETS.values()) for title in book.sheets)


def qb_curve(
    book: Workbook,
    name: str,
    is_adjusted: bool,
    ufr: float | None,
    alpha: float | None,
    decimal: str | None,
) -> Curve:
    """The workbook lacks `ufr` and `alpha`. With neither, they come from the one beside it."""
    if (ufr is None) != (alpha is None):
        raise InputError(f"{book.source} needs both ufr and alpha, or neither.")
    if ufr is None or alpha is None:
        return _published(book, _companion(book), name, is_adjusted, decimal)
    given = CurveOrigin(ufr=ufr, alpha=alpha)
    curve = _curve(book, is_adjusted, name, given, decimal)

    def basic() -> Curve:
        _, dates, weights = _vector(eiopa.published_sheet(book, _SHEETS[False]), name, decimal)
        own_alpha = basic_alpha(curve, dates, weights, ufr, alpha)
        return _curve(book, False, name, given.replace(alpha=own_alpha), decimal)

    return adjusted(curve, None, basic) if is_adjusted else curve


def _published(
    book: Workbook, spots: Workbook, name: str, is_adjusted: bool, decimal: str | None
) -> Curve:
    """With the parameters in the workbook of `spots`, whose rates it must give."""
    rounded = eiopa.published(spots, name, is_adjusted, decimal)
    origin, years = rounded.origin, rounded.maturities
    if not origin or not origin.code or origin.ufr is None or origin.alpha is None:
        raise InputError(f"{spots.source} lacks UFR or alpha. Use the workbook as published.")
    curve = _curve(book, is_adjusted, origin.code, origin, decimal)
    if (difference := np.abs(curve.spot(years) - rounded.spot(years)).max()) > _MOST_DIFFERENCE:
        raise InputError(
            f"{book.source} gives spot rates up to {1e4 * difference:.3g} bp from those in "
            f"{spots.source}. Use the two workbooks of one date, as published."
        )
    if not is_adjusted:
        return curve
    stated = rounded.volatility_adjustment
    return adjusted(curve, stated, lambda: _published(book, spots, name, False, decimal))


def _companion(book: Workbook) -> Workbook:
    path = Path(book.source)
    beside = path.with_name(re.sub("Qb_SW", "Term_Structures", path.name, flags=re.I))
    opened = open_cells(beside) if beside != path and beside.is_file() else None
    if not isinstance(opened, Workbook):
        wanted = "of the same date" if beside == path else repr(beside.name)
        raise InputError(
            f"{book.source} is EIOPA's Qb_SW workbook, which holds neither UFR nor alpha. Put the "
            f"Term_Structures workbook {wanted} beside it, both under their published names, or "
            "give ufr and alpha."
        )
    return opened


def _curve(
    book: Workbook, is_adjusted: bool, name: str, origin: CurveOrigin, decimal: str | None
) -> Curve:
    ufr, alpha = UFR.check("ufr", origin.ufr), ALPHA.check("alpha", origin.alpha)
    grid = eiopa.published_sheet(book, _SHEETS[is_adjusted])
    code, dates, weights = _vector(grid, name, decimal)
    if origin.code is None:
        origin = origin.replace(name=name, code=code, last_liquid_point=dates[-1])
    with in_file(f"{grid.source}, column {code!r}"):
        return from_weights(dates, weights, ufr, alpha, origin)


def _vector(grid: Sheet, name: str, decimal: str | None) -> tuple[str, Floats, Floats]:
    """Its code, its rising dates and its entries. Each vector stands under its code, with its
    dates one column to the left."""
    code_row = find_header(grid, lambda cells: sum(bool(_CODE.fullmatch(c)) for c in cells[1:]))
    if code_row is None:
        raise InputError(f"{grid.source} lacks the row of country codes, such as EUR.")
    titles = map(cell_text, grid.rows[code_row])
    codes = {column: title for column, title in enumerate(titles) if _CODE.fullmatch(title)}
    column = eiopa.find_curve(name, codes, codes, grid.source)
    # In some months all codes stand one column to the right of their vectors.
    first = grid.rows[code_row + 1 : code_row + 2]
    aside = all(cell_at(row, min(codes) - 2) != "" for row in first) and all(
        cell_at(row, at) == "" for row in first for at in codes
    )
    place = column - 1 if aside else column
    pairs = eiopa.pairs_below(grid, code_row, place - 1, place)
    body = {number: pair for number, pair in pairs.items() if pair != ("", "")}
    if not body:
        raise InputError(f"{grid.source} has no values below {codes[column]!r}.")
    problems = Problems(grid.source)
    # Every entry moves the whole curve. A hole beside other vectors' entries is a lost one.
    for number in pairs:
        if min(body) < number < max(body) and number not in body:
            problems.add(number, codes[column], "the maturity and its value are missing.")
    return codes[column], *eiopa.by_maturity(body, codes[column], Number(), decimal, problems)
