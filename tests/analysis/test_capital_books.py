import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context

import numpy as np
import pytest
from cases import FLEXIBLE, GBM, HULL_WHITE, IN_FORCE, MAKEHAM, MUST, assert_agree, kind

import liferisk as lr
from liferisk.analysis.capital import exposures, job

MARKET = lr.Market(fund=lr.BlackScholes(volatility=0.1, drift=0.05), rates=HULL_WHITE)
RISKLESS = lr.Market(fund=lr.BlackScholes(volatility=0, drift=0.03), rates=0.03)
ENGINE = lr.LeastSquares(paths=2**12, training_paths=2**10)
SMALL = {"scenarios": 2**11, "fitting_scenarios": 256, "inner_paths": 64}
LAPSES = lr.LapseRates(0.04)
GERMAN = MUST.replace(guarantee=0.02, age=50, mortality=MAKEHAM, surrender=True, term=8)
SAVINGS = lr.UnitLinked(
    premium=100, term=8, fee=0.02, maturity_guarantee=110, death_guarantee=120, surrender=True,
    dates_per_year=4, age=50, mortality=MAKEHAM,
)  # fmt: skip
AGES = [30.5, 70.25, 88.0, 97.75]
COLUMNS = {
    "age": AGES * 2,
    "term": [1, 1, 6, 6, 6, 6, 6, 6],
    "premium": [100.0 * n for n in range(1, 9)],
    "region": ["north", "south"] * 4,
}


def of_columns(engine=ENGINE, **options):
    return lr.capital(COLUMNS, MARKET, engine, template=GERMAN, behaviour=LAPSES, **SMALL | options)


@pytest.mark.parametrize(
    ("contract", "behaviour"),
    [
        (GERMAN, LAPSES),
        (GERMAN, lr.LapseRates(0.1, gap_sensitivity=2)),
        (GERMAN, lr.FixedTime(action="surrender", time=1)),
        (SAVINGS, lr.LapseRates(0.2)),
        (IN_FORCE.replace(mortality=MAKEHAM), lr.Never()),
    ],
    ids=kind,
)
def test_policies_that_share_a_walk_are_as_if_taken_one_by_one(contract, behaviour, monkeypatch):
    book = [contract.replace(age=age) for age in [*AGES, AGES[1]]]
    shared = lr.capital(book, MARKET, ENGINE, behaviour=behaviour, fund_share=0.6, **SMALL)
    found = shared.contributions()
    monkeypatch.setattr(job.Planner, "pace", lambda *_: job._APART)
    apart = lr.capital(book, MARKET, ENGINE, behaviour=behaviour, fund_share=0.6, **SMALL)
    assert (len(shared._held.cut.chunks), len(apart._held.cut.chunks)) == (1, 4)
    total = apart.tail_value_at_risk().value
    assert shared.assets == pytest.approx(apart.assets, rel=1e-3)
    assert_agree(shared.liability, apart.liability)
    assert np.abs(shared.losses - apart.losses).mean() < 0.005 * total
    assert sum(each.value for each in found.values()) == pytest.approx(
        shared.tail_value_at_risk().value, rel=1e-9
    )
    for policy, expected in apart.contributions().items():
        assert_agree(found[policy], expected, noise=0.1 * total / len(book))
        assert found[policy].value == pytest.approx(expected.value, abs=0.02 * total / len(book))
        assert 0 < found[policy].standard_error < 0.05 * total / len(book)


def test_shared_lives_have_the_contributions_of_the_closed_form():
    book = [SAVINGS.replace(age=age, surrender=False) for age in AGES]
    market = lr.Market(fund=GBM, rates=0.03)
    exact, proxy = (
        lr.capital(book, market, ENGINE, method=method, **SMALL).contributions()
        for method in ("closed_form", "proxy")
    )
    assert abs(exact["1"].value / exact["4"].value - 1) > 0.05
    for policy, expected in exact.items():
        assert proxy[policy].value == pytest.approx(expected.value, rel=0.01)


def test_groups_sum_their_policies_however_they_are_asked_for():
    result = of_columns(by=["region", "term"])
    by_policy = np.array([each.value for each in of_columns().contributions().values()])
    groups = result.contributions()
    assert list(groups) == [("north", 1), ("north", 6), ("south", 1), ("south", 6)]
    assert groups["south", 6].value == pytest.approx(by_policy[3::2].sum())
    bands = result.contributions(by="age", bands=[80])
    assert bands["80 and over"].value == pytest.approx(by_policy[[2, 3, 6, 7]].sum())
    (whole,) = result.contributions(by="contract").values()
    assert whole.value == pytest.approx(result.tail_value_at_risk().value)
    assert whole.standard_error == pytest.approx(
        result.tail_value_at_risk().standard_error, rel=0.2
    )
    with pytest.raises(lr.InputError, match="bands needs by"):
        result.contributions(bands=[80])


@pytest.mark.parametrize("method", ["proxy", "nested"])
def test_losses_that_are_not_kept_are_found_again(method, monkeypatch):
    kept = of_columns(method=method)
    monkeypatch.setattr(exposures, "_MOST_KEPT_LOSSES", 0)
    large = of_columns(method=method)
    assert len(pickle.dumps(large)) < len(pickle.dumps(kept)) - 8 * SMALL["scenarios"]
    assert pickle.loads(pickle.dumps(large)).contributions() == kept.contributions()


def test_threads_and_executors_give_the_same_bits_and_report_progress():
    calls = []
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        remote = of_columns(executor=pool, progress=lambda *call: calls.append(call))
    for threads in 1, 3:
        local = of_columns(ENGINE.replace(threads=threads))
        assert np.array_equal(local.losses, remote.losses)
        assert local.contributions() == remote.contributions()
    assert calls == sorted(calls) and calls[0][0] < 8 and calls[-1] == (8, 8)


def test_a_refusal_names_the_policy():
    with pytest.raises(lr.InputError, match="Policy 2: There is no closed form"):
        lr.capital([GERMAN.replace(term=1), GERMAN], MARKET, ENGINE, method="closed_form")
    with pytest.raises(lr.InputError, match="executor"):
        of_columns(executor=3)


@dataclass(frozen=True)
class Account(lr.Contract):
    def dates(self):
        return range(1, 21)

    def start(self):
        return {"account": 100.0}

    def step(self, time, state, growth):
        account = state["account"] * growth
        return lr.Step(state={"account": account}, on_survival={"paid": account * (time == 20)})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", ["proxy", "nested"])
@pytest.mark.parametrize(
    "contract",
    [
        lr.UnitLinked(premium=100, term=30),
        lr.UnitLinked(premium=100, term=10, age=80, mortality=MAKEHAM, dates_per_year=4),
        Account(),
    ],
    ids=kind,
)
def test_an_account_with_no_fee_and_no_guarantee_needs_no_capital(contract, method):
    market = lr.Market(fund=GBM, rates=HULL_WHITE)
    result = lr.capital(contract, market, ENGINE, method=method, **SMALL)
    assert np.abs(result.losses).max() < 1e-7 and result.value_at_risk().standard_error < 1e-7


@dataclass(frozen=True)
class Freezable(lr.Contract):
    """Pays 100 after a year and a quarter, or 40 to one who froze it."""

    repeats: bool = False
    dates_per_year: int = 4

    def dates(self):
        return np.arange(1, 5 * self.dates_per_year // 4 + 1) / self.dates_per_year

    def start(self):
        return {"benefit": 100.0}

    def step(self, time, state, growth):
        return lr.Step(on_survival={"paid": state["benefit"] * (time > 1.24)})

    def actions(self, time, state):
        is_open = (state["benefit"] > 50) | self.repeats
        return {"freeze": lr.Action(state={"benefit": 40 + 0 * state["benefit"]}, allowed=is_open)}


@pytest.mark.parametrize("repeats", [False, True])
def test_a_lapse_that_keeps_the_contract_is_a_share_of_the_holders(repeats):
    lapses = lr.LapseRates(0.3, action="freeze")
    result = lr.capital(Freezable(repeats), RISKLESS, ENGINE, behaviour=lapses, **SMALL)
    owed = (0.7 * 100 + 0.3 * 40) * np.exp(-0.03 * 1.25)
    np.testing.assert_allclose(result.losses + result.liability.value, owed, rtol=1e-6)


def test_too_many_ways_to_lapse_are_refused():
    with pytest.raises(lr.InputError, match="freeze in more than 256 ways"):
        lr.capital(
            Freezable(True, 12),
            RISKLESS,
            ENGINE,
            behaviour=lr.LapseRates(0.3, action="freeze"),
            **SMALL,
        )


@pytest.mark.parametrize("method", ["proxy", "nested"])
@pytest.mark.parametrize("terms", [[10], [10, 8, 8]])
@pytest.mark.parametrize("more", [{}, {"elapsed": 2.4, "assets": 3000, "max_pause": 2}])
def test_paid_up_lapses_need_no_capital_in_a_riskless_market(method, terms, more):
    lapses, law = lr.LapseRates(0.05, action="paid_up"), lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
    book = [
        FLEXIBLE.replace(paid_up=True, term=term, age=40 + 10 * at, mortality=law, **more)
        for at, term in enumerate(terms)
    ]
    result = lr.capital(book, RISKLESS, behaviour=lapses, method=method, scenarios=2**11)
    assert np.abs(result.losses).max() < 1e-6
    drawn = lr.value_portfolio(book, RISKLESS, lr.MonteCarlo(paths=2**14), behaviour=lapses)
    assert_agree(drawn.total, result.liability, noise=0.01 * FLEXIBLE.annual_premium)
