"""How much time lies between two runs, and the insurer that was expected after it."""

from concurrent.futures import Executor

import numpy as np

from liferisk._base.dates import years_between
from liferisk._base.limits import Floats
from liferisk._base.spec import unchecked
from liferisk.analysis.board.insurer import Insurer
from liferisk.analysis.board.rolling import rolled
from liferisk.analysis.solvency.boundaries import within_boundaries
from liferisk.books.matching import Matching
from liferisk.books.policies import Policies
from liferisk.books.protocols import Columnar
from liferisk.company.rolling import Descent
from liferisk.errors import InputError
from liferisk.markets.rolling import Path

# In years. Closes that are a few days short of a whole year apart, or beyond it, are a year apart.
FEW_DAYS = 0.011


def _numbers(book: Policies, name: str) -> Floats:
    """By policy, its argument of that name, or NaN."""
    numbers = np.full(len(book), np.nan)
    for part in Columnar(book).parts:
        cells = part.column(name).tolist()
        numbers[part.positions] = [x if isinstance(x, int | float) else np.nan for x in cells]
    return numbers


def _aged_by(before: Policies, after: Policies, name: str) -> float:
    """What more than half of the policies that stayed have added to that argument, if any."""
    matching = Matching(before, after)
    gaps = _numbers(after, name)[matching.new] - _numbers(before, name)[matching.old]
    if not len(gaps := gaps[np.isfinite(gaps)]):
        return 0.0
    usual = float(np.median(gaps))
    return usual if np.mean(np.abs(gaps - usual) < FEW_DAYS) > 0.5 else 0.0


def years_apart(before: Policies, after: Policies) -> tuple[float, list[str]]:
    """With notes. It is 0 where nothing can be unwound."""
    first, last, notes = before.valuation_date, after.valuation_date, []
    if first and last:
        years = float(years_between(np.datetime64(first), np.datetime64(last)))
    elif years := _aged_by(before, after, "elapsed") or _aged_by(before, after, "age"):
        notes = [
            "A run has no valuation date, so the years between them are those by which most "
            f"policies have aged: {years:.3g}."
        ]
    if years < 0:
        return 0.0, [
            "The second run is the earlier one, so nothing unwinds, and the passing of time is in "
            "the other steps. Give the earlier run first."
        ]
    if years > 0.5 and abs(years - round(years)) < FEW_DAYS:
        years = float(round(years))
    return years, notes


def unwound(insurer: Insurer, years: int, executor: Executor | None) -> tuple[Insurer, Descent]:
    """A year at a time, as a plan goes. New rules are a step of their own."""
    descent, rules = Descent.of(insurer.company), insurer.basis.rules
    for _ in range(years):
        later = rolled(insurer, Path(insurer.company.market, 1), executor)
        company, basis = later.insurer.company, later.insurer.basis
        if not len(company.book):
            raise InputError("None of its policies lasts that long.")
        insurer = Insurer(within_boundaries(company)[0], unchecked(basis, {"rules": rules}))
        descent = descent.then(later.descent)
    return insurer, descent
