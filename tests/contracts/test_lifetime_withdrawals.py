"""Withdrawals for life, against separate programs and common sense."""

import math

import numpy as np
import pytest

import liferisk as lr
from liferisk.io.runs.reader import read_run

LAW = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
MARKET = lr.Market(fund=lr.BlackScholes(volatility=0.16), rates=0.03)
STILL = lr.Market(fund=lr.BlackScholes(volatility=0), rates=0.03)
RANDOM_RATES = MARKET.replace(
    rates=lr.HullWhite(curve=lr.Curve.from_spots([5], [0.03]), speed=0.1, volatility=0.01)
)
NEVER, LAPSES = lr.Never(), lr.LapseRates(0.06)
TWO_PATHS = lr.MonteCarlo(paths=2)
BY_AGE = {55: 0.035, 62: 0.045, 66: 0.06, 70: 0.075}
CHARGES = (0.05, 0.04, 0.03, 0.02, 0.01, 0)


def policy(rate=0.05, first=1, roll_up=0, ratchet=False, base=None, **terms):
    rider = lr.LifetimeWithdrawals(
        rate=rate, first=first, roll_up=roll_up, ratchet=ratchet, base=base
    )
    usual = {"premium": 100, "term": None, "age": 65, "mortality": LAW, "fee": 0.01}
    return lr.UnitLinked(withdrawals=rider, **usual | terms)


DEFERRED = policy(0.045, 10, 0.04, True, age=55, fee=0.012)


@pytest.mark.parametrize("engine", [lr.MonteCarlo(), lr.Grid()], ids=["simulated", "grid"])
@pytest.mark.parametrize(
    ("contract", "reference"),
    [(policy(), 100.62), (policy(ratchet=True), 106.03), (DEFERRED, 109.88)],
    ids=["plain", "ratchet", "deferred"],
)
def test_reference_values(contract, reference, engine):
    found = lr.value(contract, MARKET, engine, behaviour=NEVER)
    assert found.standard_error < 0.005
    assert found.value == pytest.approx(reference, abs=0.01 + 3 * found.standard_error)


def by_quadrature(death_rates, fee, ratchet):
    """For 1 at 5 %, backwards over the account for each 1 of base, at 4 % and volatility 15 %."""
    normals = np.linspace(-7, 7, 501)
    weights, growth = np.exp(-(normals**2) / 2), np.exp(0.04 - 0.15**2 / 2 + 0.15 * normals - fee)
    nodes = np.linspace(0, 1, 900)
    nodes = nodes if ratchet else np.append(3 * nodes**1.5, np.geomspace(3.01, 5000, 300))
    values = 0 * nodes
    for q in death_rates[::-1]:
        account = nodes[:, None] * growth
        left = np.maximum(account - 0.05, 0)
        base = np.maximum(left, 1) if ratchet else 1
        paid = q * account + (1 - q) * (0.05 + base * np.interp(left / base, nodes, values))
        values = math.exp(-0.04) * paid @ weights / weights.sum()
    return np.interp(1, nodes, values)


@pytest.mark.slow
@pytest.mark.parametrize(("ratchet", "basis_points"), [(False, 35.51), (True, 64.92)])
def test_fair_fees_on_the_german_annuitants_table(shared_data, ratchet, basis_points):
    table = lr.read_life_table(shared_data / "dav2004r_male_from_65.csv")
    # A hundredth of a basis point is worth 1e-5.
    assert by_quadrature(table.qx, basis_points / 1e4, ratchet) == pytest.approx(1, abs=1e-5)
    market = lr.Market(fund=lr.BlackScholes(volatility=0.15), rates=0.04)
    contract = policy(ratchet=ratchet, mortality=table)
    fee = lr.solve(contract, market, "contract.fee", behaviour=NEVER)
    assert 1e4 * fee.value == pytest.approx(basis_points, abs=0.01 + 3e4 * fee.standard_error)
    assert 1e4 * fee.standard_error < 0.03


def twin(contract, given, lapse=0.0, begins=None):
    """The mean over monthly scenarios, for a holder who `begins` at that anniversary."""
    rider, per_year, gone = contract.withdrawals, contract.dates_per_year, contract.elapsed
    begins, rate, costs = begins or rider.first, rider.rate, contract.expenses or lr.Expenses()
    if not isinstance(rate, float):
        rate = rate[max(age for age in rate if age <= contract.age - gone + begins)]
    ones = np.ones(len(given))
    account = ones * (contract.premium if contract.account is None else contract.account)
    base, on_death = ones * (rider.base or contract.premium), ones * contract.death_guarantee
    on_death = np.maximum(on_death, contract.ratchet_level)
    holders, value, before = ones.copy(), 0 * ones, 0
    last = math.ceil(gone + 120 - contract.age)
    for date in range(math.floor(gone * per_year + 1e-9) + 1, last * per_year + 1):
        month = round(12 * (date / per_year - gone))
        years, discount = (month - before) / 12, given.discount[:, month]
        value += discount * holders * years * (costs.per_policy + costs.per_account * account)
        account = account * given.fund[:, month] / given.fund[:, before]
        account *= math.exp(-contract.fee * years)
        on_death = on_death * (1 + contract.roll_up) ** years
        ages = contract.age + np.array([before, month]) / 12
        living = math.exp(-LAW.a * years - LAW.b * np.diff(LAW.c**ages)[0] / math.log(LAW.c))
        value += (
            discount * holders * (1 - living) * (np.maximum(account, on_death) + costs.per_claim)
        )
        holders, before = holders * living, month
        year, is_anniversary = -(-date // per_year), date % per_year == 0
        if is_anniversary and contract.ratchet:
            on_death = np.maximum(on_death, account)
        if is_anniversary and year >= begins:
            value += discount * holders * rate * base
            left = np.maximum(account - rate * base, 0)
            on_death, account = on_death * left / np.maximum(account, 1e-300), left
        leaving = holders * (1 - (1 - lapse) ** years) * (account > 0)
        charge = np.atleast_1d(contract.surrender_charge)
        paid = account * (1 - charge[min(year, len(charge)) - 1]) + costs.per_claim
        value, holders = value + discount * leaving * paid, holders - leaving
        if is_anniversary:
            base = base * (1 + rider.roll_up * (year < rider.first))
            base = np.maximum(base, account) if rider.ratchet else base
    return value.mean()


@pytest.fixture(scope="module")
def given():
    return lr.simulate(RANDOM_RATES, years=75, paths=64, steps_per_year=12)


def unlike():
    costs = lr.Expenses(per_policy=0.3, per_account=0.002, per_claim=1)
    leaves = {"surrender": True, "surrender_charge": CHARGES}
    book = [policy(**leaves), DEFERRED.replace(**leaves), policy(BY_AGE, 3, 0.05, age=60, **leaves)]
    for elapsed in (0.25, 2, 3.5, 4, 7.75):
        held = {"base": 120, "account": 90, "elapsed": elapsed, "age": 61 + elapsed, **leaves}
        book += [
            policy(0.05, 4, 0.06, True, **held),
            policy(0.05, 4, 0.06, True, **held | {"age": 70}),
            policy(BY_AGE, 5, 0.03, True, expenses=costs, **held),
            policy(BY_AGE, 5, 0.03, True, expenses=costs, **held | {"age": 60.5 + elapsed}),
            policy(0.07, 2, death_guarantee=110, dates_per_year=12, **held).replace(roll_up=0.02),
            policy(death_guarantee=80, **held).replace(ratchet=True, ratchet_level=105),
            policy(**held | {"account": 0}),
        ]
    return book


@pytest.mark.parametrize(("behaviour", "lapse"), [(NEVER, 0), (LAPSES, 0.06)])
def test_alone_and_in_a_book_it_equals_its_twin(given, behaviour, lapse):
    book = unlike()
    expected = [twin(contract, given, lapse) for contract in book]
    options = {"engine": lr.MonteCarlo(), "behaviour": behaviour}
    assert lr.value_portfolio(book, given, **options).values == pytest.approx(expected, rel=1e-9)
    alone = [lr.value(contract, given, **options).value for contract in book[::3]]
    assert alone == pytest.approx(expected[::3], rel=1e-9)


def test_a_book_under_lapses_has_each_policys_european_value_and_components(given):
    book = unlike()[3:10]
    found = lr.value_portfolio(book, given, lr.MonteCarlo(), behaviour=LAPSES)
    european = sum(twin(contract, given) for contract in book)
    assert found.totals["european"].value == pytest.approx(european, rel=1e-9)
    alone = [lr.value(contract, given, lr.MonteCarlo(), behaviour=LAPSES) for contract in book]
    for name in "fees", "penalties", "withdrawal_guarantee", "death_guarantee":
        expected = sum(each.components[name].value for each in alone)
        assert found.totals[name].value == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "contract",
    [
        policy(0.1, age=85, surrender=True),
        lr.FlexibleEndowment(
            annual_premium=500,
            term=12,
            guarantee=0.01,
            participation=0.6,
            paid_up=True,
            surrender=True,
            surrender_after_paid_up=True,
        ),
    ],
    ids=["for life", "flexible"],
)
def test_where_surrender_may_close_a_book_has_the_controls_of_a_single_policy(contract):
    options = {"engine": lr.MonteCarlo(paths=1024), "behaviour": LAPSES}
    alone = lr.value(contract, MARKET, **options)
    total = lr.value_portfolio([contract], MARKET, **options).total
    assert total.value == pytest.approx(alone.value, rel=1e-9)
    assert total.standard_error == pytest.approx(alone.standard_error, rel=1e-6)


def test_components_add_up():
    contract = policy(surrender=True, surrender_charge=CHARGES, death_guarantee=100, ratchet=True)
    found = lr.value(contract, MARKET, lr.MonteCarlo(paths=1024), behaviour=LAPSES)
    parts = {name: part.value for name, part in found.components.items()}
    names = "withdrawal_guarantee", "death_guarantee", "fees", "penalties"
    assert min(parts[name] for name in names) > 0
    assert found.value == pytest.approx(100 + np.dot([parts[x] for x in names], [1, 1, -1, -1]))


@pytest.mark.parametrize("behaviour", [NEVER, lr.LapseRates(0.5), lr.Optimal()], ids=repr)
@pytest.mark.parametrize("engine", [lr.LeastSquares(paths=64), lr.Grid()], ids=["fitted", "grid"])
def test_an_empty_account_is_a_life_annuity_that_nobody_gives_up(behaviour, engine):
    empty = policy(base=200, account=0, elapsed=20, age=85, surrender=True)
    years = np.arange(1, 40)
    alive = np.exp(-LAW.a * years - LAW.b * LAW.c**85 * (LAW.c**years - 1) / math.log(LAW.c))
    found = lr.value(empty, MARKET, engine, behaviour=behaviour)
    assert found.value == pytest.approx(10 * alive @ np.exp(-0.03 * years), rel=1e-6)


@pytest.mark.parametrize("engine", [lr.LeastSquares(paths=64), lr.Grid()], ids=["fitted", "grid"])
def test_without_volatility_the_holder_begins_in_the_best_year(engine):
    contract = policy(BY_AGE, 2, 0.05, age=58)
    path = lr.simulate(STILL, years=65, paths=2, steps_per_year=12)
    by_year = [twin(contract, path, begins=year) for year in range(2, 13)]
    assert max(by_year) > by_year[0] + 5
    found = lr.value(contract, STILL, engine)
    assert found.value == pytest.approx(max(by_year), rel=1e-4)
    assert found.european.value == pytest.approx(by_year[0], rel=1e-4)


OPTIMAL = {
    "plain": (policy(surrender=True, fee=0.015), MARKET),
    "charges": (policy(ratchet=True, surrender=True, fee=0.02, surrender_charge=CHARGES), MARKET),
    "deferred": (DEFERRED.replace(surrender=True, fee=0.02), MARKET),
    "by age": (policy(BY_AGE, 3, 0.04, age=58, surrender=True, fee=0.02), MARKET),
    "by age, ratchet": (policy({65: 0.04, 70: 0.06}, ratchet=True, surrender=True), MARKET),
    "random rates": (policy(ratchet=True, surrender=True, fee=0.015), RANDOM_RATES),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", OPTIMAL)
def test_the_fitted_rule_is_within_a_thousandth_of_the_grid(name):
    exact, fitted = (lr.value(*OPTIMAL[name], engine) for engine in (lr.Grid(), lr.LeastSquares()))
    assert exact.option.value > 1
    assert fitted.value == pytest.approx(exact.value, rel=1e-3)


def test_an_extract_may_hold_both_kinds_of_withdrawals(tmp_path):
    (file := tmp_path / "block.csv").write_text(
        "term,age,elapsed,account,withdrawals.amount,withdrawals.rate,withdrawals.base,"
        "withdrawals.first,withdrawals.total\n"
        + "".join(f"none,{60 + i},2.5,80,,{4 + i / 8}%,{100 + i},{1 + i},\n" for i in range(20))
        + "10,60,2.5,80,7,,,,70\n10,60,2.5,80,0,0,0,0,0\n"
        + "10,60,2.5,80,7,0,0,0,70\nnone,68,2.5,80,0,5%,108,9,0\n"
    )
    template = lr.UnitLinked(account=1, term=1, age=60, mortality=LAW)
    riders = [contract.withdrawals for contract in lr.read_policies(file, template)]
    assert riders[8] == lr.LifetimeWithdrawals(rate=0.05, base=108, first=9)
    assert riders[20:] == [lr.Withdrawals(amount=7, total=70), None, riders[20], riders[8]]


def test_a_zero_for_one_rider_does_not_remove_the_other(tmp_path):
    (file := tmp_path / "block.csv").write_text(
        "account,withdrawals.amount,withdrawals.base\n80,0,100\n"
    )
    assert list(lr.read_policies(file, policy())) == [policy(base=100, account=80)]


@pytest.mark.parametrize("account", [0, 2, 50])
def test_the_last_anniversary_of_a_term_still_has_its_withdrawal(account):
    contract = policy(base=100, account=account, age=100, term=1, fee=0)
    grown, q = account * math.exp(0.03), LAW.q(100)
    expected = math.exp(-0.03) * (q * grown + (1 - q) * max(grown, 5))
    found = lr.value(contract, STILL, TWO_PATHS, behaviour=NEVER)
    assert found.value == pytest.approx(expected)
    assert found.components["withdrawal_guarantee"].value == pytest.approx(expected - account)


def test_a_table_of_rates_comes_from_a_run_file_and_is_stored(tmp_path):
    (tmp_path / "block.csv").write_text("premium\n100\n")
    (file := tmp_path / "run.toml").write_text(
        """format = 1
        market = { rates = 0.03, fund = { type = "BlackScholes", volatility = 0.0 } }
        behaviour = { type = "Never" }
        policies = { path = "block.csv" }
        [contract]
        type = "UnitLinked"
        premium = 100
        term = "none"
        age = 65
        fee = 0.01
        mortality = { type = "Makeham", a = 0.00022, b = 2.7e-6, c = 1.124 }
        withdrawals = { type = "LifetimeWithdrawals", rate = { 60 = 0.04, 70 = 0.05 } }
        """
    )
    run = read_run(file)
    contract = policy({60: 0.04, 70: 0.05})
    assert list(run.policies) == [contract]
    found = lr.value_portfolio([contract, DEFERRED], STILL, TWO_PATHS, behaviour=NEVER)
    lr.write_results(found, tmp_path / "results.json")
    assert list(lr.read_results(tmp_path / "results.json").policies) == [contract, DEFERRED]


@pytest.mark.parametrize(
    "mortality", [LAW, lr.LifeTable([*LAW.q(np.arange(90.0)), 1])], ids=["law", "short table"]
)
def test_solvency_sees_longevity_and_no_gain_from_mass_lapse(mortality):
    held = {"base": 200, "account": 30, "elapsed": 12.5, "age": 78, "surrender": True}
    contract = policy(mortality=mortality, **held)
    options = {"engine": TWO_PATHS, "behaviour": LAPSES}
    found = lr.solvency([contract], STILL, assets=[lr.Cash(amount=200)], **options)
    longer = contract.replace(mortality=mortality.scaled(0.8))
    loss = lr.value(longer, STILL, **options).value - found.best_estimate.value
    assert found.net["longevity"].value == pytest.approx(loss, rel=1e-6) and loss > 2
    assert found.net["mortality"].value == found.net["mass_lapse"].value == 0
    assert found.net["equity"].value > 0 and found.risk_margin.value > 0


@pytest.mark.slow
def test_a_plan_goes_as_expected_and_a_what_if_equals_a_new_run():
    held = {"base": 200, "elapsed": 3.5, "age": 90, "surrender": True}
    book = [policy({88: 0.1, 91: 0.2}, 5, 0.03, True, account=x, **held) for x in (0, 50, 210)]

    def year_end(policies):
        options = {"behaviour": LAPSES, "assets": [lr.Cash(amount=900)], "risk_margin": "drivers"}
        return lr.solvency(policies, STILL, TWO_PATHS, **options)

    today = year_end(book)
    plan = lr.project(today, years=3)
    assert [plan.results[x]["experience"].value for x in (1, 2, 3)] == pytest.approx(
        [0] * 3, abs=1e-6
    )
    fallen = year_end([x.replace(account=0.7 * x.account) for x in book])
    assert today.what_if(equity=-0.3).scr.value == pytest.approx(fallen.scr.value)
    assert fallen.scr.value != pytest.approx(today.scr.value)


def test_a_fall_of_the_fund_leaves_the_base():
    options = {"engine": TWO_PATHS, "behaviour": NEVER}
    change = lr.stress(policy(), STILL, fund=-0.4, **options).change["fund"]
    before, after = (
        lr.value(x, STILL, **options) for x in (policy(), policy(base=100, account=60))
    )
    assert change.value == pytest.approx(after.value - before.value)


def test_given_scenarios_must_last_until_a_great_age():
    def value(years):
        path = lr.simulate(STILL, years=years, paths=2)
        return lr.value_portfolio([policy()], path, behaviour=NEVER).total.value

    with pytest.warns(lr.LifeRiskWarning, match="still in force"):
        assert value(45) == pytest.approx(value(60), abs=1e-3)
    with pytest.raises(lr.InputError, match="LifetimeWithdrawals need 35"):
        value(30)
    book = [policy(age=90), policy(age=80, base=100, account=0)]
    chance = f"for life are left out.* up to {100 * LAW.survival(80, 20):.1f} %"
    with pytest.warns(lr.LifeRiskWarning, match=chance):
        lr.value_portfolio(book, lr.simulate(STILL, years=20, paths=2), behaviour=NEVER)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"term": 20}, "term is 20, but must be None"),
        ({"mortality": None}, "need a life"),
        ({"elapsed": 2}, "base="),
        ({"premium": None, "account": 50}, "base="),
        ({"base": 1}, "amount of money"),
        ({"rate": 5}, "write 0.05"),
        ({"rate": {60: 5}}, "write 0.05"),
        ({"rate": {70: 0.05}}, "starts at age 70, but the holder is 66"),
        ({"maturity_guarantee": 90}, "cannot have maturity_guarantee"),
        ({"surrender_guarantee": 90}, "cannot have surrender_guarantee"),
        ({"annual_premium": 5}, "cannot have annual_premium"),
        ({"annuity_option": lr.AnnuityOption(rate=0.05)}, "cannot have annuity_option"),
    ],
)
def test_bad_terms_are_refused(terms, message):
    with pytest.raises(lr.InputError, match=message):
        policy(**terms)


def test_what_would_be_misread_is_refused():
    with pytest.raises(lr.InputError, match=r"give withdrawals\.ratchet"):
        policy().replace(ratchet=True)
    with pytest.raises(lr.InputError, match=r"give withdrawals\.roll_up"):
        policy().replace(roll_up=0.03)
    with pytest.raises(lr.InputError, match="not both"):
        policy(death_guarantee=100).replace(roll_up=0.03, ratchet=True)
    with pytest.raises(lr.InputError, match="no surrender"):
        lr.value(policy(BY_AGE), STILL, behaviour=LAPSES)
    with pytest.raises(lr.InputError, match="partial surrenders"):
        lr.value(policy(surrender=True), STILL, behaviour=LAPSES.replace(partial=0.1))
