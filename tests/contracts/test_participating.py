import numpy as np
import pytest
from cases import (
    CALM,
    CALM_NIG,
    CIR,
    CONSTANT,
    DANISH,
    IS,
    MAKEHAM,
    MUST,
    VASICEK,
    assert_close,
    engine_paths,
)
from hypothesis import given
from hypothesis import strategies as st

import liferisk as lr


def twin_year(contract, account, before, assets):
    """The new account and the dividends, case by case as Bauer et al. print them in section 4.1."""
    rule, g = contract.bonus, contract.guarantee
    if isinstance(rule, lr.BufferBonus):
        buffer = (before - account) / account
        return account * (1 + np.maximum(g, rule.participation * (buffer - rule.target_buffer))), 0
    book = rule.book_share * (assets - before)
    minimum = np.maximum(rule.participation * book - g * account, 0)
    if isinstance(rule, lr.MinimumBonus):
        cases = [rule.participation * book > g * account, g * account <= book]
        dividends = np.select(cases, [(1 - rule.participation) * book, book - g * account])
        # The paper has no negative guarantee, under which its dividends could be negative.
        return (1 + g) * account + minimum, np.maximum(dividends, 0)
    (a, b), z, alpha = rule.corridor, rule.target, rule.shareholder_share
    low, high = (((1 + edge) * (1 + z) + alpha * (z - g)) * account for edge in (a, b))
    to_low, to_high = ((assets - (1 + g) * (1 + e) * account) / (1 + e + alpha) for e in (a, b))
    cases = [assets > high, assets >= low, assets > (1 + a) * (1 + g) * account]
    bonus = np.maximum(minimum, np.select(cases, [to_high, (z - g) * account, to_low]))
    return (1 + g) * account + bonus, alpha * bonus


def twin(contract, growth, discount):
    account, assets = contract.premium, contract.premium * (1 + contract.reserve_quota)
    guarantee = paid_out = 0
    for factor, deflator in zip(growth, discount.cumprod(axis=0), strict=True):
        account, dividends = twin_year(contract, account, assets, assets * factor)
        assets = assets * factor - dividends
        if not isinstance(contract.bonus, lr.BufferBonus):
            guarantee += np.mean(deflator * np.maximum(account - assets, 0))
            assets = np.maximum(assets, account)
        paid_out += np.mean(deflator * dividends)
    change = np.mean(deflator * (assets - account)) - contract.premium * contract.reserve_quota
    return np.mean(deflator * account), guarantee, paid_out, change


SHARES = st.floats(0, 1)
BONUSES = st.one_of(
    st.builds(lr.MinimumBonus, participation=SHARES, book_share=SHARES),
    st.builds(lr.BufferBonus, participation=SHARES, target_buffer=st.floats(0, 0.3)),
    st.builds(
        lr.TargetRateBonus,
        target=st.floats(0, 0.08),
        corridor=st.tuples(st.floats(0, 0.1), st.floats(0.1, 0.5)),
        shareholder_share=SHARES,
        participation=SHARES,
        book_share=SHARES,
    ),
)


@pytest.mark.parametrize("kind", [lr.MinimumBonus, lr.TargetRateBonus, lr.BufferBonus])
@given(data=st.data(), guarantee=st.floats(-0.01, 0.06), term=st.integers(1, 15), quota=SHARES)
def test_kernel_matches_its_numpy_twin(kind, data, guarantee, term, quota):
    bonus = data.draw(BONUSES.filter(lambda rule: isinstance(rule, kind)))
    contract = DANISH.replace(bonus=bonus, guarantee=guarantee, term=term, reserve_quota=quota)
    market = VASICEK.replace(fund=lr.BlackScholes(volatility=0.15))
    engine = lr.MonteCarlo(paths=333, control_variates=False)
    result = lr.value(contract, market, engine)
    found = [result.value, *(part.value for part in result.components.values())]
    expected = twin(contract, *engine_paths(contract, market, engine))
    np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-10)


# Check values from independent quadrature and backward induction.
@pytest.mark.parametrize(
    ("contract", "market", "values", "margin", "components", "component_margin"),
    [
        (MUST, CONSTANT, (10360.61, 10360.61), 0.05, (864.9, 238.09, 266.2), 0.4),
        (IS, CONSTANT, (10919.55, 10919.55), 0.05, (1003.2, 75.03, 8.7), 0.4),
        (MUST, VASICEK, (10451.34, 10603.43), 0.1, (1002.7, 242.84, 308.5), 0.5),
        (IS, VASICEK, (11021.95, 11088.8), 0.2, (1142.7, 77.64, 43.0), 0.7),
    ],
)
def test_bauer_table_3(contract, market, values, margin, components, component_margin):
    result = lr.value(contract, market)
    assert_close(result.european, values[0], margin)
    assert_close(result, values[1], margin)
    assert abs(result.value - values[1]) < 1.5
    for part, expected in zip(result.components.values(), components, strict=True):
        assert_close(part, expected, component_margin)
    guarantee, dividends, reserve_change = (part.value for part in result.components.values())
    assert result.european.value == pytest.approx(10_000 + guarantee - dividends - reserve_change)


@pytest.mark.parametrize(
    ("contract", "guarantee", "european", "with_surrender", "margin"),
    [
        (MUST, 0.0225, 8975.75, 9885.29, 0.05),
        (MUST, 0.035, 9687.56, 9966.76, 0.05),
        (MUST, 0.04, 10065.58, 10065.58, 0.05),
        (IS, 0.0225, 10178.0, 10327.8, 0.2),
        (IS, 0.035, 10419.7, 10451.7, 0.2),
        (IS, 0.04, 10566.1, 10566.1, 0.2),
    ],
)
def test_bauer_table_4(contract, guarantee, european, with_surrender, margin):
    result = lr.value(contract.replace(guarantee=guarantee), CALM)
    assert_close(result.european, european, margin)
    assert_close(result, with_surrender, margin)


@pytest.mark.parametrize(
    ("guarantee", "rates", "volatility", "correlation", "printed", "margin"),
    [
        (0.035, (0.04, 0.14, 0.04, 0.005), 0.05, 0.05, (9930.6, 10552.4), 2.5),
        (0.035, (0.04, 0.14, 0.04, 0.01), 0.07, 0.05, (10355.8, 10928.2), 2.5),
        (0.035, (0.04, 0.14, 0.04, 0.015), 0.09, 0.05, (10849.2, 11449.9), 2.5),
        (0.0275, (0.03, 0.79, 0.05, 0.031), 0.029, 0.02, (8778.0, 9809.8), 5),
        (0.0275, (0.03, 0.19, 0.027, 0.005), 0.036, 0.03, (10157.0, 10957.4), 5),
    ],
)
def test_zaglauer_tables_4_and_6(guarantee, rates, volatility, correlation, printed, margin):
    model = lr.Vasicek(**dict(zip(["initial", "speed", "mean", "volatility"], rates, strict=True)))
    fund = lr.BlackScholes(volatility=volatility)
    market = lr.Market(fund=fund, rates=model, correlation=correlation)
    for contract, expected in zip((MUST, IS), printed, strict=True):
        european = contract.replace(guarantee=guarantee, surrender=False)
        assert_close(lr.value(european, market), expected, margin)


@pytest.mark.parametrize(
    ("year", "european", "with_surrender", "guarantee", "margin"),
    [(2025, 8752.7, 10185.9, 481.5, 1), (2020, 13909.1, 14102.3, 3976.3, 1.2)],
)
def test_on_eiopa_curves(shared_data, year, european, with_surrender, guarantee, margin):
    curve = lr.read_curve(shared_data / f"EIOPA_RFR_{year}1231_Term_Structures.xlsx")
    market = lr.Market(
        fund=lr.BlackScholes(volatility=0.05),
        rates=lr.HullWhite(curve=curve, speed=0.05, volatility=0.008),
        correlation=0.1,
    )
    result = lr.value(MUST.replace(term=20, guarantee=0.01), market)
    assert_close(result.european, european, 0.3)
    assert_close(result, with_surrender, 0.3)
    assert abs(result.value - with_surrender) < 1.5
    assert_close(result.components["guarantee"], guarantee, margin)


@pytest.mark.parametrize(
    ("contract", "european", "components"),
    [(MUST, 10449.6, (995.2, 242.7, 302.9)), (IS, 11021.3, (1136.2, 77.7, 37.2))],
)
def test_zaglauer_under_cir(contract, european, components):
    result = lr.value(contract, CIR, lr.MonteCarlo(paths=2**17), behaviour=lr.Never())
    assert_close(result, european, 0.6)
    for part, expected in zip(result.components.values(), components, strict=True):
        assert_close(part, expected, 1.2)


@pytest.mark.parametrize(
    ("guarantee", "expected"),
    [(0.0225, (9039.5, 10278.4)), (0.035, (9671.3, 10489.6)), (0.04, (10042.4, 10612.9))],
)
def test_bauer_table_5(guarantee, expected):
    for contract, european in zip((MUST, IS), expected, strict=True):
        contract = contract.replace(guarantee=guarantee, surrender=False)
        assert_close(lr.value(contract, CONSTANT.replace(fund=CALM_NIG)), european, 1.5)


def test_on_a_life_it_is_a_mix_of_shorter_terms():
    market, life = CONSTANT.replace(rates=0.06), MUST.replace(term=3, age=90, mortality=MAKEHAM)
    result = lr.value(life, market, behaviour=lr.Never())
    ending = -np.diff(MAKEHAM.survival(90, [0, 1, 2]), append=0)
    terms = [lr.value(MUST.replace(term=t, surrender=False), market).value for t in (1, 2, 3)]
    assert_close(result, ending @ terms, 0.01)
    guarantee, dividends, reserve_change = (part.value for part in result.components.values())
    assert result.value == pytest.approx(10_000 + guarantee - dividends - reserve_change)


def test_grosen_jorgensen():
    market = lr.Market(fund=lr.BlackScholes(volatility=0.15), rates=0.08)
    assert_close(lr.value(DANISH, market), 91.091, 0.003)


def test_with_no_volatility_the_holder_leaves_at_once_or_never():
    still = lr.Market(fund=lr.BlackScholes(volatility=0), rates=0.04)
    leaves = lr.value(MUST, still)
    assert leaves.value == pytest.approx(10_350 * np.exp(-0.04), rel=1e-12)
    assert leaves.european.value == pytest.approx(10_000 * 1.035**10 * np.exp(-0.4), rel=1e-12)
    assert leaves.exercise["surrender"].value.tolist() == [1] + [0] * 8
    assert leaves.standard_error < 1e-9
    assert lr.value(MUST, still.replace(rates=-0.01)).option.value == 0
