"""Calibration to swaptions against QuantLib's: the time, and the error in normal volatility.

The surfaces are a made-up one and those in ../shared/data/swaptions, if they are there. Those come
with no curve, so each has a made-up curve at about the level of its date.
"""

from harness import Row, agree, race, report  # isort: skip
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import QuantLib as ql

import liferisk as lr
from liferisk.io.volatilities.reader import read_volatilities

SHARED = Path(__file__).parents[2] / "shared" / "data" / "swaptions"
MATURITIES = [1, 5, 10, 20, 30, 60]
LOW = lr.Curve.from_spots(MATURITIES, [-0.003, 0.0, 0.006, 0.011, 0.011, 0.01])
HIGH = lr.Curve.from_spots(MATURITIES, [0.02, 0.023, 0.027, 0.029, 0.029, 0.026])
# Every month is a twelfth of a year, as in liferisk.
TODAY, COUNT, CALENDAR = ql.Date(15, 1, 2025), ql.SimpleDayCounter(), ql.NullCalendar()
# From its default start, with equal speeds, QuantLib's G2 stays a one-factor model.
APART = (0.5, 0.01, 0.05, 0.01, -0.75)
YEAR = ql.Period(1, ql.Years)


def surfaces():
    grid = np.meshgrid([0.25, 0.5, 1, 2, 3, 5, 7, 10, 15, 20], [1, 2, 3, 5, 7, 10, 15, 20, 30])
    expiries, tenors = (terms.ravel() for terms in grid)
    hump = 1 - 0.45 * np.exp(-0.7 * expiries - 0.2 * tenors)
    yield (
        "made up",
        HIGH,
        expiries,
        tenors,
        0.008 * hump * np.exp(-0.012 * expiries - 0.008 * tenors),
    )
    for path in sorted(SHARED.glob("*.csv")):
        year = path.stem[-8:-4]
        yield f"euro {year}", LOW if year < "2022" else HIGH, *read_volatilities(path)[:3]


def quantlib_setup(kind, start, curve, expiries, tenors, volatilities):
    ql.Settings.instance().evaluationDate = TODAY
    months = np.arange(12 * 62)
    dates = [TODAY + ql.Period(int(month), ql.Months) for month in months]
    discounts = curve.discount(months / 12).tolist()
    handle = ql.YieldTermStructureHandle(ql.DiscountCurve(dates, discounts, COUNT))
    index = ql.IborIndex(
        "", YEAR, 0, ql.EURCurrency(), CALENDAR, ql.Unadjusted, False, COUNT, handle
    )
    if kind is lr.HullWhite:
        model = ql.HullWhite(handle)
        engine = ql.JamshidianSwaptionEngine(model)
    else:
        model = ql.G2(handle, *start)
        engine = ql.G2SwaptionEngine(model, 6.0, 16)
    helpers = []
    for expiry, tenor, volatility in zip(expiries, tenors, volatilities, strict=True):
        terms = [ql.Period(round(12 * term), ql.Months) for term in (expiry, tenor)]
        # The helper counts a volatility's time in years of 365 days.
        years = (TODAY + terms[0] - TODAY) / 365
        quote = ql.QuoteHandle(ql.SimpleQuote(volatility * (expiry / years) ** 0.5))
        # At the money a relative error in price is one in normal volatility, and is quicker.
        error = ql.BlackCalibrationHelper.RelativePriceError
        helper = ql.SwaptionHelper(
            *terms, quote, index, YEAR, COUNT, COUNT, handle, error, ql.nullDouble(), 1, ql.Normal
        )
        helper.setPricingEngine(engine)
        helpers.append(helper)
    return model, helpers


def quantlib_fit(model, helpers, start, volatilities):
    """The weights make its objective the same as ours."""
    model.setParams(start)
    weights = ((volatilities / volatilities.mean()) ** 2).tolist()
    criteria = ql.EndCriteria(1000, 100, 1e-8, 1e-8, 1e-8)
    model.calibrate(helpers, ql.LevenbergMarquardt(), criteria, ql.NoConstraint(), weights)


def quantlib_error(helpers, volatilities):
    ratios = np.array([helper.modelValue() / helper.marketValue() for helper in helpers])
    return 1e4 * np.sqrt(np.mean(((ratios - 1) * volatilities) ** 2))


def compare(kind, start, name, curve, *quotes):
    model, helpers = quantlib_setup(kind, start, curve, *quotes)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The calibration did not converge")
        times, (fit, _) = race(
            partial(lr.calibrate_to_swaptions, kind, *quotes, curve=curve),
            partial(quantlib_fit, model, helpers, ql.Array(list(model.params())), quotes[2]),
            repeats=2,
            clock=time.process_time,
        )
    if kind is lr.HullWhite:
        theirs = dict(zip(("speed", "volatility"), model.params(), strict=True))
    else:
        a, s, b, e, correlation = model.params()
        theirs = {"speeds": (a, b), "volatilities": (s, e), "correlation": correlation}

    def error(parameters):
        return (
            1e4 * lr.calibrate_to_swaptions(kind, *quotes, curve=curve, fixed=parameters).rms_error
        )

    # Both fits are judged by our prices, because QuantLib's lose their digits as a speed nears 0.
    # Away from 0 the two must agree.
    check = {name: max(v, 0.002) if "speed" in name else v for name, v in fit.parameters.items()}
    if kind is lr.HullWhite:
        model.setParams(list(check.values()))
    else:
        a, b, s, e, correlation = check.values()
        model.setParams([a, s, b, e, correlation])
        engine = ql.G2SwaptionEngine(model, 8.0, 200)
        for helper in helpers:
            helper.setPricingEngine(engine)
    agree(error(check), quantlib_error(helpers, quotes[2]), 0.01)
    title = f"{kind.__name__} to {len(helpers)} swaptions, {name}"
    if start:
        title += ", speeds apart"
    yield Row(f"{title}, against QuantLib", *times, 5)
    yield Row(
        f"{title}: rms error", round(1e4 * fit.rms_error, 3), round(error(theirs), 3), 1, "bp"
    )


def calibrations():
    for kind, start in (lr.HullWhite, ()), (lr.G2PlusPlus, ()), (lr.G2PlusPlus, APART):
        for surface in surfaces():
            yield from compare(kind, start, *surface)


SUITES = [calibrations]

if __name__ == "__main__":
    report(*SUITES)
