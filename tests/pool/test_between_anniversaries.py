"""A member between anniversaries against the same policy outside a pool, on its true dates."""

import pytest
from pool_cases import GERMAN, ITALIAN, OLD, REVALUED, SAVER, flat

import liferisk as lr

pytestmark = pytest.mark.filterwarnings("ignore:The pool's assets have a book value")
PARTS = [1 / 365, 0.25, 0.499, 0.501, 0.75, 0.99, 364 / 365]
ENGINE = lr.MonteCarlo(paths=2, control_variates=False, threads=1)
LAPSES = lr.LapseRates([0.06, 0.05, 0.04])
MARKET = flat(0.03)


def at_each_part(policy, years):
    return [policy.replace(elapsed=years + x, age=policy.age + x) for x in PARTS]


def valued(book, pool=None):
    return lr.value_portfolio(book, MARKET, ENGINE, behaviour=LAPSES, pool=pool)


def outside(policy, **terms):
    return policy.replace(pooled=False, **terms)


@pytest.mark.parametrize("years", [0, 12, 28, 29])
@pytest.mark.parametrize("terms", [{}, {"reserve": 24_000}, {"annual_premium": 0}])
def test_an_endowments_guarantee_is_worth_what_it_is_outside(years, terms):
    book = at_each_part(OLD.replace(**terms), years)
    expected = valued(list(map(outside, book))).values
    found = valued(book, GERMAN).figures["guaranteed"].value
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-3 * book[0].account)


@pytest.mark.parametrize("years", [0, 2, 21])
@pytest.mark.parametrize("guarantee", [0, 0.04])
def test_so_is_an_accounts(years, guarantee):
    costs = SAVER.expenses.replace(per_account=0)  # In the pool they are on the bonuses too.
    book = at_each_part(SAVER.replace(guarantee=guarantee, expenses=costs), years)
    no_bonus = {"bonus": lr.MinimumBonus(participation=0, book_share=0), "reserve_quota": 0}
    expected = valued([outside(x, **no_bonus) for x in book]).values
    found = valued(book, GERMAN).figures["guaranteed"].value
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("years", [0, 5, 14])
@pytest.mark.parametrize("premium", [0, 3000])
@pytest.mark.parametrize("stated", [None, 0.06])
def test_a_revaluable_keeps_the_years_revaluation(years, premium, stated):
    policy = REVALUED.replace(guarantee=0.01, annual_premium=premium, first_surrender=3)
    book = at_each_part(policy, years)
    earned = [(stated or 0.03) * x for x in PARTS]
    alone = [outside(x, year_to_date=so_far) for x, so_far in zip(book, earned, strict=True)]
    members = [x.replace(pooled=True) for x in alone] if stated else book
    pool = ITALIAN.replace(assets=[lr.Cash(amount=1e6)], allocation=None)
    assert valued(members, pool).values == pytest.approx(valued(alone).values, rel=1e-3)


@pytest.mark.parametrize("years", [5, 13])
def test_a_list_of_persistencies_starts_with_the_present_year(years):
    policy = REVALUED.replace(guarantee=0.01, maturity_bonus=0.1, persistency=[0.9, 0.98])
    book = at_each_part(policy, years)
    alone = [outside(x, year_to_date=0.03 * part) for x, part in zip(book, PARTS, strict=True)]
    pool = ITALIAN.replace(assets=[lr.Cash(amount=1e6)], allocation=None)
    assert valued(book, pool).values == pytest.approx(valued(alone).values, rel=1e-3)


def test_a_year_to_date_that_would_count_for_nothing_is_refused():
    with pytest.raises(lr.InputError, match=r"year_to_date.*on its anniversary"):
        REVALUED.replace(year_to_date=0.02)
    member = REVALUED.replace(elapsed=3.5, year_to_date=0.02)
    with pytest.raises(lr.InputError, match=r"year_to_date.*exact_anniversaries"):
        valued([member], ITALIAN.replace(exact_anniversaries=False))


@pytest.mark.parametrize("elapsed", [10.5, 11, 20.5, 21, 21.5, 21.99])
def test_the_pools_value_moves_little_in_a_day(elapsed):
    """Its only member may be about to mature, and to realise all its gains."""
    shares = lr.Holding(market_value=6000, book_value=3000)
    pool = GERMAN.replace(assets=[lr.Cash(amount=19_000), shares], profit_reserve=600)
    policy = SAVER.replace(annual_premium=0, account_charge=0)
    before, after = (valued([policy.replace(elapsed=elapsed + x)], pool) for x in (-0.002, 0.001))
    assert after.total.value == pytest.approx(before.total.value, rel=5e-4)
