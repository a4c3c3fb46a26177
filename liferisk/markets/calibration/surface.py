"""Quoted volatilities of swaptions, checked and laid out flat."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from liferisk._base.dates import years_in_label
from liferisk._base.limits import MARKET_RATE, Choice, Floats, Limit, Number, Series, refuse
from liferisk.errors import InputError
from liferisk.markets.black import MATURITY
from liferisk.markets.calibration.implied import LEAST_BLACK
from liferisk.markets.curves.swaps import period_ends

VOLATILITY = {"normal": Number(0, 0.1, above_low=True), "black": Number(0, 5, above_low=True)}
CONVENTION = Choice(tuple(VOLATILITY))
# A whole surface above this is far more often lognormal than normal.
_MOST_NORMAL = 0.05


class Surface(NamedTuple):
    """One item for each swaption. With no `strikes` they are at the money."""

    expiries: Floats
    tenors: Floats
    volatilities: Floats
    weights: Floats
    strikes: Floats | None


class _Term(Limit):
    def check(self, name: str, value: object) -> float:
        if isinstance(value, str):
            if (years := years_in_label(value)) is None:
                refuse(name, value, 'a number of years, or a label such as "18M" or "10Y"')
            value = years
        return MATURITY.check(name, value)


def label_of(years: float) -> str:
    months = round(12 * years)
    is_months = months % 12 and abs(12 * years - months) < 1e-6
    return f"{months}M" if is_months else f"{years:.4g}Y"


def surface_of(
    expiries: object,
    tenors: object,
    volatilities: object,
    weights: object,
    strikes: object,
    convention: str,
    frequency: int,
) -> Surface:
    """From lists with an item for each quote, or from a matrix by expiry and tenor, in which NaN
    is a gap. One expiry or tenor may serve a whole list."""
    quoted = _numbers("volatilities", volatilities)
    terms = Series(_Term(), or_one=True)
    starts = np.array(terms.check("expiries", expiries))
    lengths = np.array(terms.check("tenors", tenors))
    for i, tenor in enumerate(lengths.flat):
        period_ends(f"tenors[{i}]", tenor, frequency)
    is_matrix = quoted.shape == (starts.size, lengths.size)
    if not is_matrix and not (
        quoted.ndim == 1 and {starts.shape, lengths.shape} <= {(), quoted.shape}
    ):
        raise InputError(
            f"volatilities has the shape {quoted.shape}, with {starts.size} expiries and "
            f"{lengths.size} tenors. Give three lists of one length, or a matrix with a row for "
            "each expiry and a column for each tenor."
        )
    given = ~np.isnan(quoted) if is_matrix else np.full(quoted.shape, True)
    if not given.any():
        refuse("volatilities", volatilities, "one or more quotes")
    _require_convention(quoted, given, convention)

    def beside(name: str, values: object, limit: Number) -> Floats:
        numbers = _numbers(name, values)
        if numbers.shape not in ((), quoted.shape):
            refuse(
                name, values, f"one number, or one for each volatility: the shape {quoted.shape}"
            )
        numbers = np.broadcast_to(numbers, quoted.shape)
        for place in np.argwhere(given & ~limit.admits_each(numbers)):
            limit.check(f"{name}{place.tolist()}", numbers[tuple(place)])
        return numbers[given]

    return Surface(
        np.broadcast_to(starts.reshape(-1, 1) if is_matrix else starts, quoted.shape)[given],
        np.broadcast_to(lengths, quoted.shape)[given],
        quoted[given],
        beside("weights", 1 if weights is None else weights, Number(0, 1e100)),
        None if strikes is None else beside("strikes", strikes, MARKET_RATE),
    )


def _numbers(name: str, values: object) -> Floats:
    try:
        return np.array(values, dtype=np.float64)
    except (TypeError, ValueError):
        refuse(name, values, "a list of numbers, or a matrix whose rows are of one length")


def _require_convention(quoted: Floats, given: NDArray[np.bool_], convention: str) -> None:
    limit = VOLATILITY[convention]
    as_black = 'If they are Black volatilities, set convention="black".'
    for place in np.argwhere(given & ~limit.admits_each(quoted)):
        value, hint = quoted[tuple(place)], ""
        if np.isfinite(value) and value > VOLATILITY["black"].high:
            in_points = f"{value / 1e4:g} for {value:g} basis points"
            hint = f"It is a fraction: write {in_points}."
            if convention == "black":
                hint = (
                    f"It is a fraction: write {value / 100:g} for {value:g} %, or {in_points} with "
                    'convention="normal".'
                )
        elif limit.high < value < np.inf:
            hint = f"{as_black} If they are in percent, write {value / 100:g} for {value:g} %."
        allowed = f"a {convention} volatility above 0 and at most {limit.high:g}"
        refuse(f"volatilities{place.tolist()}", value, allowed, hint)
    lowest, highest = quoted[given].min(), quoted[given].max()
    if convention == "normal" and lowest > _MOST_NORMAL:
        refuse("The lowest volatility", lowest, f"at most {_MOST_NORMAL} if it is normal", as_black)
    if convention == "black" and highest < LEAST_BLACK:
        hint = 'If they are absolute changes in the rate, set convention="normal".'
        refuse("The highest volatility", highest, f"at least {LEAST_BLACK} if it is Black's", hint)
