"""Capital of policies whose dates miss the year's end, and of policies with expenses."""

from dataclasses import dataclass

import numpy as np
import pytest
from cases import (
    BRITISH_IN_FORCE,
    FLEXIBLE_IN_FORCE,
    HULL_WHITE,
    IN_FORCE,
    ITALIAN_IN_FORCE,
    MAKEHAM,
    MIXED,
    MUST,
    VASICEK,
    WITH_PROFITS,
    assert_agree,
    kind,
)
from scipy.stats import norm

import liferisk as lr
from liferisk.analysis.capital import job

RISKLESS = lr.Market(fund=lr.BlackScholes(volatility=0, drift=0.03), rates=0.03)
LOGNORMAL = lr.Market(fund=lr.BlackScholes(volatility=0.2, drift=0.07), rates=0.03)
MARKET = lr.Market(fund=lr.BlackScholes(volatility=0.075, drift=0.05), rates=HULL_WHITE)
ENGINE = lr.LeastSquares(paths=2**12, training_paths=2**10)
SMALL = {"scenarios": 2**11, "fitting_scenarios": 256, "inner_paths": 64}
TINY = {"scenarios": 256, "fitting_scenarios": 32, "inner_paths": 4}
LAPSES = lr.LapseRates([0.06, 0.05, 0.04, 0.03])
COSTS = lr.Expenses(
    per_policy=40, per_account=0.001, per_premium=0.02, per_claim=60, inflation=0.02
)
LIFE = {"age": 70, "mortality": MAKEHAM}
GERMAN = MUST.replace(term=8, elapsed=2.25, guarantee=0.0175, annual_premium=1200, **LIFE)
FUND = lr.UnitLinked(
    account=5000, term=8, elapsed=2.25, fee=0.015, maturity_guarantee=5000, death_guarantee=6000,
    **LIFE,
)  # fmt: skip
COVER = lr.TermAssurance(sum_insured=2e4, term=8, elapsed=2.25, annual_premium=300, **LIFE)
ENDOWMENT = lr.Endowment(
    sum_insured=1e4, term=8, elapsed=2.25, guarantee=0.02, annual_premium=1300, surrender=True,
    **LIFE,
)  # fmt: skip
CONTRACTS = [
    GERMAN,
    GERMAN.replace(elapsed=2),
    GERMAN.replace(elapsed=6.5),
    GERMAN.replace(elapsed=7.5),
    FUND.replace(surrender=True, annual_premium=600),
    FUND.replace(surrender=True, annual_premium=600, dates_per_year=4, elapsed=2.1),
    COVER.replace(surrender=True),
    ENDOWMENT,
    ENDOWMENT.replace(bonus=MUST.bonus, reserve_quota=0.05),
    lr.Annuity(amount=1200, elapsed=0.4, term=12, **LIFE),
    ITALIAN_IN_FORCE,
    BRITISH_IN_FORCE,
    FLEXIBLE_IN_FORCE,
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["proxy", "nested"])
@pytest.mark.parametrize("expenses", [None, COSTS], ids=["bare", "expenses"])
@pytest.mark.parametrize("contract", CONTRACTS, ids=kind)
def test_the_years_flows_and_the_value_then_are_the_value_today(contract, expenses, method):
    contract = contract.replace(expenses=expenses)
    behaviour = LAPSES if getattr(contract, "surrender", False) else lr.Never()
    result = lr.capital(contract, RISKLESS, ENGINE, behaviour=behaviour, method=method, **TINY)
    today = lr.value(contract._liability(), RISKLESS, ENGINE, behaviour=behaviour).value
    assert result.liability.value == pytest.approx(today, abs=1e-6)
    assert np.abs(result.losses).max() < 1e-6


@pytest.mark.filterwarnings("error")
def test_a_riskless_book_of_twelve_phases_with_expenses_needs_no_capital():
    book = [
        contract.replace(elapsed=2 + month / 12, age=age, expenses=COSTS.replace(per_claim=age))
        for contract in (GERMAN, FUND.replace(dates_per_year=12, surrender=True))
        for month in range(12)
        for age in (50, 90)
    ]
    engine = lr.MonteCarlo(paths=64)
    result = lr.capital(book, RISKLESS, engine, behaviour=LAPSES, **TINY)
    assert len(result._held.cut.chunks) == 24
    today = sum(lr.value(each, RISKLESS, engine, behaviour=LAPSES).value for each in book)
    assert result.liability.value == pytest.approx(today, rel=1e-10)
    assert np.abs(result.losses).max() < 1e-9 * today


@pytest.mark.parametrize(
    "contract",
    [
        COVER,
        lr.Annuity(amount=1200, elapsed=0.4, **LIFE),
        lr.Annuity(amount=1200, elapsed=0.4, certain=5, term=9, **LIFE),
        BRITISH_IN_FORCE.replace(terminal_bonus=0, leverage=0.1),
        ITALIAN_IN_FORCE,
    ],
    ids=kind,
)
def test_merged_lives_keep_their_own_expenses(contract):
    book = [
        contract.replace(age=age, expenses=COSTS.replace(per_policy=age, per_claim=900 - 9 * age))
        for age in (60, 60.5, 85.5)
    ]
    result = lr.capital(book, RISKLESS, ENGINE, behaviour=lr.Never(), **TINY)
    assert np.abs(result.losses).max() < 1e-6
    assert all(abs(each.value) < 1e-6 for each in result.contributions(0.9).values())


def test_a_book_of_one_is_the_contract():
    contract = GERMAN.replace(expenses=COSTS)
    alone, book = (lr.capital(x, MARKET, ENGINE, **SMALL) for x in (contract, [contract]))
    assert np.array_equal(alone.losses, book.losses) and alone.validation.passed


@pytest.mark.parametrize("method", ["closed_form", "proxy", "nested"])
@pytest.mark.parametrize("elapsed", [2.25, 6.6])
def test_a_guarantee_between_dates_is_a_black_scholes_put(elapsed, method):
    contract = FUND.replace(elapsed=elapsed, mortality=None, death_guarantee=0)

    def worth(account, years):
        left, floor, spread = (
            account * np.exp(-0.015 * years),
            5000 * np.exp(-0.03 * years),
            0.2 * years**0.5,
        )
        score = np.log(left / floor) / spread + spread / 2
        return left * norm.cdf(score) + floor * norm.cdf(spread - score)

    growth = np.exp(0.07 + 0.2 * norm.ppf(0.005))
    owed = worth(5000 * growth * np.exp(-0.015), 7 - elapsed)
    exact = 5000 - worth(5000, 8 - elapsed) - np.exp(-0.03) * (5000 * growth - owed)
    sizes = {"scenarios": 2**12, "inner_paths": 256}
    found = lr.capital(contract, LOGNORMAL, ENGINE, method=method, **sizes).value_at_risk()
    assert found.value == pytest.approx(exact, rel=0.01)


def test_a_premium_of_the_year_is_invested_with_the_assets():
    contract = lr.UnitLinked(account=100, annual_premium=50, term=3, elapsed=1.5)
    result = lr.capital(contract, LOGNORMAL, ENGINE, **SMALL)
    assert np.abs(result.losses).max() < 1e-3


@pytest.mark.parametrize(
    "contract", [GERMAN, FUND.replace(annual_premium=600, surrender=True), ENDOWMENT], ids=kind
)
def test_with_no_risk_premium_the_expected_loss_between_dates_is_zero(contract):
    equity = lr.BlackScholes(volatility=0.2, drift=0.04 - 0.02)
    market = VASICEK.replace(
        fund=MIXED.replace(equity=equity), mortality_risk=lr.MortalityRisk(volatility=0.1)
    )
    options = {"behaviour": LAPSES, "method": "nested", "inner_paths": 8, "fund_share": 0.5}
    result = lr.capital(contract.replace(expenses=COSTS), market, ENGINE, **options)
    terms = (result.losses * result.weights).reshape(32, -1).mean(axis=1)
    error = result.liability.standard_error
    mean = lr.Estimate(terms.mean(), terms.std() / 32**0.5)
    assert_agree(mean, lr.Estimate(0, error), noise=0.005 * result.assets)


@dataclass(frozen=True)
class Biennial(lr.Contract):
    """Has no date in the first year. A premium is due at the start of the first period."""

    def dates(self):
        return [2, 4]

    def start(self):
        return {"account": 100.0}

    def step(self, time, state, growth):
        account = (state["account"] + 10 * (time == 2)) * growth
        return lr.Step(
            state={"account": account},
            at_start={"premium": -10.0 * (time == 2)},
            on_survival={"paid": account * (time == 4)},
        )


def test_a_contract_with_no_date_in_the_year():
    result = lr.capital(Biennial(), LOGNORMAL, ENGINE, assets=100, **SMALL)
    np.testing.assert_allclose(result.losses + result.liability.value, 100, atol=1e-3)


@pytest.mark.parametrize(
    "contract",
    [
        FUND.replace(expenses=COSTS),
        FUND.replace(expenses=COSTS, elapsed=2),
        COVER.replace(expenses=COSTS),
        WITH_PROFITS.replace(terminal_bonus=0, expenses=lr.Expenses(per_policy=1, per_claim=2)),
        IN_FORCE.replace(surrender=False, expenses=COSTS.replace(per_account=0)),
    ],
    ids=kind,
)
def test_the_closed_form_has_the_expenses(contract):
    riskless = lr.capital(contract, RISKLESS, ENGINE, method="closed_form", **TINY)
    assert np.abs(riskless.losses).max() < 1e-6
    exact, nested = (
        lr.capital(contract, LOGNORMAL, ENGINE, method=method, assets=5000, **SMALL)
        for method in ("closed_form", "nested")
    )
    assert_agree(exact.tail_value_at_risk(), nested.tail_value_at_risk(), share=0.015)


@pytest.mark.parametrize("method", ["closed_form", "proxy"])
def test_a_later_start_keeps_the_expenses(method):
    later = {"start": 1.75, "state": {"account": 5500}, "method": method}
    loaded, bare = (
        lr.capital(FUND.replace(expenses=costs, mortality=None), RISKLESS, ENGINE, **later, **TINY)
        for costs in (lr.Expenses(per_policy=40, inflation=0.02), None)
    )
    years = np.arange(1, 5)
    owed = (40 * 1.02 ** (1.75 + years) * np.exp(-0.03 * years)).sum()
    assert loaded.liability.value - bare.liability.value == pytest.approx(owed)
    assert np.abs(loaded.losses).max() < 1e-6


def test_policies_of_any_size_share_a_walk_and_keep_their_fixed_expenses(monkeypatch):
    template = GERMAN.replace(annual_premium=0, expenses=COSTS.replace(per_claim=300))
    sizes_and_ages = (300, 95), (1000, 40), (2000, 85), (4000, 60)
    book = [template.replace(premium=size, age=age) for size, age in sizes_and_ages]
    options = {"behaviour": LAPSES, "fund_share": 0.0, **SMALL}
    shared = lr.capital(book, MARKET, ENGINE, **options)
    found = shared.contributions()
    monkeypatch.setattr(job.Planner, "pace", lambda *_: job._APART)
    apart = lr.capital(book, MARKET, ENGINE, **options)
    assert (len(shared._held.cut.chunks), len(apart._held.cut.chunks)) == (1, 4)
    total = apart.tail_value_at_risk().value
    assert np.abs(shared.losses - apart.losses).mean() < 0.005 * total
    for policy, expected in apart.contributions().items():
        assert found[policy].value == pytest.approx(expected.value, abs=0.005 * total)


@pytest.mark.parametrize(
    ("contract", "message"),
    [
        (GERMAN.replace(surrender=False), "between two dates of Participating"),
        (IN_FORCE.replace(surrender=False, expenses=COSTS), "expenses per_account"),
        (IN_FORCE.replace(annual_premium=0, expenses=COSTS), "expenses with an option"),
    ],
)
def test_what_has_no_closed_form_is_refused(contract, message):
    with pytest.raises(lr.InputError, match=message):
        lr.capital(contract, LOGNORMAL, ENGINE, method="closed_form", **TINY)


def test_a_fund_that_is_rebalanced_only_at_the_contracts_dates_is_refused():
    fund = MIXED.replace(equity=LOGNORMAL.fund, rebalance=True, rollover=2, bond_duration=5)
    with pytest.raises(lr.InputError, match="rebalanced a year from now too"):
        lr.capital(Biennial(), VASICEK.replace(fund=fund), ENGINE, **TINY)
