"""Calendar dates, and the years between them."""

import calendar
import datetime
import re
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats, Limit, refuse

# A missing date is NaT.
Days = NDArray[np.datetime64]
EARLIEST, LATEST = 1850, 2300
# Times in scenarios are the same within so many years: about an hour, so that 0.0833 is a month.
SAME_DATE = 1e-4
_IN_A_YEAR = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years", "j", "jahr", "jahre"), 1),
    **dict.fromkeys(("m", "mo", "mth", "mths", "month", "months", "monat", "monate"), 12),
    **dict.fromkeys(("w", "wk", "week", "weeks"), 365 / 7),
    **dict.fromkeys(("d", "day", "days"), 365),
}
_PART_OF_A_LABEL = re.compile(r"([0-9]{1,5}(?:[.,][0-9]{1,9})?)\s?([a-z]+)\s?")


class Date(Limit):
    """It is kept as text, such as "2025-12-31"."""

    def check(self, name: str, value: object) -> str:
        if isinstance(value, str | datetime.date | np.datetime64):
            text = value if isinstance(value, str) else str(value)[:10]
            with suppress(ValueError):
                day = datetime.datetime.strptime(text, "%Y-%m-%d").date()
                if EARLIEST <= day.year <= LATEST:
                    return day.isoformat()
        refuse(name, value, f'a date such as "2025-12-31", from {EARLIEST} to {LATEST}')


DATE = Date()


def years_between(start: Any, end: Any) -> Floats:
    """In whole months and the part of the next, so that an anniversary gives a whole number. A
    month after 31 January is the end of February. A missing date gives NaN."""
    first = start.astype("datetime64[M]")
    day = start - first.astype("datetime64[D]")

    def day_in(month: Days) -> Days:
        last = (month + 1).astype("datetime64[D]") - 1
        return np.minimum(month.astype("datetime64[D]") + day, last)

    month = end.astype("datetime64[M]")
    month = np.where(day_in(month) > end, month - 1, month)
    since = day_in(month)
    whole = (month - first) / np.timedelta64(1, "M")
    return (whole + (end - since) / (day_in(month + 1) - since)) / 12


def years_in_label(label: str) -> float | None:
    """The years in a term such as "18M", "10Y", "1Y6M" or "2 weeks", or None for any other text,
    a bare number included."""
    text = label.strip().casefold()
    parts = _PART_OF_A_LABEL.findall(text)
    counts = [_IN_A_YEAR.get(unit, 0) for _, unit in parts]
    # Units must shorten, so that "5Y10Y", an expiry and a tenor, is not 15 years.
    if not parts or _PART_OF_A_LABEL.sub("", text) or 0 in counts or counts != sorted(set(counts)):
        return None
    return sum(float(number.replace(",", ".")) / _IN_A_YEAR[unit] for number, unit in parts)


def years_after(date: str, years: int) -> str:
    """Both dates are ISO text. In a common year, 28 February stands for the 29th."""
    year, day = int(date[:4]) + years, date[4:]
    return f"{year:04d}{'-02-28' if day == '-02-29' and not calendar.isleap(year) else day}"
