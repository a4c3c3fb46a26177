"""Walked policies of many terms and policy years in one chunk."""

import numpy as np
import pytest
from cases import DANISH, FLEXIBLE, IN_FORCE, MUST, VASICEK, WITH_PROFITS, assert_agree

import liferisk as lr
from liferisk.books.parts import parts_of
from liferisk.books.policies import policies_of
from liferisk.books.valuing import in_core, job, tiles
from liferisk.books.valuing.chunks import Chunk, cut
from liferisk.books.valuing.grids import grids_of
from liferisk.mortality.raised import RaisedForAYear

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")

# It reaches the end of each policy, but not that of the longest from the age of the oldest.
SHORT_TABLE = lr.LifeTable(IN_FORCE.mortality.q(np.arange(20, 76)), 20)
COSTS = lr.Expenses(per_policy=1, per_account=0.002, per_premium=(0.3, 0.1, 0.02), per_claim=2)
LIFE = {"age": 50, "mortality": SHORT_TABLE, "expenses": COSTS}
CHARGED = {"surrender": True, "surrender_charge": (0.05, 0.03, 0.02, 0), **LIFE}
LINKED = lr.UnitLinked(
    account=100, term=9, fee=0.01, annual_premium=8, maturity_guarantee=120, death_guarantee=110,
    dates_per_year=4, **CHARGED,
)  # fmt: skip
PRODUCTS = {
    "participating": MUST.replace(annual_premium=500, **CHARGED),
    "buffer": DANISH.replace(**CHARGED),
    "endowment": lr.Endowment(
        sum_insured=100, term=9, guarantee=0.02, annual_premium=9, bonus=MUST.bonus, **CHARGED
    ),
    "revaluable": IN_FORCE.replace(
        surrender_discount=(0.01, 0.02, 0.04), first_surrender=3, maturity_bonus=0.1, boundary=3,
        sum_insured=2 * IN_FORCE.sum_insured, **LIFE,
    ),
    "with_profits": WITH_PROFITS.replace(asset_share=80, benefit=75, **LIFE),
    "flexible": FLEXIBLE.replace(surrender=True, assets=300, boundary=3, **LIFE),
    "ratchet": LINKED.replace(ratchet=True),
    "withdrawals": LINKED.replace(withdrawals=lr.Withdrawals(amount=20, total=60)),
}  # fmt: skip
ANNUITY = lr.Annuity(amount=10, term=9, **LIFE)
STAGES = [(0, 1), (0, 2), (0, 7), (1, 2), (1, 5), (2, 8), (3, 3), (6, 1), (6, 5), (7, 5)]
GIVEN = lr.simulate(VASICEK, years=8, paths=200, steps_per_year=4, sampling="plain")
ENGINE = lr.MonteCarlo(paths=1024, threads=1)
RATES = (0.2, 0.1, 0.15, 0.02, 0.05)


def at_all_stages(contract, phase=0.5):
    return [
        contract.replace(elapsed=gone + phase, term=gone + left, age=75 - left)
        for gone, left in STAGES
    ]


def lapses_for(product, is_dynamic):
    if not is_dynamic:
        return lr.LapseRates(RATES)
    if isinstance(PRODUCTS[product], lr.UnitLinked):
        return lr.LapseRates(RATES, moneyness_sensitivity=1)
    return lr.LapseRates(RATES, gap_sensitivity=2)


@pytest.fixture(autouse=True)
def only_in_core(monkeypatch):
    monkeypatch.setattr(job, "one_by_one", None)


@pytest.mark.parametrize("is_dynamic", [False, True])
@pytest.mark.parametrize("product", PRODUCTS)
def test_each_stage_has_its_figures_and_flows_alone(product, is_dynamic, valued):
    book, lapses = at_all_stages(PRODUCTS[product]), lapses_for(product, is_dynamic)
    result = lr.value_portfolio(book, GIVEN, ENGINE, behaviour=lapses)
    assert max(len(chunk.units) for chunk in valued) >= 4
    net = np.zeros(len(result.cash_flows.times))
    for index, contract in enumerate(book):
        alone = lr.value(contract, GIVEN, ENGINE, behaviour=lapses)
        net[: len(alone.cash_flows.times)] += alone.cash_flows.net.value
        for name, figure in alone._figures().items():
            found = result.figures[name]
            assert found.value[index] == pytest.approx(figure.value, abs=1e-8), (index, name)
            assert found.standard_error[index] == pytest.approx(figure.standard_error, abs=1e-8)
    np.testing.assert_allclose(result.cash_flows.net.value, net, atol=1e-7)


@pytest.mark.parametrize("sampling", ["sobol", "plain"])
@pytest.mark.parametrize("boundary", [None, 3])
def test_a_longer_policy_takes_the_walk_of_a_shorter_one_further(sampling, boundary, monkeypatch):
    given = lr.simulate(VASICEK, years=18, paths=600, steps_per_year=2, sampling=sampling)
    tariff = PRODUCTS["participating"].replace(boundary=boundary, premium_charge=0.04)
    book = [
        tariff.replace(elapsed=gone + 0.5, term=gone + left, guarantee=guarantee)
        for gone, guarantee, shortest, step in [(0, 0.01, 1, 5), (1, 0.01, 2, 1), (1, 0.03, 3, 7)]
        for left in range(shortest, 19, step)
    ]
    order, going_on, lapses = in_core.InCore._order, [], lr.LapseRates(RATES)

    def watched(*arguments):
        going_on.extend(order(*arguments)[1])
        return order(*arguments)

    monkeypatch.setattr(in_core.InCore, "_order", watched)
    result = lr.value_portfolio(book, given, ENGINE, behaviour=lapses)
    assert sum(going_on) >= 6
    net = np.zeros(len(result.cash_flows.times))
    for index, contract in enumerate(book):
        alone = lr.value(contract, given, ENGINE, behaviour=lapses)
        net[: len(alone.cash_flows.times)] += alone.cash_flows.net.value
        assert result.values[index] == pytest.approx(alone.value, abs=1e-8)
        single = lr.value_portfolio([contract], given, ENGINE, behaviour=lapses)
        for name, figure in single.figures.items():
            assert result.figures[name].value[index] == figure.value[0]
            assert result.figures[name].standard_error[index] == figure.standard_error[0]
    np.testing.assert_allclose(result.cash_flows.net.value, net, atol=1e-7)


@pytest.mark.parametrize(
    "contract",
    [
        PRODUCTS["endowment"].replace(bonus=None, boundary=3),
        lr.TermAssurance(sum_insured=100, term=9, annual_premium=2, **LIFE),
        ANNUITY.replace(first_payment=1, certain=0, indexation=0.02),
        ANNUITY.replace(second_age=60, reversion=0.6),
    ],
    ids=["endowment", "term", "indexed", "two_lives"],
)
def test_scheduled_payments_of_all_stages_share_a_chunk(contract, valued):
    book, lapses = at_all_stages(contract), lr.LapseRates(RATES)
    together = lr.value_portfolio(book, GIVEN, ENGINE, behaviour=lapses)
    assert len(valued) <= 2
    for each, found in zip(book, together.values, strict=True):
        assert found == pytest.approx(lr.value(each, GIVEN, ENGINE, behaviour=lapses).value)
        assert found == lr.value_portfolio([each], GIVEN, ENGINE, behaviour=lapses).values[0]


def test_a_shock_to_the_coming_year_stops_at_a_policys_own_end():
    """The longer policy's dates would take the shorter one's life into a later age."""
    tariff = LINKED.replace(ratchet=True, age=60.6, mortality=RaisedForAYear(SHORT_TABLE, 0.05))
    book = [tariff.replace(elapsed=2.5, term=term) for term in (3, 8)]
    found = lr.value_portfolio(book, GIVEN, ENGINE, behaviour=lr.LapseRates(RATES))
    alone = lr.value(book[0], GIVEN, ENGINE, behaviour=lr.LapseRates(RATES))
    assert found.values[0] == pytest.approx(alone.value, abs=1e-11)


def test_annuities_for_life_share_a_chunk(valued):
    table = lr.LifeTable([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 1], 70)
    life = lr.Annuity(amount=10, age=70, mortality=table, certain=2, expenses=COSTS)
    book = [life.replace(age=age, elapsed=gone) for age in (70, 72, 74) for gone in (0, 1, 3)]
    together = lr.value_portfolio(book, GIVEN, ENGINE)
    assert len(valued) == 1
    assert together.values == pytest.approx([lr.value(each, GIVEN, ENGINE).value for each in book])


@pytest.mark.parametrize("product", PRODUCTS)
def test_on_a_model_each_stage_has_its_own_bits(product):
    book, lapses = at_all_stages(PRODUCTS[product]), lapses_for(product, product == "ratchet")
    together = lr.value_portfolio(book, VASICEK, ENGINE, behaviour=lapses)
    for index in 1, 4, 6, 9:
        one = lr.value_portfolio([book[index]], VASICEK, ENGINE, behaviour=lapses)
        assert one.values[0] == together.values[index]
        assert one.standard_errors[0] == together.standard_errors[index]
    alone = lr.value(book[6], VASICEK, ENGINE.replace(paths=2**14, seed=1), behaviour=lapses)
    found = lr.Estimate(together.values[6], together.standard_errors[6])
    assert_agree(found, alone.estimate, share=0.02)


@pytest.mark.parametrize("product", ["revaluable", "flexible", "endowment"])
def test_each_stage_has_its_own_discontinuance(product):
    book = at_all_stages(PRODUCTS[product])
    (part,) = parts_of(book)
    stack = part.stack()
    paid_up = stack._paid_up()["sum_insured"]
    for index, contract in enumerate(book):
        assert stack._surrender_value()[index] == pytest.approx(contract._surrender_value())
        if own := contract._paid_up():
            assert paid_up[index] == pytest.approx(own["sum_insured"])


@pytest.mark.parametrize("product", ["participating", "revaluable", "flexible", "ratchet"])
def test_each_stage_has_its_stresses_alone(product):
    book = at_all_stages(PRODUCTS[product])
    how = {"behaviour": lr.LapseRates(RATES), "mass_lapse": 0.4, "lapse": 0.5, "mortality": 0.15}
    figures = lr.stress(book, GIVEN, ENGINE, **how).by_policy.figures
    for index in 0, 1, 5, 7, 8:
        for name, change in lr.stress(book[index], GIVEN, ENGINE, **how).change.items():
            assert figures[f"{name}_change"].value[index] == pytest.approx(change.value, abs=1e-8)


@pytest.mark.parametrize("follows", ["fund", {"fund": 0.6, "property": 0.4}])
def test_a_unit_linked_policy_has_the_same_paths_on_both_routes(follows):
    market = VASICEK.replace(indices={"property": lr.BlackScholes(volatility=0.2)})
    book = at_all_stages(LINKED.replace(follows=follows), phase=5 / 12)
    table, walked = (
        lr.value_portfolio(book, market, behaviour=lr.LapseRates(RATES, moneyness_sensitivity=x))
        for x in (0, 1e-9)
    )
    np.testing.assert_allclose(walked.values, table.values, rtol=1e-8)
    assert (table.standard_errors > 1e-6 * table.values).all()


def test_set_up_goes_by_phases_and_not_by_schedules(valued, monkeypatch):
    grids, drawn = [], tiles.drawn
    for module in tiles, in_core:
        monkeypatch.setattr(module, "drawn", lambda *given: grids.append(given[1]) or drawn(*given))
    gone, left = (x.ravel() for x in np.meshgrid(np.arange(1, 40) / 4, np.arange(2, 9)))
    columns = {"elapsed": gone, "term": gone.astype(int) + left}
    template = PRODUCTS["ratchet"].replace(dates_per_year=1)
    lr.value_portfolio(columns, VASICEK, ENGINE, template=template, behaviour=lr.LapseRates(RATES))
    assert len(valued) == 4
    assert sorted(grid.steps for grid in grids) == [8, 96]


@pytest.mark.parametrize("behaviour", [lr.Never(), lapses_for("buffer", True), lr.Optimal()])
@pytest.mark.parametrize("market", [VASICEK, GIVEN])
@pytest.mark.parametrize("expenses", [None, COSTS])
def test_a_brief_chunk_has_the_same_values_and_nothing_else(behaviour, market, expenses):
    work = job.Job(market, lr.LeastSquares(paths=1024, training_paths=1024), behaviour)
    book = at_all_stages(PRODUCTS["participating"].replace(expenses=expenses))
    for chunk in cut(policies_of(parts_of(book[3:6]), None, {}, None), work).chunks:
        full, brief = (
            work.value(chunk),
            work.value(Chunk(chunk.units, chunk.amounts, is_brief=True)),
        )
        assert list(brief.names) == ["value"] and not brief.kinds
        np.testing.assert_array_equal(brief.values[0], full.values[0])
        np.testing.assert_array_equal(brief.noise[0], full.noise[0])


@pytest.mark.parametrize("market", [VASICEK, GIVEN])
@pytest.mark.parametrize("terms", [(1, 7), (7, 1)])
@pytest.mark.parametrize(
    "contract",
    [
        lr.UnitLinked(account=100, term=7, fee=0.02, surrender=True),
        lr.Endowment(sum_insured=100, term=7, guarantee=0, annual_premium=9, surrender=True),
    ],
    ids=["linked", "endowment"],
)
def test_a_neighbour_with_no_date_of_surrender_changes_no_mass_lapse(contract, terms, market):
    book = [
        contract.replace(elapsed=0.5, term=term, age=40, mortality=SHORT_TABLE) for term in terms
    ]
    how = {"behaviour": lr.LapseRates(RATES), "mass_lapse": 0.4}
    found = lr.stress(book, market, ENGINE, **how).by_policy.figures["mass_lapse_change"]
    alone = [lr.stress(each, market, ENGINE, **how).change["mass_lapse"].value for each in book]
    assert np.count_nonzero(alone) == 1
    assert found.value == pytest.approx(alone, rel=1e-3)


def test_a_very_long_yearly_policy_takes_no_table_of_months():
    (part,) = parts_of([lr.UnitLinked(account=100, term=term, elapsed=0.5) for term in (64, 65)])
    assert grids_of(part.stack(), VASICEK, False)[-1].ravel().tolist() == [64 * 12, 151]


def test_the_paths_of_many_shocked_markets_have_one_limit():
    base = job.Job(VASICEK, ENGINE, lr.Never())
    markets = [VASICEK.replace(correlation=x / 10) for x in range(9)]
    kept = [base.varied(each, ENGINE, lr.Never())._schedules.paths for each in markets]
    for place, paths in enumerate(kept):
        assert paths.get("table", lambda own=place: own, lambda _: job._MOST_PATH_BYTES) == place
    still = [paths.get("table", lambda: None, lambda _: 0) for paths in kept]
    assert still == [*[None] * 5, 5, 6, 7, 8]
