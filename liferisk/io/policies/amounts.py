"""The unit and the currency of a policy file's amounts."""

import numpy as np

from liferisk._base.headers import header_key
from liferisk._base.limits import Choice, Maybe
from liferisk.books.templates.cells import Columns
from liferisk.books.templates.headers import OF_A_SALE, ColumnNames, keep
from liferisk.books.templates.stores import Cells, Numeric, as_cells
from liferisk.errors import InputError, to_confirm, warn_of
from liferisk.io.tables.plain import Spans
from liferisk.io.tables.reader import FileTable
from liferisk.io.written.numbers import currencies_in
from liferisk.io.written.units import AMOUNT_UNITS, Unit, amount_units_in

_UNIT = Maybe(Choice(tuple(AMOUNT_UNITS)))
_CURRENCY_KEYS = ("currency", "currencycode", "ccy", "wahrung", "währung", "waehrung", "devise")


def amount_units(table: Columns, names: ColumnNames, unit: str | None) -> dict[str, Unit]:
    """By header, the `unit` that the user states. The file's own words only draw a warning, as the
    template and the assets may be in thousands too."""
    headers = list(filter(names.is_amount, table.headers))
    if stated := _UNIT.check("unit", unit):
        if not headers:
            raise InputError(f"unit is given, but {table.source} has no column of amounts.")
        headers += [x for x in table.headers if header_key(x) in OF_A_SALE]
        return dict.fromkeys(headers, AMOUNT_UNITS[stated])
    texts = [*headers, table.title] if headers and isinstance(table, FileTable) else headers
    if said := [each.name for text in texts for each in amount_units_in(text)]:
        doubt = f"{table.source} speaks of {said[0]}, which may be the unit of {', '.join(headers)}"
        warn_of([to_confirm(doubt, "unit", "units", said[0])])
    return {}


def require_one_currency(table: Columns, names: ColumnNames) -> None:
    """A column that names several only draws a warning, as the amounts may have been converted."""
    found: set[str] = set()
    for header, column in zip(table.headers, table.columns, strict=True):
        if names.is_amount(header):
            found |= currencies_in(" ".join([header, *_texts(as_cells(column))]))
        is_named = header_key(header) in _CURRENCY_KEYS and not names.is_kept(header)
        if is_named and len({text.upper() for text in _texts(as_cells(column))}) > 1:
            caution = (
                f"The column {header!r} names several currencies, but the amounts are added up as "
                f"they stand. Convert them to one, or {keep(header)}"
            )
            warn_of([caution])
    if len(found) > 1:
        raise InputError(
            f"{table.source} has amounts in {', '.join(sorted(found))}, which cannot be added up. "
            "Convert them to one currency, or write a file for each."
        )


def _texts(cells: Cells) -> list[str]:
    """List the distinct cells that are neither empty nor plainly a number."""
    if isinstance(cells, Numeric):
        return []
    if isinstance(cells, Spans):
        cells = cells.take(np.flatnonzero(np.isnan(cells.parsed(0)[0])))
    return [cell for cell in cells.coded().choices if isinstance(cell, str) and cell]
