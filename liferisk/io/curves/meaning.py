"""A listed curve to a Curve: its unit, its year 0, and what its numbers are."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from liferisk._base.dates import years_in_label
from liferisk._base.limits import MARKET_RATE, Choice, Floats, Maybe, Number
from liferisk.errors import InputError, offers, warn_of
from liferisk.io.curves.labels import (
    COMPOUNDINGS,
    QUANTITIES,
    UNITS,
    said,
)
from liferisk.io.curves.layouts import Listed, Listing, is_gap
from liferisk.io.files import in_file
from liferisk.io.tables.cells import Cell, cell_text, has_unit, quoted
from liferisk.io.written.numbers import is_number, notations, readings
from liferisk.io.written.units import PERCENT, PLAIN, periods_in_a_year
from liferisk.markets.curves.curve import Curve
from liferisk.markets.curves.origin import MATURITIES

_COUPONS = {"annual par": 1, "semiannual par": 2, "quarterly par": 4}
_DIVISORS = {"fraction": 1, "percent": 100, "per mille": 1_000, "basis points": 10_000}
QUANTITY = Maybe(Choice(("spot", "discount", "forward", *_COUPONS)))
UNIT = Maybe(Choice(tuple(_DIVISORS)))
YEAR_0 = Maybe(Choice(("today", "first year")))
# A bare rate above this is more often a small percentage than a real rate.
_SUSPICIOUS_RATE = 0.2
# A curve that stays below this many percent is more often one of fractions.
_SUSPICIOUS_PERCENT = 0.1
# Above this, a bare number is as likely to be in basis points as in percent.
_HIGHEST_PERCENT = 30
# In percent, from one maturity to the next.
_LARGEST_STEP = 1.5
_SAMPLED_DATES = 100


@dataclass(frozen=True)
class Stated:
    """What the caller says of the file. None leaves it to the file."""

    quantity: str | None
    unit: str | None
    year_0: str | None
    compounding: str | None
    decimal: str | None


def curve_of(listing: Listing, curve: Listed, history: list[Listed], stated: Stated) -> Curve:
    source = listing.table.source
    years, bare = _numbers(listing, curve, stated.decimal, "fraction")
    # A legend's line on this very curve says more than the other titles.
    own = [line for line in listing.about if _is_legend(line, curve)]
    around = " | ".join(own or listing.about)
    unit = stated.unit or next(iter(said(UNITS, curve.about)), None)
    prices_in = _unit_as_prices(years, bare, unit)
    quantity = stated.quantity or _quantity(listing, curve, around, prices_in is not None)
    if quantity == "discount":
        unit, limit = unit or prices_in or "fraction", Number(0, above_low=True)
    else:
        unit, limit = stated.unit or _unit(source, curve, history, around, bare), MARKET_RATE
    try:
        years, values = _numbers(listing, curve, stated.decimal, unit, limit)
    except InputError as error:
        is_open = (
            unit == "fraction" and not stated.unit and np.nanmax(np.abs(bare)) <= _HIGHEST_PERCENT
        )
        hint = ' If all rates are in percent, set unit="percent".' if is_open else ""
        raise InputError(f"{error}{hint}") from None
    order = np.argsort(years)
    years, values = _from_today(source, years[order], values[order], quantity, stated.year_0)
    compounding = _compounding(listing, curve, around, quantity, stated.compounding)
    with in_file(source):
        return _converted(years, values, quantity, compounding)


def _is_legend(line: str, curve: Listed) -> bool:
    return any(re.search(rf"\b{re.escape(name)}XX?\b", line) for name in curve.names)


def _numbers(
    listing: Listing, curve: Listed, decimal: str | None, unit: str, limit: Number | None = None
) -> tuple[Floats, Floats]:
    """The years and the values. Only at year 0 may a value be missing, and it is then NaN."""
    table, header = listing.table, listing.term_header
    tallies = [(Counter(cells).items(), PLAIN) for cells in (curve.terms, curve.cells)]
    of_terms, of_values = notations(tallies, decimal, table.delimiter)
    of_values = replace(of_values, unit=PERCENT if unit == "percent" else PLAIN)

    def read_term(cell: Cell) -> float:
        if re.fullmatch(r"0\d\d ?y\w*", cell_text(cell), re.I):
            raise InputError(f"{quoted(cell)} may be hundredths of a year. Write it as in 0.25Y.")
        if (years := years_in_label(cell_text(cell))) is None:
            if has_unit(cell):
                raise InputError(f"{quoted(cell)} is no maturity.")
            years = of_terms.read(cell) / periods_in_a_year(header)
        return years and MATURITIES.item.check("maturity", years)

    def read_value(cell: Cell) -> float:
        value = of_values.read(cell)
        if unit not in ("fraction", "percent") and not has_unit(cell):
            value = float(f"{value / _DIVISORS[unit]:.15g}")
        return (limit or Number()).check("rate" if limit is MARKET_RATE else "value", value)

    points: dict[float, tuple[int, float]] = {}
    for term, cell, row, own in zip(
        curve.terms, curve.cells, curve.rows, curve.headers, strict=True
    ):
        column = own if listing.is_across else header or "maturity"
        try:
            if (years := read_term(term)) in points:
                raise InputError(f"{years:g} is in row {points[years][0]} too. Keep one rate.")
            column = own
            points[years] = row, math.nan if years == 0 and is_gap(cell) else read_value(cell)
        except InputError as error:
            table.problems.add(row, column, error)
    table.problems.raise_any()
    if not any(points):
        raise InputError(f"{table.source} holds no curve: it has no rate at a maturity above 0.")
    return np.array(list(points)), np.array([value for _, value in points.values()])


def _unit_as_prices(years: Floats, bare: Floats, unit: str | None) -> str | None:
    """The unit in which the numbers can be discount factors, if there is one."""
    units = [unit] if unit else ["fraction", "percent"]
    return next((each for each in units if _are_prices(years, bare / _DIVISORS[each])), None)


def _are_prices(years: Floats, values: Floats) -> bool:
    """Whether they can be prices of 1: they start near it, and imply rates that hardly jump."""
    order = np.argsort(years)[np.count_nonzero(years == 0) :]
    years, values = years[order], values[order]
    if values.min() <= 0:
        return False
    with np.errstate(over="ignore"):  # Maturities that all but coincide give no plausible rate.
        forwards = -np.diff(np.log(values), prepend=0) / np.diff(years, prepend=0)
    return bool(forwards[0] < 0.12 and forwards.min() > -0.06 and forwards.max() < 0.25)


def _quantity(listing: Listing, curve: Listed, around: str, are_prices: bool) -> str:
    source = listing.table.source
    kinds = own = said(QUANTITIES, curve.about)
    if not own:
        # A title also tells what a curve is for, and which swaps it is made from.
        idle = {"other"} if are_prices else {"other", "discount"}
        kinds = said(QUANTITIES, around)
        if "spot" in kinds and not re.search(r"\bpar\b", around, re.I):
            idle.add("par")
        kinds = [kind for kind in kinds if kind not in idle]
    if "discount" in kinds and "forward" not in kinds and are_prices:
        return "discount"
    if kinds == ["spot"] and not are_prices:
        return "spot"
    text = f"{curve.about} {around}"
    pars = list(_COUPONS)
    is_short = any(re.search(r"\d ?mo", cell_text(term), re.I) for term in curve.terms)
    if is_short or re.search("semi|treasury|coupon.equivalent", text, re.I):
        pars.insert(0, pars.pop(1))
    is_labelled = not all(map(is_number, curve.terms))
    if ("forward" in kinds and "instantaneous" in text.casefold()) or "other" in kinds:
        what = (
            "an index, spreads or volatilities"
            if "other" in kinds
            else "instantaneous forward rates"
        )
        raise InputError(f"{source} holds {what}, not spot rates. Use the spot curve.")
    if "forward" in kinds:
        doubt = "forward rates, not spot rates. If each runs from the maturity before to its own"
        choices = ["forward"]
    elif "par" in kinds:
        doubt = "par yields or swap rates, it seems, not spot rates. To say how often they pay"
        choices = pars
    elif are_prices:
        doubt = "numbers that can be discount factors, or rates in percent. To say which"
        choices = ["discount", "spot"]
    elif kinds:
        doubt = "no discount factors, whatever its labels say. If they are spot rates"
        choices = ["spot"]
    elif (listing.is_across and curve.date) or (is_labelled and "yield" in text.casefold()):
        doubt = "rates that it does not call spot rates, and that may be par yields. To say which"
        choices = [*pars[:2], "spot"] if is_short else ["spot", *pars[:2]]
    else:
        return "spot"
    fix = f"set {offers('quantity', choices)}."
    if "spot" not in choices and ("spot" in kinds or not own):
        fix += ' If they are spot rates after all, set quantity="spot".'
    raise InputError(f"{source} holds {doubt}, {fix}")


def _unit(source: str, curve: Listed, history: list[Listed], around: str, bare: Floats) -> str:
    if all(has_unit(cell) or is_gap(cell) for cell in curve.cells):
        return "fraction"
    # One date's rates can all be near 0, so the other dates are looked at too.
    sampled = history[:: 1 + len(history) // _SAMPLED_DATES] if len(history) > 1 else []
    own_values = bare[~np.isnan(bare)]
    curves = [own_values, *map(_roughly, sampled)]
    seen = np.concatenate(curves)
    largest = np.abs(seen).max()
    own, titled = said(UNITS, curve.about), said(UNITS, around)
    if labelled := own or titled:
        if not 0 < largest < _SUSPICIOUS_PERCENT:
            return labelled[0]
        unit, other = (own[0], "fraction") if own else ("fraction", titled[0])
        doubt = f"says {labelled[0]}, but has no number above {largest:g}"
    elif MARKET_RATE.low <= seen.min() and seen.max() <= MARKET_RATE.high:
        if largest <= _SUSPICIOUS_RATE:
            return "fraction"
        unit, other, doubt = "fraction", "percent", f"has rates above {_SUSPICIOUS_RATE:.0%}"
    elif all(map(_has_fractions, curves)):
        # Large numbers among fractions are slips, and are reported with their rows.
        return "fraction"
    elif np.nanmax(np.abs(bare)) <= _HIGHEST_PERCENT:
        return "percent"
    else:
        units = ["basis points", "percent"][: 2 if largest <= 100 * MARKET_RATE.high else 1]
        raise InputError(f"{source} has rates up to {largest:g}. Set {offers('unit', units)}.")
    fix = f"Set {offers('unit', [other])}, or confirm {offers('unit', [unit])}, as it is read now."
    warn_of([f"{source} {doubt}. {fix}"])
    return unit


def _roughly(curve: Listed) -> Floats:
    found = (readings(cell_text(cell)) for cell in curve.cells)
    return np.array([min(each.values(), key=abs) for each in found if each])


def _has_fractions(values: Floats) -> bool:
    """Whether half of them are small, or a small one stands beside a far larger one."""
    sizes = np.abs(values[values != 0])
    is_small = sizes <= _SUSPICIOUS_PERCENT
    jumps = np.abs(np.diff(sizes))[is_small[1:] | is_small[:-1]]
    return bool(2 * is_small.sum() >= len(sizes) or (jumps > _LARGEST_STEP).any())


def _from_today(
    source: str, years: Floats, values: Floats, quantity: str, year_0: str | None
) -> tuple[Floats, Floats]:
    """Without a row for today. Some files count their years from 0 instead."""
    if years[0] > 0:
        if year_0:
            raise InputError(f"{source} has no row for year 0. Leave out year_0.")
        return years, values
    is_counted = np.array_equal(years, np.arange(len(years)))
    is_blank = np.isnan(values[0]) or values[0] == (1 if quantity == "discount" else 0)
    if year_0 == "first year":
        if not is_counted or np.isnan(values[0]):
            raise InputError(f'{source} lacks a value for each of 0, 1, 2 ... Set year_0="today".')
        return years + 1, values
    if is_counted and not is_blank and not year_0:
        raise InputError(
            f'{source} has {values[0]:g} at year 0. Set year_0="today" to leave that row out, or '
            'year_0="first year" if it is that of the first year, and all others a year later too.'
        )
    return years[1:], values[1:]


def _compounding(
    listing: Listing, curve: Listed, around: str, quantity: str, given: str | None
) -> str:
    source = listing.table.source
    if quantity not in ("spot", "forward"):
        if given == "continuous":
            raise InputError(f"{source} is read as {quantity!r}. Leave out compounding.")
        return "annual"
    own = said(COMPOUNDINGS, curve.about)
    if given and own and given not in own:
        raise InputError(f"{source} says that its rates are {own[0]}. Leave out compounding.")
    # In a title, "semiannual" alone may be said of the swaps behind the curve.
    titled = [
        kind for kind in said(COMPOUNDINGS, around) if kind != "semiannual" or "ompound" in around
    ]
    if given or len(own or titled) == 1:
        return given or (own or titled)[0]
    if own or titled or (listing.is_across and curve.date):
        caution = (
            f"{source} leaves open how its rates compound, and they are read as annual. Central "
            f"banks often publish continuous ones. Set {offers('compounding', ['continuous'])} for "
            f"those, or confirm {offers('compounding', ['annual'])}."
        )
        warn_of([caution])
    return "annual"


def _converted(years: Floats, values: Floats, quantity: str, compounding: str) -> Curve:
    if quantity == "discount":
        return Curve.from_discounts(years, values)
    if quantity in _COUPONS:
        return Curve.from_swaps(years, values, _COUPONS[quantity])
    if compounding == "semiannual":
        values, compounding = 2 * np.log1p(values / 2), "continuous"
    if quantity == "spot":
        return Curve.from_spots(years, values, compounding)
    forces = np.log1p(values) if compounding == "annual" else values
    return Curve.from_spots(
        years, np.cumsum(forces * np.diff(years, prepend=0)) / years, "continuous"
    )
