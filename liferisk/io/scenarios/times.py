"""The time labels of a scenario file (years, months, steps or dates) to years from today."""

import calendar
import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from liferisk._base.headers import header_key, split_unit
from liferisk._base.limits import LONGEST_TERM, Floats
from liferisk.errors import InputError
from liferisk.io.scenarios.names import TIME_NAMES
from liferisk.io.tables.cells import Cell, cell_text, quoted
from liferisk.io.written.numbers import Notation, is_number

_UNITS = {key: unit for unit, keys in TIME_NAMES.items() for key in keys.split()}
_UNITS |= {"y": "year", "m": "month", "q": "quarter"}
_PER_YEAR = {"time": 1, "date": 1, "year": 1, "quarter": 4, "month": 12}
_PREFIXED = re.compile(r"([a-z]+)[ _=]*([0-9][0-9.,]*)", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[T ]00?:00(?::00(?:\.0+)?)?(?:Z|\+00:00)?$")
_YEAR_FIRST = re.compile(r"([0-9]{4})([-/.]?)([0-9]{1,2})\2([0-9]{1,2})")
_YEAR_AND_MONTH = re.compile(r"((?:19|2[0-3])[0-9]{2})[-/m]?(0[1-9]|1[0-2])")
_YEAR_LAST = re.compile(r"([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{4})")
_NAMED_MONTH = re.compile(
    r"(?:([0-9]{1,2})[-. ]+([a-z]{3,9})|([a-z]{3,9})[. ]+([0-9]{1,2}))[-., ]+([0-9]{4})"
)
_MONTHS = "january february march april may june july august september october november december"
_CALENDAR_YEARS = range(1900, 2400)

# The file, row and column of the label at a position.
Place = Callable[[int], str]


@dataclass(frozen=True)
class Clock:
    """The options that say how to read times."""

    steps_per_year: int | None
    day_first: bool | None

    def years(
        self, labels: Sequence[Cell], header: str, notation: Notation, place: Place
    ) -> Floats:
        """The time of each label. Dates and calendar years count from the first of them."""
        texts = [cell_text(label) for label in labels]
        if _date(texts[0], True) or _date(texts[0], False):
            return _years_between(self._dates(texts, place))
        counts, units = np.empty(len(labels)), {_unit_of(header)}
        for at, label in enumerate(labels):
            if (prefixed := _PREFIXED.fullmatch(texts[at])) and prefixed[1].lower() in _UNITS:
                label = prefixed[2]
                units.add(_UNITS[prefixed[1].lower()])
            try:
                counts[at] = notation.read(label)
            except InputError as error:
                hint = "A time is a number, or a date such as 2025-12-31."
                raise InputError(f"{place(at)}: {error} {hint}") from None
            if _unit_of(header) == "date" and counts[at] > _CALENDAR_YEARS.stop:
                raise InputError(f"{place(at)}: write {quoted(label)} as a date: 2025-12-31.")
            if not 0 <= counts[at] < np.inf or texts[at].endswith("%"):
                raise InputError(f"{place(at)}: {quoted(label)} must be a time of 0 or more.")
            if len(units - {"time"}) > 1:
                raise InputError(f"{place(at)}: the times must all have one unit.")
        return self._scaled(counts, next(iter(units - {"time"}), "time"), place)

    def unit(self, labels: Sequence[str], header: str) -> str:
        """What the labels count: "time" and "step" leave that open."""
        first = labels[0]
        if _date(first, True) or _date(first, False):
            return "date"
        prefixed = _PREFIXED.fullmatch(first)
        unit = _UNITS.get(prefixed[1].lower() if prefixed else "", "time")
        unit = _unit_of(header) if unit == "time" else unit
        is_calendar = re.fullmatch("[0-9]{4}", first) and int(first) in _CALENDAR_YEARS
        return "year" if unit == "time" and is_calendar else unit

    def _scaled(self, counts: Floats, unit: str, place: Place) -> Floats:
        if self.steps_per_year is not None:
            if unit in ("year", "quarter", "month") and self.steps_per_year != _PER_YEAR[unit]:
                raise InputError(
                    f"{place(0)}: the times are {unit}s, but steps_per_year is "
                    f"{self.steps_per_year}. Leave it out."
                )
            return counts / self.steps_per_year
        hint = "Say how many make a year, such as steps_per_year=12."
        if unit not in _PER_YEAR:
            raise InputError(f"{place(0)}: the length of these steps is not known. {hint}")
        if _PER_YEAR[unit] == 1 and np.isin(counts, _CALENDAR_YEARS).all():
            return counts - counts.min()
        years = counts / _PER_YEAR[unit]
        if years.max() > LONGEST_TERM:
            raise InputError(
                f"{place(int(years.argmax()))}: {years.max():g} years is more than "
                f"{LONGEST_TERM}, so these times may be steps. {hint}"
            )
        return years

    def _dates(self, texts: list[str], place: Place) -> list[datetime.date]:
        orders = (True, False) if self.day_first is None else (self.day_first,)
        tried = [[_date(text, day_first) for text in texts] for day_first in orders]
        valid = [[date for date in dates if date] for dates in tried if all(dates)]
        if not valid:
            at = min(tried, key=lambda dates: dates.count(None)).index(None)
            raise InputError(
                f"{place(at)}: {quoted(texts[at])} is not a date, or has its day and month in "
                "another order than expected. Write dates as 2025-12-31."
            )
        for at, (one, other) in enumerate(zip(valid[0], valid[-1], strict=True)):
            if one != other:
                raise InputError(
                    f"{place(at)}: {texts[at]!r} can mean {one} or {other}. "
                    "Set day_first=True for the first or day_first=False for the second."
                )
        return valid[0]


def is_time(text: str) -> bool:
    """Whether this is meant as a time, which it may still fail to be."""
    if prefixed := _PREFIXED.fullmatch(text):
        return prefixed[1].lower() in _UNITS
    return text[:1].isdigit() or is_number(text) or _date(text, True) is not None


def _unit_of(header: str) -> str:
    key, unit = split_unit(header)
    if unit:
        return _UNITS.get(header_key(unit.removeprefix("in ")), "step")
    if key in _UNITS:
        return _UNITS[key]
    # A header that only `columns` makes a time may still tell that it does not count years.
    if re.search("month|monat|mois", key):
        return "month"
    return "step" if re.search("step|period|quart|week|day", key) else "time"


def _date(text: str, day_first: bool) -> datetime.date | None:
    text = _MIDNIGHT.sub("", text).lower()
    if (parts := _YEAR_FIRST.fullmatch(text)) and (parts[2] or len(text) == 8):
        year, month, day = map(int, parts.group(1, 3, 4))
    elif parts := _YEAR_AND_MONTH.fullmatch(text):
        year, month, day = int(parts[1]), int(parts[2]), 1
    elif parts := _YEAR_LAST.fullmatch(text):
        year, month, day = map(int, parts.group(4, 3, 1) if day_first else parts.group(4, 1, 3))
    elif parts := _NAMED_MONTH.fullmatch(text):
        name, year, day = parts[2] or parts[3], int(parts[5]), int(parts[1] or parts[4])
        month = next((i for i, full in enumerate(_MONTHS.split(), 1) if full.startswith(name)), 0)
    else:
        return None
    try:
        return datetime.date(year, month, day)
    except ValueError:
        return None


def _years_between(dates: list[datetime.date]) -> Floats:
    """Whole months are exact twelfths, so that anniversaries fall on whole years."""
    today, day = min(dates), max(date.day for date in dates)
    ends = [calendar.monthrange(date.year, date.month)[1] for date in dates]
    if all(date.day == min(day, end) for date, end in zip(dates, ends, strict=True)):
        return np.array([12 * (d.year - today.year) + d.month - today.month for d in dates]) / 12
    return np.array([(date - today).days for date in dates]) / 365.25
