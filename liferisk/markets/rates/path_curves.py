"""The bond prices on a path: all that a contract knows of a market's interest rates."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from liferisk._base.limits import Floats
from liferisk.errors import InputError

_SAME_DATE = 1e-4


@dataclass(frozen=True)
class PathCurves:
    """Log bond prices are linear in the first so many `factors` of the market's paths.

    `formula` takes a date and maturities, both on the market's clock, and gives what `terms` does.
    No bond matures after `end`. The contract's today is the market's `today`.
    """

    factors: int
    formula: Callable[[float, Floats], tuple[Floats, Floats]]
    end: float = math.inf
    today: float = 0.0

    def reaches(self, maturities: Any) -> Any:
        return self.today + maturities <= self.end + _SAME_DATE

    def require(self, maturity: float, reader: str) -> None:
        if not self.reaches(maturity):
            raise InputError(
                f"The scenarios end after {self.end:g} years, but {reader} needs the price of a "
                f"bond that matures after {self.today + maturity:g}."
            )

    def terms(self, time: float, maturities: Floats) -> tuple[Floats, Floats]:
        """(a, b) by maturity, where a bond's price at `time` is exp(a - b @ factors)."""
        return self.formula(self.today + time, self.today + maturities)

    def begun(self, years: float) -> "PathCurves":
        """On the clock of a contract that began so many years before today."""
        return replace(self, today=self.today - years)
