"""What the labels of a table of curves say: terms, dates, and what its numbers are."""

import re
from collections.abc import Sequence
from functools import lru_cache

from liferisk._base.dates import years_in_label
from liferisk._base.headers import split_unit
from liferisk.io.tables.cells import Cell, cell_text
from liferisk.io.written.dates import possible_dates
from liferisk.io.written.numbers import is_number, readings

_MATURITY = re.compile(
    r"(?:(?:timeto|residual)?maturit(?:y|ies|é)|term|tenor|time|(?:rest)?laufzeit)"
    r"(?:index|(?:in)?(?:years?|months?|days|jahren?|monaten?))?|years?|months?|jahre?|t"
)
_RATE = re.compile(r"(?:spot|zero|interest)?rates?|spots?|zero|yield|zins(?:satz)?|obsvalue")
_TERM_IN_TEXT = re.compile(r"(?<![\d.,])(?:\d+(?:[.,]\d+)?[ -]?[^\W\d_]+ ?)+?(?![^\W_]|(?<= )\d)")
_TERM_IN_CODE = re.compile(r"([A-Za-z]\w*?[A-Za-z])_?(\d{1,3})")
_MONTH = re.compile(r"\d{4}-\d\d")
# As in 20251231, or a spreadsheet's count of days.
_DATE_AS_NUMBER = re.compile(r"\d{8}|[3-5]\d{4}")
_LONGEST_LABEL = 400

# "Ultimate forward rate" and "zero-coupon" must not count as forwards and coupons.
QUANTITIES = {
    "forward": r"(?<!ultimate )forward|fwd|terminzins|(?-i:\bIF\b)",
    "discount": r"discount|diskont|abzinsungsfaktor|deflator|price|\bdf\b",
    "par": r"\bpar\b|paryield|parrate|swap|\birs\b|\bois\b|constant maturity|\bytm\b"
    r"|yield to maturity|(?<!zero.)(?<!zero)(?<!null)[ck]o?upon|(?-i:\bPY\b)",
    "spot": r"spot|zero|nullkupon|kassa|(?-i:\bSR\b|\bZC\b)",
    "other": r"cash.?index|accumulat|aufzins|spread|volatilit(?:y|ies)\b(?! adj)",
}
UNITS = {
    "percent": r"(?<!\d)(?<!\d )(?:%|per ?cent|prozent|\bpct\b|\bpcpa\b)",
    "basis points": r"(?<!\d)(?<!\d )(?:\bbps?\b|basis ?p)",
    "per mille": "‰",
}
COMPOUNDINGS = {
    "continuous": r"continuous|stetig",
    "semiannual": r"semi.?annual|halbjährlich|bond.equivalent",
    "annual": r"(?<!semi.)(?<!semi)annual(?:ly)? compound",
}


def said(patterns: dict[str, str], text: str) -> list[str]:
    words = text.replace("_", " ")
    return [name for name, pattern in patterns.items() if re.search(pattern, words, re.I)]


def names_maturity(header: str) -> bool:
    return bool(_MATURITY.fullmatch(split_unit(header)[0]))


def names_rate(header: str) -> bool:
    return bool(_RATE.fullmatch(split_unit(header)[0]))


def is_term(cell: Cell) -> bool:
    """A number that is no calendar year or date, or a label such as 18M."""
    if is_number(cell):
        return date_mark(cell) is None
    return years_in_label(cell_text(cell)) is not None


@lru_cache(maxsize=4096)
def split_term(text: str) -> tuple[str, str]:
    """The term in a label such as "Spot rate, 10-year maturity" or "SR_10Y", and its other words.
    The term is "" if there is none, or more than one."""
    terms = []

    def take(found: re.Match[str]) -> str:
        term = found[0].replace("-", " ").strip()
        if years_in_label(term) is None:
            return found[0]
        terms.append(term)
        return " "

    rest = _TERM_IN_TEXT.sub(take, text[:_LONGEST_LABEL])
    if len(set(map(years_in_label, terms))) != 1:
        return "", text
    return terms[0], " ".join(rest.split()).strip("_-,.:/ ")


def split_code(text: str) -> tuple[str, str]:
    """Likewise for a code that ends in its years, as "SVENY10" does. A Svensson curve's own
    parameters are numbered too."""
    found = _TERM_IN_CODE.fullmatch(text[:_LONGEST_LABEL])
    if not found or found[1].casefold() in ("beta", "tau"):
        return "", text
    return f"{int(found[2])}Y", found[1]


def date_mark(cell: Cell) -> tuple[str | None, str | None] | None:
    """The date with the day first and with the month first, or None for any other cell. A month
    or a year stands as it is written."""
    text = cell_text(cell)
    if _MONTH.fullmatch(text) or re.fullmatch(r"(?:19|20)\d\d", text):
        return text, text
    is_plain_number = readings(text) and not _DATE_AS_NUMBER.fullmatch(text)
    return None if is_plain_number else possible_dates(text)


def dates_of(cells: Sequence[Cell]) -> list[str | None]:
    """As 2025-12-31. If no date shows whether day or month comes first, they stay as written."""
    marks = {text: date_mark(text) for text in set(map(cell_text, cells))}
    pairs = [pair for pair in marks.values() if pair]
    orders = [at for at in (0, 1) if all(pair[at] for pair in pairs)]

    def settled(text: str) -> str | None:
        if (pair := marks[text]) is None:
            return None
        found = {pair[at] for at in (orders[:1] if "." in text else orders)}
        return found.pop() if len(found) == 1 else text

    return [settled(cell_text(cell)) for cell in cells]
