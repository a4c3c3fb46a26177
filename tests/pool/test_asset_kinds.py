"""Coupons within the year, indexed and floating bonds, and bond funds."""

import math
from dataclasses import replace

import numpy as np
import pytest
from cases import assert_close
from pool_cases import BOOK, FRENCH, GERMAN, LAPSES, MARKET, TWO_FACTORS, scenarios_of, valued
from pool_twin import walk

import liferisk as lr
from liferisk.analysis.solvency.rules import RULES
from liferisk.analysis.solvency.shocks.changes import modified_durations
from liferisk.analysis.solvency.shocks.rates import DIRECTIONS, shocked_spots, today_of
from liferisk.books.running.context import Context
from liferisk.company.company import company_of_book
from liferisk.company.revaluation import Revaluation
from liferisk.company.rolling import rolled_forward
from liferisk.markets.rolling import Path, drawn_paths
from liferisk.markets.sampling.draws import Draw
from liferisk.pool.assets.opening import Opening

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
LIFE = {"term": 8, "age": 50, "mortality": lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)}
MEMBER = lr.Participating(premium=90_000, guarantee=0.01, pooled=True, **LIFE)
COVER = lr.TermAssurance(sum_insured=1, **LIFE | {"term": 1})
TWO = lr.MonteCarlo(paths=2)
STILL = lr.BlackScholes(volatility=0)
FLAT = lr.Market(fund=STILL, rates=math.log(1.03))
STEEP = FLAT.replace(rates=lr.Curve.from_spots([1, 3, 10], [0.01, 0.025, 0.04]))
QUICK = {"behaviour": lr.Never(), "mcr_floor": 0, "risk_margin": "drivers"}


def bond(maturity, coupon=0.04, **terms):
    return lr.Bond(maturity=maturity, coupon=coupon, **{"nominal": 1e5, "credit_step": 3} | terms)


def fund(duration=6, **terms):
    terms = {"market_value": 1e5, "credit_step": 3} | terms
    return lr.Holding(kind="bonds", duration=duration, **terms)


KINDS = [
    bond(4, nominal=9000, coupons_per_year=2, book_value=9300),
    bond(6.35, nominal=12_000, coupons_per_year=12, market_value=11_800),
    bond(11.6, 0.005, nominal=15_000, indexation=0.02, coupons_per_year=2, book_value=14_000),
    bond(0.4, 0.01, nominal=2000, indexation=0.03),
    bond(5, 0.006, nominal=8000, floating=True, market_value=7700),
    bond(7.3, 0.004, nominal=9000, floating=True, coupons_per_year=4, current_coupon=0.045),
    bond(2.8, 0.0, nominal=6000, floating=True),
    fund(6, market_value=7000, book_value=7600, income=0.025),
    fund(2, market_value=3000),
    lr.Holding(market_value=5000),
]


def pool_of(*assets, **terms):
    return lr.Pool(assets=assets, sharing=lr.GermanSharing(), **terms)


def in_pool(*assets, on=FLAT, **terms):
    return lr.value_portfolio([MEMBER], on, TWO, pool=pool_of(*assets, **terms)).pool


def worth(asset, on=STEEP):
    return Opening.of([asset], on).market_value


def losses(result):
    return np.array([result.net[x].value for x in ("interest_up", "spread", "equity")])


@pytest.mark.parametrize("months", [2, 12, 52, 121])
@pytest.mark.parametrize("per_year", [1, 2, 4, 12])
def test_prices_are_those_of_quantlib(months, per_year):
    ql = pytest.importorskip("QuantLib")
    today, days = ql.Date(15, 1, 2025), ql.Thirty360(ql.Thirty360.BondBasis)
    ql.Settings.instance().evaluationDate = today
    dates = [today + ql.Period(k, ql.Months) for k in range(140)]
    curve = ql.YieldTermStructureHandle(
        ql.DiscountCurve(dates, STEEP.discount(np.arange(140) / 12).tolist(), days)
    )
    step, plain = 12 // per_year, (ql.NullCalendar(), ql.Unadjusted)
    start, period = today - ql.Period(-months % step, ql.Months), ql.Period(step, ql.Months)
    back = ql.DateGeneration.Backward
    schedule = ql.Schedule(start, dates[months], period, *plain, ql.Unadjusted, back, False)
    index = ql.IborIndex("Own", period, 0, ql.EURCurrency(), *plain, False, days, curve)
    index.addFixing(start, 0.021, True)
    floater = ql.FloatingRateBond(0, 1e5, schedule, index, days, ql.Unadjusted, 0, spreads=[0.005])
    terms = {"maturity": months / 12, "coupons_per_year": per_year}
    for theirs, ours in (
        (ql.FixedRateBond(0, 1e5, schedule, [0.04], days), bond(**terms)),
        (floater, bond(coupon=0.005, floating=True, current_coupon=0.026, **terms)),
    ):
        theirs.setPricingEngine(ql.DiscountingBondEngine(curve))
        opening = Opening.of([ours], STEEP)
        assert opening.market_value == pytest.approx(theirs.NPV(), rel=1e-12)
        assert opening.book_value == pytest.approx(1e5 + 1e3 * theirs.accruedAmount(), rel=1e-12)
    index.clearFixings()


def test_an_indexed_bond_is_a_plain_one_at_the_real_rate():
    real = FLAT.replace(rates=math.log(1.03 / 1.02))
    plain = bond(12.4, 0.01, coupons_per_year=2)
    assert worth(plain.replace(indexation=0.02), FLAT) == pytest.approx(worth(plain, real), 1e-12)


@pytest.mark.parametrize(
    ("asset", "tolerance"),
    [
        (bond(30, 1.03 / 1.02 - 1, indexation=0.02), 1e-12),
        (bond(5.5, 1.03 / 1.02 - 1, indexation=0.02), 2e-4),
        (bond(3, 2 * (1.03**0.5 - 1), coupons_per_year=2), 2e-4),
        (bond(2.3, 12 * (1.03 ** (1 / 12) - 1), coupons_per_year=12), 2e-4),
        (bond(4.6, 0, floating=True, coupons_per_year=4), 2e-4),
    ],
)
def test_a_bond_at_cost_yields_the_markets_rate(asset, tolerance):
    found = in_pool(asset, allocation={"cash": 0.02}).by_year["book_yield"].value[1:]
    np.testing.assert_allclose(found, 0.03, atol=tolerance, rtol=0)


@pytest.mark.parametrize(("maturity", "per_year", "wait"), [(9, 1, 1), (9.1, 1, 0.1), (9, 4, 0.25)])
def test_a_floater_has_rate_risk_until_its_next_date_and_all_the_spread_risk(
    maturity, per_year, wait
):
    floater = bond(maturity, 0, floating=True, coupons_per_year=per_year)
    result = lr.solvency([COVER], FLAT, TWO, assets=[floater], **QUICK)
    paid = 1e5 * 1.03 ** (1 / per_year)
    assert result.assets.value == pytest.approx(paid / 1.03**wait)
    fixed = bond(maturity, per_year * (paid / 1e5 - 1), coupons_per_year=per_year)
    (duration,) = modified_durations(Opening.of([fixed], FLAT))
    wanted = paid * (1.03**-wait - 1.051**-wait), worth(fixed, FLAT) * (0.05 + 0.015 * duration), 0
    assert losses(result) == pytest.approx(wanted, abs=0.01)


def test_a_floaters_discount_and_margin_are_no_free_income():
    cheap = bond(5, 0.01, floating=True, market_value=90_000, book_value=90_000)
    found = in_pool(cheap, allocation={"cash": 0.02}).by_year["book_yield"].value[1:6]
    assert found.mean() == pytest.approx(0.03, abs=2e-5)


def test_a_floater_earns_the_one_year_rate_of_each_path():
    pool = pool_of(bond(20, 0, floating=True), allocation={"cash": 0.5})
    path = valued([MEMBER], MARKET, pool, lr.Never(), 32).pool.path(3)
    assert path["bonds_market"][:2] == pytest.approx(path["bonds_book"][:2], rel=1e-12)
    earned = path["bonds_book"][:2] * path["one_year_rate"][:2]
    assert path["coupons"][1:3] == pytest.approx(earned, rel=1e-12)


@pytest.mark.parametrize(("pool", "market"), [(GERMAN, MARKET), (FRENCH, TWO_FACTORS)])
def test_the_twin_agrees(pool, market):
    indexed = [fund(4, index="abroad", market_value=2000)] * bool(market.indices)
    shares = {"fund": 0.1, "bond_fund": 0.15, "cash": 0.02} | {x.index: 0.05 for x in indexed}
    pool, given = pool.replace(assets=KINDS + indexed, allocation=shares), scenarios_of(market, 20)
    result, twin = valued(BOOK, given, pool), walk(BOOK, given, pool, LAPSES)
    np.testing.assert_allclose(result.values, twin.values.mean(axis=1), rtol=1e-9)
    path = result.pool.path(5)
    for name in "book_value", "market_value", "book_yield", "shareholders":
        np.testing.assert_allclose(path[name][1:], twin.years[name][:, 5], 1e-9, 1e-6)
    owed = "accounts profit_reserve capitalisation_reserve carried_gains carried_charges capital"
    np.testing.assert_allclose(path["book_value"], sum(map(path.get, owed.split())), 1e-9, 1e-6)


def test_nothing_leaks_with_or_without_volatility():
    assert abs(in_pool(*KINDS, on=STEEP).leakage.value) < 1e-6
    random = TWO_FACTORS.replace(fund=STILL)
    assert_close(valued([MEMBER], random, pool_of(*KINDS), paths=1024).pool.leakage, 0, noise=40)


@pytest.mark.parametrize("adjustment", [0, 0.004])
@pytest.mark.parametrize("years", [1, 3])
def test_they_roll_in_a_pool_and_outside_one(adjustment, years):
    on = STEEP.replace(rates=STEEP.rates.replace(volatility_adjustment=adjustment))
    today = company_of_book([MEMBER], on, TWO, lr.Never(), pool=pool_of(*KINDS))
    later = rolled_forward(today, Path(on, years)).company
    whole, rest = (Revaluation(x).valued(Context()).pool.by_year for x in (today, later))
    assert later.fixed_pool.allocation["bond_fund"] == pytest.approx(
        10_000 / today.pool_opening.market_value
    )
    for name in whole:
        found, wanted = rest[name].value[1:], whole[name].value[years + 1 :]
        np.testing.assert_allclose(found, wanted, 1e-9, 1e-6, err_msg=name)
    outside = replace(company_of_book([COVER], on, TWO, lr.Never()), assets=KINDS)
    rolled = rolled_forward(outside, Path(on, years))
    left = rolled.to_policies + rolled.discount * rolled.company.other_opening.market_value
    assert left == pytest.approx(outside.other_opening.market_value, rel=1e-12)


def test_on_a_drawn_path_they_earn_its_rates():
    assets = [bond(9, 0, floating=True), fund(5)]
    today = replace(company_of_book([COVER], MARKET, TWO, lr.Never()), assets=assets)
    given = lr.simulate(MARKET, years=2, paths=2, sampling="plain", bond_maturities=[1, 4, 5])
    one, four, five = given.bond_prices[0].T
    path = next(drawn_paths(MARKET, 2, Draw("plain", 0, 2), 1))
    rolled = rolled_forward(today, path)
    floater, held, cash = rolled.company.assets
    assert floater.current_coupon == pytest.approx(1 / one[2] - 1)
    assert held.market_value == pytest.approx(1e5 * np.prod(four[1:] / five[:-1]))
    received = 1e5 * (1 / one[:2] - 1) @ given.discount[0, 1:] - rolled.to_policies
    assert cash.amount == pytest.approx(received / rolled.discount)


# At 3 %, the six-year rate rises by 52 %, and step 3 loses 12.5 % and 1.5 % for the sixth year.
FUND_LOSSES = [1e5 * (1 - (1.03 / 1.0456) ** 6), 14_000, 0]


def test_a_bond_fund_takes_the_rate_and_spread_shocks_alone():
    outside = lr.solvency([COVER], FLAT, TWO, assets=[fund()], **QUICK)
    assert losses(outside) == pytest.approx(FUND_LOSSES, abs=0.01)
    stressed = lr.stress([MEMBER], FLAT, TWO, pool=pool_of(fund()), curve=0.01, fund=-0.3)
    gains = [stressed.change[x].value - stressed.loss[x].value for x in ("curve", "fund")]
    assert gains == pytest.approx([1e5 * math.expm1(-0.06), 0])


@pytest.mark.parametrize("case", ["BondFund", "any model", "given", "given with shocked sets"])
def test_policies_that_follow_a_bond_fund_take_its_shocks(case):
    """The insurer's fees are the share 1 - e^-0.1 of the account, whatever that earns."""
    linked = lr.UnitLinked(premium=1e5, term=5, fee=0.02, follows="credit")
    model = lr.BondFund(duration=6) if case == "BondFund" else STILL
    on, options = FLAT.replace(indices={"credit": model}), dict(QUICK)
    if case.startswith("given"):
        curve, on = lr.Curve.from_spots([1], [0.03]), lr.simulate(on, years=10, paths=2)
        options["curve"] = curve
    if case.endswith("sets"):
        years, sets = np.arange(1.0, 11), {}
        for name, sign in DIRECTIONS.items():
            spots, _ = shocked_spots(today_of(FLAT, None), RULES["2016"], sign, years)
            moved = FLAT.replace(rates=lr.Curve.from_spots(years, spots), indices={"credit": STILL})
            sets[name] = lr.simulate(moved, years=10, paths=2)
        options["shocked_scenarios"] = sets
    named = [fund(index="credit", market_value=0)]
    result = lr.solvency([linked], on, TWO if case[0] != "g" else None, assets=named, **options)
    assert losses(result) == pytest.approx(-math.expm1(-0.1) * np.array(FUND_LOSSES), abs=0.01)
    assert "The index 'credit' is shocked as bonds." in result.notes


def test_a_bond_fund_of_the_market_earns_what_its_bond_does():
    wide = TWO_FACTORS.replace(indices={**TWO_FACTORS.indices, "credit": lr.BondFund(duration=6)})
    options = {"years": 3, "paths": 64, "steps_per_year": 2, "bond_maturities": [5.5, 6]}
    given, without = (lr.simulate(x, **options) for x in (wide, TWO_FACTORS))
    levels = (given.bond_prices[:, 1:, 0] / given.bond_prices[:, :-1, 1]).cumprod(axis=1)
    np.testing.assert_allclose(given.indices["credit"][:, 1:], levels, rtol=1e-12)
    np.testing.assert_array_equal(given.indices["property"], without.indices["property"])
    linked = lr.UnitLinked(premium=100, term=5, follows={"credit": 0.6, "property": 0.4})
    assert_close(lr.value(linked, wide, lr.MonteCarlo(paths=1024)).estimate, 100, noise=0.2)


def test_a_guarantee_on_a_bond_fund_is_an_option_on_its_bond():
    on = MARKET.replace(indices={"credit": lr.BondFund(duration=6)})
    linked = lr.UnitLinked(premium=100, term=1, maturity_guarantee=103, follows="credit")
    spread = 0.01 * -math.expm1(-0.25) / 0.05 * math.sqrt(-math.expm1(-0.1) / 0.1)
    strike = 103 * math.exp(-0.03)
    high = math.log(100 / strike) / spread + spread / 2
    below = [0.5 * math.erfc(x / 2**0.5) for x in (high - spread, high)]
    found = lr.value_portfolio([linked], on, lr.MonteCarlo(paths=4096))
    assert_close(found.total, 100 + strike * below[0] - 100 * below[1], noise=0.05)
    slopes = lr.sensitivities(linked.replace(maturity_guarantee=0), on, ["delta", "rho", "vega"])
    assert [slopes[x].value for x in slopes] == pytest.approx([0, -600, 0], abs=0.5)


def test_a_bond_fund_without_a_step_is_warned_of():
    linked = lr.UnitLinked(premium=100, term=1, follows="credit")
    on = FLAT.replace(indices={"credit": lr.BondFund(duration=6)})
    with pytest.warns(lr.LifeRiskWarning, match="bond fund in 'credit' has no credit_step"):
        assert losses(lr.solvency([linked], on, TWO, **QUICK))[1:] == pytest.approx([0, 0])


def test_they_are_stored_and_reported(tmp_path):
    on = STEEP.replace(indices={"credit": lr.BondFund(duration=6)})
    result = lr.value_portfolio([MEMBER], on, TWO, pool=pool_of(*KINDS))
    lr.write_results(result, tmp_path / "pool.json")
    assert lr.read_results(tmp_path / "pool.json").pool.terms == result.pool.terms
    lr.write_report(result, tmp_path / "pool.html")
    page = (tmp_path / "pool.html").read_text()
    assert all(x in page for x in ("bond funds worth", "a floating rate", "is indexed"))
    assert lr.compare(result, result).after.value == pytest.approx(result.total.value)


WITH_INDEX = FLAT.replace(indices={"credit": lr.BondFund(duration=6)})


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: bond(5, floating=True, indexation=0.02), "indexation"),
        (lambda: bond(5, indexation=2), "indexation"),
        (lambda: bond(5, current_coupon=0.02), "floating=True"),
        (lambda: bond(5, coupons_per_year=0), "coupons_per_year"),
        (lambda: fund(None), "needs its duration"),
        (lambda: fund(index="fund"), "counts as equity"),
        (lambda: lr.Holding(market_value=1, duration=5), "kind='bonds'"),
        (lambda: worth(lr.Holding(market_value=1, index="credit"), WITH_INDEX), "is a BondFund"),
        (lambda: WITH_INDEX.replace(correlations={("credit", "fund"): 0.1}), "BondFund moves"),
        (lambda: in_pool(bond(5), allocation={"bond_fund": 0.1}), "'bond_fund'"),
        (lambda: valued([MEMBER], scenarios_of(FLAT, 8, 2), pool_of(fund(40))), "a bond fund"),
    ],
)
def test_what_cannot_be_is_refused(make, cause):
    with pytest.raises(lr.InputError, match=cause):
        make()


def read(tmp_path, text, **options):
    (tmp_path / "assets.csv").write_text(text)
    return lr.read_assets(tmp_path / "assets.csv", **options)


def test_our_own_layout_has_every_argument(tmp_path):
    text = """type,nominal,coupon,maturity,coupons_per_year,indexation,floating,current_coupon,\
market_value,kind,duration,credit_step
Bond,100000,0.04,5,2,2%,no,0,,,,3
Bond,100000,0.005,5,,,yes,0.031,,,,3
Holding,,,,,,,,100000,bonds,6,3
"""
    floater = bond(5, 0.005, floating=True, current_coupon=0.031)
    assert read(tmp_path, text) == [bond(5, coupons_per_year=2, indexation=0.02), floater, fund()]
    with pytest.raises(lr.InputError, match="no number from 1 to 12"):
        read(tmp_path, text.replace("5,2,", "5,often,"))


def test_a_custodians_list_gives_them_where_it_says_enough(tmp_path):
    text = """Name,Asset Class,Par Value,Clean value,Coupon (%),Maturity,Coupon frequency,\
Modified duration,Rating
Bank FRN,Fixed Income,100000,99000,3.2,4.15,Quarterly,0.1,BBB
Bank FRN,Fixed Income,100000,99000,Euribor + 0.4,4,,,BBB
Utility,Inflation linked,100000,99000,0.5,8,2,,BBB
Credit,Bond fund,,100000,,,,6,BBB
Other,Bond fund,,500,,,,,
Bank fixed to floating,Fixed Income,1000,990,5,20,,,BBB
"""
    running, blank, indexed, held, *others = read(tmp_path, text, indexation=0.02)
    assert (running.floating, running.coupon, running.coupons_per_year) == (True, 0, 4)
    assert (running.current_coupon, running.accrued_interest) == pytest.approx((0.032, 320))
    assert blank == bond(4, 0, floating=True, market_value=99_000)
    assert indexed == bond(8, 0.005, indexation=0.02, coupons_per_year=2, market_value=99_000)
    assert held == fund() and [x.kind for x in others] == ["other_equity"] * 2
    with pytest.warns(lr.LifeRiskWarning, match="indexation is not used"):
        read(tmp_path, text.replace("Inflation linked", "Bond"), indexation=0.02)
    with pytest.warns(lr.LifeRiskWarning, match="no indexation is given"):
        assert read(tmp_path, text)[2].kind == "other_equity"


def test_a_list_gives_the_cost_of_a_holding_that_is_written_down(tmp_path):
    text = """Asset Class,Market value,Book value,Cost
Equity,60,70,100
Equity,60,70,70
Equity,60,70,50
Equity,60,,50
"""
    with pytest.warns(lr.LifeRiskWarning, match=r"4\D+5: the cost is passed over"):
        found = read(tmp_path, text, unit="thousands")
    assert [x.cost for x in found] == [100_000, None, None, None]


@pytest.mark.parametrize("size", [1, 1e6])
def test_an_index_is_not_shocked_both_as_bonds_and_as_equity(size):
    on, shares = (
        FLAT.replace(indices={"credit": STILL}),
        lr.Holding(index="credit", market_value=size),
    )
    with pytest.raises(lr.InputError, match="Only some holdings of the index 'credit'"):
        lr.solvency([MEMBER], on, TWO, pool=pool_of(fund(index="credit")), assets=[shares], **QUICK)


def test_what_a_rolled_pool_has_bought_is_of_the_kind_that_the_company_says():
    on = FLAT.replace(indices={"credit": STILL})
    pool = pool_of(lr.Cash(amount=1e5), allocation={"credit": 0.5})
    today = company_of_book([MEMBER], on, TWO, lr.Never(), pool=pool)
    today = replace(today, assets=[fund(index="credit", market_value=1, income=0.02)])
    later = rolled_forward(today, Path(on, 2)).company
    (bought,) = later.pool_opening.holdings
    assert (bought.kind, bought.credit_step, bought.income) == ("bonds", 3, 0)
    assert later.index_durations == {"credit": 6}


def test_a_duration_that_the_policies_do_not_take_is_warned_of():
    linked = lr.UnitLinked(premium=100, term=1, follows="credit")
    named = [fund(2, index="credit", market_value=0)]
    with pytest.warns(lr.LifeRiskWarning, match="duration of its BondFund, which is 6"):
        lr.solvency([linked], WITH_INDEX, TWO, assets=named, **QUICK)


def test_an_allocation_needs_a_bond_fund_to_buy():
    with pytest.raises(lr.InputError, match="market_value may be 0"):
        in_pool(lr.Cash(amount=1e5), allocation={"bond_fund": 0.5})
    empty = fund(market_value=0)
    found = in_pool(lr.Cash(amount=1e5), empty, allocation={"bond_fund": 0.5}).path()
    assert found["holdings_market"][1] == pytest.approx(found["market_value"][1] / 2)


def test_a_bond_fund_is_written_down_and_sold_beside_a_longer_pool():
    losers = [fund(6, market_value=9000, book_value=9500, cost=12_000), fund(2, market_value=9000)]
    shares = {"bond_fund": 0.08, "fund": 0.1}
    pool = GERMAN.replace(assets=[*GERMAN.assets, *losers], allocation=shares, write_down=0.01)
    given, long = scenarios_of(MARKET, 27), MEMBER.replace(term=26, pooled="b")
    book = [*(x.replace(pooled="a") for x in BOOK), long]
    result = valued(book, given, {"a": pool, "b": pool_of(fund(3))})
    twin = walk(BOOK, given, pool, LAPSES)
    np.testing.assert_allclose(result.values[:3], twin.values.mean(axis=1), rtol=1e-9)
    assert result.pool["a"].by_year["write_downs"].value[1] > 0
