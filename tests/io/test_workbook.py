"""The workbook of a Solvency II result: its figures add up, and programs can still read it."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import liferisk as lr
from liferisk import cli
from liferisk.analysis.solvency.year_end import YearEnd
from liferisk.io.results.tables import tables_of
from liferisk.io.tables.looks import Look
from liferisk.io.tables.writer import write_xlsx

openpyxl = pytest.importorskip("openpyxl")

BASIC = lr.Curve(maturities=[1, 10], rates=np.log1p([0.02, 0.03]))
ADJUSTED = BASIC.replace(rates=np.log1p([0.024, 0.034]), volatility_adjustment=0.004)
BOOK = [
    lr.Participating(account=30_000, term=6, guarantee=0.01, surrender=True, pooled=True),
    lr.UnitLinked(account=4_000, term=3, fee=0.01, surrender=True),
]
BONDS = [
    lr.Bond(nominal=20_000, coupon=0.03, maturity=4, credit_step=2, market_value=19_500),
    lr.Bond(nominal=8_000, coupon=0, maturity=10, credit_step="government"),
]
POOL = lr.Pool(
    assets=[*BONDS, lr.Holding(market_value=7_000)],
    profit_reserve=1_000,
    sharing=lr.FrenchSharing(),
)
FULL = {
    "assets": [lr.Cash(amount=2_000), lr.Holding(market_value=900, kind="property")],
    "other_liabilities": 300,
    "surplus_funds": 400,
    "subordinated": {1: 200, 2: 1_500, 3: 100},
    "dividends": 50,
    "transitional": 600,
    "deferred_tax": lr.DeferredTax(rate=0.25, tax_equity=1_500, future_profits=300),
}
TAX_ASSET = {"deferred_tax": lr.DeferredTax(rate=0.25, tax_equity=9_000, future_profits=800)}
RUN = """format = 1
name = 'Smith & "Sons"'
currency = "EUR"
valuation_date = 2026-12-31
group_by = "contract"
curve = { type = "Curve", maturities = [1, 10], rates = [0.02, 0.03], volatility_adjustment = 0.01 }
behaviour = { type = "LapseRates", rates = 0.05 }
engine = { type = "MonteCarlo", paths = 64 }
market.fund = { type = "BlackScholes", volatility = 0.1 }
[contracts]
linked = { type = "UnitLinked", premium = 5e7, term = 3, fee = 0.01, surrender = true }
[solvency]
rules = ["2016", "2027"]
risk_margin = "drivers"
"""


def market_on(curve):
    rates = lr.HullWhite(curve=curve, speed=0.1, volatility=0.005)
    return lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=rates)


def year_end(curve, **more):
    options = {"pool": POOL, "behaviour": lr.LapseRates(0.04), "risk_margin": "drivers"}
    engine = lr.MonteCarlo(paths=64)
    return lr.solvency(BOOK, market_on(curve), engine, mcr_floor=0, **options | FULL | more)


def written(result, folder, **options):
    lr.write_results(result, folder / "solvency.xlsx", **options)
    return openpyxl.load_workbook(folder / "solvency.xlsx")


def column(book, sheet, name="amount", rules="2016"):
    """By code, or by label where there is none."""
    header, *rows = book[sheet].values
    return {row[0] or row[1].strip(): row[header.index(f"{name}, {rules}")] for row in rows}


def shown(number_format):
    """What its quoted and escaped parts show. Nothing but the cell's text may lie outside them."""
    literal = r'"([^"]*)"|\\(.)'
    assert re.sub(literal, "", number_format) == "@"
    return re.sub(literal, r"\1\2", number_format)


def total(cells, *codes):
    return pytest.approx(sum(cells[code] or 0 for code in codes), abs=1e-8)


@pytest.fixture(
    scope="module",
    params=[{}, TAX_ASSET, {"surplus_funds": "present_value"}],
    ids=["tax liability", "tax asset", "present value"],
)
def case(request, tmp_path_factory):
    result = year_end(ADJUSTED, **request.param)
    assert (result.deferred_tax_liability.value < 0) == (request.param is TAX_ASSET)
    return result, written(result, tmp_path_factory.mktemp("book"), title="A"), request.param


def test_the_balance_sheet_has_each_asset_in_its_row_and_adds_up(case):
    result, book, _ = case
    x = column(book, "S.02.01")
    given = {"R0080": 900, "R0100": 7_000, "R0140": 8_000 / 1.03**10, "R0150": 19_500}
    given |= {"R0220": 4_000, "R0410": 2_000, "R0420": 0, "R0850": 1_800, "R0880": 300}
    assert {code: x[code] for code in given} == pytest.approx(given)
    assert x["R0130"] == total(x, "R0140", "R0150")
    assert x["R0070"] == total(x, "R0080", "R0100", "R0130", "R0180", "R0210")
    assert x["R0500"] == total(x, "R0040", "R0070", "R0220", "R0360", "R0410", "R0420")
    parts = "R0670", "R0710", "Risk margin", "Transitional deduction"
    assert x["Technical provisions"] == total(x, *parts)
    assert x["R0900"] == total(x, *parts, "R0780", "R0850", "R0880")
    assert x["R0500"] == total(x, "R0900", "R1000")
    assert x["R1000"] + 1_800 - 50 == pytest.approx(result.own_funds.value)


def test_the_provisions_are_without_the_surplus_funds_and_after_the_transitional(case):
    result, book, more = case
    funds = result.surplus_funds.value if "surplus_funds" in more else 400
    assert 0 < funds < POOL.profit_reserve
    x, shared = (column(book, "S.12.01", name) for name in ("total", "with profit participation"))
    assert x["R0030"] == pytest.approx(result.valuation.total.value - funds)
    assert shared["R0250"] == pytest.approx(result.valuation.pool.discretionary.value - funds)
    assert shared["R0230"] == total(shared, "R0240", "R0250")
    assert (x["R0120"], x["R0130"]) == (-600, 0)
    assert x["R0200"] == total(x, "R0030", "R0100", "R0120", "R0130")
    assert x["R0200"] == pytest.approx(column(book, "S.02.01")["Technical provisions"])


def test_own_funds_add_up_by_item_and_by_tier(case):
    result, book, _ = case
    names = "total", "tier 1 unrestricted", "tier 1 restricted", "tier 2", "tier 3"
    x, *tiers = (column(book, "S.23.01", name) for name in names)
    for each in x, *tiers:
        assert each["R0290"] == total(each, "R0070", "R0130", "R0140", "R0160")
    assert x["R0290"] == pytest.approx(result.own_funds.value)
    assert x["R0510"] == pytest.approx(x["R0500"] - tiers[-1]["R0500"])
    assert x["R0540"] == pytest.approx(sum(each["R0540"] for each in tiers))
    assert x["R0620"] == pytest.approx(x["R0540"] / x["R0580"])
    assert x["R0640"] == pytest.approx(x["R0550"] / x["R0600"])
    assert x["R0700"] == column(book, "S.02.01")["R1000"] == total(x, "R0720", "R0730", "R0760")
    assert x["R0760"] == x["R0130"]


def test_the_effects_are_those_of_year_ends_without_the_measures(case):
    result, book, more = case
    runs = {
        "amount": result,
        "without the transitional": year_end(ADJUSTED, transitional=0, **more),
        "without either": year_end(BASIC, transitional=0, **more),
    }
    for name, run in runs.items():
        x = column(book, "S.22.01", name)
        wanted = {
            "R0010": run.best_estimate + run.risk_margin - run.transitional,
            "R0020": run.own_funds,
            "R0050": run.eligible_own_funds,
            "R0090": run.scr,
            "R0100": run.funds["for_mcr"],
            "R0110": run.mcr,
        }
        assert [x[code] for code in wanted] == pytest.approx([y.value for y in wanted.values()])
        assert x["R0050"] == total(x, "R0060", "R0070", "R0080")
    both, first, second, bare = (
        column(book, "S.22.01", name)["R0010"]
        for name in (
            "amount",
            "impact of the transitional",
            "impact of the volatility adjustment",
            "without either",
        )
    )
    assert first == pytest.approx(600) and second > 0
    assert both + first + second == pytest.approx(bare)


def test_a_stored_result_gives_the_same_workbook(case, tmp_path):
    result, book, _ = case
    lr.write_results(result, tmp_path / "stored.json")
    again = written(lr.read_results(tmp_path / "stored.json"), tmp_path, title="A")
    assert [list(x.values) for x in again] == [list(x.values) for x in book]


def test_a_result_of_format_2_has_a_workbook(tmp_path):
    result = lr.read_results(Path(__file__).parents[1] / "stored" / "results-2-solvency.json")
    x = column(written(result, tmp_path), "S.02.01", rules=result.rules)
    assert x["R0500"] - x["R0900"] == pytest.approx(result.own_funds.value)


def test_a_change_of_release_does_not_pass_for_the_effect_of_the_adjustment(tmp_path):
    result = year_end(ADJUSTED, transitional=0)
    as_in_format_2 = replace(result, funds={})
    x = column(written(as_in_format_2, tmp_path), "S.22.01", "without either")
    assert set(x.values()) == {None} and "earlier release" in list(x)[-1]


def test_the_looks_add_no_cell_and_move_no_sheet(case):
    result, book, _ = case
    for sheet, (name, table) in zip(book, tables_of(result).items(), strict=False):
        assert sheet.title == name
        assert list(sheet.values) == [tuple(table), *zip(*table.values(), strict=True)]


def test_the_codes_are_in_order_and_the_labels_whole(case):
    for sheet in (x for x in case[1] if x.title.startswith("S.")):
        codes = [cell.value for cell in sheet["A"][1:] if cell.value]
        assert codes == sorted(set(codes))
        labels = [row[1] for row in sheet.values if row[0]]
        assert max(map(len, labels)) < sheet.column_dimensions["B"].width


def test_without_an_adjustment_nothing_is_run_again(tmp_path, monkeypatch):
    result = year_end(BASIC)
    monkeypatch.delattr(YearEnd, "figures")
    x = column(written(result, tmp_path), "S.22.01", "impact of the volatility adjustment")
    assert x.pop("The curve has no volatility adjustment.") is None
    assert set(x.values()) == {0}


@pytest.mark.parametrize(("curve", "why"), [(ADJUSTED, "were given"), (None, "No curve")])
def test_on_given_scenarios_the_sheet_says_why_cells_are_empty(curve, why, tmp_path):
    given = lr.simulate(market_on(ADJUSTED), years=3, paths=64)
    result = lr.solvency(
        BOOK[1:], given, behaviour=lr.LapseRates(0.04), curve=curve, risk_margin="drivers"
    )
    x = column(written(result, tmp_path), "S.22.01", "without either")
    assert set(x.values()) == {None} and why in list(x)[-1]


def test_each_sheet_of_the_command_has_the_company_the_date_and_the_currency(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("run.toml").write_text(RUN)
    assert cli.main(["solvency", "run.toml", "--xlsx"]) == 0
    book, caption = openpyxl.load_workbook("results/solvency.xlsx"), '"Sons", 2026-12-31, in EUR'
    for sheet in book:
        assert sheet.oddHeader.left.text.endswith(f": Smith && {caption}")
        assert shown(sheet["B1"].number_format) == f"@ (Smith & {caption})"
    about = dict(book["about"].values)
    assert about["Company"] == 'Smith & "Sons"'
    assert about["Valuation date"] == "2026-12-31"
    formats = {row[0].value: row[2].number_format for row in book["S.23.01"]}
    assert (formats["R0580"], formats["R0620"]) == ("#,##0", "0.0%")
    assert column(book, "S.22.01", "without either", "2027")["R0090"] > 0


@pytest.mark.parametrize("name", ["title", "currency"])
def test_a_caption_that_would_not_be_shown_is_refused(case, name, tmp_path):
    with pytest.raises(lr.InputError, match=f"{name} is for the .xlsx workbook"):
        lr.write_results(case[0], tmp_path / "solvency.csv", **{name: "A"})


@pytest.mark.parametrize(
    "name", ['=1+1; "Müller" \\ [Red] 生命 &P @', "Long " * 80, "&" * 200, '"' * 200, "𠮷" * 200]
)
def test_any_name_is_shown_as_it_is_within_the_limits_of_excel(name, tmp_path):
    look = Look("S.22.01 " + "x" * 56, f"{name}, 2026-12-31, in EUR", 0)
    write_xlsx({"a": {"row": ["R"], "item": [name]}}, tmp_path / "a.xlsx", {"a": look})
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx")["a"]
    code, header = sheet["B1"].number_format, f"&L{sheet.oddHeader.left.text}"
    assert max(len(x.encode("utf-16-le")) for x in (code, header)) <= 2 * 255
    assert (sheet["B2"].value, sheet["B2"].data_type) == (name, "s")
    assert shown(code).startswith(f"@ ({name[:30]}")
    assert shown(code).endswith(", 2026-12-31, in EUR)") and header.endswith("2026-12-31, in EUR")


def stopped_on_the_basic_curve(monkeypatch, error):
    """The fourth year-end, which is the last, raises the `error` once. It gives each one's call."""
    calls, real = [], YearEnd.figures

    def figures(self, basis, context):
        calls.append((basis.rules, context.folder, context._tally.progress))
        if len(calls) == 4:
            raise error
        return real(self, basis, context)

    monkeypatch.setattr(YearEnd, "figures", figures)
    Path("run.toml").write_text(RUN)
    return calls


def test_the_command_resumes_the_year_end_without_the_adjustment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calls = stopped_on_the_basic_curve(monkeypatch, KeyboardInterrupt())
    assert cli.main(["solvency", "run.toml", "--xlsx"]) != 0
    assert cli.main(["solvency", "run.toml", "--xlsx"]) == 0
    assert [rules for rules, *_ in calls] == ["2016", "2027", "2016", "2027", "2027"]
    assert all(checkpoint and progress for _, checkpoint, progress in calls)
    assert not Path("results/unfinished_solvency").exists()
    assert cli.main(["solvency", "run.toml", "--xlsx", "--out", "whole"]) == 0
    resumed, whole = (openpyxl.load_workbook(f"{x}/solvency.xlsx") for x in ("results", "whole"))
    for found, wanted in zip(resumed["S.22.01"].values, whole["S.22.01"].values, strict=True):
        assert found == pytest.approx(wanted, abs=1e-4)


def test_the_command_warns_of_cells_that_it_leaves_empty(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    stopped_on_the_basic_curve(monkeypatch, lr.InputError("A cause."))
    assert cli.main(["solvency", "run.toml", "--xlsx"]) == 0
    assert "left empty. A cause." in capsys.readouterr().err
