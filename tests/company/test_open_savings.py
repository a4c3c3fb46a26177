"""Savings with no term, and guarantees that differ by policy year, outside a pool."""

import numpy as np
import pytest
from company_cases import COHORTS, LAW, POOLS, RISKLESS, SELECT, TABLE, company, contracts
from test_rolling import assert_nothing_is_lost

import liferisk as lr
from liferisk.books.policies import as_policies
from liferisk.books.protocols import Columnar
from liferisk.company.changes import ScaledMortality
from liferisk.company.parameter_changes import NewValues
from liferisk.contracts.protocols import Dated, Stacked
from liferisk.io.specs import build_spec

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")

FLAT = lr.Market(fund=lr.BlackScholes(volatility=0.0), rates=0.02)
MARKET = lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=0.02)
TWO, FEW = lr.MonteCarlo(paths=2), lr.MonteCarlo(paths=256)
LAPSES = lr.LapseRates(0.05)
LIFE = {"term": None, "age": 60, "mortality": LAW, "surrender": True}
NO_BONUS = {"bonus": lr.MinimumBonus(participation=0, book_share=0), "reserve_quota": 0}
BONUS = lr.MinimumBonus(participation=0.9, book_share=0.5)
RULES = [
    BONUS,
    lr.BufferBonus(participation=0.3, target_buffer=0.1),
    lr.TargetRateBonus(
        target=0.03, corridor=(0.05, 0.3), shareholder_share=0.05, participation=0.9, book_share=0.5
    ),
]
EURO = lr.Participating(account=100, guarantee=0.01, **NO_BONUS, **LIFE)
LINKED = lr.UnitLinked(account=100, fee=0.01, **LIFE)
SAVER = lr.Participating(
    account=100, term=6, guarantee=0.01, bonus=BONUS, reserve_quota=0.1, surrender=True
)
MEMBER = SAVER.replace(pooled=True, bonus=None, reserve_quota=None)


def by_hand(growth, years=90, lapse=0.05):
    """Of 100 that grow so each year, and are paid on death, on lapse or after so many years."""
    value, left, account = 0.0, 1.0, 100.0
    for year in range(years):
        account *= growth * np.exp(-0.02)
        staying = left * (1 - LAW.q(60 + year)) * (1 - lapse) * (year + 1 < years)
        value, left = value + (left - staying) * account, staying
    return value


def total(book, market=FLAT, engine=TWO, behaviour=LAPSES):
    return lr.value_portfolio(book, market, engine, behaviour=behaviour).total.value


@pytest.mark.parametrize(("policy", "growth"), [(EURO, 1.01), (LINKED, np.exp(0.01))])
def test_open_ended_savings_are_paid_on_death_or_lapse(policy, growth):
    assert lr.value(policy, FLAT, TWO, behaviour=LAPSES).value == pytest.approx(by_hand(growth))
    assert total([policy]) == pytest.approx(by_hand(growth))
    assert total([policy], behaviour=lr.Never()) == pytest.approx(by_hand(growth, lapse=0))


def test_an_open_ended_death_guarantee_has_its_closed_form():
    policy = LINKED.replace(death_guarantee=120, surrender=False, age=80)
    simulated = lr.value(policy, MARKET, lr.MonteCarlo(paths=4096))
    exact = lr.value(policy, MARKET, lr.ClosedForm()).value
    assert abs(simulated.value - exact) < 4 * simulated.standard_error < 0.2


@pytest.mark.parametrize(
    "policy", [EURO, LINKED, LINKED.replace(ratchet=True, death_guarantee=150)]
)
def test_a_book_of_many_ages_and_tables_is_worth_its_policies(policy):
    lives = [(age, table) for age in (31.2, 64, 97.5) for table in (LAW, SELECT, COHORTS)]
    book = [policy.replace(age=age, mortality=table, elapsed=3.25) for age, table in lives]
    alone = [lr.value(each, FLAT, TWO, behaviour=TABLE).value for each in book]
    np.testing.assert_allclose(lr.value_portfolio(book, FLAT, TWO, behaviour=TABLE).values, alone)


def test_a_pooled_one_knows_its_periods_and_dies_in_the_last():
    book = [MEMBER.replace(**LIFE | {"age": age}, elapsed=2) for age in (60, 100)]
    stack = Columnar(as_policies(book)).parts[0].stack()
    long, short = Dated(stack).periods.ravel()
    assert long == short + 40 and LAW.survival(60, long) < 1e-6
    hazards = Stacked(stack).hazards(np.arange(51.0))
    np.testing.assert_allclose(-np.expm1(-hazards[0]), LAW.q(np.arange(60, 110)))
    assert np.exp(-hazards[1, short - 1]) < 1e-100


def test_a_shock_to_mortality_keeps_the_dates():
    today = company([EURO, LINKED])
    assert Dated(EURO.replace(mortality=LAW.scaled(0.5))).periods > Dated(EURO).periods
    shocked = ScaledMortality(0.5).of(today).book
    assert [Dated(each).periods for each in shocked] == [Dated(EURO).periods] * 2


@pytest.mark.parametrize(
    ("policy", "changes", "message"),
    [
        (LINKED, {"maturity_guarantee": 100}, "with maturity_guarantee"),
        (LINKED, {"withdrawals": lr.Withdrawals(amount=10, total=100)}, "with withdrawals"),
        (EURO, {"annuity_option": lr.AnnuityOption(rate=0.05)}, "with annuity_option"),
        (EURO, {"mortality": None}, "unless age and mortality"),
        (SAVER, {"participation": 0.9}, "participation is 0.9, .* pooled"),
    ],
)
def test_what_does_not_fit_is_refused(policy, changes, message):
    with pytest.raises(lr.InputError, match=message):
        policy.replace(**changes)


def test_the_term_must_be_given_and_a_run_file_writes_none():
    with pytest.raises(TypeError, match="term"):
        lr.UnitLinked(account=100, age=60, mortality=LAW)
    law = {"type": "Makeham", "a": 0.0005, "b": 0.00003, "c": 1.1}
    data = {"type": "UnitLinked", "account": 100, "age": 60, "mortality": law}
    assert build_spec(data | {"term": "none"}, "contract").term is None
    with pytest.raises(lr.InputError, match="needs: term"):
        build_spec(data, "contract")


def scenarios(years):
    grown = np.exp(0.02 * np.arange(years + 1)) * np.ones((4, 1))
    return lr.Scenarios(fund=grown, discount=1 / grown)


def test_short_scenarios_end_a_policy_if_little_is_left():
    left = f"{100 * LAW.survival(60, 25) * 0.92**25:.1f} % of the open-ended"
    lapses, expected = lr.LapseRates(0.08), by_hand(1.01, 25, 0.08)
    with pytest.warns(lr.LifeRiskWarning, match=left):
        assert lr.value(EURO, scenarios(25), behaviour=lapses).value == pytest.approx(expected)
    book = [EURO, EURO.replace(age=115), SAVER]
    with pytest.warns(lr.LifeRiskWarning, match="as at a maturity"):
        result = lr.value_portfolio(book, scenarios(25), behaviour=lapses)
    assert result.values[0] == pytest.approx(expected)
    assert result.policies.column("term") == [25, None, 6]
    for verb, policies in (lr.value, EURO), (lr.value_portfolio, [EURO]):
        with pytest.raises(lr.InputError, match="replace term=None with a term"):
            verb(policies, scenarios(25), behaviour=lr.Never())


@pytest.mark.parametrize("premium", [0, 10])
def test_what_is_withdrawn_is_not_left_when_the_scenarios_end(premium):
    lapses = lr.LapseRates(0.03, partial={0: 0.06, 70: 0.15})
    account, policy = 100.0, LINKED.replace(annual_premium=premium)
    for age in range(60, 80):
        account = account * (0.94 if age < 70 else 0.85) + premium
    left = LAW.survival(60, 20) * 0.97**20 * account / (100 + 20 * premium)
    for verb, policies in (lr.value, policy), (lr.value_portfolio, [policy, policy]):
        with pytest.warns(lr.LifeRiskWarning, match=f"{100 * left:.1f} % of the open-ended"):
            verb(policies, scenarios(20), behaviour=lapses)


def test_an_empty_account_with_a_guarantee_is_not_cut_short():
    with pytest.raises(lr.InputError, match="is still in force"):
        lr.value(LINKED.replace(account=0, death_guarantee=100), scenarios(5), behaviour=LAPSES)


@pytest.mark.parametrize("elapsed", [2, 2.61])
def test_they_roll_forward_exactly(elapsed):
    saver, linked = (contracts(elapsed)[name] for name in ("minimum bonus", "linked"))
    rates = [0.01, 0.02, 0.06, 0.05, 0.04, 0.07, 0.0]
    book = [
        saver.replace(term=None),
        linked.replace(term=None, maturity_guarantee=0),
        saver.replace(guarantee=rates, net_guarantee=True),
        *(saver.replace(guarantee=rates[:count]) for count in (2, 4, 7)),
    ]
    for years in 1, 3:
        assert_nothing_is_lost(company(book, RISKLESS), years)


def test_the_capital_is_that_of_a_term_which_nobody_outlives():
    life = {"mortality": lr.LifeTable([0.1] * 63 + [1.0]), "expenses": lr.Expenses(per_policy=1)}
    book = [EURO.replace(**life), LINKED.replace(death_guarantee=110, **life)]
    for_life, termed = (
        lr.solvency(each, FLAT, engine=TWO, behaviour=LAPSES)
        for each in (book, [policy.replace(term=4) for policy in book])
    )
    for name in "best_estimate", "scr", "risk_margin":
        assert float(getattr(for_life, name)) == pytest.approx(float(getattr(termed, name)))


@pytest.mark.parametrize("bonus", RULES)
def test_each_policy_year_has_its_own_guarantee(bonus):
    """In a market that earns nothing, no rule credits more."""
    still = FLAT.replace(rates=0.0)
    policy = SAVER.replace(guarantee=[0.09, 0.05, 0.04, 0.02], bonus=bonus, reserve_quota=0)
    for elapsed, growth in (0, 1.09 * 1.05), (1, 1.05), (1.25, 1.05**0.75):
        value = lr.value(policy.replace(elapsed=elapsed), still, TWO, behaviour=lr.Never()).value
        assert value == pytest.approx(100 * growth * 1.04 * 1.02**3)
    net = policy.replace(account_charge=0.01, net_guarantee=True)
    assert total([net], still, TWO, lr.Never()) == pytest.approx(100 * 1.09 * 1.05 * 1.04 * 1.02**3)


def test_the_engines_agree_on_a_guarantee_that_ends():
    policy = SAVER.replace(guarantee=[0.04, 0.04, -0.02], bonus=BONUS.replace(participation=0.3))
    grid, fitted = (lr.value(policy, MARKET, x) for x in (lr.Grid(), lr.LeastSquares(paths=2**13)))
    assert grid.option.value > 1
    assert fitted.value == pytest.approx(grid.value, abs=0.03 + 4 * fitted.standard_error)
    same = SAVER.replace(guarantee=[0.01] * 3)
    assert total([same], MARKET, FEW) == pytest.approx(total([SAVER], MARKET, FEW), 1e-12)


@pytest.mark.parametrize("behaviour", [LAPSES, lr.Optimal()])
def test_policies_with_other_lists_share_a_stack_but_no_walk(behaviour):
    lists = [0.05, 0.0], [0.05, 0.05, 0.04, 0.0], [0.0, 0.0, 0.0, 0.06]
    book = [SAVER.replace(guarantee=g, elapsed=t, term=t + 4) for g in lists for t in (0, 1, 2)]
    engine = lr.LeastSquares(paths=256)
    together = lr.value_portfolio(book, MARKET, engine, behaviour=behaviour).values
    np.testing.assert_allclose(together, [total([x], MARKET, engine, behaviour) for x in book])
    shocked = ScaledMortality(2).of(company([x.replace(age=60, mortality=LAW) for x in book]))
    assert shocked.book.column("guarantee") == [x.guarantee for x in book]


def test_a_book_with_lists_is_grouped_stored_and_reported(tmp_path):
    book = [EURO, *(SAVER.replace(guarantee=[g, 0.0], net_guarantee=True) for g in (0.03, 0.02))]
    result = lr.value_portfolio(book, FLAT, TWO, behaviour=LAPSES)
    assert list(result.group_by("guarantee").to_frame()["policies"]) == [1, 1, 1]
    only_lists = lr.value_portfolio(book[1:], FLAT, TWO, behaviour=LAPSES).group_by("guarantee")
    assert list(only_lists.to_frame().index) == [(0.02, 0.0), (0.03, 0.0)]
    lr.write_results(result, tmp_path / "result.json")
    again = lr.read_results(tmp_path / "result.json")
    assert list(again.policies) == book
    lr.write_report(again, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    for words in "by policy year", "after the account charge", "no maturity for 1 ":
        assert words in page
    with pytest.raises(lr.InputError, match=r"contract\.guarantee is \(0.03, 0.0\)"):
        lr.sensitivities(book, FLAT, "contract.guarantee", engine=TWO)


def test_participation_is_the_bonus_rules_unless_the_policy_is_pooled():
    expected = [
        SAVER.replace(bonus=BONUS.replace(participation=0.7)),
        MEMBER.replace(participation=0.8),
    ]
    columns = {"participation": [0.7, 0.8]}
    templates = {"own": SAVER, "member": MEMBER}
    by_template = lr.read_policies(columns | {"contract": ["own", "member"]}, templates)
    assert list(by_template) == expected
    assert "gives bonus.participation or participation" in by_template.origin
    columns |= {"pooled": ["", "yes"], "bonus": ["", "none"], "reserve_quota": ["", "none"]}
    assert list(lr.read_policies(columns, SAVER)) == expected
    columns |= {"participation": ["", 0.8], "bonus.participation": [0.7, ""]}
    assert list(lr.read_policies(columns, SAVER)) == expected
    changed = NewValues({"contract.participation": 0.5}).of(company(expected, pool=POOLS["French"]))
    own, member = changed.book
    assert (own.bonus.participation, own.participation, member.participation) == (0.5, None, 0.5)


def test_participation_is_a_members_own_in_a_named_pool():
    member = MEMBER.replace(pooled="euro")
    own = SAVER.replace(bonus=BONUS.replace(participation=0.7))
    columns = {"participation": [0.7, 0.8]}
    cells = {"pooled": ["no", "euro"], "bonus": ["", "none"], "reserve_quota": ["", "none"]}
    for book in (
        lr.read_policies(columns | {"contract": ["a", "b"]}, {"a": SAVER, "b": member}),
        lr.read_policies(columns | cells, SAVER),
    ):
        assert list(book) == [own, member.replace(participation=0.8)]
        assert book.column("participation") == [0.7, 0.8]
    book = lr.read_policies(columns | {"pooled": ["", "other"]}, member)
    assert [each.participation for each in book] == [0.7, 0.8]
    assert as_policies([SAVER, MEMBER]).column("participation") == [0.9, None]


def test_a_members_column_of_words_called_participation_is_a_label():
    columns = {"account": [1, 2], "participation": ["yes", "no"]}
    book = lr.read_policies(columns, MEMBER)
    assert book.columns["participation"] == ("yes", "no") and book[0].participation is None
    for template, cells in (SAVER, ["yes", "no"]), (MEMBER, ["yes", 0.9]):
        with pytest.raises(lr.InputError, match="not a number"):
            lr.read_policies(columns | {"participation": cells}, template)


@pytest.mark.parametrize("elapsed", [2, 2.61])
def test_a_member_with_rates_by_age_is_guaranteed_what_it_is_worth_outside(elapsed):
    lapses = lr.LapseRates({18: [0.08, 0.05], 62: 0.03}, partial={0: 0.01, 63: [0.02, 0.04]})
    terms = {"guarantee": [0.03] * 4 + [0.01], "account_charge": 0.005, "net_guarantee": True}
    policy = EURO.replace(elapsed=elapsed, annual_premium=10, **terms)
    member = policy.replace(pooled=True, bonus=None, reserve_quota=None)
    pool = lr.Pool(assets=[lr.Cash(amount=100)], sharing=lr.FrenchSharing())
    inside = lr.value_portfolio([member], FLAT, TWO, behaviour=lapses, pool=pool).pool.guaranteed
    outside = total([policy], behaviour=lapses)
    assert inside.value == pytest.approx(outside, rel=1e-3 if elapsed % 1 else 1e-9)


def extract(template=SAVER, **columns):
    count = len(next(iter(columns.values())))
    columns.setdefault("issue_date", ["2023-07-01"] * count)
    return lr.read_policies(columns, template, valuation_date="2025-12-31")


@pytest.mark.parametrize("policy", [EURO, LINKED])
def test_an_extract_says_that_a_policy_has_no_maturity(policy):
    book = extract(policy.replace(term=5), maturity_date=["9999-12-31", "none", "2033-07-01", ""])
    assert book.column("term") == [None, None, 10, 5]
    (read,) = extract(policy, birth_date=["1975-12-31"])
    assert read == policy.replace(age=50, elapsed=2.5)


def test_an_extract_gives_the_end_of_a_guarantee():
    ends = "2027-06-30", "2026-10-01", "2024-07-01", "2040-01-01", "9999-12-31", "", "2026-07-01"
    later = [0, 0.01, 0.005, 0, 0, "", ""]
    book = extract(SAVER.replace(guarantee=0.03), guarantee_end_date=ends, later_guarantee=later)
    expected = (
        [0.03] * 4 + [0],
        [0.03] * 3 + [0.015, 0.01],
        0.005,
        0.03,
        0.03,
        0.03,
        [0.03] * 3 + [0],
    )
    for policy, rates in zip(book, expected, strict=True):
        assert policy.guarantee == pytest.approx(rates)
    # A broken term has the anniversaries of its maturity.
    (broken,) = extract(guarantee_end_date=["2027-01-01"], maturity_date=["2030-01-01"])
    assert broken.guarantee == (0.01, 0.01, 0.01, 0.01, 0.0)


def test_the_value_rises_evenly_with_the_end_of_the_guarantee():
    ends = np.arange("2025-07", "2029-08", dtype="datetime64[M]").astype("datetime64[D]")
    book = extract(SAVER.replace(guarantee=0.03, **NO_BONUS), guarantee_end_date=ends)
    steps = np.diff(np.log(lr.value_portfolio(book, FLAT, TWO, behaviour=lr.Never()).values))
    np.testing.assert_allclose(steps[12:], 0.03 / 12, rtol=0.03)
    np.testing.assert_allclose(steps[:12], 0.03 / 24, rtol=0.03)


def test_a_member_is_guaranteed_only_the_months_that_are_left():
    ends = np.arange("2025-07", "2027-01", dtype="datetime64[M]").astype("datetime64[D]")
    member = MEMBER.replace(guarantee=0.03, pooled="euro")
    pool = lr.Pool(assets=[lr.Cash(amount=2000)], sharing=lr.FrenchSharing())
    book = extract(member, guarantee_end_date=ends)
    result = lr.value_portfolio(
        book, FLAT.replace(rates=0.0), TWO, behaviour=lr.Never(), pool={"euro": pool}
    )
    years_left = np.maximum(np.arange(len(ends)) - 6, 0) / 12
    expected = 100 * 1.03**years_left
    np.testing.assert_allclose(result.figures["guaranteed"].value, expected, atol=0.02)


@pytest.mark.parametrize(
    ("template", "columns", "message"),
    [
        (SAVER, {"guarantee_end_date": ["2020-01-01"]}, "before the date of issue"),
        (SAVER, {"later_guarantee": [0.01]}, "needs a column guarantee_end_date"),
        (SAVER, {"guarantee_end_date": [""], "later_guarantee": [0.01]}, "needs a guarantee_end"),
        (SAVER, {"guarantee_end_date": ["2027-01-01"], "later_guarantee": [1]}, "a fraction"),
        (LINKED, {"guarantee_end_date": ["2027-01-01"]}, "only a Participating"),
    ],
)
def test_a_bad_end_of_a_guarantee_is_refused(template, columns, message):
    with pytest.raises(lr.InputError, match=message):
        extract(template, **columns)
