"""Default rules on long contracts, against backward induction and exact values."""

import warnings

import numpy as np
import pytest
from cases import FLEXIBLE, HULL_WHITE, IN_FORCE, MUST, VASICEK, assert_agree, lognormal

import liferisk as lr

CURVE = lr.Curve.from_spots([1, 10, 30], [0.021, 0.029, 0.031])
SAVER = lr.UnitLinked(premium=100, term=30, fee=0.001, maturity_guarantee=100, surrender=True)
WITHDRAWING = lr.UnitLinked(
    premium=100, term=20, fee=0.01, withdrawals=lr.Withdrawals(amount=5, penalty=0.1)
)
ENGINE = lr.LeastSquares(paths=2**17)
pytestmark = pytest.mark.filterwarnings("error::liferisk.LifeRiskWarning")


def alone_and_in_a_book(contract, market, engine=ENGINE):
    alone = lr.value(contract, market, engine)
    in_book = lr.value_portfolio([contract], market, engine).totals
    return [(alone.estimate, alone.option), (in_book["value"], in_book["option"])]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (SAVER.replace(roll_up=0.02), lognormal(0.2, CURVE)),
        (SAVER.replace(term=20, fee=0.005, dates_per_year=12), lognormal(0.2, CURVE)),
        (MUST.replace(term=45, guarantee=0.02), lognormal(0.06, CURVE)),
        (MUST.replace(term=20, guarantee=0.01), lognormal(0.05, HULL_WHITE)),
        (IN_FORCE.replace(term=48, age=30, annual_premium=150), lognormal(0.05, 0.04)),
    ],
    ids=["roll-up", "monthly", "45 years", "random rates", "annual premiums"],
)
def test_surrender_is_within_two_ten_thousandths_of_the_grid(contract, market):
    truth = lr.value(contract, market, lr.Grid())
    for _, option in alone_and_in_a_book(contract, market):
        assert option.standard_error < 1.5e-4 * truth.value
        assert (
            abs(option.value - truth.option.value) < 2e-4 * truth.value + 3 * option.standard_error
        )


def test_a_twenty_year_withdrawal_guarantee():
    for value, _ in alone_and_in_a_book(WITHDRAWING, lognormal(0.2, 0.03)):
        assert value.value == pytest.approx(101.0355, rel=1e-3)


def test_withdrawals_on_given_scenarios_are_close_and_say_that_they_may_not_be():
    given = lr.simulate(lognormal(0.2, 0.03), years=20, paths=4096)
    with pytest.warns(lr.LifeRiskWarning, match="only 2,048 scenarios.*Grid") as caught:
        result = lr.value(WITHDRAWING, given)
    assert caught[0].filename == __file__ and result.cautions[0] in str(result)
    assert result.option.value == pytest.approx(
        101.0355 - 97.88, abs=3 * result.option.standard_error
    )
    assert result.option.standard_error < 0.3


def test_paid_up_and_resumption_agree_with_the_grid():
    contract = FLEXIBLE.replace(term=25, paid_up=True, resumption=True, mortality=None)
    market = lognormal(0.2, 0.04)
    truth = lr.value(contract, market, lr.Grid())
    for value, _ in alone_and_in_a_book(contract, market):
        assert value.value == pytest.approx(truth.value, abs=2e-4 * 25 * contract.annual_premium)


def test_a_worthless_option_is_zero():
    contract = SAVER.replace(term=5, fee=0, surrender_guarantee=100, dates_per_year=12)
    for _, option in alone_and_in_a_book(contract, lognormal(0.2, 0), lr.LeastSquares(paths=2**14)):
        assert option.value == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("market", [VASICEK, lr.simulate(VASICEK, years=10, paths=64)], ids=repr)
def test_a_rule_that_is_worse_than_never_gives_way(market):
    contract, engine = (
        MUST.replace(guarantee=0.05),
        lr.LeastSquares(paths=2048, training_paths=16, basis=4),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = lr.value(contract, market, engine)
        book = lr.value_portfolio([contract], market, engine)
    never = lr.value(contract, market, engine, behaviour=lr.Never())
    assert result.estimate == never.estimate and result.option.value == 0
    assert book.total.value == pytest.approx(never.value, rel=1e-12)
    assert book.total.standard_error == pytest.approx(never.standard_error)
    np.testing.assert_allclose(book.cash_flows.net.value, never.cash_flows.net.value, atol=1e-8)


@pytest.mark.parametrize(
    ("contract", "engine", "reason"),
    [
        (SAVER, lr.LeastSquares(paths=512, training_paths=512, basis=3), "whole paths"),
        (MUST, lr.LeastSquares(paths=512, training_paths=512), "coarse mesh"),
    ],
)
def test_a_rule_that_may_fall_short_says_what_to_run(contract, engine, reason):
    for verb, given in (
        (lr.value, contract),
        (lr.value_portfolio, [contract, contract.replace(term=9)]),
    ):
        with pytest.warns(lr.LifeRiskWarning, match=f"{reason}.*upper_bound") as caught:
            assert len(verb(given, VASICEK, engine).cautions) == len(caught) == 1


@pytest.mark.slow
@pytest.mark.parametrize("roll_up", [0, -0.001])
def test_a_ratchet_with_monthly_surrender_loses_nothing_between_its_kinks(roll_up):
    contract = SAVER.replace(term=25, ratchet=True, surrender_guarantee=90, roll_up=roll_up)
    market = lognormal(0.16, 0.01)
    yearly = lr.value(contract, market, lr.Grid(tolerance=0.02))
    with pytest.warns(lr.LifeRiskWarning, match="coarse mesh"):
        monthly = lr.value(contract.replace(dates_per_year=12), market, ENGINE.replace(paths=2**14))
    assert monthly.option.standard_error < 1e-3 * yearly.value
    assert monthly.option.value > yearly.option.value - 2 * monthly.option.standard_error


def test_a_ratchet_with_premiums_and_many_dates_says_that_its_rule_may_fall_short():
    contract = SAVER.replace(term=10, ratchet=True, annual_premium=5, dates_per_year=12)
    with pytest.warns(lr.LifeRiskWarning, match="coarse mesh"):
        lr.value(contract, lognormal(0.16, 0.01), lr.LeastSquares(paths=64))


@pytest.mark.slow
def test_a_rule_on_three_features_agrees_with_trees_and_warns():
    guarantees = {"maturity_guarantee": 70, "death_guarantee": 100, "ratchet": True}
    quarters = lr.Withdrawals(amount=25, penalty=0.05)
    contract = lr.UnitLinked(premium=100, term=2, withdrawals=quarters, **guarantees)
    market = lognormal(0.2, 0.04)
    with pytest.warns(lr.LifeRiskWarning, match="coarse mesh"):
        fitted = lr.value(contract, market)
    trees = lr.value(contract, market, lr.Nested(trees=8000, branches=400))
    assert_agree(fitted.option, trees.option, share=0.035)


def test_a_fund_that_leaks_is_taken_as_it_is():
    """A leak of 2 % a year is a fee of 2 %, which holders flee."""
    market, engine = lognormal(0.2, 0.03), lr.LeastSquares()
    given = lr.simulate(market, years=15, paths=2**14)
    leaking = given.replace(fund=given.fund * np.exp(-0.02 * given.times))
    charged = lr.value(SAVER.replace(term=15, fee=0.021), market, lr.Grid())
    with pytest.warns(lr.LifeRiskWarning, match="rule out a leak"):
        result = lr.value(SAVER.replace(term=15), leaking, engine)
    assert result.value == pytest.approx(charged.value, rel=1e-3)


def test_nobody_dies_without_mortality():
    contract, market = FLEXIBLE.replace(mortality=None), lognormal(0.2, 0.04)
    result = lr.value(contract, market, lr.MonteCarlo(paths=512))
    assert result.cash_flows.present_value["death"].value == 0


def test_a_short_rule_on_three_features_is_as_good_as_the_best_fixed_plan():
    market = lr.Market(fund=lr.BlackScholes(volatility=0.2), rates=-0.002)
    contract = lr.UnitLinked(
        premium=100,
        term=2,
        fee=0.02,
        maturity_guarantee=100,
        surrender=True,
        ratchet=True,
        withdrawals=lr.Withdrawals(amount=25, penalty=0.05),
    )
    engine = lr.LeastSquares(paths=2**13)
    fixed = lr.value(contract, market, engine, behaviour=lr.BestFixedTime()).option
    with pytest.warns(lr.LifeRiskWarning, match="coarse mesh"):
        fitted = lr.value(contract, market, engine).option
    assert fitted.value > fixed.value - 4 * (fitted.standard_error + fixed.standard_error)
