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


@pytest.mark.slow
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
    assert not lr.check_scenarios(leaky, market.rates).fund.passed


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


@pytest.mark.slow
@pytest.mark.parametrize("sampling", ["sobol", "plain"])
def test_false_alarms_are_rare_even_for_a_skewed_fund(sampling):
    market = VASICEK.replace(fund=GBM)
    sets = (lr.simulate(market, years=60, paths=2048, seed=s, sampling=sampling) for s in range(60))
    assert sum(not lr.check_scenarios(each, market, confidence=0.99).passed for each in sets) <= 3


G2 = lr.G2PlusPlus(curve=CURVE, speeds=(0.5, 0.05), volatilities=(0.01, 0.008), correlation=-0.7)
TWO_FACTORS = {
    "usual": G2,
    "equal speeds": G2.replace(speeds=(0.1, 0.1)),
    "speed near 0": G2.replace(speeds=(0.3, 1e-9), volatilities=(0.008, 0.001)),
    "correlation 1": G2.replace(correlation=1, volatilities=(0.005, 0.004)),
    "correlation -1": G2.replace(correlation=-1),
    "all at once": G2.replace(speeds=(0.1, 0.1), volatilities=(0.01, 0.004), correlation=-1),
}
ECONOMY = lr.Market(
    fund=GBM,
    rates=G2,
    correlation=-0.2,
    indices={"property": lr.BlackScholes(volatility=0.1), "private": VG},
    correlations={("fund", "property"): 0.5, ("rates", "property"): 0.3, ("fund", "private"): 0.6},
)
TERMS = [1, 2, 3, 5, 10, 20, 30]


def simulated(market=ECONOMY, **options):
    return lr.simulate(market, **{"years": 60, "paths": 1000, "bond_maturities": TERMS} | options)


def failures(scenarios, market=ECONOMY, **options):
    table = lr.check_scenarios(scenarios, market, **options).to_dict()
    return {test for test, within in zip(table["test"], table["within"], strict=True) if not within}


@pytest.mark.slow
@pytest.mark.parametrize("rates", TWO_FACTORS)
@pytest.mark.parametrize("fund", FUNDS, ids=kind)
def test_two_factors_pass_to_100_years_and_fail_with_a_drift(fund, rates):
    market = lr.Market(fund=fund, rates=TWO_FACTORS[rates], correlation=-0.2)
    scenarios = simulated(market, years=100, paths=2**12, bond_maturities=[1, 3, 10])
    check = lr.check_scenarios(scenarios, market)
    assert check.passed and check.swaptions and check.correlations and not check.untested, check
    leaky = scenarios.replace(discount=scenarios.discount * np.exp(0.002 * scenarios.times))
    assert failures(leaky, market.rates, swaptions=[]) >= {"fund", "discount", "bonds"}


@pytest.mark.parametrize("sampling", SAMPLINGS)
@pytest.mark.parametrize("rates", [G2, SHIFTED_CIR], ids=kind)
def test_a_whole_economy_passes_with_1000_paths(rates, sampling):
    market = ECONOMY.replace(rates=rates, fund=MERTON)
    assert not failures(simulated(market, sampling=sampling), market)


def test_a_correlation_of_1_raises_no_false_alarm():
    market = lr.Market(fund=GBM, rates=HULL_WHITE, correlation=1)
    for seed in range(5):
        assert not failures(simulated(market, years=2, seed=seed, sampling="antithetic"), market)


def test_each_planted_fault_fails_its_own_test():
    good = simulated()
    drift = np.exp(-0.003 * good.times)
    leaky = good.replace(indices={**good.indices, "property": good.indices["property"] * drift})
    assert failures(leaky) == {"index property"}
    prices = good.bond_prices.copy()
    prices[:, 3, 4] *= 1.02
    assert failures(good.replace(bond_prices=prices)) == {"bonds"}
    calmer = ECONOMY.replace(rates=G2.replace(volatilities=(0.0085, 0.0068)))
    assert failures(simulated(calmer), options=[]) == {"swaptions"}


@pytest.mark.parametrize("pair", [("fund", "property"), ("rates", "property"), ("fund", "private")])
@pytest.mark.parametrize("has_short_rate", [True, False])
def test_a_correlation_that_is_off_by_a_twentieth_is_named(pair, has_short_rate):
    wrong = {**ECONOMY.correlations, pair: ECONOMY.correlations[pair] - 0.05}
    scenarios = simulated(ECONOMY.replace(correlations=wrong))
    scenarios = scenarios if has_short_rate else scenarios.replace(short_rate=None)
    test = lr.check_scenarios(scenarios, ECONOMY).correlations
    (failed,) = np.array(test.items)[~test.within]
    assert set(failed.split(" and ")) == set(pair)


def test_expected_correlations_agree_with_their_formulas():
    jumpy = lr.Merton(volatility=0.1, jump_rate=0.5, jump_mean=-0.1, jump_volatility=0.1)
    market = ECONOMY.replace(
        rates=HULL_WHITE.replace(speed=1), indices={**ECONOMY.indices, "private": jumpy}
    )
    test = lr.check_scenarios(simulated(market, paths=100), market).correlations
    expected = dict(zip(test.items, test.expected, strict=True))
    # Four standard errors of the market's own paths are 0.008.
    over_a_year = -np.expm1(-1) / np.sqrt(-np.expm1(-2) / 2)
    assert expected["fund and property"] == pytest.approx(0.5, abs=0.008)
    assert expected["fund and private"] == pytest.approx(0.6 * np.sqrt(0.5), abs=0.008)
    assert expected["property and rates"] == pytest.approx(0.3 * over_a_year, abs=0.008)


@pytest.mark.parametrize("side", ["payer", "receiver"])
@pytest.mark.parametrize("convention", ["normal", "black"])
def test_quoted_swaptions_are_repriced(side, convention):
    from scipy.special import ndtri

    annuity = CURVE.discount(5 + np.arange(1, 21) / 2).sum() / 2
    rate = (CURVE.discount(5) - CURVE.discount(15)) / annuity
    terms = {"expiry": 5, "tenor": 10, "kind": side, "frequency": 2}
    price = G2.swaption(**terms)
    volatility = {
        "normal": price / annuity * np.sqrt(2 * np.pi / 5),
        "black": 2 * ndtri((1 + price / (annuity * rate)) / 2) / np.sqrt(5),
    }[convention]
    quotes = [{**terms, "volatility": x * volatility, "convention": convention} for x in (1, 1.05)]
    quotes.append({**terms, "strike": 0.02, "price": G2.swaption(**terms, strike=0.02)})
    test = lr.check_scenarios(simulated(years=5, paths=2**14), CURVE, swaptions=quotes).swaptions
    assert test.expected[0] == pytest.approx(price) and test.within.tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("terms", "changes", "message"),
    [
        (None, {}, "no bond_prices"),
        ([1, 5], {}, "longest bond runs for 5"),
        ([10], {}, "no bond near enough"),
        (TERMS, {"expiry": 1.5}, "no date at 1.5"),
        (TERMS, {"volatility": 0.3}, "black"),
        (TERMS, {"volatility": None}, "needs a price or a volatility"),
        (TERMS, {"price": 0.1}, "not both"),
        (TERMS, {"strik": 0.1}, "Did you mean 'strike'"),
    ],
)
def test_swaptions_that_cannot_be_tested_are_refused(terms, changes, message):
    quote = {"expiry": 1, "tenor": 10, "volatility": 0.007} | changes
    with pytest.raises(lr.InputError, match=rf"swaptions\[0\].*{message}"):
        lr.check_scenarios(simulated(years=2, bond_maturities=terms), CURVE, swaptions=[quote])


def test_what_is_left_out_is_said():
    scenarios = simulated(years=2, bond_maturities=None).replace(short_rate=None, indices=None)
    check = lr.check_scenarios(scenarios, ECONOMY)
    assert check.passed and check.correlations is None
    for subject in "swaptions", "the index property", "correlations with the rates":
        assert f"Not tested: {subject}" in str(check)


def test_plots_mark_the_failures_of_every_test():
    pytest.importorskip("matplotlib")
    good = simulated(years=6)
    prices = good.bond_prices.copy()
    prices[:, 3, 1] *= 0.9
    other = ECONOMY.replace(correlation=0.1, rates=G2.replace(volatilities=(0.02, 0.016)))
    check = lr.check_scenarios(good.replace(bond_prices=prices), other)
    marked = {}
    for name in "bonds", "swaptions", "correlations", "index property":
        lines = lr.plot(check, name).axes[0].lines
        marked[name] = [
            x for line in lines if line.get_label() == "fails" for x in line.get_xdata()
        ]
    assert marked["bonds"] == [3] and marked["index property"] == []
    assert marked["swaptions"] == np.flatnonzero(~check.swaptions.within).tolist() != []
    assert [check.correlations.items[int(x)] for x in marked["correlations"]] == ["fund and rates"]
