"""Contract boundaries, and the premiums that are to come."""

from dataclasses import make_dataclass

import numpy as np
import pytest

import liferisk as lr

LAW = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
FLAT = lr.Market(fund=lr.BlackScholes(volatility=0.18), rates=lr.Curve.from_spots([1], [0.03]))
RISKLESS = FLAT.replace(fund=lr.BlackScholes(volatility=1e-7))
ENGINE, LAPSES = lr.MonteCarlo(paths=1024), lr.LapseRates(0.04)
COSTS = lr.Expenses(per_policy=20, per_account=0.002, per_premium=0.02, per_claim=30)
LINKED = lr.UnitLinked(
    account=5000, term=10, annual_premium=1200, fee=0.015, surrender=True, expenses=COSTS
)
COVER = lr.TermAssurance(
    sum_insured=1e5, annual_premium=400, age=50, mortality=LAW, surrender=True, expenses=COSTS
)


def solvency(book):
    return lr.solvency(book, FLAT, ENGINE, behaviour=LAPSES, mcr_floor=0)


@pytest.mark.parametrize("elapsed", [0, 2.25])
def test_premiums_stop_at_the_boundary(elapsed):
    boundaries = [0, 0.75, 1, 3.1, 10, 40]
    book = [LINKED.replace(elapsed=elapsed, boundary=x, expenses=None) for x in boundaries]
    left, times = 10 - elapsed, np.arange(1, 10) - elapsed
    expected = []
    for boundary in boundaries:
        paid = times[(times > 0) & (times < boundary)]
        fees = 1200 * 1.03**-paid @ -np.expm1(-0.015 * (left - paid))
        expected.append(5000 * np.exp(-0.015 * left) - fees)
    assert lr.value_portfolio(book, RISKLESS, behaviour=lr.Never()).values == pytest.approx(
        expected
    )
    assert lr.value(book[3], RISKLESS, behaviour=lr.Never()).value == pytest.approx(expected[3])


@pytest.mark.parametrize("term", [None, 30])
def test_a_cover_ends_at_the_boundary(term):
    cover = COVER.replace(term=term, elapsed=2.5)
    cut = [cover.replace(boundary=x) for x in (0, 2.5, 2.6, 100)]
    short = [cover.replace(term=x) for x in (3, 5, 6, term)]
    expected = lr.value_portfolio(short, FLAT, behaviour=LAPSES).values
    assert lr.value_portfolio(cut, FLAT, behaviour=LAPSES).values == pytest.approx(expected)
    assert [lr.value(x, FLAT, behaviour=LAPSES).value for x in cut] == pytest.approx(expected)


SAVING = {"term": 10, "elapsed": 2, "annual_premium": 1000, "guarantee": 0.01}
BONUS = lr.MinimumBonus(participation=0.9, book_share=0.5)
NO_BONUS = lr.MinimumBonus(participation=0, book_share=0)
ENDOWMENT = lr.Endowment(sum_insured=1000 * (1.01 ** np.arange(1, 11)).sum(), **SAVING)
SAVINGS = lr.Participating(account=ENDOWMENT.account, bonus=NO_BONUS, reserve_quota=0, **SAVING)
FLEXIBLE = lr.FlexibleEndowment(assets=ENDOWMENT.account, participation=0, **SAVING)
ITALIAN = lr.Revaluable(sum_insured=10_000, technical_rate=0.01, participation=0, **SAVING)
CONFIRMED = {"boundary": "boundary"}
BOUNDARIES = [0, 1, 1.2, 4, 7, 7.01, 7.9999, 50]


def values(book):
    """In a book, and each alone."""
    behaviour = LAPSES if getattr(book[0], "surrender", False) else lr.Never()
    run = RISKLESS.replace(fund=lr.BlackScholes(volatility=0)), lr.MonteCarlo(paths=2)
    together = lr.value_portfolio(book, *run, behaviour=behaviour).values
    assert [lr.value(x, *run, behaviour=behaviour).value for x in book] == pytest.approx(together)
    return together


@pytest.mark.parametrize(
    "policy", [ENDOWMENT, ENDOWMENT.replace(bonus=NO_BONUS), SAVINGS, FLEXIBLE, ITALIAN]
)
def test_a_savings_policy_loses_what_the_premiums_beyond_its_boundary_buy(policy):
    """Nobody dies. A premium earns 1 % until maturity, or buys a tenth of the Italian sum."""
    expected = []
    for boundary in BOUNDARIES:
        paid = np.arange(1, 8)[np.arange(1, 8) < boundary]
        benefit = ENDOWMENT.account * 1.01**8 + 1000 * (1.01 ** (8 - paid)).sum()
        benefit = 1000 * (3 + len(paid)) if policy is ITALIAN else benefit
        expected.append(benefit / 1.03**8 - 1000 * (1.03**-paid).sum())
    assert values([policy.replace(boundary=x) for x in BOUNDARIES]) == pytest.approx(expected)


@pytest.mark.parametrize("elapsed", [2, 2.4])
def test_a_boundary_of_0_is_the_paid_up_policy(elapsed):
    life = {"age": 50, "mortality": LAW, "surrender": True, "expenses": COSTS, "elapsed": elapsed}
    endowment, italian = ENDOWMENT.replace(**life), ITALIAN.replace(**life, participation=0.9)
    bought = endowment.account / endowment.replace(annual_premium=0, sum_insured=1).account
    pairs = [
        (endowment, {"sum_insured": bought}),
        (endowment.replace(bonus=BONUS), {"sum_insured": bought}),
        (italian, {"sum_insured": 3000}),
        (SAVINGS.replace(**life, bonus=BONUS, premium_charge=0.1), {}),
    ]
    paid_up = [policy.replace(annual_premium=0, **terms) for policy, terms in pairs]
    assert values([policy.replace(boundary=0) for policy, _ in pairs]) == pytest.approx(
        values(paid_up)
    )
    flexible = FLEXIBLE.replace(**life, sum_insured=endowment.sum_insured)
    flexible = flexible.replace(annual_premium=endowment.net_premium)
    stopped = flexible.replace(paid_up_since=2, sum_insured=bought)
    assert values([flexible.replace(boundary=0)]) == pytest.approx(values([stopped]))


def test_a_new_flexible_endowment_with_a_boundary_of_0_is_nothing():
    new = FLEXIBLE.replace(elapsed=0, assets=None, age=50, mortality=LAW, boundary=0)
    assert values([new, new.replace(boundary=0.5)])[0] == pytest.approx(0, abs=1e-9)


def test_closed_forms_take_a_boundary():
    linked = LINKED.replace(maturity_guarantee=6000, surrender=False, expenses=None)
    italian = ITALIAN.replace(participation=0.8, surrender=True)
    for policy, terms in (linked, {}), (italian, {"sum_insured": 3000}):
        cut, paid_up = policy.replace(boundary=0), policy.replace(annual_premium=0, **terms)
        assert lr.value(cut, FLAT, lr.ClosedForm()).value == pytest.approx(
            lr.value(paid_up, FLAT, lr.ClosedForm()).value
        )
    cut = italian.replace(boundary=4, surrender=False)
    simulated = lr.value(cut, FLAT, lr.MonteCarlo(paths=2**14))
    exact = lr.value(cut, FLAT, lr.ClosedForm()).value
    assert abs(simulated.value - exact) < 4 * simulated.standard_error < 0.001 * exact


def test_a_boundary_changes_nothing_where_no_premium_is_to_come():
    single = [lr.Annuity(amount=100, term=10), ENDOWMENT.replace(annual_premium=0, reserve=8000)]
    single.append(single[-1].replace(bonus=BONUS))
    assert values([x.replace(boundary=3) for x in single]) == pytest.approx(values(single))


def test_a_member_refuses_a_boundary_that_leaves_out_a_premium():
    member = ENDOWMENT.replace(pooled=True, boundary=7.01)
    with pytest.raises(lr.InputError, match=r"(?s)boundary.*last premium, at 7.*pooled Endowment"):
        member.replace(boundary=7)
    with pytest.raises(lr.InputError, match=r"(?s)row 19.*pooled Endowment"):
        lr.read_policies({"boundary": [9] * 19 + [5]}, member, columns=CONFIRMED)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("header", ["boundary", "Boundary", "boundary2"])
def test_a_column_of_words_named_boundary_is_a_label(header, tmp_path):
    (file := tmp_path / "book.csv").write_text(f"account,{header}\n100,north\n200,\n300,south\n")
    book = lr.read_policies(file, LINKED)
    assert [x.boundary for x in book] == [None] * 3 and book.column(header)[2] == "south"


@pytest.mark.filterwarnings("ignore:The figures in")
@pytest.mark.parametrize(
    ("cells", "read", "caution"),
    [
        ([0, 2.5, None], [0, 2.5, None], "is read as the contract boundary"),
        ([2030, 2035, 5], [None] * 3, "is taken for a label"),
        (["2", "5 y", "3"], [None] * 3, "is taken for a label"),
    ],
)
def test_figures_named_boundary_are_never_guessed_at_in_silence(cells, read, caution):
    with pytest.warns(lr.LifeRiskWarning, match=caution):
        book = lr.read_policies({"account": [1, 2, 4], "boundary": cells}, LINKED)
    assert [x.boundary for x in book] == read


@pytest.mark.filterwarnings("error")
def test_a_column_named_boundary_can_be_confirmed_or_kept():
    columns = {"account": [1], "boundary": [3]}
    assert lr.read_policies(columns, LINKED, columns=CONFIRMED)[0].boundary == 3
    assert lr.read_policies(columns, LINKED, keep=["boundary"])[0].boundary is None


def test_solvency_leaves_out_premiums_that_buy_no_insurance():
    found, paid_up = solvency([LINKED]), solvency([LINKED.replace(annual_premium=0)])
    assert found.best_estimate.value == pytest.approx(paid_up.best_estimate.value)
    assert found.valuation.values == pytest.approx(paid_up.valuation.values)
    assert found.bscr.value == pytest.approx(paid_up.bscr.value)
    assert found.volumes["unit_linked_expenses"].value == pytest.approx(20 + 10 + 24)
    assert "1 unit-linked policy" in found.notes[0]
    assert not any("boundary" in note for note in paid_up.notes)


def test_insurance_or_a_given_boundary_keeps_the_premiums():
    book = [
        LINKED,
        LINKED.replace(death_guarantee=9000),  # Nobody dies, so it covers nothing.
        LINKED.replace(death_guarantee=9000, age=50, mortality=LAW),
        LINKED.replace(maturity_guarantee=9000),
        LINKED.replace(surrender_guarantee=4000),
        LINKED.replace(boundary=10),
        COVER.replace(term=10),
    ]
    result = solvency(book)
    assert [x.boundary for x in result.valuation.policies] == [0, 0, None, None, None, 10, None]
    whole = lr.value_portfolio(book, FLAT, ENGINE, behaviour=LAPSES).values
    assert result.valuation.values[2:] == pytest.approx(whole[2:])
    assert result.valuation.values[5] == pytest.approx(whole[0])


@pytest.mark.parametrize(("boundary", "premiums"), [(None, 9), (4, 3), (0, 0)])
def test_the_premiums_to_come_count_in_the_moneyness(boundary, premiums):
    contract = LINKED.replace(maturity_guarantee=12_000, premium_charge=0.05, boundary=boundary)
    lapses = lr.LapseRates(0.1, moneyness_sensitivity=0.5)
    found = lr.value(contract, RISKLESS, ENGINE, behaviour=lapses).exercise["surrender"].value[0]
    moneyness = 12_000 / (5000 * 1.03 * np.exp(-0.015) + premiums * 1140)
    assert found == pytest.approx(0.1 * (1 - 0.5 * (moneyness - 1)))


def test_a_paid_up_policy_loses_only_the_premiums_within_its_boundary():
    policy = LINKED.replace(maturity_guarantee=11_000, boundary=5.5, surrender=False, fee=0.05)
    stopped = policy.replace(annual_premium=0, maturity_guarantee=11_000 * 5000 / (5000 + 6000))
    market, run = RISKLESS.replace(rates=0.08), {"behaviour": lr.Never()}
    before, after = lr.value_portfolio([policy, stopped], market, ENGINE, **run).values
    found = lr.solvency([policy], market, ENGINE, risk_margin="drivers", **run)
    assert found.net["mass_lapse"].value == pytest.approx(0.4 * (after - before)) and after > before


def test_premiums_beyond_the_boundary_are_not_in_the_later_years_capital():
    paying, stopped = (
        solvency([LINKED.replace(annual_premium=x)]).run_off["scr"].value for x in (1200, 0)
    )
    assert paying[1:] == pytest.approx(stopped[1:], rel=1e-3)


@pytest.mark.parametrize("base", [LINKED, COVER])
def test_a_subclass_may_mean_something_else_by_boundary(base):
    kind = make_dataclass("Own", [("boundary", str, "EU")], bases=(type(base),), frozen=True)
    own = kind(**{name: x for name, x in vars(base).items() if name != "boundary"})
    assert list(lr.value_portfolio([own], FLAT, ENGINE, behaviour=LAPSES).values) == list(
        lr.value_portfolio([base], FLAT, ENGINE, behaviour=LAPSES).values
    )


def test_instalments_are_paid_yearly_on_scenarios_that_lack_their_dates():
    policy = LINKED.replace(surrender=False)
    extract = {"issue_date": ["2022-12-20"], "instalment": [100], "instalments_per_year": [12]}
    book = lr.read_policies(extract, policy, valuation_date="2025-12-31")
    yearly, monthly = (lr.simulate(FLAT, years=7, paths=64, steps_per_year=x) for x in (1, 12))
    expected = policy.replace(elapsed=3), policy.replace(elapsed=3, dates_per_year=12)
    with pytest.warns(lr.LifeRiskWarning, match="pay yearly in advance"):
        found = [lr.value_portfolio(book, x).total.value for x in (yearly, monthly)]
    pairs = zip(expected, (yearly, monthly), strict=True)
    assert found == pytest.approx([lr.value_portfolio([x], on).total.value for x, on in pairs])
    with pytest.raises(lr.InputError, match="no date at"):
        lr.value_portfolio([expected[1]], yearly)
