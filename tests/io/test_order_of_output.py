"""Every command prints its result first, and then its warnings and notes."""

import io
import sys
from pathlib import Path

import pytest

import liferisk as lr
from liferisk import cli
from liferisk.errors import InputError, warn_of

pytestmark = pytest.mark.filterwarnings("always::liferisk.LifeRiskWarning")

RUN = """format = 1
engine = { type = "MonteCarlo", paths = 2 }
behaviour = { type = "LapseRates", rates = 0.04 }
contract = { type = "UnitLinked", account = 1000, term = 3, fee = 0.01, surrender = true }
policies = { path = "book.csv", columns = { count = "count" } }
valuation_date = 2025-12-31
solvency = { assets = [{ type = "Cash", amount = 100 }], risk_margin = "drivers", mcr_floor = 1 }
project = { years = 1 }
[market]
fund = { type = "BlackScholes", volatility = 0, drift = 0.03 }
rates = 0.03
"""
ALONE = "".join(x for x in RUN.splitlines(True) if not x.startswith(("solvency", "project")))
FITTED = """format = 1
calibration = { path = "vols.csv" }
simulate = { years = 2, paths = 64 }
[market]
fund = { type = "BlackScholes", volatility = 0.1 }
rates = { type = "HullWhite" }
[curve]
type = "Curve"
maturities = [1]
rates = [0.03]
"""
WARNING, DATE = "liferisk: warning: Mind the gap.", "Valuation date: 2025-12-31"
LISTING, LEFT_OUT = "By default in UnitLinked", "are left out: 1."


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("run.toml").write_text(RUN)
    Path("alone.toml").write_text(ALONE + "[capital]\nscenarios = 2048\n")
    Path("fitted.toml").write_text(FITTED)
    Path("vols.csv").write_text("expiry,tenor,normal vol (bp)\n1Y,2Y,80\n5Y,5Y,70\n10Y,5Y,62\n")
    Path("book.csv").write_text("account,count\n1000,1\n500,0\n")


@pytest.fixture
def screen(monkeypatch):
    """Runs a command that warns twice of one thing as it starts. Both streams go to one text."""

    def run(name, *arguments, status=0):
        def warning(arguments, command=getattr(cli, f"run_{name}")):  # noqa: B008
            warn_of(["Mind the gap."] * 2)
            return command(arguments)

        with monkeypatch.context() as patched:
            patched.setattr(cli, f"run_{name}", warning)
            patched.setattr(sys, "stdout", both := io.StringIO())
            patched.setattr(sys, "stderr", both)
            assert cli.main([name, *arguments]) == status, both.getvalue()
        assert both.getvalue().count(WARNING) == 1
        return both.getvalue()

    return run


def assert_in_order(text, *parts):
    places = [text.index(part) for part in parts]
    assert places == sorted(places), text


@pytest.mark.parametrize(
    ("command", "first", "last"),
    [
        ("value run.toml", "best estimate", "time value"),
        ("solvency run.toml", "Solvency ratio", "Linear MCR"),
        ("project run.toml", "Solvency ratio", "Result"),
        ("capital alone.toml", "One-year capital", "The proxy passes"),
        ("check run.toml", "The scenarios pass", "discount"),
    ],
)
def test_the_result_leads(screen, command, first, last):
    shown = screen(*command.split())
    assert first in "".join(shown.splitlines()[:2]) and LISTING not in shown
    assert_in_order(shown, last, WARNING, DATE, LEFT_OUT, "Written to")
    account = Path("results/inputs.txt").read_text(encoding="utf-8")
    assert_in_order(account, "book.csv", DATE, LISTING, LEFT_OUT, WARNING)


def test_the_result_of_compare_leads(screen):
    screen("value", "run.toml")
    shown = screen("compare", "results/results.json", "results/results.json")
    old = lr.read_results("results/results.json")
    assert shown.startswith(f"{lr.compare(old, old)}\n{WARNING}")
    assert_in_order(shown, WARNING, "Written to", "not updated", "inputs.txt")


def test_simulate_prints_its_fit_only_if_asked(screen):
    shown = screen("simulate", "fitted.toml")
    assert_in_order(shown, "The scenarios pass", WARNING, "Written to")
    assert "HullWhite fitted" not in shown and not Path("results/inputs.txt").exists()
    shown = screen("simulate", "fitted.toml", "--verbose")
    assert_in_order(shown, WARNING, "HullWhite fitted", "The scenarios pass")


def test_verbose_shows_all_before_the_run_and_the_report_has_the_columns(screen):
    pytest.importorskip("matplotlib")
    shown = screen("value", "run.toml", "--verbose", "--report")
    assert_in_order(shown, WARNING, DATE, LISTING, "best estimate")
    assert LISTING in Path("results/values.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [(InputError("No."), 2, "error: No."), (KeyboardInterrupt(), 130, "interrupted")],
)
def test_a_run_that_stops_has_left_its_inputs_and_warns(screen, monkeypatch, error, status, said):
    def stop(*_):
        assert LISTING in Path("results/inputs.txt").read_text(encoding="utf-8")
        raise error

    monkeypatch.setattr(cli.value, "valuation_of", stop)
    assert_in_order(screen("value", "run.toml", status=status), WARNING, said)


def test_only_its_own_account_is_replaced(screen):
    screen("value", "run.toml", "--out", ".")
    Path("book.csv").write_text("term,count\n2,1\n")
    assert "inputs.txt" in screen("value", "run.toml", "--out", ".").partition("Written to")[2]
    assert "gives term" in Path("inputs.txt").read_text(encoding="utf-8")
    Path("inputs.txt").write_text("term,count\n2,1\n")
    for policies in "book.csv", "inputs.txt":
        shown = screen("value", "run.toml", "--out", ".", "--policies", policies)
        assert "inputs.txt is a file of your own" in shown
        assert "inputs.txt" not in shown.partition("Written to")[2]
        assert Path("inputs.txt").read_text() == "term,count\n2,1\n"


@pytest.mark.parametrize("command", ["value", "solvency", "project"])
def test_a_bar_counts_only_policies_as_policies(monkeypatch, command):
    pytest.importorskip("tqdm")
    monkeypatch.setattr(sys, "stderr", terminal := io.StringIO())
    terminal.isatty = lambda: True
    assert cli.main([command, "run.toml"]) == 0
    assert "%|" in terminal.getvalue()
    assert ("policies/s" in terminal.getvalue()) == (command == "value")


def test_a_run_on_given_scenarios_says_which_command_tests_them(screen):
    market = lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=0.03)
    lr.write_scenarios(lr.simulate(market, years=3, paths=64), "set.npz")
    Path("given.toml").write_text(ALONE.split("[market]")[0].replace(", paths = 2", ""))
    assert "liferisk check tests them" in screen("value", "given.toml", "--scenarios", "set.npz")
    assert "liferisk check tests them" not in screen("value", "alone.toml")


@pytest.mark.parametrize(
    ("sales", "title"),
    [('"sales.csv"', "New business:"), ('["sales.csv"]', "New business of year 1:")],
)
def test_the_account_of_a_plan_says_how_its_sales_were_read(sales, title):
    Path("sales.csv").write_text("account,count,broker\n500,2,Meyer\n")
    Path("run.toml").write_text(RUN.replace("years = 1", f"years = 1, new_business = {sales}"))
    assert cli.main(["project", "run.toml"]) == 0
    assert "broker" in Path("results/inputs.txt").read_text().partition(title)[2]


def test_a_year_end_that_comes_out_otherwise_names_the_figures_that_moved(capsys):
    stored = Path(__file__).parents[1] / "stored" / "results-2-solvency.json"
    assert cli.main(["solvency", str(stored)]) == 0
    old, new = map(lr.read_results, (stored, "results/again/solvency_2027.json"))
    gap = new.risk_margin.value - old.risk_margin.value
    moved = f"stored ones, the risk margin by {gap:.3g}, own funds by {-gap:.3g}. If an earlier"
    assert moved in capsys.readouterr().err
