"""The pool's balance sheet, its leakage and its errors, in fair weather and foul."""

import numpy as np
import pytest
from cases import BASIS, assert_agree, assert_close
from pool_cases import (
    BOOK,
    FRENCH,
    GERMAN,
    ITALIAN,
    LAPSES,
    MARKET,
    OLD,
    REVALUED,
    SAVER,
    TWO_FACTORS,
    YOUNG,
    assets,
    flat,
    hull_white,
    scenarios_of,
    valued,
)
from pool_twin import walk

import liferisk as lr

pytestmark = pytest.mark.filterwarnings("ignore:The pool's assets have a book value")
LIABILITIES = (
    "accounts", "profit_reserve", "capitalisation_reserve", "carried_gains", "carried_charges",
    "capital",
)  # fmt: skip
LONG = SAVER.replace(term=72, age=20, annual_premium=0, account=100)
CASH = [lr.Cash(amount=75_000)]
LOAN = [lr.Cash(amount=-5)]
POOR = [lr.Holding(market_value=12_000), lr.Bond(nominal=5_000, coupon=0.01, maturity=9)]
MID_YEAR = [x.replace(elapsed=x.elapsed + part) for x in BOOK for part in (0.3, 0.7)]

# A book, its pool, its lapses and today's rate.
CASES = {
    "German": (BOOK, GERMAN, LAPSES, 0.03),
    "French": (BOOK, FRENCH, LAPSES, 0.03),
    "Italian": ([REVALUED], ITALIAN, LAPSES, 0.03),
    "negative rates": (BOOK, FRENCH.replace(assets=assets(None)), LAPSES, -0.015),
    "exhausted": (BOOK, FRENCH.replace(assets=POOR), LAPSES, 0.01),
    "exhausted Italian": ([REVALUED], ITALIAN.replace(assets=POOR), LAPSES, 0.01),
    "a loan alone": (BOOK, GERMAN.replace(assets=LOAN, allocation=None), LAPSES, 0.03),
    "all lapse": (BOOK, GERMAN, lr.LapseRates(1.0), 0.03),
    "all may lapse": (BOOK, FRENCH, lr.LapseRates(0.5, gap_sensitivity=100), 0.03),
    "long run-off": ([*BOOK, LONG], FRENCH, LAPSES, 0.03),
    "thin run-off": ([*BOOK, LONG], GERMAN, lr.LapseRates(0.6), 0.03),
    "thinnest run-off": ([*BOOK, LONG], GERMAN, lr.LapseRates(0.99), 0.03),
    "thin by the path": ([*BOOK, LONG], FRENCH, LAPSES.replace(rates=0.9), 0.03),
    "only cash": (BOOK, GERMAN.replace(assets=CASH, allocation=None), LAPSES, 0.03),
    "no bonds": (BOOK, FRENCH.replace(assets=CASH, allocation={"fund": 1}), LAPSES, 0.03),
    "one year": ([x.replace(elapsed=x.term - 1) for x in BOOK], FRENCH, LAPSES, 0.03),
    "one month": ([x.replace(elapsed=x.term - 1 / 12) for x in BOOK], GERMAN, LAPSES, 0.03),
    "between anniversaries": (MID_YEAR, FRENCH, LAPSES, 0.03),
}  # fmt: skip
each_case = pytest.mark.parametrize(("book", "pool", "lapses", "rate"), CASES.values(), ids=CASES)


def assert_balances(table):
    size = max(np.abs(table[name]).max() for name in LIABILITIES)
    for side in LIABILITIES, ("cash", "bonds_book", "holdings_book"):
        total = sum(table[name] for name in side)
        np.testing.assert_allclose(total, table["book_value"], rtol=0, atol=1e-10 * size)
    assert abs(table["market_value"][-1]) <= 1e-10 * size
    assert table["profit_reserve"].min() >= 0 and table["capitalisation_reserve"].min() >= 0


@each_case
def test_nothing_leaks_without_volatility(book, pool, lapses, rate):
    result = valued(book, flat(rate), pool, lapses, paths=2)
    assert result.pool.leakage.value == pytest.approx(0, abs=1e-6)
    assert result.values.sum() == pytest.approx(result.pool.value.value, rel=1e-9)
    assert_balances(result.pool.path())


@pytest.mark.slow
@each_case
def test_the_books_balance_and_leakage_is_within_its_error(book, pool, lapses, rate):
    result = valued(book, hull_white(rate), pool, lapses, paths=512)
    figures = result.pool
    assert_close(figures.leakage, 0, 1e-6, noise=1000)
    assert result.values.sum() == pytest.approx(figures.value.value, rel=1e-9)
    assert np.isfinite(result.standard_errors).all()
    assert result.standard_errors.sum() >= 0.999 * figures.value.standard_error - 1e-9
    assert figures.discretionary.value >= -1e-6
    assert_balances({name: series.value for name, series in figures.by_year.items()})
    for number in 0, 511:
        assert_balances(figures.path(number))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["exhausted", "negative rates", "no bonds", "one month"])
def test_hard_cases_agree_with_the_twin_on_every_path(name):
    book, pool, lapses, rate = CASES[name]
    scenarios = scenarios_of(hull_white(rate), 20, paths=12)
    figures, twin = valued(book, scenarios, pool, lapses).pool, walk(book, scenarios, pool, lapses)
    assert name != "exhausted" or twin.years["market_value"].min() < -1000
    for number in range(len(scenarios)):
        path = figures.path(number)
        assert_balances(path)
        for item in "accounts", "market_value", "shareholders":
            assert path[item][1:] == pytest.approx(twin.years[item][:, number], rel=1e-9, abs=1e-6)


def test_an_italian_fund_that_runs_out_has_no_boundless_yield():
    policy, lapses = REVALUED.replace(term=25, age=30), lr.LapseRates(0.15)
    pool = ITALIAN.replace(assets=[*assets(), lr.Cash(amount=-26_000)])
    scenarios = scenarios_of(MARKET, 22, paths=1000)
    twin = walk([policy], scenarios, pool, lapses)
    assert twin.years["book_value"][-2].max() < 0 < twin.years["book_value"][0].min()
    assert twin.years["book_yield"].max() < 1
    assert valued([policy], scenarios, pool, lapses).total.value == pytest.approx(
        twin.values.mean()
    )


def test_an_auditor_can_follow_a_path():
    result = valued(MID_YEAR, TWO_FACTORS, FRENCH, paths=8)
    paths = [result.pool.path(number) for number in range(8)]
    for name, series in result.pool.by_year.items():
        assert np.mean([path[name] for path in paths], axis=0) == pytest.approx(series.value)
    path = paths[5]
    year, before = {x: path[x][1:] for x in path}, {x: path[x][:-1] for x in path}
    earned = sum(year[x] for x in ("interest", "coupons", "amortisation", "dividends", "realised"))
    assert year["income"] == pytest.approx(earned + before["carried_gains"])
    assert year["interest"] == pytest.approx(before["cash"] * before["one_year_rate"])
    kept = before["profit_reserve"] + year["minimum"] - year["bonus"]
    assert year["profit_reserve"] == pytest.approx(kept, abs=1e-8)
    assert path["premiums"][0] == pytest.approx(sum(x.annual_premium for x in BOOK), rel=0.01)
    assert list(path.to_dict()) == ["time", *path] and "declared_rate" in repr(path)
    with pytest.raises(lr.InputError, match="number"):
        result.pool.path(8)


def test_quantiles_are_those_of_the_paths():
    scenarios = scenarios_of(MARKET, 20, paths=201)
    figures, twin = valued(market=scenarios).pool, walk(BOOK, scenarios, GERMAN, LAPSES)
    assert "lapse_rate" in figures.quantiles
    for name in "declared_rate", "book_yield", "profit_reserve", "shareholders":
        for level, found in figures.quantiles[name].items():
            assert found == pytest.approx(np.quantile(twin.years[name], level, axis=1), abs=1e-8)


@pytest.mark.parametrize("by_gap", [0, 1e-12])
def test_the_lapse_rate_is_the_share_of_the_surviving_accounts_that_leaves(by_gap):
    lapses = lr.LapseRates([0.5, 0.5, 0.5, 0.1, 0.2], gap_sensitivity=by_gap)
    italian = REVALUED.replace(technical_rate=0.02, annual_premium=4000)
    for policy, pool in (SAVER.replace(elapsed=3, term=15), GERMAN), (italian, ITALIAN):
        path = valued([policy], flat(0.03), pool, lapses).pool.path()
        assert path["lapse_rate"][1:] == pytest.approx([0.1, *[0.2] * 10, 0])


def test_the_time_value_is_what_volatility_adds():
    figures, certain = valued().pool, valued(market=flat(0.03)).pool
    assert figures.time_value.value == pytest.approx(figures.value.value - certain.value.value)
    assert figures.time_value.standard_error == pytest.approx(figures.value.standard_error)
    on_scenarios = valued(market=scenarios_of(MARKET, 20, paths=2000)).pool
    assert_agree(on_scenarios.time_value, figures.time_value, noise=500)


@pytest.mark.slow
def test_the_errors_are_honest():
    outsider = lr.UnitLinked(premium=9000, term=12, maturity_guarantee=9000)
    book, found = [*BOOK, outsider], []
    for seed in range(40):
        result = valued(book, seed=seed, paths=512)
        groups = result.group_by("contract")
        figures = [
            result.figures["value"],
            result.figures["discretionary"],
            *(group["value"] for group in groups.values()),
            result.total,
            *(
                result.pool.totals[x]
                for x in ("value", "guaranteed", "shareholders", "tax", "leakage")
            ),
        ]
        found.append(
            [np.hstack([getattr(x, y) for x in figures]) for y in ("value", "standard_error")]
        )
    values, errors = np.swapaxes(found, 0, 1)
    noisy = errors.mean(axis=0) > 1e-6
    ratios = values.std(axis=0, ddof=1)[noisy] / np.sqrt(np.square(errors).mean(axis=0))[noisy]
    # The spread of 40 runs is itself known to 11 %.
    assert noisy.sum() >= 14 and ratios.min() > 0.6 and ratios.max() < 1.4


def test_a_pool_that_credits_only_guarantees_gives_the_policies_own_values():
    nothing = lr.GermanSharing(investment=0, risk=0, other=0)
    pool, lapses = GERMAN.replace(sharing=nothing, profit_reserve=0), lr.LapseRates([0.06, 0.03])
    book = [OLD, YOUNG, OLD.replace(reserve=30_000), YOUNG.replace(annual_premium=0, reserve=9000)]
    alone = lr.value_portfolio(
        [x.replace(pooled=False) for x in book], flat(0.03), behaviour=lapses
    )
    assert valued(book, flat(0.03), pool, lapses).values == pytest.approx(alone.values, rel=1e-10)


@pytest.mark.parametrize("premium", [0, 4000])
def test_an_italian_pool_of_cash_is_a_fund_that_earns_the_one_year_rate(premium):
    policy = REVALUED.replace(
        annual_premium=premium, bonus_premium=premium / 10, maturity_bonus=0.1, death_bonus=0.05,
        persistency=0.97, first_surrender=6, mortality=BASIS.scaled(3),
    )  # fmt: skip
    given = scenarios_of(hull_white(0.04), 12)
    rolled = np.cumprod(np.insert(1 / given.bond_prices[:, :-1, 0], 0, 1, axis=1), axis=1)
    scenarios = given.replace(fund=rolled)
    pooled = valued([policy], scenarios, lr.Pool(assets=[lr.Cash(amount=90_000)]))
    alone = lr.value(policy.replace(pooled=False), scenarios, behaviour=LAPSES)
    assert pooled.total.value == pytest.approx(alone.value, rel=1e-10)
