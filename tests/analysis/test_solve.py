import numpy as np
import pytest
from cases import CONSTANT, CURVE, IS, ITALIAN, MUST, VASICEK, WITHDRAWING, assert_close, lognormal

import liferisk as lr

EUROPEAN = MUST.replace(surrender=False)
ENGINE = lr.MonteCarlo(paths=2**13)


@pytest.mark.parametrize(
    ("parameter", "planted"),
    [
        ("contract.participation", 0.3),
        ("contract.guarantee", 0.055),
        ("market.fund.volatility", 0.4),
        ("market.rates", -0.01),
    ],
)
def test_recovers_a_planted_parameter(parameter, planted):
    contract, market, exact = (
        ITALIAN.replace(surrender=False),
        lognormal(0.1, 0.05),
        lr.ClosedForm(),
    )
    target = lr.sweep(contract, market, parameter, [planted], engine=exact).values[0]
    assert lr.solve(contract, market, parameter, target, engine=exact).value == pytest.approx(
        planted
    )
    assert_close(lr.solve(contract, market, parameter, target, engine=ENGINE), planted)


def test_the_error_of_a_solution_is_honest():
    engines = (lr.MonteCarlo(paths=1024, sampling="plain", seed=seed) for seed in range(60))
    found = [lr.solve(EUROPEAN, CONSTANT, "contract.guarantee", engine=e) for e in engines]
    reported = np.mean([each.standard_error for each in found])
    assert np.std([each.value for each in found]) == pytest.approx(reported, rel=0.3)


def test_the_fair_curve_of_zaglauer_and_bauers_figure_2():
    markets = (VASICEK.replace(rates=VASICEK.rates.replace(volatility=s)) for s in (0, 0.01, 0.02))
    curve = [lr.solve(EUROPEAN, m, "market.fund.volatility", engine=ENGINE).value for m in markets]
    assert curve[0] == pytest.approx(0.055, abs=0.002) and curve == sorted(curve, reverse=True)


@pytest.mark.parametrize("parameter", ["contract.participation", "market.rates.volatility"])
def test_the_is_case_cannot_be_made_fair(parameter):
    with pytest.raises(lr.InputError, match=r"makes the contract fair\. From 0 to .* too high"):
        lr.solve(IS.replace(surrender=False), VASICEK, parameter, engine=ENGINE)


@pytest.mark.parametrize(
    ("parameter", "message"),
    [("contract.garantee", "Did you mean 'contract.guarantee'"), ("contract.term", "continuously")],
)
def test_bad_parameters(parameter, message):
    with pytest.raises(lr.InputError, match=message):
        lr.solve(EUROPEAN, CONSTANT, parameter)


def test_an_amount_of_money_is_found_from_zero():
    contract, market = lr.UnitLinked(premium=10_000, term=10, fee=0.01), lognormal(0.15, 0.03)
    found = lr.solve(contract, market, "contract.maturity_guarantee", engine=lr.ClosedForm())
    fair = contract.replace(maturity_guarantee=found.value)
    assert lr.value(fair, market, lr.ClosedForm()).value == pytest.approx(10_000)


def test_a_higher_annual_premium_buys_a_higher_participation():
    contract, market = ITALIAN.replace(surrender=False), lognormal(0.05, 0.04)
    policies = (contract.replace(annual_premium=premium) for premium in (380, 400))
    low, high = (lr.solve(c, market, "contract.participation", engine=ENGINE) for c in policies)
    assert low.value < high.value


def test_certain_scenarios_have_no_time_value_under_dynamic_lapses():
    scenarios = lr.simulate(lognormal(0, 0).replace(rates=CURVE), years=10, paths=4)
    found = lr.time_value(MUST, scenarios, behaviour=lr.LapseRates(0.05, gap_sensitivity=5))
    assert found.value == pytest.approx(0, abs=1e-8)


def test_sweep_is_a_grid_of_values_on_common_random_numbers():
    axes = {"contract.bonus.book_share": [0.4, 0.4001], "market.fund.volatility": [0.05, 0.1, 0.2]}
    result = lr.sweep(EUROPEAN, CONSTANT, axes, engine=ENGINE.replace(sampling="plain"))
    assert (
        result.values.shape == (2, 3)
        and len(result.to_frame()) == len(str(result).splitlines()) - 1
    )
    steps = result.values[1] - result.values[0]
    assert (steps > 0).all() and (steps < result.standard_errors[0]).all()
    alone = EUROPEAN.replace(bonus=MUST.bonus.replace(book_share=0.4))
    assert (
        result.values[0, 1]
        == lr.value(alone, lognormal(0.1, 0.04), ENGINE.replace(sampling="plain")).value
    )


def test_time_value_of_a_put_is_its_price_less_its_intrinsic_value():
    contract, market = lr.UnitLinked(premium=100, term=5, maturity_guarantee=130), VASICEK
    put = 100 * market.option_price(strike=1.3, maturity=5, kind="put")
    found = lr.time_value(contract, market, lr.ClosedForm())
    assert found.value == pytest.approx(put - (130 * market.discount(5) - 100))


def test_time_value_takes_the_same_behaviour_on_the_certain_scenario():
    found = lr.time_value(MUST, CONSTANT)
    assert found.certainty_equivalent.value == pytest.approx(10_350 * np.exp(-0.04))
    assert_close(found, 10360.61 - 10_350 * np.exp(-0.04), 0.05)
    scenarios = lr.simulate(lognormal(0.2, 0.05), years=10, paths=2000)
    assert lr.time_value(WITHDRAWING.replace(term=4), scenarios).value > 1
