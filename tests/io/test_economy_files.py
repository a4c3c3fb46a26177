"""Indices, bond prices and two-factor rates in scenario files, stored results and policy files."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import liferisk as lr
from liferisk.books.running.fingerprint import fingerprint

STORED = Path(__file__).parents[1] / "stored"
CURVE = lr.Curve(maturities=(1, 10), rates=(0.02, 0.03))
RATES = lr.G2PlusPlus(curve=CURVE, speeds=(0.5, 0.05), volatilities=(0.01, 0.008), correlation=-0.6)
# Names and maturities that differ only in what a header's key leaves out.
NAMES = ("property", "Property", "a b", "a-b", "Büro pct", "time", "500")
MARKET = lr.Market(
    fund=lr.BlackScholes(volatility=0.15),
    rates=RATES,
    indices={name: lr.BlackScholes(volatility=0.1) for name in NAMES},
    correlations={("fund", "property"): 0.5, ("rates", "a b"): -0.2},
)
SCENARIOS = lr.simulate(MARKET, years=3, paths=64, bond_maturities=(1 / 12, 1, 1.5, 10, 15))
MIX = {"fund": 0.6, "property": 0.4}
ENGINE = lr.MonteCarlo(paths=256)
HEADER = "scenario,time,fund,discount"


def written(folder, text, name="file.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


@pytest.mark.parametrize(
    ("name", "layout"), [("s.npz", "long"), ("s.csv", "long"), ("s.csv", "wide")]
)
def test_scenarios_read_back_exactly(tmp_path, name, layout):
    lr.write_scenarios(SCENARIOS, tmp_path / name, layout)
    found = lr.read_scenarios(tmp_path / name)
    assert found == SCENARIOS
    assert tuple(found.indices) == NAMES
    assert found.bond_prices.shape == (64, 4, 5)


def test_the_stored_set_of_format_2_opens():
    found = lr.read_scenarios(STORED / "scenarios-2.npz")
    assert np.load(STORED / "scenarios-2.npz")["liferisk_format"] == 2
    assert found.indices["property"].tolist() == [[1, 1.05], [1, 0.98]]
    assert found.bond_maturities.tolist() == [1, 10]
    assert found.bond_prices[:, 1].tolist() == [[0.97, 0.7], [0.99, 0.8]]


def test_a_generators_names_are_given_their_meaning(tmp_path):
    text = f"{HEADER},RE,ZCB 15,ZCB 1.5,Bond price: 6M\n1,0,1,1,50,0.6,0.95,0.99\n"
    path = written(tmp_path, text + "1,1,1.1,0.98,55,0.7,0.96,0.98\n")
    columns = {"RE": "index:property", "ZCB 15": "bond_price:15", "ZCB 1.5": "bond_price:18M"}
    found = lr.read_scenarios(path, columns=columns)
    assert found.indices["property"].tolist() == [[1, 1.1]]
    assert found.bond_maturities.tolist() == [0.5, 1.5, 15]
    assert found.bond_prices.tolist() == [[[0.99, 0.95, 0.6], [0.98, 0.96, 0.7]]]
    with pytest.raises(lr.InputError, match="is the index:gold"):
        lr.read_scenarios(path, columns={"AU": "index:gold"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",index:p\n1,1,1.1,0.9,1.2\n1,2,1.2,0.8,1.3", "Add time 0"),
        (",index:p\n1,0,1,1,1\n1,1,1.2,0.8,-0.1", "row 3, column 'index:p'.*above 0"),
        (",bond_price:long\n1,0,1,1,0.9\n1,1,1.2,0.8,0.9", "maturity in 'bond_price:long'"),
        (",bond_price:1,bond_price:12M\n1,0,1,1,0.9,0.9\n1,1,1,0.8,0.9,0.9", "can both be"),
    ],
)
def test_bad_indices_and_bonds_are_refused(tmp_path, text, message):
    with pytest.raises(lr.InputError, match=message):
        lr.read_scenarios(written(tmp_path, HEADER + text))


def test_bond_prices_without_maturities_are_not_dropped_silently(tmp_path):
    np.savez(tmp_path / "s.npz", fund=[[1, 1.1]], discount=[[1, 0.9]], bond_prices=[[[0.9], [0.9]]])
    with pytest.warns(lr.LifeRiskWarning, match="bond_prices cannot be used"):
        assert lr.read_scenarios(tmp_path / "s.npz").bond_prices is None


def linked(follows):
    return lr.UnitLinked(premium=100, term=3, follows=follows)


@pytest.mark.parametrize("market", [MARKET, SCENARIOS], ids=["market", "scenarios"])
def test_a_stored_result_keeps_the_economy(tmp_path, market):
    book = [linked(each) for each in ("fund", MIX, "property", {"fund": 0.1, "a b": 0.9})]
    result = lr.value_portfolio(book, market, ENGINE if market is MARKET else None)
    lr.write_results(result, tmp_path / "r.json")
    found = lr.read_results(tmp_path / "r.json")
    assert found.market == market
    assert list(found.policies) == book
    assert found.run_again().values.tolist() == result.values.tolist()


def test_a_checkpoint_sees_every_new_input():
    moved = SCENARIOS.bond_prices.copy()
    moved[5, 2, 3] *= 1.001
    inputs = [
        MARKET,
        replace(MARKET, correlations={("fund", "property"): 0.4, ("rates", "a b"): -0.2}),
        replace(MARKET, indices={**MARKET.indices, "time": lr.BlackScholes(volatility=0.2)}),
        replace(MARKET, rates=replace(RATES, speeds=(0.5, 0.06))),
        SCENARIOS,
        replace(SCENARIOS, bond_prices=moved),
        replace(SCENARIOS, bond_maturities=(1 / 12, 1, 1.5, 10, 16)),
        replace(SCENARIOS, indices={**SCENARIOS.indices, "time": SCENARIOS.fund}),
        *map(linked, ("fund", "property", MIX, {"fund": 0.4, "property": 0.6})),
    ]
    assert len(set(map(fingerprint, inputs))) == len(inputs)
    assert fingerprint(replace(SCENARIOS)) == fingerprint(SCENARIOS)


def test_a_policy_file_says_what_each_account_follows(tmp_path):
    mixes = ["fund=0.6; property=0.4", "fund=0,6; property=0,4", "property = 40%|fund = 60%"]
    cells = ["property", "500", "", *mixes]
    path = written(tmp_path, "premium,follows\n" + "".join(f'100,"{c}"\n' for c in cells))
    book = lr.read_policies(path, template=linked("fund"))
    expected = list(map(linked, ("property", "500", "fund", MIX, MIX, MIX)))
    assert list(book) == expected
    values = [lr.value_portfolio(each, MARKET, ENGINE).values for each in (book, expected)]
    np.testing.assert_allclose(*values, rtol=1e-12)


@pytest.mark.parametrize("cell", ["fund=0.6; property=0.6", "fund=0.5; fund=0.5", "fund=much"])
def test_a_bad_mix_names_its_row(tmp_path, cell):
    path = written(tmp_path, f"premium,follows\n100,fund\n100,{cell}\n")
    with pytest.raises(lr.InputError, match="row 3, column 'follows'"):
        lr.read_policies(path, template=linked("fund"))
