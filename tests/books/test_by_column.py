"""Lapses that follow a corridor of gaps, and a behaviour for each part of a book."""

import pickle

import numpy as np
import pytest
from cases import GBM, IN_FORCE, MUST, VASICEK, lognormal

import liferisk as lr
from liferisk.io.runs.reader import read_run

CORRIDOR = {-0.03: -0.05, -0.01: 0, 0.01: 0, 0.05: 0.30}
LAPSES = lr.LapseRates(0.06, gap_rates=CORRIDOR)
ENGINE = lr.LeastSquares(paths=1024)
BEHAVIOURS = {"classic": LAPSES, "fund": lr.Optimal(), 7: lr.Never()}
BY_TARIFF = lr.ByColumn("tariff", BEHAVIOURS)
TEMPLATE = MUST.replace(term=4, age=50, mortality=IN_FORCE.mortality)
COLUMNS = {"tariff": ["fund", "classic", "7", "classic"], "premium": [100, 100, 100, 300]}
BOOK = lr.read_policies(COLUMNS, TEMPLATE)
OWN = [lr.Optimal(), LAPSES, lr.Never(), LAPSES]


@pytest.mark.parametrize("rate", [-0.01, 0.015, 0.035, 0.05, 0.07, 0.12])
def test_the_added_rate_is_linear_between_the_gaps_and_flat_outside(rate):
    contract = MUST.replace(account_charge=0.005, bonus=MUST.bonus.replace(participation=0))
    result = lr.value(contract, lognormal(0.1, rate), ENGINE, behaviour=LAPSES)
    added = np.interp(np.expm1(rate) - 0.03, list(CORRIDOR), list(CORRIDOR.values()))
    assert result.exercise["surrender"].value[0] == pytest.approx(0.06 + added)


def test_a_straight_corridor_is_a_gap_sensitivity():
    straight = lr.LapseRates(0.05, gap_rates={0.5: 1, -0.5: -1})
    found = lr.value(MUST, VASICEK, ENGINE, behaviour=straight)
    sloped = lr.value(MUST, VASICEK, ENGINE, behaviour=lr.LapseRates(0.05, gap_sensitivity=2))
    assert found.value == pytest.approx(sloped.value, rel=1e-12)


def test_each_policy_has_the_behaviour_of_its_key():
    result = lr.value_portfolio(BOOK, VASICEK, ENGINE, behaviour=BY_TARIFF)
    alone = [lr.value(c, VASICEK, ENGINE, behaviour=b) for c, b in zip(BOOK, OWN, strict=True)]
    np.testing.assert_allclose(result.values, [each.value for each in alone], rtol=1e-10)
    total = sum(each.estimate for each in alone)
    assert result.total.standard_error == pytest.approx(total.standard_error)
    flows = result.group_by("tariff").cash_flows["fund"].net.value
    np.testing.assert_allclose(flows, alone[0].cash_flows.net.value)


@pytest.mark.parametrize(
    ("verb", "options"),
    [
        (lr.time_value, {}),
        (lr.sensitivities, {"names": ["delta"]}),
        (lr.stress, {"fund": -0.2, "mass_lapse": 0.4}),
    ],
)
def test_every_verb_takes_it(verb, options):
    found = verb(BOOK, VASICEK, engine=ENGINE, behaviour=BY_TARIFF, **options).by_policy.figures
    for row, own in enumerate(OWN[:3]):
        alone = verb(BOOK[row : row + 1], VASICEK, engine=ENGINE, behaviour=own, **options)
        for name, figure in alone.by_policy.figures.items():
            assert found[name].value[row] == pytest.approx(figure.value[0], abs=1e-9)


def test_a_lapse_stress_moves_only_the_parts_that_lapse():
    result = lr.sensitivities(BOOK, VASICEK, "lapse", engine=ENGINE, behaviour=BY_TARIFF)
    assert (result.by_policy.figures["lapse"].value != 0).tolist() == [False, True, False, True]
    none = lr.ByColumn("contract", {"Participating": lr.Never()})
    with pytest.raises(lr.InputError, match="no lapse rates"):
        lr.stress(BOOK, VASICEK, ENGINE, behaviour=none, lapse=0.5)


def test_capital_takes_it():
    market, sizes = VASICEK.replace(fund=GBM), {"scenarios": 512, "method": "nested"}
    together = lr.capital(BOOK, market, ENGINE, behaviour=BY_TARIFF, **sizes)
    valued = lr.value_portfolio(BOOK, market, ENGINE, behaviour=BY_TARIFF)
    assert together.liability.value == pytest.approx(valued.total.value)


def test_it_is_stored_pickled_and_read_from_a_run_file(tmp_path):
    result = lr.value_portfolio(BOOK, VASICEK, ENGINE, behaviour=BY_TARIFF)
    lr.write_results(result, tmp_path / "results.json")
    assert lr.read_results(tmp_path / "results.json") == result
    assert hash(pickle.loads(pickle.dumps(BY_TARIFF))) == hash(BY_TARIFF)
    (tmp_path / "run.toml").write_text("""
        format = 1
        market = { rates = 0.03, fund = { type = "BlackScholes", volatility = 0.1 } }
        contract = { type = "UnitLinked", premium = 1, term = 1 }
        [behaviour]
        type = "ByColumn"
        column = "tariff"
        behaviours.a = { type = "LapseRates", rates = 0.04, gap_rates = { "-0.01" = 0.1 } }
    """)
    expected = lr.ByColumn("tariff", {"a": lr.LapseRates(0.04, gap_rates={-0.01: 0.1})})
    assert read_run(tmp_path / "run.toml").behaviour == expected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lr.value(MUST, VASICEK, behaviour=BY_TARIFF), "for a book"),
        (lambda: lr.stress(MUST, VASICEK, behaviour=BY_TARIFF, fund=0.1), "for a book"),
        (lambda: lr.value_portfolio([MUST], VASICEK, behaviour=BY_TARIFF), "no column 'tariff'"),
        (
            lambda: lr.value_portfolio(
                BOOK, VASICEK, behaviour=lr.ByColumn("tariff", {"Fund": LAPSES})
            ),
            "policy 1, whose 'tariff' is 'fund'. Did you mean 'Fund'",
        ),
        (lambda: lr.ByColumn("tariff", {"a": BY_TARIFF}), "another ByColumn"),
        (lambda: lr.ByColumn("tariff", {"a": 0.04}), "must be a behaviour"),
        (lambda: lr.LapseRates(0.04, gap_rates={1: 0.3}), "It is a fraction"),
        (lambda: lr.LapseRates(0.04, gap_rates={}), "one or more"),
        (lambda: lr.value(MUST, VASICEK, lr.Grid(), behaviour=LAPSES), "Grid cannot value under"),
    ],
)
def test_what_cannot_be_done_is_refused(call, message):
    with pytest.raises(lr.InputError, match=message):
        call()
