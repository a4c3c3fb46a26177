"""Several cases at once: sharing, resuming, storing, and the command."""

import csv
import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import liferisk as lr
from liferisk.analysis.solvency.margin.run_off import RunOff
from liferisk.books.running.fingerprint import fingerprints
from liferisk.books.valuing.job import Job
from liferisk.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
MARKET = lr.Market(fund=lr.BlackScholes(volatility=0.15), rates=0.02)
COSTS = lr.Expenses(per_policy=5)
BOOK = [lr.UnitLinked(account=1000, term=3, fee=0.02, maturity_guarantee=950, expenses=COSTS)]
BOND = lr.Bond(nominal=500, coupon=0.03, maturity=6, credit_step=2)
CASES = {"crash": {"equity": -0.3}, "wider": {"spread": 0.01}, "wider still": {"spread": 0.02}}


def solved(book=BOOK, **basis):
    engine = lr.MonteCarlo(paths=64, threads=1)
    return lr.solvency(book, MARKET, engine, assets=[BOND], mcr_floor=0, **basis)


@pytest.fixture(scope="module")
def today():
    return solved()


@pytest.fixture(scope="module")
def found(today):
    return lr.what_ifs(today, CASES)


def calls_of(monkeypatch, owner, name):
    calls, method = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given) or method(*given))
    return calls


def test_cases_share_their_chunks_and_keep_their_figures(today, found, monkeypatch):
    for name, moves in CASES.items():
        assert found[name] == today.what_if(**moves)
    valued = calls_of(monkeypatch, Job, "__call__")
    lr.what_ifs(today, {"wider": CASES["wider"]})
    once = len(valued)
    lr.what_ifs(today, {x: CASES[x] for x in ("wider", "wider still")})
    assert len(valued) == 2 * once > 0


def test_what_chunks_have_in_common_is_fingerprinted_once():
    class Table:
        readings = 0

        def to_numpy(self):
            Table.readings += 1
            return np.ones(3)

    table = Table()
    first, second, third = fingerprints((table, np.array([x])) for x in (1.0, 2.0, 1.0))
    assert first == third != second and Table.readings == 1


def test_the_errors_pair(today, found):
    change = found.change("own_funds")["wider"]
    assert change.standard_error < 1e-9 < today.own_funds.standard_error
    assert change.value == pytest.approx((found["wider"].assets - today.assets).value)


def test_the_usual_cases_say_what_they_do_not_touch():
    today = solved(risk_margin="drivers")
    with ThreadPoolExecutor(1) as executor:
        usual = lr.what_ifs(today, executor=executor)
    assert usual["rates -50 bp"].ratio == today.what_if(curve=-0.005).ratio
    assert len(usual) == 6 and usual["property -25 %"].ratio == today.ratio
    assert "property -25 %: The move of property touches nothing" in str(usual)
    assert list(usual.to_frame().index) == ["today", *usual]


def test_an_earlier_releases_figures_are_not_the_base(today):
    stale = replace(today, ratio=today.ratio + 1, _is_earlier=True)
    again = lr.what_ifs(stale, {"nothing": {}})
    assert again.today.ratio == today.ratio and again.change()["nothing"].value == 0
    assert "found again" in again.notes[0]


def test_finished_cases_resume_without_valuing(today, found, tmp_path, monkeypatch):
    def interrupt(done, total):
        if done > 2 * total / 3 + 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lr.what_ifs(today, CASES, checkpoint=tmp_path / "kept", progress=interrupt)
    rolled, seen = calls_of(monkeypatch, RunOff, "_shocked_afresh"), []
    again = lr.what_ifs(
        today, CASES, checkpoint=tmp_path / "kept", progress=lambda *x: seen.append(x)
    )
    assert again == found and not (tmp_path / "kept").exists()
    assert [year for *_, year in rolled] == [1, 2]  # Those of the last case alone.
    assert seen == sorted(seen) and seen[-1][0] == seen[-1][1]


def test_it_is_stored_whole_and_drawn(found, tmp_path):
    lr.write_results(found, path := tmp_path / "cases.json")
    stored = lr.read_results(path)
    assert (stored, stored.today, str(stored)) == (found, found.today, str(found))
    assert json.loads(path.read_text())["tables"]["results"]["case"] == ["today", *CASES]
    (ax,) = lr.plot(found).axes
    points = sorted((100 * x.value for x in found.change().values()), key=abs, reverse=True)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx(points)


@pytest.mark.parametrize(
    ("cases", "cause"),
    [
        ({}, "cases is"),
        ({"today": {}}, "other than 'today'"),
        ({"a": 0.1}, r"cases\['a'\]"),
        ({"a": {"equities": 0.1}}, "no move.*equity"),
        ({"a": {"curve": 50}}, r"cases\['a'\]: curve"),
    ],
)
def test_bad_cases_are_refused(today, cases, cause):
    with pytest.raises(lr.InputError, match=cause):
        lr.what_ifs(today, cases)


def test_a_refusal_while_valuing_names_its_case(today, monkeypatch):
    def refusing(*_):
        raise lr.InputError("No.")

    monkeypatch.setattr(Job, "__call__", refusing)
    with pytest.raises(lr.InputError, match="In the case 'crash': No"):
        lr.what_ifs(today, CASES)


RUN = """format = 1
[market]
fund = { type = "BlackScholes", volatility = 0.15 }
rates = 0.02
[engine]
type = "MonteCarlo"
paths = 64
[contract]
type = "UnitLinked"
account = 1000
term = 3
fee = 0.02
maturity_guarantee = 950
[policies]
path = "policies.csv"
[solvency]
rules = ["2016", "2027"]
risk_margin = "drivers"
assets = [{ type = "Bond", nominal = 500, coupon = 0.03, maturity = 6, credit_step = 2 }]
[sensitivities]
steeper = { curve = { 1 = -0.005, 20 = 0.005 }, equity = 0.1 }
"""


@pytest.mark.slow
def test_the_command_runs_the_files_own_cases(tmp_path, capsys):
    (tmp_path / "policies.csv").write_text("id,account\na,1000\nb,900\n")
    (run := tmp_path / "run.toml").write_text(RUN)
    out = tmp_path / "out"
    assert not main(["solvency", str(run), "--out", str(out), "--sensitivities", "--xlsx"])
    assert "steeper" in capsys.readouterr().out and not (out / "unfinished_solvency").exists()
    rows = list(csv.DictReader((out / "solvency_sensitivities.csv").read_text().splitlines()))
    for rules, row in zip(("2016", "2027"), rows[1::2], strict=True):
        today = lr.read_results(out / f"solvency_{rules}.json")
        wanted = today.what_if(curve={1: -0.005, 20: 0.005}, equity=0.1).ratio.value
        assert (row["rules"], float(row["ratio"])) == (rules, pytest.approx(wanted, rel=1e-12))
        stored = lr.read_results(out / f"solvency_sensitivities_{rules}.json")
        assert stored["steeper"].ratio.value == float(row["ratio"])
    for command in "solvency", "value":
        assert main([command, str(out / "solvency_sensitivities_2016.json")]) == 2
    assert not main(["inspect", str(out / "solvency_sensitivities_2016.json")])
    run.write_text(RUN.replace("equity =", "equities ="))
    assert main(["check", str(run), "--out", str(out)]) == 2
    assert "sensitivities['steeper'] has 'equities'" in capsys.readouterr().err
    run.write_text(RUN.replace("equity = 0.1", "symmetric_adjustment = -0.13"))
    assert main(["check", str(run), "--out", str(out)]) == 2
    assert "case 'steeper': symmetric_adjustment is -0.13" in capsys.readouterr().err
