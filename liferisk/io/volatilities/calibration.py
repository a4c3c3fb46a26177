"""Rate models fitted to swaptions, whose quotes come in arrays or in a file."""

import os
from typing import Any

from numpy.typing import ArrayLike

from liferisk._base.limits import Maybe, refuse
from liferisk.errors import InputError
from liferisk.io.files import FilePath
from liferisk.io.volatilities.reader import read_volatilities
from liferisk.markets.calibration.family import Fixed
from liferisk.markets.calibration.result import accept
from liferisk.markets.calibration.surface import CONVENTION, surface_of
from liferisk.markets.calibration.swaption_result import SwaptionCalibration
from liferisk.markets.calibration.swaptions import fit_swaptions
from liferisk.markets.curves.curve import Curve
from liferisk.markets.curves.swaps import FREQUENCY
from liferisk.markets.rates.cir import CIRPlusPlus
from liferisk.markets.rates.gaussian import HullWhite
from liferisk.markets.rates.two_factor import G2PlusPlus

Model = HullWhite | G2PlusPlus | CIRPlusPlus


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
        for name, value in layout.items():
            if value is not None:
                refuse(name, value, "left out unless the volatilities are in a file")
    convention = convention or "normal"
    surface = surface_of(expiries, tenors, volatilities, weights, strikes, convention, frequency)
    fit, trouble = fit_swaptions(model, surface, curve, convention, shift, frequency, fixed)
    accept(trouble)
    return fit


def _from_one(name: str, given: Any, in_file: Any) -> Any:
    if given is not None and in_file is not None:
        refuse(name, given, "left out, since the file has its own")
    return given if in_file is None else in_file
