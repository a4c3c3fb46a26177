"""Curves, models, tables and rules in words."""

import datetime
from collections.abc import Mapping

import numpy as np

from liferisk._base.spec import Spec, limits_of
from liferisk.markets.curves.curve import Curve
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.mortality.generational import GenerationalTable
from liferisk.mortality.laws import Gompertz, Makeham
from liferisk.mortality.table import LifeTable
from liferisk.report.units import percent, significant
from liferisk.report.words import kind_in_words, listed, spaced

_SHARES = {
    *("volatility", "volatilities", "drift", "initial", "mean", "jump_mean", "jump_volatility"),
    *("equity_share", "participation", "book_share", "target", "corridor", "shareholder_share"),
    *("target_buffer", "guarantee", "technical_rate", "reserve_quota", "fee", "rates"),
    "long_volatility",
}
_PARAMETERS = {
    "speed": "speed of mean reversion",
    "speeds": "speeds of mean reversion",
    "initial": "starting rate",
    "mean": "long-run mean",
    "long_volatility": "long-run volatility",
    "drift": "real-world return",
}
_MONTHS = "January February March April May June July August September October November December"
_MOST_NUMBERS = 6
_QUOTED_AGE = 65


def date_in_words(date: object) -> str:
    """In English, whatever the locale. What is no ISO date stays as it is."""
    try:
        day = datetime.date.fromisoformat(str(date))
    except ValueError:
        return str(date)
    return f"{day.day} {_MONTHS.split()[day.month - 1]} {day.year}"


def parameter_label(name: str) -> str:
    return _PARAMETERS.get(name, spaced(name))


def setting_in_words(setting: object, name: str = "") -> str:
    match setting:
        case None:
            return "none"
        case bool() | np.bool_():
            return "yes" if setting else "no"
        case float() | int() if name in _SHARES:
            return percent(setting)
        case float() | int():
            return significant(setting)
        case tuple() | list() if len(setting) > _MOST_NUMBERS:
            return f"{len(setting):,} values, starting at {setting_in_words(setting[0], name)}"
        case tuple() | list():
            return listed([setting_in_words(each, name) for each in setting])
        case Mapping():
            return listed([f"{key}: {setting_in_words(x)}" for key, x in setting.items()])
        case Spec():
            return in_words(setting)
    return str(setting)


def _life_table(table: LifeTable) -> str:
    kind = "life table" if table.select is None else "select life table"
    text = f"a {kind} for ages {table.first_age} to {table.last_age}"
    if 0 <= _QUOTED_AGE - table.first_age < len(table.qx):
        rate = percent(table.qx[_QUOTED_AGE - table.first_age], 3)
        text += f" (death rate {rate} at {_QUOTED_AGE})"
    return text


def in_words(model: object) -> str:
    """Its kind, and in brackets its parameters. A model's curve is told of elsewhere."""
    match model:
        case Curve():
            return curve_name(model)
        case LifeTable():
            return _life_table(model)
        case Makeham() | Gompertz():
            constant = f"{significant(model.a)} + " if isinstance(model, Makeham) else ""
            force = f"{constant}{significant(model.b)} \N{MULTIPLICATION SIGN} {model.c:.6g}^age"
            return f"{type(model).__name__}'s law, with a force of mortality of {force}"
        case GenerationalTable():
            years = " to ".join(map(str, sorted({model.years[0], model.years[-1]})))
            return f"a generational table by {spaced(model.by)}, {years}"
        case Scenarios():
            return f"{len(model):,} given scenarios over {model.times[-1]:g} years"
    names = limits_of(type(model)) if isinstance(model, Spec) else ()
    given = [
        f"{parameter_label(name)} {setting_in_words(getattr(model, name), name)}"
        for name in names
        if name != "curve" and getattr(model, name) is not None
    ]
    kind = kind_in_words(type(model).__name__)
    return f"{kind} ({', '.join(given)})" if given else kind


def curve_of(market: object) -> Curve | None:
    rates = market.rates if isinstance(market, Market) else market
    curve = getattr(rates, "curve", rates)
    return curve if isinstance(curve, Curve) else None


def curve_name(curve: Curve) -> str:
    origin = curve.origin
    name = origin and (origin.name or origin.code)
    source = "Built from swap rates" if origin and origin.instrument == "swap" else "A given curve"
    text = name or f"{source} ({spot(curve, 10)} for 10 years)"
    if origin and origin.date:
        text += f", {date_in_words(origin.date)}"
    if curve.volatility_adjustment:
        return f"{text}, with a volatility adjustment of {percent(curve.volatility_adjustment)}"
    return f"{text}, with a volatility adjustment" if origin and origin.adjusted else text


def spot(curve: Curve, years: float) -> str:
    return percent(float(curve.discount(years)) ** (-1 / years) - 1, 3)
