import numpy as np
import pytest
from cases import FLEXIBLE, MAKEHAM, VASICEK, assert_close, engine_paths, lognormal
from hypothesis import given
from hypothesis import strategies as st

import liferisk as lr

MARKET = lognormal(0.2, 0.04)
PAID_UP = FLEXIBLE.replace(paid_up=True)
ENGINE = lr.MonteCarlo(paths=2**17)


def twin(c, growth, discount, plan, expected=None):
    q, g, premium = c.mortality.q(c.age + np.arange(c.term)), c.guarantee, c.annual_premium
    p = np.append(1, np.cumprod(1 - q))
    alive = (expected or c.mortality).survival(c.age, np.arange(c.term + 1))
    deflators = np.vstack([np.ones(growth.shape[1]), discount.cumprod(axis=0)])

    def cover(t, assets, premium):
        v = (1 + g) ** -np.arange(c.term - t + 1.0)
        endowment = (p[t:-1] * q[t:]) @ v[1:] + p[-1] * v[-1]
        return (assets * p[t] + premium * p[t:-1] @ v[:-1]) / endowment

    assets, benefit, value = 0, cover(0, 0, premium), 0
    for t in range(c.term):
        if action := plan.get(t):
            assets = assets * (1 + getattr(c, f"{action}_adjustment"))
            if action == "surrender":
                return np.mean(value + alive[t] * assets * deflators[t])
            premium = c.annual_premium * (action == "resumption")
            benefit = cover(t, assets, premium)
        value = value + (alive[t] - alive[t + 1]) * benefit * deflators[t + 1]
        value = value - alive[t] * premium * deflators[t]
        assets = assets + p[t] * (premium - q[t] * np.maximum(benefit - assets, 0))
        assets = assets * (1 + np.maximum(g, c.participation * (growth[t] - 1)))
    return np.mean(value + alive[-1] * assets * deflators[-1])


@given(
    st.lists(st.integers(1, 9), min_size=1, max_size=3, unique=True).map(sorted),
    st.floats(30, 85),
    st.floats(0, 1),
)
def test_kernel_matches_its_numpy_twin(times, age, participation):
    contract = PAID_UP.replace(
        resumption=True,
        surrender=True,
        paid_up_adjustment=-0.01,
        resumption_adjustment=0.02,
        surrender_adjustment=-0.03,
        age=age,
        mortality=MAKEHAM,
        participation=participation,
    )
    plan = dict(zip(times, ["paid_up", "resumption", "surrender"], strict=False))
    engine = lr.MonteCarlo(paths=300, control_variates=False)
    behaviour = lr.FixedTime(action=list(plan.values()), time=times)
    found = lr.value(contract, VASICEK, engine, behaviour=behaviour).value
    assert found == pytest.approx(twin(contract, *engine_paths(contract, VASICEK, engine), plan))


def test_a_limited_pause_ends_by_itself():
    def value(contract, **plan):
        return lr.value(contract, MARKET, ENGINE, behaviour=lr.FixedTime(**plan)).value

    chosen = value(PAID_UP.replace(resumption=True), action=["paid_up", "resumption"], time=[3, 5])
    assert value(PAID_UP.replace(max_pause=2), action="paid_up", time=3) == pytest.approx(chosen)


def test_the_basic_contract():
    assert FLEXIBLE.death_benefit == pytest.approx(14061.33, abs=0.005)
    assert_close(lr.solve(FLEXIBLE, MARKET, "contract.participation", engine=ENGINE), 0.2407, 1e-4)


def test_paid_up_at_fixed_times():
    expected = [12.76, 22.36, 28.94, 32.63, 33.55, 31.82, 27.52, 20.76, 11.60]
    for year, option in enumerate(expected, start=1):
        behaviour = lr.FixedTime(action="paid_up", time=year)
        assert_close(lr.value(PAID_UP, MARKET, ENGINE, behaviour=behaviour).option, option, 0.1)
    best = lr.value(PAID_UP, MARKET, ENGINE, behaviour=lr.BestFixedTime())
    assert best.exercise.expected_time["paid_up"].value == pytest.approx(5, abs=0.05)
    assert best.components["premiums"].value == pytest.approx(5534.7, abs=0.05)


BONUS = {"surrender": True, "surrender_adjustment": 0.005}
BEST, FORESIGHT = lr.BestFixedTime(), lr.PerfectForesight()


@pytest.mark.parametrize(
    ("contract", "behaviour", "option", "margin"),
    [
        (FLEXIBLE.replace(**BONUS), BEST, 45.55, 0.15),
        (PAID_UP.replace(**BONUS), BEST, 56.06, 0.15),
        (PAID_UP.replace(resumption=True, max_pause=2), BEST, 20.8, 0.15),
        (PAID_UP.replace(resumption=True), FORESIGHT, 198.4, 0.5),
        (PAID_UP.replace(surrender=True, surrender_after_paid_up=True), FORESIGHT, 283.3, 0.5),
        (PAID_UP.replace(surrender=True), FORESIGHT, 304.3, 0.5),
        # The slides find that no rule which knows only the past beats the best fixed times.
        (PAID_UP.replace(resumption=True), lr.Threshold(), 33.55, 0.15),
        (PAID_UP.replace(**BONUS), lr.Threshold(), 56.06, 0.15),
        (PAID_UP.replace(resumption=True), lr.Optimal(), 33.55, 0.15),
        (PAID_UP.replace(**BONUS), lr.Optimal(), 56.06, 0.15),
    ],
)
def test_joint_options(contract, behaviour, option, margin):
    result = lr.value(contract, MARKET, lr.LeastSquares(paths=2**16), behaviour=behaviour)
    assert_close(result.option, option, margin)
    assert ("upper bound" in str(result)) == (behaviour == FORESIGHT)


def assert_fair_row(contract, market, participation, option):
    fair = lr.solve(contract, market, "contract.participation", engine=ENGINE)
    assert_close(fair, participation, 1e-4)
    contract = contract.replace(participation=fair.value, paid_up=True)
    assert_close(lr.value(contract, market, ENGINE, behaviour=BEST).option, option, 0.1)


@pytest.mark.parametrize(
    ("guarantee", "market", "participation", "option"),
    [
        (0.03, lognormal(0.1, 0.04), 0.4238, 33.58),
        (0.01, MARKET, 0.3614, 32.35),
        (0.01, lognormal(0.2, 0.02), 0.1762, 37.67),
    ],
)
def test_other_fair_contracts(guarantee, market, participation, option):
    assert_fair_row(FLEXIBLE.replace(guarantee=guarantee), market, participation, option)


@pytest.mark.parametrize(
    ("born", "term", "participation", "option"),
    [(1980, 20, 0.2435, 137.7), (1960, 10, 0.2896, 133.4)],
)
def test_longer_and_older(shared_data, born, term, participation, option):
    lines = (shared_data / "ssa_as120_table7_cohort_1900_2010.csv").read_text().splitlines()
    table = lr.LifeTable([float(x.split(",")[1]) for x in lines if x.endswith(f",M,{born}")])
    contract = FLEXIBLE.replace(term=term, age=2010 - born, mortality=table)
    assert_fair_row(contract, MARKET, participation, option)


OLDER = lr.FlexibleEndowment(
    annual_premium=1200, term=10, guarantee=0.03, participation=0.24, age=60, mortality=MAKEHAM
)


def test_a_change_of_mortality_leaves_the_tariff():
    market, heavier = lognormal(0.075, 0.04), MAKEHAM.scaled(1.15)
    engine = lr.MonteCarlo(paths=512, control_variates=False)
    paths = engine_paths(OLDER, market, engine)
    change = twin(OLDER, *paths, {}, heavier) - twin(OLDER, *paths, {})
    assert change == pytest.approx(43, abs=1)
    changed = OLDER.replace(mortality=heavier)
    assert changed.death_benefit == OLDER.death_benefit
    values = [lr.value(contract, market, engine).value for contract in (OLDER, changed)]
    assert values[1] - values[0] == pytest.approx(change)
    for subject in OLDER, [OLDER]:
        stressed = lr.stress(subject, market, engine=engine, mortality=0.15)
        assert stressed.change["mortality"].value == pytest.approx(change)


def test_each_policy_of_a_book_is_priced_on_its_own_table():
    tables = {"M": MAKEHAM.scaled(1.5), "F": MAKEHAM.scaled(0.7)}
    book = lr.read_policies({"mortality": ["M", "F"]}, OLDER, mortality=tables)
    alone = [OLDER.replace(mortality=t, tariff_mortality=t) for t in tables.values()]
    engine = lr.MonteCarlo(paths=512)
    found = lr.value_portfolio(book, MARKET, engine).values
    assert found == pytest.approx([lr.value(each, MARKET, engine).value for each in alone])


def test_without_a_life_there_is_no_tariff():
    certain = OLDER.replace(age=None, mortality=None)
    assert certain.death_benefit == pytest.approx(1200 * sum(1.03 ** np.arange(1, 11)))
