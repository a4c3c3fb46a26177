import numpy as np
import pytest
from cases import (
    CURVE,
    IN_FORCE,
    ITALIAN,
    MAKEHAM,
    MERTON,
    VASICEK,
    assert_agree,
    assert_close,
    engine_paths,
    lognormal,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import liferisk as lr

BASE = lr.Revaluable(
    sum_insured=100, term=4, guarantee=0.03, technical_rate=0.03, participation=0.45, surrender=True
)
# Tables 1 to 4: changes to the contract, the volatility and the rate.
ROWS = [
    *(({"participation": beta / 100}, 0.15, 0.05) for beta in range(40, 101, 5)),
    *(({}, 0.15, rate / 100) for rate in range(11)),
    *(({"guarantee": g / 1000, "technical_rate": 0}, 0.15, 0.05) for g in range(0, 46, 5)),
    *(({}, volatility / 100, 0.05) for volatility in range(5, 41, 5)),
]


def yearly_multiple(contract, volatility, rate):
    def credited(z):
        growth = np.exp(rate - volatility**2 / 2 + volatility * z)
        return contract.participation * (growth - 1) - contract.guarantee

    kink = (np.log(1 + contract.guarantee / contract.participation) - rate) / volatility
    extra = integrate.quad(lambda z: credited(z) * stats.norm.pdf(z), kink + volatility / 2, 12)[0]
    return np.exp(-rate) * (1 + contract.guarantee + extra) / (1 + contract.technical_rate)


@pytest.mark.parametrize(("changes", "volatility", "rate"), ROWS)
def test_all_42_rows_of_tables_1_to_4(changes, volatility, rate):
    assert len(ROWS) == 42
    contract, market = BASE.replace(**changes), lognormal(volatility, rate)
    m = yearly_multiple(contract, volatility, rate)
    for engine in lr.ClosedForm(), lr.LeastSquares(paths=2**16, training_paths=2**14):
        result = lr.value(contract, market, engine)
        assert_close(result.european, 100 * m**4, 1e-8)
        assert_close(result, 100 * max(m, m**4), 1e-8)


@pytest.mark.parametrize(
    ("contract", "european", "with_surrender"),
    [
        (ITALIAN, 6253.17, 9764.21),
        (ITALIAN.replace(surrender_discount=0.005), 6253.17, 8882.09),
        (IN_FORCE, 4300.58, 5183.52),
        (IN_FORCE.replace(surrender_discount=0.01), 4300.58, 4647.87),
        (IN_FORCE.replace(maturity_bonus=0.15, death_bonus=0.1), 5418.83, 5418.83),
    ],
)
def test_policies_on_a_life(contract, european, with_surrender):
    result = lr.value(contract, lognormal(0.05, 0.05))
    assert_close(result.european, european, 0.1)
    assert_close(result, with_surrender, 0.1)


def twin(c, growth, discount, leave_at=None):
    """The value and its base and guaranteed parts, by equations 27, 30, 33 and 51."""
    returns, left = growth - 1, c.term - c.elapsed
    earned = c.participation * returns
    earned = earned if c.retained is None else np.minimum(earned, returns - c.retained)
    credited = np.array([np.maximum(earned, c.guarantee), earned, 0 * earned + c.guarantee])
    sums, values, deflators = c.sum_insured, 0, discount.cumprod(axis=0)
    alive = c.mortality.survival(c.age, np.arange(left + 1))
    for k in range(1, left + 1):
        rate = (credited[:, k - 1] - c.technical_rate) / (1 + c.technical_rate)
        unpaid = (left - k) / c.term * c.initial_sum_insured * (c.annual_premium > 0)
        sums = sums * (1 + rate) - unpaid * rate
        paid = (alive[k - 1] - alive[k]) * sums * (1 + c.death_bonus * c.persistency ** (k - 1))
        if k == leave_at:
            penalty = c.surrender_discount[min(left - k, 2) - 1]
            paid += alive[k] * (sums - unpaid) * (1 + penalty) ** (k - left)
            return (values + paid * deflators[k - 1]).mean(axis=1)
        if k == left:
            paid += alive[k] * sums * (1 + c.maturity_bonus * c.persistency**k)
        else:
            paid -= alive[k] * (c.annual_premium - c.bonus_premium * (1 - c.persistency**k))
        values += paid * deflators[k - 1]
    return values.mean(axis=1)


POLICIES = st.builds(
    lambda premium, **changes: IN_FORCE.replace(
        annual_premium=premium, bonus_premium=premium / 8, **changes
    ),
    premium=st.sampled_from([0, 400]),
    elapsed=st.integers(0, 16),
    participation=st.floats(0, 1),
    guarantee=st.floats(-0.02, 0.05),
    retained=st.none() | st.floats(0, 0.03),
    maturity_bonus=st.floats(0, 0.2),
    death_bonus=st.floats(0, 0.2),
    persistency=st.floats(0.8, 1),
    surrender_discount=st.just((0.05, 0.02)),
)


@given(POLICIES, st.integers(1, 3))
def test_kernel_matches_its_numpy_twin(contract, years_early):
    engine = lr.MonteCarlo(paths=300, control_variates=False)
    paths, time = engine_paths(contract, VASICEK, engine), 20 - contract.elapsed - years_early
    behaviour = lr.FixedTime(action="surrender", time=time)
    result = lr.value(contract, VASICEK, engine, behaviour=behaviour)
    parts = {name: part.value for name, part in result.components.items()}
    found = [result.european.value, parts["base"], parts["guaranteed"]]
    np.testing.assert_allclose(found, twin(contract, *paths), rtol=1e-10, atol=1e-8)
    assert result.value == pytest.approx(twin(contract, *paths, time)[0], rel=1e-10)
    assert parts["base"] + parts["put"] == pytest.approx(found[0])
    assert parts["guaranteed"] + parts["call"] == pytest.approx(found[0])


@given(POLICIES)
def test_closed_form_agrees_with_simulation(contract):
    market = lr.Market(fund=MERTON, rates=CURVE)
    exact, simulated = (
        lr.value(contract, market, engine, behaviour=lr.Never())._figures()
        for engine in (lr.ClosedForm(), lr.MonteCarlo(paths=2**14))
    )
    for name, figure in exact.items():
        assert_agree(figure, simulated[name], 0.05)


def test_surrender_waits_for_its_first_date():
    contract = ITALIAN.replace(elapsed=2, first_surrender=6, mortality=MAKEHAM.scaled(9))
    result = lr.value(contract, lognormal(0.05, 0.05))
    assert result.exercise.times[0] == 4
    assert_agree(result, lr.value(contract, lognormal(0.05, 0.05), lr.ClosedForm()))


def test_orderings_of_section_3_4():
    def market(year, share, volatility, duration):
        spots, model = {
            2002: ([0.028, 0.036, 0.044, 0.05], (0.0056, 0.2823, 0.0437, 0.0833)),
            2003: ([0.021, 0.031, 0.04, 0.047], (0.0036, 0.3326, 0.04742, 0.0981)),
        }[year]
        rates = lr.CIRPlusPlus(
            curve=lr.Curve.from_spots([1, 5, 10, 30], spots),
            **dict(zip(["initial", "speed", "mean", "volatility"], model, strict=True)),
        )
        equity = lr.BlackScholes(volatility=volatility)
        fund = lr.MixedFund(equity=equity, equity_share=share, bond_duration=duration)
        return lr.Market(fund=fund, rates=rates, correlation=-0.1)

    def figures(contract, *setting):
        result = lr.value(
            contract, market(*setting), lr.LeastSquares(paths=2**14, training_paths=2**14)
        )
        return np.array(
            [result.european.value, result.components["put"].value, -result.option.value]
        )

    careful, bold = (0.1, 0.15, 5), (0.3, 0.3, 10)
    single, annual = ITALIAN.replace(elapsed=14), IN_FORCE.replace(elapsed=14)
    for contract in single, annual:
        base = figures(contract, 2002, *careful)
        assert (base < figures(contract, 2003, *careful)).all()
        assert (base < figures(contract, 2002, *bold)).all()
    assert (
        base < figures(annual.replace(maturity_bonus=0.15, death_bonus=0.1), 2002, *careful)
    ).all()
    penalised = annual.replace(surrender_discount=[0.05] * 4 + [0.045])
    assert figures(penalised, 2002, *careful)[2] > base[2] / 10
