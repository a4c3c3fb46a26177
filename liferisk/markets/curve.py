"""A term structure of interest rates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from liferisk._limits import MARKET_RATE, Choice, Floats, Number, Series, finite_array
from liferisk._spec import Spec
from liferisk.errors import InputError

MATURITIES = Series(Number(0, 1000, above_low=True))
RATES = Series(MARKET_RATE)
COMPOUNDING = Choice(("annual", "continuous"))


@dataclass(frozen=True, kw_only=True, repr=False)
class Curve(Spec):
    """Discount factors by maturity, from continuously compounded spot `rates`.

    The forward rate is constant between two maturities, and stays at its last level beyond them.
    """

    maturities: Annotated[tuple[float, ...], MATURITIES]
    rates: Annotated[tuple[float, ...], RATES]

    def _validate(self) -> None:
        if len(self.maturities) != len(self.rates):
            raise InputError(
                f"There are {len(self.maturities)} maturities and {len(self.rates)} rates, "
                "but each maturity needs one rate."
            )
        for earlier, later in zip(self.maturities, self.maturities[1:], strict=False):
            if later <= earlier:
                raise InputError(f"maturities must rise, but {later:g} follows {earlier:g}.")

    @staticmethod
    def from_spots(maturities: ArrayLike, rates: ArrayLike, compounding: str = "annual") -> "Curve":
        """The curve through spot rates that compound "annual" or "continuous"."""
        spots = RATES.check("rates", rates)
        if COMPOUNDING.check("compounding", compounding) == "annual":
            spots = np.log1p(spots)
        return Curve(maturities=MATURITIES.check("maturities", maturities), rates=spots)

    def discount(self, t: ArrayLike) -> Any:
        """Today's price of 1 paid in `t` years; `t` is a number or an array."""
        return np.exp(self._log_discount(finite_array("t", t, low=0)))

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        times = np.array([0.0, *self.maturities])
        return times, -times * np.array([0.0, *self.rates])

    def _log_discount(self, t: Floats) -> Floats:
        times, logs = self._nodes
        last_slope = (logs[-1] - logs[-2]) / (times[-1] - times[-2])
        return np.interp(t, times, logs) + last_slope * np.maximum(t - times[-1], 0)

    def __repr__(self) -> str:
        if len(self.rates) <= 6:
            return f"Curve(maturities={self.maturities}, rates={self.rates})"
        return (
            f"<Curve of {len(self.rates)} maturities: {self.rates[0]:.3%} at "
            f"{self.maturities[0]:g} to {self.rates[-1]:.3%} at {self.maturities[-1]:g} years>"
        )
