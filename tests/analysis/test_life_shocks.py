"""Which policies take a life shock, and how much of it: articles 137 to 143."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import brentq

import liferisk as lr

LAW = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
CURVE, FUND = lr.Curve.from_spots([1], [0.03]), lr.BlackScholes(volatility=0.18)
FLAT = lr.Market(fund=FUND, rates=CURVE)
STILL = FLAT.replace(fund=lr.BlackScholes(volatility=0))
RANDOM = lr.Market(fund=FUND, rates=lr.HullWhite(curve=CURVE, speed=0.05, volatility=0.008))
LAPSES, ENGINE = lr.LapseRates(0.04), lr.MonteCarlo(paths=1024, threads=1)
LIFE = {"age": 40, "mortality": LAW}
MEMBER = lr.Participating(
    account=1e6, term=10, guarantee=0, account_charge=0.007, surrender=True, pooled=True
)
POOL = lr.Pool(
    assets=[lr.Bond(nominal=1.16e6, coupon=0.03, maturity=10, credit_step="government")],
    profit_reserve=80_000,
    sharing=lr.FrenchSharing(),
)


def engine_for(market):
    return ENGINE.replace(paths=2) if market is STILL else ENGINE


def losses(book, market=FLAT, behaviour=LAPSES, **options):
    quick = {"risk_margin": "drivers", "assets": [lr.Holding(market_value=1)]}
    found = lr.solvency(book, market, engine_for(market), behaviour=behaviour, **quick, **options)
    return {name: loss.value for name, loss in found.net.items()}


def value(contract, market=FLAT, behaviour=LAPSES):
    return lr.value_portfolio(
        [contract], market, engine_for(market), behaviour=behaviour
    ).total.value


def test_a_member_whose_reserve_stays_behind_takes_the_lapse_shocks():
    run = {"behaviour": LAPSES, "pool": POOL}
    assert lr.value_portfolio([MEMBER], RANDOM, ENGINE, **run).total.value > MEMBER.account
    on_all = lr.stress([MEMBER], RANDOM, ENGINE, mass_lapse=0.4, lapse=0.5, **run).loss
    found = losses([MEMBER], RANDOM, pool=POOL)
    assert found["mass_lapse"] == pytest.approx(on_all["mass_lapse"].value, rel=1e-6)
    assert found["lapse_up"] == pytest.approx(on_all["lapse"].value, rel=1e-6)
    assert found["mass_lapse"] > 10_000 and found["lapse_down"] == 0


@pytest.mark.parametrize(("name", "rate"), [("lapse_up", 0.06), ("lapse_down", 0.02)])
def test_the_members_who_take_a_shock_are_the_dearest_of_all_subsets(name, rate):
    guarantees = [0.0, 0.01, 0.08]
    book = lr.read_policies(
        {"guarantee": guarantees, "number": [0, 1, 2]}, MEMBER.replace(account=3e5), keep=["number"]
    )

    def total(chosen):
        rates = {x: lr.LapseRates(rate) if x in chosen else LAPSES for x in range(3)}
        behaviour = lr.ByColumn("number", rates)
        return lr.value_portfolio(
            book, STILL, engine_for(STILL), behaviour=behaviour, pool=POOL
        ).total.value

    subsets = [each for count in range(4) for each in combinations(range(3), count)]
    dearest = max(map(total, subsets)) - total(())
    assert dearest > 0
    assert losses(book, STILL, pool=POOL)[name] == pytest.approx(dearest, rel=1e-6)


def test_a_term_assurance_can_always_be_given_up():
    cover = lr.TermAssurance(sum_insured=2e5, term=25, annual_premium=900, **LIFE)
    found = [
        losses([cover.replace(surrender=may)], behaviour=lr.Never())["mass_lapse"]
        for may in (False, True)
    ]
    assert found == pytest.approx([-0.4 * value(cover, behaviour=lr.Never())] * 2) and found[0] > 0


SAVING = {"term": 20, "annual_premium": 1000, "elapsed": 5, **LIFE}
ENDOWMENT = lr.Endowment(sum_insured=15_000, guarantee=0.01, **SAVING)
BOUGHT = ENDOWMENT.account / ENDOWMENT.replace(annual_premium=0).account
BONUS = lr.MinimumBonus(participation=0.5, book_share=0.5)
SAVINGS = lr.Participating(
    account=5000, guarantee=0, premium_charge=0.1, bonus=BONUS, reserve_quota=0, **SAVING
)
LINKED = lr.UnitLinked(account=6000, fee=0.03, maturity_guarantee=10_000, **SAVING)
ITALIAN = lr.Revaluable(
    sum_insured=16_000, guarantee=0, technical_rate=0, participation=0.3, **SAVING
)


@pytest.mark.filterwarnings("ignore:Revaluable policies have no assets")
@pytest.mark.parametrize(
    ("policy", "paid_up"),
    [
        (ENDOWMENT, {"sum_insured": 15_000 * BOUGHT}),
        (ENDOWMENT.replace(elapsed=5.4, reserve=4400), None),
        (SAVINGS, {}),
        (LINKED, {"maturity_guarantee": 10_000 * 6 / 20}),
        (ITALIAN, {"sum_insured": 16_000 * 6 / 20}),
    ],
)
def test_a_policy_without_surrender_is_made_paid_up(policy, paid_up):
    if paid_up is None:
        unit = policy.replace(annual_premium=0, reserve=None)
        paid_up = {"sum_insured": 15_000 * 4400 / unit.account, "reserve": None}
    stopped = policy.replace(annual_premium=0, **paid_up)
    rise = value(stopped, STILL, lr.Never()) - value(policy, STILL, lr.Never())
    assert rise > 0
    assert losses([policy], STILL, lr.Never())["mass_lapse"] == pytest.approx(0.4 * rise)


def test_each_policy_leaves_in_its_own_worst_way():
    """A heavy charge makes surrender the cheaper exit."""
    book = [ENDOWMENT.replace(surrender=True, surrender_charge=x) for x in (0.0, 0.6)]
    stopped = [x.replace(annual_premium=0, sum_insured=15_000 * BOUGHT) for x in book]
    rises = ENDOWMENT.account - value(book[0]), value(stopped[1]) - value(book[1])
    assert losses(book)["mass_lapse"] == pytest.approx(0.4 * sum(rises))


def test_a_mass_lapse_costs_the_expense_of_its_claims():
    policy = lr.UnitLinked(
        account=1e4, term=10, fee=0.02, surrender=True, expenses=lr.Expenses(per_claim=500)
    )
    assert losses([policy], STILL)["mass_lapse"] == pytest.approx(
        0.4 * (10_500 - value(policy, STILL))
    )


@pytest.mark.filterwarnings("ignore:Revaluable policies have no assets")
def test_a_mass_lapse_is_the_same_on_an_anniversary_and_just_after():
    policy = ITALIAN.replace(surrender=True)
    on, after = (losses([policy.replace(elapsed=x)], STILL)["mass_lapse"] for x in (5, 5.001))
    assert on == pytest.approx(after, rel=1e-3) and on > 0


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize(
    ("added", "highest", "whole", "up", "down"),
    [(0.1, 1, 0.14, 0.21, 0.07), (0.66, 1, 0.7, 1, 0.5), (0.3, 0.2, 0.2, 0.3, 0.1)],
)
def test_the_whole_lapse_rate_is_shocked(pooled, added, highest, whole, up, down):
    """The dynamic part is the same at every gap, so that a table can stand for it. Only a table
    would settle the leavers' reserve, so neither does."""
    dynamic = LAPSES.replace(gap_rates={-0.5: added, 0.5: added}, highest=highest)
    own = {"pooled": True} if pooled else {"pooled": False, "bonus": BONUS, "reserve_quota": 0}
    pool = POOL.replace(profit_reserve=0, settle_maturities=False) if pooled else None
    for guarantee, name, rate in (0.0, "lapse_up", up), (0.06, "lapse_down", down):
        book = [MEMBER.replace(guarantee=guarantee, **own)]

        def total(rates, book=book):
            lapses = lr.LapseRates(rates)
            return lr.value_portfolio(
                book, STILL, engine_for(STILL), behaviour=lapses, pool=pool
            ).total.value

        found = losses(book, STILL, dynamic, pool=pool)[name]
        assert found == pytest.approx(total(rate) - total(whole)) and found > 0
        table = 0.06 if name == "lapse_up" else 0.02
        found = losses(book, STILL, dynamic, pool=pool, shocks_dynamic_lapses=False)[name]
        assert found == pytest.approx(total(np.minimum(table + added, highest)) - total(whole))


def test_the_result_says_when_the_direction_of_rates_is_about_to_turn():
    """A bond that matches a pension's duration loses a little either way."""
    pension, shares = lr.Annuity(amount=1000, term=20), lr.Holding(market_value=500)

    def found(nominal):
        bond = lr.Bond(nominal=nominal, coupon=0, maturity=10, credit_step="government")
        return lr.solvency([pension], STILL, assets=[bond, shares], risk_margin="drivers")

    def gap(nominal):
        net = found(nominal).net
        return net["interest_up"].value - net["interest_down"].value

    turn = brentq(gap, 1e4, 4e4, xtol=1)
    before, after = found(turn - 5), found(turn + 5)
    assert abs(after.scr.value / before.scr.value - 1) > 0.01
    assert all("near a jump" in each.notes[0] for each in (before, after))
    assert not any("near a jump" in note for note in found(1e4).notes)
