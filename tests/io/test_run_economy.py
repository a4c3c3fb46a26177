"""Run files with two factors, indices and a calibration, and the command simulate."""

import hashlib
import math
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


FITTED = RUN.replace(G2, 'type = "HullWhite"') + SMALL + '[calibration]\npath = "vols.csv"\n'
PLANTED = lr.HullWhite(curve=CURVE, speed=0.07, volatility=0.009)


def write_surface(tilt=0.0):
    """An at-the-money swaption costs annuity * volatility * sqrt(expiry / 2 pi)."""
    lines = ["expiry,tenor,normal vol (bp)"]
    for expiry, tenor in (1, 2), (1, 10), (5, 5), (10, 2), (10, 10):
        annuity = sum(CURVE.discount(expiry + year + 1) for year in range(tenor))
        price = PLANTED.swaption(expiry=expiry, tenor=tenor)
        volatility = price / annuity / math.sqrt(expiry / (2 * math.pi))
        lines.append(f"{expiry}Y,{tenor}Y,{1e4 * volatility * (expiry + tenor) ** tilt:.8f}")
    Path("vols.csv").write_text("\n".join(lines))


@pytest.mark.parametrize("start", ["", ", speed = 0.2, volatility = 0.02"])
def test_a_run_is_valued_on_calibrated_rates(capsys, start):
    write_surface()
    text = FITTED.replace('"HullWhite"', f'"HullWhite"{start}') + CONTRACT
    engine = '[engine]\ntype = "MonteCarlo"\npaths = 256'
    assert cli.main(["value", run_file(text + engine)]) == 0
    result = lr.read_results("results/results.json")
    rates = result.market.rates
    assert (rates.speed, rates.volatility) == pytest.approx((0.07, 0.009), rel=1e-4)
    assert result.market.correlations == MARKET.correlations
    assert result.files["vols.csv"] == hashlib.sha256(Path("vols.csv").read_bytes()).hexdigest()
    shown = Path("results/inputs.txt").read_text(encoding="utf-8")
    assert "HullWhite fitted" in shown and "HullWhite fitted" not in capsys.readouterr().out
    assert "NOT CONVERGED" not in shown


@pytest.mark.filterwarnings("default::liferisk.LifeRiskWarning")
@pytest.mark.parametrize("command", ["simulate", "check", "value"])
def test_a_fit_that_ends_on_a_limit_says_so(capsys, command):
    write_surface(tilt=0.7)
    cli.main([command, run_file(FITTED + CONTRACT)])
    shown = capsys.readouterr()
    if command == "value":
        assert "did not converge" in lr.read_results("results/results.json").cautions[-1]
    assert shown.out.count("swaptions did not converge") == 1
    assert "did not converge" in shown.err


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (FITTED.replace('{ type = "HullWhite" }', "0.02"), "", "type of the market's rates"),
        (FITTED.replace("curve =", "# "), "", "needs a curve"),
        (FITTED.replace("vols", "lost"), "", "lost.csv"),
        (FITTED.replace("path = ", "sheet = "), "", "lacks the key 'path'"),
        (FITTED + "fix = 1", "", "unknown key 'fix'"),
        (FITTED + 'convention = "black"', "", 'set convention="normal"'),
        (FITTED, "--out vols.csv", "vols.csv"),
        ('format = 1\n[calibration]\npath = "vols.csv"', "", "there is none"),
    ],
)
def test_bad_calibrations(capsys, text, flags, message):
    write_surface()
    assert cli.main(["simulate", run_file(text), *flags.split()]) == 2
    assert message in capsys.readouterr().err
