import mpmath
import numpy as np
import pytest
from cases import GBM, NO_FELLER
from scipy import stats

import liferisk as lr


@pytest.mark.parametrize("volatility", [0, 1e-9, 0.15, 1])
@pytest.mark.parametrize("speed", [0, 1e-8, 0.1, 20])
def test_bond_prices_keep_their_digits(speed, volatility):
    with mpmath.workdps(150):
        k, s = mpmath.mpf(speed or "1e-40"), mpmath.mpf(volatility or "1e-40")
        h = mpmath.sqrt(k**2 + 2 * s**2)
        below = 2 * h + (k + h) * mpmath.expm1(30 * h)
        a = (2 * h * mpmath.exp((k + h) * 15) / below) ** (2 * k * 0.04 / s**2)
        textbook = a * mpmath.exp(-0.02 * 2 * mpmath.expm1(30 * h) / below)
    model = NO_FELLER.replace(speed=speed, volatility=volatility)
    assert model.discount(30) == pytest.approx(float(textbook), rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", [{}, {"volatility": 0.4}, {"initial": 0}, {"speed": 0}, {"speed": 3}], ids=str
)
def test_simulated_bond_is_within_a_thousandth_without_the_feller_condition(changes):
    model = NO_FELLER.replace(**changes)
    scenarios = lr.simulate(lr.Market(fund=GBM, rates=model), years=30, paths=2**17)
    assert scenarios.short_rate.min() > -1e-9
    assert scenarios.discount[:, -1].mean() == pytest.approx(model.discount(30), rel=1e-3)


def test_the_rate_has_its_noncentral_chi_squared_law():
    market = lr.Market(fund=GBM, rates=NO_FELLER)
    rates = lr.simulate(market, years=5, paths=2**16).short_rate[:, -1]
    scale = 0.15**2 * (1 - np.exp(-0.5)) / 0.4
    law = stats.ncx2(4 * 0.1 * 0.04 / 0.15**2, 0.02 * np.exp(-0.5) / scale, scale=scale)
    levels = np.array([0.3, 0.5, 0.7, 0.9, 0.99])
    np.testing.assert_allclose((rates[:, None] < law.ppf(levels)).mean(axis=0), levels, atol=0.006)


def test_the_fund_is_correlated_with_the_rates_brownian_motion():
    market = lr.Market(fund=GBM, rates=NO_FELLER.replace(volatility=0.02), correlation=-0.6)
    s = lr.simulate(market, years=0.25, paths=2**14, steps_per_year=4)
    found = np.corrcoef(np.log(s.fund[:, 1] * s.discount[:, 1]), s.short_rate[:, 1])[0, 1]
    assert found == pytest.approx(-0.6, abs=0.01)
