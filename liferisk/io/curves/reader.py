"""A file of rates, discount factors or Smith-Wilson vectors to a Curve."""

import datetime
from contextlib import suppress

from liferisk._base.dates import DATE
from liferisk._base.limits import Flag, Instance
from liferisk.errors import InputError, question
from liferisk.io.curves import eiopa, eiopa_qb
from liferisk.io.curves.choosing import DEFAULT_NAME, chosen, curve_sheet, curves_in
from liferisk.io.curves.meaning import Stated, curve_of
from liferisk.io.files import FilePath
from liferisk.io.tables.reader import open_cells
from liferisk.io.tables.workbooks import Workbook
from liferisk.markets.curves.curve import Curve
from liferisk.markets.curves.origin import VOLATILITY_ADJUSTMENT, CurveOrigin

_NAME = Instance(str, 'a country, a currency or a code, such as "Euro" or "CHF"')


class _Default(str):
    """A default that can be told from the same word given by the caller."""


_UNLESS_THE_FILE_SAYS = _Default("annual")


def read_curve(
    path: FilePath,
    name: str = DEFAULT_NAME,
    *,
    date: str | datetime.date | None = None,
    volatility_adjustment: bool | float = False,
    ufr: float | None = None,
    alpha: float | None = None,
    compounding: str = _UNLESS_THE_FILE_SAYS,
    quantity: str | None = None,
    unit: str | None = None,
    term_unit: str | None = None,
    year_0: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> Curve:
    """A curve in EIOPA's Term_Structures or Qb_SW workbook, or in a table by maturity.

    `name` and `date` choose among a file's curves, and `volatility_adjustment` among EIOPA's. For
    a table, that may be the one that its rates include, such as 0.0014. A Qb_SW workbook needs
    `ufr` and `alpha`, or else the Term_Structures workbook beside it.

    The other options say what a table holds, whatever its labels say. `compounding` is "annual",
    "semiannual" or "continuous". `quantity` is "spot", "discount", "forward", "annual par",
    "semiannual par" or "quarterly par". `unit` is "fraction", "percent", "per mille" or "basis
    points". `term_unit` is that of bare maturities: "years", "months" or "days". `year_0` says
    whether a row for year 0 is that of "today" or of the "first year".

    A Qb_SW curve must match the rates of the workbook beside it within 0.1 bp. In a file by date,
    maturities with no rate that day are left out. A file that looks like another kind of data is
    refused, unless `quantity` is stated.
    """
    _NAME.check("name", name)
    if date is not None and not isinstance(date, str):
        date = DATE.check("date", date)
    included, with_adjustment = 0.0, False
    if isinstance(volatility_adjustment, float):
        included = VOLATILITY_ADJUSTMENT.check("volatility_adjustment", volatility_adjustment)
    else:
        with_adjustment = Flag().check("volatility_adjustment", volatility_adjustment)
    given = None if isinstance(compounding, _Default) else compounding
    stated = Stated(quantity, unit, term_unit, year_0, given, decimal)
    opened = open_cells(path, encoding, delimiter)
    is_qb = isinstance(opened, Workbook) and eiopa_qb.is_qb(opened)
    if not is_qb and (ufr is not None or alpha is not None):
        raise InputError(
            f"{opened.source} is not EIOPA's Qb_SW workbook, so it takes no ufr or alpha. To "
            "extrapolate its rates, use Curve.smith_wilson."
        )
    if isinstance(opened, Workbook) and (is_qb or eiopa.is_term_structures(opened)):
        as_published = {None, "spot", "fraction", "years", "annual"}
        if sheet is not None or not {quantity, unit, term_unit, year_0, given} <= as_published:
            raise InputError(
                f"{opened.source} is EIOPA's workbook, whose rates compound annually and whose "
                "sheet follows from volatility_adjustment. Leave out sheet, compounding, "
                "quantity, unit, term_unit and year_0."
            )
        if included:
            doubt = f"{opened.source} is EIOPA's workbook, which has its own adjustment. Give"
            raise question(doubt, "volatility_adjustment", [True])
        if is_qb:
            curve = eiopa_qb.qb_curve(opened, name, with_adjustment, ufr, alpha, decimal)
        else:
            curve = eiopa.published(opened, name, with_adjustment, decimal)
        own = curve.origin.date if curve.origin else None
        if date in (None, own):
            return curve
        if own:
            raise question(f"{opened.source} has no curve of {date}. Set", "date", [own])
        raise InputError(f"{opened.source} shows no date, so leave that out.")
    grid = curve_sheet(opened, sheet, quantity)
    if with_adjustment or eiopa.has_curve_ids(grid):
        raise InputError(
            f"{opened.source} is not EIOPA's workbook as published. Any other file must hold "
            "only maturities and rates. An adjustment that they include is given as a number, "
            "such as 0.0014."
        )
    listing = curves_in(grid, quantity)
    listed, history = chosen(listing, name, date)
    curve = curve_of(listing, listed, history, stated).replace(volatility_adjustment=included)
    if len(listing.curves) == 1 and not listed.date:
        return curve
    origin = (curve.origin or CurveOrigin()).replace(name=listed.name or None)
    with suppress(InputError):  # A month, or a date whose order is in doubt, is not remembered.
        origin = origin.replace(date=DATE.check("date", listed.date))
    return curve.replace(origin=origin)
