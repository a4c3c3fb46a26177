"""liferisk solvency, its run file, its workbook and its stored result."""

import csv
import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import liferisk as lr
from liferisk import cli
from liferisk.analysis.solvency.rules import RULES
from liferisk.analysis.solvency.shocks.rates import by_table
from liferisk.books.running.checkpoint import Checkpoint
from liferisk.company.valuation import summary_of
from liferisk.io.results import stored
from liferisk.io.results.templates.sheets import template_tables
from liferisk.io.runs.reader import read_run

ROOT = Path(__file__).parents[2]
SAMPLE = ROOT / "tests" / "stored" / "results-2-solvency.json"
CURVE = lr.Curve(maturities=[1, 10], rates=[0.02, 0.03])
MARKET = lr.Market(
    fund=lr.BlackScholes(volatility=0.15),
    rates=lr.HullWhite(curve=CURVE, speed=0.1, volatility=0.01),
)
TOP = """format = 1
name = "Small Life"
currency = "EUR"
valuation_date = 2026-12-31
group_by = "contract"
curve = { type = "Curve", maturities = [1, 10], rates = [0.02, 0.03] }
behaviour = { type = "LapseRates", rates = 0.05 }
mortality.law = { type = "Makeham", a = 0.0005, b = 0.00003, c = 1.1 }
check = { years = 4, paths = 1024 }
"""
SIMULATED = """engine = { type = "MonteCarlo", paths = 256 }
market.fund = { type = "BlackScholes", volatility = 0.15 }
market.rates = { type = "HullWhite", speed = 0.1, volatility = 0.01 }
"""
REST = """[contracts]
member = { type = "Participating", premium = 300, term = 4, guarantee = 0.01, pooled = true }
linked = { type = "UnitLinked", premium = 50, term = 2, fee = 0.01, surrender = true }
term = { type = "TermAssurance", sum_insured = 900, term = 3, age = 50, mortality = "law" }
[pool]
assets = [{ type = "Holding", market_value = 70 }, { type = "Cash", amount = 260 }]
sharing = { type = "GermanSharing" }
[solvency]
rules = ["2016", 2027]
assets = "own.csv"
other_liabilities = 5
symmetric_adjustment = 0.02
mcr_floor = 1
other_risks = { default = 2 }
"""
RUN = TOP + SIMULATED + REST
NO_POOL = re.sub(r"(?m)^(member|\[pool|assets = \[|sharing).*\n", "", RUN)
GIVEN = TOP.replace("years = 4, paths = 1024", "") + 'scenarios.path = "base.npz"\n' + REST
SHOCKED = 'interest_up = "up.npz"\ninterest_down = { path = "down.npz" }\n'
OWN = "type,nominal,coupon,maturity_date,credit_step\nBond,60,0.03,2031-12-31,2\n"
BASIS = {
    "assets": [lr.Bond(nominal=60, coupon=0.03, maturity=5, credit_step=2)],
    "other_liabilities": 5,
    "symmetric_adjustment": 0.02,
    "mcr_floor": 1,
    "other_risks": {"default": 2},
    "currency": "EUR",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("run.toml").write_text(RUN)
    Path("own.csv").write_text(OWN)


def command(*options):
    return cli.main(["solvency", "run.toml", *options])


def in_python(rules, **more):
    run = read_run("run.toml")
    options = {"pool": run.pool, "behaviour": run.behaviour, **BASIS, **more}
    return lr.solvency(run.policies, run.market, run.engine, rules=rules, **options)


def rows(name, rules):
    with open(f"results/{name}.csv", newline="") as file:
        return [row for row in csv.DictReader(file) if row["rules"] == rules]


def figures(name, rules, key, value="value", error="standard_error"):
    return {x[key]: lr.Estimate(float(x[value]), float(x[error])) for x in rows(name, rules)}


def test_a_run_file_may_ask_for_the_present_value_of_surplus_funds():
    text = RUN.replace("[pool]\n", "[pool]\nprofit_reserve = 20\n").replace(
        '["2016", 2027]', "2027"
    )
    Path("run.toml").write_text(text + 'surplus_funds = "present_value"\nrisk_margin = "drivers"\n')
    assert command() == 0
    result = in_python("2027", surplus_funds="present_value", risk_margin="drivers")
    assert 15 < result.surplus_funds.value < 20
    assert figures("solvency", "2027", "figure") == result.totals
    assert figures("solvency_by_group", "2027", "group") == result.by_group("contract")


def test_the_command_gives_what_python_does(capsys):
    assert command() == 0
    printed = capsys.readouterr().out
    assert "Small Life, in EUR" in printed and "Not modelled and not given: conc" in printed
    for rules in "2016", "2027":
        result = in_python(rules)
        assert f"{100 * result.ratio:.1f} %, under the rules of {rules}" in printed
        assert figures("solvency", rules, "figure") == result.totals
        assert figures("solvency_by_risk", rules, "risk") == result.by_risk
        assert figures("solvency_by_group", rules, "group") == result.by_group("contract")
        gross = figures("solvency_losses", rules, "shock", "gross", "gross_standard_error")
        assert gross == result.gross
        back = lr.read_results(f"results/solvency_{rules}.json")
        assert back == result and list(back.valuation.files) == ["run.toml", "own.csv"]
        assert back.by_group("contract") == result.by_group("contract")
        assert back.own_funds - back.scr == result.own_funds - result.scr
    assert not Path("results/unfinished_solvency").exists()
    assert cli.main(["solvency", "results/solvency_2027.json"]) == 0
    assert "Every figure is the same" in capsys.readouterr().out
    assert cli.main(["value", "results/solvency_2027.json"]) == 2


@pytest.mark.slow
def test_the_workbook_and_the_report():
    openpyxl = pytest.importorskip("openpyxl")
    pytest.importorskip("matplotlib")
    assert command("--rules", "2027", "--xlsx", "--report") == 0
    assert not Path("results/solvency_2016.json").exists()
    book, result = openpyxl.load_workbook("results/solvency.xlsx"), in_python("2027")
    assert book.sheetnames[1:7] == [
        "S.12.01",
        "S.25.01",
        "S.26.01",
        "S.26.03",
        "S.26.06",
        "S.28.01",
    ]
    by_code = {row[0]: row[2:] for row in book["S.25.01"].values}
    assert by_code["R0200"][-2:] == (result.scr.value, result.scr.standard_error)
    assert by_code["R0040"][0] is None  # Health was not given, which is not 0.
    page = Path("results/solvency.html").read_text("utf-8")
    for words in "Small Life", "EUR", "Scenario check", "Time value of options":
        assert words in page


@pytest.mark.parametrize("more", [{}, {"earned_premium": 900, "mcr_floor": 50, "deferred_tax": 1}])
def test_the_templates_add_up(more):
    result = in_python("2016", **more)
    tables = template_tables([result])

    def column(template, name="amount", by="row"):
        return dict(zip(tables[template][by], tables[template][f"{name}, 2016"], strict=True))

    gross, amount = column("S.25.01", "gross"), column("S.25.01")
    added = gross["R0100"] + amount["R0130"] + amount["R0140"] + amount["R0150"]
    assert added == pytest.approx(amount["R0200"])
    for side in "net", "gross":
        whole, market, life = (column(x, side) for x in ("S.25.01", "S.26.01", "S.26.03"))
        assert (whole["R0010"], whole["R0030"]) == (market["R0800"], life["R0900"])
        assert sum(market[f"R0{n}00"] or 0 for n in range(1, 8)) == pytest.approx(market["R0800"])
        assert sum(life[f"R0{n}00"] or 0 for n in range(1, 9)) == pytest.approx(life["R0900"])
        assert market["R0700"] < 0 < market["R0210"] == pytest.approx(market["R0200"])
    *_, capped, expenses, total = column("S.26.06", by="item").values()
    assert capped + expenses / 4 == pytest.approx(total)
    volumes = column("S.28.01")
    factors = {"R0210": 0.037, "R0220": -0.052, "R0230": 0.007, "R0240": 0.021, "R0250": 0.0007}
    assert sum(x * volumes[code] for code, x in factors.items()) == pytest.approx(volumes["R0200"])
    *_, combined, floor, mcr = column("S.28.01", by="item").values()
    assert max(combined, floor) == pytest.approx(mcr)


@pytest.mark.parametrize("where", [("2016", "shocks"), ("2027", "further shocks")])
def test_an_interrupted_run_resumes(where, monkeypatch, capsys):
    saved, save, stop = [], Checkpoint.save, True

    def saving(self, index, outcome):
        save(self, index, outcome)
        saved.append((self.folder.parent.name, self.folder.name, index))
        if stop and saved[-1][:2] == where:
            raise KeyboardInterrupt

    monkeypatch.setattr(Checkpoint, "save", saving)
    Path("run.toml").write_text(NO_POOL)
    assert command() == 130
    kept, stop = {x for x in saved if x[:2] != (where[0], "base")}, False
    saved.clear()
    assert command() == 0
    assert saved and not kept & set(saved)
    for rules in "2016", "2027":
        assert lr.read_results(f"results/solvency_{rules}.json") == in_python(rules)

    stop = True
    assert command() == 130
    stop = False
    Path("run.toml").write_text(NO_POOL.replace("rates = 0.05", "rates = 0.1"))
    assert command() == 2 and "--afresh" in capsys.readouterr().err
    assert command("--afresh") == 0
    assert lr.read_results("results/solvency_2016.json") == in_python("2016")


def test_given_scenarios_and_their_shocked_sets(capsys):
    sets = {}
    years = np.arange(1.0, 11)
    spots = CURVE.spot(years)
    up, down = (by_table(RULES["2027"], sign, years, spots) for sign in (1, -1))
    for name, rates in ("base", spots), ("up", up), ("down", down):
        curve = lr.Curve.from_spots(years, rates)
        market = MARKET.replace(rates=MARKET.rates.replace(curve=curve))
        sets[f"interest_{name}"] = lr.simulate(market, years=5, paths=256, bond_maturities=[1, 10])
        lr.write_scenarios(sets[f"interest_{name}"], f"{name}.npz")
    del sets["interest_base"]
    Path("run.toml").write_text(f"{GIVEN}[solvency.shocked_scenarios.2027]\n{SHOCKED}")
    assert command() == 0
    assert "2016: The rate shocks rescale" in capsys.readouterr().out
    assert lr.read_results("results/solvency_2016.json") == in_python("2016", curve=CURVE)
    expected = in_python("2027", curve=CURVE, shocked_scenarios=sets)
    assert lr.read_results("results/solvency_2027.json") == expected

    Path("run.toml").write_text(f"{GIVEN}[solvency.shocked_scenarios]\n{SHOCKED}")
    assert command("--rules", "2027") == 2
    assert "only one set of rules" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mcr_floor", "mcr_flor", "mcr_floor"),
        ("2027]", "2028]", "[solvency] rules"),
        ('["2016", 2027]', "[]", "[solvency] rules"),
        ("0.02\nmcr", "0.12\nmcr", "symmetric_adjustment"),
        ("default = 2", "defualt = 2", "other_risks"),
        ('"own.csv"', '"none.csv"', "none.csv"),
        ('"own.csv"', "{ sheet = 1 }", "[solvency.assets] needs a 'path'"),
        ('"own.csv"', "[3]", "assets"),
        ('"EUR"', "3", "currency"),
        ("mcr_floor = 1", 'currency = "EUR"', "above the first table"),
        ("mcr_floor = 1", 'shocked_scenarios = { interest_up = "a" }', "for given [scenarios]"),
    ],
)
def test_a_bad_run_file_names_the_cause(old, new, message, capsys):
    Path("run.toml").write_text(RUN.replace(old, new))
    assert command() == 2
    assert message in capsys.readouterr().err


def test_the_stored_sample_opens():
    """It stands for users' files. Never write it anew."""
    result = lr.read_results(SAMPLE)
    assert result.basis.assets == tuple(BASIS["assets"]) and result.rules == "2027"
    assert result.ratio.value == pytest.approx(result.own_funds.value / result.scr.value)
    assert list(result.by_group("contract")) == ["linked", "member", "term", "not by policy"]
    for key, wrong in ("scr", 1.0), ("basis", 0), ("lapse_shock", "x"), ("slopes", {"a": "b"}):
        data = json.loads(SAMPLE.read_text())
        data["solvency"][key] = wrong
        with pytest.raises(lr.InputError, match=key):
            stored._result(data, 2, {})


@pytest.mark.parametrize("name", ["company", "french_company"])
def test_an_example_company_is_what_its_script_makes(name, monkeypatch):
    example = ROOT / "examples" / name
    monkeypatch.syspath_prepend(ROOT / "tools")
    runpy.run_path(str(ROOT / "tools" / f"make_{name}.py"))["main"](Path())
    for path in example.glob("*.csv"):
        assert Path(path.name).read_text() == path.read_text()


@pytest.mark.parametrize(("price", "options"), [("", 1), ("58", 0), ("58", 1)])
def test_another_curve_under_listed_prices_is_warned_of(price, options, capsys):
    Path("run.toml").write_text(NO_POOL)
    Path("own.csv").write_text(f"type,nominal,coupon,maturity,market_value\nBond,60,0.03,5,{price}")
    Path("higher.csv").write_text("maturity,spot rate (%)\n1,2.5\n5,3\n10,3.5\n")
    assert command("--rules", "2016", *["--curve", "higher.csv"] * options) == 0
    assert ("no sensitivity" in " ".join(capsys.readouterr().err.split())) == bool(
        price and options
    )


def test_a_run_file_gives_the_speed_of_extrapolation():
    run = NO_POOL.replace('"Curve",', '"SmithWilsonCurve", ufr = 0.033, alpha = 0.1,')
    Path("run.toml").write_text(run + "extrapolation_speed = 0.2\n")
    assert command("--rules", "2027") == 0
    assert lr.read_results("results/solvency_2027.json").basis.extrapolation_speed == 0.2


def test_benefits_premiums_and_expenses_have_rows_of_their_own():
    """Nobody dies or lapses and nothing is random, so each is a short sum."""
    costs, prices = lr.Expenses(per_policy=40), 1.03 ** -np.arange(1.0, 11)
    member = lr.Participating(
        account=10_000, term=10, guarantee=0.01, annual_premium=3000, expenses=costs, pooled=True
    )
    book = [
        member,
        lr.Annuity(amount=500, term=5, expenses=costs),
        lr.UnitLinked(account=900, term=3, expenses=costs),
    ]
    market = lr.Market(fund=lr.BlackScholes(volatility=0), rates=np.log(1.03))
    pool = lr.Pool(assets=[lr.Cash(amount=11_000)], sharing=lr.FrenchSharing())
    result = lr.solvency(book, market, behaviour=lr.Never(), pool=pool, mcr_floor=0)
    table = template_tables([result])["S.12.01"]
    shared, linked, other, total = (
        dict(zip(table["row"], table[f"{line}, 2016"], strict=True))
        for line in (
            "with profit participation",
            "index-linked and unit-linked",
            "other life",
            "total",
        )
    )
    account = 10_000 * 1.01**10 + 3000 * (1.01 ** np.arange(1, 10)).sum()
    assert shared["R0240"] == pytest.approx(account * prices[-1])
    assert shared["R0240"] + shared["R0250"] == pytest.approx(shared["R0230"])
    assert shared["R0270"] == pytest.approx(3000 * prices[:9].sum())
    assert (linked["R0230"], other["R0230"]) == pytest.approx((900, 500 * prices[:5].sum()))
    expenses = [40 * prices[:years].sum() for years in (10, 3, 5)]
    assert [x["R0260"] for x in (shared, linked, other)] == pytest.approx(expenses)
    assert total["R0230"] + total["R0260"] - total["R0270"] == pytest.approx(total["R0030"])

    # The summary of the valuation holds the whole book too.
    whole, outside = summary_of(result.valuation)
    assert whole["expenses"].value == pytest.approx(sum(expenses))
    assert whole["guaranteed"].value + whole["discretionary"].value == pytest.approx(total["R0030"])
    assert result.valuation.figures["guaranteed"].value[1] == pytest.approx(540 * prices[:5].sum())
    assert outside["annuity"].value == pytest.approx(other["R0230"])
