"""The bond prices on a path: all that a contract knows of a market's interest rates."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from liferisk._base.dates import SAME_DATE
from liferisk._base.limits import Floats
from liferisk.errors import InputError


class Quoted(NamedTuple):
    """Numbers that depend on a path's curve: `constants` less `loadings` times the rate factors.
    Or they are the rows of a `table` by path, and the one factor is the path's number."""

    constants: Floats
    loadings: Floats
    table: Floats | None = None

    @staticmethod
    def known(constants: Floats) -> "Quoted":
        return Quoted(constants, np.empty((len(constants), 0)))

    @staticmethod
    def by_path(table: Floats) -> "Quoted":
        return Quoted(np.zeros(len(table)), np.zeros((len(table), 1)), table)

    def on(self, factors: Floats) -> Floats:
        """By quote and path, from `factors` by factor and path."""
        if self.table is not None:
            return self.table[:, factors[0].astype(np.int64)]
        return self.constants[:, None] - np.einsum("qf,fp->qp", self.loadings, factors)

    def divided(self, divisor: float) -> "Quoted":
        table = None if self.table is None else self.table / divisor
        return Quoted(self.constants / divisor, self.loadings / divisor, table)


@dataclass(frozen=True)
class PathCurves:
    """Log bond prices follow from so many `factors` of the market's paths.

    `formula` takes dates and a maturity for each, on the market's clock. No bond matures after
    `end`. Beyond `longest` years to run, prices are extrapolated. The contract's today is the
    market's `today`.
    """

    factors: int
    formula: Callable[[Floats, Floats], Quoted]
    end: float = math.inf
    longest: float = math.inf
    today: float = 0.0

    def reaches(self, maturities: Any) -> Any:
        return self.today + maturities <= self.end + SAME_DATE

    def require(self, time: float, maturity: float, reader: str) -> None:
        if not self.reaches(maturity):
            raise InputError(
                f"The scenarios end after {self.end:g} years, but {reader} needs the price of a "
                f"bond that matures after {self.today + maturity:g}."
            )
        if maturity - time > self.longest + SAME_DATE:
            raise InputError(
                f"The scenarios' bond_maturities end at {self.longest:g} years, but {reader} needs "
                f"the price of a bond with {maturity - time:g} years to run."
            )

    def log_prices(self, times: Floats | float, maturities: Floats) -> Quoted:
        """At one time, or at one for each maturity."""
        starts = np.broadcast_to(np.maximum(self.today + times, 0.0), maturities.shape)
        return self.formula(starts, self.today + maturities)

    def yields(self, times: Floats, term: float, reader: str) -> Quoted:
        """The continuous spot rate for `term` years."""
        self.require(times[-1], times[-1] + term, reader)
        return self.log_prices(times, times + term).divided(-term)

    def begun(self, years: float) -> "PathCurves":
        """On the clock of a contract that began so many years before today."""
        return replace(self, today=self.today - years)
