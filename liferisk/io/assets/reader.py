"""A table of assets to the list that a Pool takes."""

import builtins
import datetime
import re
from collections.abc import Mapping, Sequence

import numpy as np

from liferisk._base.dates import DATE
from liferisk._base.headers import header_key, split_unit
from liferisk._base.limits import Choice, Flag, Instance, Keyed, Maybe, Number
from liferisk.books.templates.left_out import TOTAL, figures, only_rows, without_totals
from liferisk.errors import InputError, warn_of
from liferisk.io.assets import amounts, bonds, classes
from liferisk.io.assets.layout import AMOUNTS, VALUES, Headers, Listing, find_listing
from liferisk.io.assets.rows import Rows
from liferisk.io.assets.words import FEATURES, FLOATER
from liferisk.io.files import FilePath
from liferisk.io.tables.arguments import WrittenCells
from liferisk.io.tables.cells import cell_text
from liferisk.io.tables.reader import DECIMAL, open_cells
from liferisk.io.tables.translation import Translations, translated
from liferisk.io.written.numbers import is_number
from liferisk.io.written.units import AMOUNT_UNITS, RATE_UNITS, rate_units_in
from liferisk.pool.assets.kinds import INDEXATION, Asset, Bond, Cash, Holding

_FLOATS = re.compile(FEATURES[FLOATER], re.IGNORECASE)
_EXCHANGE_RATES = Maybe(Keyed(Instance(str, "a currency"), Number(0, 1e9, above_low=True)))


def read_assets(
    path: FilePath | Sequence[FilePath],
    *,
    columns: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    valuation_date: datetime.date | str | None = None,
    day_first: bool | None = None,
    values: Translations | None = None,
    type: builtins.type[Asset] | str | None = None,
    unit: str | None = None,
    coupon_unit: str | None = None,
    exchange_rates: Mapping[str, float] | None = None,
    indexation: float | None = None,
) -> list[Asset]:
    """The assets in a CSV, text or xlsx file, one to a row, as Pool(assets=...) takes them.

    It reads a custodian's list, the Tripartite Template, S.06.02 (whose two tables may be a list
    of two files), or a table whose column "type" says Bond, Holding or Cash and whose others are
    named after their arguments. A row that cannot be modelled keeps its value, with a warning.

    `columns` maps other headers to these names, and `values` says what a column's cells stand
    for. A column that is not read gets a warning, unless `ignore` lists it. `type` is the class
    of every row. `unit` is that of the amounts, such as "thousands", and `coupon_unit` is
    "percent" or "fraction". `exchange_rates` gives each currency's worth in the company's own.
    With `valuation_date`, a maturity may be a date. `indexation` is the yearly growth to assume
    for index-linked bonds. The remaining options settle what the file leaves open.

    A bond's quantity may stand for its nominal. An index-linked bond whose value is above 1.5 times
    that of its payments is refused. The two tables of S.06.02 are joined by C0040.
    """
    DECIMAL.check("decimal", decimal)
    today = Maybe(DATE).check("valuation_date", valuation_date)
    day_first = Maybe(Flag()).check("day_first", day_first)
    unit = Maybe(Choice(tuple(AMOUNT_UNITS))).check("unit", unit)
    coupon_unit = Maybe(Choice(tuple(RATE_UNITS))).check("coupon_unit", coupon_unit)
    rates = _EXCHANGE_RATES.check("exchange_rates", exchange_rates) or {}
    indexation = Maybe(INDEXATION).check("indexation", indexation)
    stated, headers = classes.stated_class(type), Headers(columns, ignore)

    paths = path if isinstance(path, Sequence) and not isinstance(path, str | bytes) else [path]
    listing = find_listing([open_cells(x, encoding, delimiter) for x in paths], sheet, headers)
    changed = _translate(listing, values, headers)
    classes.require_assets(listing, stated)
    units = amounts.amount_units(listing, unit)
    said = [RATE_UNITS[coupon_unit]] if coupon_unit else rate_units_in(listing.header("coupon"))
    units |= {listing.header("coupon"): each for each in said[:1]}
    reader = WrittenCells(decimal, listing.table.delimiter, units)
    _leave_out_totals(listing, WrittenCells(decimal, listing.table.delimiter))
    if _holds_dates(listing):
        listing.places["maturity_date"] = listing.places.pop("maturity")
    if day_first is not None and "maturity_date" not in listing.places:
        raise InputError("day_first needs a column of dates and a valuation_date.")

    listed = classes.read_classes(listing, stated, changed)
    features = classes.with_features(listing, listed, stated is not None, indexation is not None)
    found = features.classes
    if stated is None:
        found = classes.by_country(listing, found, changed)
    is_bond = np.array([each.asset is Bond for each in found])
    is_dated = is_bond | [each.asset is Cash and not listing.is_own for each in found]
    in_words = listing.each("coupon", lambda text: bool(_FLOATS.search(text)))
    rows_of = {"coupon": is_dated & np.logical_not(in_words), "maturity": is_dated}
    rows_of["duration"] = is_bond | classes.bond_funds(listing, found)
    rows_of["cost"] = np.array([each.asset is Holding for each in found])
    numbers = amounts.read_numbers(listing, reader, rows_of)
    if indexation is not None:
        if not features.is_indexed.any():
            warn_of([f"indexation is not used: {listing.table.source} shows no index-linked bond."])
        numbers["indexation"][features.is_indexed & np.isnan(numbers["indexation"])] = indexation
    if "maturity_date" in listing.places:
        numbers["maturity"] = bonds.years_to_maturity(listing, is_dated, reader, today, day_first)
    # Cells that are empty or 0 give NaN, which stands for no number throughout.
    with np.errstate(all="ignore"):
        numbers = amounts.in_one_currency(
            listing, numbers, {x.upper(): y for x, y in rates.items()}
        )
        worth = amounts.worth(listing, numbers, listed)
        if "coupon" in listing.places and not said:
            prices = worth.whole / worth.nominal
            numbers["coupon"] = bonds.coupons_as_fractions(
                listing, numbers["coupon"], numbers["maturity"], prices
            )
        assets = Rows(listing, features._replace(classes=found), numbers, worth).assets()
    warn_of(_cautions(listing, headers, unit))
    return assets


def _translate(listing: Listing, values: Translations | None, headers: Headers) -> set[str]:
    """Apply `values`, and give the names of the columns that it changes."""
    before = listing.table
    listing.table = translated(before, values, headers.name)
    listing.values = {
        column: {str(k): x for k, x in cells.items()} for column, cells in (values or {}).items()
    }
    return {
        x for x, at in listing.places.items() if listing.table.columns[at] is not before.columns[at]
    }


def _holds_dates(listing: Listing) -> bool:
    """Whether most cells under "maturity" have digits, and yet are no numbers of years."""
    filled = [text for text in set(listing.texts("maturity")) if set(text) & set("123456789")]
    dates = [x for x in filled if not is_number(x) or (x.isdigit() and len(x) in (5, 8))]
    return 2 * len(dates) > len(filled)


def _leave_out_totals(listing: Listing, reader: WrittenCells) -> None:
    """A subtotal has a word for that and no class. It must be the sum of the sections above it."""
    table, name, main = listing.table, listing.first(classes.CLASS_COLUMNS), listing.first(VALUES)
    is_total = np.zeros(len(listing), dtype=bool)
    for row, text in enumerate(listing.texts(name) if name and main else []):
        if not text or TOTAL.fullmatch(text):
            is_total[row] = any(TOTAL.fullmatch(cell_text(cells[row])) for cells in table.columns)
    if not is_total[:-1].any():
        listing.table = without_totals(table, reader, [listing.places.get(name)])
        return
    (column,) = figures(table, [listing.places[main]], reader).values()
    running, starts = np.nancumsum(np.where(is_total, 0, column)), [0.0]
    for row in np.flatnonzero(is_total).tolist():
        if np.abs(running[row] - starts - column[row]).min() > 0.5 * (row + 1) ** 0.5:
            listing.refuse(row, main, "this is not the sum of the rows above. Look for lost rows.")
        starts.append(running[row])
    listing.warn(is_total, "totals are left out.")
    listing.table = only_rows(table, np.flatnonzero(~is_total))


def _cautions(listing: Listing, headers: Headers, unit: str | None) -> list[str]:
    source, cautions = listing.table.source, []
    if listing.unused:
        cautions.append(
            f"{source} has columns that give no argument of an asset: "
            f"{', '.join(map(repr, listing.unused))}. Map them with columns=, or list them in "
            "ignore=."
        )
    if listing.is_template and len(portfolios := set(listing.texts("portfolio"))) > 1:
        cautions.append(
            f"{source} holds the portfolios {', '.join(sorted(portfolios))}, which are added up. "
            "If they are share classes of one fund, keep only the rows of yours."
        )
    units = amounts.amount_units(listing, unit)
    for header in map(listing.header, AMOUNTS):
        if (
            unit is None
            and header_key(header) in headers.mapped
            and header in units
            and split_unit(header)[1]
        ):
            cautions.append(
                f"{source}: {header!r} is read in {units[header].name}. Confirm it with "
                f'unit="{units[header].name}", or set unit="units".'
            )
    return cautions
