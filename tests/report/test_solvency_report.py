"""The report and the plots of the standard formula, and of a comparison."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from report_cases import Parsed, pooled

import liferisk as lr
from liferisk.books.policies import as_policies
from liferisk.report.pages.assumptions import assumptions
from liferisk.report.pages.checks import own_martingales, untested_years, valuation_checks
from liferisk.report.pages.subjects import subjects_of
from liferisk.report.units import Unit
from liferisk.report.words import prose

solvency = cache(pooled)
RULES = "2016", "2027"


@cache
def comparison():
    before = solvency("2016").valuation
    return lr.compare(
        before, before.run_again(behaviour=lr.LapseRates(0.08), policies=before.policies[:1])
    )


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    results = {"Moves": comparison()} | {f"Under {rules}": solvency(rules) for rules in RULES}
    lr.write_report(results, path, currency="EUR")
    return Parsed(path.read_text(encoding="utf-8"))


@pytest.mark.slow
def test_it_names_its_basis_and_leads_with_the_balance_sheet(page):
    head = " ".join(page.texts[:12])
    for fact in "31 December 2026", "Currency EUR", "Euro,", "savings and term assurance":
        assert fact in head
    assert page.rows[0] == ["In EUR million", "Rules of 2016", "Rules of 2027"]
    assert page.texts.count("Balance sheet and solvency ratio") == 2  # A link, and the heading.


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "name", "scale"),
    [
        ("Own funds", "own_funds", 1e6),
        ("Risk m", "risk_margin", 1e6),
        ("Solvency r", "ratio", 0.01),
    ],
)
def test_figures_stand_side_by_side_in_their_unit(page, row, name, scale):
    for shown, rules in zip(page.figures(row), RULES, strict=True):
        figure = getattr(solvency(rules), name) / scale
        step = 0.1 if name == "ratio" else 0.001
        assert shown == pytest.approx([figure.value, figure.standard_error], abs=step)


def test_losses_are_gross_and_then_net(page):
    expected = [
        getattr(solvency(x), side)["interest_down"].value
        for x in RULES
        for side in ("gross", "net")
    ]
    assert_allclose(
        [1e6 * cell[0] for cell in page.figures("Interest rates fall")], expected, atol=501
    )


def test_checks_and_assumptions_are_in_words(page):
    text = " ".join(page.words()).replace("\N{NO-BREAK SPACE}", " ")
    for expected in (
        "Caution: 1 bond has no credit step",
        "nor given: concentration, currency, health, disability and revision.",
        "2,048 new scenarios",
        "Hull-White (speed of mean reversion 0.05, volatility 1 %)",
        "EUR 75 a policy each year",
        "4 % of the holders a year",
        "Under the German rule",
        "Policies gone (1)",
    ):
        assert expected in text
    assert not re.findall(r"\w+_\w+|[a-z][A-Z]\w+|FAILED", text)


def test_a_leak_and_scenarios_that_drift_are_shown_to_fail():
    found = solvency("2016")
    book = found.valuation
    leaking = replace(book, pool=replace(book.pool, leakage=lr.Estimate(5e4, 1e4)))
    assert "FAILED" in valuation_checks({"": leaking}, Unit())
    paths = lr.simulate(book.market, years=6, paths=512, bond_maturities=[1, 5])
    drifting = paths.replace(fund=paths.fund * 1.05**paths.times)
    rows = Parsed(own_martingales(replace(found, valuation=replace(book, market=drifting)))).rows
    assert [row[1] for row in rows[1:]] == ["FAILED"]  # With no curve, discounting is not tested.


def test_assumptions_give_the_range_over_the_policies():
    template = lr.Participating(
        pooled=True, premium=100, term=5, guarantee=0, expenses=lr.Expenses(per_policy=1)
    )
    columns = {"guarantee": [0.01, 0.03, 0.02], "expenses.per_policy": [20, 10, 30]}
    book = lr.read_policies(columns, template=template)
    text = " ".join(Parsed(assumptions(subjects_of({}, book), "CHF")).texts)
    assert "CHF 10 to 30 a policy" in text and re.search(r"1\s% to 3\s% a year", text)


def test_assumptions_name_the_contract_boundaries():
    policy = lr.UnitLinked(account=100, term=9, annual_premium=10)

    def text(*boundaries):
        book = as_policies([policy.replace(boundary=x) for x in boundaries])
        return " ".join(Parsed(assumptions(subjects_of({}, book), "CHF")).texts)

    assert "boundary, it is 2 to 5 years from today" in text(2, None, 5)
    assert "boundary, it is today" in text(0) and "boundar" not in text(None)


def ends(figure):
    return np.array(
        [(bar.get_x(), bar.get_x() + bar.get_width()) for bar in figure.axes[0].patches]
    )


def test_the_steps_of_the_scr_arrive_at_its_totals():
    found = solvency("2027")
    bars = ends(lr.plot(found))
    assert_allclose(bars[0], [0, found.gross_charges["market"].value])
    assert_allclose(bars[1:4, 0], bars[:3, 1])
    assert_allclose(bars[[3, 4, -2, -1], 1], [found.bscr.value] * 2 + [found.scr.value] * 2)
    assert ends(lr.plot(found, "risks"))[:, 1].sum() == pytest.approx(found.scr.value)
    losses = [x.value for side in (found.gross, found.net) for x in side.values()]
    assert_allclose(ends(lr.plot(found, "losses"))[:, 1], losses)


def test_the_steps_of_a_comparison_lead_from_one_end_to_the_other():
    bars, found = ends(lr.plot(comparison())), comparison()
    assert len(bars) >= 4
    assert_allclose(bars[1:-1, 0], bars[:-2, 1])
    assert_allclose(bars[[0, -2, -1], 1], [found.before.value, *[found.after.value] * 2])


def test_a_books_stacked_cash_flows_add_up():
    flows = solvency("2016").valuation.cash_flows
    ax = lr.plot(solvency("2016"), "cash_flows").axes[0]
    assert_allclose(ax.lines[0].get_ydata(), flows.net.value, atol=1e-6)
    assert len(ax.containers) == 5


@pytest.mark.parametrize(
    ("size", "currency", "expected"),
    [
        (1234.56, None, "1,234.6"),
        (-2_345_678, None, "\N{MINUS SIGN}2,345.7 thousand"),
        (305_720_000, "EUR", "EUR 305.72 million"),
        (7e10, "Swiss francs", "Swiss francs 70.000 billion"),
        (0, "$", "$ 0.0000"),
    ],
)
def test_units(size, currency, expected):
    assert Unit.of(size, currency).named(size) == expected


def test_the_report_says_what_holds_for_each_policy(tmp_path):
    saver = lr.Participating(
        account=100, term=5, guarantee=0.01, account_charge=0.007, surrender=True,
        expenses=lr.Expenses(per_policy=40), pooled=True,
    )  # fmt: skip
    book = lr.read_policies({"n": [30_000, 5]}, saver, columns={"n": "count"})
    curve = lr.Curve.from_spots([1], [0.03])
    rates = lr.HullWhite(curve=curve, speed=1.425e-21, volatility=0.005)
    lapses = lr.LapseRates([0.08, 0.04], gap_rates={-0.03: -0.05, 0.04: 0.3}, highest=0.35)
    result = lr.value_portfolio(
        book,
        lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=rates),
        lr.MonteCarlo(paths=256),
        behaviour=lapses,
        pool=lr.Pool(assets=[lr.Cash(amount=3.1e6)], sharing=lr.FrenchSharing()),
    )
    lr.write_report(result, tmp_path / "report.html", currency="EUR")
    page = Parsed((tmp_path / "report.html").read_text("utf-8"))
    text = " ".join(page.texts).replace("\N{NO-BREAK SPACE}", " ")
    for words in (
        "30,005 policies in 2 model points",
        "EUR 40 a policy each year",
        "0.7 % of the account each year",
        "adds \N{MINUS SIGN}5 to 30 points. The whole rate is held between 0 % and 35 %",
        "speed of mean reversion 0,",
    ):
        assert words in text
    assert not re.search(r"\de[-+]\d|at most 8 %", text)
    assert page.figures("All policies")[0] == [30_005]
    assert list(result.group_by("contract").counts.values()) == [30_005]


def test_a_note_loses_its_advice_on_code():
    assert prose("It is rough. Build it by Curve.last_liquid_forward.") == "It is rough."
    assert prose("It is rough. It is 2.5 at most.") == "It is rough. It is 2.5 at most."


def test_a_check_that_stops_short_of_the_projection_says_so():
    result = solvency("2016")
    market, last = result.valuation.market, result.valuation.cash_flows.times[-1]
    for years, is_short in (int(last) - 1, True), (int(last), False):
        scenarios = lr.simulate(market, years=years, paths=256)
        check = lr.check_scenarios(scenarios, market, options=[], swaptions=[])
        caution = untested_years(check, [result.valuation])
        assert (f"end at year {years}, but payments run to year {last:g}" in caution) == is_short
        assert bool(caution) == is_short
