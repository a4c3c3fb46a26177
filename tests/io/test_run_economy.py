"""Run files with two factors, indices and a calibration, and the command simulate."""

from pathlib import Path

import pytest

import liferisk as lr
from liferisk import cli
from liferisk.io.runs.reader import read_run

G2 = 'type = "G2PlusPlus", speeds = [0.5, 0.05], volatilities = [0.01, 0.008], correlation = -0.6'
RUN = f"""format = 1
curve = {{ type = "Curve", maturities = [1, 10], rates = [0.02, 0.03] }}
[market]
fund = {{ type = "BlackScholes", volatility = 0.15 }}
rates = {{ {G2} }}
indices.property = {{ type = "BlackScholes", volatility = 0.1 }}
correlations = {{ fund.property = 0.5, "rates, property" = -0.1 }}
"""
CONTRACT = """[contract]
type = "UnitLinked"
premium = 100
term = 3
follows = { fund = 0.6, property = 0.4 }
"""
CURVE = lr.Curve(maturities=(1, 10), rates=(0.02, 0.03))
MARKET = lr.Market(
    fund=lr.BlackScholes(volatility=0.15),
    rates=lr.G2PlusPlus(
        curve=CURVE, speeds=(0.5, 0.05), volatilities=(0.01, 0.008), correlation=-0.6
    ),
    indices={"property": lr.BlackScholes(volatility=0.1)},
    correlations={("fund", "property"): 0.5, ("rates", "property"): -0.1},
)
SMALL = "[simulate]\nyears = 3\npaths = 1024\n"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_file(text):
    Path("run.toml").write_text(text)
    return "run.toml"


def test_a_run_file_takes_the_whole_economy():
    run = read_run(run_file(RUN + CONTRACT))
    assert run.market == MARKET
    assert run.policies[0].follows == {"fund": 0.6, "property": 0.4}


def test_simulate_needs_only_a_market(capsys):
    assert cli.main(["simulate", run_file(RUN + SMALL + "bond_maturities = [1, 10]")]) == 0
    expected = lr.simulate(MARKET, years=3, paths=1024, bond_maturities=(1, 10))
    assert lr.read_scenarios("results/scenarios.npz") == expected
    assert str(lr.check_scenarios(expected, MARKET)) in capsys.readouterr().out


def test_flags_come_before_the_run_file():
    flags = "--years 2 --steps-per-year 2 --bond-maturities 6M,1 10 --out s.csv --layout wide"
    path = run_file(RUN + SMALL + "[check]\npaths = 64\nseed = 3")
    assert cli.main(["simulate", path, *flags.split()]) == 0
    sizes = {"years": 2, "paths": 1024, "steps_per_year": 2, "bond_maturities": (0.5, 1, 10)}
    assert lr.read_scenarios("s.csv") == lr.simulate(MARKET, seed=3, **sizes)
    assert "variable" in Path("s.csv").read_text()[:50]


def test_a_set_that_fails_its_tests_is_written_with_status_1():
    wrong = "[check]\noptions = [{ maturity = 2, strike = 1, volatility = 0.6 }]"
    assert cli.main(["simulate", run_file(RUN + SMALL + wrong), "--out", "sets"]) == 1
    assert len(lr.read_scenarios("sets/scenarios.npz")) == 1024


def test_a_real_world_set_is_not_tested(capsys):
    text = RUN.replace("volatility = 0.1", "drift = 0.06, volatility = 0.1")
    assert cli.main(["simulate", run_file(text + 'measure.type = "RealWorld"\n' + SMALL)]) == 0
    assert "not tested" in capsys.readouterr().out
    assert lr.read_scenarios("results/scenarios.npz").real_world


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("format = 1", "", "nothing to simulate"),
        (RUN + "[simulate]\nyaers = 3", "", "Did you mean 'years'"),
        (RUN, "--bond-maturities long", "'long'"),
        (RUN, "--paths 0", "paths is 0"),
        (RUN, "--out s.xlsx", "CSV or npz"),
        (RUN, "--out run.toml", "run.toml"),
        (RUN, "--layout wide", "for a CSV file"),
        (RUN.replace("fund.property", "fund.gold"), "", "'gold'"),
        (RUN.replace("= -0.1", '= -0.1, "fund,property" = 0.2'), "", "keys all differ"),
    ],
)
def test_bad_simulations(capsys, text, flags, message):
    assert cli.main(["simulate", run_file(text), *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert Path("run.toml").read_text() == text
