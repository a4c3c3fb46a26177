"""The report and the plot of own funds, and what it says of where each figure came from."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from report_cases import Parsed

import liferisk as lr
from liferisk.report.pages.assumptions import assumptions
from liferisk.report.pages.solvency import SolvencyPages
from liferisk.report.pages.sources import sources
from liferisk.report.pages.subjects import subjects_of
from liferisk.report.units import Unit

MEMBER = lr.Participating(account=30_000, term=4, guarantee=0.01, surrender=True, pooled=True)
POOL = lr.Pool(
    assets=[lr.Cash(amount=28_000), lr.Holding(market_value=5_000)],
    profit_reserve=1_000,
    sharing=lr.FrenchSharing(),
)
POOLED = {"pool": POOL, "behaviour": lr.LapseRates(0.04)}
MARKET = lr.Market(fund=lr.BlackScholes(volatility=0), rates=0.03)
CASES = {
    "plain": {},
    "full": {
        "surplus_funds": 300,
        "subordinated": {1: 900, 2: 1_500, 3: 200},
        "dividends": 100,
        "transitional": 150,
        "other_liabilities": 50,
        "deferred_tax": lr.DeferredTax(rate=0.25, tax_equity=400),
        "other_risks": {"health": 70},
        "earned_premium": 2_000,
    },
    "tier 3": {"subordinated": {3: 1_000}, "deferred_tax": 20},
    "within": {"subordinated": {2: 10}},
    "floor": {"mcr_floor": 50_000},
}


@cache
def company(case):
    given = {"mcr_floor": 0, "assets": [lr.Cash(amount=2_000)]} | CASES[case]
    engine = lr.MonteCarlo(paths=2)
    return lr.solvency([MEMBER], MARKET, engine, risk_margin="drivers", **POOLED, **given)


@cache
def sections(case):
    found = SolvencyPages({"Today": company(case)}, None).sections()
    return {heading: Parsed(html) for heading, html in found if html}


def text(page):
    return " ".join(page.texts).replace("\N{NO-BREAK SPACE}", " ")


@pytest.mark.parametrize("case", ["plain", "full", "tier 3"])
def test_the_steps_arrive_at_each_total(case):
    found = company(case)
    ax = lr.plot(found, "own_funds").axes[0]
    bars = np.array([(bar.get_x(), bar.get_x() + bar.get_width()) for bar in ax.patches])
    assert bars[0, 1] == pytest.approx(found.assets.value - found.valuation.total.value)
    # A step starts where the last one ended, and a total ends there.
    assert_allclose(np.where(bars[1:, 0], bars[1:, 0], bars[1:, 1]), bars[:-1, 1])
    assert bars[-1, 1] == pytest.approx(found.ratio.value * found.scr.value)
    assert len(bars) == {"plain": 3, "full": 13, "tier 3": 8}[case]


def test_the_headline_goes_by_the_eligible_own_funds():
    found, page = company("full"), sections("full")["Balance sheet and solvency ratio"]
    margin = (found.ratio.value - 1) * found.scr.value
    assert found.own_funds.value - found.scr.value > margin + 100
    assert f"Eligible own funds are {abs(margin):,.0f} " in text(page)
    assert page.figures("MCR ratio")[0][0] == pytest.approx(100 * found.mcr_ratio.value, abs=0.06)
    assets, estimate, risk, less, other, tax, dividends, funds = (
        page.figures(x)[0][0]
        for x in ("Assets", "Best", "Risk", "less", "Other", "Net", "Fore", "Own")
    )
    assert assets - estimate - risk + less - other - tax - dividends == pytest.approx(funds, abs=3)
    assert page.figures("All policies")[1][0] == pytest.approx(estimate + 300, abs=1)
    assert ["Product", "Policies", "Value"] in page.rows
    floored = sections("floor")["Balance sheet and solvency ratio"]
    assert "above the SCR, but the MCR is not covered" in text(floored)


def test_the_tiers_name_the_limits_that_bind():
    found, page = company("full"), sections("full")["Own funds"]
    expected = [1_500, found.scr.value / 2, found.mcr.value / 5]
    assert_allclose([cell[0] for cell in page.figures("Tier 2")], expected, atol=0.51)
    moved = 900 - page.figures("Tier 1, u")[0][0] / 4
    assert page.figures("Tier 1, r")[1][0] == pytest.approx(900 - moved, abs=1)
    for words in "20 % of all tier 1", "of tier 2 and 200 of tier 3", "20 % of the MCR":
        assert words in text(page)
    assert "15 %" not in text(page)
    third, cut = text(sections("tier 3")["Own funds"]), 1_000 - 0.15 * company("tier 3").scr.value
    assert (
        f"15 % of the SCR, which leaves out {cut:,.0f} of tier 3" in third and "50 %" not in third
    )
    assert "No limit binds." in text(sections("within")["Own funds"])


def test_a_plain_company_gets_no_rows_of_zeros():
    found = sections("plain")
    assert "Own funds" not in found
    for heading in "Balance sheet and solvency ratio", "Computed, given or left out":
        assert not [row for row in found[heading].rows if row[1].split()[-1] == "0"]
    assert "Own funds" not in Parsed(assumptions(subjects_of({"": company("plain")}, 0), "")).texts


def test_each_figure_has_its_source():
    def rows(result):
        found = Parsed(sources({"Today": result}, Unit(1, 0))).rows
        return {name: " ".join(cell.split()).replace(" :", ":") for name, cell in found}

    full = rows(company("full"))
    assert full["Health risk"] == "Given: 70" and full["Surplus funds"] == "Given: 300"
    assert full["Earned premium, for operational risk"] == "Given: 2,000"
    assert full["Loss absorbed by tax"].startswith("Computed")
    assert [cell for name, cell in full.items() if "revision" in name] == ["Left out"]
    assert rows(company("tier 3"))["Loss absorbed by tax"] == "Given: 20"
    gross, net = ({"currency": lr.Estimate(x, 0)} for x in (90, 40))
    computed = replace(company("plain"), not_modelled=(), gross_charges=gross, net_charges=net)
    assert rows(computed)["Currency risk"] == "Computed from the assets: 90 gross, 40 net"


def test_the_assumptions_describe_own_funds():
    found = text(Parsed(assumptions(subjects_of({"": company("full")}, None), "EUR")))
    for words in (
        "EUR 300 counts as surplus funds",
        "EUR 900 in tier 1, EUR 1,500 in tier 2 and EUR 200 in tier 3",
        "dividends of EUR 100",
        "deduction of EUR 150",
        "Tax at 25 % falls on the equity beyond that in the tax accounts, which is EUR 400",
    ):
        assert words in found


def test_a_result_of_format_2_gives_a_report(tmp_path):
    stored = lr.read_results(Path(__file__).parents[1] / "stored" / "results-2-solvency.json")
    lr.write_report(stored, tmp_path / "report.html")
    page = Parsed((tmp_path / "report.html").read_text("utf-8"))
    expected = 100 * stored.own_funds.value / stored.mcr.value
    assert page.figures("MCR ratio")[0][0] == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize(
    ("changes", "paid"),
    [
        ({}, None),
        ({"annual_premium": 100}, "year's premiums counts"),
        ({"elapsed": 3.5}, "year's maturities counts"),
    ],
)
def test_a_pools_note_names_only_what_is_paid_today(changes, paid):
    member = MEMBER.replace(**{"elapsed": 0.5} | changes)
    (note,) = lr.value_portfolio([member], MARKET, lr.MonteCarlo(paths=2), **POOLED).pool.notes
    assert paid in note if paid else "today" not in note
