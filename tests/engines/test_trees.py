import math

import numpy as np
import pytest
from cases import (
    BERMUDAN,
    CONSTANT,
    FLEXIBLE,
    IN_FORCE,
    IS,
    MAKEHAM,
    MUST,
    VASICEK,
    WITHDRAWING,
    assert_close,
    lognormal,
)

import liferisk as lr

ITALIAN = lr.Revaluable(
    sum_insured=100, term=4, guarantee=0.03, technical_rate=0.03, participation=0.45, surrender=True
)


@pytest.mark.parametrize(
    ("participation", "volatility", "rate", "american", "european"),
    [
        (0.45, 0.15, 0.05, 97.4560, 90.2058),
        (0.8, 0.15, 0.05, 101.0288, 101.0288),
        (0.45, 0.05, 0.05, 95.7116, 83.9184),
        (0.45, 0.15, 0.10, 93.8862, 77.6975),
    ],
)
def test_binomial_rows(participation, volatility, rate, american, european):
    contract, market = ITALIAN.replace(participation=participation), lognormal(volatility, rate)
    result = lr.value(contract, market, lr.Binomial(steps_per_year=50))
    assert (result.value, result.european.value) == pytest.approx((american, european), abs=5e-5)
    exact = lr.value(contract, market, lr.ClosedForm())
    assert result.standard_error == pytest.approx(abs(result.value - exact.value), abs=1e-3)


def test_binomial_with_annual_premiums_matches_the_full_tree():
    contract = IN_FORCE.replace(elapsed=15, mortality=None, surrender_discount=0.007, retained=None)
    jump = 0.08 / math.sqrt(3)
    up = (math.exp(0.05 / 3) - math.exp(-jump)) / (2 * math.sinh(jump))

    def worth(k, total):
        if k == 5:
            return total
        held = -400 * (k > 0)
        for ups in range(4):
            rate = (max(0.8 * math.expm1((2 * ups - 3) * jump), 0.04) - 0.03) / 1.03
            later = worth(k + 1, total + rate * (total - 500 * (4 - k)))
            held += math.exp(-0.05) * math.comb(3, ups) * up**ups * (1 - up) ** (3 - ups) * later
        return max(held, (total - 500 * (5 - k)) * 1.007 ** (k - 5)) if k else held

    result = lr.value(contract, lognormal(0.08, 0.05), lr.Binomial(steps_per_year=3))
    assert result.value == pytest.approx(worth(0, 10_800), abs=0.05)


@pytest.mark.slow
def test_binomial_takes_a_long_term():
    contract, market = ITALIAN.replace(term=80, participation=0.8), lognormal(0.15, 0.05)
    assert_close(
        lr.value(contract, market, lr.Binomial()),
        lr.value(contract, market, lr.ClosedForm()).value,
        share=0.01,
    )


@pytest.mark.parametrize(
    ("branches", "trees", "high", "low", "margin"),
    [(2, 5000, 10419.1, 10052.1, 4), (3, 1500, 10399.3, 10103.6, 6)],
)
def test_random_trees_of_bauers_table_2(branches, trees, high, low, margin):
    result = lr.value(MUST, CONSTANT, lr.Nested(trees=trees, branches=branches))
    assert_close(result.high, high, margin)
    assert_close(result.low, low, margin)
    assert_close(result.european, 10360.61)
    assert result.bounds[0] < 10360.61 < result.bounds[1]


def test_one_branch_is_perfect_foresight():
    trees = lr.value(MUST, VASICEK, lr.Nested(trees=2**16, branches=1))
    assert_close(trees.high, lr.value(MUST, VASICEK, behaviour=lr.PerfectForesight()).value, 0.5)


@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (MUST.replace(term=3, age=90, mortality=MAKEHAM), VASICEK),
        (
            WITHDRAWING.replace(term=3, withdrawals=lr.Withdrawals(amount=34, penalty=0.02)),
            lognormal(0.2, 0.05),
        ),
        (FLEXIBLE.replace(term=3, paid_up=True, surrender=True), lognormal(0.2, 0.06)),
    ],
)
def test_more_branches_close_in_on_the_grids_value(contract, market):
    truth = lr.value(contract, market, lr.Grid(tolerance=1e-4 * max(contract._layout().initial)))
    widths = []
    for branches in 3, 24:
        result = lr.value(contract, market, lr.Nested(trees=600, branches=branches))
        assert result.low.value - 4 * result.low.standard_error < truth.value
        assert result.high.value + 4 * result.high.standard_error > truth.value
        widths.append(np.diff(result.bounds)[0])
    assert widths[1] < widths[0] / 2


def test_trees_give_the_same_bits_for_any_number_of_threads():
    one, seven = (lr.value(IS, VASICEK, lr.Nested(trees=1001, threads=n)) for n in (1, 7))
    assert one == seven


@pytest.mark.parametrize(
    ("market", "engine", "message"),
    [
        (CONSTANT, lr.Nested(branches=20), r"5\.4e\+16 nodes.*force=True"),
        (VASICEK, lr.Binomial(), "Grid"),
        (lognormal(0.001, 0.04), lr.Binomial(), "steps_per_year"),
        (CONSTANT, lr.ClosedForm(), "Use MonteCarlo, LeastSquares or Grid"),
    ],
)
def test_refusals(market, engine, message):
    with pytest.raises(lr.InputError, match=message):
        lr.value(MUST, market, engine)


@pytest.mark.slow
@pytest.mark.parametrize(("contract", "check"), [(MUST, 10603.43), (IS, 11088.8)])
def test_dual_bounds_hold_the_value_and_are_close(contract, check):
    lower, upper = lr.value(contract, VASICEK, lr.LeastSquares(upper_bound=True)).bounds
    assert lower <= check <= upper <= lower + 2


@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (MUST.replace(term=5, age=90, mortality=MAKEHAM), VASICEK),
        (BERMUDAN.replace(dates_per_year=5), lognormal(0.2, 0.06)),
    ],
)
def test_the_dual_bound_shows_up_a_poor_basis(contract, market):
    truth = lr.value(contract, market, lr.Grid())
    result = lr.value(contract, market, lr.LeastSquares(basis=0, upper_bound=True, paths=2**16))
    assert result.value + 10 * result.standard_error < truth.value < result.bounds[1]
    assert result.bounds[1] < truth.value + truth.option.value


def test_no_dual_bound_for_actions_that_change_the_state():
    with pytest.raises(lr.InputError, match="actions that end the contract"):
        lr.value(WITHDRAWING, CONSTANT, lr.LeastSquares(upper_bound=True))
