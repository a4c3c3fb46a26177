"""The pool against its reference values, and against a program that walks each policy."""

import numpy as np
import pytest
from cases import assert_close
from pool_cases import (
    BOOK,
    FRENCH,
    GERMAN,
    LAPSES,
    MARKET,
    TWO_FACTORS,
    WITH_INTEREST_RESERVE,
    Dice,
    assets,
    flat,
    hull_white,
    scenarios_of,
    uncorrected,
    valued,
)
from pool_twin import walk

import liferisk as lr

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
TOTALS = "assets", "value", "discretionary", "shareholders", "tax"


@pytest.mark.parametrize(
    ("pool", "rate", "totals", "by_policy"),
    [
        (GERMAN, 0.03, [70506.33, 61277.16, 8393.37, 7421.70, 1807.46],
         [35172.91, 8542.10, 17562.15]),
        (WITH_INTEREST_RESERVE, 0.03, [70506.33, 64918.37, 13282.38, 4212.63, 1375.33],
         [35797.35, 9849.20, 19271.82]),
        (WITH_INTEREST_RESERVE.replace(assets=assets(None)), 0.005,
         [86592.86, 81424.38, 8340.31, 4075.98, 1092.50], [46750.87, 12750.33, 21923.18]),
        (uncorrected(GERMAN), 0.03, [70506.33, 61138.23, 7901.66, 7516.28, 1851.82],
         [35172.91, 8476.92, 17488.40]),
        (uncorrected(FRENCH), 0.03, [70506.33, 61147.07, 8982.75, 7565.79, 1793.46],
         [35172.91, 8468.85, 17505.32]),
        (uncorrected(GERMAN).replace(assets=assets(None)), 0.01,
         [83321.35, 73514.44, 5400.70, 8664.62, 1142.29],
         [41922.71, 10597.25, 20994.49]),
        (uncorrected(FRENCH).replace(assets=assets(None)), 0.05,
         [63209.83, 56592.22, 10349.73, 4983.01, 1634.61], [32259.50, 7586.82, 16745.90]),
    ],
)  # fmt: skip
def test_reference_values_without_volatility(pool, rate, totals, by_policy):
    result = valued(market=flat(rate), pool=pool)
    assert [result.pool.totals[name].value for name in TOTALS] == pytest.approx(totals, abs=0.0051)
    assert result.values == pytest.approx(by_policy, abs=0.0051)
    assert result.pool.leakage.value == pytest.approx(0, abs=1e-7)
    assert result.pool.time_value.value == pytest.approx(0, abs=1e-7)
    twin = walk(BOOK, scenarios_of(flat(rate), 20, 2), pool, LAPSES)
    assert twin.values[:, 0] == pytest.approx(by_policy, abs=0.0051)


@pytest.mark.parametrize(
    ("pool", "expected", "errors"),
    [
        (GERMAN, [64427, 7342, 4493, 1587], [9, 6, 9, 1]),
        (WITH_INTEREST_RESERVE, [67740, 12440, 1523, 1244], [9, 7, 9, 1]),
        (uncorrected(GERMAN), [64387, 7327, 4478, 1641.2], [4, 3, 4, 0.5]),
        (uncorrected(FRENCH), [64033, 7219, 4972, 1501.1], [4, 3, 4, 0.5]),
    ],
)
def test_reference_values_with_volatility(pool, expected, errors):
    figures = valued(pool=pool, paths=8192).pool
    for name, value, error in zip(TOTALS[1:], expected, errors, strict=True):
        found = figures.totals[name]
        assert_close(lr.Estimate(found.value, np.hypot(found.standard_error, error)), value, 0, 20)
    assert_close(figures.leakage, 0, noise=40)


def random_case(seed):
    dice, country = Dice(seed), ("French", "German", "Italian")[seed % 3]
    member = dice.italian if country == "Italian" else dice.saver
    book = [member() for _ in range(dice.one_of(1, 4, 10))]
    # Near copies share a class, and a stack, with others.
    book += [x.replace(term=x.term + 2, elapsed=x.elapsed + 1) for x in book[:3]]
    market = dice.one_of(MARKET, TWO_FACTORS)
    pool = dice.pool(17_000 * len(book), country, ["fund", *(market.indices or ())])
    rules = {x: dice.lapses() for x in {policy.term for policy in book}}
    behaviour = dice.one_of(None, dice.lapses(), dice.lapses(), lr.ByColumn("term", rules))
    lapses = [rules[x.term] for x in book] if isinstance(behaviour, lr.ByColumn) else behaviour
    return book, scenarios_of(market, 27, seed=seed), pool, behaviour or lr.Never(), lapses


@pytest.mark.parametrize("seed", range(40))
def test_random_pools_agree_with_the_twin(seed):
    book, scenarios, pool, behaviour, lapses = random_case(seed)
    check(book, scenarios, pool if seed < 30 else uncorrected(pool), behaviour, lapses, seed)


@pytest.mark.parametrize("seed", range(24))
def test_annuities_open_ended_savings_and_the_interest_reserve_agree_with_the_twin(seed):
    dice, country = Dice(100 + seed), ("French", "German", "German", "Italian")[seed % 4]
    makers = [dice.italian] if country == "Italian" else [dice.saver, dice.savings, dice.annuity]
    book = [dice.one_of(*makers)() for _ in range(dice.one_of(1, 4, 8))]
    pool = dice.pool(17_000 * len(book), country, ["fund"])
    pool = pool.replace(horizon=dice.one_of(4, 17, 27))
    if country != "Italian" and seed % 3:
        past = dice.between(0, 0.03, 9)
        reserve = lr.InterestReserve(reference_rate=dice.between(0, 0.02), past_rates=past)
        pool = pool.replace(interest_reserve=reserve)
    rules = {type(policy).__name__: dice.lapses() for policy in book}
    if "Participating" in rules:
        rules["Participating"] = rules["Participating"].replace(partial=dice.by_year(0, 0.1))
    lapses = [rules[type(policy).__name__] for policy in book]
    scenarios = scenarios_of(hull_white(dice.one_of(0.005, 0.03)), 27, seed=seed)
    check(book, scenarios, pool, lr.ByColumn("contract", rules), lapses, seed)


def check(book, scenarios, pool, behaviour, lapses, seed):
    result, twin = valued(book, scenarios, pool, behaviour), walk(book, scenarios, pool, lapses)

    def agree(found, expected):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-6)

    agree(result.values, twin.values.mean(axis=1))
    agree(result.figures["guaranteed"].value, twin.guaranteed.mean(axis=1))
    value, guaranteed = twin.values.sum(axis=0), twin.guaranteed.sum(axis=0)
    by_path = {
        "assets": twin.assets,
        "value": value,
        "guaranteed": guaranteed,
        "discretionary": value - guaranteed,
        "shareholders": twin.shareholders,
        "tax": twin.tax,
        "leakage": twin.assets - value - twin.shareholders - twin.tax,
    }
    for name, expected in by_path.items():
        agree(result.pool.totals[name].value, expected.mean())
    agree(result.total.value, value.mean())
    for name in result.cash_flows:
        agree(result.cash_flows[name].value[1:], twin.years[name].mean(axis=1))
    path = result.pool.path(seed % len(scenarios))
    for name in "accounts", "profit_reserve", "book_value", "market_value", "shareholders", "tax":
        agree(result.pool.by_year[name].value[1:], twin.years[name].mean(axis=1))
        agree(path[name][1:], twin.years[name][:, seed % len(scenarios)])
    for name in (
        "declared_rate",
        "book_yield",
        "maturing",
        "debit_balance",
        "capitalisation_reserve",
        "interest_reserve",
        "reference_rate",
    ):
        agree(path[name][1:], twin.years[name][:, seed % len(scenarios)])
    # So few paths widen an error by Student's factor, which is 1.055 here.
    errors = twin.values.std(axis=1, ddof=1) / np.sqrt(len(scenarios))
    assert (errors - 1e-4 <= result.standard_errors).all()
    assert (result.standard_errors <= 1.06 * errors + 1e-4).all()
