"""The units that headers and titles state: of rates, of amounts and of terms."""

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

from liferisk._base.headers import folded, without_accents


class Unit(NamedTuple):
    """A number in this unit has its decimal mark `digits` places too far to the right."""

    name: str
    digits: int

    def converted(self, number: float) -> float:
        """Shifting the exponent makes 3.5 % the very same float as 0.035; dividing may not."""
        if not self.digits:
            return float(number)
        return float(Decimal(repr(float(number))).scaleb(-self.digits))


PLAIN, PERCENT = Unit("fraction", 0), Unit("percent", 2)
PER_MILLE, BASIS_POINTS = Unit("per mille", 3), Unit("basis points", 4)
THOUSANDS, MILLIONS = Unit("thousands", -3), Unit("millions", -6)
# By the names that the option `unit` takes.
RATE_UNITS = {unit.name: unit for unit in (PLAIN, PERCENT, PER_MILLE, BASIS_POINTS)} | {
    **{f"per {10**digits:,}": Unit(f"per {10**digits:,}", digits) for digits in (4, 5, 6)},
    "bp": BASIS_POINTS,
    "%": PERCENT,
}
AMOUNT_UNITS = {unit.name: unit for unit in (Unit("units", 0), THOUSANDS, MILLIONS)}

# After a number, as in "loading 20 %", the sign belongs to that number and not to the column.
# A year or a date is no such number.
_NO_NUMBER = r"(?:(?<!\d)(?<!\d )|(?<=\d{4} )|(?<=\d{4}\D\d\d\D\d\d ))"
_PER = r"\b(?:per|pro|pour|por|je) ?"
_RATE_PATTERNS = {
    "percent": rf"{_NO_NUMBER}(?:%|\bper ?cent(?:age|o)?\b|prozent|\bpour ?cent|\bpct\b|\bpcpa\b)",
    "per mille": rf"{_NO_NUMBER}‰|{_PER}(?:mil(?:le)?|thousand|1[,.' ]?000(?![,.' ]?\d))\b",
    "basis points": rf"{_NO_NUMBER}(?:(?<![a-z])bps?\b|basis ?-?p)",
    "per 10,000": rf"{_PER}10[,.' ]?000(?![,.' ]?\d)",
    "per 100,000": rf"{_PER}100[,.' ]?000(?![,.' ]?\d)",
    "per 1,000,000": rf"{_PER}(?:million|1[,.' ]?000[,.' ]?000(?!\d))",
}
_MONEY = r"(?:[€$£]|euros?|eur|usd|gbp|chf|dkk|sek|nok|pln|czk)"
_AMOUNT_PATTERNS = {
    "thousands": r"\b(?:thousands?|tausend|tsd|milliers|migliaia|miles de|duizend(?:en)?)\b"
    rf"|(?<!\w)[kt] ?{_MONEY}(?!\w)|{_MONEY} ?k\b|(?<![\w,.])['\u2019]?000s?\b(?<!\d 000)"
    rf"|{_MONEY}['\u2019]?000|\b(?:in|en|x) ?1[,.' ]?000(?![,.' ]?\d)",
    "millions": r"\b(?:millions?|millionen|mio|mln|milioni|millones|miljoen(?:en)?)\b"
    rf"|(?<!\w)m ?{_MONEY}(?!\w)|{_MONEY} ?m[mn]?\b",
}
_IN_A_YEAR = {
    r"year|jahr|\b(?:yrs?|ans|annees?)\b|[(\[]y[)\]]": 1,
    r"month|monat|\bmois\b|\bmths?\b|[(\[]m[)\]]": 12,
    r"quarter|quartal|trimestre|[(\[]q[)\]]": 4,
    "week|woche": 365 / 7,
    r"\bdays?\b|\btag(?:en?)?\b|\bjours?\b": 365,
}
_LONGEST = 1000


def _plain(text: str) -> str:
    return " ".join(without_accents(folded(text[:_LONGEST])).replace("_", " ").split())


def rate_units_in(text: str) -> list[Unit]:
    """Find the units of rates that a header or title states."""
    words = _plain(text)
    return [RATE_UNITS[name] for name, said in _RATE_PATTERNS.items() if re.search(said, words)]


def fitting_units(numbers: Sequence[float], low: float, high: float) -> list[str]:
    """List the common units in which all `numbers` are rates from `low` to `high`."""
    units = (BASIS_POINTS, PERCENT, PLAIN) if len(numbers) else ()
    return [x.name for x in units if all(low <= x.converted(number) <= high for number in numbers)]


def amount_units_in(text: str) -> list[Unit]:
    """Find whether a header or title says that amounts are in thousands or millions."""
    words = _plain(text)
    return [AMOUNT_UNITS[name] for name, said in _AMOUNT_PATTERNS.items() if re.search(said, words)]


def periods_in_a_year(header: str, unless_named: float = 1) -> float:
    """Find how many of the bare numbers under `header` make a year. The first unit that it names
    counts, as in "Year (end of month)"."""
    words = _plain(header)
    named = {x.start(): n for unit, n in _IN_A_YEAR.items() if (x := re.search(unit, words))}
    return named[min(named)] if named else unless_named
