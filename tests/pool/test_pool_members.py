"""Annuities, guarantees by year, promised participation, withdrawals, the horizon and the interest
reserve, against common sense and closed forms."""

import numpy as np
import pytest
from cases import BASIS, EXPENSES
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
    WITH_INTEREST_RESERVE,
    flat,
    scenarios_of,
    valued,
)

import liferisk as lr
from liferisk.books.running.context import Context
from liferisk.company.changes import MassLapse, ScaledMortality
from liferisk.company.company import company_of_book
from liferisk.company.pool_runs import pool_runs

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
PENSION = lr.Annuity(
    amount=2_000, age=70, elapsed=5, mortality=BASIS, tariff_mortality=BASIS.scaled(0.8),
    guarantee=0.02, pooled=True,
)  # fmt: skip
JOINT = PENSION.replace(second_age=66.4, reversion=0.6, second_mortality=BASIS.scaled(0.7))
ANNUITIES = {
    "yearly": PENSION,
    "monthly": PENSION.replace(payments_per_year=12, elapsed=5.43, age=70.2, expenses=EXPENSES),
    "between": PENSION.replace(elapsed=5.5, expenses=EXPENSES, indexation=0.02),
    "deferred": PENSION.replace(age=50, elapsed=5.2, first_payment=20, certain=10),
    "temporary": PENSION.replace(term=12, payments_per_year=4, elapsed=5.1, expenses=EXPENSES),
    "joint": JOINT.replace(payments_per_year=12, certain=12, elapsed=5.3, expenses=EXPENSES),
    "old": PENSION.replace(age=97.6, elapsed=30.9, payments_per_year=12),
}
NO_BONUS = GERMAN.replace(
    sharing=lr.GermanSharing(investment=0, risk=0, other=0), profit_reserve=0, crediting=None
)
PLAIN = lr.Participating(account=50_000, term=10, guarantee=0.01, surrender=True, pooled=True)
RISKLESS = flat(0.03)
TO_100 = lr.LifeTable([*BASIS.q(np.arange(100)), 1])


def riskless(book, pool=GERMAN, behaviour=LAPSES):
    result = valued(book, RISKLESS, pool, behaviour, paths=2)
    assert result.pool.leakage.value == pytest.approx(0, abs=1e-6)
    return result


@pytest.mark.parametrize("name", ANNUITIES)
def test_an_annuity_without_a_bonus_is_worth_what_it_is_outside(name):
    annuity = ANNUITIES[name]
    outside = lr.value_portfolio([annuity.replace(pooled=False)], RISKLESS)
    result = riskless([annuity], NO_BONUS)
    tolerance = 1e-12 if name == "yearly" else 3e-4 if name == "between" else 3e-5
    assert result.total.value == pytest.approx(outside.total.value, rel=tolerance)
    assert result.pool.discretionary.value == pytest.approx(0, abs=1e-7)
    assert result.cash_flows.present_value["annuity"].value > 0.9 * result.total.value


def test_an_annuitys_reserve_is_the_tariffs_and_its_mortality_result_is_the_risk_result():
    years = np.arange(1, 60)
    reserves = [2_000 * BASIS.scaled(0.8).survival(age, years) @ 1.02**-years for age in (70, 71)]
    by_year = riskless([PENSION]).pool.by_year
    assert by_year["accounts"].value[0] == pytest.approx(reserves[0], rel=1e-6)
    spared = BASIS.q(70) - BASIS.scaled(0.8).q(70)
    gain = spared * (2_000 + reserves[1])
    assert by_year["risk_result"].value[1] == pytest.approx(gain, rel=1e-6)
    raised = (1 + by_year["declared_rate"].value[1]) / 1.02
    assert raised > 1.005
    assert by_year["annuities"].value[1] == pytest.approx(2_000 * (1 - BASIS.q(70)) * raised)


def test_the_reserve_is_the_tariffs_however_soon_the_expected_table_ends():
    years, strict = np.arange(1, 50), TO_100.replace(beyond="refuse")
    reserve = 2_000 * BASIS.scaled(0.8).survival(90, years) @ 1.02**-years
    by_year = riskless([PENSION.replace(age=90, mortality=strict)]).pool.by_year
    assert by_year["accounts"].value[0] == pytest.approx(reserve, rel=1e-9)
    assert len(by_year["accounts"].value) == 12
    joint = JOINT.replace(age=90, second_age=93.5, second_tariff_mortality=BASIS)
    both = joint, joint.replace(mortality=TO_100, second_mortality=TO_100)
    held = [riskless([x]).pool.by_year["accounts"].value[0] for x in both]
    assert held[1] == pytest.approx(held[0], rel=1e-9)


def test_an_annuitant_who_outlives_the_tariff_has_no_negative_reserve():
    old = PENSION.replace(age=98.1, elapsed=5.3, tariff_mortality=TO_100, guarantee=0)
    assert riskless([old]).pool.by_year["accounts"].value.min() == 0
    riskless([old, PLAIN])


def test_a_change_of_mortality_leaves_both_tariffs():
    on_own_tables = JOINT.replace(tariff_mortality=None)
    lighter = on_own_tables.replace(
        mortality=BASIS.scaled(0.8), second_mortality=BASIS.scaled(0.56)
    )
    before, after = riskless([on_own_tables]), riskless([lighter])
    reserves = [x.pool.by_year["accounts"].value[0] for x in (before, after)]
    assert reserves[0] == pytest.approx(reserves[1], rel=1e-9)
    engine = lr.MonteCarlo(paths=2)
    shock = lr.stress([on_own_tables], RISKLESS, engine, pool=GERMAN, mortality=[-0.2])
    assert shock.to_dict()["change"][0] == pytest.approx(
        (after.total - before.total).value, rel=1e-3
    )


def test_a_longer_life_is_valued_on_the_same_paths():
    book = [PENSION, PLAIN.replace(term=None, age=70, mortality=BASIS)]
    engine = lr.MonteCarlo(paths=256)
    assert BASIS.scaled(0.8)._last_age > BASIS._last_age
    shock = lr.stress(book, MARKET, engine, pool=GERMAN, behaviour=LAPSES, mortality=[-0.2])
    assert shock.to_dict()["standard_error"][0] < 0.25 * valued(book).total.standard_error


def test_the_last_annuitants_do_not_inherit_the_fund():
    many = PENSION.replace(amount=6_000, age=80, elapsed=15, tariff_mortality=BASIS)
    young = many.replace(amount=0.001, age=60)
    alone, both = riskless([many]), riskless([many, young])
    assert both.values[0] == pytest.approx(alone.values[0], rel=1e-4)
    assert both.values[1] < 1.2 * lr.value(young.replace(pooled=False), RISKLESS).value


def test_an_annuity_is_continuous_in_its_date():
    values = [riskless([PENSION.replace(elapsed=x)]).total.value for x in (5, 5.001, 5.499, 5.501)]
    assert values[1] == pytest.approx(values[0], rel=2e-4)
    assert values[3] == pytest.approx(values[2], rel=4e-4)


def test_a_guarantee_by_year_and_a_net_one():
    rates = [0.03, 0.02, 0.015, 0.002]
    policy = PLAIN.replace(guarantee=rates, elapsed=1, account_charge=0.006)
    ahead = np.array([0.02, 0.015, *[0.002] * 7])
    for is_net in False, True:
        result = riskless([policy.replace(net_guarantee=is_net)], NO_BONUS, lr.Never())
        at_maturity = 50_000 * np.prod(1 + ahead - 0.006 * (not is_net))
        assert result.total.value == pytest.approx(at_maturity * np.exp(-0.03 * 9))


def test_members_with_the_same_rates_to_come_share_a_class():
    book = [
        PLAIN,
        PLAIN.replace(guarantee=[0.03, 0.01], elapsed=1),
        PLAIN.replace(guarantee=[0.01, 0.01, 0.01]),
    ]
    assert riskless(book, behaviour=lr.Never()).pool.classes == 1


def test_a_member_gets_its_share_of_the_book_yield_and_it_is_no_guarantee():
    promised = PLAIN.replace(participation=0.95, guarantee=0)
    result = valued([promised], MARKET, NO_BONUS, lr.Never())
    path = result.pool.path(3)
    growth = path["accounts"][1:-1] / path["accounts"][:-2] - 1
    assert growth == pytest.approx(np.maximum(0.95 * path["book_yield"][1:-1], 0))
    assert path["promised_bonus"][1:-1] == pytest.approx(np.diff(path["accounts"])[:-1])
    certain = riskless([promised], NO_BONUS, lr.Never()).pool
    assert certain.guaranteed.value == pytest.approx(50_000 * np.exp(-0.3))


def test_withdrawals_are_lapses_if_nothing_is_fixed_and_otherwise_the_policy_stays():
    policy = PLAIN.replace(surrender_charge=0.02)
    whole, partial = lr.LapseRates(1 - 0.97 * 0.95), lr.LapseRates(0.03, partial=0.05)
    values = [valued([policy], behaviour=x).total.value for x in (whole, partial)]
    assert values[0] == pytest.approx(values[1], rel=1e-9)
    paying = policy.replace(annual_premium=1_000, expenses=lr.Expenses(per_policy=50))
    flows = riskless([paying], behaviour=partial).cash_flows
    assert flows["premiums"].value[3] == pytest.approx(1_000 * 0.97**3)
    assert flows["expenses"].value[3] == pytest.approx(50 * 0.97**2)


def test_a_horizon_is_a_maturity():
    short = valued([SAVER.replace(term=9)], pool=FRENCH)
    cut = valued([SAVER], pool=FRENCH.replace(horizon=7))
    assert cut.total.value == pytest.approx(short.total.value, rel=1e-12)
    assert "after 7 years" in str(cut.pool)
    assert valued(pool=GERMAN.replace(horizon=80)).total == valued().total
    riskless([OLD, PENSION], GERMAN.replace(horizon=3))
    riskless([REVALUED.replace(annual_premium=4_000)], ITALIAN.replace(horizon=3))


def test_an_interest_reserve_above_every_guarantee_changes_nothing():
    idle = lr.InterestReserve(reference_rate=0.04, past_rates=[0.06] * 9)
    values = [
        valued(market=flat(0.05), pool=GERMAN.replace(interest_reserve=x)) for x in (idle, None)
    ]
    assert values[0].total.value == pytest.approx(values[1].total.value, rel=1e-12)


def test_a_shock_leaves_todays_interest_reserve_and_a_sweep_finds_it_again():
    options = {"pool": WITH_INTEREST_RESERVE, "behaviour": LAPSES}
    engine = lr.MonteCarlo(paths=2)
    base = riskless(BOOK, WITH_INTEREST_RESERVE).total.value
    company = company_of_book(BOOK, RISKLESS, engine, LAPSES, pool=WITH_INTEREST_RESERVE)
    (runs,) = pool_runs(company.by_pool, Context()).values()
    for shock in MassLapse(0.4), ScaledMortality(3.0):
        shocked = runs.after(shock, shock.of(company), Context()).run.run(Context())
        assert shocked.by_year()["interest_reserve"].value[0] == pytest.approx(5_526.14, abs=0.0051)
    name = "pool.interest_reserve.reference_rate"
    swept = lr.sweep(BOOK, RISKLESS, name, [0.0157, 0.01], engine=engine, **options).to_dict()
    lower = WITH_INTEREST_RESERVE.interest_reserve.replace(reference_rate=0.01)
    by_hand = riskless(BOOK, GERMAN.replace(interest_reserve=lower)).total.value
    assert swept["value"] == pytest.approx([base, by_hand])


def test_the_balance_sheet_balances_and_the_result_is_stored(tmp_path):
    book = [*BOOK, ANNUITIES["joint"], PLAIN.replace(account=5_000, participation=0.9)]
    result = valued(book, pool=WITH_INTEREST_RESERVE.replace(horizon=30), paths=64)
    owed = ["accounts", "profit_reserve", "interest_reserve", "carried_gains", "carried_charges"]
    for path in map(result.pool.path, range(4)):
        claims = sum(path[name] for name in owed) + path["capital"]
        assert claims == pytest.approx(path["book_value"], abs=1e-6)
    lr.write_results(result, tmp_path / "pool.json")
    stored = lr.read_results(tmp_path / "pool.json")
    assert stored.pool.terms == result.pool.terms
    assert stored.run_again().total == result.total


def test_participation_is_the_members_in_a_file_whose_pools_have_names():
    bonus = lr.MinimumBonus(participation=0.9, book_share=0.5)
    templates = {
        "in": PLAIN.replace(pooled="euro"),
        "out": PLAIN.replace(pooled=False, reserve_quota=0, bonus=bonus),
    }
    cells = {"contract": ["in", "out"], "participation": [0.85, 0.8]}
    for more in {}, {"pooled": ["other", "no"]}:
        member, other = lr.read_policies(cells | more, templates)
        assert (member.participation, other.bonus.participation) == (0.85, 0.8)


@pytest.mark.parametrize("header", ["guarantee", "guarantees", "pooled", "tariff_mortality"])
def test_a_file_of_annuities_outside_a_pool_keeps_its_labels(header):
    plain = lr.Annuity(amount=1, age=70, mortality=BASIS)
    book = lr.read_policies({"amount": [1, 1], header: ["10", "none"]}, plain)
    assert list(book) == [plain, plain]


def test_a_file_pools_annuities_if_they_have_a_guarantee():
    plain = lr.Annuity(amount=1, age=70, mortality=BASIS)
    pooled = plain.replace(pooled=True, guarantee=0.02)
    assert lr.read_policies({"pooled": ["yes"], "guarantee": [0.02]}, plain)[0] == pooled
    assert lr.read_policies({"pooled": ["yes"]}, plain.replace(guarantee=0.02))[0] == pooled
    assert lr.read_policies({"guarantee": [0.02]}, pooled.replace(guarantee=0))[0] == pooled
    with pytest.warns(lr.LifeRiskWarning, match="without a guarantee cannot be pooled"):
        lr.read_policies({"amount": [1], "pooled": ["yes"]}, plain)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PENSION.replace(guarantee=None), "tariff's rate"),
        (lambda: valued([PENSION], pool=ITALIAN), "has no sharing|has a sharing"),
        (lambda: valued(behaviour=lr.LapseRates(0.03, partial=0.02)), "no partial surrender"),
        (lambda: lr.InterestReserve(reference_rate=0.01, past_rates=[0.01] * 10), "nine"),
        (
            lambda: ITALIAN.replace(interest_reserve=WITH_INTEREST_RESERVE.interest_reserve),
            "no sharing",
        ),
        (lambda: valued([PENSION], scenarios_of(MARKET, 20)), "horizon=20"),
        (lambda: lr.value(PENSION, MARKET), "pool"),
    ],
)
def test_what_is_refused(call, message):
    with pytest.raises(lr.InputError, match=message):
        call()
