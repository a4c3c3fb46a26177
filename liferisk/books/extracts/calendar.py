"""A policy's dates to its term, the years that are gone and the holder's age."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from liferisk._base.dates import Days, years_between
from liferisk._base.limits import Floats
from liferisk.books.templates.headers import BIRTH_DATE, ISSUE_DATE, MATURITY_DATE
from liferisk.books.templates.stores import Mask

# A term within half a month of a whole number of years is that number.
_NEARLY_WHOLE = 1 / 24


@dataclass(frozen=True, eq=False)
class Calendar:
    """A date that is not given is NaT, and what follows from it is NaN."""

    today: np.datetime64
    issue: Days
    maturity: Days
    birth: Days

    def faults(self) -> Iterator[tuple[str, Mask, str]]:
        """The column, the rows, and what is wrong with them."""
        today = f"the valuation date, {self.today}"
        is_reversed, is_unborn = self.maturity <= self.issue, self.birth > self.today
        yield (
            ISSUE_DATE,
            self.issue > self.today,
            f"is after {today}: the policy is not yet issued.",
        )
        yield MATURITY_DATE, is_reversed, "is not after the date of issue."
        has_matured = (self.maturity <= self.today) & ~is_reversed
        yield MATURITY_DATE, has_matured, f"is not after {today}: the policy has matured."
        yield BIRTH_DATE, is_unborn, f"is after {today}."
        yield BIRTH_DATE, (self.birth > self.issue) & ~is_unborn, "is after the date of issue."

    @cached_property
    def _length(self) -> Floats:
        return years_between(self.issue, self.maturity)

    @cached_property
    def term(self) -> Floats:
        """A broken year counts as a whole one."""
        return np.maximum(np.ceil(self._length - _NEARLY_WHOLE), 1)

    @cached_property
    def is_broken(self) -> Mask:
        return self.term - self._length > _NEARLY_WHOLE

    @cached_property
    def gone(self) -> Floats:
        """If the term is broken, the short year is the first: anniversaries are the maturity's."""
        gone, broken = years_between(self.issue, self.today), self.is_broken
        gone[broken] = self.term[broken] - years_between(self.today, self.maturity[broken])
        return gone

    def policy_years_to(self, days: Days) -> Floats:
        """From the start of the first policy year, on the same anniversaries as `gone`."""
        years, broken = years_between(self.issue, days), self.is_broken
        years[broken] = self.term[broken] - years_between(days[broken], self.maturity[broken])
        return years

    def elapsed(self, steps_per_year: int, term: Floats) -> Floats:
        """To the nearest step before maturity. `term` is the contracts', which the dates may not
        have given."""
        steps = np.floor(self.gone * steps_per_year + 0.5)
        if steps_per_year > 1:
            steps = np.minimum(steps, (np.floor(self.gone) + 1) * steps_per_year - 1)
        is_in_force = (self.gone < term) | (self.maturity > self.today)
        last = np.where(is_in_force, term * steps_per_year - 1, np.inf)
        return np.minimum(steps, last) / steps_per_year

    @cached_property
    def age(self) -> Floats:
        return years_between(self.birth, self.today)

    @cached_property
    def entry_age(self) -> Floats:
        """Exact. A short first year counts in full, and so began before the issue."""
        by_dates = np.where(
            self.is_broken, self.age - self.gone, years_between(self.birth, self.issue)
        )
        return np.maximum(by_dates, 0)
