"""Contract boundaries, and the premiums that are to come."""

from dataclasses import make_dataclass

import numpy as np
import pytest

import liferisk as lr

LAW = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
FLAT = lr.Market(fund=lr.BlackScholes(volatility=0.18), rates=lr.Curve.from_spots([1], [0.03]))
RISKLESS = FLAT.replace(fund=lr.BlackScholes(volatility=1e-7))
ENGINE, LAPSES = lr.MonteCarlo(paths=1024), lr.LapseRates(0.04)
COSTS = lr.Expenses(per_policy=20, per_account=0.002, per_premium=0.02, per_claim=30)
LINKED = lr.UnitLinked(
    account=5000, term=10, annual_premium=1200, fee=0.015, surrender=True, expenses=COSTS
)
COVER = lr.TermAssurance(
    sum_insured=1e5, annual_premium=400, age=50, mortality=LAW, surrender=True, expenses=COSTS
)


def solvency(book):
    return lr.solvency(book, FLAT, ENGINE, behaviour=LAPSES, mcr_floor=0)


@pytest.mark.parametrize("elapsed", [0, 2.25])
def test_premiums_stop_at_the_boundary(elapsed):
    boundaries = [0, 0.75, 1, 3.1, 10, 40]
    book = [LINKED.replace(elapsed=elapsed, boundary=x, expenses=None) for x in boundaries]
    left, times = 10 - elapsed, np.arange(1, 10) - elapsed
    expected = []
    for boundary in boundaries:
        paid = times[(times > 0) & (times < boundary)]
        fees = 1200 * 1.03**-paid @ -np.expm1(-0.015 * (left - paid))
        expected.append(5000 * np.exp(-0.015 * left) - fees)
    assert lr.value_portfolio(book, RISKLESS, behaviour=lr.Never()).values == pytest.approx(
        expected
    )
    assert lr.value(book[3], RISKLESS, behaviour=lr.Never()).value == pytest.approx(expected[3])


@pytest.mark.parametrize("term", [None, 30])
def test_a_cover_ends_at_the_boundary(term):
    cover = COVER.replace(term=term, elapsed=2.5)
    cut = [cover.replace(boundary=x) for x in (0, 2.5, 2.6, 100)]
    short = [cover.replace(term=x) for x in (3, 5, 6, term)]
    expected = lr.value_portfolio(short, FLAT, behaviour=LAPSES).values
    assert lr.value_portfolio(cut, FLAT, behaviour=LAPSES).values == pytest.approx(expected)
    assert [lr.value(x, FLAT, behaviour=LAPSES).value for x in cut] == pytest.approx(expected)


def test_other_contracts_refuse_a_boundary_before_their_end():
    endowment = lr.Endowment(sum_insured=1000, term=10, guarantee=0.01, elapsed=2, boundary=8)
    with pytest.raises(lr.InputError, match=r"(?s)boundary.*8 years.*Endowment cannot"):
        endowment.replace(boundary=5)
    with pytest.raises(lr.InputError, match=r"(?s)row 19.*Endowment cannot"):
        lr.read_policies({"boundary": [9] * 19 + [5]}, endowment)


def test_solvency_leaves_out_premiums_that_buy_no_insurance():
    found, paid_up = solvency([LINKED]), solvency([LINKED.replace(annual_premium=0)])
    assert found.best_estimate.value == pytest.approx(paid_up.best_estimate.value)
    assert found.valuation.values == pytest.approx(paid_up.valuation.values)
    assert found.bscr.value == pytest.approx(paid_up.bscr.value)
    assert found.volumes["unit_linked_expenses"].value == pytest.approx(20 + 10 + 24)
    assert "1 unit-linked policy" in found.notes[0]
    assert not any("boundary" in note for note in paid_up.notes)


def test_insurance_or_a_given_boundary_keeps_the_premiums():
    book = [
        LINKED,
        LINKED.replace(death_guarantee=9000),  # Nobody dies, so it covers nothing.
        LINKED.replace(death_guarantee=9000, age=50, mortality=LAW),
        LINKED.replace(maturity_guarantee=9000),
        LINKED.replace(surrender_guarantee=4000),
        LINKED.replace(boundary=10),
        COVER.replace(term=10),
    ]
    result = solvency(book)
    assert [x.boundary for x in result.valuation.policies] == [0, 0, None, None, None, 10, None]
    whole = lr.value_portfolio(book, FLAT, ENGINE, behaviour=LAPSES).values
    assert result.valuation.values[2:] == pytest.approx(whole[2:])
    assert result.valuation.values[5] == pytest.approx(whole[0])


@pytest.mark.parametrize(("boundary", "premiums"), [(None, 9), (4, 3), (0, 0)])
def test_the_premiums_to_come_count_in_the_moneyness(boundary, premiums):
    contract = LINKED.replace(maturity_guarantee=12_000, premium_charge=0.05, boundary=boundary)
    lapses = lr.LapseRates(0.1, moneyness_sensitivity=0.5)
    found = lr.value(contract, RISKLESS, ENGINE, behaviour=lapses).exercise["surrender"].value[0]
    moneyness = 12_000 / (5000 * 1.03 * np.exp(-0.015) + premiums * 1140)
    assert found == pytest.approx(0.1 * (1 - 0.5 * (moneyness - 1)))


def test_a_paid_up_policy_loses_only_the_premiums_within_its_boundary():
    policy = LINKED.replace(maturity_guarantee=11_000, boundary=5.5, surrender=False, fee=0.05)
    stopped = policy.replace(annual_premium=0, maturity_guarantee=11_000 * 5000 / (5000 + 6000))
    market, run = RISKLESS.replace(rates=0.08), {"behaviour": lr.Never()}
    before, after = lr.value_portfolio([policy, stopped], market, ENGINE, **run).values
    found = lr.solvency([policy], market, ENGINE, risk_margin="drivers", **run)
    assert found.net["mass_lapse"].value == pytest.approx(0.4 * (after - before)) and after > before


def test_premiums_beyond_the_boundary_are_not_in_the_later_years_capital():
    paying, stopped = (
        solvency([LINKED.replace(annual_premium=x)]).run_off["scr"].value for x in (1200, 0)
    )
    assert paying[1:] == pytest.approx(stopped[1:], rel=1e-3)


@pytest.mark.parametrize("base", [LINKED, COVER])
def test_a_subclass_may_mean_something_else_by_boundary(base):
    kind = make_dataclass("Own", [("boundary", str, "EU")], bases=(type(base),), frozen=True)
    own = kind(**{name: x for name, x in vars(base).items() if name != "boundary"})
    assert list(lr.value_portfolio([own], FLAT, ENGINE, behaviour=LAPSES).values) == list(
        lr.value_portfolio([base], FLAT, ENGINE, behaviour=LAPSES).values
    )
