"""Where a curve came from: what a regulatory shock, or a report, needs beside its rates."""

from dataclasses import dataclass
from typing import Annotated

from liferisk._base.limits import MARKET_RATE, Instance, Maybe, Number, Series, Switch
from liferisk._base.spec import Spec
from liferisk.errors import InputError
from liferisk.markets.curves.smith_wilson import ALPHA, UFR
from liferisk.markets.curves.swaps import FREQUENCY, INSTRUMENT
from liferisk.markets.curves.term_structure import COMPOUNDING, TermStructure

YEARS = Number(0, 1000, above_low=True)
MATURITIES = Series(YEARS)
RATES = Series(MARKET_RATE)
VOLATILITY_ADJUSTMENT = Number(-0.05, 0.05, fraction=True)
_Text = Annotated[str | None, Maybe(Instance(str, "text"))]


@dataclass(frozen=True, kw_only=True)
class CurveOrigin(Spec):
    """The `quotes` that a curve was built from, or what its publisher says of it. What is not
    known is None.

    An `adjusted` curve was published as one with a volatility adjustment, and `basic` is the one
    that was published without it.
    """

    maturities: Annotated[tuple[float, ...] | None, Maybe(MATURITIES)] = None
    quotes: Annotated[tuple[float, ...] | None, Maybe(RATES)] = None
    instrument: Annotated[str | None, Maybe(INSTRUMENT)] = None
    frequency: Annotated[int | None, Maybe(FREQUENCY)] = None
    compounding: Annotated[str | None, Maybe(COMPOUNDING)] = None
    ufr: Annotated[float | None, Maybe(UFR)] = None
    alpha: Annotated[float | None, Maybe(ALPHA)] = None
    last_liquid_point: Annotated[float | None, Maybe(YEARS)] = None
    convergence_point: Annotated[float | None, Maybe(Number(0, above_low=True))] = None
    name: _Text = None
    code: _Text = None
    date: _Text = None
    adjusted: Switch = False
    basic: Annotated[TermStructure | None, Maybe(Instance(TermStructure, "a Curve"))] = None

    def _validate(self) -> None:
        if len(self.maturities or ()) != len(self.quotes or ()):
            raise InputError("A curve's origin needs one of its quotes for each of its maturities.")


def quoted(
    maturities: object, quotes: object, instrument: str, frequency: int, compounding: str = "annual"
) -> CurveOrigin:
    times, is_swap = MATURITIES.check("maturities", maturities), instrument == "swap"
    return CurveOrigin(
        maturities=times,
        quotes=RATES.check("rates", quotes),
        instrument=instrument,
        frequency=frequency if is_swap else None,
        compounding=None if is_swap else compounding,
        last_liquid_point=times[-1],
    )
