"""Revaluable, WithProfits and FlexibleEndowment between their anniversaries."""

import numpy as np
import pytest
from cases import (
    BASIS,
    BRITISH_IN_FORCE,
    CURVE,
    EXPENSES,
    FLEXIBLE_IN_FORCE,
    GBM,
    ITALIAN_IN_FORCE,
    LAPSE_TABLE,
    MERTON,
    VASICEK,
    assert_agree,
    engine_paths,
    kind,
    lognormal,
)

import liferisk as lr
from liferisk.books.valuing import job

ITALIAN, BRITISH, FLEXIBLE = POLICIES = ITALIAN_IN_FORCE, BRITISH_IN_FORCE, FLEXIBLE_IN_FORCE
PAUSED = FLEXIBLE.replace(paid_up_since=2, sum_insured=3000, assets=2500, max_pause=3)
PLAIN = lr.MonteCarlo(paths=64, control_variates=False)
NEVER = lr.Never()


# Each twin has an `account`, `pay`s the premium at an anniversary, and `credit`s a year's return.
# That gives what a death, a surrender and maturity would then pay.


class Italian:
    def __init__(self, c):
        self.c, self.sum, self.year = c, c.sum_insured, int(c.elapsed) + 1

    @property
    def account(self):
        return self.sum - self.c.initial_sum_insured * (1 - self.year / self.c.term)

    def pay(self):
        self.year += 1
        return self.c.annual_premium

    def credit(self, gain, growth):
        c = self.c
        rate = np.maximum(np.minimum(c.participation * gain, gain - c.retained), c.guarantee)
        self.sum = self.sum + self.account * (rate - c.technical_rate) / (1 + c.technical_rate)
        return self.sum, self.account, self.sum

    def state(self, part, growth):
        return {"sum_insured": self.sum}


class British:
    def __init__(self, c):
        self.c, self.assets, self.share, self.account = c, c.assets, c.asset_share, c.benefit

    def pay(self):
        return 0

    def credit(self, gain, growth):
        c = self.c
        self.assets = self.assets * growth
        self.share = self.share * (1 + np.maximum(c.guarantee, c.participation * gain))
        self.account = c.smoothing * self.share + (1 - c.smoothing) * self.account
        bonus = c.terminal_bonus * np.maximum(c.leverage * self.assets - self.account, 0)
        return [np.minimum(self.account + bonus, self.assets)] * 3

    def state(self, part, growth):
        return {"assets": self.assets * growth, "asset_share": self.share, "benefit": self.account}


class Flexible:
    def __init__(self, c):
        self.c, self.year, self.account = c, int(c.elapsed), c.assets
        self.accrued = (1 + c.guarantee) ** (c.elapsed % 1)
        self.alive = BASIS.survival(c.age - c.elapsed, np.arange(c.term + 1))
        self.cover = self.bought(0, 0) if c.sum_insured is None else c.sum_insured
        self.resumes = c.paid_up_since + c.max_pause if c.paid_up_since else 0

    def bought(self, year, assets):
        p = self.alive[year:] / self.alive[year]
        v = (1 + self.c.guarantee) ** -np.arange(len(p), dtype=float)
        paid = assets + self.c.annual_premium * p[:-1] @ v[:-1]
        return paid / (-np.diff(p) @ v[1:] + p[-1] * v[-1])

    def pay(self):
        self.year += 1
        if self.year == self.resumes:
            self.cover = self.bought(self.year, self.account)
        premium = self.c.annual_premium * (self.year >= self.resumes)
        p, later = self.alive[self.year : self.year + 2]
        cost = (p - later) * np.maximum(self.cover - self.account, 0)
        self.account, self.accrued = self.account + p * premium - cost, 1
        return premium

    def credit(self, gain, growth):
        rate = np.maximum(self.c.guarantee, self.c.participation * gain)
        self.account = self.account / self.accrued * (1 + rate)
        return self.cover, self.account * (1 + self.c.surrender_adjustment), self.account

    def state(self, part, growth):
        return {"assets": self.account * (1 + self.c.guarantee) ** part}


TWINS = {lr.Revaluable: Italian, lr.WithProfits: British, lr.FlexibleEndowment: Flexible}


def project(c, growth, discount, lapse=0.0):
    """Over these periods and with the premium after them: the flows' present value, the discounted
    share still in force, and the twin."""
    twin, total, weight, start = TWINS[type(c)](c), 0.0, 1.0, 0.0
    for k, (grown, discounted) in enumerate(zip(growth, discount, strict=True)):
        end = k + 1 - c.elapsed % 1
        matures, length, inflated = c.elapsed + end == c.term, end - start, 1.02**end
        paid = length * (40 * inflated + 0.001 * twin.account) if c.expenses else 0
        claim, commission = (60 * inflated, 0.02) if c.expenses else (0, 0)
        death, surrender, maturity = twin.credit(
            grown * (1 if k else 1 + c.year_to_date) - 1, grown
        )
        alive = c.mortality.survival(c.age + start, length)
        leaving = 1 if matures else 1 - (1 - lapse) ** length
        paid += (1 - alive) * (death + claim)
        paid += alive * leaving * ((maturity if matures else surrender) + claim)
        total += weight * discounted * paid
        weight, start = weight * discounted * alive * (1 - leaving), end
        if not matures:
            total -= weight * twin.pay() * (1 - commission)
    return total, weight, twin


@pytest.mark.parametrize("elapsed", [3, 3.25, 4.875])
@pytest.mark.parametrize("contract", [*POLICIES, PAUSED], ids=kind)
def test_the_kernel_matches_its_numpy_twin(contract, elapsed):
    contract = contract.replace(elapsed=elapsed, year_to_date=0.05 * (elapsed % 1))
    lapse = 0 if isinstance(contract, lr.WithProfits) else 0.07
    behaviour = lr.LapseRates(lapse) if lapse else NEVER
    expected = project(contract, *engine_paths(contract, VASICEK, PLAIN), lapse)[0].mean()
    found = lr.value(contract, VASICEK, PLAIN, behaviour=behaviour)
    assert found.value == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("part", [0, 0.5])
@pytest.mark.parametrize("contract", POLICIES, ids=kind)
def test_a_policy_is_its_flows_and_its_value_at_a_later_date(contract, part):
    """On one path, to the second anniversary from today and then a `part` of the year."""
    today, market = contract.replace(expenses=None), lognormal(0, 0.09)
    growth = np.exp(0.09 * np.array([0.75, 1]))
    flows, weight, twin = project(today, growth, 1 / growth)
    grown, alive = np.exp(0.09 * part), BASIS.survival(69.75, part)
    state = twin.state(part, grown) | {"year_to_date": grown - 1}
    later = today.replace(elapsed=5 + part, age=69.75 + part, **state)
    # Those who have died since that anniversary are paid at the next.
    owed = (1 - alive) * twin.credit(np.expm1(0.09), np.exp(0.09))[0] * np.exp(-0.09)
    now, then = (lr.value(c, market, PLAIN, behaviour=NEVER).value for c in (today, later))
    assert now == pytest.approx(flows + weight * (owed + alive * then / grown), rel=1e-10)


def test_a_new_flexible_endowment_is_its_first_premium_and_its_value_in_force():
    new = FLEXIBLE.replace(elapsed=0, assets=None, year_to_date=None, expenses=None)
    paid = new.replace(assets=1200 - BASIS.q(68) * new.death_benefit)
    before, after = (lr.value(c, VASICEK, PLAIN, behaviour=NEVER).value for c in (new, paid))
    assert before == pytest.approx(after - 1200)


def test_in_its_first_year_with_profits_knows_its_premium():
    young = BRITISH.replace(elapsed=0.5, asset_share=None, benefit=None)
    told = young.replace(asset_share=0.9 * 15_000 / 1.05, benefit=0.9 * 15_000 / 1.05)
    assert lr.value(young, VASICEK, PLAIN).value == pytest.approx(
        lr.value(told, VASICEK, PLAIN).value
    )


def test_persistency_applies_to_the_stub_pro_rata():
    plain = ITALIAN.replace(annual_premium=0, mortality=None, expenses=None)
    with_bonus = plain.replace(maturity_bonus=0.2, persistency=[0.8, 0.9])
    values = [lr.value(c, VASICEK, PLAIN, behaviour=NEVER).value for c in (plain, with_bonus)]
    assert values[1] / values[0] == pytest.approx(1 + 0.2 * 0.8**0.75 * 0.9**5)


@pytest.mark.parametrize("premium", [0, 1000])
def test_the_closed_form_of_revaluable_agrees_with_simulation(premium):
    contract = ITALIAN.replace(annual_premium=premium, expenses=None, surrender=not premium)
    market = lr.Market(fund=MERTON, rates=0.12)
    engines = lr.ClosedForm(), lr.LeastSquares(paths=2**15)
    exact, simulated = (lr.value(contract, market, engine)._figures() for engine in engines)
    for name, figure in exact.items():
        assert_agree(figure, simulated[name], 0.01)


def test_revaluable_is_fair_at_its_reserve_between_anniversaries():
    contract = ITALIAN.replace(guarantee=0.03, participation=0, expenses=None, surrender=False)
    fair = lr.solve(contract, lognormal(0.1, 0.04), "market.rates", engine=lr.ClosedForm())
    assert fair.value == pytest.approx(np.log(1.03))


@pytest.mark.parametrize(
    ("contract", "paid"),
    [
        (ITALIAN.replace(surrender_discount=0.01), (10_800 - 10_000 * 5 / 9) / 1.01**5.75),
        (FLEXIBLE, 4700 * 0.98),
    ],
    ids=["Revaluable", "FlexibleEndowment"],
)
def test_what_leaving_today_pays(contract, paid):
    assert contract._surrender_value() == pytest.approx(paid)


@pytest.mark.parametrize("risk", [None, lr.MortalityRisk(volatility=0.2)])
@pytest.mark.parametrize("elapsed", [3.25, 3.99])
def test_the_control_variates_of_with_profits_do_not_move_its_value(elapsed, risk):
    contract = BRITISH.replace(elapsed=elapsed, term=25)
    market = lr.Market(fund=MERTON, rates=CURVE, mortality_risk=risk)
    # Over a stub of a few days the quadrature is too rough, and two controls are left out.
    assert np.isfinite(contract._control_prices(market)).all() == (elapsed == 3.25)
    engines = (lr.MonteCarlo(paths=2**15, control_variates=use) for use in (True, False))
    with_controls, without = (lr.value(contract, market, e)._figures() for e in engines)
    for name, figure in without.items():
        assert_agree(figure, with_controls[name], share=0.015)
    assert_agree(without["guaranteed_benefit"], lr.Estimate(contract.guaranteed_benefit(market), 0))


def test_the_guaranteed_benefit_at_a_later_time_is_that_of_the_policy_then():
    market, state = lognormal(0.2, 0.03), {"asset_share": 13_000, "benefit": 12_000}
    for time, given, earned in (0.5, {}, 1.05 * 1.1), (1.25, state, 1.1):
        later = BRITISH.replace(
            elapsed=3.25 + time, age=68 + time, year_to_date=earned - 1, **given
        )
        found = BRITISH.guaranteed_benefit(market, time=time, growth=1.1, **given)
        assert found == pytest.approx(later.guaranteed_benefit(market))


@pytest.mark.parametrize("contract", [ITALIAN, BRITISH.replace(terminal_bonus=0)], ids=kind)
def test_capital_by_closed_form_agrees_with_the_proxy(contract):
    def capital(contract, method):
        market = lr.Market(fund=GBM, rates=0.03)
        return lr.capital(
            contract, market, behaviour=NEVER, scenarios=1024, method=method, engine=PLAIN
        )

    loaded, fixed = contract.replace(elapsed=3, year_to_date=None), EXPENSES.replace(per_account=0)
    exact, fitted = (capital(loaded.replace(expenses=fixed), m) for m in ("closed_form", "proxy"))
    assert exact.value_at_risk(0.99).value == pytest.approx(
        fitted.value_at_risk(0.99).value, rel=0.005
    )
    with pytest.raises(lr.InputError, match="no closed form for expenses per_account"):
        capital(loaded, "closed_form")


BOOK = [
    *(c.replace(elapsed=e) for c in POLICIES for e in (1 / 12, 3, 3.25, 8.75)),
    *(c.replace(elapsed=4.25, term=10, age=50) for c in POLICIES),
    *(c.replace(age=75) for c in POLICIES),
    *(c.replace(mortality=BASIS.scaled(2)) for c in POLICIES),
    *(c.replace(year_to_date=-0.1) for c in POLICIES),
    *(c.replace(year_to_date=None, mortality=None, expenses=None) for c in POLICIES),
    ITALIAN.replace(sum_insured=12_000, expenses=EXPENSES.replace(per_policy=5)),
    ITALIAN.replace(bonus_premium=50, maturity_bonus=0.1, death_bonus=0.1, persistency=0.9),
    BRITISH.replace(elapsed=0.25, asset_share=None, benefit=None),
    BRITISH.replace(benefit=12_500),
    PAUSED,
    PAUSED.replace(paid_up_since=3),
    PAUSED.replace(paid_up_since=None, resumed=True),
]


@pytest.mark.parametrize("behaviour", [NEVER, LAPSE_TABLE, lr.Optimal()], ids=kind)
@pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
@pytest.mark.usefixtures("own_paths")
def test_a_book_of_fractional_elapsed_is_its_policies_one_by_one(behaviour, monkeypatch):
    if behaviour == NEVER:
        monkeypatch.setattr(job, "one_by_one", None)
    book = [c for c in BOOK if behaviour == NEVER or getattr(c, "surrender", False)]
    market, engine = lognormal(0.1, 0.03), lr.LeastSquares(paths=512, training_paths=1024)
    result = lr.value_portfolio(book, market, engine, behaviour=behaviour)
    for index, contract in enumerate(book):
        for name, figure in (
            lr.value(contract, market, engine, behaviour=behaviour)._figures().items()
        ):
            found = result.figures[name]
            assert found.value[index] == pytest.approx(figure.value, abs=1e-5), (index, name)
            assert found.standard_error[index] == pytest.approx(figure.standard_error, abs=1e-5)
    assert list(result.policies) == book


@pytest.mark.parametrize("contract", [*POLICIES, PAUSED], ids=kind)
def test_a_count_multiplies_the_state(contract):
    book = lr.read_policies({"n": [1, 3]}, contract, columns={"n": "count"})
    one, three = lr.value_portfolio(book, VASICEK, PLAIN, behaviour=NEVER).values
    assert three == pytest.approx(3 * one)


@pytest.mark.parametrize(
    ("contract", "changes", "message"),
    [
        (BRITISH, {"elapsed": 9}, "less than the term"),
        (BRITISH, {"benefit": None}, "both be given"),
        (BRITISH, {"benefit": None, "asset_share": None}, "After its first year"),
        (BRITISH, {"age": None}, "needs the holder's age"),
        (FLEXIBLE, {"assets": None}, "needs today's assets"),
        (PAUSED, {"sum_insured": None}, "needs today's sum_insured"),
        (PAUSED, {"paid_up": False, "resumption": False, "resumed": True}, "needs paid_up=True"),
        (PAUSED, {"paid_up_since": 4}, "at most elapsed"),
        (PAUSED, {"elapsed": 5}, "less than max_pause years ago"),
        (PAUSED, {"resumed": True}, "None for a policy that has resumed"),
        (PAUSED, {"resumed": True, "paid_up_since": None, "elapsed": 1.5}, "at least 2"),
    ],
)
def test_a_missing_or_impossible_state_is_refused(contract, changes, message):
    with pytest.raises(lr.InputError, match=message):
        contract.replace(**changes)
