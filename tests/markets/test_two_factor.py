"""G2PlusPlus, against QuantLib, quadrature and the one-factor model."""

import numpy as np
import pytest
from cases import MUST, assert_agree, assert_close
from scipy.integrate import quad

import liferisk as lr
from liferisk.markets.rates.decay import decay_integral, shared_integral

CURVE = lr.Curve(maturities=(1,), rates=(0.025,))
G2 = lr.G2PlusPlus(curve=CURVE, speeds=(0.5, 0.03), volatilities=(0.012, 0.009), correlation=-0.7)
EDGES = [
    G2,
    G2.replace(speeds=(0.1, 0.1)),
    G2.replace(speeds=(1e-9, 0.8)),
    G2.replace(speeds=(0, 0), correlation=1),
    G2.replace(correlation=-1, volatilities=(0.01, 0.01)),
    G2.replace(correlation=-1, volatilities=(0.01, 0.01), speeds=(0.2, 0.2)),
    G2.replace(volatilities=(0, 0.01)),
]
FUND = lr.BlackScholes(volatility=0.15, drift=0.06)
MARKET = lr.Market(fund=FUND, rates=G2, correlation=0.3)


@pytest.mark.parametrize("speeds", [(0, 0), (1e-12, 0.3), (0.02, 0.02), (50, 0), (0.9, 1.1)])
@pytest.mark.parametrize("t", [1e-3, 0.99, 1.01, 100.0])
def test_the_shared_integral_is_that_of_quadrature(speeds, t):
    a, b = speeds
    found = quad(lambda s: decay_integral(a, s) * decay_integral(b, s), 0, t, points=[t / 500])[0]
    assert shared_integral(a, b, t) == pytest.approx(found, rel=1e-9)


def test_bonds_and_their_options_are_quantlibs():
    ql = pytest.importorskip("QuantLib")
    flat = ql.YieldTermStructureHandle(
        ql.FlatForward(0, ql.NullCalendar(), 0.025, ql.Actual365Fixed())
    )
    theirs = ql.G2(flat, 0.5, 0.012, 0.03, 0.009, -0.7)
    option = theirs.discountBondOption(ql.Option.Put, 0.7, 10, 25)
    assert G2.bond_option(expiry=10, maturity=25, strike=0.7, kind="put") == pytest.approx(option)
    factors = np.linalg.solve(G2._parts, [0.01, -0.02])[:, None]
    log_price = G2._path_curves().log_prices(10.0, np.array([25.0])).on(factors).item()
    assert np.exp(log_price) == pytest.approx(theirs.discountBond(10, 25, [0.01, -0.02]))


@pytest.mark.parametrize("model", EDGES)
@pytest.mark.parametrize("step", [1 / 12, 20.0])
def test_a_step_has_the_exact_covariance(model, step):
    """Of x, y and the integral of their sum, which are integrals over the two motions."""
    (a, b), (s, e), rho = model.speeds, model.volatilities, model.correlation
    nodes, weights = np.polynomial.legendre.leggauss(60)
    u = step * (nodes + 1) / 2
    on_first = s * np.array([np.exp(-a * u), 0 * u, decay_integral(a, u)])
    on_second = e * np.array([0 * u, np.exp(-b * u), decay_integral(b, u)])
    kernels = np.array([on_first + rho * on_second, np.sqrt(1 - rho**2) * on_second])
    expected = np.einsum("miu,mju,u->ij", kernels, kernels, weights * step / 2)
    noise = model._loadings(np.array([step]))[0][:, 2:] * [step**0.5, step**0.5, 1, 1]
    noise[:2] = model._parts @ noise[:2]
    assert noise @ noise.T == pytest.approx(expected, rel=1e-8, abs=1e-12 * expected.max())


@pytest.mark.parametrize("model", EDGES)
def test_a_simulated_guarantee_has_its_formula(model):
    market = MARKET.replace(rates=model)
    put = lr.UnitLinked(premium=100, term=30, fee=0.01, maturity_guarantee=150)
    found = lr.value(put, market, lr.MonteCarlo(paths=2**14))
    assert_close(found, lr.value(put, market, lr.ClosedForm()).value)


def test_equal_speeds_are_hull_white_for_options_lapses_and_bonds_in_the_fund():
    two = G2.replace(speeds=(0.1, 0.1))
    one = lr.HullWhite(
        curve=CURVE, speed=0.1, volatility=(0.012**2 + 0.009**2 - 1.4 * 0.012 * 0.009) ** 0.5
    )
    mixed = lr.MixedFund(equity=FUND, equity_share=0.2, bond_duration=8)
    engine, contract = lr.LeastSquares(paths=2**14), MUST.replace(term=20, guarantee=0.01)
    for fund, behaviour in (FUND, lr.Optimal()), (mixed, lr.LapseRates(0.05, gap_sensitivity=3)):
        markets = (MARKET.replace(fund=fund, rates=rates) for rates in (one, two))
        assert_agree(*(lr.value(contract, each, engine, behaviour=behaviour) for each in markets))


@pytest.mark.slow
def test_a_fund_of_bonds_is_a_martingale_with_the_variance_of_its_bond():
    bonds = lr.MixedFund(equity=FUND, equity_share=0, bond_duration=11, rollover=1)
    drawn = lr.simulate(MARKET.replace(fund=bonds), years=30, paths=2**12, bond_maturities=[10, 11])
    held = drawn.bond_prices[:, 1:, 0] / drawn.bond_prices[:, :-1, 1]
    assert drawn.fund[:, 1:] / drawn.fund[:, :-1] == pytest.approx(held, rel=1e-10)
    assert lr.check_scenarios(drawn, G2).passed


def test_a_shift_is_the_model_on_the_shifted_curve():
    engine, lapses = lr.MonteCarlo(paths=2048), lr.LapseRates(0.05, gap_sensitivity=2)
    found = lr.stress(MUST, MARKET, engine, behaviour=lapses, curve=0.01)
    moved = MARKET.replace(rates=G2.replace(curve=CURVE.shifted(0.01)))
    expected = lr.value(MUST, moved, engine, behaviour=lapses).value - found.value.value
    assert found.change["curve"].value == pytest.approx(expected)


def test_the_capital_of_one_payment_follows_from_the_law_of_its_bond():
    payment = lr.Annuity(amount=100, first_payment=21, term=21, certain=21)
    found = lr.capital(payment, MARKET, fund_share=0, scenarios=2**13, inner_paths=64)
    drawn = lr.simulate(MARKET, years=1, paths=2**17, bond_maturities=[20])
    losses = 100 * (drawn.discount[:, 1] * drawn.bond_prices[:, 1, 0] - G2.discount(21))
    assert_close(found.value_at_risk(0.995), np.quantile(losses, 0.995), margin=0.05, share=0.01)
