import numpy as np
import pytest
from cases import CONSTANT, FLEXIBLE, IN_FORCE, MUST, VASICEK, assert_close

import liferisk as lr

ENGINE = lr.MonteCarlo(paths=2**12, control_variates=False)


def test_static_rates_mix_the_fixed_times_by_policy_year():
    rates = [0.5] * 8 + [0.1, 0.2, 0.05]
    result = lr.value(IN_FORCE, VASICEK, ENGINE, behaviour=lr.LapseRates(rates))
    yearly = np.array([0.1, 0.2] + [0.05] * 9 + [1])
    chances = yearly * np.append(1, np.cumprod(1 - yearly[:-1]))
    plans = [lr.FixedTime(action="surrender", time=t) for t in range(1, 12)] + [lr.Never()]
    values = [lr.value(IN_FORCE, VASICEK, ENGINE, behaviour=plan).value for plan in plans]
    assert result.value == pytest.approx(chances @ values)


def test_a_yearly_rate_is_spread_over_monthly_dates():
    contract = lr.UnitLinked(premium=1, term=2, surrender=True, dates_per_year=12)
    result = lr.value(contract, CONSTANT, ENGINE, behaviour=lr.LapseRates(0.2))
    assert result.exercise["surrender"].value[:12].sum() == pytest.approx(0.2)


@pytest.mark.parametrize("market", [VASICEK, CONSTANT])
def test_dynamic_rule_matches_numpy_at_the_first_date(market):
    behaviour = lr.LapseRates(
        0.1, moneyness_sensitivity=3, gap_sensitivity=4, lowest=0.03, highest=0.15, market_term=7
    )
    engine = ENGINE.replace(sampling="plain", paths=500)
    found = lr.value(MUST.replace(term=2), market, engine, behaviour=behaviour).exercise[
        "surrender"
    ]
    paths = lr.simulate(market, years=2, paths=500, sampling="plain")
    assets = 1.1 * paths.fund[:, 1]
    credited = np.maximum(0.035, 0.45 * (assets - 1.1))
    assets = np.maximum(assets - np.maximum(0.5 * (assets - 1.1) - credited, 0), 1 + credited)
    bonds = np.exp(-0.28)
    if market is VASICEK:
        bonds = np.array(
            [market.rates.replace(initial=r).discount(7) for r in paths.short_rate[:, 1]]
        )
    rate = 0.1 * (1 - 3 * ((1 + credited) / assets - 1)) + 4 * (bonds ** (-1 / 7) - 1 - credited)
    assert found.value[0] == pytest.approx(np.clip(rate, 0.03, 0.15).mean(), rel=1e-6)


def test_an_action_that_keeps_the_contract_is_drawn_at_its_rate():
    contract = FLEXIBLE.replace(paid_up=True, mortality=None)
    result = lr.value(contract, CONSTANT, ENGINE, behaviour=lr.LapseRates(0.1))
    assert_close(result.exercise["paid_up"], 0.1 * 0.9 ** np.arange(9), share=0.05)


@pytest.mark.parametrize(
    ("behaviour", "message"),
    [
        (lr.LapseRates(0.1, moneyness_sensitivity=1), "Revaluable defines no moneyness"),
        (lr.LapseRates(0.1, action="surender"), "Did you mean 'surrender'"),
        (lr.FixedTime(action="surrender", time=2.5), "a date at which"),
    ],
)
def test_refusals(behaviour, message):
    with pytest.raises(lr.InputError, match=message):
        lr.value(IN_FORCE, VASICEK, behaviour=behaviour)


def test_lapses_without_an_action_are_pointed_out():
    with pytest.warns(lr.LifeRiskWarning, match="surrender=True"):
        lr.value(MUST.replace(surrender=False), CONSTANT, ENGINE, behaviour=lr.LapseRates(0.1))
