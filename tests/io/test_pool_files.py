"""A pool in run files, stored results, tables, plots and reports."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import liferisk as lr
from liferisk import cli
from liferisk.io.results import stored
from liferisk.io.results.migration import LACKING
from liferisk.io.runs.reader import read_run

SAMPLE = Path(__file__).parents[1] / "stored" / "results-2-pool.json"
MARKET = lr.Market(fund=lr.BlackScholes(volatility=0.15), rates=0.03)
ENGINE = lr.MonteCarlo(paths=256)
POOL = lr.Pool(
    assets=[
        lr.Bond(nominal=250, coupon=0.03, maturity=3.2),
        lr.Holding(market_value=70, book_value=60),
        lr.Cash(amount=20),
    ],
    allocation={"fund": 0.2},
    profit_reserve=[4, 6],
    sharing=lr.FrenchSharing(),
    crediting=lr.TargetCrediting(release=0.5, reserve_years=2),
    tax=0.3,
)
MEMBER = lr.Participating(premium=100, term=3, guarantee=0.01, pooled=True)
BOOK = [MEMBER, MEMBER.replace(premium=200, term=4), lr.UnitLinked(premium=50, term=2)]
RUN = """format = 1
valuation_date = 2025-12-31
group_by = "contract"
market = { fund = { type = "BlackScholes", volatility = 0.15 }, rates = 0.03 }
engine = { type = "MonteCarlo", paths = 256 }
policies = { path = "book.csv" }
[contracts]
classic = { type = "Participating", premium = 1, term = 1, guarantee = 0.01, pooled = true }
linked = { type = "UnitLinked", premium = 1, term = 1 }
[pool]
allocation = { fund = 0.2 }
profit_reserve = [4, 6]
sharing = { type = "FrenchSharing" }
crediting = { type = "TargetCrediting", release = 0.5, reserve_years = 2 }
tax = 0.3
"""
INLINE = """assets = [
  { type = "Bond", nominal = 250, coupon = 0.03, maturity = 3.2 },
  { type = "Holding", market_value = 70, book_value = 60 },
  { type = "Cash", amount = 20 },
]"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("book.csv").write_text("contract,premium,term\nclassic,100,3\nclassic,200,4\nlinked,50,2")
    Path("assets.csv").write_text(
        "type,nominal,coupon,maturity,market_value,book_value\n"
        "Bond,250,3%,3.2,,\nHolding,,,,70,60\nCash,,,,20,\n"
    )


@pytest.fixture(scope="module")
def result():
    return lr.value_portfolio(BOOK, MARKET, ENGINE, pool=POOL)


def run_file(text):
    Path("run.toml").write_text(text)
    return "run.toml"


def column(file, name):
    with open(f"results/{file}.csv", encoding="utf-8-sig", newline="") as opened:
        return [float(row[name]) for row in csv.DictReader(opened)]


@pytest.mark.parametrize(
    "assets", [INLINE, 'assets = "assets.csv"', 'assets = { path = "assets.csv", decimal = "." }']
)
def test_assets_are_inline_or_in_a_file(assets):
    run = read_run(run_file(RUN + assets))
    assert run.pool == POOL
    assert ("assets.csv" in run.files) == (assets != INLINE)


def test_a_column_says_which_policies_are_pooled():
    Path("book.csv").write_text("premium,pooled,bonus,reserve_quota\n100,yes,none,none\n100,no,,\n")
    bonus = lr.MinimumBonus(participation=0.9, book_share=0.5)
    alone = MEMBER.replace(pooled=False, bonus=bonus, reserve_quota=0.1)
    assert list(lr.read_policies("book.csv", alone)) == [MEMBER, alone]


def test_value_prints_and_writes_the_pool(result, capsys):
    assert cli.main(["value", run_file(RUN + INLINE)]) == 0
    printed = capsys.readouterr()
    assert str(result.pool) in printed.out and "rounded" not in printed.out
    assert "time value of options and guarantees" in printed.out and not printed.err
    assert column("values", "discretionary") == list(result.figures["discretionary"].value)
    assert column("pool", "value") == [each.value for each in result.pool.totals.values()]
    assert column("pool_by_year", "bonus") == list(result.pool.by_year["bonus"].value)
    assert column("pool_path", "income") == list(result.pool.path(0)["income"])
    medians = np.concatenate([table[0.5] for table in result.pool.quantiles.values()])
    assert column("pool_quantiles", "0.5") == list(medians)
    members = sum(column("time_value", "time_value")[:2])
    assert members == pytest.approx(result.pool.time_value.value)
    assert cli.main(["value", "results/results.json"]) == 0
    assert "Every figure is the same" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        ("capital", RUN + INLINE, "the argument drift"),
        ("value", RUN, "[pool] lacks what Pool needs: assets"),
        ("value", RUN.partition("[pool]")[0], "the table [pool]"),
        ("value", RUN + INLINE + "\ntaxes = 1", "unknown key 'taxes'"),
        ("value", RUN + 'assets = { type = "Cash", amount = 1 }', "[[pool.assets]]"),
        ("value", RUN + 'assets = "none.csv"', "none.csv does not exist"),
    ],
    ids=range(6),
)
def test_a_bad_run_is_refused_by_name(command, text, message, capsys):
    assert cli.main([command, run_file(text)]) == 2
    assert message in capsys.readouterr().err


def test_json_keeps_the_pool_whole(result):
    lr.write_results(result, "r.json")
    back = lr.read_results("r.json")
    assert (back.figures, back.pool, str(back)) == (result.figures, result.pool, str(result))
    assert back.pool.path(17) == result.pool.path(17) != result.pool.path(18)
    assert back.pool.value - back.pool.tax == result.pool.value - result.pool.tax
    assert back.run_again().pool == result.pool
    assert back.group_by("term") == result.group_by("term")


def test_the_stored_sample_opens_with_the_later_corrections_off():
    old = lr.read_results(SAMPLE)
    sharing = lr.FrenchSharing(carry_forward=False, eight_year_rule=False)
    off = dict.fromkeys(("settle_maturities", "capitalise_net_of_tax", "exact_bonds"), False)
    off["exact_anniversaries"] = False
    terms = POOL.replace(sharing=sharing, **off)
    assert (old.pool.terms, list(old.policies)) == (terms, BOOK)
    assert old.pool.path(255)["accounts"][0] == pytest.approx(300)


@pytest.mark.parametrize("name", ["2-pool", "2-french", "3-pool"])
def test_a_stored_pool_runs_again_to_its_figures(name):
    """The samples stand for users' files. Never write them anew."""
    old = lr.read_results(SAMPLE.with_name(f"results-{name}.json"))
    lr.write_results(old, "again.json")
    for new in old.run_again(), lr.read_results("again.json").run_again():
        assert new.values == pytest.approx(old.values, rel=1e-9)
        for total, figure in old.pool.totals.items():
            assert new.pool.totals[total].value == pytest.approx(figure.value, rel=1e-9, abs=1e-7)
        for item, series in old.pool.by_year.items():
            assert new.pool.by_year[item].value == pytest.approx(series.value, rel=1e-9, abs=1e-7)


@pytest.mark.parametrize("kind", ["Pool", "FrenchSharing"])
def test_each_correction_would_move_the_stored_french_pool(kind):
    old = lr.read_results(SAMPLE.with_name("results-2-french.json"))
    terms = old.pool.terms
    for name in LACKING[2][kind].keys() - {"exact_bonds"}:  # Its bonds run for whole years.
        change = (
            {name: True} if kind == "Pool" else {"sharing": terms.sharing.replace(**{name: True})}
        )
        new = old.run_again(pool=terms.replace(**change))
        assert new.pool.value.value != pytest.approx(old.pool.value.value, rel=1e-6)


def test_format_3_keeps_the_corrections():
    terms = lr.read_results(SAMPLE.with_name("results-3-pool.json")).pool.terms
    assert terms.settle_maturities and terms.capitalise_net_of_tax
    assert terms.sharing == lr.FrenchSharing()


@pytest.mark.parametrize("key", json.loads(SAMPLE.read_text())["pool"])
@pytest.mark.parametrize("wrong", [-1, {"a": 1}, [1]])
def test_a_wrong_entry_of_the_pool_is_an_input_error(key, wrong):
    data = json.loads(SAMPLE.read_text())
    data["pool"][key] = wrong
    with pytest.raises(lr.InputError, match="pool"):
        stored._result(data, 2, {})


class Mine:
    def minimum(self, year):
        return np.maximum(0.9 * year.income - year.guaranteed_interest, 0)


def test_a_rule_of_ones_own_is_refused_in_json_and_fits_a_workbook():
    openpyxl = pytest.importorskip("openpyxl")
    own = lr.value_portfolio(BOOK, MARKET, ENGINE, pool=POOL.replace(sharing=Mine()))
    with pytest.raises(lr.InputError, match="sharing is a Mine"):
        lr.write_results(own, "own.json")
    assert not list(Path().glob("*own*"))
    lr.write_results(own, "own.xlsx")
    book = openpyxl.load_workbook("own.xlsx")
    pool = [f"pool{x}" for x in ("", "_by_year", "_quantiles", "_path")]
    assert book.sheetnames == ["policies", "totals", *pool]
    assert {row[0]: row[1] for row in book["pool"].values}["tax"] == own.pool.tax.value


def test_plots_show_the_pools_numbers(result):
    pytest.importorskip("matplotlib")
    pool = result.pool
    median = lr.plot(result, "declared_rate").axes[0].lines[0]
    assert list(median.get_xdata()) == [1, 2, 3]
    assert list(median.get_ydata()) == list(100 * pool.quantiles["declared_rate"][0.5][:-1])
    widths = [bar.get_width() for bar in lr.plot(pool).axes[0].patches]
    assert sum(widths[:-1]) == pytest.approx(pool.assets.value, abs=abs(widths[-1]) + 1e-6)
    books = lr.plot(result, "balance_sheet").axes[0].lines[0].get_ydata()
    assert list(books) == list(pool.by_year["book_value"].value)


@pytest.mark.slow
def test_a_report_has_the_pool(result):
    pytest.importorskip("matplotlib")
    swept = lr.sweep(BOOK, MARKET, "pool.tax", [0, 0.3], engine=ENGINE, pool=POOL)
    sections = {"Book": result, "Groups": result.group_by("term"), "Tax": swept}
    lr.write_report(sections, "r.html", inputs=POOL)
    page = Path("r.html").read_text(encoding="utf-8")
    for text in "Who gets the assets", "balance sheet by year", "Declared rate", "FrenchSharing":
        assert text in page
