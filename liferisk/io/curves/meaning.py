"""A listed curve to a Curve: its unit, its year 0, and what its numbers are."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from liferisk._base.limits import MARKET_RATE, Choice, Floats, Maybe, Number
from liferisk.errors import InputError, question, to_confirm, warn_of
from liferisk.io.curves.labels import COMPOUNDINGS, DEPOSIT, INSTRUMENTS, QUANTITIES, said
from liferisk.io.curves.layouts import Listed, Listing
from liferisk.io.files import in_file
from liferisk.io.tables.cells import cell_text, has_unit, is_gap
from liferisk.io.tables.reader import DECIMAL
from liferisk.io.written.numbers import is_number, notations
from liferisk.io.written.terms import read_term, rough_numbers, seem_months
from liferisk.io.written.units import PERCENT, PLAIN, RATE_UNITS, Unit, fitting_units, rate_units_in
from liferisk.markets.curves.curve import Curve
from liferisk.markets.curves.origin import MATURITIES
from liferisk.markets.curves.swaps import deposits_as_swaps

_COUPONS = {"annual par": 1, "semiannual par": 2, "quarterly par": 4}
_ANSWERS = {
    "quantity": ("spot", "discount", "forward", *_COUPONS),
    "unit": tuple(RATE_UNITS),
    "term_unit": ("months", "years", "days"),
    "year_0": ("today", "first year"),
    "compounding": ("annual", "semiannual", "continuous"),
}
# A bare rate above this is more often a small percentage than a real rate.
_SUSPICIOUS_RATE = 0.2
# A curve that stays below this many percent is more often one of fractions.
_SUSPICIOUS_PERCENT = 0.1
# Above this, a bare number is as likely to be in basis points as in percent.
_HIGHEST_PERCENT = 30
# In percent, from one maturity to the next.
_LARGEST_STEP = 1.5
_SAMPLED_DATES = 100
# The unit in a line such as "CRA (bp): 10" is that parameter's, and not the rates'.
_PARAMETER = re.compile(
    r"(?:\b(?:ufr|cra|va)\b|adjustment|ultimate).*[ :=]\d\d?(?:[.,]\d+)?$", re.I
)


@dataclass(frozen=True)
class Stated:
    """What the caller says of the file. None leaves it to the file."""

    quantity: str | None
    unit: str | None
    term_unit: str | None
    year_0: str | None
    compounding: str | None
    decimal: str | None

    def __post_init__(self) -> None:
        for option, answers in _ANSWERS.items():
            Maybe(Choice(answers)).check(option, getattr(self, option))
        DECIMAL.check("decimal", self.decimal)


def curve_of(listing: Listing, curve: Listed, history: list[Listed], stated: Stated) -> Curve:
    source = listing.table.source
    years, bare = _numbers(listing, curve, stated, PLAIN, Number())
    # A legend's line on this very curve says more than the other titles.
    own = [line for line in listing.about if _is_legend(line, curve)]
    around = " | ".join(x for x in own or listing.about if not _PARAMETER.search(x[-200:]))
    units = [RATE_UNITS[stated.unit]] if stated.unit else rate_units_in(curve.about)
    as_prices = [x for x in units or (PLAIN, PERCENT) if _are_prices(years, bare / 10**x.digits)]
    quantity = stated.quantity or _quantity(listing, curve, around, bool(as_prices), stated)
    if quantity == "discount":
        unit = [*as_prices, *units, PLAIN][0]
        years, values = _numbers(listing, curve, stated, unit, Number(0, above_low=True))
    else:
        numbers = bare[~np.isnan(bare)]
        unit = units[0] if stated.unit else _unit(source, curve, history, around, numbers)
        try:
            years, values = _numbers(listing, curve, stated, unit, MARKET_RATE)
        except InputError as error:
            others = fitting_units(list(numbers), MARKET_RATE.low, MARKET_RATE.high)[::-1]
            if stated.unit or not others:
                raise
            raise question(f"{error} If all rates are in one unit, set", "unit", others) from None
    order = np.argsort(years)
    years, values = _from_today(source, years[order], values[order], quantity, stated.year_0)
    compounding = stated.compounding or "annual"
    if quantity in ("spot", "forward"):
        compounding = stated.compounding or _compounding(listing, curve, around)
    elif compounding != "annual":
        raise InputError(f"{source} is read as {quantity!r}. Leave out compounding.")
    with in_file(source):
        if quantity in _COUPONS:
            remarks = (curve.points[at].remark for at in order[-len(years) :])
            count = len(list(takewhile(DEPOSIT.search, remarks)))
            values[:count] = deposits_as_swaps(years[:count], values[:count], _COUPONS[quantity])
        return _converted(years, values, quantity, compounding)


def _is_legend(line: str, curve: Listed) -> bool:
    return any(re.search(rf"\b{re.escape(name)}XX?\b", line) for name in curve.names)


def _numbers(
    listing: Listing, curve: Listed, stated: Stated, unit: Unit, limit: Number
) -> tuple[Floats, Floats]:
    """The years and the values. Only at year 0 may a value be missing, and it is then NaN."""
    table, header = listing.table, listing.term_header
    if seem_months(curve.terms, stated.term_unit or header):
        raise question(
            f"{table.source} seems to count months. Set", "term_unit", ("months", "years")
        )
    if stated.term_unit and not any(map(is_number, curve.terms)):
        raise InputError(f"{table.source} gives each maturity its own unit. Leave out term_unit.")
    tallies = [(Counter(curve.terms).items(), PLAIN), (Counter(curve.cells).items(), unit)]
    of_terms, of_values = notations(tallies, stated.decimal, table.delimiter)
    rows: dict[float, int] = {}
    values = []
    for term, cell, row, column, _ in curve.points:
        years = math.nan
        with table.problems.at(row, column if listing.form == "across" else header or "maturity"):
            if years := read_term(term, stated.term_unit or header, of_terms):
                MATURITIES.item.check("maturity", years)
            if years in rows:
                raise InputError(f"{years:g} is in row {rows[years]} too. Keep one rate.")
            rows[years] = row
        with table.problems.at(row, column):
            is_missing = years == 0 and is_gap(cell)
            values.append(math.nan if is_missing else limit.check("rate", of_values.read(cell)))
    table.problems.raise_any()
    if not any(rows):
        raise InputError(f"{table.source} holds no curve: it has no rate at a maturity above 0.")
    return np.array(list(rows)), np.array(values)


def _are_prices(years: Floats, values: Floats) -> bool:
    """Whether they can be prices of 1: they start near it, and imply rates that hardly jump."""
    order = np.argsort(years)[np.count_nonzero(years == 0) :]
    years, values = years[order], values[order]
    if values.min() <= 0:
        return False
    with np.errstate(over="ignore"):  # Maturities that all but coincide give no plausible rate.
        forwards = -np.diff(np.log(values), prepend=0) / np.diff(years, prepend=0)
    return bool(forwards[0] < 0.12 and forwards.min() > -0.06 and forwards.max() < 0.25)


def _quantity(
    listing: Listing, curve: Listed, around: str, are_prices: bool, stated: Stated
) -> str:
    source = listing.table.source
    kinds = own = said(QUANTITIES, curve.about) or _instruments(curve)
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
    if "other" in kinds:
        raise InputError(f"{source} holds an index, spreads or volatilities, not spot rates.")
    if "forward" in kinds and "instantaneous" in text.casefold():
        raise InputError(f"{source} holds instantaneous forward rates. Use the spot curve.")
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
    elif (listing.form == "across" and curve.date) or (is_labelled and "yield" in text.casefold()):
        doubt = "rates that it does not call spot rates, and that may be par yields. To say which"
        choices = [*pars[:2], "spot"] if is_short else ["spot", *pars[:2]]
    else:
        return "spot"
    # Par rates and discount factors have no compounding to state.
    fitting = [x for x in choices if stated.compounding in (None, "annual") or x == "forward"]
    raise question(f"{source} holds {doubt}, set", "quantity", dict.fromkeys([*fitting, "spot"]))


def _instruments(curve: Listed) -> list[str]:
    """List the quantities that the text beside the rates names, if it does so beside most."""
    named = [kinds for point in curve.points if (kinds := said(INSTRUMENTS, point.remark))]
    return sorted(set().union(*named)) if 2 * len(named) > len(curve.points) else []


def _unit(source: str, curve: Listed, history: list[Listed], around: str, bare: Floats) -> Unit:
    if all(has_unit(cell) or is_gap(cell) for cell in curve.cells):
        return PLAIN
    # One date's rates can all be near 0, so the other dates are looked at too.
    sampled = history[:: 1 + len(history) // _SAMPLED_DATES] if len(history) > 1 else []
    curves = [bare, *(np.array(rough_numbers(x.cells)) for x in sampled)]
    seen = np.concatenate(curves)
    largest = np.abs(seen).max()
    own = rate_units_in(curve.about)
    if labelled := own or rate_units_in(around):
        if 0 < largest < _SUSPICIOUS_PERCENT:
            unit, other = (own[0], PLAIN) if own else (PLAIN, labelled[0])
            doubt = f"says {labelled[0].name}, but has no number above {largest:g}"
        elif len(labelled) > 1:
            unit, other, doubt = labelled[0], labelled[1], "names more than one unit"
        else:
            return labelled[0]
    elif MARKET_RATE.low <= seen.min() and seen.max() <= MARKET_RATE.high:
        if largest <= _SUSPICIOUS_RATE:
            return PLAIN
        unit, other, doubt = PLAIN, PERCENT, f"has rates above {_SUSPICIOUS_RATE:.0%}"
    elif all(map(_has_fractions, curves)):
        # Large numbers among fractions are slips, and are reported with their rows.
        return PLAIN
    elif np.abs(bare).max() <= _HIGHEST_PERCENT:
        return PERCENT
    elif fitting := fitting_units(list(bare), MARKET_RATE.low, MARKET_RATE.high):
        raise question(f"{source} has rates up to {largest:g}. Set", "unit", fitting)
    else:
        raise InputError(f"{source} holds no curve: no rate is as large as {largest:g}.")
    warn_of([to_confirm(f"{source} {doubt}", "unit", unit.name, other.name)])
    return unit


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
            raise question(f"{source} does not count 0, 1, 2 ... Set", "year_0", ["today"])
        return years + 1, values
    if is_counted and not is_blank and not year_0:
        doubt = f"{source} has {values[0]:g} at year 0. That row may be today's, and left out, or"
        doubt += " the first year's, and all others a year later too. Set"
        raise question(doubt, "year_0", _ANSWERS["year_0"])
    return years[1:], values[1:]


def _compounding(listing: Listing, curve: Listed, around: str) -> str:
    # In a title, "semiannual" alone may be said of the swaps behind the curve.
    titled = [x for x in said(COMPOUNDINGS, around) if x != "semiannual" or "ompound" in around]
    if len(labelled := said(COMPOUNDINGS, curve.about) or titled) == 1:
        return labelled[0]
    is_export = listing.form != "down" or re.search("obs.?value", curve.about, re.I)
    if labelled or (is_export and curve.date):
        doubt = f"{listing.table.source} leaves open how its rates compound"
        doubt += ", and central banks often publish continuous ones"
        warn_of([to_confirm(doubt, "compounding", "annual", "continuous")])
    return "annual"


def _converted(years: Floats, values: Floats, quantity: str, compounding: str) -> Curve:
    if quantity == "discount":
        return Curve.from_discounts(years, values)
    if quantity in _COUPONS:
        return Curve.from_swaps(years, values, _COUPONS[quantity])
    if compounding != "continuous":
        periods = 2 if compounding == "semiannual" else 1
        values = periods * np.log1p(values / periods)
    if quantity == "forward":
        values = np.cumsum(values * np.diff(years, prepend=0)) / years
    return Curve.from_spots(years, values, "continuous")
