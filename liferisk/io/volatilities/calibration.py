"""Models fitted to swaptions and to options, whose quotes come in arrays or in a file."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import POSITIVE, Maybe, Number, finite_array, refuse
from liferisk.errors import InputError
from liferisk.io.files import FilePath
from liferisk.io.volatilities.options import read_option_volatilities, require_near_the_money
from liferisk.io.volatilities.reader import read_volatilities
from liferisk.markets.calibration.family import Fixed
from liferisk.markets.calibration.options import fit_options
from liferisk.markets.calibration.result import Calibration, accept
from liferisk.markets.calibration.surface import CONVENTION, surface_of
from liferisk.markets.calibration.swaption_result import SwaptionCalibration
from liferisk.markets.calibration.swaptions import fit_swaptions
from liferisk.markets.curves.curve import Curve
from liferisk.markets.curves.swaps import FREQUENCY
from liferisk.markets.funds.base import SingleFund
from liferisk.markets.funds.options import OptionQuote
from liferisk.markets.rates.base import RateModel
from liferisk.markets.rates.cir import CIRPlusPlus
from liferisk.markets.rates.gaussian import HullWhite
from liferisk.markets.rates.two_factor import G2PlusPlus
from liferisk.measures import MeanCorrecting, Measure

Model = HullWhite | G2PlusPlus | CIRPlusPlus
_MEAN_CORRECTING = MeanCorrecting()


def calibrate_to_swaptions(
    model: Model | type[Model],
    expiries: ArrayLike | FilePath | None = None,
    tenors: ArrayLike | None = None,
    volatilities: ArrayLike | FilePath | None = None,
    *,
    curve: Curve | None = None,
    convention: str | None = None,
    shift: float = 0.0,
    strikes: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    frequency: int = 1,
    fixed: Fixed = (),
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    unit: str | None = None,
    expiries_in: str | None = None,
) -> SwaptionCalibration:
    """The HullWhite, G2PlusPlus or CIRPlusPlus `model` nearest to the volatilities of swaptions.

    `model` is an instance to start from, or a class, which needs `curve`. `volatilities` has one
    item for each of `expiries` and `tenors`, or is a matrix by expiry and tenor. Those are years,
    or labels such as "18M". The path of a file takes the place of all three. Its `unit` may be
    "bp" or "percent", and a matrix in it has its `expiries_in` "rows" or "columns".

    The volatilities are "normal", or "black", of the rate plus `shift`. By default they are what
    the file says, or else normal. The swaptions are at the money unless there are `strikes`.
    `weights` multiply the squared errors. `fixed` holds parameters: names of the instance's, or a
    dict of values.
    """
    convention = Maybe(CONVENTION).check("convention", convention)
    frequency = FREQUENCY.check("frequency", frequency)
    layout = {"sheet": sheet, "decimal": decimal, "delimiter": delimiter, "encoding": encoding}
    layout |= {"unit": unit, "expiries_in": expiries_in}
    if isinstance(expiries, str | os.PathLike) and tenors is None and volatilities is None:
        expiries, volatilities = None, expiries
    if isinstance(volatilities, str | os.PathLike):
        quotes = read_volatilities(volatilities, convention=convention, **layout)
        expiries = _from_one("expiries", expiries, quotes.expiries)
        tenors = _from_one("tenors", tenors, quotes.tenors)
        weights = _from_one("weights", weights, quotes.weights)
        strikes = _from_one("strikes", strikes, quotes.strikes)
        volatilities, convention = quotes.volatilities, quotes.kind
    elif expiries is None or tenors is None or volatilities is None:
        raise InputError("Give expiries, tenors and volatilities, or the path of a file of them.")
    else:
        _left_out(layout, "left out unless the volatilities are in a file")
    convention = convention or "normal"
    surface = surface_of(expiries, tenors, volatilities, weights, strikes, convention, frequency)
    fit, trouble = fit_swaptions(model, surface, curve, convention, shift, frequency, fixed)
    accept(trouble)
    return fit


def calibrate_to_options(
    model: SingleFund | type[SingleFund],
    quotes: Sequence[OptionQuote] | FilePath | None = None,
    *,
    rates: float | Curve | RateModel,
    correlation: float = 0.0,
    measure: Measure = _MEAN_CORRECTING,
    fixed: Fixed = (),
    maturities: ArrayLike | None = None,
    strikes: ArrayLike | None = None,
    volatilities: ArrayLike | None = None,
    spot: float | None = None,
    dividend_yield: float = 0.0,
    unit: str | None = None,
    maturities_in: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> Calibration:
    """The fund `model` whose implied volatilities are nearest to those of `quotes`.

    `model` is a class, or an instance to start from. `rates`, `correlation` and `measure` are
    those of the Market that prices the options. `fixed` holds parameters: names of the instance's,
    or a dict of values. The real-world `drift` is kept, never fitted. A Heston has jumps if the
    instance has them, or if `fixed` holds one of their arguments.

    `quotes` may be the path of a file of implied volatilities. Its `unit` may be "percent", and a
    matrix in it has its `maturities_in` "rows" or "columns". Or else `volatilities` has one item
    for each of `maturities` and `strikes`, or is a matrix by maturity and strike. In both, strikes
    are shares of today's price, or amounts if that `spot` is given. Options on an index that pays
    out its dividends need their continuous `dividend_yield`, since a fund keeps its own.
    """
    layout = {"sheet": sheet, "decimal": decimal, "delimiter": delimiter, "encoding": encoding}
    layout |= {"unit": unit, "maturities_in": maturities_in}
    arrays = {"maturities": maturities, "strikes": strikes, "volatilities": volatilities}
    paid_out = Number(0, 0.2, fraction=True).check("dividend_yield", dividend_yield)
    if quotes is not None:
        _left_out(arrays, "left out if there are quotes")
    if isinstance(quotes, str | os.PathLike):
        quotes = _quotes(*read_option_volatilities(quotes, spot=spot, **layout), 1.0, paid_out)
    else:
        _left_out(layout, "left out unless the volatilities are in a file")
        if quotes is not None:
            given = {"spot": spot, "dividend_yield": paid_out or None}
            _left_out(given, "left out, since an OptionQuote is on the fund itself, worth 1")
        elif maturities is None or strikes is None or volatilities is None:
            raise InputError(
                "Give quotes, the path of a file, or maturities, strikes and volatilities."
            )
        else:
            price = Maybe(POSITIVE).check("spot", spot) or 1.0
            quotes = _quotes(maturities, strikes, volatilities, price, paid_out)
    fit, trouble = fit_options(model, quotes, rates, correlation, measure, fixed)
    accept(trouble)
    return fit


def _left_out(arguments: Mapping[str, object], allowed: str) -> None:
    for name, value in arguments.items():
        if value is not None:
            refuse(name, value, allowed)


def _quotes(
    maturities: ArrayLike, strikes: ArrayLike, volatilities: ArrayLike, spot: float, paid_out: float
) -> list[OptionQuote]:
    """On the fund that reinvests the dividends."""
    terms, shares = finite_array("maturities", maturities), finite_array("strikes", strikes) / spot
    quoted = finite_array("volatilities", volatilities)
    if terms.ndim == shares.ndim == 1 and quoted.shape == (len(terms), len(shares)):
        terms, shares = np.meshgrid(terms, shares, indexing="ij")
    if not terms.shape == shares.shape == quoted.shape or not quoted.size:
        raise InputError(
            f"maturities, strikes and volatilities have the shapes {terms.shape}, {shares.shape} "
            f"and {quoted.shape}. Give one of each for every option, or a matrix of volatilities "
            "with a row for each maturity and a column for each strike."
        )
    require_near_the_money(shares)
    options = zip(terms.flat, (shares * np.exp(paid_out * terms)).flat, quoted.flat, strict=True)
    return [
        OptionQuote(maturity=term, strike=strike, kind="put", volatility=volatility)
        for term, strike, volatility in options
    ]


def _from_one(name: str, given: Any, in_file: Any) -> Any:
    if given is not None and in_file is not None:
        refuse(name, given, "left out, since the file has its own")
    return given if in_file is None else in_file
