import mpmath
import numpy as np
import pytest
from cases import CURVE, SAMPLINGS

import liferisk as lr
from liferisk._base.resources import Workers
from liferisk.markets.sampling.draws import Draw

DATES = np.array([0, 0.25, 1, 2, 7.5, 20.0])
SPEEDS = [0, 1e-8, 1e-3, 0.14, 5]


def vasicek(speed, volatility=0.01):
    return lr.Vasicek(initial=-0.01, speed=speed, mean=0.03, volatility=volatility)


def sample(rates, correlation=0.0, sampling="plain", volatility=0.2):
    market = lr.Market(
        fund=lr.BlackScholes(volatility=volatility), rates=rates, correlation=correlation
    )
    table = market._paths(DATES, Draw(sampling, 0, 2**16)).table(Workers(1)).rows
    return table[:5].cumprod(axis=0), table[5:10].cumprod(axis=0), table[10:]


@pytest.mark.parametrize("speed", SPEEDS)
@pytest.mark.parametrize("t", [0.01, 1, 7, 60])
def test_bond_prices_keep_their_digits_at_any_speed(speed, t):
    with mpmath.workdps(120):
        k, s, mean = mpmath.mpf(speed or "1e-30"), mpmath.mpf(0.01), mpmath.mpf(0.03)
        b = (1 - mpmath.exp(-k * t)) / k
        textbook = mpmath.exp((mean - s**2 / (2 * k**2)) * (b - t) - s**2 * b**2 / (4 * k) + s * b)
    assert vasicek(speed).discount(t) == pytest.approx(float(textbook), rel=1e-13)


@pytest.mark.parametrize("sampling", SAMPLINGS)
@pytest.mark.parametrize(("speed", "correlation"), [(0, 1), (1e-8, -1), (0.14, 0.3), (5, -0.6)])
def test_rate_integral_and_fund_have_their_exact_covariance(speed, correlation, sampling):
    fund, discount, factor = sample(vasicek(speed), correlation, sampling)
    found = np.cov([factor[-1], -np.log(discount[-1]), np.log(fund[-1] * discount[-1])])
    lag = (np.arange(200_000) + 0.5) / 10_000
    decay = np.exp(-speed * lag)
    on_rate_shock = [0.01 * decay, 0.01 * np.cumsum(decay) / 10_000, 0.2 * correlation + 0 * lag]
    expected = np.inner(on_rate_shock, on_rate_shock) / 10_000
    expected[2, 2] = 0.2**2 * 20
    spreads = np.sqrt(np.diag(expected))
    assert np.abs((found - expected) / np.outer(spreads, spreads)).max() < 4 * 2 / 2**8


@pytest.mark.parametrize("speed", SPEEDS)
def test_hull_white_reprices_its_curve_and_the_fund_is_a_martingale(speed):
    rates = lr.HullWhite(curve=CURVE, speed=speed, volatility=0.008)
    fund, discount, _ = sample(rates, 0.5, "sobol", volatility=0.1)
    np.testing.assert_allclose(discount.mean(axis=1), CURVE.discount(DATES[1:]), rtol=4e-4)
    np.testing.assert_allclose((fund * discount).mean(axis=1), 1, rtol=6e-4)


@pytest.mark.parametrize(
    "rates", [-0.02, CURVE, vasicek(0.3, 0), lr.HullWhite(curve=CURVE, speed=0, volatility=0)]
)
def test_without_volatility_every_path_is_the_forward_path(rates):
    fund, discount, _ = sample(rates, 1, volatility=0)
    bonds = np.exp(0.02 * DATES[1:]) if rates == -0.02 else rates.discount(DATES[1:])
    np.testing.assert_allclose(discount / bonds[:, None], 1, rtol=1e-14)
    np.testing.assert_allclose(fund * discount, 1, rtol=1e-14)


def test_curve_has_constant_forwards_between_and_beyond_its_maturities():
    curve = lr.Curve.from_spots([1, 3], [0.02, 0.04])
    one, three = 1.02**-1, 1.04**-3
    expected = [1, one**0.5, one, (one * three) ** 0.5, three, three**2 / one]
    np.testing.assert_allclose(curve.discount([0, 0.5, 1, 2, 3, 5]), expected, rtol=1e-14)
    continuous = lr.Curve.from_spots([2], [0.05], compounding="continuous")
    assert continuous.discount(7) == pytest.approx(np.exp(-0.35))
