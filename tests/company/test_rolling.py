"""A company's value today is what it pays along a path, and its discounted value at the end."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from company_cases import (
    ASSETS,
    COHORTS,
    COSTS,
    CURVE,
    GAP,
    LAW,
    POOLS,
    RISKLESS,
    SELECT,
    TABLE,
    best_estimate,
    company,
    contracts,
    members,
    net_assets,
    untidy,
)

import liferisk as lr
from liferisk.books.parts import arguments
from liferisk.books.policies import as_policies
from liferisk.books.running.context import Context
from liferisk.company.ageing import walks
from liferisk.company.changes import MassLapse, ScaledMortality
from liferisk.company.market_changes import Shock
from liferisk.company.revaluation import Revaluation
from liferisk.company.rolling import rolled_forward
from liferisk.markets.rolling import Path, drawn_paths
from liferisk.markets.sampling.draws import Draw

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
ACCOUNTS = ("linked", "ratchet", "withdrawals", "emptied", "for life", "emptied for life")
WITHOUT_A_RATE = (*ACCOUNTS, "term", "whole life")
PAYING = ("linked", "term", "whole life", "minimum bonus", "revaluable", "flexible")
PAYING += ("endowment", "given reserve", "bonus endowment")


def amounts(rolled):
    return rolled.discount, rolled.to_policies, rolled.tax, rolled.untaxed


def forward(today, years):
    return rolled_forward(today, Path(today.market, years))


def assert_nothing_is_lost(today, years):
    rolled = forward(today, years)
    later = rolled.to_policies + rolled.discount * best_estimate(rolled.company).value
    assert later == pytest.approx(best_estimate(today).value, rel=1e-9, abs=1e-6)
    assets = rolled.to_policies + rolled.tax + rolled.discount * net_assets(rolled.company)
    assert assets == pytest.approx(net_assets(today), rel=1e-9, abs=1e-6)


@pytest.mark.parametrize("name", contracts(1))
@pytest.mark.parametrize(
    ("elapsed", "table"), [(0, LAW), (2, COHORTS), (0.13, COHORTS), (2.61, SELECT)]
)
def test_every_contract_rolls_exactly_without_volatility(name, elapsed, table):
    contract = contracts(elapsed, table).get(name) or contracts(elapsed + 1, table)[name]
    dynamic = TABLE.replace(moneyness_sensitivity=0.5) if name in ACCOUNTS else GAP
    for behaviour, years in (
        (lr.Never(), 1),
        (TABLE, 3),
        (TABLE, 4),
        (TABLE, 9),
        (TABLE, 12),
        (dynamic, 2),
    ):
        if behaviour is not GAP or name not in WITHOUT_A_RATE:
            assert_nothing_is_lost(company([contract], behaviour=behaviour), years)


@pytest.mark.parametrize("name", PAYING)
@pytest.mark.parametrize("elapsed", [2, 2.61])
@pytest.mark.parametrize("years", [1, 3, 4])
def test_a_contract_boundary_comes_nearer(name, elapsed, years):
    book = [contracts(elapsed)[name].replace(boundary=x) for x in (0, 1, 2.9, 3, 3.1, 5.5, 80)]
    behaviour = TABLE.replace(moneyness_sensitivity=0.5) if name == "linked" else TABLE
    assert_nothing_is_lost(company(book, behaviour=behaviour), years)


@pytest.mark.parametrize("pool", POOLS)
@pytest.mark.parametrize("behaviour", [lr.Never(), TABLE, GAP], ids=["never", "table", "gap"])
@pytest.mark.parametrize("years", [1, 2, 6, 9, 10, 20])
def test_every_pool_rolls_exactly_without_volatility(pool, behaviour, years):
    book = [*members(pool), contracts(2.4)["minimum bonus"]]
    today = company(book, behaviour=behaviour, pool=POOLS[pool])
    assert_nothing_is_lost(replace(today, assets=ASSETS, debts=3000), years)


@pytest.mark.parametrize("behaviour", [TABLE, GAP], ids=["table", "gap"])
@pytest.mark.parametrize("years", [1, 4, 13])
def test_annuitants_rates_by_year_and_the_interest_reserve_roll_exactly(behaviour, years):
    life = {"age": 68.2, "mortality": COHORTS, "expenses": COSTS, "pooled": True}
    pension = lr.Annuity(amount=900, guarantee=0.03, elapsed=3, tariff_mortality=LAW, **life)
    joint = pension.replace(second_age=64, reversion=0.6, second_mortality=SELECT, certain=12)
    saver = lr.Participating(
        account=9_000, term=25, elapsed=2.4, guarantee=[0.035] * 4 + [0.02, 0.0], surrender=True,
        annual_premium=300, account_charge=0.005, net_guarantee=True, participation=0.9, **life,
    )  # fmt: skip
    book = [
        pension,
        joint.replace(payments_per_year=12, elapsed=3.37, indexation=0.01),
        joint.replace(first_payment=6, elapsed=3.6),
        saver,
        saver.replace(elapsed=3),
    ]
    reserve = lr.InterestReserve(reference_rate=0.015, past_rates=np.linspace(0, 0.03, 9))
    pool = POOLS["German"].replace(interest_reserve=reserve, horizon=30)
    today = company(book, behaviour=behaviour.replace(partial=[0, 0, 0.02, 0.05]), pool=pool)
    assert_nothing_is_lost(today, years)
    assert_nothing_is_lost(forward(today, 2).company, years)


@pytest.mark.parametrize("pool", POOLS)
@pytest.mark.parametrize("years", [1, 3])
def test_bonds_that_were_sold_for_todays_maturities_stay_sold(pool, years):
    young = members(pool)[0]
    book = [young, young.replace(elapsed=young.term - 0.4)]
    assert_nothing_is_lost(company(book, pool=POOLS[pool]), years)


def test_a_members_list_of_persistencies_rolls_exactly():
    member = members("Italian")[1].replace(persistency=[0.5, 0.9, 0.7, 0.95], maturity_bonus=0.2)
    assert_nothing_is_lost(company([member], pool=POOLS["Italian"]), 2)


def test_a_debit_balance_crosses_the_year_end():
    at_a_loss = lr.Holding(market_value=9000, book_value=60_000)
    pool = POOLS["French"].replace(assets=[*ASSETS, at_a_loss])
    today = company(members("French"), pool=pool)
    assert forward(today, 2).company.carried.debit_balance > 1000
    assert_nothing_is_lost(today, 2)


@pytest.mark.parametrize("pool", POOLS)
def test_a_rolled_pool_goes_on_as_it_would_have(pool):
    """Its book values and reserves move no total without volatility, but they show by year."""
    today = company(members(pool), behaviour=GAP, pool=POOLS[pool])
    whole, rest = (
        Revaluation(x).valued(Context()).pool.by_year for x in (today, forward(today, 3).company)
    )
    for name in whole:
        np.testing.assert_allclose(
            rest[name].value[1:], whole[name].value[4:], 1e-8, 1e-6, err_msg=name
        )


def test_two_steps_lead_where_one_does():
    book = [*members("French"), *contracts(2.61, COHORTS).values()]
    today = replace(company(book, pool=POOLS["French"]), assets=ASSETS)
    once, twice = forward(today, 3).company, forward(forward(today, 1).company, 2).company
    assert best_estimate(twice).value == pytest.approx(best_estimate(once).value, rel=1e-9)
    assert net_assets(twice) == pytest.approx(net_assets(once), rel=1e-9)


def test_policies_of_one_stack_roll_as_they_do_alone():
    draw = np.random.default_rng(0).uniform
    book = [
        contract.replace(age=draw(40, 70), expenses=COSTS.replace(per_policy=draw(0, 99)))
        for elapsed in (1.5, 1.5, 2.5, 2)
        for contract in contracts(elapsed).values()
    ]
    together, apart = forward(company(book), 2), [forward(company([x]), 2) for x in book]
    assert together.to_policies == pytest.approx(sum(x.to_policies for x in apart), rel=1e-12)
    values = [
        lr.value_portfolio(
            x.company.book, x.company.market, x.company.engine, behaviour=TABLE
        ).values
        for x in (together, *apart)
    ]
    np.testing.assert_allclose(values[0], np.concatenate(values[1:]), 1e-10, 1e-8)


@pytest.mark.parametrize("behaviour", [lr.Never(), TABLE], ids=["never", "table"])
@pytest.mark.parametrize("is_drawn", [False, True])
def test_policies_of_any_dates_roll_together_as_their_kernels_do(behaviour, is_drawn, monkeypatch):
    book, market = untidy(40), MARKETS["Hull-White"]
    book += [x.replace(dates_per_year=12, surrender_guarantee=7000) for x in book[3::8]]
    today = company(book, market, behaviour)
    path = next(drawn_paths(market, 3, Draw("plain", 0, 2), 12)) if is_drawn else Path(market, 3)
    with monkeypatch.context() as patch:
        patch.setattr(walks, "_by_kernel", None)
        patch.setattr(walks, "_POLICY_DATES_AT_ONCE", 100)
        together = rolled_forward(today, path)
    monkeypatch.setattr(walks, "_takes_any_dates", lambda *_: False)
    apart = rolled_forward(today, path)
    assert amounts(together) == pytest.approx(amounts(apart), rel=1e-11)
    assert together.company.assets[-1].amount == pytest.approx(apart.company.assets[-1].amount)
    assert together.company.book.ids == apart.company.book.ids
    for one, other in zip(together.company.book, apart.company.book, strict=True):
        numbers = {name: x for name, x in arguments(other).items() if isinstance(x, float)}
        assert {name: arguments(one)[name] for name in numbers} == pytest.approx(numbers, rel=1e-11)


def test_payments_between_the_dates_of_given_scenarios_roll_exactly():
    scenarios = lr.simulate(RISKLESS, years=30, paths=2, steps_per_year=4)
    book = [contracts(elapsed)[x] for elapsed in (0.13, 2.61) for x in ("term", "endowment")]
    assert_nothing_is_lost(company(book, scenarios), 3)


def test_the_policy_that_cannot_be_rolled_is_the_one_named():
    scenarios = lr.simulate(RISKLESS, years=30, paths=2, steps_per_year=4)
    book = [contracts(elapsed)["linked"] for elapsed in (1, 2.25, 2.61, 3)]
    with pytest.raises(lr.InputError, match=r"Policy 3: The scenarios have no date"):
        forward(company(book, scenarios), 1)


def test_the_later_book_is_the_one_aged_by_hand():
    terms = {"term": 20, "mortality": LAW, "surrender": True}
    columns = {"sum_insured": [1e5, 5e4], "age": [40, 50], "elapsed": [4, 19], "tariff": ["A", "B"]}
    template = lr.TermAssurance(sum_insured=1, age=40, annual_premium=500, **terms)
    today = company(as_policies(columns, template), behaviour=lr.LapseRates(0.1))
    book, left = forward(today, 2).company.book, LAW.survival(40, 2) * 0.9**2
    assert (book.ids, book.column("tariff")) == (("1",), ["A"])
    assert (book[0].age, book[0].elapsed, book[0].term) == (42, 6, 20)
    assert [book[0].sum_insured, book[0].annual_premium] == pytest.approx([1e5 * left, 500 * left])


def test_an_annuity_on_two_lives_becomes_one_for_each_who_may_be_left():
    lives = {"age": 70, "second_age": 60, "mortality": LAW}
    book = forward(company([lr.Annuity(amount=1000, reversion=0.5, **lives)]), 5).company.book
    holder, second = LAW.survival(70, 5), LAW.survival(60, 5)
    assert book.ids == ("1", "1 single", "1 reverted")
    assert book.column("age") == [75, 75, 65]
    chances = [holder * second, holder * (1 - second), 0.5 * (1 - holder) * second]
    assert book.column("amount") == pytest.approx(1000 * np.array(chances))


def test_a_bond_keeps_its_credit_and_moves_towards_its_nominal():
    bond = lr.Bond(nominal=1000, coupon=0.03, maturity=10, book_value=900, credit_step=2)
    later, cash = forward(replace(company([contracts(0)["term"]]), assets=[bond]), 4).company.assets
    assert later == bond.replace(maturity=6, book_value=940) and isinstance(cash, lr.Cash)


def test_a_rolled_company_takes_changes():
    later = forward(company(list(contracts(2.61).values())), 3).company
    lighter = ScaledMortality(0.8).of(later)
    assert best_estimate(lighter).value != best_estimate(later).value
    assert best_estimate(ScaledMortality(1.0).of(later)).value == pytest.approx(
        best_estimate(later).value
    )


@pytest.mark.parametrize("bonds", [None, range(1, 21)])
def test_given_scenarios_roll_exactly_without_volatility(bonds):
    scenarios = lr.simulate(RISKLESS, years=30, paths=2, steps_per_year=4, bond_maturities=bonds)
    book = [*members("French"), *(contracts(2.25)[x] for x in ("minimum bonus", "revaluable"))]
    today = company(book, scenarios, GAP, POOLS["French"])
    assert_nothing_is_lost(replace(today, assets=ASSETS), 3)


SHARES = lr.BlackScholes(volatility=0.2)
MARKETS = {
    "G2++": lr.Market(
        fund=lr.Merton(volatility=0.15, jump_rate=0.5, jump_mean=-0.1, jump_volatility=0.1),
        rates=lr.G2PlusPlus(
            curve=CURVE, speeds=(0.05, 0.6), volatilities=(0.012, 0.01), correlation=-0.5
        ),
        indices={"property": SHARES},
    ),
    "Hull-White": lr.Market(
        fund=SHARES,
        rates=lr.HullWhite(curve=CURVE, speed=0.1, volatility=0.015),
        correlation=0.3,
        indices={"property": lr.BlackScholes(volatility=0.1)},
    ),
    "CIR and a mixed fund": lr.Market(
        fund=lr.MixedFund(equity=SHARES, equity_share=0.5, bond_duration=5),
        rates=lr.CIR(initial=0.02, speed=0.2, mean=0.04, volatility=0.1),
        indices={"property": SHARES},
    ),
}


def test_a_drawn_path_without_volatility_is_the_forward_path():
    today = company(
        [*members("German"), contracts(2.4)["target rate"]], behaviour=GAP, pool=POOLS["German"]
    )
    drawn = rolled_forward(today, next(drawn_paths(RISKLESS, 2, Draw("plain", 0, 2), 10)))
    np.testing.assert_allclose(amounts(drawn), amounts(forward(today, 2)), 1e-4)


def mean_over_paths(today, years, later_market=lambda market: market):
    """The best estimate and the net assets, as paid on a random path and valued at its end. Their
    means and errors are by regression on discounted prices, whose means are known today."""
    market, end, totals, gains = today.market, np.array([0.0, years]), [], []
    for seed, path in enumerate(drawn_paths(market, years, Draw("plain", 0, 200), 4), start=1):
        rolled = rolled_forward(today, path)
        engine = lr.MonteCarlo(paths=64, seed=seed, threads=1)
        later = replace(rolled.company, market=later_market(path.later), engine=engine)
        at_end = np.array([best_estimate(later).value, net_assets(later)])
        totals.append(rolled.to_policies + np.array([0, rolled.tax]) + rolled.discount * at_end)
        indices = [path.growth({name: 1.0}, end)[0] for name in ("fund", "property")]
        prices = rolled.discount * np.append(indices, path.later.discount([0, 7]))
        gains.append([1, *(prices - np.append([1, 1], market.discount([years, years + 7])))])
    fit, squares, *_ = np.linalg.lstsq(gains, totals, rcond=None)
    leverage = np.linalg.inv(np.transpose(gains) @ gains)[0, 0]
    return fit[0], np.sqrt(leverage * squares / (len(gains) - len(fit)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "market"),
    [
        *(("French", "Hull-White"), ("Italian", "CIR and a mixed fund"), ("revaluable", "G2++")),
        *(("target rate", "Hull-White"), ("ratchet", "CIR and a mixed fund"), ("flexible", "G2++")),
        *(("with profits", "Hull-White"), ("linked", "Hull-White")),
    ],
)
def test_with_volatility_nothing_is_lost_within_the_errors(name, market):
    book = members(name) if name in POOLS else [contracts(2.5)[name]]
    behaviour = TABLE if name in WITHOUT_A_RATE else GAP
    today = company(book, MARKETS[market], behaviour, POOLS.get(name), paths=2**15)
    today = replace(today, assets=ASSETS)
    value = best_estimate(today)
    wanted, (means, errors) = [value.value, net_assets(today)], mean_over_paths(today, 3)
    assert (abs(means - wanted) < 4 * np.hypot(errors, [value.standard_error, 0])).all()


@pytest.mark.slow
def test_those_errors_would_show_a_time_value_that_was_lost():
    today = company(members("French"), MARKETS["Hull-White"], GAP, POOLS["French"], paths=2**15)
    value = best_estimate(today).value
    kept, kept_errors = mean_over_paths(today, 1)
    lost, lost_errors = mean_over_paths(today, 1, lambda later: Path(later, 1).riskless)
    assert abs(kept[0] - value) < 4 * kept_errors[0]
    assert abs(lost[0] - value) > 8 * lost_errors[0]


@dataclass(frozen=True)
class Own(lr.Contract):
    def dates(self):
        return [1, 2]

    def start(self):
        return {}

    def step(self, time, state, growth):
        return lr.Step(on_survival={"maturity": 1})


class Linked(lr.UnitLinked):
    pass


def test_a_subclass_rolls_as_its_base():
    linked = contracts(2.5)["linked"]
    base, own = (forward(company([kind(**vars(linked))]), 2) for kind in (lr.UnitLinked, Linked))
    assert amounts(own) == amounts(base) and type(own.company.book[0]) is Linked


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: company([Own()]), "Policy 1: Only built-in contracts .* not Own"),
        (lambda: company([contracts(0)["linked"]], behaviour=lr.Optimal()), "act by Optimal"),
        (
            lambda: company([contracts(1)["paused"]], behaviour=TABLE.replace(action="paid_up")),
            "lapse by paid_up",
        ),
        (lambda: company(members("German")), "has pooled=True"),
        (lambda: Shock(-0.2).of(company([contracts(0)["linked"]])), "instant shock"),
        (lambda: MassLapse(0.4).of(company([contracts(0)["linked"]])), "instant shock"),
    ],
)
def test_what_cannot_be_rolled_is_refused_by_name(make, words):
    with pytest.raises(lr.InputError, match=words):
        forward(make(), 1)


def test_a_path_must_fit_the_company():
    today = company([contracts(0)["term"]])
    with pytest.raises(lr.InputError, match="another market"):
        rolled_forward(today, Path(RISKLESS.replace(rates=0.02), 1))
    with pytest.raises(lr.InputError, match="years of a path"):
        forward(today, 0)


def test_a_ratchet_outlives_a_withdrawal_that_takes_all():
    takes_all = lr.Withdrawals(amount=1500, total=1500)
    policy = lr.UnitLinked(
        account=100,
        annual_premium=1000,
        maturity_guarantee=5000,
        ratchet=True,
        withdrawals=takes_all,
        term=20,
        fee=0.2,
    )
    falling = RISKLESS.replace(rates=-0.02)
    for years in 2, 12:
        assert_nothing_is_lost(company([policy], falling, lr.Never()), years)
    assert forward(company([policy], behaviour=lr.Never()), 2).company.book[0].maturity_guarantee


@pytest.mark.parametrize(("rates", "years"), [([0.05, 1, 0.05], 3), (0.5, 30)])
def test_holders_who_have_gone_get_no_bonus(rates, years):
    member = lr.Participating(account=1e4, guarantee=0.01, term=60, pooled=True, surrender=True)
    pool = lr.Pool(
        assets=[lr.Cash(amount=12_000)],
        sharing=lr.GermanSharing(),
        crediting=lr.TargetCrediting(release=0.3),
        profit_reserve=1500,
    )
    assert_nothing_is_lost(company([member], behaviour=lr.LapseRates(rates), pool=pool), years)


@pytest.mark.parametrize("is_drawn", [False, True])
def test_a_company_can_be_rolled_year_by_year_for_decades(is_drawn):
    """Work that doubled with each roll would never end."""
    rates = lr.HullWhite(curve=CURVE, speed=0.05, volatility=0.0)
    today = later = company(
        [lr.TermAssurance(sum_insured=1e5, term=50, age=30, mortality=LAW)],
        lr.Market(fund=RISKLESS.fund, rates=rates),
        lr.Never(),
    )
    for _ in range(40):
        drawn = drawn_paths(later.market, 1, Draw("plain", 0, 2), 1)
        later = rolled_forward(later, next(drawn) if is_drawn else Path(later.market, 1)).company
    at_once = forward(today, 40).company
    assert best_estimate(later).value == pytest.approx(best_estimate(at_once).value, rel=1e-9)


def test_annuities_that_are_split_again_keep_distinct_ids_and_no_empty_policies():
    lives = {"age": 70, "second_age": 60, "reversion": 0.5, "mortality": LAW}
    today = later = company([lr.Annuity(amount=1000, certain=10, **lives)])
    for _ in range(6):
        later = forward(later, 1).company
    assert len(set(later.book.ids)) == len(later.book) < 100
    assert min(policy.amount for policy in later.book) > 1e-12
    at_once = forward(today, 6).company
    assert best_estimate(later).value == pytest.approx(best_estimate(at_once).value, rel=1e-9)


def test_a_policy_ends_with_its_last_holder():
    later = company([contracts(2.5, SELECT)["with profits"].replace(age=109.3)])
    later = forward(forward(forward(later, 1).company, 1).company, 1).company
    with pytest.raises(lr.InputError, match="no policies left"):
        Revaluation(later).valued(Context())


def test_a_member_enters_its_last_year_with_that_premium_in_its_reserve():
    terms = {"sum_insured": 1e4, "term": 5, "guarantee": 0.02, "annual_premium": 1900}
    policy = lr.Endowment(reserve=7700, elapsed=3.3, age=50, mortality=LAW, **terms)
    alone = forward(company([policy]), 1).company.book[0]
    pooled = company([policy.replace(pooled=True)], pool=POOLS["German"])
    # The part that stood at its next anniversary has matured.
    (later,) = forward(pooled, 1).company.book
    assert later.reserve / later.sum_insured == pytest.approx(alone.reserve / alone.sum_insured)
    assert_nothing_is_lost(pooled, 1)


@pytest.mark.parametrize("years", [1, 2])
def test_a_pool_without_bonds_rolls(years):
    """Rebalancing leaves it a rounding error of bonds, which may be below 0."""
    member = lr.Participating(account=6e4, term=3, guarantee=0.02, pooled=True, surrender=True)
    assets = [lr.Cash(amount=6e4), lr.Holding(market_value=5e3)]
    pool = lr.Pool(assets=assets, sharing=lr.GermanSharing())
    market = RISKLESS.replace(rates=lr.Curve.from_spots([1], [0.03]))
    assert_nothing_is_lost(company([member], market, lr.LapseRates(0.04), pool), years)
