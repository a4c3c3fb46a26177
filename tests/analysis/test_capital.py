import numpy as np
import pytest
from cases import (
    BERMUDAN,
    CONSTANT,
    CURVE,
    FLEXIBLE,
    GBM,
    HULL_WHITE,
    IN_FORCE,
    ITALIAN,
    MAKEHAM,
    MERTON,
    MIXED,
    MUST,
    NIG,
    NO_FELLER,
    VASICEK,
    VG,
    WITH_PROFITS,
    WITHDRAWING,
    Guaranteed,
    assert_agree,
    assert_close,
    esscher,
    kind,
)
from scipy.stats import norm

import liferisk as lr

LEVERED = WITH_PROFITS.replace(leverage=0.9, terminal_bonus=0.131)
MARKET = lr.Market(
    fund=lr.BlackScholes(volatility=0.075, drift=0.05), rates=HULL_WHITE, correlation=0.1
)
GERMAN = MUST.replace(guarantee=0.01)
QUICK = lr.LeastSquares(paths=2**14, training_paths=2**14)
BOND = ITALIAN.replace(participation=0, guarantee=0.03, mortality=None, surrender=False, term=10)


@pytest.mark.parametrize(
    ("fund", "bonus", "expected"),
    [
        (GBM, 0.1310, (0.3298, 0.3677, 0.4826)),
        (MERTON, 0.1641, (0.3392, 0.3808, 0.5104)),
        (VG, 0.2187, (0.3524, 0.4006, 0.5524)),
    ],
)
def test_ballottas_capital(fund, bonus, expected):
    result = lr.capital(LEVERED.replace(terminal_bonus=bonus), esscher(fund))
    found = (
        result.value_at_risk(0.995),
        result.tail_value_at_risk(0.995),
        result.tail_value_at_risk("AAA"),
    )
    assert [each.value / result.assets for each in found] == pytest.approx(expected, abs=0.002)
    assert result.assets - result.liability.value == pytest.approx(10, abs=0.01)
    assert found[2].standard_error / found[2].value < 0.003
    assert found[0].value < result.tail_median(0.995).value < found[1].value


def test_capital_falls_as_leverage_rises():
    shares = []
    for leverage in 0.9, 0.95, 1:
        contract = LEVERED.replace(leverage=leverage)
        parts = lr.value(contract, esscher(GBM)).components
        benefit, surplus, default = (part.value for part in parts.values())
        fair = min((100 * leverage + default - benefit) / surplus, 1)
        result = lr.capital(contract.replace(terminal_bonus=fair), esscher(GBM))
        shares.append(result.tail_value_at_risk().value / result.assets)
    assert shares[0] > shares[1] + 0.005 > shares[2] + 0.01


def test_errors_are_honest_out_to_the_far_tail():
    market = lr.Market(fund=GBM, rates=0.03)
    engines = (lr.MonteCarlo(paths=64, seed=seed) for seed in range(60))
    runs = [
        lr.capital(BOND, market, e, method="closed_form", assets=100, scenarios=2**12)
        for e in engines
    ]
    for level in 0.995, 0.9999:
        score = norm.ppf(1 - level)
        var = 100 * (1 - np.exp(0.07 + 0.2 * score))
        tvar = 100 * (1 - np.exp(0.09) * norm.cdf(score - 0.2) / (1 - level))
        for measure, exact in ("value_at_risk", var), ("tail_value_at_risk", tvar):
            found = [getattr(run, measure)(level) for run in runs]
            assert np.mean([abs(f.value - exact) < 1.96 * f.standard_error for f in found]) >= 0.85
            assert np.mean([f.standard_error for f in found]) < 0.01 * exact


@pytest.mark.parametrize("price", [0, -0.4])
def test_a_bond_backed_by_cash_loses_when_rates_fall(price):
    market = VASICEK.replace(fund=GBM, correlation=0.7)
    result = lr.capital(BOND, market, fund_share=0, rate_risk_price=price)
    # The discounted bond is lognormal, and the price of risk moves its mean.
    reach = (1 - np.exp(-0.14 * (10 - (np.arange(1000) + 0.5) / 1000))) / 0.14 * 0.01
    variance = np.mean(reach**2)
    growth = np.exp(-variance / 2 - price * reach.mean() + variance**0.5 * norm.ppf(0.995))
    assert_close(result.value_at_risk(), 1e4 * market.discount(10) * (growth - 1))


@pytest.mark.parametrize("rates", [VASICEK.rates, NO_FELLER], ids=kind)
def test_the_price_of_rate_risk_leaves_the_funds_premium_alone(rates):
    market = lr.Market(fund=GBM, rates=rates, correlation=0.9)
    contract = lr.UnitLinked(premium=1, term=1)
    found = [
        lr.capital(contract, market, QUICK, assets=0, rate_risk_price=p).losses for p in (0, 1)
    ]
    np.testing.assert_allclose(*found, atol=1e-9)


def test_proxy_agrees_with_nested_simulation_under_surrender():
    proxy, nested = (
        lr.capital(GERMAN, MARKET, method=m, scenarios=2**15, inner_paths=128)
        for m in ("proxy", "nested")
    )
    assert proxy.validation.passed and nested.validation is None
    assert proxy.value_at_risk().value == pytest.approx(nested.value_at_risk().value, rel=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_the_noise_of_few_inner_paths_averages_out_in_the_proxy(seed):
    job = LEVERED.replace(terminal_bonus=0), esscher(GBM), QUICK.replace(seed=seed)
    exact, rough = lr.capital(*job, method="closed_form"), lr.capital(*job, inner_paths=32)
    assert rough.value_at_risk().value == pytest.approx(exact.value_at_risk().value, rel=0.005)


def test_a_poor_basis_fails_the_validation_and_widens_the_error():
    with pytest.warns(lr.LifeRiskWarning, match="The proxy FAILS"):
        poor = lr.capital(GERMAN, MARKET, QUICK, basis=1)
    good = lr.capital(GERMAN, MARKET, QUICK).value_at_risk()
    assert (
        not poor.validation.passed and poor.value_at_risk().standard_error > 5 * good.standard_error
    )
    assert_agree(poor.value_at_risk(), good, noise=0.1 * good.value)


@pytest.mark.parametrize(
    "contract",
    [
        ITALIAN.replace(first_surrender=4),
        IN_FORCE.replace(surrender=False, death_bonus=0.1),
        LEVERED.replace(terminal_bonus=0),
        lr.UnitLinked(
            premium=100,
            term=3,
            fee=0.01,
            maturity_guarantee=95,
            death_guarantee=120,
            roll_up=0.01,
            dates_per_year=4,
            age=85,
            mortality=MAKEHAM,
        ),
    ],
    ids=kind,
)
def test_the_three_methods_agree(contract):
    market = lr.Market(fund=MERTON, rates=lr.Curve.from_spots([1, 20], [0.06, 0.09]))
    exact, *others = (
        lr.capital(contract, market, QUICK, method=m, scenarios=2**12, inner_paths=256)
        for m in ("closed_form", "proxy", "nested")
    )
    for other in others:
        assert_agree(exact.tail_value_at_risk(), other.tail_value_at_risk(), share=0.015)


@pytest.mark.parametrize(
    ("contract", "behaviour"),
    [
        (GERMAN.replace(age=85, mortality=MAKEHAM), lr.LapseRates(0.2, gap_sensitivity=2)),
        (IN_FORCE, lr.Optimal()),
        (FLEXIBLE.replace(paid_up=True, term=5), lr.Optimal()),
        (BERMUDAN.replace(term=2, dates_per_year=4), lr.Optimal()),
        (WITHDRAWING.replace(term=3), lr.Never()),
        (Guaranteed(premium=100, floor=90, term=3), lr.Optimal()),
    ],
    ids=kind,
)
def test_with_no_risk_premium_the_expected_loss_is_zero(contract, behaviour):
    equity = lr.BlackScholes(volatility=0.2, drift=0.04 - 0.02)
    market = VASICEK.replace(
        fund=MIXED.replace(equity=equity), mortality_risk=lr.MortalityRisk(volatility=0.1)
    )
    result = lr.capital(
        contract, market, QUICK, behaviour=behaviour, method="nested", inner_paths=8, fund_share=0.5
    )
    terms = (result.losses * result.weights).reshape(32, -1).mean(axis=1)
    assert_agree(
        lr.Estimate(terms.mean(), terms.std() / 32**0.5),
        lr.Estimate(0, result.liability.standard_error),
        # A policy that has paid no premium yet has no assets.
        noise=0.005 * (result.assets or contract.annual_premium),
    )


def test_contributions_add_up_and_groups_sum_their_policies():
    book = [
        GERMAN,
        IN_FORCE,
        LEVERED.replace(assets=5000),
        BERMUDAN.replace(dates_per_year=4),
        GERMAN.replace(term=3),
    ]
    result, grouped = (lr.capital(book, MARKET, by=by) for by in (None, "contract"))
    parts = result.contributions("BBB")
    assert list(parts) == ["1", "2", "3", "4", "5"]
    assert sum(p.value for p in parts.values()) == pytest.approx(
        result.tail_value_at_risk("BBB").value
    )
    assert grouped.contributions("BBB")["Participating"].value == pytest.approx(
        parts["1"].value + parts["5"].value
    )
    assert len(result.to_frame()) == 4 and "passes" in str(result)


def test_a_later_start_is_a_shorter_contract():
    state = {"account": 12_000, "assets": 15_000}
    later = lr.capital(GERMAN, MARKET, QUICK, start=4, state=state)
    shorter = lr.capital(GERMAN.replace(term=6, premium=12_000, reserve_quota=0.25), MARKET, QUICK)
    assert later.assets == 15_000
    assert_agree(later.value_at_risk(), shorter.value_at_risk())


def test_a_later_start_in_closed_form():
    market, contract = lr.Market(fund=NIG, rates=CURVE), LEVERED.replace(terminal_bonus=0)
    state = {"assets": 150, "asset_share": 170, "benefit": 160}
    found = [
        lr.capital(contract, market, QUICK, start=12, state=state, method=m)
        for m in ("closed_form", "proxy")
    ]
    assert_agree(*(each.value_at_risk() for each in found), share=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lr.capital(MUST, CONSTANT), "the argument drift"),
        (lambda: lr.capital(MUST, MARKET, QUICK, method="closed_form"), "no closed form"),
        (lambda: lr.capital(MUST, MARKET, lr.Grid()), "LeastSquares"),
        (lambda: lr.capital(MUST, MARKET, start=3, state={"account": 1}), "lacks assets"),
        (lambda: lr.capital(MUST, MARKET, start=3, state={"account": -1, "assets": 1}), "above 0"),
        (lambda: lr.capital(MUST, MARKET, start=3), "state is None"),
        (lambda: lr.capital(BOND, MARKET, QUICK).value_at_risk(99.5), "write 0.995"),
        (lambda: lr.capital(BOND, MARKET, QUICK).value_at_risk("AAB"), "rating"),
        (
            lambda: lr.capital(
                BOND, MARKET, QUICK.replace(sampling="plain"), scenarios=999
            ).value_at_risk(0.9999),
            "more scenarios",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lr.InputError, match=message):
        call()
