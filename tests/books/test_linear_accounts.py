"""Unit-linked books on shared tables, against each policy's own walk through its kernel."""

import numpy as np
import pytest

import liferisk as lr
from liferisk._core.books.accounts import AccountLoop
from liferisk.books.valuing.accounts import chunk

pytestmark = pytest.mark.filterwarnings("ignore:LapseRates has no effect")
LAW = lr.Makeham(a=0.002, b=0.00003, c=1.1)
MARKET = lr.Market(
    fund=lr.BlackScholes(volatility=0.18),
    rates=lr.HullWhite(curve=lr.Curve.from_spots([1], [0.03]), speed=0.05, volatility=0.01),
    indices={"property": lr.BlackScholes(volatility=0.1)},
    correlations={("fund", "property"): 0.4},
)
LAPSES = lr.LapseRates([0.09, 0.07, 0.05, 0.02], highest=0.08)
ENGINE = lr.MonteCarlo(paths=600, threads=1)


def untidy(count, seed, in_force=True):
    draw = np.random.default_rng(seed)

    def often(value, otherwise=0):
        return value if draw.random() < 0.6 else otherwise

    book = []
    for _ in range(count):
        term, account = int(draw.integers(1, 14)), draw.uniform(1e3, 1e4)
        elapsed = draw.integers(0, 12 * term) / 12 * in_force
        costs = lr.Expenses(
            per_policy=often(40),
            per_account=often(0.003),
            per_premium=often((0.3, 0.1, 0.02), 0.03),
            per_claim=often(70),
            inflation=often(0.02),
        )
        policy = lr.UnitLinked(
            **{"account" if in_force else "premium": account},
            term=term,
            elapsed=elapsed,
            dates_per_year=int(draw.choice([1, 1, 2, 4, 12])),
            fee=draw.choice([0, 0.01, 0.015]),
            annual_premium=often(draw.uniform(100, 900)),
            premium_charge=often(0.04),
            boundary=often(None, draw.uniform(0, term)),
            maturity_guarantee=often(1.4 * account),
            death_guarantee=often(1.2 * account),
            surrender_guarantee=often(0, 0.9 * account),
            roll_up=often(0, 0.02),
            surrender=often(True, False),
            surrender_charge=often((0.05, 0.03, 0.0), 0.01),
            age=draw.uniform(30, 70),
            mortality=often(LAW, None),
            expenses=often(costs, None),
            follows=["fund", "property", {"fund": 0.6, "property": 0.4}][draw.integers(3)],
        )
        book.append(policy)
    return book


def assert_as_alone(book, market, engine):
    found = lr.value_portfolio(book, market, engine, behaviour=LAPSES)
    alone = [lr.value(policy, market, engine, behaviour=LAPSES) for policy in book]
    close = {"rel": 1e-8, "abs": 1e-6}
    assert found.values == pytest.approx([each.value for each in alone], **close)
    assert found.standard_errors == pytest.approx([x.standard_error for x in alone], **close)
    european = [each.european.value for each in alone]
    assert found.figures["european"].value == pytest.approx(european, **close)
    for name in {name for each in alone for name in each.components}:
        parts = [x.components[name].value if name in x.components else 0 for x in alone]
        assert found.figures[name].value == pytest.approx(parts, **close)
    for kind in {kind for each in alone for kind in each.cash_flows}:
        paying = [each.cash_flows for each in alone if kind in each.cash_flows]
        by_year = np.zeros(len(found.cash_flows.times))
        for flows in paying:
            by_year[: len(flows.times)] += flows[kind].value
        assert found.cash_flows[kind].value == pytest.approx(by_year, **close)
        present = sum(flows.present_value[kind].value for flows in paying)
        assert found.cash_flows.present_value[kind].value == pytest.approx(present, **close)


@pytest.mark.parametrize("sampling", ["sobol", "plain"])
def test_on_given_scenarios_every_figure_is_that_of_the_policy_alone(sampling):
    given = lr.simulate(MARKET, years=13, paths=600, steps_per_year=12, sampling=sampling)
    assert_as_alone(untidy(40, 1), given, lr.MonteCarlo(threads=1))


@pytest.mark.parametrize("controlled", [True, False])
def test_so_is_that_of_a_new_policy_on_a_model(controlled):
    assert_as_alone(untidy(20, 2, False), MARKET, ENGINE.replace(control_variates=controlled))


def test_a_policy_in_force_agrees_within_its_errors():
    book = [*untidy(24, 3), *(x.replace(elapsed=x.elapsed + 0.01) for x in untidy(6, 4))]
    found = lr.value_portfolio(book, MARKET, ENGINE.replace(paths=2048), behaviour=LAPSES)
    alone = [
        lr.value(x, MARKET, ENGINE.replace(paths=8192, seed=1), behaviour=LAPSES) for x in book
    ]
    errors = np.hypot(found.standard_errors, [each.standard_error for each in alone])
    assert (np.abs(found.values - [each.value for each in alone]) <= 4 * errors + 1e-6).all()


def test_no_policy_depends_on_another():
    book = untidy(30, 5)
    whole = lr.value_portfolio(book, MARKET, ENGINE, behaviour=LAPSES)
    for rows in slice(0, 1), slice(1, None, 3):
        some = lr.value_portfolio(book[rows], MARKET, ENGINE.replace(threads=2), behaviour=LAPSES)
        assert (some.values == whole.values[rows]).all()
        assert (some.standard_errors == whole.standard_errors[rows]).all()


def test_the_set_up_does_not_grow_with_the_schedules(monkeypatch):
    loops = []
    monkeypatch.setattr(chunk, "AccountLoop", lambda *x: loops.append(1) or AccountLoop(*x))
    policy = lr.UnitLinked(account=100, term=20, maturity_guarantee=90, fee=0.01)
    book = [policy.replace(elapsed=months / 12) for months in range(1, 200)]
    lr.value_portfolio(book, MARKET, ENGINE)
    assert len(loops) == 1


def test_scenarios_that_end_too_soon_name_the_policy():
    policy = lr.UnitLinked(account=100, term=3)
    given = lr.simulate(MARKET, years=4, paths=64)
    with pytest.raises(lr.InputError, match=r"(?s)2.*end after 4 years, but 6 are needed"):
        lr.value_portfolio([policy, policy.replace(term=6), policy], given)


@pytest.mark.filterwarnings("ignore:The exercise rule is fitted on a coarse mesh")
def test_an_empty_account_is_worth_its_expenses_when_holders_act_optimally():
    policy = lr.UnitLinked(account=0, term=5, elapsed=1, surrender=True)
    book = [policy, policy.replace(expenses=lr.Expenses(per_policy=1))]
    market = lr.Market(fund=lr.BlackScholes(volatility=0.18), rates=0)
    engine = lr.LeastSquares(paths=256, training_paths=256)
    assert lr.value_portfolio(book, market, engine).values == pytest.approx([0, 4])
    assert [lr.value(each, market, engine).value for each in book] == pytest.approx([0, 4])
