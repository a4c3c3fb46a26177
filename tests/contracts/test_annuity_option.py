import numpy as np
import pytest
from cases import (
    BASIS,
    CURVE,
    EXPENSES,
    FLEXIBLE,
    HULL_WHITE,
    IN_FORCE,
    LAPSE_TABLE,
    LINKED_SAVING,
    NO_FELLER,
    SAVING,
    SHIFTED_CIR,
    WITH_PROFITS,
    assert_agree,
    assert_close,
    kind,
    lognormal,
)
from scipy.optimize import brentq

import liferisk as lr
from liferisk.cli import main

OPTION = lr.AnnuityOption(rate=0.065)
ANNUITANTS = BASIS.scaled(0.7)
FLAT = lr.Curve.from_spots([1], [0.03], "continuous")
RATES = lr.HullWhite(curve=FLAT, speed=0.05, volatility=0.01)
MARKET = lr.Market(fund=lr.BlackScholes(volatility=0.05, drift=0.05), rates=RATES)
KNOWN = lognormal(0.05, 0.03)
ENGINE = lr.LeastSquares(paths=2**9)
# It pays 100,000 at maturity, whatever the fund does.
FIXED = lr.Revaluable(
    sum_insured=100_000,
    term=20,
    guarantee=0,
    technical_rate=0,
    participation=0,
    age=45,
    mortality=BASIS,
    annuity_option=lr.AnnuityOption(rate=0.06),
)
ENDOWMENT = lr.Endowment(
    sum_insured=100_000,
    term=20,
    guarantee=0.02,
    age=45,
    mortality=BASIS,
    annuity_option=FIXED.annuity_option,
)
PAYING = ENDOWMENT.replace(elapsed=12.5, annual_premium=4500, surrender=True)
SHORT = FIXED.replace(term=4, age=61, surrender=True, surrender_discount=0.015)
CONTRACTS = [
    contract.replace(annuity_option=OPTION, age=55, mortality=BASIS, expenses=EXPENSES)
    for contract in (
        SAVING,
        LINKED_SAVING,
        IN_FORCE,
        PAYING,
        PAYING.replace(bonus=SAVING.bonus),
        FLEXIBLE.replace(age=55, mortality=BASIS, tariff_mortality=BASIS),
    )
]


def option_of(contract, market, engine=ENGINE):
    return lr.value(contract, market, engine, behaviour=lr.Never()).components["annuity_option"]


def jamshidian(rates, rate, annuitants):
    """A call on a coupon bond is a sum of calls on its zero bonds."""
    years = np.arange(1, 60)
    coupons = rate * annuitants.survival(65, years)
    constants, slopes = rates._bond_terms(np.array([20.0]), 20.0 + years)
    level = brentq(lambda x: rate + coupons @ np.exp(constants - slopes * x) - 1, -1, 1)
    calls = [
        rates.bond_option(expiry=20, maturity=20 + year, strike=strike)
        for year, strike in zip(years, np.exp(constants - slopes * level), strict=True)
    ]
    return 100_000 * BASIS.survival(45, 20) * coupons @ calls


def test_the_reference_value():
    assert jamshidian(RATES, 0.06, BASIS) == pytest.approx(3997.59, abs=0.005)
    found = option_of(ENDOWMENT, MARKET, lr.MonteCarlo(paths=2**16))
    assert found.standard_error < 4
    assert_close(found, 3997.59)


@pytest.mark.parametrize("rates", [HULL_WHITE, NO_FELLER, SHIFTED_CIR], ids=kind)
def test_agrees_with_jamshidians_decomposition(rates):
    option = lr.AnnuityOption(rate=0.062, take_up=0.8, mortality=ANNUITANTS)
    contract = FIXED.replace(annuity_option=option)
    found = option_of(contract, MARKET.replace(rates=rates), lr.MonteCarlo(paths=2**14))
    assert found.value > 100 * found.standard_error
    assert_close(found, 0.8 * jamshidian(rates, 0.062, ANNUITANTS))


def intrinsic(contract, discount):
    years, term = np.arange(66), contract.term
    annuity = BASIS.survival(65, years) @ discount(term + years) / discount(term)
    gain = max(contract.annuity_option.rate * annuity - 1, 0)
    return 100_000 * BASIS.survival(contract.age, term) * discount(term) * gain


@pytest.mark.parametrize("engine", [lr.MonteCarlo(paths=64), lr.Grid(), lr.Binomial()], ids=kind)
def test_with_known_rates_it_is_worth_its_intrinsic_value(engine):
    market, contract = KNOWN.replace(rates=CURVE), SHORT.replace(surrender=False)
    with_it, without = (
        lr.value(c, market, engine).value for c in (contract, contract.replace(annuity_option=None))
    )
    assert with_it - without == pytest.approx(intrinsic(contract, CURVE.discount), rel=1e-6)
    assert with_it - without > 1000


def test_the_certain_scenario_has_the_whole_curve():
    market = MARKET.replace(rates=HULL_WHITE)
    with_it, without = (
        lr.time_value(c, market, ENGINE).certainty_equivalent.value
        for c in (FIXED, FIXED.replace(annuity_option=None))
    )
    assert with_it - without == pytest.approx(intrinsic(FIXED, CURVE.discount), rel=1e-6)


def test_holders_count_it_when_they_choose():
    contract = SHORT.replace(annuity_option=OPTION)
    mesh = lr.value(contract, MARKET, lr.LeastSquares(paths=2**14))
    regression = lr.value(contract, MARKET, lr.LeastSquares(paths=2**14, basis=4))
    trees = lr.value(contract, MARKET, lr.Nested(trees=512, branches=8))
    assert_agree(mesh, regression, 10)
    assert trees.bounds[0] < mesh.value < trees.bounds[1]
    plain = lr.value(contract.replace(annuity_option=None), MARKET, ENGINE)
    leave = [result.exercise.probability["surrender"].value for result in (mesh, plain)]
    assert leave[0] < leave[1] - 0.3


@pytest.mark.parametrize("contract", CONTRACTS, ids=kind)
def test_it_is_a_flow_and_a_component_that_adds_to_the_value(contract):
    engine = lr.MonteCarlo(paths=512, control_variates=False)
    with_it, without = (
        lr.value(c, KNOWN.replace(rates=-0.01), engine, behaviour=lr.Never())
        for c in (contract, contract.replace(annuity_option=None))
    )
    added = pytest.approx(with_it.value - without.value)
    assert with_it.components["annuity_option"].value == added
    assert with_it.cash_flows.present_value["annuity_option"].value == added
    flows = with_it.cash_flows
    age = contract.age + contract.term - contract.elapsed
    annuity = BASIS.survival(age, np.arange(70)) @ np.exp(0.01 * np.arange(70))
    expected = (0.065 * annuity - 1) * flows["maturity"].value
    assert flows["annuity_option"].value == pytest.approx(expected, rel=1e-7)


def test_with_profits_converts_all_that_it_pays_at_maturity():
    contract = WITH_PROFITS.replace(age=45, annuity_option=OPTION.replace(mortality=BASIS))
    found = lr.value(contract, KNOWN.replace(rates=0.0), lr.MonteCarlo(paths=512))
    annuity = BASIS.survival(45 + contract.term, np.arange(70)).sum()
    option = found.components["annuity_option"].value
    assert option == pytest.approx((0.065 * annuity - 1) * (found.value - option))


def test_capital_of_a_book_counts_each_lifes_annuity():
    book = [FIXED.replace(elapsed=14.5, age=age) for age in (50, 65)]
    how = {"behaviour": lr.Never(), "scenarios": 512, "fund_share": 0}
    together = lr.capital(book, MARKET, ENGINE, **how)
    alone = [lr.capital(each, MARKET, ENGINE, **how) for each in book]
    assert together.liability.value == pytest.approx(sum(x.liability.value for x in alone), 2e-3)
    plain = lr.capital(book[0].replace(annuity_option=None), MARKET, ENGINE, **how)
    assert alone[0].value_at_risk(0.95).value > 1.5 * plain.value_at_risk(0.95).value


def book_of(contract):
    options = OPTION, OPTION.replace(rate=0.07, mortality=ANNUITANTS), None
    lives = (55, BASIS), (58.5, BASIS), (55, BASIS.scaled(2))
    return [
        contract.replace(age=age, mortality=table, annuity_option=option)
        for age, table in lives
        for option in options[: 3 if age > 55 else 2]
    ]


@pytest.mark.parametrize(
    ("contract", "behaviour"),
    [*((c, LAPSE_TABLE) for c in CONTRACTS[1:-1]), (SHORT, lr.Optimal())],
    ids=kind,
)
def test_a_book_in_the_core_equals_its_policies(contract, behaviour, monkeypatch, own_paths):
    book = book_of(contract)
    alone = [lr.value(each, MARKET, ENGINE, behaviour=behaviour) for each in book]
    monkeypatch.delattr("liferisk.books.valuing.job.one_by_one")
    found = lr.value_portfolio(book, MARKET, ENGINE, behaviour=behaviour)
    assert found.values == pytest.approx([each.value for each in alone], rel=1e-9)
    flows = [each.cash_flows.present_value.get("annuity_option") for each in alone]
    total = found.cash_flows.present_value["annuity_option"].value
    assert total == pytest.approx(sum(flow.value for flow in flows if flow), rel=1e-8)
    assert lr.value_portfolio(book[4:5], MARKET, ENGINE, behaviour=behaviour).values == [
        found.values[4]
    ]


def test_a_stress_on_mortality_reaches_the_annuitants():
    def longer_lived(contract):
        option = contract.annuity_option
        if option and option.mortality:
            option = option.replace(mortality=option.mortality.scaled(0.8))
        return contract.replace(mortality=contract.mortality.scaled(0.8), annuity_option=option)

    book, how = book_of(FIXED), {"behaviour": lr.Never()}
    before, after = (
        lr.value_portfolio(each, MARKET, ENGINE, **how).values
        for each in (book, list(map(longer_lived, book)))
    )
    stressed = lr.stress(book, MARKET, ENGINE, mortality=-0.2, **how)
    assert stressed.change["mortality"].value == pytest.approx((after - before).sum())
    alone = lr.stress(book[1], MARKET, ENGINE, mortality=-0.2, **how)
    assert alone.change["mortality"].value == pytest.approx(after[1] - before[1])


def test_valued_later_it_reads_the_curve_from_that_day():
    market = MARKET.replace(rates=HULL_WHITE)
    state, engine = {"sum_insured": 100_000}, lr.MonteCarlo(paths=2**12)
    how = {"behaviour": lr.Never(), "method": "nested", "scenarios": 256}
    later = lr.capital(FIXED, market, engine, start=15, state=state, **how)
    fresh = lr.value(FIXED.replace(elapsed=15, age=60), market, engine, behaviour=lr.Never())
    assert_agree(later.liability, fresh, 1e-6)


def test_given_scenarios_serve_if_their_rates_are_known():
    market, contract = KNOWN.replace(rates=CURVE), SHORT.replace(surrender=False)
    given = lr.simulate(market, years=62, paths=8)
    assert option_of(contract, given).value == pytest.approx(intrinsic(contract, CURVE.discount))
    with pytest.raises(lr.InputError, match="end after 62 years, but an AnnuityOption needs"):
        lr.value_portfolio([contract, contract.replace(age=40)], given)
    with pytest.raises(lr.InputError, match="no bond prices, which an AnnuityOption needs"):
        lr.value(contract, lr.simulate(MARKET, years=62, paths=8))


def test_what_cannot_serve_it_is_refused():
    with pytest.raises(lr.InputError, match="no closed form for an AnnuityOption"):
        lr.value(FIXED, KNOWN, lr.ClosedForm())
    with pytest.raises(lr.InputError, match="Grid cannot value an AnnuityOption under random"):
        lr.value(FIXED, MARKET, lr.Grid())
    for changes, message in [
        ({"age": None, "mortality": None}, "age is None"),
        ({"mortality": None}, "needs a mortality"),
        ({"mortality": lr.LifeTable(qx=[0.01] * 70)}, "annuity_option pays for life"),
    ]:
        with pytest.raises(lr.InputError, match=message):
            FIXED.replace(**changes)


def test_from_files_to_a_stored_result(tmp_path):
    (tmp_path / "book.csv").write_text("age,annuity_option.rate\n45,0.06\n50,0.07\n")
    (tmp_path / "run.toml").write_text("""
        format = 1
        policies.path = "book.csv"
        market = { type = "Market", rates = 0.01, fund = { type = "BlackScholes", volatility = 0 } }
        [contract]
        type = "UnitLinked"
        premium = 100
        term = 20
        age = 45
        [contract.annuity_option]
        type = "AnnuityOption"
        rate = 0.05
        mortality = { type = "Makeham", a = 0.00022, b = 2.7e-6, c = 1.124 }
    """)
    assert main(["value", str(tmp_path / "run.toml"), "--out", str(tmp_path)]) == 0
    stored = lr.read_results(tmp_path / "results.json")
    assert stored.policies[1].annuity_option == lr.AnnuityOption(rate=0.07, mortality=BASIS)
    annuity = BASIS.survival(65, np.arange(66)) @ np.exp(-0.01 * np.arange(66))
    assert stored.values[0] == pytest.approx(100 * 0.06 * annuity)
