"""The numbers of an asset list: in units of one currency, and with what they imply."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Number
from liferisk.books.templates.stores import Mask
from liferisk.books.templates.values import NUMBER, read_values
from liferisk.errors import InputError, Question, question, warn_of
from liferisk.io.assets.layout import AMOUNTS, VALUES, Listing, is_base, is_local
from liferisk.io.assets.words import CASH, CURRENCY, SIGNS, AssetClass, currency_of
from liferisk.io.tables.arguments import WrittenCells
from liferisk.io.tables.cells import Unreadable, has_unit
from liferisk.io.written.units import AMOUNT_UNITS, PLAIN, Unit, amount_units_in

PRICES = ("dirty_price", "par_price", "price")
_RATES = ("coupon", "current_coupon", "indexation", "income", *PRICES)
_NUMBERS = (*AMOUNTS, *_RATES, "quantity", "maturity", "duration")
_CURRENCY = re.compile(rf"(?<![A-Z]{{2}})(?:{CURRENCY})(?![A-Z])")
_IN_TITLE = re.compile(rf"\b(?:[Ii]n|[Ee]n|[Cc]urrency:?) +(?:\w+ )?[TkKmM]?({CURRENCY})")
# As in "a fund of 250 million" or "account 12-000", which state no unit.
_FIGURE = re.compile(r"(?:\d\d|[2-9])[-/ ]+(?:000|mi\w+|mln|thousand|tausend|tsd)\b", re.I)
# No bond is priced at this multiple of its nominal, so higher prices are in percent.
_MOST_PRICE = 3.0
_PRICE_TOLERANCE = 0.005

# By name, a column's numbers, with NaN where there is none.
Numbers = dict[str, Floats]


def either(*columns: Floats) -> Floats:
    """In each row, the first number that there is."""
    first, *others = columns
    return np.where(np.isnan(first), either(*others), first) if others else first


def amount_units(listing: Listing, unit: str | None) -> dict[str, Unit]:
    """By header, the unit that the user states, or else the header, or else the title."""
    units = {listing.header(name): PLAIN for name in PRICES}
    for header in filter(None, map(listing.header, AMOUNTS)):
        said = amount_units_in(header) or amount_units_in(_FIGURE.sub("", listing.title))
        if unit is None and len(said) > 1:
            doubt = f"{listing.table.source} speaks of thousands and of millions. Set"
            raise question(doubt, "unit", AMOUNT_UNITS)
        if unit or said:
            units[header] = AMOUNT_UNITS[unit] if unit else said[0]
    return units


def read_numbers(listing: Listing, reader: WrittenCells, rows_of: Mapping[str, Mask]) -> Numbers:
    """Some columns are read only in the rows that `rows_of` has for them."""
    numbers = {name: np.full(len(listing), np.nan) for name in _NUMBERS}
    places = {name: at for name, at in listing.places.items() if name in _NUMBERS}
    limits = {at: Number(-1e18, 1e18, fraction=name in _RATES) for name, at in places.items()}
    parsers = reader.parsers(listing.table, limits)
    for name, at in places.items():
        is_filled = np.array(listing.each(name, bool))
        is_filled |= listing.where(name, lambda cell: isinstance(cell, Unreadable))
        if len(rows := np.flatnonzero(is_filled & rows_of.get(name, True))):
            read = read_values(listing.table, at, name, limits[at], parsers[at], rows)
            numbers[name][rows] = np.where(read.holds(NUMBER), read.numbers, np.nan)
    return numbers


def _currency_in(text: str) -> str:
    found = _CURRENCY.search(text)
    return SIGNS.get(found[0], found[0]) if found else ""


def currencies(listing: Listing) -> list[str]:
    """Each asset's own."""
    return listing.each("currency", currency_of)


def _written_in(listing: Listing, has_rates: bool) -> tuple[dict[str, list[str]], str]:
    """By name, the currency of each cell of a column, and the currency that the list is kept in.
    A cell's own sign comes first, then its header's, then the list's or the asset's own."""
    own, main = currencies(listing), listing.header(listing.first(VALUES))
    titled = _IN_TITLE.findall(listing.title)
    stated = _currency_in(main) or (_currency_in(titled[0]) if len(set(titled)) == 1 else "")
    is_converted = bool(main) and (is_base(main) or bool(stated)) and not is_local(main)
    home = stated or listing.texts("portfolio_currency")[0].upper()
    # In our own layout amounts are in the company's currency, whatever the asset's own.
    if listing.is_own and not has_rates and (main or "quantity" not in listing.places):
        if len(set(own) - {""}) > 1 and not is_converted:
            caution = (
                f"{listing.table.source} has assets in several currencies. All its amounts are "
                "taken to be in the company's. If they are not, give exchange_rates."
            )
            warn_of([caution])
        own = [""] * len(listing)
    # S.06.02 has even its nominals in the reporting currency.
    is_supervisory = listing.is_template and not main[:1].isdigit()
    written = {}
    for name in (x for x in (*AMOUNTS, *PRICES) if x in listing.places):
        header = listing.header(name)
        is_native = name in ("nominal", "local_value", *PRICES) and not is_supervisory
        is_native = (is_native or is_local(header) or not is_converted) and not is_base(header)
        default = _currency_in(header) or home
        signs = listing.each(name, _currency_in)
        written[name] = [x or (is_native and y) or default for x, y in zip(signs, own, strict=True)]
    return written, home


def in_one_currency(listing: Listing, numbers: Numbers, rates: Mapping[str, float]) -> Numbers:
    """Convert the amounts, and add the "rate" that converts prices. It is NaN where it is not
    known, and so is such a nominal."""
    written, home = _written_in(listing, bool(rates))
    main = listing.first([*VALUES, *PRICES, *AMOUNTS])
    every = sorted({money for moneys in written.values() for money in moneys} - {""})
    if rates and not every:
        raise InputError(f"exchange_rates is given, but {listing.table.source} names no currency.")
    of_values = set(written[main]) - {""} or set(every)
    home = min(of_values) if len(of_values) == 1 else home
    # A currency with the rate 1 is the company's, so the list's own may not be.
    known = {"": 1.0, **({} if 1 in rates.values() else {home: 1.0}), **rates}
    implied = either(*(numbers[name] for name in VALUES)) / numbers["local_value"]
    rate_of = {
        name: either(np.array([known.get(x, np.nan) for x in moneys]), implied)
        for name, moneys in written.items()
    }
    dispensable = ("local_value", "nominal", "cost", *PRICES) if main in VALUES else ()
    lacking = {
        written[name][row]
        for name in written.keys() - dispensable
        for row in np.flatnonzero(np.isnan(rate_of[name]) & (np.abs(numbers[name]) > 0))
    }
    if lacking:
        raise Question(
            f"{listing.table.source} has amounts in {', '.join(every)}, which cannot be added up. "
            f"Give what one unit of each of {', '.join(sorted(lacking))} is worth in the company's "
            'currency, as in exchange_rates={"EUR": 1, "USD": 0.85}. If the amounts have been '
            "converted already, each rate is 1.",
            [{"exchange_rates": dict.fromkeys(every, 1.0) | dict(rates)}],
        )
    converted = {name: numbers[name] * rate_of[name] for name in AMOUNTS if name in rate_of}
    of_prices = np.array([known.get(x, np.nan) if every else 1.0 for x in currencies(listing)])
    return numbers | converted | {"rate": rate_of.get(listing.first(PRICES), of_prices)}


class Worth(NamedTuple):
    """By row. The `value` and `accrued` add up to the whole, unless the value `is_clean` and the
    list has no accrued interest."""

    value: Floats
    accrued: Floats
    nominal: Floats
    is_clean: Mask

    @property
    def whole(self) -> Floats:
        return self.value + self.accrued


def _share_of_par(listing: Listing, name: str, prices: Floats, is_debt: Mask) -> Floats:
    """A column's prices, with those of debt taken as in percent if most of them must be."""
    is_bare = ~listing.where(name, has_unit) & is_debt & (prices > 0)
    in_percent = is_bare.any() and np.median(prices[is_bare]) > _MOST_PRICE
    return np.where(is_bare & in_percent, prices / 100, prices)


def worth(listing: Listing, numbers: Numbers, classes: list[AssetClass]) -> Worth:
    """Each row's value from the columns that it has, checked against its price."""
    quantity, accrued = numbers["quantity"], np.nan_to_num(numbers["accrued_interest"])
    price = either(*(numbers[name] for name in PRICES))
    # A deposit may be quoted as a bond is.
    is_debt = (price > _MOST_PRICE) & (numbers["nominal"] > 0) & [x == CASH for x in classes]
    is_debt |= [each.is_debt for each in classes]
    of_par = either(*(_share_of_par(listing, name, numbers[name], is_debt) for name in PRICES))
    listed = either(*(numbers[name] for name in VALUES))
    by_piece = either(quantity * numbers["rate"], numbers["nominal"]) * price
    nominal = either(numbers["nominal"], quantity * numbers["rate"])
    # A bond may also be quoted by the piece. Its quantity is then no nominal.
    is_by_piece = is_debt & (np.abs(by_piece / listed - 1) < 0.1) & (price > _MOST_PRICE)
    nominal = np.where(is_by_piece, np.nan, nominal)
    priced = np.where(is_debt & ~is_by_piece, nominal * of_par, by_piece)

    is_dirty_price = ~np.isnan(numbers["dirty_price"])
    includes = np.abs(listed - priced - accrued) < np.abs(listed - priced)
    includes = np.where(
        is_dirty_price, np.abs(listed - priced) < np.abs(listed + accrued - priced), includes
    )
    includes |= np.abs(listed - numbers["clean_value"] - accrued) < np.abs(accrued) / 2
    includes |= ~np.isnan(numbers["dirty_value"]) | (np.isnan(listed) & is_dirty_price)
    is_owed = np.array(listing.texts("asset_liability")) == "L"
    value = np.where(is_owed, -np.abs(listed), either(listed, priced))
    gap = np.minimum(
        *(np.abs(listed + x - priced) for x in (0, accrued * np.where(includes, -1, 1)))
    )
    # Without a column for it, a bond's accrued interest may be the difference.
    slack = _PRICE_TOLERANCE + 0.06 * (is_debt & np.isnan(numbers["accrued_interest"]))
    listing.warn(
        gap > slack * np.abs(listed) + 1,
        "the price times the quantity or nominal is not the value. The value is taken.",
    )
    lacks_accrued = is_debt & np.isnan(numbers["accrued_interest"]) & ~is_dirty_price
    is_clean = lacks_accrued & np.isnan(either(numbers["dirty_value"], numbers["market_value"]))
    listing.warn(
        lacks_accrued
        & (np.abs(numbers["market_value"] / priced - 1) < 1e-5)
        & (numbers["coupon"] > 0),
        "the value is the price times the nominal, and is taken to include accrued interest. If it "
        f'does not, set columns={{"{listing.header("market_value")}": "clean_value"}}.',
    )
    added = np.where(includes, 0.0, accrued)
    from_price = np.where(is_by_piece, np.nan, (value + added - accrued) / of_par)
    return Worth(value, added, either(nominal, from_price), is_clean & ~np.isnan(value))
