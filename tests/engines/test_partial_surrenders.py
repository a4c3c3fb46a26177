"""Partial surrenders outside a pool, and lapse rates by age."""

import numpy as np
import pytest

import liferisk as lr
from liferisk.analysis.solvency.shocks.changes import MovedLapses
from liferisk.books.policies import Policies
from liferisk.company.company import company_of_book
from liferisk.company.rolling import rolled_forward
from liferisk.company.valuation import company_behind
from liferisk.markets.rolling import Path
from liferisk.report.pages.assumptions import _lapses

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")  # Of so few paths.

RATE = 0.02
FLAT = lr.Market(fund=lr.BlackScholes(volatility=0.0, drift=RATE), rates=RATE)
RISKY = FLAT.replace(fund=lr.BlackScholes(volatility=0.15, drift=0.05))
TWO = lr.MonteCarlo(paths=2)
FORCE = 0.02
LIFE = lr.LifeTable([-np.expm1(-FORCE)] * 110, fractional="constant_force")
COSTS = lr.Expenses(per_policy=3, per_claim=7, per_account=0.002, per_premium=0.04)
SHARED = {
    "term": 6, "account": 1000, "age": 50, "mortality": LIFE, "expenses": COSTS, "surrender": True,
    "surrender_charge": [0.05, 0.04, 0.02, 0.0], "premium_charge": 0.03,
}  # fmt: skip
GUARANTEES = {"maturity_guarantee": 1900, "death_guarantee": 1300, "surrender_guarantee": 1100}
LINKED = lr.UnitLinked(fee=0.01, roll_up=0.01, **GUARANTEES, **SHARED)
BONUS = lr.MinimumBonus(participation=0.9, book_share=0.5)
SAVINGS = lr.Participating(guarantee=0.03, reserve_quota=0.1, bonus=BONUS, **SHARED)
RATES, PARTIAL = [0.08, 0.03, 0.05], [0.02, 0.1, 0.2, 0.06]
LAPSES = lr.LapseRates(RATES, partial=PARTIAL)
BOOK = [
    LINKED,
    LINKED.replace(annual_premium=120),
    LINKED.replace(annual_premium=120, elapsed=1.3, dates_per_year=4),
    LINKED.replace(annual_premium=120, elapsed=2.3, dates_per_year=4),
    LINKED.replace(annual_premium=120, elapsed=0.3, dates_per_year=4, term=3),
    SAVINGS,
    SAVINGS.replace(annual_premium=120),
    SAVINGS.replace(annual_premium=120, elapsed=2),
    LINKED.replace(elapsed=1.3, dates_per_year=4),
]


def by_hand(policy, rates=RATES, partial=PARTIAL):
    """On FLAT, where SAVINGS earns just its guarantee."""
    is_linked = isinstance(policy, lr.UnitLinked)
    per_year = getattr(policy, "dates_per_year", 1)
    ends = [x for x in np.arange(1, policy.term * per_year + 1) / per_year if x > policy.elapsed]
    account, holders, kept, start, value = policy.account, 1.0, 1.0, policy.elapsed, 0.0
    for end in ends:
        length, time, year = end - start, end - policy.elapsed, int(np.ceil(end)) - 1
        lapse, share, charge = (
            x[min(year, len(x) - 1)] for x in (rates, partial, policy.surrender_charge)
        )
        paid = holders * length * (3 + 0.002 * account)
        account *= np.exp((RATE - 0.01) * length) if is_linked else 1.03
        at_end, on_death, on_leaving = (
            is_linked * kept * x * 1.01**time for x in GUARANTEES.values()
        )
        dying = holders * -np.expm1(-FORCE * length)
        paid, holders = paid + dying * (max(account, on_death) + 7), holders - dying
        if end == ends[-1]:
            paid += holders * (max(account, at_end) + 7)
        else:
            leaving, share = holders * (1 - (1 - lapse) ** length), 1 - (1 - share) ** length
            holders -= leaving
            paid += (leaving + holders * share) * (max(account * (1 - charge), on_leaving) + 7)
            premium = policy.annual_premium / per_year
            paid -= holders * premium * (1 - 0.04)
            account, kept = account * (1 - share) + premium * 0.97, kept * (1 - share)
        value, start = value + paid * np.exp(-RATE * time), end
    return value


def values(book, behaviour, market=FLAT, engine=TWO):
    return lr.value_portfolio(book, market, engine, behaviour=behaviour).values


def test_every_route_agrees_with_a_walk_by_hand():
    expected, never = [by_hand(x) for x in BOOK], [by_hand(x, [0], [0]) for x in BOOK]
    alone = [lr.value(x, FLAT, TWO, behaviour=LAPSES) for x in BOOK]
    assert [x.value for x in alone] == pytest.approx(expected, rel=1e-10)
    assert [x.european.value for x in alone] == pytest.approx(never, rel=1e-10)
    given = lr.simulate(FLAT, years=6, paths=2, steps_per_year=20)
    barely_dynamic = LAPSES.replace(moneyness_sensitivity=1e-13)
    for market, lapses in (FLAT, LAPSES), (given, LAPSES), (FLAT, barely_dynamic):
        book = lr.value_portfolio(BOOK, market, TWO, behaviour=lapses)
        assert book.values == pytest.approx(expected, rel=1e-10)
        assert book.figures["european"].value == pytest.approx(never, rel=1e-10)
        surrenders = sum(x.cash_flows.present_value["surrender"].value for x in alone)
        assert book.cash_flows.present_value["surrender"].value == pytest.approx(surrenders)


def test_a_book_and_its_policies_agree_on_the_same_random_paths():
    given = lr.simulate(RISKY, years=6, paths=64, steps_per_year=20)
    book = [*BOOK, BOOK[2].replace(ratchet=True)]
    together = lr.value_portfolio(book, given, behaviour=LAPSES)
    for place, policy in enumerate(book):
        alone = lr.value(policy, given, behaviour=LAPSES)
        for name, figure in {"value": alone.estimate, **alone.components}.items():
            assert together.figures[name].value[place] == pytest.approx(figure.value, abs=1e-8)


def test_control_variates_keep_the_mean():
    book = [BOOK[1], BOOK[6]]
    plain = lr.MonteCarlo(paths=2**14, control_variates=False)
    expected = values(book, LAPSES, RISKY, plain)
    assert values(book, LAPSES, RISKY, lr.MonteCarlo(paths=2**12)) == pytest.approx(expected, 1e-3)


@pytest.mark.parametrize("policy", [LINKED.replace(ratchet=True), SAVINGS])
def test_without_premiums_or_fixed_costs_it_is_like_a_lapse(policy):
    policy, engine = policy.replace(expenses=None), lr.MonteCarlo(paths=256, control_variates=False)
    partly = lr.value(policy, RISKY, engine, behaviour=lr.LapseRates(0.0, partial=PARTIAL))
    wholly = lr.value(policy, RISKY, engine, behaviour=lr.LapseRates(PARTIAL))
    assert partly.value == pytest.approx(wholly.value, rel=1e-12)


def test_a_policy_without_surrender_has_none():
    closed = [x.replace(surrender=False) for x in BOOK]
    closed.append(lr.Endowment(sum_insured=100, guarantee=0.01, term=5))
    assert values(closed, LAPSES) == pytest.approx(values(closed, lr.Never()), rel=1e-12)


def test_shocks_move_it_as_they_move_the_rates():
    def expected(factor, partial=PARTIAL):
        moved = np.multiply(RATES, factor), np.multiply(partial, factor)
        return [by_hand(x, *moved) for x in BOOK]

    for is_whole in True, False:
        up = MovedLapses(0.5, 0.2, is_whole).of_behaviour(LAPSES.replace(partial=0.6))
        assert values(BOOK, up) == pytest.approx(expected(1.5, [0.6]), rel=1e-10)
        down = MovedLapses(-0.5, 0.2, is_whole).of_behaviour(LAPSES)
        assert values(BOOK, down) == pytest.approx(expected(0.5), rel=1e-10)
    stressed = lr.stress(BOOK, FLAT, TWO, behaviour=LAPSES, lapse=0.3)
    loss = sum(expected(1.3)) - sum(expected(1))
    assert stressed.change["lapse"].value == pytest.approx(loss)


BY_AGE = {30: [0.09, 0.07, 0.05], 52: [0.04, 0.02], 54: 0.15}
# What a holder meets, by age at entry.
MET = {
    20: [0.09, 0.07, 0.05],
    48: [0.09, 0.07, 0.05, 0.05, 0.02, 0.02],
    50: [0.09, 0.07, 0.02, 0.02, 0.15],
    53: [0.04, 0.15],
    70: [0.15],
}
AGED = [policy.replace(age=entry + 0.4 + policy.elapsed) for entry in MET for policy in BOOK[1:7:2]]
ENTRIES = np.repeat(list(MET), 3)
AGED_LAPSES = lr.LapseRates(BY_AGE, partial={0: 0.01, 53: 0.1})


def aged_by_hand(factor=1.0):
    found = []
    for policy, entry in zip(AGED, ENTRIES, strict=True):
        partial = [0.1 if entry + year >= 53 else 0.01 for year in range(6)]
        found.append(by_hand(policy, *(factor * np.array(x) for x in (MET[entry], partial))))
    return np.array(found)


@pytest.mark.parametrize("lapses", [LAPSES, AGED_LAPSES])
@pytest.mark.parametrize("years", [1, 3])
def test_rolling_forward_keeps_the_value(lapses, years):
    book = [*BOOK, BOOK[2].replace(ratchet=True), BOOK[6].replace(elapsed=1.6), *AGED]
    company = company_of_book(book, FLAT, TWO, lapses)
    rolled = rolled_forward(company, Path(FLAT, years))
    later = values(rolled.company.book, rolled.company.behaviour, rolled.company.market).sum()
    today = values(book, lapses).sum()
    assert rolled.to_policies + rolled.discount * later == pytest.approx(today, rel=1e-9)


def test_capital_starts_from_the_value_and_is_nil_without_risk():
    values = aged_by_hand()
    for given, value in (
        (AGED[4], values[4]),
        ([AGED[5]], values[5]),
        (AGED[4:8], values[4:8].sum()),
    ):
        found = lr.capital(given, FLAT, TWO, behaviour=AGED_LAPSES, scenarios=4096)
        assert found.liability.value == pytest.approx(value, rel=1e-10)
        assert np.abs(found.losses).max() < 1e-6


@pytest.mark.parametrize(
    "policy",
    [
        lr.Endowment(sum_insured=100, guarantee=0.01, term=5, surrender=True),
        lr.UnitLinked(premium=100, term=5, surrender=True, withdrawals=lr.Withdrawals(amount=20)),
        lr.Revaluable(
            sum_insured=100,
            term=5,
            participation=0.8,
            guarantee=0.01,
            technical_rate=0.01,
            surrender=True,
        ),
    ],
)
def test_what_cannot_take_it_is_refused(policy):
    refusal = f"{type(policy).__name__} cannot take the partial surrenders.*ByColumn"
    with pytest.raises(lr.InputError, match=refusal):
        lr.value(policy, FLAT, TWO, behaviour=LAPSES)
    with pytest.raises(lr.InputError, match=f"Policy 2: This {refusal}"):
        values([LINKED, policy], LAPSES)
    with pytest.raises(lr.InputError, match=refusal):
        lr.sensitivities(
            [policy], FLAT, ["behaviour.partial"], engine=TWO, behaviour=lr.LapseRates(0.1)
        )


def test_engines_that_cannot_take_it_refuse():
    policy = LINKED.replace(expenses=None)
    for engine in lr.Grid(), lr.Binomial(), lr.ClosedForm(), lr.Nested():
        with pytest.raises(lr.InputError, match=r"partial surrenders|LapseRates"):
            lr.value(policy, RISKY, engine, behaviour=LAPSES)


def test_rates_by_age_follow_the_holder():
    expected = aged_by_hand()
    assert values(AGED, AGED_LAPSES) == pytest.approx(expected, rel=1e-10)
    alone = [lr.value(x, FLAT, TWO, behaviour=AGED_LAPSES).value for x in AGED]
    assert alone == pytest.approx(expected, rel=1e-10)
    mixed = lr.ByColumn("contract", {"Participating": LAPSES, "UnitLinked": AGED_LAPSES})
    expected[2::3] = [by_hand(x) for x in AGED[2::3]]
    assert values(AGED, mixed) == pytest.approx(expected, rel=1e-10)


def test_rates_by_age_are_shocked_in_a_book_and_alone():
    losses = aged_by_hand(1.5) - aged_by_hand()
    for policies, loss in (AGED, losses.sum()), (AGED[7], losses[7]):
        stressed = lr.stress(policies, FLAT, TWO, behaviour=AGED_LAPSES, lapse=0.5)
        assert stressed.change["lapse"].value == pytest.approx(loss)


@pytest.mark.parametrize("is_whole", [True, False])
def test_solvency_by_age_is_that_of_a_table_for_each_age(is_whole):
    members = [
        lr.Participating(guarantee=0.01, pooled=True, **SHARED).replace(age=entry) for entry in MET
    ]
    book = Policies([*AGED, *members], columns={"entry": [*ENTRIES.tolist(), *MET]})
    pool = lr.Pool(
        assets=[lr.Bond(nominal=5500, coupon=0.03, maturity=5)], sharing=lr.FrenchSharing()
    )
    by_column = lr.ByColumn("entry", {entry: lr.LapseRates(x) for entry, x in MET.items()})
    first, second = (
        lr.solvency(
            book,
            FLAT,
            TWO,
            behaviour=x,
            pool=pool,
            shocks_dynamic_lapses=is_whole,
            risk_margin="drivers",
        )
        for x in (lr.LapseRates(BY_AGE), by_column)
    )
    assert first.net["lapse_down"].value > 0
    for name in "lapse_up", "lapse_down", "mass_lapse":
        assert first.net[name].value == pytest.approx(second.net[name].value, rel=1e-10)
    assert first.ratio.value == pytest.approx(second.ratio.value, rel=1e-10)


def test_a_policy_without_an_age_is_refused_by_name():
    ageless = LINKED.replace(age=None, mortality=None)
    with pytest.raises(lr.InputError, match=r"Policy 2: .* has no age"):
        values([LINKED, ageless], AGED_LAPSES)
    with pytest.raises(lr.InputError, match="has no age"):
        lr.value(ageless, FLAT, TWO, behaviour=AGED_LAPSES)


@pytest.mark.parametrize("table", [{1: 0.1, 2: 0.05}, {40.5: 0.1}, {40: 4}, {}, {40: {50: 0.1}}])
def test_a_bad_table_is_refused(table):
    with pytest.raises(lr.InputError, match="rates"):
        lr.LapseRates(table)


def test_it_is_stored_and_reported(tmp_path):
    result = lr.value_portfolio(AGED, FLAT, TWO, behaviour=AGED_LAPSES)
    lr.write_results(result, tmp_path / "a.json")
    stored = lr.read_results(tmp_path / "a.json")
    assert company_behind(stored).behaviour == AGED_LAPSES
    assert stored.run_again().values == pytest.approx(aged_by_hand(), rel=1e-10)
    text = " ".join(_lapses(AGED_LAPSES)).replace("\xa0", " ")
    assert "2 % to 15 % of the holders a year, by age and policy year." in text
    assert "withdraw 1 % to 10 % of their account a year, by age." in text
