import numpy as np
import pytest
from cases import (
    CURVE,
    GBM,
    MERTON,
    NIG,
    VASICEK,
    VG,
    WITH_PROFITS,
    assert_agree,
    assert_close,
    engine_paths,
    esscher,
    kind,
)
from hypothesis import given
from hypothesis import strategies as st

import liferisk as lr

SHARES = st.floats(0, 1)


def twin_state(c, growth):
    """The asset share, and the benefit by Ballotta's equation 3."""
    shares = (
        c.leverage
        * c.assets
        * np.cumprod(1 + np.maximum(c.guarantee, c.participation * (growth - 1)), axis=0)
    )
    weights = c.smoothing * (1 - c.smoothing) ** np.arange(len(growth))[::-1]
    return shares[-1], weights @ shares + c.leverage * c.assets * (1 - c.smoothing) ** len(growth)


@given(
    st.builds(
        WITH_PROFITS.replace,
        leverage=st.floats(0.1, 1),
        term=st.integers(1, 25),
        smoothing=SHARES,
        participation=SHARES,
        terminal_bonus=SHARES,
    )
)
def test_kernel_matches_its_numpy_twin(c):
    engine, market = lr.MonteCarlo(paths=300, control_variates=False), VASICEK.replace(fund=VG)
    growth, discount = engine_paths(c, market, engine)
    benefit, assets = twin_state(c, growth)[1], c.assets * growth.prod(axis=0)
    payoffs = [
        benefit,
        np.maximum(c.leverage * assets - benefit, 0),
        np.maximum(benefit - assets, 0),
    ]
    expected = (payoffs * discount.prod(axis=0)).mean(axis=1)
    result = lr.value(c, market, engine)
    np.testing.assert_allclose([p.value for p in result.components.values()], expected, atol=1e-9)
    assert result.value == pytest.approx(expected @ [1, c.terminal_bonus, -1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fund", "benefit", "surplus", "defaults", "fair_bonus"),
    [
        (GBM, 190.773942, 8.724, (99.498, 82.725, 24.976), 0.1310),
        (MERTON, 191.811180, 8.997, (100.808, 83.958, 25.790), 0.1641),
        (VG, 190.432368, 9.459, (99.891, 83.251, 25.861), 0.2187),
    ],
)
def test_ballotta_tables_1_and_6(fund, benefit, surplus, defaults, fair_bonus):
    market = esscher(fund)
    assert WITH_PROFITS.guaranteed_benefit(market) == pytest.approx(benefit, abs=1e-6)
    for leverage, default in zip((1, 0.9, 0.5), defaults, strict=True):
        contract = WITH_PROFITS.replace(leverage=leverage)
        parts = lr.value(contract, market, lr.MonteCarlo(paths=2**20)).components
        assert_close(parts["surplus"], leverage * surplus, 0.004)
        assert_close(parts["default_option"], default, 0.004)
        assert max(part.standard_error for part in parts.values()) <= 0.003
    levered, engine = WITH_PROFITS.replace(leverage=0.9), lr.MonteCarlo(paths=2**17)
    assert_close(
        lr.solve(levered, market, "contract.terminal_bonus", engine=engine), fair_bonus, 0.001
    )


@pytest.mark.parametrize("fund", [GBM, MERTON, VG], ids=kind)
def test_the_small_errors_are_honest(fund):
    engines = (lr.MonteCarlo(paths=2**13, seed=seed) for seed in range(60))
    found = [lr.value(WITH_PROFITS, esscher(fund), e).components["surplus"] for e in engines]
    reported = np.sqrt(np.mean([each.standard_error**2 for each in found]))
    assert np.std([each.value for each in found]) == pytest.approx(reported, rel=0.3)


@pytest.mark.parametrize("term", [1, 5, 30])
@pytest.mark.parametrize("fund", [GBM, NIG, VG.replace(variance_rate=1.5)], ids=kind)
def test_control_variates_do_not_move_the_value(fund, term):
    contract = WITH_PROFITS.replace(term=term, leverage=0.8, terminal_bonus=0.3, smoothing=0.2)
    market = lr.Market(fund=fund, rates=CURVE)
    engines = (lr.MonteCarlo(paths=2**17, control_variates=use) for use in (True, False))
    with_controls, without = (lr.value(contract, market, e)._figures() for e in engines)
    for name, figure in without.items():
        assert_agree(figure, with_controls[name], share=0.01)


def test_the_discounted_guaranteed_benefit_is_a_martingale():
    market, contract = lr.Market(fund=NIG, rates=CURVE), WITH_PROFITS.replace(term=8)
    fund = lr.simulate(market, years=3.5, paths=2**10, steps_per_year=2).fund.T
    shares, benefits = twin_state(contract, fund[2::2] / fund[:-2:2])
    at_3 = contract.guaranteed_benefit(market, time=3, asset_share=shares, benefit=benefits)
    at_3_5 = [
        contract.guaranteed_benefit(market, time=3.5, asset_share=s, benefit=b, growth=g)
        for s, b, g in zip(shares[::4], benefits[::4], (fund[-1] / fund[-2])[::4], strict=True)
    ]
    for time, values in (3, at_3), (3.5, np.array(at_3_5)):
        found = lr.Estimate(values.mean(), values.std() / len(values) ** 0.5)
        assert_close(found, contract.guaranteed_benefit(market) / CURVE.discount(time), share=0.01)


def test_no_bonus_rate_is_fair_at_low_leverage():
    with pytest.raises(lr.InputError, match=r"No contract\.terminal_bonus makes the contract fair"):
        lr.solve(
            WITH_PROFITS.replace(leverage=0.8),
            esscher(GBM),
            "contract.terminal_bonus",
            engine=lr.MonteCarlo(paths=2**13),
        )
