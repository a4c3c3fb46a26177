"""Calendar dates, and the years between them."""

import datetime
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats, Limit, refuse

# A missing date is NaT.
Days = NDArray[np.datetime64]
EARLIEST, LATEST = 1850, 2300


class Date(Limit):
    """It is kept as text, such as "2025-12-31"."""

    def check(self, name: str, value: Any) -> str:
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

    def day_in(month: Any) -> Days:
        last = (month + 1).astype("datetime64[D]") - 1
        return np.minimum(month.astype("datetime64[D]") + day, last)

    month = end.astype("datetime64[M]")
    month = np.where(day_in(month) > end, month - 1, month)
    since = day_in(month)
    whole = (month - first) / np.timedelta64(1, "M")
    return (whole + (end - since) / (day_in(month + 1) - since)) / 12
