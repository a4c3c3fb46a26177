"""Bonds at their true payment dates and on the basic curve, in a pool and outside one."""

from dataclasses import replace

import numpy as np
import pytest

import liferisk as lr
from liferisk.analysis.solvency.rules import RULES
from liferisk.analysis.solvency.shocks.changes import modified_durations
from liferisk.analysis.solvency.shocks.rates import rate_shock, today_of
from liferisk.books.running.context import Context
from liferisk.company.company import company_of_book
from liferisk.company.revaluation import Revaluation
from liferisk.company.rolling import rolled_forward
from liferisk.markets.rolling import Path
from liferisk.pool.assets.opening import Opening

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
LAW = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
LIFE = {"term": 10, "age": 50, "mortality": LAW}
MEMBER = lr.Participating(premium=90_000, guarantee=0.01, pooled=True, **LIFE)
COVER = lr.TermAssurance(sum_insured=1000, **LIFE)
FEW = lr.MonteCarlo(paths=64)


def market(rate=0.03, adjustment=0.0):
    curve = lr.Curve.from_spots([1], [rate + adjustment]).replace(volatility_adjustment=adjustment)
    return lr.Market(fund=lr.BlackScholes(volatility=0), rates=curve)


def bond(maturity, **terms):
    terms = {"nominal": 100_000, "coupon": 0.04, "credit_step": 3} | terms
    return lr.Bond(maturity=maturity, **terms)


def by_hand(maturity, spots=lambda t: 0.03):
    times = np.arange(maturity, 0, -1.0)
    prices = (1 + spots(times)) ** -times
    return 100_000 * prices[0] + 4000 * prices.sum()


def pool_of(*assets):
    return lr.Pool(assets=assets, sharing=lr.GermanSharing(), allocation={"cash": 0.02})


def in_pool(*assets, on=None):
    return lr.value_portfolio([MEMBER], on or market(), FEW, pool=pool_of(*assets)).pool


def own_figures(asset, on, rules="2016", **options):
    """Its value and its losses outside a pool, as what it adds to a company's."""
    options |= {"behaviour": lr.Never(), "mcr_floor": 0, "rules": rules}
    both = (lr.solvency([COVER], on, FEW, assets=x, **options) for x in ([asset], None))
    names = "interest_up", "interest_down", "spread"
    return np.subtract(*([x.assets.value, *(x.net[n].value for n in names)] for x in both))


@pytest.mark.parametrize("maturity", [1 / 365, 1 / 6, 1, 1.5, 4, 4.01, 4.99, 14.6])
def test_a_bond_is_worth_its_payments_and_nothing_leaks(maturity):
    pool = in_pool(bond(maturity, book_value=97_000))
    assert pool.assets.value == pytest.approx(by_hand(maturity), rel=1e-12)
    assert pool.by_year["market_value"].value[0] == pytest.approx(by_hand(maturity), rel=1e-12)
    assert abs(pool.leakage.value) < 1e-6
    assert own_figures(bond(maturity), market())[0] == pytest.approx(by_hand(maturity), rel=1e-12)


def test_a_listed_bond_has_its_next_coupon(tmp_path):
    path = tmp_path / "bonds.csv"
    path.write_text("type,nominal,coupon (%),maturity_date\nBond,1000000,5,2029-01-31\n")
    assets = lr.read_assets(path, valuation_date="2025-12-31")
    assert Opening.of(assets, market(0.025)).market_value == pytest.approx(1_119_095, abs=1)


def test_a_bill_has_the_rate_risk_of_its_own_term():
    worth, up, down, _ = own_figures(bond(1 / 6), market())
    shocked = [104_000 * (1 + 0.03 * factor) ** (-1 / 6) for factor in (1.7, 0.25)]
    assert [worth - up, worth - down] == pytest.approx(shocked, rel=1e-12)


@pytest.mark.parametrize("maturity", [0.2, 4.01, 7.5])
def test_the_spread_duration_is_the_slope_of_the_price(maturity):
    lower, higher = (by_hand(maturity, lambda t, r=r: r) for r in (0.03 - 1e-6, 0.03 + 1e-6))
    found = modified_durations(Opening.of([bond(maturity)], market()))
    assert found == pytest.approx((lower - higher) / 2e-6 / by_hand(maturity), rel=1e-7)


def test_a_dear_bond_that_matures_tomorrow_has_a_short_duration():
    dear = bond(1 / 365, market_value=110_000)
    assert 0 < modified_durations(Opening.of([dear, bond(100)], market()))[0] < 0.01


@pytest.mark.parametrize("maturity", [0.3, 4.01, 7.5])
def test_the_ladder_keeps_the_duration(maturity):
    ladder = Opening.of([bond(maturity)], market()).yearly.ladder
    flows = ladder.nominals + np.cumsum(ladder.coupons[::-1])[::-1]
    years, times = np.arange(len(flows)), np.arange(maturity, 0, -1.0)
    wanted = 4000 * times @ 1.03**-times + 100_000 * maturity * 1.03**-maturity
    assert flows @ (years * 1.03**-years) == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize(
    ("maturity", "alike", "paid"),
    [(4 + 1e-7, 4, 4000), (4 - 1e-7, 4, 0), (4.5 + 1e-7, 4.5 - 1e-7, 0), (1 + 1e-7, 1, 4000)],
)
def test_a_pools_accounts_are_continuous_in_the_maturity(maturity, alike, paid):
    one = in_pool(bond(maturity, book_value=95_000))
    other = in_pool(bond(alike, book_value=95_000), lr.Cash(amount=paid))
    for name in one.by_year:
        found, wanted = one.by_year[name].value, other.by_year[name].value
        np.testing.assert_allclose(found, wanted, 1e-5, 0.05, err_msg=name)


@pytest.mark.parametrize("maturity", [0.1, 0.5, 2.25, 6.9])
def test_a_bond_at_par_yields_its_coupon(maturity):
    found = in_pool(bond(maturity, coupon=0.03)).by_year["book_yield"].value[1:]
    np.testing.assert_allclose(found, 0.03, atol=2e-4)


@pytest.mark.parametrize("rules", ["2016", "2027"])
@pytest.mark.parametrize("listed", [None, 101_000])
def test_a_volatility_adjustment_moves_no_asset(rules, listed):
    asset, adjusted = bond(12.3, market_value=listed), market(adjustment=0.002)
    wanted = own_figures(asset, market(), rules)
    assert wanted[0] == pytest.approx(listed or by_hand(12.3))
    assert own_figures(asset, adjusted, rules) == pytest.approx(wanted, rel=1e-9)
    given = lr.simulate(adjusted, years=15, paths=64, bond_maturities=range(1, 16))
    assert own_figures(asset, given, rules, curve=adjusted.rates) == pytest.approx(wanted, rel=1e-9)
    options = {"pool": pool_of(asset), "behaviour": lr.Never(), "curve": adjusted.rates}
    pooled = lr.solvency([MEMBER], given, **options).valuation.pool
    for pool in pooled, in_pool(asset, on=adjusted):
        assert pool.assets.value == pytest.approx(wanted[0], rel=1e-12)
        assert abs(pool.leakage.value) < 1e-6


def test_a_pools_bond_is_shocked_on_the_basic_curve():
    on = market(adjustment=0.005)
    company = company_of_book([MEMBER], on, FEW, lr.Never(), pool=pool_of(bond(2)))
    after = rate_shock(today_of(on, None), RULES["2016"], 1)[0].of(company)
    pool = Revaluation(after).valued(Context()).pool
    assert pool.assets.value == pytest.approx(by_hand(2, lambda t: 0.051), rel=1e-12)
    assert abs(pool.leakage.value) < 1e-6


def test_the_time_value_is_nothing_without_volatility_under_an_adjustment():
    options = {"pool": pool_of(bond(12.3)), "behaviour": lr.Never()}
    found = lr.time_value([MEMBER], market(adjustment=0.005), FEW, **options)
    assert abs(found.value) < 1e-6


def test_an_adjustment_of_unknown_size_is_warned_of():
    curve = market().rates
    curve = curve.replace(origin=lr.Curve.from_swaps([1], [0.03]).origin.replace(adjusted=True))
    with pytest.warns(lr.LifeRiskWarning, match="priced on the adjusted curve"):
        in_pool(bond(5), on=market().replace(rates=curve))


@pytest.mark.parametrize("adjustment", [0, 0.004])
@pytest.mark.parametrize("years", [1, 2, 3, 5])
def test_bonds_roll_with_all_their_value(adjustment, years):
    on = market(adjustment=adjustment)
    bonds = [bond(x, book_value=96_000) for x in (0.4, 2.3, 3, 4.9)]
    today = replace(company_of_book([COVER], on, FEW, lr.Never()), assets=bonds)
    rolled = rolled_forward(today, Path(on, years))
    later = rolled.to_policies + rolled.discount * rolled.company.other_opening.market_value
    assert later == pytest.approx(sum(by_hand(x.maturity) for x in bonds), rel=1e-12)


def test_a_rolled_pool_goes_on_as_it_would_have_under_an_adjustment():
    on, pool = market(adjustment=0.004), pool_of(bond(2.3), bond(6.7, market_value=99_000))
    today = company_of_book([MEMBER], on, FEW, lr.Never(), pool=pool)
    whole, rest = (
        Revaluation(x).valued(Context()).pool.by_year
        for x in (today, rolled_forward(today, Path(on, 2)).company)
    )
    for name in whole:
        found, wanted = rest[name].value[1:], whole[name].value[3:]
        np.testing.assert_allclose(found, wanted, 1e-8, 1e-6, err_msg=name)
