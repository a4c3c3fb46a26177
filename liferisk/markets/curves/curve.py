"""A term structure of interest rates, and the ways to build and to shift one."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import MARKET_RATE, POSITIVE, Floats, Instance, Number, Series, refuse
from liferisk.errors import InputError
from liferisk.markets.curves.smith_wilson import (
    ALPHA,
    UFR,
    Bend,
    check_count,
    fit,
    not_positive,
    through_spots,
)
from liferisk.markets.curves.swaps import FREQUENCY, bootstrap
from liferisk.markets.curves.term_structure import COMPOUNDING, TermStructure

MATURITIES = Series(Number(0, 1000, above_low=True))
RATES = Series(MARKET_RATE)
_SHIFT = Number(-0.2, 0.2, fraction=True)


def by_maturity(
    maturities: object, values: object, name: str = "rate", limit: Series = RATES
) -> tuple[Floats, Floats]:
    """Rising maturities and one value for each. The values' argument is the plural of `name`."""
    times, numbers = MATURITIES.check("maturities", maturities), limit.check(f"{name}s", values)
    if len(times) != len(numbers):
        raise InputError(
            f"There are {len(times)} maturities and {len(numbers)} {name}s, "
            f"but each maturity needs one {name}."
        )
    for earlier, later in pairwise(times):
        if later <= earlier:
            raise InputError(f"maturities must rise, but {later:g} follows {earlier:g}.")
    return np.array(times), np.array(numbers)


def _slope_after(t: Floats, times: Floats, slopes: Floats) -> Floats:
    """Of a broken line with corners at `times`, which has one slope more than corners."""
    return slopes[np.searchsorted(times, t, side="right")]


@dataclass(frozen=True, kw_only=True, repr=False)
class Curve(TermStructure):
    """Discount factors by maturity, from continuously compounded spot `rates`.

    The forward rate is constant between two maturities, and stays at its last level beyond them.
    """

    maturities: Annotated[tuple[float, ...], MATURITIES]
    rates: Annotated[tuple[float, ...], RATES]

    def _validate(self) -> None:
        by_maturity(self.maturities, self.rates)

    @staticmethod
    def from_spots(maturities: ArrayLike, rates: ArrayLike, compounding: str = "annual") -> "Curve":
        """The curve through spot rates that compound "annual" or "continuous"."""
        times, spots = by_maturity(maturities, rates)
        if COMPOUNDING.check("compounding", compounding) == "annual":
            spots = np.log1p(spots)
        return Curve(maturities=tuple(times), rates=tuple(spots))

    @staticmethod
    def from_discounts(maturities: ArrayLike, discounts: ArrayLike) -> "Curve":
        """The curve through today's prices of 1, log-linear between them."""
        times, prices = by_maturity(maturities, discounts, "discount", Series(POSITIVE))
        spots = -np.log(prices) / times
        for i in np.flatnonzero((spots < MARKET_RATE.low) | (spots > MARKET_RATE.high)):
            allowed = (
                f"the price of 1 paid in {times[i]:g} years, at a rate from {MARKET_RATE.low:g} "
                f"to {MARKET_RATE.high:g}"
            )
            refuse(f"discounts[{i}]", prices[i], allowed)
        return Curve(maturities=tuple(times), rates=tuple(spots))

    @staticmethod
    def from_swaps(maturities: ArrayLike, rates: ArrayLike, frequency: int = 1) -> "Curve":
        """The curve on which swaps that pay `frequency` times a year have these par rates."""
        times, quotes = by_maturity(maturities, rates)
        spots = bootstrap(times, quotes, FREQUENCY.check("frequency", frequency))
        return Curve(maturities=tuple(times), rates=tuple(spots))

    @staticmethod
    def smith_wilson(
        maturities: ArrayLike,
        rates: ArrayLike,
        *,
        ufr: float,
        alpha: float | None = None,
        instrument: str = "zero",
        convergence_point: float | None = None,
        frequency: int = 1,
        compounding: str = "annual",
    ) -> "SmithWilsonCurve":
        """The smooth curve through "zero" or par "swap" rates whose forward rate tends to `ufr`.

        `ufr` compounds annually. With no `alpha`, EIOPA's rule finds it: the lowest from 0.05 that
        brings the forward intensity within 1 bp of its limit at `convergence_point`, by default 40
        years after the last maturity and at least 60. `frequency` is the swaps' payments a year,
        and `compounding` that of zero rates.
        """
        times, quotes = by_maturity(maturities, rates)
        ufr = UFR.check("ufr", ufr)
        bend = fit(times, quotes, ufr, alpha, instrument, convergence_point, frequency, compounding)
        return from_weights(bend.dates, bend.weights, ufr, bend.alpha)

    def shifted(self, shift: ArrayLike, maturities: ArrayLike | None = None) -> "Curve":
        """This curve with `shift` added to its continuously compounded spot rates.

        With `maturities` there is a shift for each, linear between them and flat outside them.
        """
        if maturities is None:
            if np.iterable(shift) and not isinstance(shift, str):
                refuse("shift", shift, "one number, unless maturities are given too")
            shift, maturities = [_SHIFT.check("shift", shift)] * len(self.rates), self.maturities
        times, shifts = by_maturity(maturities, shift, "shift", Series(_SHIFT))
        return ShiftedCurve(base=self, maturities=tuple(times), shifts=tuple(shifts))

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        times = np.array([0.0, *self.maturities])
        return times, -times * np.array([0.0, *self.rates])

    def _log_discount(self, t: Floats) -> Floats:
        times, logs = self._nodes
        last_slope = (logs[-1] - logs[-2]) / (times[-1] - times[-2])
        return np.interp(t, times, logs) + last_slope * np.maximum(t - times[-1], 0)

    def _intensity(self, t: Floats) -> Floats:
        times, logs = self._nodes
        return -_slope_after(t, times[1:-1], np.diff(logs) / np.diff(times))

    def __repr__(self) -> str:
        if len(self.rates) <= 6:
            return f"Curve(maturities={self.maturities}, rates={self.rates})"
        return (
            f"<Curve of {len(self.rates)} maturities: {self.rates[0]:.3%} at "
            f"{self.maturities[0]:g} to {self.rates[-1]:.3%} at {self.maturities[-1]:g} years>"
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class ShiftedCurve(Curve):
    """`base`, with `shifts` added to its continuously compounded spot rates at `maturities`."""

    base: Annotated[Curve, Instance(Curve, "a Curve")]
    shifts: Annotated[tuple[float, ...], Series(_SHIFT)]

    if TYPE_CHECKING:
        rates: tuple[float, ...] = field(init=False)
    else:
        # Here the spot rates follow from the arguments. ClassVar takes them out of the fields.
        rates: ClassVar = property(
            lambda self: tuple(self.spot(self.maturities, "continuous").tolist())
        )

    def _validate(self) -> None:
        by_maturity(self.maturities, self.shifts, "shift", Series(_SHIFT))

    def _log_discount(self, t: Floats) -> Floats:
        return self.base._log_discount(t) - t * np.interp(t, self.maturities, self.shifts)

    def _intensity(self, t: Floats) -> Floats:
        times = np.array(self.maturities)
        slope = _slope_after(t, times, np.pad(np.diff(self.shifts) / np.diff(times), 1))
        return self.base._intensity(t) + np.interp(t, times, self.shifts) + t * slope

    def __repr__(self) -> str:
        if len(set(self.shifts)) == 1:
            return f"{self.base!r}.shifted({self.shifts[0]})"
        return f"{self.base!r}.shifted({self.shifts}, maturities={self.maturities})"


@dataclass(frozen=True, kw_only=True, repr=False)
class SmithWilsonCurve(Curve):
    """The smooth curve through continuously compounded spot `rates` whose forward rate tends to
    the annually compounded `ufr`, at the speed `alpha`.

    A curve that was fitted to swaps is also the one through its spot rates at their payment dates.
    """

    ufr: Annotated[float, UFR]
    alpha: Annotated[float, ALPHA]

    def _validate(self) -> None:
        super()._validate()
        times = self._nodes[0]
        check_count(times[1:])
        per_gap = max(2, 512 // len(times))
        inside = np.interp(np.arange(per_gap * len(times)) / per_gap, range(len(times)), times)
        if min(self._bend.limit, self._bend(inside).min()) <= -1:
            raise not_positive(self.ufr, self.alpha)

    @cached_property
    def _bend(self) -> Bend:
        dates = np.array(self.maturities)
        return through_spots(dates, np.array(self.rates), self.ufr, self.alpha)

    def _log_discount(self, t: Floats) -> Floats:
        return np.log1p(self._bend(t)) - math.log1p(self.ufr) * t

    def _intensity(self, t: Floats) -> Floats:
        return math.log1p(self.ufr) + self._bend.forward_gap(t)

    def __repr__(self) -> str:
        return (
            f"<Smith-Wilson curve: {self.rates[-1]:.3%} at {self.maturities[-1]:g} years, "
            f"ufr={self.ufr:g}, alpha={self.alpha:g}>"
        )


def from_weights(dates: Floats, weights: Floats, ufr: float, alpha: float) -> SmithWilsonCurve:
    """The curve of one of EIOPA's Qb vectors."""
    check_count(dates)
    with np.errstate(all="ignore"):
        spots = math.log1p(ufr) - np.log1p(Bend(dates, weights, alpha)(dates)) / dates
    if not np.all((spots >= MARKET_RATE.low) & (spots <= MARKET_RATE.high)):
        raise not_positive(ufr, alpha)
    return SmithWilsonCurve(maturities=tuple(dates), rates=tuple(spots), ufr=ufr, alpha=alpha)
