"""Expenses add to the value, and no engine lets them sway the holder."""

import math

import pytest
from cases import (
    BASIS,
    EXPENSES,
    LAPSE_TABLE,
    MUST,
    SAVING,
    VASICEK,
    WITHDRAWING,
    assert_agree,
    lognormal,
)

import liferisk as lr

MARKET = lognormal(0.1, 0.03)
COSTLY = lr.Expenses(per_policy=150, per_account=0.004, per_claim=400, inflation=0.02)
SINGLE = MUST.replace(mortality=BASIS, age=50, elapsed=0.25, expenses=COSTLY)
REGULAR = SAVING.replace(term=9, expenses=EXPENSES)
SMALL = lr.Expenses(per_policy=1, per_account=0.004, per_claim=2)
SAMPLED = lr.LeastSquares(paths=2**15)
ROUGH = lr.Grid(tolerance=1.0)


def expenses_of(contract, market, engine, behaviour):
    costly, bare = (
        lr.value(each, market, engine, behaviour=behaviour)
        for each in (contract, contract.replace(expenses=None))
    )
    return costly.value - bare.value


@pytest.mark.slow
@pytest.mark.parametrize(
    ("contract", "market", "behaviour"),
    [
        (SINGLE, MARKET, LAPSE_TABLE),
        (SINGLE, MARKET, lr.Optimal()),
        (SINGLE, VASICEK, lr.Optimal()),
        (REGULAR, MARKET, LAPSE_TABLE),
        (REGULAR, MARKET, lr.Optimal()),
    ],
)
def test_the_grid_agrees_with_simulation(contract, market, behaviour):
    exact = lr.value(contract, market, ROUGH, behaviour=behaviour)
    sampled = lr.value(contract, market, SAMPLED, behaviour=behaviour)
    assert_agree(exact.european, sampled.european)
    # The holder's value is flat in the rule at the best one, but the expenses are not.
    slack = 1e-4 * exact.value * isinstance(behaviour, lr.Optimal)
    assert_agree(exact.estimate, sampled.estimate, slack)


def test_the_grid_charges_withdrawing_holders_as_simulation_does():
    contract = WITHDRAWING.replace(expenses=SMALL)
    engines = lr.Grid(tolerance=0.02), lr.LeastSquares(paths=2**13)
    found = [expenses_of(contract, MARKET, each, lr.Optimal()) for each in engines]
    assert found[0] == pytest.approx(found[1], rel=0.01)


@pytest.mark.parametrize("engine", [lr.Grid(), lr.Binomial(), SAMPLED], ids=repr)
def test_a_certain_claim_costs_the_same_whenever_it_is_made(engine):
    """The cost grows at the rate of interest."""
    claims = lr.Expenses(per_claim=5000, inflation=math.expm1(0.03))
    found = expenses_of(SINGLE.replace(expenses=claims), MARKET, engine, lr.Optimal())
    assert found == pytest.approx(5000, abs=0.1)


def test_thresholds_are_fitted_to_the_holders_value():
    costly, bare = (
        lr.value(each, MARKET, SAMPLED, behaviour=lr.Threshold())
        for each in (SINGLE, SINGLE.replace(expenses=None))
    )
    assert costly.exercise == bare.exercise


def test_nested_refuses_expenses_by_name():
    with pytest.raises(lr.InputError, match=r"Nested .* leaves out expenses"):
        lr.value(SINGLE, MARKET, lr.Nested(trees=16))
