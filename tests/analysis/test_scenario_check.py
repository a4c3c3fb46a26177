import numpy as np
import pytest
from cases import (
    CURVE,
    GBM,
    HULL_WHITE,
    MERTON,
    MIXED,
    NIG,
    NO_FELLER,
    SAMPLINGS,
    SHIFTED_CIR,
    VASICEK,
    VG,
    kind,
)

import liferisk as lr

# Calmer than the papers' funds, so that few paths can see 20 bp.
FUNDS = [
    GBM.replace(volatility=0.08, drift=0.05),
    MERTON.replace(volatility=0.06, drift=0.05),
    VG.replace(volatility=0.08, drift=0.05),
    NIG.replace(alpha=20, beta=-5, delta=0.12),
    MIXED.replace(equity=MERTON, rebalance=True, rollover=1, equity_share=0.2, bond_duration=5),
]


@pytest.mark.parametrize("sampling", SAMPLINGS)
@pytest.mark.parametrize("measure", [lr.MeanCorrecting(), lr.Esscher()], ids=kind)
@pytest.mark.parametrize(
    "rates", [CURVE, VASICEK.rates, HULL_WHITE, NO_FELLER, SHIFTED_CIR], ids=kind
)
@pytest.mark.parametrize("fund", FUNDS, ids=kind)
def test_every_market_passes_to_60_years_and_fails_with_a_drift(fund, rates, measure, sampling):
    market = lr.Market(fund=fund, rates=rates, correlation=-0.2, measure=measure)
    scenarios = lr.simulate(market, years=60, paths=2**13, sampling=sampling)
    check = lr.check_scenarios(scenarios, market)
    assert check.passed, check
    leaky = scenarios.replace(fund=scenarios.fund * np.exp(0.002 * scenarios.times))
    assert not lr.check_scenarios(leaky, market).fund.passed


@pytest.mark.parametrize("drift", [-0.002, 0.002])
def test_a_drift_in_the_rates_fails_the_discount_test_alone(drift):
    scenarios = lr.simulate(VASICEK, years=20, paths=5000, sampling="plain")
    leak = np.exp(drift * scenarios.times)
    leaky = scenarios.replace(fund=scenarios.fund * leak, discount=scenarios.discount / leak)
    check = lr.check_scenarios(leaky, VASICEK.rates)
    assert check.fund.passed and not check.discount.passed and not check.passed
    assert "FAIL" in str(check) and len(check.to_frame()) == 40


def test_a_wrong_volatility_fails_the_options_alone():
    scenarios = lr.simulate(VASICEK, years=10, paths=5000)
    check = lr.check_scenarios(scenarios, VASICEK.replace(fund=lr.BlackScholes(volatility=0.08)))
    assert check.fund.passed and check.discount.passed and not check.options.passed


@pytest.mark.parametrize(("volatility", "passed"), [(0.2, True), (0.21, False)])
def test_quoted_options_are_repriced(volatility, passed):
    scenarios = lr.simulate(lr.Market(fund=GBM, rates=CURVE), years=5, paths=5000)
    quotes = [lr.OptionQuote(maturity=t, strike=1, volatility=volatility) for t in (1, 5)]
    assert lr.check_scenarios(scenarios, CURVE, options=quotes).passed == passed


@pytest.mark.parametrize("sampling", ["sobol", "plain"])
def test_false_alarms_are_rare_even_for_a_skewed_fund(sampling):
    market = VASICEK.replace(fund=GBM)
    sets = (lr.simulate(market, years=60, paths=2048, seed=s, sampling=sampling) for s in range(60))
    assert sum(not lr.check_scenarios(each, market, confidence=0.99).passed for each in sets) <= 3
