from dataclasses import dataclass

import numpy as np
import pytest
from cases import MAKEHAM, VASICEK, Guaranteed, assert_agree, kind, lognormal

import liferisk as lr

OWN = Guaranteed(premium=100, floor=105, term=5, age=80, mortality=MAKEHAM)
BUILT_IN = lr.UnitLinked(
    premium=100,
    term=5,
    fee=0.01,
    maturity_guarantee=105,
    surrender_guarantee=105,
    surrender=True,
    age=80,
    mortality=MAKEHAM,
)
ENGINE = lr.LeastSquares(paths=2**14, training_paths=2**14)
BEHAVIOURS = [
    lr.Never(),
    lr.Optimal(),
    lr.BestFixedTime(),
    lr.Threshold(),
    lr.PerfectForesight(),
    lr.FixedTime(action="surrender", time=2),
    lr.LapseRates([0.1, 0.2], moneyness_sensitivity=1),
]


@pytest.mark.parametrize("behaviour", BEHAVIOURS, ids=kind)
def test_agrees_with_the_compiled_contract_under_every_behaviour(behaviour):
    own, built_in = (lr.value(c, VASICEK, ENGINE, behaviour=behaviour) for c in (OWN, BUILT_IN))
    assert_agree(own, built_in, 0.01)
    assert sum(part.value for part in own.components.values()) == pytest.approx(own.value)


@pytest.mark.parametrize(
    "engine", [lr.Grid(tolerance=0.005), lr.Binomial(), lr.Nested(trees=64, branches=4)], ids=kind
)
def test_agrees_with_the_compiled_contract_under_every_engine(engine):
    own, built_in = (lr.value(c, lognormal(0.15, 0.04), engine) for c in (OWN, BUILT_IN))
    assert abs(own.value - built_in.value) < 0.01


def test_works_in_a_book_and_in_solve():
    book = lr.value_portfolio([OWN, OWN.replace(floor=90)], VASICEK, ENGINE)
    assert book.values[0] == pytest.approx(lr.value(OWN, VASICEK, ENGINE).value)
    floor = lr.solve(OWN, VASICEK, "contract.floor", engine=ENGINE)
    assert lr.value(OWN.replace(floor=floor.value), VASICEK, ENGINE).value == pytest.approx(
        100, 1e-4
    )


@dataclass(frozen=True)
class Switching(lr.Contract):
    """Pays a call on the fund. Once, for 2, the holder may reset the strike to the fund."""

    def dates(self):
        return [1, 2]

    def start(self):
        return {"fund": 100, "strike": 100}

    def step(self, time, state, growth):
        fund = state["fund"] * growth
        payoff = np.maximum(fund - state["strike"], 0) * (time == 2)
        return lr.Step(state={"fund": fund}, on_survival={"call": payoff})

    def actions(self, time, state):
        cheaper = state["fund"] < state["strike"]
        return {"reset": lr.Action(pays=-2, state={"strike": state["fund"]}, allowed=cheaper)}


def test_an_action_may_change_the_state():
    market = lognormal(0.2, 0.03)
    scores = np.linspace(-8, 8, 4001)
    fund = 100 * np.exp(0.01 + 0.2 * scores)
    held = fund * market.option_price(strike=100 / fund, maturity=1)
    reset = np.where(fund < 100, fund * market.option_price(strike=1, maturity=1) - 2, 0)
    exact = np.exp(-0.03) * np.average(np.maximum(held, reset), weights=np.exp(-(scores**2) / 2))
    for behaviour in lr.Optimal(), lr.Threshold():
        result = lr.value(Switching(), market, ENGINE, behaviour=behaviour)
        assert_agree(result, lr.Estimate(exact, 0), 0.02)
    assert lr.value(Switching(), market, lr.Grid(tolerance=0.005)).value == pytest.approx(
        exact, abs=0.005
    )


def test_classes_that_are_no_dataclasses_differ():
    class Plain(lr.Contract):
        def __init__(self, premium):
            self.premium = premium

    assert Plain(1) != Plain(2)


def faulty(spoil):
    """A contract whose step goes wrong only on paths that the dry run does not meet."""

    class Faulty(Switching):
        def step(self, time, state, growth):
            return spoil(growth) if growth.max() > 1.1 else super().step(time, state, growth)

    return Faulty()


@pytest.mark.parametrize(
    ("spoil", "error", "message"),
    [
        (lambda g: 1 / 0, ZeroDivisionError, "division"),
        (lambda g: None, lr.InputError, "must be a Step"),
        (lambda g: lr.Step(state={"fund": g * np.nan}), lr.InputError, "finite on every path"),
        (lambda g: lr.Step(state={"fnud": g}), lr.InputError, "Did you mean 'fund'"),
        (lambda g: lr.Step(state={"fund": g[:3]}), lr.InputError, "one for each path"),
        (lambda g: lr.Step(on_death={"new": g}), lr.InputError, "some paths only"),
    ],
)
@pytest.mark.parametrize("behaviour", [lr.Never(), lr.Optimal()], ids=kind)
def test_mistakes_reach_the_caller(spoil, error, message, behaviour):
    with pytest.raises(error, match=message):
        lr.value(faulty(spoil), lognormal(0.2, 0.03), ENGINE, behaviour=behaviour)


def test_a_missing_method_is_named():
    with pytest.raises(lr.InputError, match="does not define the method dates"):
        lr.value(lr.Contract(), VASICEK)
