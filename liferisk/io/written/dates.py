"""Dates as people write them and as spreadsheets store them."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from liferisk._base.dates import EARLIEST, LATEST, Days
from liferisk._base.headers import without_accents
from liferisk.books.templates.cells import CellReader, Columns, shortened
from liferisk.books.templates.stores import Mask, as_cells
from liferisk.errors import InputError, question

_TIME = r"(?:[t ,]+\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|[-+]\d\d:?\d\d)?)?"
_PART = r"(\d{1,4}|[a-z]{3,10})(?:(?<=\d)(?:st|nd|rd|th|er))?"
_GAP = r"([-/., ]{1,2}| de |[年月]|(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d))"
_WRITTEN = re.compile(
    rf"(?:[a-z]{{2,10}}\.?, )?{_PART}{_GAP}{_PART}{_GAP}{_PART}[.日]?{_TIME}", re.ASCII
)
_NUMBER = re.compile(r"(\d{1,8})(?:[.,]\d+)?", re.ASCII)
_NAMES = (
    "january januar janner janvier gennaio enero januari",
    "february februar fevrier febbraio febrero februari",
    "march marz mrz maerz mars marzo maart mrt",
    "april avril aprile abril",
    "may mai maggio mayo mei maj",
    "june juni juin giugno junio",
    "july juli juillet luglio julio",
    "august aout agosto augustus",
    "september septembre settembre septiembre",
    "october oktober octobre ottobre octubre",
    "november novembre noviembre",
    "december dezember decembre dicembre diciembre",
)
# By each beginning of a name. "jui" may be June or July.
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_EPOCH = datetime.date(1970, 1, 1).toordinal()
# Spreadsheets count days from here, if the date is after February 1900.
_SERIAL_ZERO = datetime.date(1899, 12, 30).toordinal()
_SERIALS = range(61, datetime.date(LATEST, 12, 31).toordinal() - _SERIAL_ZERO)
# Systems write a day of these years for a contract that has no end.
_ENDLESS_YEARS = ("2999", "9999")
_ENDLESS_SERIAL = datetime.date.max.toordinal() - _SERIAL_ZERO
_NO_DAY = np.iinfo(np.int64).min


class _Reading(NamedTuple):
    """Days from 1970 with the day first, and with the month first. One may be None. The `mark`
    between them is "" if the cell leaves no doubt about their order."""

    day_first: int | None
    month_first: int | None
    mark: str = ""


def read_dates(
    table: Columns, positions: Sequence[int], reader: CellReader, day_first: bool | None
) -> tuple[list[Days], Mask]:
    """The columns, with NaT where a cell is empty or bad, and the rows that became problems.

    Unless `day_first` is given, the order of day and month is what a column's own dates show, or
    else what the others with the same mark agree on.
    """
    columns = [as_cells(table.columns[at]).coded() for at in positions]
    readings = [[_tried(cell, reader) for cell in column.choices] for column in columns]
    shown = list(map(_orders_shown, readings))
    found, is_bad = [], np.zeros(len(table.row_numbers), dtype=bool)
    for at, column, read, own in zip(positions, columns, readings, shown, strict=True):
        orders = _agreed(shown) | own
        days, faults = np.full(len(read), _NO_DAY), {}
        for code, reading in enumerate(read):
            if isinstance(reading, _Reading):
                order = orders.get(reading.mark) if day_first is None else day_first
                if order is None and reading.day_first != reading.month_first:
                    _ask_for_order(table, at, column.choices[code], column.codes == code)
                if (day := reading.day_first if order else reading.month_first) is not None:
                    days[code] = day
                    continue
                first = "day" if order else "month"
                faults[code] = (
                    f"{shortened(column.choices[code])} is no date with the {first} first."
                )
            elif reading is not None:
                faults[code] = reading
        for row in np.flatnonzero(np.isin(column.codes, list(faults))).tolist():
            table.problems.add(table.row_numbers[row], table.headers[at], faults[column.codes[row]])
            is_bad[row] = True
        found.append(days[column.codes].view("datetime64[D]"))
    return found, is_bad


def possible_dates(text: str) -> tuple[str | None, str | None] | None:
    """As in 2025-12-31, with the day first and with the month first. None if it is no date,
    or stands for no end, as 9999-12-31 does."""
    try:
        days = _reading(text)[:2]
    except InputError:
        return None
    first, second = (None if day is None else str(np.datetime64(day, "D")) for day in days)
    return None if (first or second or "").startswith(_ENDLESS_YEARS) else (first, second)


def dates_in_one_order(
    texts: Sequence[str], day_first: bool | None, place: Callable[[int], str]
) -> list[str]:
    """As in 2025-12-31. Unless `day_first` is given, the order is the only one that fits them all.
    `place` says where the text at a position stands."""
    both = [possible_dates(text) or (None, None) for text in texts]
    orders = (0, 1) if day_first is None else (0 if day_first else 1,)
    tried = [[dates[order] or "" for dates in both] for order in orders]
    best = min(tried, key=lambda dates: dates.count(""))
    if "" in best:
        at = best.index("")
        raise InputError(
            f"{place(at)}: {shortened(texts[at])} is not a date, or has its day and month in "
            "another order than expected. Write dates as 2025-12-31."
        )
    if all(map(all, tried)) and tried[0] != tried[-1]:
        at = next(at for at, (one, other) in enumerate(both) if one != other)
        doubt = f"{place(at)}: {texts[at]!r} can mean {' or '.join(map(str, both[at]))}. Set"
        raise question(doubt, "day_first", (True, False))
    return best


def _orders_shown(readings: Sequence[Any]) -> dict[str, bool]:
    """By mark, whether most of the dates that can be read one way only have the day first."""
    votes = Counter(
        (each.mark, each.month_first is None)
        for each in readings
        if isinstance(each, _Reading) and None in each
    )
    return dict(vote for vote, _ in reversed(votes.most_common()))


def _agreed(shown: Sequence[dict[str, bool]]) -> dict[str, bool]:
    pairs = {pair for orders in shown for pair in orders.items()}
    return {mark: order for mark, order in pairs if (mark, not order) not in pairs}


def _ask_for_order(table: Columns, at: int, cell: str, rows: Mask) -> None:
    table.problems.add(
        table.row_numbers[int(rows.argmax())],
        table.headers[at],
        question(
            f"{shortened(cell)} may have the day or the month first, and no other date settles it. "
            "Set",
            "day_first",
            (True, False),
        ),
    )
    table.problems.raise_any()


def _tried(cell: object, reader: CellReader) -> _Reading | str | None:
    """None for an empty cell, and the fault for a bad one."""
    try:
        return _reading(text) if (text := reader.text(cell)) else None
    except InputError as error:
        return str(error)


def _reading(text: str) -> _Reading:
    plain = _plain(text[:100])
    found: _Reading | None = None
    if number := _NUMBER.fullmatch(plain):
        day = _of_number(int(number[1]), text)
        found = _Reading(day, day)
    elif parts := _WRITTEN.fullmatch(plain):
        found = _of_parts(parts[1], parts[3], parts[5], parts[2], text)
    if found is None:
        raise InputError(f"{shortened(text)} is not a date. Write it as in 2025-12-31.")
    if found.day_first is None and found.month_first is None:
        raise InputError(f"{shortened(text)} is no day of the years {EARLIEST} to {LATEST}.")
    return found


def _plain(text: str) -> str:
    """In lower case and without accents."""
    if text.isascii():
        return text.lower()
    return without_accents(re.sub("[\u2010-\u2015\u2212]", "-", text)).lower()


def _of_number(number: int, text: str) -> int | None:
    if EARLIEST <= number <= LATEST:
        raise InputError(f"{shortened(text)} seems to be a year. Write the whole date.")
    if number in _SERIALS or number == _ENDLESS_SERIAL:
        return _SERIAL_ZERO + number - _EPOCH
    return _day(number // 10_000, number // 100 % 100, number % 100)


def _of_parts(first: str, second: str, third: str, mark: str, text: str) -> _Reading | None:
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif first.isdigit():
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    if not (year.isdigit() and day.isdigit() and (month.isdigit() or month in _MONTHS)):
        return None
    if len(year) < 4:
        raise InputError(f"{shortened(text)} does not show its century. Write the year in full.")
    found = _day(int(year), _MONTHS.get(month) or int(month), int(day))
    if year is first or not month.isdigit():
        return _Reading(found, found)
    return _Reading(found, _day(int(year), int(day), int(month)), mark)


def _day(year: int, month: int, day: int) -> int | None:
    if month > 12 or not (EARLIEST <= year <= LATEST or str(year) in _ENDLESS_YEARS):
        return None
    try:
        return datetime.date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        return None
