"""write_results takes every kind of result, in every format."""

import csv
import json

import numpy as np
import pytest

import liferisk as lr

CURVE = lr.Curve(maturities=[1], rates=[0.03])
MARKET = lr.Market(fund=lr.BlackScholes(volatility=0.15, drift=0.04), rates=0.03)
WILD = MARKET.replace(fund=lr.BlackScholes(volatility=0.25))
ENGINE = lr.MonteCarlo(paths=256)
ONE = lr.UnitLinked(premium=100, term=3, maturity_guarantee=100)
BOOK = [ONE, ONE.replace(term=2)]


def book(market=MARKET):
    return lr.value_portfolio(BOOK, market, ENGINE)


def capital():
    return lr.capital(ONE, MARKET, ENGINE, method="closed_form", scenarios=4096)


# By kind: how it is made, a column of its table, and a number that the column must hold.
RESULTS = {
    "value": (lambda: lr.value(ONE, MARKET, ENGINE), "value", lambda x: x.option.value),
    "estimate": (lambda: book().total, "standard_error", lambda x: x.standard_error),
    "array": (lambda: lr.Estimate(np.eye(2) * 7.5, 0.1), "value", lambda x: 7.5),
    "figures": (lambda: book().totals, "value", lambda x: x["european"].value),
    "groups": (lambda: book().group_by("term"), "value", lambda x: x[2]["value"].value),
    "cash flows": (lambda: book().cash_flows, "net", lambda x: x.net.value[-1]),
    "time value": (lambda: lr.time_value(BOOK, MARKET, ENGINE), "value", float),
    "sensitivities": (
        lambda: lr.sensitivities(BOOK, MARKET, engine=ENGINE),
        "value",
        lambda x: list(x.values())[-1].value,
    ),
    "stresses": (
        lambda: lr.stress(BOOK, MARKET, ENGINE, curve=[0.01]),
        "loss",
        lambda x: list(x.loss.values())[-1].value,
    ),
    "sweep": (
        lambda: lr.sweep(ONE, MARKET, "contract.fee", [0, 0.01], engine=ENGINE),
        "value",
        lambda x: x.values[1],
    ),
    "capital": (capital, "value_at_risk", lambda x: x.value_at_risk(0.995).value),
    "model risk": (
        lambda: lr.model_risk(ONE, {"calm": MARKET, "wild": WILD}, engine=ENGINE),
        "wild",
        lambda x: x.figures["wild"]["value"].value,
    ),
    "calibration": (
        lambda: lr.calibrate_to_swaptions(
            lr.HullWhite, [1, 5, 10], [5, 5, 5], [0.008, 0.0075, 0.007], curve=CURVE
        ),
        "fitted",
        lambda x: x.fitted[1],
    ),
    "check": (
        lambda: lr.check_scenarios(lr.simulate(MARKET, years=2, paths=256), MARKET),
        "mean",
        lambda x: x.fund.mean[-1],
    ),
    "comparison": (lambda: lr.compare(book(), book(WILD)), "value", lambda x: x.after.value),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_the_three_formats_hold_the_same(kind, tmp_path):
    make, name, number = RESULTS[kind]
    result = make()
    lr.write_results(result, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(newline="", encoding="utf-8-sig") as file:
        column = [float(row[name]) for row in csv.DictReader(file)]
    assert number(result) in column

    lr.write_results(result, tmp_path / "a.json")
    tables = json.loads((tmp_path / "a.json").read_text())["tables"]
    assert tables["results"][name] == column
    if kind == "comparison":
        assert lr.read_results(tmp_path / "a.json") == result
    else:
        with pytest.raises(lr.InputError, match="holds the tables of a"):
            lr.read_results(tmp_path / "a.json")

    openpyxl = pytest.importorskip("openpyxl")
    lr.write_results(result, tmp_path / "a.xlsx")
    workbook = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert workbook.sheetnames == list(tables)
    assert (name, *column) in zip(*workbook["results"].values, strict=True)
