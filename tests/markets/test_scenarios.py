import pickle

import numpy as np
import pytest
from cases import CONSTANT, GBM, MUST, VASICEK, assert_close

import liferisk as lr

SMALL = lr.simulate(VASICEK, years=10, paths=1001, sampling="plain")


def test_shapes_and_immutability():
    scenarios = lr.simulate(VASICEK, years=2.5, paths=7, steps_per_year=12)
    assert scenarios.fund.shape == scenarios.discount.shape == (7, 31)
    assert (scenarios.fund[:, 0] == 1).all() and (scenarios.discount[:, 0] == 1).all()
    np.testing.assert_allclose(scenarios.short_rate[:, 0], 0.04)
    copy = pickle.loads(pickle.dumps(scenarios))
    assert copy == scenarios != SMALL and hash(copy) == hash(scenarios)
    with pytest.raises(ValueError, match="read-only"):
        copy.fund[0, 0] = 2


def test_the_value_is_the_plain_mean_over_the_given_paths():
    no_bonus = MUST.replace(bonus=MUST.bonus.replace(participation=0), surrender=False)
    result = lr.value(no_bonus, lr.Scenarios(fund=100 * SMALL.fund, discount=SMALL.discount))
    payoffs = 10_000 * 1.035**10 * SMALL.discount[:, -1]
    assert result.value == pytest.approx(payoffs.mean(), rel=1e-13)
    assert result.standard_error == pytest.approx(payoffs.std() / 1001**0.5, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("with_short_rate", [True, False])
def test_surrender_is_valued_on_finer_scenarios(with_short_rate):
    scenarios = lr.simulate(VASICEK, years=10.5, paths=2**15, steps_per_year=12)
    if not with_short_rate:
        scenarios = scenarios.replace(short_rate=None)
    result = lr.value(MUST, scenarios)
    assert result.paths == 2**15
    assert_close(result.european, 10451.34, 0.1)
    assert_close(result.option, 152.1, 0.1 if with_short_rate else 2, share=0.01)
    assert lr.value_portfolio([MUST], scenarios).values[0] == pytest.approx(result.value)


def test_one_scenario_is_a_deterministic_market():
    discount = np.exp(-0.04 * np.arange(11))
    result = lr.value(MUST, lr.Scenarios(fund=1 / discount, discount=discount))
    assert result.value == pytest.approx(10_350 * np.exp(-0.04))
    assert result.standard_error == 0


def spoiled(value, column=3):
    fund = SMALL.fund.copy()
    fund[5, column] = value
    return SMALL.replace(fund=fund)


REAL_WORLD = CONSTANT.replace(fund=GBM, measure=lr.RealWorld())


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: spoiled(np.nan), r"fund\[5, 3\] is nan"),
        (lambda: spoiled(-1), r"fund\[5, 3\] is -1.0, but must be above 0"),
        (lambda: spoiled(1.1, 0), "The first column is today"),
        (lambda: SMALL.replace(fund=SMALL.fund.T[1:]), "Each row is a path"),
        (lambda: SMALL.replace(discount=SMALL.discount[1:]), "like fund"),
        (lambda: SMALL.replace(times=range(1, 12)), "start at 0"),
        (lambda: lr.value(MUST.replace(term=11), SMALL), "end after 10 years, but 11"),
        (lambda: lr.value(MUST, SMALL.replace(times=2 * SMALL.times)), "no date at 1 years"),
        (lambda: lr.value(MUST, SMALL, lr.LeastSquares(tolerance=0.1)), "more scenarios"),
        (lambda: lr.value(MUST, REAL_WORLD), "RealWorld"),
        (lambda: lr.value(MUST, lr.simulate(REAL_WORLD, years=10, paths=9)), "real-world"),
        (lambda: lr.simulate(CONSTANT, years=60, paths=10**10), "GiB of memory"),
        (lambda: lr.simulate(CONSTANT, years=1.5, paths=10), "whole number of steps"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(lr.InputError, match=message):
        build()


def test_one_year_is_shown_in_the_singular():
    assert repr(lr.Scenarios(fund=[[1, 1.1]], discount=[1, 0.98])).endswith("to 1 year>")
