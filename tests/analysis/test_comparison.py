"""Each step of a comparison against the two valuations that it lies between."""

import numpy as np
import pytest
from cases import BASIS, EXPENSES, WITH_PROFITS, Guaranteed

import liferisk as lr
from liferisk.cli import main
from liferisk.company.revaluation import Revaluation

FUND = lr.BlackScholes(volatility=0.15)
MARKET = lr.Market(
    fund=FUND,
    rates=lr.HullWhite(curve=lr.Curve.from_spots([1], [0.03]), speed=0.05, volatility=0.007),
)
SAVER = lr.Participating(
    account=1,
    term=30,
    age=40,
    guarantee=0.01,
    annual_premium=900,
    mortality=BASIS,
    expenses=EXPENSES,
    surrender=True,
    pooled=True,
)
BOND = lr.Bond(nominal=50_000, coupon=0.03, maturity=10, market_value=48_000)
POOL = lr.Pool(assets=[BOND, lr.Holding(market_value=16_000)], sharing=lr.GermanSharing())
ENGINE = lr.MonteCarlo(paths=256)
START = {
    "policies": {"id": ["a", "b", "c"], "account": [10_000, 20_000, 30_000], "elapsed": [3, 5, 9]},
    "template": SAVER,
    "market": MARKET,
    "engine": ENGINE,
    "behaviour": lr.LapseRates(0.04),
    "pool": POOL,
}
LOWER = MARKET.replace(
    rates=MARKET.rates.replace(curve=lr.Curve.from_spots([1, 20], [0.02, 0.028]))
)
TERMS = {"sum_insured": 1e5, "term": 20, "age": 40, "mortality": BASIS, "expenses": EXPENSES}
TERM = lr.TermAssurance(**TERMS)


class Derived(lr.TermAssurance):
    """It is built anew each time, so a book holds it whole and not in columns."""

    def __post_init__(self):
        super().__post_init__()


def test_each_step_lies_between_two_valuations_and_they_add_up(tmp_path):
    scale = 48_000 / (1500 * (1.03 ** -np.arange(1.0, 11)).sum() + 50_000 * 1.03**-10)
    repriced = lr.Bond(nominal=50_000 * scale, coupon=0.03, maturity=10, book_value=50_000)
    heavier = {"mortality": BASIS.scaled(1.2), "expenses": EXPENSES.replace(per_policy=55)}
    later = {"id": ["d", "c", "b"], "account": [4000, 30_000, 21_500], "elapsed": [0, 9, 6]}
    fresh = SAVER.replace(account=4000, **heavier)

    def old(account, elapsed):
        return SAVER.replace(account=account, elapsed=elapsed)

    steps = {
        "gone": {"policies": [old(20_000, 5), old(30_000, 9)], "template": None},
        "new": {"policies": [fresh, old(20_000, 5), old(30_000, 9)]},
        "changed": {"policies": [fresh, old(21_500, 6), old(30_000, 9)]},
        "assumptions": {
            "policies": later,
            "template": SAVER.replace(**heavier),
            "behaviour": lr.LapseRates(0.05),
            "pool": POOL.replace(tax=0.3),
        },
        "curve": {
            "market": LOWER,
            "pool": POOL.replace(tax=0.3, assets=[repriced, POOL.assets[1]]),
        },
        "volatilities": {"market": LOWER.replace(fund=FUND.replace(volatility=0.2))},
        "assets": {"pool": POOL.replace(tax=0.3, profit_reserve=2000)},
        "method": {"engine": ENGINE.replace(seed=1)},
    }
    inputs, runs = START, [lr.value_portfolio(**START)]
    for change in steps.values():
        runs.append(lr.value_portfolio(**(inputs := inputs | change)))
    lr.write_results(runs[0], tmp_path / "before.json")
    found = lr.compare(tmp_path / "before.json", runs[-1], checkpoint=tmp_path / "kept")
    for name, first, second in zip(steps, runs, runs[1:], strict=False):
        assert found[name].to_dict() == pytest.approx(
            (second.total - first.total).to_dict(), rel=1e-5
        )
    assert sum(found.values()).value == pytest.approx(
        runs[-1].total.value - runs[0].total.value, rel=1e-13
    )
    assert found.counts == {"gone": 1, "new": 1, "changed": 1}
    assert len(found.notes) == 1 and "same market values" in found.notes[0]
    assert not (tmp_path / "kept").exists()


@pytest.mark.parametrize(
    ("earlier", "later", "market", "is_noted"),
    [
        (48_000, 48_000, LOWER, True),
        (48_000, 49_500, LOWER, False),
        (None, None, LOWER, False),
        (48_000, 48_000, MARKET, False),
    ],
)
def test_bond_prices_that_did_not_follow_the_curve_get_a_note(earlier, later, market, is_noted):
    def valued(price, market):
        pool = POOL.replace(assets=[BOND.replace(market_value=price), POOL.assets[1]])
        return lr.value_portfolio(**(START | {"pool": pool, "market": market}))

    found = lr.compare(valued(earlier, MARKET), valued(later, market))
    assert ("same market values" in str(found)) == is_noted


ENDOWMENT = lr.Endowment(
    sum_insured=1e4, term=40, elapsed=5, age=35, guarantee=0.02, annual_premium=200, mortality=BASIS
)
OWN = Guaranteed(premium=100, floor=100, term=3, age=70, mortality=BASIS)
PLAIN = lr.Market(fund=FUND, rates=0.03)


@pytest.mark.parametrize(
    ("change", "step"),
    [
        ({}, None),
        (
            {"policies": [x.replace(mortality=BASIS.scaled(2)) for x in (ENDOWMENT, OWN)]},
            "assumptions",
        ),
        ({"policies": [ENDOWMENT.replace(expenses=EXPENSES), OWN]}, "assumptions"),
        ({"policies": [ENDOWMENT, OWN.replace(floor=110)]}, "changed"),
        ({"policies": [OWN, OWN]}, "changed"),
        ({"market": PLAIN.replace(rates=0.02)}, "curve"),
        ({"market": PLAIN.replace(fund=FUND.replace(volatility=0.3))}, "volatilities"),
    ],
)
def test_one_change_is_one_step(change, step):
    before = lr.value_portfolio([ENDOWMENT, OWN], PLAIN, ENGINE, behaviour=lr.Never())
    found = lr.compare(before, before.run_again(**change))
    assert [name for name, figure in found.items() if figure.value] == [step] * bool(step)


def test_given_scenarios_are_rescaled_to_the_later_curve():
    sets = [lr.simulate(market, years=35, paths=256) for market in (MARKET, LOWER)]
    found = lr.compare(*(lr.value_portfolio([ENDOWMENT], each) for each in sets))
    assert found["curve"].value == pytest.approx(found.change.value, rel=1e-9)


def test_a_step_that_cannot_be_valued_joins_the_next_with_a_note():
    short = lr.value_portfolio([ENDOWMENT.replace(term=10)], lr.simulate(MARKET, years=5, paths=64))
    found = lr.compare(
        short, lr.value_portfolio([ENDOWMENT], lr.simulate(MARKET, years=35, paths=64))
    )
    assert "'changed' could not be valued alone" in found.notes[0]
    assert sum(found.values()).value == pytest.approx(found.change.value)
    with pytest.raises(lr.InputError, match="what value_portfolio or solvency gives"):
        lr.compare(short, 3.0)


def test_the_command_writes_the_steps_and_resumes(tmp_path, monkeypatch, capsys):
    before = lr.value_portfolio([ENDOWMENT, ENDOWMENT], PLAIN)
    after = before.run_again(
        policies=[ENDOWMENT.replace(elapsed=6)], market=PLAIN.replace(rates=0.02)
    )
    files = [str(tmp_path / name) for name in ("before.json", "after.json")]
    for result, name in zip((before, after), files, strict=True):
        lr.write_results(result, name)
    command, calls, total = (
        ["compare", *files, "--out", str(tmp_path)],
        [],
        Revaluation.valued,
    )

    def interrupted_once(*arguments, **options):
        calls.append(1)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return total(*arguments, **options)

    monkeypatch.setattr(Revaluation, "valued", interrupted_once)
    assert (main(command), main(command), len(calls)) == (130, 0, 4)
    assert "policies gone (1)" in capsys.readouterr().out
    written = np.genfromtxt(tmp_path / "comparison.csv", delimiter=",", skip_header=1)[:, 1]
    assert written.tolist() == lr.compare(before, after).to_dict()["value"]
    assert not (tmp_path / "unfinished_comparison").exists()


def assert_only(change, step):
    assert change.change.value != 0
    for name, figure in change.items():
        assert figure.value == pytest.approx(change.change.value * (name == step), abs=1e-7), name


@pytest.mark.parametrize("stored", [False, True])
def test_solvency_takes_no_credit_for_default_in_any_step(stored, tmp_path):
    book, markets = [WITH_PROFITS], [MARKET.replace(rates=rate) for rate in (0.03, 0.04)]
    runs = [lr.solvency(book, x, ENGINE, behaviour=lr.Never(), mcr_floor=0) for x in markets]
    plain = lr.value_portfolio(book, markets[1], ENGINE, behaviour=lr.Never())
    for at, run in enumerate(runs if stored else ()):
        lr.write_results(run, tmp_path / f"{at}.json")
    ends = [tmp_path / f"{at}.json" for at in (0, 1)] if stored else [x.valuation for x in runs]
    assert_only(lr.compare(*ends), "curve")
    mixed = lr.compare(ends[0], plain)
    assert mixed["curve"].value == pytest.approx(lr.compare(*ends)["curve"].value)
    assert mixed["method"].value == pytest.approx(-plain.totals["default_option"].value, rel=0.01)


@pytest.mark.parametrize("template", [TERM, Derived(**TERMS)], ids=["columns", "whole"])
def test_a_model_point_that_shrinks_keeps_its_assumptions(template, tmp_path):
    def run(counts, start=template):
        book = lr.read_policies({"id": ["a", "b"], "n": counts}, start, columns={"n": "count"})
        return lr.value_portfolio(book, MARKET, ENGINE, behaviour=lr.Never())

    lr.write_results(run([30_000, 7]), tmp_path / "before.json")
    before = lr.read_results(tmp_path / "before.json", contracts=[Derived])
    assert_only(lr.compare(before, run([27_011.3, 1])), "changed")
    dearer = run([27_011.3, 1], template.replace(expenses=EXPENSES.replace(per_policy=77)))
    wanted = dearer.total.value - run([27_011.3, 1]).total.value
    assert lr.compare(before, dearer)["assumptions"].value == pytest.approx(wanted)


@pytest.mark.parametrize("kind", [lr.TermAssurance, Derived])
def test_a_generational_table_a_year_on_is_no_new_assumption(kind):
    table = lr.LifeTable(0.0005 * 1.06 ** np.arange(100))

    def run(years, improvement=0.02):
        mortality = lr.GenerationalTable(
            table, 2020, valuation_date=f"{2025 + years}-12-31", improvement=improvement
        )
        later = {"mortality": mortality, "age": 40 + years, "elapsed": years}
        return lr.value_portfolio([kind(**TERMS | later)], MARKET, behaviour=lr.Never())

    assert_only(lr.compare(run(0), run(1)), "changed")
    wanted = run(1, 0.03).total.value - run(1).total.value
    assert lr.compare(run(0), run(1, 0.03))["assumptions"].value == pytest.approx(wanted)


def test_another_volatility_adjustment_is_another_curve():
    adjusted = MARKET.rates.curve.replace(volatility_adjustment=0.005)
    later = MARKET.replace(rates=MARKET.rates.replace(curve=adjusted))
    start = START | {"pool": POOL.replace(assets=[BOND.replace(market_value=None)])}
    ends = lr.value_portfolio(**start), lr.value_portfolio(**start | {"market": later})
    assert_only(lr.compare(*ends), "curve")
