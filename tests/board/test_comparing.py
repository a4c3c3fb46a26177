"""Own funds, the SCR and the ratio by step, against plain calls of solvency."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import liferisk as lr
from liferisk.analysis.board.insurer import Insurer, context_for
from liferisk.analysis.solvency.result import Solvency
from liferisk.books.policies import Policies
from liferisk.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
FIGURES = ("own_funds", "scr", "ratio")
RATE, DYING, LAPSING = 0.03, 0.02, 0.05
LIFE = lr.LifeTable([DYING] * 110 + [1.0])
STILL = lr.Market(fund=lr.BlackScholes(volatility=0), rates=RATE)
COSTS = lr.Expenses(per_policy=30)
KINDS = {
    "pension": lr.Annuity(amount=1000, age=70, term=8, mortality=LIFE),
    "linked": lr.UnitLinked(
        account=20_000,
        term=9,
        elapsed=2,
        age=50,
        fee=0.015,
        surrender=True,
        surrender_charge=0.02,
        mortality=LIFE,
        expenses=COSTS,
    ),
    "saver": lr.Participating(
        account=30_000,
        term=9,
        elapsed=3,
        age=45,
        guarantee=0.02,
        surrender=True,
        pooled=True,
        mortality=LIFE,
        expenses=COSTS,
    ),
}
PENSION, LINKED, SAVER = KINDS.values()
BOOK = {"p": PENSION, "q": PENSION.replace(age=75), "s": SAVER, "t": SAVER.replace(account=9000)}
BOOK |= {f"u{at}": LINKED.replace(account=20_000 + 1000 * at) for at in range(3)}
BOND = lr.Bond(nominal=25_000, coupon=0.03, maturity=6, credit_step=2)


def pool(cash=12_000, equity=6000, **terms):
    assets = [BOND, lr.Holding(market_value=equity, book_value=5000), lr.Cash(amount=cash)]
    shares = {"fund": 0.15, "cash": 0.1}
    return lr.Pool(assets=assets, sharing=lr.GermanSharing(), allocation=shares, **terms)


def assets(cash=9000, equity=4000):
    return [BOND.replace(nominal=9000), lr.Holding(market_value=equity), lr.Cash(amount=cash)]


def dated(book, date):
    policies = Policies(list(book.values()), list(book))
    return policies._dated(date)


def year_end(book=BOOK, date="2024-12-31", market=STILL, **changes):
    usual = {"engine": lr.MonteCarlo(paths=2), "behaviour": lr.LapseRates(LAPSING), "mcr_floor": 0}
    usual |= {"pool": pool(), "assets": assets(), "risk_margin": "drivers"}
    return lr.solvency(dated(book, date), market, **usual | changes)


@pytest.fixture(scope="module")
def today():
    return year_end()


def valued(insurer):
    return Solvency._of(insurer.year_end(context_for(1, None, None, None), "only"))


def without(*ids):
    return {name: policy for name, policy in BOOK.items() if name not in ids}


def assert_steps(found, before, tolerance=1e-9, **ends):
    """Each of the `ends` is the year-end after the step of its name, and all others are 0."""
    for name in FIGURES:
        figure, reached = getattr(found, name), getattr(before, name)
        assert figure.before.value == reached.value
        for step, amount in figure.items():
            wanted = getattr(ends[step], name) - reached if step in ends else 0 * reached
            assert amount.value == pytest.approx(
                wanted.value, abs=tolerance * abs(figure.before.value)
            ), (name, step)
            reached += wanted
        assert figure.after.value == pytest.approx(reached.value, rel=10 * tolerance)
    for best in found, found.best_estimate:
        assert sum(best.values()).value == pytest.approx(found.change.value, abs=1e-7)


LINKED_UP = {x: y.replace(account=1.1 * y.account) for x, y in BOOK.items() if x[0] == "u"}
PLANTED = [
    ("gone", {"book": without("p", "t", "u1")}),
    # The company keeps the surrender charge, and the pool pays its member.
    ("gone", {"book": without("t", "u0"), "assets": assets(9400), "pool": pool(3000)}),
    ("new", {"book": BOOK | {"n": SAVER.replace(elapsed=0)}, "pool": pool(42_000)}),
    ("new", {"book": BOOK | {"n": LINKED.replace(elapsed=0), "o": PENSION}}),
    ("changed", {"book": BOOK | {"u2": LINKED, "p": PENSION.replace(amount=1200)}}),
    ("changed", {"book": BOOK | {"t": SAVER.replace(account=14_000)}, "pool": pool(17_000)}),
    ("assumptions", {"behaviour": lr.LapseRates(0.1), "pool": pool(reinvestment_term=3)}),
    ("curve", {"market": STILL.replace(rates=0.02)}),
    ("volatilities", {"market": STILL.replace(fund=lr.BlackScholes(volatility=0.1))}),
    ("capital", {"subordinated": {2: 500}, "other_liabilities": 200, "assets": assets(9700)}),
    ("capital", {"dividends": 300, "transitional": 900}),
    (
        "assets",
        {"book": BOOK | LINKED_UP, "assets": assets(equity=4400), "pool": pool(equity=6600)},
    ),
    ("rules", {"rules": "2027"}),
    ("given", {"deferred_tax": lr.DeferredTax(rate=0.3, tax_equity=0), "earned_premium": 5e4}),
    ("method", {"risk_margin": "full"}),
]
# Those that move cash are the hardest, and always run.
CASES = [
    pytest.param(*x, id=x[0], marks=[] if x[1].keys() & {"pool", "assets"} else pytest.mark.slow)
    for x in PLANTED
]


@pytest.mark.parametrize(("step", "change"), CASES)
def test_one_change_is_its_own_step(today, step, change):
    later = year_end(**change)
    found = lr.compare(today, later)
    assert abs(later.ratio.value - today.ratio.value) > 1e-4
    assert_steps(found, today, **{step: later})
    assert not found.ratio.notes


@pytest.mark.slow
def test_all_changes_at_once_lie_between_plain_year_ends_with_paired_errors():
    market = STILL.replace(fund=lr.BlackScholes(volatility=0.15))
    book = without("t") | {"n": SAVER.replace(account=5000, elapsed=0)}
    steps = {
        "gone": {"book": without("t"), "pool": pool(3000)},
        "new": {"book": book, "pool": pool(8000)},
        "assumptions": {"behaviour": lr.LapseRates(0.08)},
        "curve": {"market": market.replace(rates=0.025)},
        "capital": {"subordinated": {2: 500}, "assets": assets(9500)},
        "assets": {"book": book | LINKED_UP, "assets": assets(9100, 4400), "pool": pool(7700)},
        "rules": {"rules": "2027"},
        "given": {"symmetric_adjustment": 0.12},
    }
    inputs = {"market": market, "engine": lr.MonteCarlo(paths=128)}
    before = year_end(**inputs)
    ends = {name: year_end(**(inputs := inputs | change)) for name, change in steps.items()}
    found = lr.compare(before, ends["given"])
    assert_steps(found, before, 1e-7, **ends)
    wanted = ends["new"].own_funds - ends["gone"].own_funds
    assert found.own_funds["new"].standard_error == pytest.approx(wanted.standard_error, rel=1e-4)
    assert 0 < wanted.standard_error < before.own_funds.standard_error
    assert found.ratio.counts == {"gone": 1, "new": 1, "changed": 0}


@pytest.mark.parametrize(
    ("step", "moves"), [("curve", {"curve": -0.01}), ("assets", {"equity": -0.2, "spread": 0.01})]
)
@pytest.mark.slow
def test_a_move_of_the_market_reprices_assets_and_accounts_in_one_step(step, moves):
    market = STILL.replace(indices={"gilts": lr.BondFund(duration=7)})
    book = BOOK | {"g": LINKED.replace(follows="gilts")}
    priced = [BOND.replace(market_value=24_000), lr.Holding(market_value=19_000)]
    before = year_end(book, market=market, assets=priced, pool=pool().replace(allocation=None))
    later = before.what_if(**moves)
    assert_steps(lr.compare(before, later), before, **{step: later})


def test_the_mapping_of_two_year_ends_is_that_of_their_valuations(today):
    aged = {x: y.replace(age=y.age + 1, elapsed=y.elapsed + 1) for x, y in without("p").items()}
    later = year_end(aged, "2025-12-31")
    found, alone = lr.compare(today, later), lr.compare(today.valuation, later.valuation)
    assert len(found) == 8 and found.to_dict() == alone.to_dict()
    assert found.counts == {"gone": 1, "new": 0, "changed": 6} != found.ratio.counts
    assert found.valuations[0] is today.valuation
    again = type(found)(found.before, found.after, found.steps, found.counts, valuations=())
    assert again == alone


def pensions(ages, share=1.0, years=0, cash=30_000.0, **changes):
    book = {
        f"p{age}": PENSION.replace(age=age + years, elapsed=years, amount=1000 * share)
        for age in ages
    }
    inputs = {"date": f"{2024 + int(years)}-12-31", "pool": None, "assets": [lr.Cash(amount=cash)]}
    return year_end(book, **inputs | changes)


def cash_after(years, count=3):
    paid = (1000 * count * (1 - DYING) ** t * np.exp(-RATE * t) for t in range(1, years + 1))
    return (30_000 - sum(paid)) * np.exp(RATE * years)


@pytest.mark.parametrize("years", [1, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("has_dates", [True, False])
def test_a_book_aged_by_hand_is_all_unwinding(years, has_dates):
    dates = {"rules": "2016"} | ({} if has_dates else {"date": None})
    before = pensions([60, 70, 80], **dates)
    later = pensions([60, 70, 80], (1 - DYING) ** years, years, cash_after(years), **dates)
    found = lr.compare(before, later)
    assert_steps(found, before, unwinding=later)
    assert found.best_estimate["unwinding"].value == pytest.approx(found.change.value)
    assert found.ratio.counts == {"gone": 0, "new": 0, "changed": 0}
    assert len(found.ratio.notes) == (not has_dates)


def test_whole_policies_show_their_exits_net_of_the_expected():
    before, cash = pensions([60, 70, 80]), cash_after(1)
    expected = pensions([60, 70, 80], 1 - DYING, 1, cash)
    one_died, nobody = pensions([60, 70], 1, 1, cash), pensions([60, 70, 80], 1, 1, cash)
    assert_steps(lr.compare(before, one_died), before, unwinding=expected, gone=one_died)
    found = lr.compare(before, nobody)
    assert_steps(found, before, unwinding=expected, gone=nobody)
    assert found.own_funds["gone"].value < 0 and found.ratio.counts["gone"] == 0


def test_accounts_that_leave_or_grow_take_their_assets_along():
    def linked(accounts, years=0, cash=5000.0):
        aged = LINKED.replace(elapsed=2 + years, age=50 + years, expenses=None)
        book = {f"u{at}": aged.replace(account=x) for at, x in enumerate(accounts)}
        return year_end(book, f"{2024 + years}-12-31", pool=None, assets=[lr.Cash(amount=cash)])

    grown, staying = 20_000 * np.exp(RATE - 0.015), (1 - DYING) * (1 - LAPSING)
    before, fees = linked([20_000] * 4), 80_000 * np.exp(RATE) - 4 * grown
    cash = 5000 * np.exp(RATE) + fees + 0.02 * 4 * grown * (1 - DYING) * LAPSING
    charges = 0.02 * grown * (4 * staying - 3)
    ends = {"unwinding": linked([grown * staying] * 4, 1, cash)}
    ends["gone"] = linked([grown] * 3, 1, cash + charges)
    ends["assets"] = linked([1.2 * grown] * 3, 1, cash + charges)
    assert_steps(lr.compare(before, ends["assets"]), before, **ends)


UNTIDY = BOOK | {
    "s": SAVER.replace(elapsed=3.4, annual_premium=500),
    "w": PENSION.replace(second_age=66, reversion=0.6, certain=3),
    "m": LINKED.replace(term=3),
}


@pytest.mark.slow
@pytest.mark.parametrize("years", [1, 2])
def test_the_company_rolled_forward_is_all_unwinding(years, tmp_path):
    given = {"dividends": 100, "other_liabilities": 50, "transitional": 300, "earned_premium": 900}
    before = year_end(UNTIDY, subordinated={2: 400}, **given)
    later = lr.project(before, years=years)[years]
    lr.write_results(later, tmp_path / "later.json")
    found = lr.compare(before, tmp_path / "later.json")
    assert_steps(found, before, unwinding=later)
    assert found.ratio.counts == {"gone": 0, "new": 0, "changed": 0} and not found.ratio.notes


@pytest.mark.slow
def test_a_member_between_anniversaries_is_one_policy_in_the_later_extract():
    def savers(years):
        account = 30_000 * 1.02**years
        aged = SAVER.replace(account=account, elapsed=3.4 + years, age=45 + years)
        return {"s": aged, "t": aged}

    before = year_end(savers(0), pool=pool(35_000))
    book = savers(1) | {"n": SAVER.replace(account=100, elapsed=0.5)}
    found = lr.compare(before, year_end(book, "2025-12-31", pool=pool(38_000)))
    assert (found.ratio.counts["gone"], found.ratio.counts["new"]) == (
        0,
        1,
    ) and not found.ratio.notes
    # Nobody has left, where 7 % were expected to. Their assets have stayed with them.
    assert found.best_estimate["gone"].value == pytest.approx(0.074 * 61_000, rel=0.1)
    assert max(abs(found.own_funds[x].value) for x in ("gone", "new", "changed")) < 200


def test_a_quarter_in_which_no_payment_falls_due_is_no_change():
    before = pensions([60, 70, 80])
    year = pensions([60, 70, 80], 1 - DYING, 1, cash_after(1))
    later = pensions([60, 70, 80], 1, 0.25, 30_000 * np.exp(RATE / 4), date="2025-03-31")
    found = lr.compare(before, later)
    funds, best = found.own_funds, found.best_estimate
    assert funds["unwinding"].value == pytest.approx((year.own_funds - before.own_funds).value / 4)
    # A quarter of the year's payments would be 735.
    assert abs(funds["assets"].value) < 10 and abs(found.ratio["assets"].value) < 0.01
    # Nobody has died.
    assert best["gone"].value == pytest.approx(DYING / 4 * best.before.value, rel=0.05)
    assert (best["unwinding"] + best["gone"]).value == pytest.approx(best.change.value)
    for figure in funds, found.scr, found.ratio, best:
        assert figure["changed"].value == 0 == figure.counts["changed"]
        assert sum(figure.values()).value == pytest.approx(figure.change.value)
    assert "0.25 of each step" in funds.notes[0]


def test_a_change_within_a_year_is_apart_from_the_ageing_of_the_others():
    def quarter(amount):
        aged = PENSION.replace(age=70.25, elapsed=0.25)
        book = {"a": aged.replace(amount=amount), "b": aged.replace(amount=50_000)}
        return year_end(book, "2025-03-31", pool=None)

    before = year_end({"a": PENSION, "b": PENSION.replace(amount=50_000)}, pool=None)
    found = lr.compare(before, raised := quarter(2000)).best_estimate
    wanted = raised.valuation.total - quarter(1000).valuation.total
    # The ageing of the other policy would add 12,000.
    assert found["changed"].value == pytest.approx(wanted.value, rel=0.02)
    assert found.counts["changed"] == 1


def test_only_a_change_beyond_rounding_is_counted():
    def accounts(years, *amounts):
        aged = LINKED.replace(elapsed=2 + years, age=50 + years)
        book = {f"u{at}": aged.replace(account=round(x, 2)) for at, x in enumerate(amounts)}
        return year_end(book, f"{2024 + years}-12-31", pool=None)

    amounts = np.array([10_000.37, 23_456.78, 31_234.56, 9876.54])
    later = accounts(1, *(0.8765 * amounts + [0, 0, 0, 500]))
    assert lr.compare(accounts(0, *amounts), later).ratio.counts["changed"] == 1


def test_a_quarter_without_surprise_leaves_little_to_the_other_steps():
    def monthly(years, share, cash, date):
        aged = PENSION.replace(payments_per_year=12, age=70 + years, elapsed=years)
        book = lr.read_policies(
            {"id": ["a"], "n": [share]}, aged, columns={"n": "count"}, valuation_date=date
        )
        usual = {"assets": [lr.Cash(amount=cash)], "mcr_floor": 0, "risk_margin": "drivers"}
        return lr.solvency(book, STILL, lr.MonteCarlo(paths=2), **usual)

    months = np.arange(1, 4) / 12
    cash = (9e5 - 1e5 / 12 * ((1 - DYING) ** months @ np.exp(-RATE * months))) * np.exp(RATE / 4)
    before = monthly(0, 100, 9e5, "2024-12-31")
    funds = lr.compare(
        before, monthly(0.25, 100 * (1 - DYING) ** 0.25, cash, "2025-03-31")
    ).own_funds
    assert funds["unwinding"].value == pytest.approx(funds.change.value, rel=0.03)
    # Without the year's expectation, both would be about the 25,000 that were paid.
    assert max(abs(funds[x].value) for x in ("changed", "assets")) < 500


def test_the_later_run_first_has_no_unwinding():
    before, later = pensions([60, 70]), pensions([60, 70], 1, 1)
    found = lr.compare(later, before)
    assert_steps(found, later, changed=before)
    assert "Give the earlier run first" in found.ratio.notes[0]


def test_a_company_that_cannot_be_rolled_keeps_its_other_steps():
    def acting(date, **changes):
        inputs = {"engine": lr.LeastSquares(paths=256), "behaviour": lr.Optimal(), "pool": None}
        return year_end({"u": LINKED, "p": PENSION}, date, **inputs | changes)

    before, later = acting("2024-12-31"), acting("2025-12-31", dividends=100)
    found = lr.compare(before, later)
    assert_steps(found, before, capital=later)
    assert "cannot be rolled forward" in found.ratio.notes[0]


def test_a_station_without_policies_joins_the_next():
    before, later = pensions([60]), pensions([70, 80])
    found = lr.compare(before, later)
    assert_steps(found, before, new=later)
    assert "'gone' could not be valued alone" in found.ratio.notes[0]


def test_a_pool_that_closes_leaves_its_assets_to_the_company(today):
    left = today.valuation.pool.assets.value - 39_000
    later = year_end(without("s", "t"), pool=None, assets=assets(9000 + left))
    assert_steps(lr.compare(today, later), today, gone=later)


def test_an_earlier_releases_figures_are_under_method():
    path = Path(__file__).parents[1] / "stored" / "results-2-solvency.json"
    stored = lr.read_results(path)
    again = valued(Insurer.behind(stored))
    later = valued(Insurer(Insurer.behind(stored).company, stored.basis.replace(dividends=100)))
    found = lr.compare(path, later).own_funds
    assert found["capital"].value == pytest.approx(-100)
    assert found["method"].value == pytest.approx((again.own_funds - stored.own_funds).value)
    assert found["method"].value != 0 and "earlier release" in found.notes[0]


def test_a_year_end_and_a_valuation_compare_their_best_estimates(today, tmp_path):
    plain = today.valuation.run_again(market=STILL.replace(rates=0.02))
    found = lr.compare(today, plain)
    assert found.ratio is None and found["curve"].value == pytest.approx(found.change.value)
    lr.write_results(found, tmp_path / "mixed.json")
    assert lr.read_results(tmp_path / "mixed.json") == found


def test_it_is_stored_whole(today, tmp_path):
    found = lr.compare(today, year_end(without("u1"), "2025-12-31"))
    lr.write_results(found, path := tmp_path / "change.json")
    back = lr.read_results(path)
    assert back == found and str(back) == str(found)
    assert back.valuations[1].total == found.after and back.counts != back.ratio.counts
    assert back.runs[1].ratio == found.ratio.after
    tables = json.loads(path.read_text())["tables"]
    assert tables["results"] == found.to_dict()
    assert tables["solvency"]["scr"] == found.scr.to_dict()["value"]


def test_runs_that_cannot_be_stored_leave_the_tables(tmp_path):
    class Fixed:
        def weights(self, year):
            return {"fund": 0.1}

    run = year_end(pool=pool().replace(allocation=Fixed())).valuation
    lr.write_results(found := lr.compare(run, run), path := tmp_path / "change.json")
    assert json.loads(path.read_text())["tables"] == {"results": found.to_dict()}


@pytest.mark.slow
def test_it_resumes_and_reports_its_progress(today, tmp_path):
    later, seen, passes = year_end(without("p"), dividends=5, rules="2027"), [], []

    def stopping(done, total):
        if done > 0.7 * total:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lr.compare(today, later, checkpoint=tmp_path / "kept", progress=stopping)
    with pytest.raises(lr.InputError, match="other inputs"):
        lr.compare(today, year_end(without("q"), dividends=5), checkpoint=tmp_path / "kept")

    class Counting(ThreadPoolExecutor):
        def submit(self, *arguments):
            passes.append(1)
            return super().submit(*arguments)

    with Counting(1) as executor:
        options = {"executor": executor, "progress": lambda *x: seen.append(x)}
        resumed = lr.compare(today, later, checkpoint=tmp_path / "kept", **options)
        again = len(passes)
        assert resumed == lr.compare(today, later, executor=executor)
    assert again < 0.5 * (len(passes) - again)
    assert seen == sorted(seen) and seen[-1][0] == seen[-1][1]
    assert not (tmp_path / "kept").exists()


@pytest.mark.slow
def test_the_command_writes_the_figures_and_their_waterfalls(today, tmp_path, capsys):
    later, files = year_end(without("p"), dividends=500), [tmp_path / "a.json", tmp_path / "b.json"]
    for result, path in zip((today, later), files, strict=True):
        lr.write_results(result, path)
    assert main(["compare", *map(str, files), "--out", str(tmp_path), "--report", "--xlsx"]) == 0
    assert capsys.readouterr().out.startswith(f"Solvency ratio from {100 * today.ratio:.1f} %")
    table = np.genfromtxt(tmp_path / "comparison_solvency.csv", delimiter=",", names=True)
    assert table["ratio"][[0, -1]].tolist() == [today.ratio.value, later.ratio.value]
    assert table["own_funds"][8] == pytest.approx(-500)
    page = (tmp_path / "comparison.html").read_text()
    assert all(f"What moved the {x};" in page for x in ("ratio", "own funds", "SCR"))
    bars = lr.plot(lr.compare(today, later), "ratio").axes[0].patches
    assert bars[-2].get_x() + bars[-2].get_width() == pytest.approx(later.ratio.value)


def test_a_widow_who_was_only_expected_is_no_policy_gone():
    def couple(years):
        lives = {"age": 70 + years, "second_age": 66 + years, "elapsed": years}
        book = {"w": PENSION.replace(reversion=0.6, **lives)}
        return year_end(book, f"{2024 + years}-12-31", pool=None)

    before, later = couple(0), couple(1)
    found = lr.compare(before, later)
    assert found.ratio.counts == {"gone": 0, "new": 0, "changed": 0}
    best = found.best_estimate
    assert (best["unwinding"] + best["gone"]).value == pytest.approx(found.change.value)


def test_a_step_that_cannot_find_a_charge_is_not_shown_as_a_relief(monkeypatch):
    real = Insurer.year_end

    def without_the_default_charge(self, context, name):
        if name == "gone":
            self = self.with_company(replace(self.company, assets=[lr.Cash(amount=9000)]))
        return real(self, context, name)

    basis = {"assets": [lr.Cash(amount=9000, issuer="Bank", credit_step=2)], "pool": None}
    before = year_end({"p": PENSION, "u": LINKED}, **basis)
    after = year_end({"p": PENSION}, **basis, other_liabilities=100)
    assert before.net_charges["default"].value > 0
    monkeypatch.setattr(Insurer, "year_end", without_the_default_charge)
    change = lr.compare(before, after).scr
    assert change["gone"].value == 0
    assert any("'gone'" in note and "default charge" in note for note in change.notes)
    assert sum(change.values()).value == pytest.approx(change.change.value)
