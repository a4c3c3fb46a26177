"""A book of payments that no market moves, against the same policies alone."""

import numpy as np
import pytest
from company_cases import COHORTS, CURVE, RATES, SELECT, TABLE, contracts, untidy

import liferisk as lr
from liferisk.books.policies import as_policies
from liferisk.books.valuing import certain_flows, job
from liferisk.books.valuing.chunks import Chunk, cut
from liferisk.contracts.survival import hazards
from liferisk.mortality.raised import RaisedForAYear

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")
MODEL = lr.Market(
    fund=lr.BlackScholes(volatility=0.1),
    rates=lr.HullWhite(curve=CURVE, speed=0.1, volatility=0.01),
)
MARKETS = {"model": MODEL, "given": lr.simulate(MODEL, years=75, paths=75, sampling="plain")}
BOOK = [policy for policy in untidy(48) if not isinstance(policy, lr.UnitLinked)]
ENGINE = lr.MonteCarlo(threads=1)


@pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)
def test_every_figure_and_flow_is_that_of_the_policies_alone(market, monkeypatch):
    monkeypatch.setattr(job, "InCore", None)
    monkeypatch.setattr(certain_flows, "_LEADER_DATES_AT_ONCE", 300)
    result = lr.value_portfolio(BOOK, market, ENGINE, behaviour=TABLE)
    alone = [lr.value(policy, market, ENGINE, behaviour=TABLE) for policy in BOOK]
    for index, each in enumerate(alone):
        for name, figure in each._figures().items():
            together = result.figures[name]
            assert together.value[index] == pytest.approx(figure.value, abs=1e-7)
            assert together.standard_error[index] == pytest.approx(figure.standard_error, abs=1e-7)
    total = sum(each.estimate for each in alone)
    assert result.total.standard_error == pytest.approx(total.standard_error)
    for kind, present in result.cash_flows.present_value.items():
        flows = [each.cash_flows for each in alone if kind in each.cash_flows]
        expected = sum(each.present_value[kind] for each in flows)
        assert present.value == pytest.approx(expected.value)
        assert present.standard_error == pytest.approx(expected.standard_error)
        by_year = np.zeros(len(result.cash_flows.times))
        for each in flows:
            by_year[: len(each.times)] += each[kind].value
        np.testing.assert_allclose(result.cash_flows[kind].value, by_year, 1e-9, 1e-7)


@pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)
def test_a_value_has_the_same_bits_alone_and_without_its_components(market):
    own = job.Job(market, ENGINE, TABLE)
    book = [x.replace(mortality=SELECT) for x in BOOK]
    for chunk in cut(as_policies(book, None), own).chunks:
        whole = own.value(chunk)
        for row in range(len(chunk.units)):
            alone = own.value(Chunk(chunk.units.take([row]), np.ones(1), is_brief=True))
            assert alone.values[0, 0] == whole.values[0, row]
            assert alone.errors[0, 0] == whole.errors[0, row]


def test_given_scenarios_serve_half_a_year_beyond_their_end():
    short = lr.simulate(MODEL, years=9, paths=20, steps_per_year=4, sampling="plain")
    book = [contracts(elapsed)["term"].replace(surrender=False) for elapsed in (5.2, 2.6, 2.4)]
    last = lr.value_portfolio(book[:2], short, ENGINE).values[1]
    assert last == pytest.approx(lr.value(book[1], short, ENGINE).value, rel=1e-11)
    with pytest.raises(lr.InputError, match="Policy 3: The scenarios end after 9 years"):
        lr.value_portfolio(book, short, ENGINE)


TABLES = {
    "uniform": lr.LifeTable(RATES),
    "constant force": lr.LifeTable(RATES[20:], 20, fractional="constant_force"),
    "select": SELECT,
    "generational": COHORTS,
    "raised": RaisedForAYear(SELECT, 0.0015),
}


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_a_lifes_hazards_have_the_same_bits_among_others(table):
    draw = np.random.default_rng(0)
    ages, periods = draw.uniform(30, 90, (20, 1)), draw.integers(1, 600, (20, 1))
    periods[0] = 5
    dates = np.maximum(np.minimum(np.arange(601), periods) - draw.random((20, 1)), 0) / 12
    together = hazards(ages, table, dates, 2.5)
    for age, own, row, count in zip(ages[:, 0], dates, together, periods[:, 0], strict=True):
        assert row[:count].tolist() == hazards(float(age), table, own[: count + 1], 2.5).tolist()
        assert not row[count:].any()


def test_uniform_deaths_give_a_straight_line_of_survivors():
    dates = np.arange(700) / 12
    alive = np.interp(20.3 + dates, np.arange(112), np.append(1, np.cumprod(1 - RATES)))
    wanted = -np.diff(np.log(alive))
    np.testing.assert_allclose(hazards(20.3, TABLES["uniform"], dates), wanted, rtol=1e-10)


def test_a_life_beyond_its_table_leaves_the_errors_of_groups_whole():
    # Its maturity is worth so little that the square of the noise underflows.
    terms = {"sum_insured": 1e4, "term": 1, "guarantee": 0, "mortality": TABLES["constant force"]}
    book = [lr.Endowment(age=age, **terms) for age in (50, 110.7)]
    groups = lr.value_portfolio(book, MARKETS["given"], ENGINE).group_by("age")
    for group, policy in zip(groups.values(), book, strict=True):
        alone = lr.value(policy, MARKETS["given"], ENGINE).components["maturity"]
        assert group["maturity"].standard_error == pytest.approx(alone.standard_error)
