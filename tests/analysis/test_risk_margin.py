"""The risk margin against its definition: the SCR of the company in each year to come."""

import numpy as np
import pytest
from cases import Guaranteed

import liferisk as lr
from liferisk.analysis.solvency.margin import model_points

LAW = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
TABLE = lr.LifeTable(qx=np.append(LAW.q(np.arange(120.0)), 1))
CURVE, FUND = lr.Curve.from_spots([1], [0.03]), lr.BlackScholes(volatility=0.18)
FLAT = lr.Market(fund=FUND, rates=CURVE)
RANDOM = lr.Market(fund=FUND, rates=lr.HullWhite(curve=CURVE, speed=0.05, volatility=0.008))
ENGINE, LAPSES = lr.MonteCarlo(paths=1024, threads=1), lr.LapseRates(0.04)
COVER = lr.TermAssurance(
    sum_insured=2e5, term=30, age=35, mortality=LAW, annual_premium=600, surrender=True
)
COSTS = lr.Expenses(per_policy=40, per_claim=100, inflation=0.02)


def margin(book, market=FLAT, behaviour=LAPSES, **options):
    return lr.solvency(book, market, ENGINE, behaviour=behaviour, **options).risk_margin.value


def pensions(*ages):
    return [lr.Annuity(amount=1000, age=age, mortality=TABLE) for age in ages]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ages", "right"),
    [([55], 1521.54), ([65], 1161.85), ([80], 554.60), (range(55, 91, 5), 6926.56)],
)
def test_annuities(ages, right):
    market = FLAT.replace(rates=lr.Curve.from_spots([1], [0.02]))
    found = margin(pensions(*ages), market, lr.Never(), risk_margin="full")
    assert found == pytest.approx(right, abs=0.006)
    assert margin(pensions(*ages), market, lr.Never()) == pytest.approx(right, rel=0.003)


@pytest.mark.slow
def test_a_policy_without_risk_changes_nothing():
    idle = lr.UnitLinked(account=1e5, term=40, surrender=True)
    alone = margin([COVER], risk_margin="full")
    assert margin([COVER, idle], risk_margin="full") == pytest.approx(alone, rel=1e-3)
    assert margin([COVER, idle]) == pytest.approx(alone, rel=0.01)


@pytest.mark.parametrize("given", [False, True])
def test_a_volatility_adjustment_is_left_out(given):
    adjusted = lr.Curve.from_spots([1], [0.035]).replace(volatility_adjustment=0.005)
    market, options = FLAT.replace(rates=adjusted), {}
    if given:
        still = market.replace(fund=lr.BlackScholes(volatility=0))
        market, options = lr.simulate(still, years=60, paths=2), {"curve": adjusted}
    found = margin(pensions(65), market, lr.Never(), **options)
    assert found == pytest.approx(margin(pensions(65), behaviour=lr.Never()), rel=1e-6)


def test_new_business_and_the_bank_are_no_part_of_it():
    alone, default = margin([COVER]), {"other_risks": {"default": 500}}
    assert margin([COVER], earned_premium=1e6, earned_premium_before=1) == alone
    assert margin([COVER], **default) == alone
    assert margin([COVER], **default, default_on_obligations=500) > 1.01 * alone
    with pytest.raises(lr.InputError, match="a part of the default charge"):
        margin([COVER], **default, default_on_obligations=501)


def covers(count, seed):
    """Term assurances, endowments and annuities, of which no two are alike."""
    draw, book = np.random.default_rng(seed), []
    for number in range(count):
        life = {"age": draw.uniform(30, 60), "mortality": LAW, "expenses": COSTS}
        life["elapsed"], size = draw.uniform(0, 5), draw.lognormal(0, 0.7)
        paying = {"term": int(draw.integers(6, 41)), "surrender": True, **life}
        if number % 3 == 0:
            book.append(
                lr.TermAssurance(sum_insured=1e5 * size, annual_premium=900 * size, **paying)
            )
        elif number % 3 == 1:
            premium = 3e4 * size / paying["term"]
            terms = {"sum_insured": 3e4 * size, "guarantee": 0.01, "annual_premium": premium}
            book.append(lr.Endowment(**terms, **paying))
        else:
            book.append(lr.Annuity(amount=2000 * size, **life | {"age": life["age"] + 30}))
    return book


@pytest.mark.slow
@pytest.mark.parametrize("count", [2, 3, 5, 12])
def test_the_default_is_within_one_percent_where_flows_are_certain(count):
    book = covers(count, seed=count)
    assert margin(book) == pytest.approx(margin(book, risk_margin="full"), rel=0.01)


@pytest.mark.slow
def test_model_points_stand_for_a_large_book(monkeypatch):
    book = covers(240, seed=0)
    whole = margin(book)
    monkeypatch.setattr(model_points, "MOST_POINTS", 100)
    found = lr.solvency(book, FLAT, behaviour=LAPSES)
    assert "rests on 100 model points" in " ".join(found.notes)
    assert found.risk_margin.value == pytest.approx(whole, rel=0.01)


@pytest.mark.slow
def test_the_default_is_within_five_percent_for_a_pool_and_guarantees():
    life = {"mortality": LAW, "age": 45, "expenses": COSTS, "surrender": True}
    book = [
        lr.Participating(account=6e4, term=22, guarantee=0.02, pooled=True, **life),
        lr.Participating(account=3e4, term=9, guarantee=0, pooled=True, **life),
        lr.UnitLinked(account=2e4, term=16, fee=0.015, maturity_guarantee=2e4, **life),
    ]
    bond = lr.Bond(nominal=9e4, coupon=0.03, maturity=12, credit_step=1)
    assets = [bond, lr.Holding(market_value=1e4)]
    pool = lr.Pool(assets=assets, sharing=lr.GermanSharing(), profit_reserve=4000)
    full = margin(book, RANDOM, pool=pool, risk_margin="full")
    found = lr.solvency(book, RANDOM, behaviour=LAPSES, pool=pool)
    assert found.risk_margin.value == pytest.approx(full, rel=0.05)


@pytest.mark.filterwarnings("ignore:Guaranteed policies have no assets")
def test_a_company_that_cannot_be_rolled_forward_says_so():
    book = [COVER, Guaranteed(premium=100, floor=90, term=3)]
    with pytest.warns(lr.LifeRiskWarning, match=r"by drivers.*not Guaranteed"):
        found = margin(book, behaviour=lr.Never())
    assert found == margin(book, behaviour=lr.Never(), risk_margin="drivers")
    with pytest.raises(lr.InputError, match=r"rolls the company forward.*not Guaranteed"):
        margin(book, behaviour=lr.Never(), risk_margin="full")


def test_model_points_do_not_fall_in_step_with_the_books_order():
    book = [COVER.replace(term=6, age=age, annual_premium=1400) for age in (35, 62)] * 400
    assert margin(book) == pytest.approx(margin(book, risk_margin="full"), rel=0.01)


def test_the_years_after_an_annuity_option_are_said_to_be_left_out():
    terms = {"sum_insured": 1e4, "term": 2, "guarantee": 0.02, "age": 63, "mortality": LAW}
    policy = lr.Endowment(annuity_option=lr.AnnuityOption(rate=0.09), **terms)
    with pytest.warns(lr.LifeRiskWarning, match="after an AnnuityOption"):
        margin([policy], behaviour=lr.Never())
