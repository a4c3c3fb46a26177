import csv
from pathlib import Path

import pytest

import liferisk as lr
from liferisk import cli
from liferisk.io.runs.reader import read_run

CONTRACT = """format = 1
[contract]
type = "Participating"
premium = 100
term = 3
guarantee = 0.01
reserve_quota = 0.1
bonus = { type = "MinimumBonus", participation = 0.9, book_share = 0.5 }
"""
MARKET = '[market]\nfund = { type = "BlackScholes", volatility = 0.3 }\n'
CURVE = '[curve]\ntype = "Curve"\nmaturities = [1]\nrates = [0.03]\n'
SCENARIOS = '[scenarios]\npath = "set.csv"\n'
FUND = lr.BlackScholes(volatility=0.1)


@pytest.fixture(autouse=True)
def scenarios(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scenarios = lr.simulate(lr.Market(fund=FUND, rates=0.02), years=3, paths=256)
    lr.write_scenarios(scenarios, "set.csv")
    return scenarios


def run_file(tables):
    Path("run.toml").write_text(CONTRACT + tables)
    return "run.toml"


@pytest.mark.parametrize(
    ("tables", "options"),
    [
        (SCENARIOS, []),
        ("", ["--scenarios", "set.csv"]),
        (MARKET + CURVE, ["--scenarios", "set.csv"]),
        (SCENARIOS.replace("set", "old"), ["--scenarios", "set.csv"]),
    ],
)
def test_scenarios_serve_as_the_market(scenarios, tables, options):
    assert cli.main(["value", run_file(tables), *options]) == 0
    (row,) = csv.DictReader(Path("results/values.csv").read_text().splitlines())
    policies = read_run("run.toml", scenarios="set.csv").policies
    assert float(row["value"]) == lr.value_portfolio(policies, scenarios).values[0]


def test_the_options_reach_the_reader_and_the_file_is_an_input():
    run = read_run(run_file(SCENARIOS + "steps_per_year = 2"))
    assert run.market.times[-1] == 1.5
    assert [path.name for path in run.inputs] == ["run.toml", "set.csv"]


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ("", [], "[market] is missing"),
        (MARKET + SCENARIOS, [], "Keep one"),
        (SCENARIOS + CURVE, [], "Leave out the curve"),
        (MARKET, ["--scenarios", "set.csv", "--curve", "curve.csv"], "Leave out the curve"),
        (SCENARIOS + "dayfirst = true", [], "Did you mean 'day_first'"),
        (SCENARIOS + "real_world = true", [], "real-world"),
    ],
)
def test_mistakes(tables, options, message, capsys):
    assert cli.main(["value", run_file(tables), *options]) == 2
    assert message in capsys.readouterr().err


def inline(kind, **arguments):
    return f'{{ type = "{kind}"{"".join(f", {k} = {v}" for k, v in arguments.items())} }}'


@pytest.mark.parametrize(
    ("kind", "arguments"),
    [
        ("Merton", {"volatility": 0.1, "jump_rate": 1, "jump_mean": -0.1, "jump_volatility": 0.1}),
        ("VarianceGamma", {"volatility": 0.1, "theta": -0.1, "variance_rate": 0.2}),
        ("NormalInverseGaussian", {"alpha": 20, "beta": -5, "delta": 0.2}),
    ],
)
def test_every_fund_and_the_esscher_measure(kind, arguments):
    fund = inline(kind, drift=0.05, **arguments)
    tables = f"[market]\nrates = 0.03\nfund = {fund}\nmeasure = {inline('Esscher')}"
    assert read_run(run_file(tables)).market == lr.Market(
        fund=getattr(lr, kind)(drift=0.05, **arguments), rates=0.03, measure=lr.Esscher()
    )


@pytest.mark.parametrize("kind", ["CIR", "CIRPlusPlus"])
def test_square_root_rates_and_a_mixed_fund(kind):
    rates = {"initial": 0.02, "speed": 0.1, "mean": 0.04, "volatility": 0.05}
    mix = {"equity_share": 0.1, "bond_duration": 5}
    fund = inline("MixedFund", equity=inline("BlackScholes", volatility=0.1), **mix)
    tables = f"[market]\nfund = {fund}\nrates = {inline(kind, **rates)}\n"
    if kind == "CIRPlusPlus":
        tables += CURVE
        rates["curve"] = lr.Curve(maturities=[1], rates=[0.03])
    assert read_run(run_file(tables)).market == lr.Market(
        fund=lr.MixedFund(equity=FUND, **mix), rates=getattr(lr, kind)(**rates)
    )
