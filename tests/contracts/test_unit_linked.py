import numpy as np
import pytest
from cases import (
    BERMUDAN,
    HULL_WHITE,
    MAKEHAM,
    MERTON,
    VASICEK,
    WITHDRAWING,
    assert_agree,
    assert_close,
    engine_paths,
    lognormal,
)
from hypothesis import given
from hypothesis import strategies as st

import liferisk as lr

RICH = lr.UnitLinked(
    premium=100,
    term=6,
    fee=0.015,
    maturity_guarantee=90,
    death_guarantee=110,
    surrender_guarantee=80,
    surrender=True,
    roll_up=0.02,
    age=75,
    mortality=MAKEHAM,
)


def twin(c, growth, discount, plan):
    names = ["maturity_guarantee", "death_guarantee", "surrender_guarantee"]
    levels = {name: getattr(c, name) for name in names}
    highest, account, balance = 0, c.premium, c.withdrawals.total if c.withdrawals else 0
    parts = dict.fromkeys([*names, "withdrawal_guarantee", "fees", "penalties", "value"], 0)
    alive = c.mortality.survival(c.age, np.arange(len(growth) + 1) / c.dates_per_year)

    def book(share, **amounts):
        for name, amount in amounts.items():
            parts[name] += share * np.mean(deflator * amount)

    def claim(share, name):
        floor = np.maximum(levels[name] * (1 + c.roll_up) ** time, highest)
        paid = np.maximum(account, floor * (getattr(c, name) > 0))
        book(share, value=paid, **{name: paid - account})
        return paid

    for k, deflator in enumerate(discount.cumprod(axis=0), start=1):  # noqa: B007
        time, grown = k / c.dates_per_year, account * growth[k - 1]
        account = grown * np.exp(-c.fee / c.dates_per_year)
        book(alive[k - 1], fees=grown - account)
        if c.ratchet and time.is_integer():
            highest = np.maximum(highest, account)
        claim(alive[k - 1] - alive[k], "death_guarantee")
        if plan.get(time) == "surrender":
            claim(alive[k], "surrender_guarantee")
            return parts
        if c.withdrawals and time.is_integer() and time < c.term:
            asked = int(plan.get(time, "withdraw_1x")[9]) * c.withdrawals.amount
            gross = min(asked, balance)
            lost, left = 0.1 * max(gross - c.withdrawals.amount, 0), np.maximum(account - gross, 0)
            book(alive[k], value=gross - lost, penalties=lost)
            book(alive[k], withdrawal_guarantee=gross - (account - left))
            kept = left / np.maximum(account, 1e-300) if gross else 1
            levels = {name: level * kept for name, level in levels.items()}
            highest, account, balance = highest * kept, left, balance - gross
    last = balance - 0.1 * max(balance - c.withdrawals.amount, 0) if c.withdrawals else 0
    extra = np.maximum(last - claim(alive[-1], "maturity_guarantee"), 0)
    book(alive[-1], value=extra, withdrawal_guarantee=extra)
    return parts


@pytest.mark.parametrize("amount", [None, 12, 25])
@given(
    contract=st.builds(
        RICH.replace,
        ratchet=st.booleans(),
        dates_per_year=st.sampled_from([1, 4]),
        fee=st.sampled_from([0, 0.02]),
        death_guarantee=st.sampled_from([0, 120]),
    ),
    leaves=st.booleans(),
)
def test_kernel_matches_its_numpy_twin(amount, contract, leaves):
    plan = {5.0: "surrender"} if leaves else {}
    if amount:
        withdrawals = lr.Withdrawals(amount=amount, penalty=0.1, total=110)
        contract = contract.replace(withdrawals=withdrawals)
        plan |= {1.0: "withdraw_0x", 2.0: "withdraw_3x"}
    behaviour = lr.FixedTime(action=list(plan.values()), time=list(plan)) if plan else lr.Never()
    engine, market = lr.MonteCarlo(paths=300, control_variates=False), VASICEK.replace(fund=MERTON)
    figures = lr.value(contract, market, engine, behaviour=behaviour)._figures()
    for name, expected in twin(contract, *engine_paths(contract, market, engine), plan).items():
        assert figures[name].value == pytest.approx(expected, abs=1e-10)


def test_bermudan_put():
    assert_close(lr.value(BERMUDAN, lognormal(0.2, 0.06)), 40.4778, 0.0005)


@pytest.mark.parametrize("engine", [lr.ClosedForm(), lr.MonteCarlo(paths=2**16)])
def test_lifelibs_maturity_guarantee(engine):
    contract = lr.UnitLinked(
        premium=450_000, term=10, maturity_guarantee=500_000, dates_per_year=12
    )
    cost = lr.value(contract, lognormal(0.03, 0.02), engine).components["maturity_guarantee"]
    assert_close(cost, 3405.594, 0.0005)


def test_closed_form_agrees_with_simulation_under_random_rates():
    contract = RICH.replace(surrender=False, dates_per_year=4)
    market = lr.Market(fund=MERTON, rates=HULL_WHITE, correlation=-0.5)
    exact, simulated = (lr.value(contract, market, e)._figures() for e in (lr.ClosedForm(), None))
    for name, figure in exact.items():
        assert_agree(figure, simulated[name])


def test_fair_fee_for_fixed_withdrawals():
    fee = lr.solve(WITHDRAWING, lognormal(0.2, 0.05), "contract.fee", behaviour=lr.Never())
    assert_close(fee, 92.6e-4, 0.4e-4)


@pytest.mark.parametrize(("volatility", "fee"), [(0.2, 129.3e-4), (0.3, 293.4e-4)])
def test_optimal_withdrawals_are_fair_at_the_reference_fee(volatility, fee):
    result = lr.value(WITHDRAWING.replace(fee=fee), lognormal(volatility, 0.05))
    assert 99.7 < result.value < 100 + 0.02


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"withdrawals": lr.Withdrawals(amount=0.1)}, "money, not a rate"),
        ({"premium": 50_000, "maturity_guarantee": 0.9}, "not a share of the premium"),
        ({"age": None}, "needs the holder's age"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(lr.InputError, match=message):
        RICH.replace(**changes)
