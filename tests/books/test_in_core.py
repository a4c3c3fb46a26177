"""A book in the core against the same policies alone, which other code values."""

import numpy as np
import pytest
from cases import (
    DANISH,
    FLEXIBLE,
    IN_FORCE,
    IS,
    MUST,
    VASICEK,
    WITH_PROFITS,
    WITHDRAWING,
    assert_close,
    lognormal,
)

import liferisk as lr
from liferisk.books.valuing import job, run
from liferisk.books.valuing.chunks import walk_starts

LAW = IN_FORCE.mortality
SELECT = lr.LifeTable(
    LAW.q(np.arange(20, 110)),
    20,
    select=[[0.5 * LAW.q(age), 0.8 * LAW.q(age + 1)] for age in range(20, 70)],
    first_select_age=20,
)
SAVER = lr.UnitLinked(
    premium=100, term=6, fee=0.01, maturity_guarantee=100, death_guarantee=120, surrender=True,
    dates_per_year=4, roll_up=0.01, age=60, mortality=LAW,
)  # fmt: skip
BOOK = [
    *(MUST.replace(age=age, mortality=LAW, premium=age * 9) for age in (30, 41.5, 52, 63, 74, 85)),
    MUST.replace(age=50.25, mortality=SELECT),
    MUST.replace(reserve_quota=0.2),
    IS.replace(term=7, age=70, mortality=SELECT),
    DANISH.replace(term=8),
    IN_FORCE,
    IN_FORCE.replace(annual_premium=450, sum_insured=12_000, age=66, mortality=SELECT),
    IN_FORCE.replace(term=14, elapsed=2, first_surrender=4, surrender_discount=[0.01, 0.02]),
    IN_FORCE.replace(bonus_premium=40, persistency=0.97, maturity_bonus=0.1, death_bonus=0.05),
    IN_FORCE.replace(annual_premium=0, retained=None, elapsed=15),
    WITH_PROFITS.replace(term=6),
    WITH_PROFITS.replace(term=6, leverage=0.7),
    FLEXIBLE.replace(surrender=True),
    FLEXIBLE.replace(surrender=True, age=31, term=8, annual_premium=77),
    SAVER,
    SAVER.replace(fee=0, death_guarantee=0, age=61),
    SAVER.replace(ratchet=True, surrender_guarantee=90),
]
SWITCHING = [
    WITHDRAWING.replace(term=5, surrender=True, age=70, mortality=LAW),
    FLEXIBLE.replace(paid_up=True, surrender=True, surrender_after_paid_up=True),
]
MARKETS = {
    "model": VASICEK,
    "constant": lognormal(0.15, 0.03),
    "plain": lr.simulate(VASICEK, years=12, paths=1001, steps_per_year=4, sampling="plain"),
    "sobol": lr.simulate(VASICEK, years=12, paths=800, steps_per_year=4),
    "few": lr.simulate(VASICEK, years=12, paths=7, steps_per_year=4, sampling="plain"),
}
CASES = {
    "never": (lr.Never(), BOOK + SWITCHING),
    "table": (lr.LapseRates([0.1, 0.08, 0.06, 0.04]), BOOK + SWITCHING),
    "gap": (lr.LapseRates(0.04, gap_sensitivity=2), BOOK[:19]),
    "moneyness": (lr.LapseRates(0.04, moneyness_sensitivity=1), BOOK[:9] + BOOK[19:]),
    "fixed": (lr.FixedTime(action="surrender", time=3), BOOK + SWITCHING),
    "optimal": (lr.Optimal(), BOOK),
}
ENGINE = lr.LeastSquares(paths=1100, training_paths=2048)


@pytest.fixture
def only_in_core(monkeypatch):
    monkeypatch.setattr(job, "one_by_one", None)


@pytest.mark.slow
@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("case", CASES)
@pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
def test_every_figure_and_flow_is_that_of_the_policies_alone(case, market, only_in_core, own_paths):
    (behaviour, book), market = CASES[case], MARKETS[market]
    result = lr.value_portfolio(book, market, ENGINE, behaviour=behaviour)
    alone = [lr.value(contract, market, ENGINE, behaviour=behaviour) for contract in book]
    for index, each in enumerate(alone):
        for name, figure in each._figures().items():
            found, size = result.figures[name], 1e-9 * max(book[index]._layout().initial)
            assert found.value[index] == pytest.approx(figure.value, abs=size), (index, name)
            assert found.standard_error[index] == pytest.approx(figure.standard_error, abs=size)
    total = sum(each.estimate for each in alone)
    assert result.total.standard_error == pytest.approx(total.standard_error)
    for kind, flow in {**result.cash_flows, None: result.cash_flows.net}.items():
        expected = np.zeros(len(flow.value))
        for flows in (each.cash_flows for each in alone if kind in (None, *each.cash_flows)):
            expected[: len(flows.times)] += (flows[kind] if kind else flows.net).value
        np.testing.assert_allclose(flow.value, expected, rtol=1e-7, atol=1e-6)
    for kind, present in result.cash_flows.present_value.items():
        expected = sum(each.cash_flows.present_value.get(kind, 0.0) for each in alone)
        assert present.value == pytest.approx(expected.value, rel=1e-7, abs=1e-6)
        if isinstance(market, lr.Scenarios):
            assert present.standard_error == pytest.approx(expected.standard_error, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("market", ["model", "plain"])
@pytest.mark.parametrize("case", ["table", "gap", "optimal"])
@pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
def test_a_policy_has_the_same_bits_in_any_company(case, market):
    (behaviour, book), market = CASES[case], MARKETS[market]
    together = lr.value_portfolio(book, market, ENGINE, behaviour=behaviour)
    for index, contract in enumerate(book):
        alone = lr.value_portfolio([contract], market, ENGINE, behaviour=behaviour)
        assert alone.values[0] == together.values[index]
        assert alone.standard_errors[0] == together.standard_errors[index]


def made_up(count):
    generator = np.random.default_rng(1)
    return {
        "premium": generator.uniform(1e3, 1e5, count),
        "term": generator.integers(5, 13, count),
        "age": generator.uniform(25, 65, count),
        "guarantee": generator.choice([0.01, 0.02, 0.035], count),
        "channel": generator.choice(["bank", "broker"], count),
    }


def valued_book(market="plain", count=600):
    template = MUST.replace(age=40, mortality=SELECT)
    return lr.value_portfolio(
        made_up(count), MARKETS[market], ENGINE, template=template, behaviour=lr.LapseRates(0.04)
    )


def test_a_book_agrees_with_a_numpy_twin(only_in_core):
    given, columns, result = MARKETS["plain"], made_up(600), valued_book()
    fund, discount = given.fund[:, ::4], given.discount[:, ::4]
    paths = np.zeros((600, len(fund)))
    for i, (premium, term, age, guarantee, _) in enumerate(zip(*columns.values(), strict=True)):
        account, assets, in_force = premium, 1.1 * premium, 1.0
        for year in range(term):
            earned = assets * (fund[:, year + 1] / fund[:, year] - 1)
            interest = np.maximum(guarantee * account, 0.45 * earned)
            account = account + interest
            assets = np.maximum(assets + earned - np.maximum(earned / 2 - interest, 0), account)
            staying = (1 - SELECT.selected_at(age).q(age + year)) * 0.96 * (year + 1 < term)
            paths[i] += in_force * (1 - staying) * account * discount[:, year + 1]
            in_force *= staying
    np.testing.assert_allclose(result.values, paths.mean(axis=1), rtol=1e-11)
    error = paths.sum(axis=0).std() / np.sqrt(len(fund))
    assert result.total.standard_error == pytest.approx(error, rel=0.15)


def test_policies_of_one_tariff_share_their_walk(valued):
    valued_book()
    pace = job.Pace(walks=1, units=1, linear=True)
    assert sum(len(walk_starts(chunk.units, pace)) for chunk in valued) == 3 * 8


@pytest.mark.parametrize(("market", "within"), [("model", 0.01), ("plain", 0.25)])
def test_compact_noise_changes_only_the_errors_of_groups(market, within, monkeypatch):
    full = valued_book(market)
    monkeypatch.setattr(run, "_MOST_FULL_NOISE", 0)
    compact = valued_book(market)
    assert compact.figures["value"].directions.dtype == np.int8
    assert compact.figures == full.figures and compact.totals == full.totals
    for key, totals in full.group_by("term").items():
        found = compact.group_by("term")[key]["value"]
        assert found.standard_error == pytest.approx(totals["value"].standard_error, rel=within)


@pytest.mark.parametrize("market", ["model", "plain"])
def test_groups_of_several_columns_are_books_of_their_own(market):
    result = valued_book(market)
    groups = result.group_by(["channel", "age"], bands={"age": [45]})
    frame, columns = groups.to_frame(), made_up(600)
    assert frame.index.names == ["channel", "age"] and frame["policies"].sum() == 600
    chosen = (columns["channel"] == "broker") & (columns["age"] < 45)
    own = result.run_again(policies=[c for c, i in zip(result.policies, chosen, strict=True) if i])
    key = "broker", "under 45"
    assert groups[key]["value"].value == pytest.approx(own.total.value, rel=1e-12)
    assert groups[key]["value"].standard_error == pytest.approx(own.total.standard_error)
    np.testing.assert_allclose(groups.cash_flows[key].net.value, own.cash_flows.net.value)
    together = sum(flows["death"] for flows in groups.cash_flows.values())
    np.testing.assert_allclose(together.value, result.cash_flows["death"].value)
    np.testing.assert_allclose(together.standard_error, result.cash_flows["death"].standard_error)
    assert list(result.to_frame(["channel", "term"]))[:3] == ["channel", "term", "value"]


def test_discounted_cash_flows_are_the_value():
    result = valued_book("constant")
    flows = result.cash_flows
    assert flows.net.value @ np.exp(-0.03 * np.array(flows.times)) == pytest.approx(
        result.total.value, rel=1e-12
    )


def test_run_again_takes_changes_and_the_difference_is_paired():
    base = valued_book("model")
    lapsing = base.run_again(behaviour=lr.LapseRates(0.041))
    change = lapsing.total - base.total
    assert 0 < change.standard_error < 0.1 * base.total.standard_error
    by_policy = lapsing.figures["value"] - base.figures["value"]
    assert (by_policy.standard_error < 0.2 * base.standard_errors).all()
    many = ENGINE.replace(paths=2**15, seed=1)
    truth = lapsing.run_again(engine=many).total - base.run_again(engine=many).total
    assert_close(change, truth.value, share=0.035)


def test_an_overflow_names_its_policy():
    wild = lr.Scenarios(fund=[[1, 1e100, 1e200], [1, 1, 1]], discount=[1, 1, 1])
    book = [MUST.replace(term=1), MUST.replace(term=2)]
    with pytest.raises(lr.InputError, match="Policy 2: The projection overflowed"):
        lr.value_portfolio(book, wild, behaviour=lr.Never())
