"""Yearly rates that may depend on the holder's age as well as on the policy year.

They are a list by policy year for each age at entry. Each such age is a branch of the behaviour, as
each key of a `ByColumn` is, so neither the engines nor the pool see an age.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from liferisk._base.dates import SAME_DATE
from liferisk._base.limits import Floats, Frozen, Integers, Keyed, Series, refuse
from liferisk.contracts.layout import Numbers
from liferisk.mortality.base import AGE

ByYear = float | tuple[float, ...]
ByYearOrAge = ByYear | Mapping[int, ByYear]
# Keys that end below this are far more likely to be policy years.
LEAST_LAST_AGE = 16


@dataclass(frozen=True)
class YearlyRates(Series):
    """One rate, one for each policy year, or a dict from ages to either. As for Keyed, a list of
    pairs stands for a dict."""

    or_one: bool = True

    def check(self, name: str, value: object) -> ByYearOrAge:
        is_pairs = isinstance(value, list) and any(isinstance(x, list) for x in value)
        if not (isinstance(value, Mapping) or is_pairs):
            return super().check(name, value)
        table = Keyed(AGE, Series(self.item, or_one=True)).check(name, value)
        if max(table) < LEAST_LAST_AGE or not all(age.is_integer() for age in table):
            allowed = f"a dict whose keys are whole ages, the last at least {LEAST_LAST_AGE}"
            refuse(name, value, allowed, "For rates by policy year, give a list.")
        return Frozen({int(age): table[age] for age in sorted(table)})


def entry_ages(age: Numbers, elapsed: Numbers) -> Integers:
    """The age last birthday at which a policy began."""
    return np.maximum(np.floor(age - elapsed + SAME_DATE), 0).astype(np.int64)


def of_one_age(rates: ByYearOrAge) -> ByYear:
    assert not isinstance(rates, Mapping), "Rates by age are valued through their branches."
    return rates


def last_age(rates: ByYearOrAge) -> int:
    """From this age on, the age no longer matters."""
    return max(rates) if isinstance(rates, Mapping) else 0


def as_matrix(rates: ByYearOrAge) -> Floats:
    """By age from 0, and by policy year. The last row and the last column go on."""
    table = rates if isinstance(rates, Mapping) else {0: rates}
    rows = [np.atleast_1d(row) for row in table.values()]
    years = np.arange(max(map(len, rows)))
    bands = np.searchsorted(list(table), np.arange(max(table) + 1), side="right") - 1
    return np.array([row[np.minimum(years, len(row) - 1)] for row in rows])[np.maximum(bands, 0)]


def by_entry_age(rates: ByYearOrAge, count: int) -> list[ByYear]:
    """For each of the first `count` ages at entry, the rates that a holder meets year by year."""
    if not isinstance(rates, Mapping):
        return [rates] * count
    matrix = as_matrix(rates)
    years = np.arange(max(matrix.shape))
    ages = np.minimum(np.arange(count)[:, None] + years, len(matrix) - 1)
    met = matrix[ages, np.minimum(years, matrix.shape[1] - 1)]
    # Without the repeats at its end, fewer policy years need to be told apart.
    lengths = 1 + ((met != met[:, -1:]) * (years + 1)).max(axis=1)
    return [tuple(row[:length]) for row, length in zip(met.tolist(), lengths, strict=True)]


def changed(rates: ByYearOrAge, change: Callable[[Floats], Floats]) -> ByYearOrAge:
    if isinstance(rates, Mapping):
        return Frozen({age: changed(row, change) for age, row in rates.items()})
    return tuple(change(np.atleast_1d(rates)).tolist())
