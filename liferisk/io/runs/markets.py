"""The market, the curve and the scenarios of a run file."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from liferisk._base.limits import Choice, Instance, Maybe
from liferisk._base.spec import revised
from liferisk.errors import InputError, warn_of
from liferisk.io.curves.reader import read_curve
from liferisk.io.files import FilePath, as_path, in_file
from liferisk.io.runs.tables import InputFile, RunFile, arguments_of
from liferisk.io.scenarios.reader import read_scenarios
from liferisk.io.specs import build_spec, check_keys, public_specs
from liferisk.io.volatilities.calibration import calibrate_to_options, calibrate_to_swaptions
from liferisk.markets.curves.curve import Curve
from liferisk.markets.funds.base import SingleFund
from liferisk.markets.indices import FUND, RATES, require_indices
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.markets.shocks import own_curve

_HOLIDAYS = np.timedelta64(4, "D")  # The last quotes may be so much older than a period's end.
_CALIBRATED = Choice(("HullWhite", "G2PlusPlus", "CIRPlusPlus"))
_FITTED_FUNDS = Choice(
    ("BlackScholes", "Merton", "VarianceGamma", "NormalInverseGaussian", "Heston")
)


def scenario_source(file: RunFile, scenarios: FilePath | None) -> InputFile | None:
    with in_file(file.path):
        source = file.source("scenarios", read_scenarios, scenarios)
        if source is None and "market" not in file.tables:
            raise InputError(
                "the table [market] is missing. Add it or [scenarios], or give --scenarios FILE."
            )
    return source


def pricing_market(
    file: RunFile, curve: FilePath | None, scenarios: FilePath | None
) -> Market | Scenarios:
    """Given scenarios take the place of a market and its curve."""
    source = scenario_source(file, scenarios)
    if source is None:
        return model_market(file, given_curve(file, curve))
    serves_another = file.tables.keys() & {"market", "check", "solvency"}
    if curve is not None or ("curve" in file.tables and not serves_another):
        raise InputError(
            f"{file.path}: scenarios hold their own discount factors. Leave out the curve, or add "
            "[check] if it is there to test them."
        )
    found: Scenarios = file.read(source)
    return found


def given_curve(file: RunFile, path: FilePath | None) -> Curve | None:
    curve: Curve | None = None
    with in_file(file.path):
        if "type" in file.tables.get("curve", {}):
            curve = build_spec(file.tables["curve"], "curve", Curve)
            source = None if path is None else file.source_in({}, "curve", read_curve, path)
        else:
            source = file.source("curve", read_curve, path)
    curve = file.read(source) if source else curve
    dated = curve.origin.date if curve and curve.origin else None
    if file.date and dated and abs(np.datetime64(dated) - np.datetime64(file.date)) > _HOLIDAYS:
        warn_of([f"{file.path}: the curve is of {dated}, but valuation_date is {file.date}."])
    return curve


def model_market(file: RunFile, curve: Curve | None) -> Market:
    if "option_calibration" not in file.tables:
        return _with_rates(file, file.tables["market"], curve)
    with in_file(file.path):
        options, data = dict(file.tables["option_calibration"]), deepcopy(file.tables["market"])
        elsewhere = "model", "quotes", "measure", "maturities", "strikes", "volatilities"
        known = ["path", "index", *arguments_of(calibrate_to_options, *elsewhere)]
        check_keys(options, known, "[option_calibration]")
        if "path" not in options:
            raise InputError(
                "[option_calibration] lacks the key 'path', for a file of volatilities."
            )
        path = file.path.parent / as_path(options.pop("path"), "[option_calibration] path")
        on_curve = Maybe(Choice(("curve",))).check(
            "[option_calibration] rates", options.pop("rates", None)
        )
        index = Instance(str, "a name").check("index", options.pop("index", FUND))
        place, start, drift = _fund_to_fit(data, index)
    market = _with_rates(file, data, curve)
    with in_file(file.path):
        pairs = {(FUND, RATES): market.correlation, **(market.correlations or {})}
        correlation = pairs.get((index, RATES), pairs.get((RATES, index), 0.0))
        rates = own_curve(market) if on_curve else market.rates
        options = {"correlation": correlation, "rates": rates, "measure": market.measure, **options}
        if drift is not None:
            fixed = options.get("fixed", {})
            options["fixed"] = {**fixed, "drift": drift} if isinstance(fixed, dict) else fixed
        source = InputFile(lambda path, **x: calibrate_to_options(start, path, **x), path, options)
        file.option_calibration = fit = file.read(source)
        fitted: Market = revised(market, {place: fit.model})
        return fitted


def _fund_to_fit(
    data: dict[str, Any], index: str
) -> tuple[str, SingleFund | type[SingleFund], object]:
    """Its dotted place, the model to start from, and the drift of one that is only a type. A
    stand-in then takes its place in the market's `data`."""
    indices = data.get("indices", {})
    require_indices([index], indices if isinstance(indices, dict) else (), "[option_calibration]")
    owner, place = (data, FUND) if index == FUND else (indices, f"indices.{index}")
    given = owner.get(index)
    if index == FUND and isinstance(given, dict) and given.get("type") == "MixedFund":
        owner, index, place, given = given, "equity", "fund.equity", given.get("equity")
    given = given if isinstance(given, dict) else {"type": given}
    name = _FITTED_FUNDS.check(f"With [option_calibration], the type of {place}", given.get("type"))
    if given.keys() - {"type", "drift"}:
        return place, build_spec(given, f"market.{place}", SingleFund), None
    owner[index] = {**given, "type": "BlackScholes", "volatility": 0.2}
    kind = public_specs()[name]
    assert issubclass(kind, SingleFund)
    return place, kind, given.get("drift")


def _with_rates(file: RunFile, data: Mapping[str, Any], curve: Curve | None) -> Market:
    with in_file(file.path):
        if "calibration" not in file.tables:
            return _market(data, curve)
        rates = data.get("rates")
        name = rates.get("type") if isinstance(rates, dict) else rates
        _CALIBRATED.check("With [calibration], the type of the market's rates", name)
        if isinstance(rates, dict) and len(rates) > 1:
            market = _market(data, curve)
            start: Any = market.rates
            curve = start.curve
        elif curve is None:
            raise InputError(f"{name} needs a curve. Add [curve], or give --curve FILE.")
        else:
            # The curve stands in for the model, so that a fault shows before the search.
            market = _market({key: data[key] for key in data if key != "rates"}, curve)
            start = public_specs()[str(name)]
        file.calibration = file.read(_volatility_source(file), model=start, curve=curve)
        assert file.calibration is not None
        return replace(market, rates=file.calibration.model)


def _volatility_source(file: RunFile) -> InputFile:
    def calibrate(path: Path, model: Any, **options: Any) -> Any:
        return calibrate_to_swaptions(model, path, **options)

    options = dict(file.tables["calibration"])
    elsewhere = "model", "expiries", "tenors", "volatilities", "curve"
    check_keys(
        options, ["path", *arguments_of(calibrate_to_swaptions, *elsewhere)], "[calibration]"
    )
    if "path" not in options:
        raise InputError("[calibration] lacks the key 'path', for a file of swaption volatilities.")
    path = as_path(options.pop("path"), "[calibration] path")
    return InputFile(calibrate, file.path.parent / path, options)


def _market(data: Mapping[str, Any], curve: Curve | None) -> Market:
    takers = []

    def supply(kind: type, name: str) -> Curve | None:
        if name != "curve" and (kind, name) != (Market, "rates"):
            return None
        if curve is None:
            need = "rates or a curve" if kind is Market else "a curve"
            raise InputError(f"{kind.__name__} needs {need}. Add [curve], or give --curve FILE.")
        takers.append(kind)
        return curve

    market: Market = build_spec({"type": "Market", **data}, "market", Market, supply)
    if curve is not None and not takers:
        raise InputError(
            "a curve is given, but the market has rates of its own and would not use it. Leave out "
            "the curve or those rates, or choose a model that is fitted to it, such as HullWhite."
        )
    return market
