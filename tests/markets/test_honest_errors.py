"""Sets of paths on which an error or an inferred rate would mislead."""

import warnings

import numpy as np
import pytest

import liferisk as lr

ACCOUNT = lr.UnitLinked(premium=100, term=5)


def market(volatility=0.2, rates=0.03):
    return lr.Market(fund=lr.BlackScholes(volatility=volatility), rates=rates)


def test_one_group_is_refused_and_a_few_are_warned_of():
    scenarios = lr.simulate(market(), years=5, paths=200)
    with pytest.raises(lr.InputError, match="in one group"):
        lr.value(ACCOUNT, scenarios.replace(group_sizes=(200,)))
    with pytest.warns(lr.LifeRiskWarning, match="only 2 independent"):
        lr.value(ACCOUNT, scenarios.replace(group_sizes=(100, 100)))


@pytest.mark.parametrize("paths", [1, 3])
def test_a_certain_run_needs_no_groups(paths):
    certain = lr.simulate(market(0), years=5, paths=paths).replace(group_sizes=(paths,))
    result = lr.value(ACCOUNT, certain)
    assert result.value == pytest.approx(100)
    assert not result.cautions


@pytest.mark.parametrize("given", [False, True])
def test_a_value_that_misses_the_tail_says_so(given):
    account, wild, warned = ACCOUNT.replace(term=100), market(0.4), 0
    for seed in range(12):
        engine = lr.MonteCarlo(paths=1000, control_variates=False, seed=seed)
        paths = lr.simulate(wild, years=100, paths=1000, seed=seed) if given else wild
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = lr.value(account, paths, engine=engine)
        assert caught or abs(result.value - 100) < 3.1 * result.standard_error
        warned += len(caught)
    assert warned


def test_a_deflator_is_not_read_as_a_rate():
    shocks = np.random.default_rng(0).standard_normal((500, 10))
    walk, times = np.pad(shocks.cumsum(axis=1), ((0, 0), (1, 0))), np.arange(11)
    deflated = lr.Scenarios(
        fund=np.exp(0.05 * times + 0.2 * walk), discount=np.exp(-0.05 * times - 0.2 * walk)
    )
    with pytest.raises(lr.InputError, match="Give the scenarios a short_rate"):
        deflated._require_rate("gap_sensitivity")
    assert not deflated._short_rates(times)[1]


def test_unused_figures_are_named_but_labels_are_not():
    rows = {"premium": [1, 2], "remaining_term": [3, 30], "region": ["N", "S"]}
    with pytest.warns(lr.LifeRiskWarning, match="in 'remaining_term' do not.*template:.* term"):
        lr.read_policies(rows, template=ACCOUNT)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        lr.read_policies(rows, template=ACCOUNT, keep=["remaining_term"])


@pytest.mark.parametrize("given", [False, True])
def test_a_book_warns_once_of_a_missed_tail_and_not_of_an_ordinary_run(given):
    engine = lr.MonteCarlo(paths=1000, control_variates=False)
    for volatility, term, expected in (0.6, 100, 1), (0.2, 30, 0):
        book = [ACCOUNT.replace(term=term, premium=premium) for premium in (1, 2, 3)]
        paths = market(volatility)
        paths = lr.simulate(paths, years=term, paths=1000) if given else paths
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            lr.value_portfolio(book, paths, engine=engine)
        assert len(caught) == expected


def test_the_check_excuses_a_missed_tail_but_not_a_leak():
    scenarios = lr.simulate(market(), years=60, paths=1000)
    assert lr.check_scenarios(scenarios, market()).passed
    leaking = scenarios.replace(fund=scenarios.fund * np.exp(-0.005 * scenarios.times))
    assert not lr.check_scenarios(leaking, 0.03).passed
