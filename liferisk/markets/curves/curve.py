"""A term structure of interest rates, and the ways to build and to shift one."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import (
    MARKET_RATE,
    POSITIVE,
    Floats,
    Instance,
    Maybe,
    Number,
    Series,
    refuse,
)
from liferisk._base.spec import limits_of
from liferisk.errors import InputError
from liferisk.markets.curves.last_liquid import (
    SPEED,
    WEIGHTS,
    Tail,
    checked_weights,
    last_liquid_rate,
)
from liferisk.markets.curves.origin import (
    MATURITIES,
    RATES,
    VOLATILITY_ADJUSTMENT,
    YEARS,
    CurveOrigin,
    quoted,
)
from liferisk.markets.curves.smith_wilson import (
    ALPHA,
    UFR,
    Bend,
    check_count,
    fit,
    not_positive,
    through_spots,
)
from liferisk.markets.curves.swaps import FREQUENCY, INSTRUMENT, bootstrap, check_conventions
from liferisk.markets.curves.term_structure import COMPOUNDING, TermStructure

CurveT = TypeVar("CurveT", bound="Curve")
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

    `volatility_adjustment` says how much of one the rates include, and `origin` where they came
    from. Neither changes a rate, or counts when curves are compared.
    """

    maturities: Annotated[tuple[float, ...], MATURITIES]
    rates: Annotated[tuple[float, ...], RATES]
    volatility_adjustment: Annotated[float, VOLATILITY_ADJUSTMENT] = field(
        default=0.0, compare=False
    )
    origin: Annotated[
        CurveOrigin | None, Maybe(Instance(CurveOrigin, "another curve's origin"))
    ] = field(default=None, compare=False)

    def _validate(self) -> None:
        by_maturity(self.maturities, self.rates)

    def replace(self: CurveT, **changes: Any) -> CurveT:
        """A copy with some arguments changed. It forgets what no longer holds of its origin."""
        changed = super().replace(**changes)
        if "origin" in changes or changed.origin is None or "origin" not in limits_of(type(self)):
            return changed
        if changed != self:
            return changed.replace(origin=None)
        if changed.volatility_adjustment != self.volatility_adjustment:
            return changed.replace(origin=changed.origin.replace(adjusted=False, basic=None))
        return changed

    @property
    def basic(self) -> "Curve":
        """This curve without its volatility adjustment: the published one if that is known, and
        otherwise the one whose annual spot rates at `maturities` are so much lower."""
        origin = self.origin or CurveOrigin()
        if isinstance(origin.basic, Curve):
            return origin.basic
        if origin.adjusted and not self.volatility_adjustment:
            raise InputError(
                "This curve includes a volatility adjustment, but its file does not show how much. "
                "State it, as in curve.replace(volatility_adjustment=0.0014)."
            )
        if not self.volatility_adjustment:
            return self
        rates = np.log1p(np.expm1(self.rates) - self.volatility_adjustment)
        kept = self.origin and origin.replace(maturities=None, quotes=None, adjusted=False)
        return self.replace(rates=rates, volatility_adjustment=0.0, origin=kept)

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
        origin = quoted(times, quotes, "swap", frequency)
        return Curve(maturities=tuple(times), rates=tuple(spots), origin=origin)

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
        origin = quoted(times, quotes, instrument, frequency, compounding).replace(
            ufr=ufr, alpha=bend.alpha, convergence_point=convergence_point
        )
        return from_weights(bend.dates, bend.weights, ufr, bend.alpha, origin)

    @staticmethod
    def last_liquid_forward(
        maturities: ArrayLike,
        rates: ArrayLike,
        *,
        ufr: float,
        weights: Mapping[float, float] | None = None,
        first_smoothing_point: float = 20,
        speed: float = 0.11,
        instrument: str = "zero",
        volatility_adjustment: float = 0,
        frequency: int = 1,
        compounding: str = "annual",
    ) -> "LastLiquidForwardCurve":
        """Solvency II's curve from 2027, through "zero" or par "swap" rates up to the
        `first_smoothing_point`. From there its forward rate tends to `ufr` at the `speed`.

        It starts from the mean of the last liquid forward rates, with `weights` by maturity. The
        `volatility_adjustment` is added to `rates`, which are without one. `frequency` is the
        swaps' payments a year, and `compounding` that of zero rates.
        """
        times, quotes = by_maturity(maturities, rates)
        return LastLiquidForwardCurve(
            maturities=tuple(times),
            quotes=tuple(quotes),
            ufr=ufr,
            weights=weights,
            first_smoothing_point=first_smoothing_point,
            speed=speed,
            instrument=instrument,
            volatility_adjustment=volatility_adjustment,
            frequency=frequency,
            compounding=compounding,
        )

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
            return f"Curve(maturities={self.maturities}, rates={self.rates}{self._adjustment_text})"
        return (
            f"<Curve of {len(self.rates)} maturities: {self.rates[0]:.3%} at "
            f"{self.maturities[0]:g} to {self.rates[-1]:.3%} at {self.maturities[-1]:g} years"
            f"{self._adjustment_text}>"
        )

    @property
    def _adjustment_text(self) -> str:
        adjustment = self.volatility_adjustment
        return f", volatility_adjustment={adjustment:g}" if adjustment else ""


def _own_spots(curve: Curve) -> tuple[float, ...]:
    return tuple(curve.spot(curve.maturities, "continuous").tolist())


@dataclass(frozen=True, kw_only=True, repr=False)
class ShiftedCurve(Curve):
    """`base`, with `shifts` added to its continuously compounded spot rates at `maturities`."""

    base: Annotated[Curve, Instance(Curve, "a Curve")]
    shifts: Annotated[tuple[float, ...], Series(_SHIFT)]

    if TYPE_CHECKING:
        rates: tuple[float, ...] = field(init=False)
        volatility_adjustment: float = field(init=False)
        origin: CurveOrigin | None = field(init=False)
    else:
        # Here these follow from the arguments. ClassVar takes them out of the fields.
        rates: ClassVar = property(_own_spots)
        volatility_adjustment: ClassVar = property(lambda self: self.base.volatility_adjustment)
        origin: ClassVar = None

    @property
    def basic(self) -> Curve:
        return self.replace(base=self.base.basic)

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
            f"ufr={self.ufr:g}, alpha={self.alpha:g}{self._adjustment_text}>"
        )


@dataclass(frozen=True, kw_only=True, repr=False)
class LastLiquidForwardCurve(Curve):
    """See Curve.last_liquid_forward, whose rates are the `quotes` here.

    A shocked curve has a quote for every year, so it must name the `previous_liquid_point`, from
    which the forward rate to the first smoothing point runs.
    """

    quotes: Annotated[tuple[float, ...], RATES]
    ufr: Annotated[float, UFR]
    weights: Annotated[Mapping[float, float] | None, Maybe(WEIGHTS)] = None
    first_smoothing_point: Annotated[float, YEARS] = 20.0
    speed: Annotated[float, SPEED] = 0.11
    instrument: Annotated[str, INSTRUMENT] = "zero"
    frequency: Annotated[int, FREQUENCY] = 1
    compounding: Annotated[str, COMPOUNDING] = "annual"
    previous_liquid_point: Annotated[float | None, Maybe(Number(0, 1000))] = None
    # This one moves the rates, so it counts when curves are compared.
    volatility_adjustment: Annotated[float, VOLATILITY_ADJUSTMENT] = 0.0

    if TYPE_CHECKING:
        rates: tuple[float, ...] = field(init=False)
        origin: CurveOrigin | None = field(init=False)
    else:
        rates: ClassVar = property(_own_spots)
        origin: ClassVar = property(lambda self: self._origin)

    def _validate(self) -> None:
        check_conventions(self.instrument, self.frequency, self.compounding)
        _ = self._tail

    @property
    def basic(self) -> Curve:
        return self.replace(volatility_adjustment=0.0)

    @property
    def last_liquid_rate(self) -> float:
        """The LLFR, continuously compounded."""
        return self._tail.first

    def _shocked(self, shock: Callable[[Floats, Floats], Floats], ufr: float) -> Curve:
        """Extrapolated again, from `shock(maturities, basic annual spot rates)`. As in EIOPA's
        example, every year up to the first smoothing point is shocked, and the quotes beyond."""
        point, before = self.first_smoothing_point, self.previous_liquid_point
        if before is None:
            before = max((term for term in self.maturities if term < point), default=0.0)
        terms = np.union1d(np.arange(1, point), self.maturities)
        return self.replace(
            maturities=terms,
            quotes=shock(terms, self._liquid.spot(terms)),
            instrument="zero",
            frequency=1,
            compounding="annual",
            previous_liquid_point=before,
            ufr=ufr,
        )

    @property
    def _origin(self) -> CurveOrigin:
        conventions = self.instrument, self.frequency, self.compounding
        return quoted(self.maturities, self.quotes, *conventions).replace(ufr=self.ufr)

    @cached_property
    def _liquid(self) -> Curve:
        """The basic curve through all quotes, those beyond the first smoothing point too."""
        times, quotes = by_maturity(self.maturities, self.quotes, "quote")
        if self.instrument == "swap":
            return Curve.from_swaps(times, quotes, self.frequency)
        return Curve.from_spots(times, quotes, self.compounding)

    @cached_property
    def _tail(self) -> Tail:
        nodes, point = self._liquid._nodes, self.first_smoothing_point
        weights = checked_weights(self.maturities, self.weights, point)
        before = self.previous_liquid_point
        first = last_liquid_rate(*nodes, weights, point, before, self.volatility_adjustment)
        return Tail(point, first, math.log1p(self.ufr), self.speed)

    def _log_discount(self, t: Floats) -> Floats:
        early = np.minimum(t, self.first_smoothing_point)
        liquid = self._liquid._log_discount(early) - math.log1p(self.volatility_adjustment) * early
        return liquid - self._tail.integral(t)

    def _intensity(self, t: Floats) -> Floats:
        liquid = self._liquid._intensity(t) + math.log1p(self.volatility_adjustment)
        return np.where(t < self.first_smoothing_point, liquid, self._tail.intensity(t))

    def __repr__(self) -> str:
        point = self.first_smoothing_point
        return (
            f"<Last-liquid-forward curve: {self.spot(point, 'continuous'):.3%} at {point:g} years, "
            f"ufr={self.ufr:g}, speed={self.speed:g}{self._adjustment_text}>"
        )


def from_weights(
    dates: Floats, weights: Floats, ufr: float, alpha: float, origin: CurveOrigin | None = None
) -> SmithWilsonCurve:
    """The curve of one of EIOPA's Qb vectors."""
    check_count(dates)
    with np.errstate(all="ignore"):
        spots = math.log1p(ufr) - np.log1p(Bend(dates, weights, alpha)(dates)) / dates
    if not np.all((spots >= MARKET_RATE.low) & (spots <= MARKET_RATE.high)):
        raise not_positive(ufr, alpha)
    return SmithWilsonCurve(
        maturities=tuple(dates), rates=tuple(spots), ufr=ufr, alpha=alpha, origin=origin
    )
