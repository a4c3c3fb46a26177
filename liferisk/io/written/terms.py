"""Terms as people write them: a number under its header, a label such as 18M, or part of a code.
The dates that label a table's rows or columns are here too, since they are what a term is not."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache

from liferisk._base.dates import years_in_label
from liferisk.errors import InputError
from liferisk.io.tables.cells import Cell, cell_text, has_unit, quoted
from liferisk.io.written.dates import possible_dates
from liferisk.io.written.numbers import Notation, is_number, readings
from liferisk.io.written.units import periods_in_a_year

_TERM_IN_TEXT = re.compile(r"(?<![\d.,])(?:\d+(?:[.,]\d+)?[ -]?[^\W\d_]+ ?)+?(?![^\W_]|(?<= )\d)")
_TERM_IN_CODE = re.compile(r"([A-Za-z]\w*?[A-Za-z])_?(\d{1,3})")
_MONTH_OR_YEAR = re.compile(r"\d{4}-\d\d|(?:19|20)\d\d")
# As in 20251231, or a spreadsheet's count of days.
_DATE_AS_NUMBER = re.compile(r"\d{8}|[3-5]\d{4}")
_LONGEST_LABEL = 400


def is_term(cell: Cell) -> bool:
    """Tell a label such as 18M, or a number that is no calendar year, date or percentage."""
    if is_number(cell):
        return not (has_unit(cell) or date_mark(cell))
    return years_in_label(cell_text(cell)) is not None


def read_term(cell: Cell, header: str, notation: Notation) -> float:
    """Find the years. A label has its own unit, and a bare number has that of its `header`."""
    if re.fullmatch(r"0\d\d ?y\w*", cell_text(cell), re.I):
        raise InputError(f"{quoted(cell)} may be hundredths of a year. Write it as in 0.25Y.")
    if (years := years_in_label(cell_text(cell))) is not None:
        return years
    if has_unit(cell) or (cell_text(cell) and not is_number(cell)):
        raise InputError(f"{quoted(cell)} is not years, or a label such as 18M or 10Y.")
    return notation.read(cell) / periods_in_a_year(header)


def rough_numbers(cells: Iterable[Cell]) -> list[float]:
    """List the numbers among `cells` before their notation is known, each at its smallest."""
    found = (readings(cell_text(cell)) for cell in cells)
    return [min(each.values(), key=abs) for each in found if each]


def rough_years(cell: Cell, header: str = "") -> float:
    """Find the years well enough to judge a layout by. What is no term gives 0."""
    return years_in_label(cell_text(cell)) or sum(rough_numbers([cell])) / periods_in_a_year(header)


def seem_months(cells: Iterable[Cell], header: str = "") -> bool:
    """Tell numbers at which nobody quotes years, such as 3, 6, 12, 24, 60 or each from 1 to 360,
    unless their `header` names a unit."""
    long = {number for number in rough_numbers(cells) if number not in (0, 1, 2, 3, 6, 9, 18)}
    are_dozens = len(long) > 1 and all(number % 12 == 0 for number in long)
    return not periods_in_a_year(header, 0) and (are_dozens or long >= {239, 240})


@lru_cache(maxsize=4096)
def split_term(text: str) -> tuple[str, str]:
    """Split a label such as "Spot rate, 10-year maturity" or "SR_10Y" into its term and its other
    words. The term is "" if there is none, or more than one."""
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
    if _MONTH_OR_YEAR.fullmatch(text):
        return text, text
    is_plain_number = readings(text) and not _DATE_AS_NUMBER.fullmatch(text)
    return None if is_plain_number else possible_dates(text)


def dates_of(cells: Sequence[Cell]) -> list[str | None]:
    """As 2025-12-31. If no date shows whether day or month comes first, they stay as written."""
    marks = {text: mark for text in set(map(cell_text, cells)) if (mark := date_mark(text))}
    orders = [at for at in (0, 1) if all(mark[at] for mark in marks.values())]
    settled = {}
    for text, mark in marks.items():
        # Dates with points have the day first if they can.
        days = {mark[at] for at in (orders[:1] if "." in text else orders)}
        settled[text] = days.pop() if len(days) == 1 else text
    return [settled.get(cell_text(cell)) for cell in cells]
