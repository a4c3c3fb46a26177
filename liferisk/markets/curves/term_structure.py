"""Discount factors, spot rates and forward rates, for any shape of curve."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import Choice, Floats, finite_array, refuse
from liferisk._base.spec import Spec

COMPOUNDING = Choice(("annual", "continuous"))
# Over a shorter span, a difference of discount factors is mostly rounding.
_INSTANT = 1e-7


@dataclass(frozen=True, repr=False)
class TermStructure(Spec):
    def discount(self, t: ArrayLike) -> Any:
        """Today's price of 1 paid in `t` years; `t` is a number or an array."""
        return np.exp(self._log_discount(finite_array("t", t, low=0)))

    def spot(self, t: ArrayLike, compounding: str = "annual") -> Any:
        """The rate from today to `t` years, compounded "annual" or "continuous"."""
        return self.forward(0.0, finite_array("t", t, low=0), compounding)

    def forward(
        self, start: ArrayLike, end: ArrayLike | None = None, compounding: str = "annual"
    ) -> Any:
        """The rate from `start` to `end` years; with no `end`, for the instant after `start`."""
        COMPOUNDING.check("compounding", compounding)
        starts = finite_array("start", start, low=0)
        ends = starts if end is None else finite_array("end", end, low=0)
        try:
            spans = ends - starts
        except ValueError:
            refuse("end", end, f"a number, or an array of the shape of start, {starts.shape}")
        if np.any(spans < 0):
            refuse("end", end, "no earlier than start")
        rates = (self._log_discount(starts) - self._log_discount(ends)) / np.maximum(
            spans, _INSTANT
        )
        if np.any(spans < _INSTANT):
            rates = np.where(spans < _INSTANT, self._intensity(starts), rates)
        return np.expm1(rates) if compounding == "annual" else rates[()]

    def _log_discount(self, t: Floats) -> Floats:
        raise NotImplementedError

    def _intensity(self, t: Floats) -> Floats:
        """The continuously compounded forward rate for the instant after t."""
        raise NotImplementedError
