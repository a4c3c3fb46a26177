"""The time labels of a scenario file (years, months, steps or dates) to years from today."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from liferisk._base.dates import EARLIEST, LATEST, years_in_label
from liferisk._base.headers import split_unit
from liferisk._base.limits import LONGEST_TERM, Floats
from liferisk.errors import InputError, question, reworded, warn_of
from liferisk.io.scenarios.names import TIME_NAMES
from liferisk.io.tables.cells import has_unit
from liferisk.io.written.dates import dates_in_one_order, possible_dates
from liferisk.io.written.numbers import Notation, is_number
from liferisk.io.written.units import periods_in_a_year

# The count in a year of steps whose length is not known.
STEPS = 0
_LETTERS = {"y": "year", "m": "month", "q": "quarter"}
_PREFIXED = re.compile(
    rf"({'|'.join([*TIME_NAMES.split(), *_LETTERS])})[ _=]*([0-9][0-9.,]*)", re.I
)
_YEAR_AND_MONTH = re.compile(r"^((?:19|2[0-3])[0-9]{2})[-/mM]?(0[1-9]|1[0-2])$")

# The file, row and column of the label at a position.
Place = Callable[[int], str]


@dataclass(frozen=True)
class Clock:
    """The options that say how to read times."""

    steps_per_year: int | None
    day_first: bool | None

    def years(
        self, labels: Sequence[str], header: str, notation: Notation, place: Place
    ) -> tuple[Floats, int | None]:
        """The time of each label, and how many of its unit make a year. Where that is STEPS or
        None, a label counts as years for now. Dates and calendar years count from the first."""
        dates = [_YEAR_AND_MONTH.sub(r"\1-\2-01", label) for label in labels]
        if _is_date(dates[0], is_dated=split_unit(header)[0] in ("date", "dates")):
            if self.steps_per_year:
                warn_of([f"{place(0)}: the times are dates, so steps_per_year is not used."])
            return _years_since_first(dates_in_one_order(dates, self.day_first, place)), 1
        counts, own = np.empty(len(labels)), None
        for at, label in enumerate(labels):
            try:
                counts[at], unit = _count(label, notation)
            except InputError as error:
                hint = "A time is a number, or a date such as 2025-12-31."
                raise reworded(error, f"{place(at)}: {error} {hint}") from None
            if None not in (own, unit) and unit != own:
                raise InputError(f"{place(at)}: the times must all have one unit.")
            own = own if unit is None else unit
        unit = _count_in_a_year(header) if own is None else own
        if unit in (None, STEPS, 1) and np.isin(counts, range(EARLIEST, LATEST)).all():
            counts, unit = counts - counts.min(), 1
        if stated := self.steps_per_year:
            if stated not in (1, unit) and (counts % 1).any():
                warn_of([f"{place(0)}: the times are not whole, but steps_per_year counts steps."])
            return counts / stated, stated
        years = counts / (unit or 1)
        if unit != STEPS and years.max() > LONGEST_TERM:
            raise question(
                f"{place(int(years.argmax()))}: {years.max():g} years is more than {LONGEST_TERM}, "
                "so these times may be steps. Say how many make a year, such as",
                "steps_per_year",
                [count for count in (12, 4, 52, 365) if counts.max() / count <= LONGEST_TERM],
            )
        return years, unit


def is_time(text: str) -> bool:
    """Whether this is meant as a time, which it may still fail to be."""
    return (
        text[:1].isdigit() or is_number(text) or bool(_PREFIXED.fullmatch(text) or _is_date(text))
    )


def _is_date(text: str, is_dated: bool = False) -> bool:
    """A spreadsheet's number of days is a date only under a header that says so."""
    is_count = is_number(text) and not (text.isdigit() and len(text) == 8)
    if is_count and not (is_dated and re.match("[1-9][0-9]{4}", text)):
        return False
    return possible_dates(text) is not None


def _count(label: str, notation: Notation) -> tuple[float, int | None]:
    """The number in a label such as "6", "M6" or "6M", and the label's own unit."""
    if (years := years_in_label(label)) is not None:
        return years, 1
    prefixed = _PREFIXED.fullmatch(label)
    count = notation.read(prefixed[2] if prefixed else label)
    if not 0 <= count < np.inf or has_unit(label):
        raise InputError(f"{label!r} must be a time of 0 or more.")
    return count, _count_in_a_year(prefixed[1]) if prefixed else None


def _count_in_a_year(header: str) -> int | None:
    """None if the header names no unit. Weeks and days are steps, as their counts vary."""
    key, bracketed = split_unit(header)
    if (count := periods_in_a_year(_LETTERS.get(key, header), STEPS)) in (1, 4, 12):
        return int(count)
    return STEPS if count or bracketed or re.search("step|period|day", key) else None


def _years_since_first(dates: Sequence[str]) -> Floats:
    """Whole months are exact twelfths, so that anniversaries fall on whole years."""
    days = np.array(dates, "datetime64[D]")
    months = days.astype("datetime64[M]")
    usual = np.minimum(months + (days - months).max(), (months + 1).astype(days.dtype) - 1)
    if (days == usual).all():
        return (months - months.min()).astype(float) / 12
    return (days - days.min()).astype(float) / 365.25
