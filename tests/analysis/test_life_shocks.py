"""Which policies take a life shock, and how much of it: articles 137 to 143."""

from dataclasses import dataclass
from itertools import combinations, product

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


def test_paid_up_members_are_in_the_split_by_group_and_in_later_years():
    book = lr.read_policies({"annual_premium": [3e4, 0], "name": ["a", "b"]}, PAYER, keep=["name"])
    pool = lr.Pool(assets=[lr.Cash(amount=6e5)], sharing=POOL.sharing)
    found = lr.solvency(book, STILL, engine_for(STILL), behaviour=lr.Never(), pool=pool)
    shares = found.by_group("name")
    assert shares["a"].value + shares["b"].value == pytest.approx(
        found.scr.value - found.operational.value
    )
    # Nothing else is at risk in the run-off, and in the last year no premium is left to stop.
    later = found.run_off["scr"].value
    assert later[1:8].min() > 100 and later[-1] == pytest.approx(0, abs=1e-6)


def test_each_policy_leaves_in_its_own_worst_way():
    """A heavy charge makes surrender the cheaper exit."""
    book = [ENDOWMENT.replace(surrender=True, surrender_charge=x) for x in (0.0, 0.6)]
    stopped = [x.replace(annual_premium=0, sum_insured=15_000 * BOUGHT) for x in book]
    rises = ENDOWMENT.account - value(book[0]), value(stopped[1]) - value(book[1])
    assert losses(book)["mass_lapse"] == pytest.approx(0.4 * sum(rises))


def pooled_total(book, pool):
    run = {"behaviour": lr.Never(), "pool": pool}
    return lr.value_portfolio(book, STILL, engine_for(STILL), **run).total.value


def times(policy, share):
    names = ("account", "sum_insured", "annual_premium")
    amounts = {x: share * vars(policy)[x] for x in names if vars(policy).get(x)}
    return policy.replace(**amounts)


PAYER = MEMBER.replace(account=3e5, annual_premium=3e4, premium_charge=0.1, surrender=False)


@pytest.mark.parametrize(
    ("policy", "paid_up"),
    [
        (PAYER, {}),
        (ENDOWMENT.replace(pooled=True), {"sum_insured": 15_000 * BOUGHT}),
        (ITALIAN.replace(pooled=True), {"sum_insured": 16_000 * 6 / 20}),
    ],
)
def test_a_member_without_surrender_is_made_paid_up(policy, paid_up):
    sharing = None if isinstance(policy, lr.Revaluable) else POOL.sharing
    pool = lr.Pool(assets=[lr.Cash(amount=3e5 if policy is PAYER else 5000)], sharing=sharing)
    after = [times(policy, 0.6), times(policy.replace(annual_premium=0, **paid_up), 0.4)]
    rise = pooled_total(after, pool) - pooled_total([policy], pool)
    assert losses([policy], STILL, lr.Never(), pool=pool)["mass_lapse"] == pytest.approx(rise)
    assert rise > 0


@pytest.mark.parametrize(("guarantee", "last"), [(0.08, "stop"), (0.15, "stay")])
def test_each_member_leaves_in_the_way_that_costs_the_pool_most(guarantee, last):
    """The others' bonuses pay for a guarantee of 8 %, so its premiums still earn the insurer."""
    book = [
        PAYER.replace(surrender=True),
        PAYER.replace(surrender=True, surrender_charge=0.9),
        PAYER,
        PAYER.replace(guarantee=guarantee, premium_charge=0),
    ]
    pool = lr.Pool(assets=[lr.Cash(amount=1.2e6)], sharing=POOL.sharing)

    def total(ways):
        after, paid = [], 0
        for policy, way in zip(book, ways, strict=True):
            after.append(policy if way == "stay" else times(policy, 0.6))
            after += [times(policy.replace(annual_premium=0), 0.4)] * (way == "stop")
            paid += 0.4 * policy.account * (way == "leave")
        return paid + pooled_total(after, pool.replace(assets=[lr.Cash(amount=1.2e6 - paid)]))

    every = product(["stay", "stop", "leave"], *[["stay", "stop"]] * 3)
    worst = max(every, key=total)
    assert worst == ("leave", "stop", "stop", last)
    found = losses(book, STILL, lr.Never(), pool=pool)["mass_lapse"]
    assert found == pytest.approx(total(worst) - total(["stay"] * 4))


@pytest.mark.filterwarnings("ignore:FlexibleEndowment policies have no assets")
@pytest.mark.parametrize("paid_up", [False, True])
def test_a_flexible_endowment_is_made_paid_up(paid_up):
    """Nobody dies, and the assets earn the guarantee of 1 %."""
    policy = lr.FlexibleEndowment(
        annual_premium=1000, term=10, guarantee=0.01, participation=0, paid_up=paid_up
    )
    book = [policy, policy.replace(elapsed=4, assets=5000, paid_up_adjustment=-0.02)]
    stopped = 0.98 * 5000 * (1.01 / 1.03) ** 6
    rise = stopped - sum(value(x, STILL, lr.Never()) for x in book)
    assert losses(book, STILL, lr.Never())["mass_lapse"] == pytest.approx(0.4 * rise) and rise > 0


@pytest.mark.filterwarnings("ignore:FlexibleEndowment policies have no assets")
def test_a_paid_up_flexible_endowment_has_the_cover_that_its_assets_buy():
    policy = lr.FlexibleEndowment(guarantee=0.01, participation=0, assets=6000, **SAVING)
    price = lr.Endowment(sum_insured=1, term=20, elapsed=5, guarantee=0.01, **LIFE).account
    stopped = policy.replace(paid_up_since=5, sum_insured=6000 / price)
    rise = value(stopped, STILL, lr.Never()) - value(policy, STILL, lr.Never())
    assert losses([policy], STILL, lr.Never())["mass_lapse"] == pytest.approx(0.4 * rise)


@dataclass(frozen=True)
class Plan(lr.Contract):
    instalment: float

    def dates(self):
        return [1, 2]

    def start(self):
        return {"saved": 1.0}

    def step(self, time, state, growth):
        due = {"premiums": -self.instalment} if self.instalment else {}
        return lr.Step(state=state, at_start=due, on_survival={"benefit": 100.0})


@pytest.mark.filterwarnings("ignore:Plan policies have no assets")
@pytest.mark.parametrize("instalment", [0, 90])
def test_a_note_names_a_contract_that_cannot_be_made_paid_up(instalment):
    found = lr.solvency([Plan(instalment)], STILL, engine_for(STILL), risk_margin="drivers")
    assert any("Plan policies take premiums" in x for x in found.notes) == bool(instalment)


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
