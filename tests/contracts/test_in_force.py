"""Policies between their dates, with regular premiums, charges and expenses."""

import numpy as np
import pytest
from cases import (
    BASIS,
    DANISH,
    EXPENSES,
    IN_FORCE,
    IS,
    LAPSE_TABLE,
    LINKED_SAVING,
    MUST,
    SAVING,
    VASICEK,
    WITHDRAWING,
    assert_close,
    engine_paths,
    lognormal,
)

import liferisk as lr
from liferisk.books.valuing import job

MARKET = lognormal(0.05, 0.03)
ENGINE = lr.LeastSquares(paths=1024)
PLAIN = lr.MonteCarlo(paths=64, control_variates=False)


def test_the_reference_value_of_a_loaded_participating_policy():
    result = lr.value(SAVING, MARKET, lr.MonteCarlo(paths=2**17), behaviour=LAPSE_TABLE)
    assert_close(result.estimate, 17_720.04, 0.01)
    assert result.standard_error < 0.2


def test_a_unit_linked_policy_agrees_with_its_numpy_twin():
    contract = LINKED_SAVING.replace(ratchet=True, ratchet_level=7500, roll_up=0.01)
    market, costs = lognormal(0.2, 0.03), contract.expenses
    growth, discount = engine_paths(contract, market, PLAIN)
    ends = np.arange(6, 49) / 4
    account, highest, in_force, deflator, total, start = 5000.0, 7500.0, 1.0, 1.0, 0.0, 1.3
    for k, end in enumerate(ends):
        year, length, time = int(np.ceil(end)) - 1, end - start, end - 1.3
        if k:
            total += in_force * deflator * 150 * (costs.per_premium[min(year, 2)] - 1)
            account = account + 150 * 0.96
        deflator, inflated, rolled = deflator * discount[k], 1.02**time, 1.01**time
        paid = length * (40 * inflated + 0.001 * account)
        account = account * growth[k] * np.exp(-0.012 * length)
        highest = np.maximum(highest, account * (end % 1 == 0))
        alive = BASIS.survival(55 + start - 1.3, length)
        paid += (1 - alive) * (
            np.maximum(account, np.maximum(7000 * rolled, highest)) + 60 * inflated
        )
        leaving = 1 - (1 - LAPSE_TABLE.rates[min(year, 3)]) ** length
        benefit = account * (1 - contract.surrender_charge[min(year, 3)])
        if end == 12:
            leaving, benefit = 1, np.maximum(account, np.maximum(11_000 * rolled, highest))
        total += in_force * deflator * (paid + alive * leaving * (benefit + 60 * inflated))
        in_force, start = in_force * alive * (1 - leaving), end
    found = lr.value(contract, market, PLAIN, behaviour=LAPSE_TABLE)
    assert found.value == pytest.approx(total.mean(), rel=1e-9)


@pytest.mark.parametrize("bonus", [MUST.bonus, IS.bonus, DANISH.bonus], ids=repr)
def test_the_components_explain_the_european_value(bonus):
    result = lr.value(SAVING.replace(bonus=bonus), VASICEK, ENGINE, behaviour=LAPSE_TABLE)
    parts = {name: part.value for name, part in result.components.items()}
    taken = parts["dividends"] + parts["reserve_change"] + parts["charges"]
    explained = 20_000 + parts["guarantee"] - taken + parts["expenses"]
    assert result.european.value == pytest.approx(explained, rel=1e-10)


def test_the_components_explain_a_unit_linked_value():
    result = lr.value(LINKED_SAVING, VASICEK, ENGINE, behaviour=LAPSE_TABLE)
    parts = {name: part.value for name, part in result.components.items()}
    guarantees = sum(part for name, part in parts.items() if name.endswith("guarantee"))
    taken = parts["fees"] + parts["penalties"] + parts["charges"]
    assert result.value == pytest.approx(5000 - taken + guarantees + parts["expenses"], rel=1e-10)
    assert parts["penalties"] > 0


def test_a_participating_policy_rolls_forward_to_mid_year():
    """With no deaths or lapses, the only flow until then is the premium at the anniversary."""
    today = SAVING.replace(
        elapsed=2, mortality=None, expenses=None, year_to_date=None, term=8, account_charge=0
    )
    scores, weights = np.polynomial.hermite_e.hermegauss(9)
    growths = np.exp((0.03 - 0.05**2 / 2) * 0.4 + 0.05 * 0.4**0.5 * scores)
    account, engine = 20_000 * 1.0175**0.4, lr.MonteCarlo(paths=2**14)
    later = [
        today.replace(
            elapsed=2.4, account=account, year_to_date=g - 1, reserve_quota=21_600 * g / account - 1
        )
        for g in growths
    ]
    values = lr.value_portfolio(later, MARKET, engine, behaviour=lr.Never()).values
    now = lr.value(today, MARKET, engine, behaviour=lr.Never())
    assert np.exp(-0.012) * values @ weights / weights.sum() == pytest.approx(now.value, abs=0.5)


def test_a_loaded_policy_is_its_flows_and_its_value_at_a_later_date():
    today, market = LINKED_SAVING.replace(elapsed=1.25), lognormal(0, 0.03)
    now = lr.value(today, market, PLAIN, behaviour=LAPSE_TABLE)
    # Each date but the last is a surrender date, so a shorter contract has the same early flows.
    account, in_force, flows = 5000.0, 1.0, 0.0
    for k in range(1, 4):
        inflated, end = 1.02 ** (k / 4), 1.25 + k / 4
        running = (40 * inflated + 0.001 * account) / 4
        account *= np.exp((0.03 - 0.012) / 4)
        alive, staying = BASIS.survival(55 + (k - 1) / 4, 0.25), 0.95**0.25
        claims = (1 - alive) * (7000 + 60 * inflated)
        claims += alive * (1 - staying) * (0.96 * account + 60 * inflated)
        premium = alive * staying * 150 * (1 - (0.1 if end < 2 else 0.02))
        flows += in_force * np.exp(-0.03 * k / 4) * (running + claims - premium)
        in_force, account = in_force * alive * staying, account + 144
    costs = today.expenses.replace(per_policy=40 * inflated, per_claim=60 * inflated)
    later = today.replace(elapsed=2, age=55.75, account=account, expenses=costs)
    then = lr.value(later, market, PLAIN, behaviour=LAPSE_TABLE).value
    assert now.value == pytest.approx(flows + in_force * np.exp(-0.0225) * then, rel=1e-10)


def test_the_holders_choice_ignores_the_expenses():
    dear = SAVING.replace(term=8, expenses=lr.Expenses(per_policy=5000))
    with_costs = lr.value(dear, VASICEK, ENGINE.replace(control_variates=False))
    without = lr.value(dear.replace(expenses=None), VASICEK, ENGINE.replace(control_variates=False))
    assert with_costs.exercise == without.exercise
    costs = with_costs.cash_flows.present_value["expenses"].value
    assert with_costs.value == pytest.approx(without.value + costs)


BOOK = [
    *(SAVING.replace(term=9, elapsed=e) for e in (0, 1 / 12, 1.5, 2.25, 3.25, 8.75)),
    SAVING.replace(term=10, elapsed=4.25, account=40_000, annual_premium=2400, age=61),
    SAVING.replace(term=10, elapsed=4.25, expenses=EXPENSES.replace(per_policy=0, per_claim=7)),
    SAVING.replace(term=9, bonus=IS.bonus, reserve_quota=-0.05, year_to_date=None),
    SAVING.replace(term=9, bonus=DANISH.bonus, annual_premium=0, surrender_charge=0.02),
    LINKED_SAVING.replace(term=6, elapsed=4 / 3),
    LINKED_SAVING.replace(term=6, elapsed=0, account=0),
    LINKED_SAVING.replace(term=6, elapsed=2.5, dates_per_year=1, ratchet=True, ratchet_level=9e3),
    WITHDRAWING.replace(
        account=60, elapsed=6.5, withdrawals=lr.Withdrawals(amount=10, total=40), expenses=EXPENSES
    ).replace(surrender=True),
    IN_FORCE.replace(elapsed=12, expenses=EXPENSES),
    IN_FORCE.replace(elapsed=12, expenses=EXPENSES, annual_premium=300),
]


@pytest.mark.slow
@pytest.mark.parametrize("behaviour", [LAPSE_TABLE, lr.Optimal()], ids=["lapses", "optimal"])
@pytest.mark.parametrize(
    "market", [VASICEK, lr.simulate(VASICEK, years=9, paths=512, steps_per_year=12)], ids=repr
)
@pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
@pytest.mark.usefixtures("own_paths")
def test_a_book_of_fractional_elapsed_is_its_policies_one_by_one(market, behaviour, monkeypatch):
    monkeypatch.setattr(job, "one_by_one", None)
    result = lr.value_portfolio(BOOK, market, ENGINE, behaviour=behaviour)
    alone = [lr.value(contract, market, ENGINE, behaviour=behaviour) for contract in BOOK]
    for index, each in enumerate(alone):
        for name, figure in each._figures().items():
            found = result.figures[name]
            assert found.value[index] == pytest.approx(figure.value, abs=1e-5), (index, name)
            assert found.standard_error[index] == pytest.approx(figure.standard_error, abs=1e-5)
    expenses = np.zeros(len(result.cash_flows.times))
    for each in alone:
        expenses[: len(each.cash_flows.times)] += each.cash_flows["expenses"].value
    np.testing.assert_allclose(result.cash_flows["expenses"].value, expenses)
    assert list(result.policies) == BOOK


def test_a_count_multiplies_the_expenses_too():
    book = lr.read_policies({"n": [1, 3]}, SAVING, columns={"n": "count"})
    one, three = lr.value_portfolio(book, MARKET, ENGINE, behaviour=LAPSE_TABLE).values
    assert three == pytest.approx(3 * one)


def test_a_whole_number_of_years_stays_an_int():
    book = lr.read_policies({"elapsed": [3.0, 4.5]}, SAVING)
    assert [repr(policy.elapsed) for policy in book] == ["3", "4.5"]
    assert LINKED_SAVING.replace(dates_per_year=12, elapsed=0.0833)._dates()[1] == 1 / 12


@pytest.mark.parametrize(
    ("contract", "changes", "message"),
    [
        (SAVING, {"elapsed": 20}, "less than the term"),
        (SAVING, {"account": None}, "needs premium, or else today's account"),
        (SAVING, {"account": None, "annual_premium": 100}, "give today's payment as premium"),
        (SAVING, {"age": 2}, "at least elapsed"),
        (SAVING, {"reserve_quota": -1}, "above -1"),
        (LINKED_SAVING, {"ratchet_level": 10}, "unless ratchet"),
        (WITHDRAWING, {"elapsed": 2}, "what is left"),
    ],
)
def test_an_impossible_state_is_refused(contract, changes, message):
    with pytest.raises(lr.InputError, match=message):
        contract.replace(**changes)


@pytest.mark.parametrize("kind", [list, np.array, lambda cells: list(map(str, cells))])
def test_a_column_of_whole_and_fractional_years_gives_each_policy_its_own(kind):
    elapsed = [3, 4.5, 5, 5.25] * 10
    book = lr.read_policies({"elapsed": kind(elapsed)}, SAVING.replace(term=7))
    values = lr.value_portfolio(book, MARKET, PLAIN, behaviour=LAPSE_TABLE).values
    alone = [lr.value(policy, MARKET, PLAIN, behaviour=LAPSE_TABLE).value for policy in book[:4]]
    np.testing.assert_allclose(values, alone * 10)
    assert book.column("elapsed") == elapsed
