import copy
import csv
import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import liferisk as lr
from liferisk.books.policies import Policies
from liferisk.io.runs.reader import read_run

STORED = Path(__file__).parents[1] / "stored"
FUND = lr.BlackScholes(volatility=0.1, drift=0.05)
MARKET = lr.Market(fund=FUND, rates=0.03)
ENGINE = lr.LeastSquares(paths=256, training_paths=256, seed=2**64 - 1)
SMOOTH = lr.Curve.smith_wilson([1, 5, 10], [0.01, 0.02, 0.025], ufr=0.033)
ROOT = {"initial": 0.02, "speed": 0.1, "mean": 0.04, "volatility": 0.05}
TABLE = lr.LifeTable([0.01] * 9, 40, select=[[0.004, None], [0.005, 0.006]], first_select_age=40)
BONUS = lr.TargetRateBonus(
    target=0.05, corridor=(0.05, 0.3), shareholder_share=0.05, participation=0.9, book_share=0.5
)
CONTRACT = lr.Participating(
    premium=100 / 3, term=3, guarantee=0.01, reserve_quota=0.1, bonus=BONUS, surrender=True
)
LINKED = lr.UnitLinked(premium=70, term=2, maturity_guarantee=1, age=41, mortality=TABLE)
BOOK = Policies(
    (CONTRACT, CONTRACT.replace(age=40, mortality=copy.copy(TABLE)), LINKED, CONTRACT),
    ("007", "=1+1", "Zoë\x07;", "#N/A"),
    {"branch": ("@north", "south", "@north", "")},
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def result():
    return replace(lr.value_portfolio(BOOK, MARKET, ENGINE), files={"book.csv": "0" * 64})


def assert_round_trip(result):
    lr.write_results(result, "stored.json")
    loaded = lr.read_results("stored.json")
    assert loaded == result
    assert loaded.totals == result.totals
    assert dict(loaded.group_by("contract")) == dict(result.group_by("contract"))
    assert loaded.run_again() == result
    if (flows := result.cash_flows) is not None:
        assert not (loaded.cash_flows.net - flows.net).standard_error.any()
        assert sum(loaded.cash_flows.present_value.values()) == sum(flows.present_value.values())


@pytest.mark.parametrize(
    "market",
    [
        MARKET.replace(rates=SMOOTH, mortality_risk=lr.MortalityRisk(speed=0.5, volatility=0.1)),
        MARKET.replace(rates=lr.HullWhite(curve=SMOOTH.shifted(0.01), speed=0.1, volatility=0.01)),
        lr.Market(
            fund=lr.MixedFund(equity=FUND, equity_share=0.2, bond_duration=5),
            rates=lr.CIRPlusPlus(curve=lr.Curve.from_spots([1, 9], [0.02, 0.03]), **ROOT),
        ),
        MARKET.replace(
            fund=lr.NormalInverseGaussian(alpha=20, beta=-5, delta=0.2, drift=0.05),
            measure=lr.Esscher(),
        ),
        lr.simulate(MARKET.replace(rates=lr.CIR(**ROOT)), years=3, paths=256),
    ],
    ids=["smooth", "shifted", "mixed", "esscher", "scenarios"],
)
def test_markets_round_trip(market):
    assert_round_trip(lr.value_portfolio(BOOK, market, ENGINE))


def test_behaviours_and_an_engine_without_a_seed_round_trip():
    lapses = lr.LapseRates([0.1, 0.05])
    assert_round_trip(lr.value_portfolio(BOOK, MARKET, ENGINE, behaviour=lapses))
    assert_round_trip(lr.value_portfolio([LINKED], MARKET, lr.ClosedForm()))


def test_equal_objects_are_stored_once(result):
    assert_round_trip(result)
    data = json.loads(Path("stored.json").read_text(), parse_constant=pytest.fail)
    kinds = [entry["type"] for entry in data["objects"]]
    assert [kinds.count(k) for k in ("LifeTable", "TargetRateBonus", "Participating")] == [1, 1, 2]
    assert (data["format"], data["liferisk"], data["seed"]) == (3, lr.__version__, 2**64 - 1)


def test_a_users_class_is_refused_and_the_old_file_stays(result):
    class Expenses(lr.Expenses):
        pass

    own = Policies((lr.UnitLinked(premium=1, term=1, expenses=Expenses()),) * 4, BOOK.ids)
    Path("old.json").write_text("old")
    with pytest.raises(lr.InputError, match="Expenses is not one of liferisk's own"):
        lr.write_results(replace(result, policies=own), "old.json")
    assert (os.listdir(), Path("old.json").read_text()) == (["old.json"], "old")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format":1', '"format":4,"new":0', "Upgrade liferisk"),
        ('"format":1', '"format":true', "no result of write_results"),
        ('"files":', '"files":' + "[" * 200_000, "nested too deeply|damaged"),
        ('"seed":', '"seed":NaN,"x":', "NaN is not a number"),
        ('\n"method":', '\n"seed":-1,"method":', "seed differs"),
        ('"type":"BlackScholes"', '"type":"os.system"', "cannot have the type"),
        ('"fund":{"object":0}', '"fund":{"object":9}', "an earlier entry"),
        ('"premium":', '"premium":1e999,"premium":-', "premium is -"),
        ('"ids":["classic",', '"ids":[', "list of 2 entries"),
        ('"base64":"', '"base64":"AAAA', "not an array"),
        ('"european":{', '"other":{', "lacks european"),
    ],
    ids=lambda text: text[:20],
)
def test_damage_to_format_1_is_named(old, new, message):
    Path("a.json").write_text((STORED / "results.json").read_text().replace(old, new, 1))
    with pytest.raises(lr.InputError, match=f"a.json.*(?:{message})"):
        lr.read_results("a.json")


def test_a_file_that_is_cut_short():
    content = (STORED / "results.json").read_bytes()
    for length in range(0, len(content) - 3, 499):
        Path("a.json").write_bytes(content[:length])
        with pytest.raises(lr.InputError, match="cut short"):
            lr.read_results("a.json")


def test_a_wrong_entry_anywhere_is_an_input_error():
    def places(node):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from places(node[key])

    data = json.loads((STORED / "results.json").read_text())
    data["figures"] = {name: data["figures"][name] for name in ("value", "european", "option")}
    for node, key in places(data):
        kept = node[key]
        for node[key] in [[{"object": []}], {"object": -1}]:
            Path("a.json").write_text(json.dumps(data))
            with pytest.raises(lr.InputError):
                lr.read_results("a.json")
        node[key] = kept


def test_a_long_chain_of_references_is_refused():
    data = json.loads((STORED / "results.json").read_text())
    link = {"type": "ShiftedCurve", "maturities": [1], "shifts": [0]}
    chain = [link | {"base": {"object": i}} for i in range(2000)]
    data["objects"] = [{"type": "Curve", "maturities": [1], "rates": [0]}, *chain]
    Path("a.json").write_text(json.dumps(data))
    with pytest.raises(lr.InputError, match="nested deeper"):
        lr.read_results("a.json")


def test_text_stays_text_and_floats_stay_exact_in_a_workbook(result):
    openpyxl = pytest.importorskip("openpyxl")
    lr.write_results(result, "a.XLSX")
    book = openpyxl.load_workbook("a.XLSX")
    ids, values = book["policies"]["A"][1:], book["policies"]["B"][1:]
    assert [openpyxl.utils.escape.unescape(cell.value) for cell in ids] == list(BOOK.ids)
    assert {cell.data_type for cell in ids} == {"s"}
    assert [cell.value for cell in values] == list(result.values)
    assert book["totals"]["C2"].value == result.total.standard_error


def columns(result):
    lr.write_results(result, "a.csv")
    with open("a.csv", encoding="utf-8-sig", newline="") as file:
        return {name: cells for name, *cells in zip(*csv.reader(file), strict=True)}


def test_each_result_has_a_table(result):
    groups = result.group_by("branch")
    assert columns(groups)["branch"] == ["", "'@north", "south"]
    assert float(columns(groups)["value"][2]) == groups["south"]["value"].value
    one = lr.value(CONTRACT, MARKET, ENGINE)
    assert float(columns(one)["value"][2]) == one.option.value
    assert list(map(float, columns(one.cash_flows)["time"])) == list(one.cash_flows.times)
    for other, name in [
        (lr.sweep(CONTRACT, MARKET, "contract.guarantee", [0, 0.01], engine=ENGINE), "option"),
        (lr.stress(CONTRACT, MARKET, ENGINE, fund=[-0.3, 0.1]), "loss"),
        (lr.capital(LINKED, MARKET, ENGINE, method="closed_form", scenarios=4096), "tail_median"),
        (lr.check_scenarios(lr.simulate(MARKET, years=2, paths=256), MARKET), "mean"),
    ]:
        assert list(map(float, columns(other)[name])) == other.to_dict()[name] != []


def test_what_cannot_be_written(result):
    for what, name, message in [
        (result, "a.xls", "ends in .csv"),
        (3.5, "a.json", "a result with a table"),
        (3.5, "a.csv", "a result with a table"),
    ]:
        with pytest.raises(lr.InputError, match=message):
            lr.write_results(what, name)
    assert os.listdir() == []


def test_files_of_format_1_open_whole():
    """They stand for users' files. Never write them anew."""
    run, stored = read_run(STORED / "run.toml"), lr.read_results(STORED / "results.json")
    assert (stored.policies, stored.market) == (run.policies, run.market)
    assert (stored.engine, stored.behaviour) == (run.engine, lr.LapseRates([0.05, 0.02]))
    assert list(stored.files) == ["run.toml"]
    assert stored.ids == ("classic", "linked")
    assert stored.policies[1].mortality == lr.LifeTable([0.01, 0.02, 0.03], 60)
    assert stored.total.value == pytest.approx(151.307757691, rel=1e-9)
    assert stored.total.standard_error == pytest.approx(0.0171612596803, rel=1e-9)
    # The second policy is riskless, so its error is itself only rounding.
    allowed = 5 * stored.standard_errors + 8 * np.spacing(stored.values)
    assert np.all(abs(stored.run_again().values - stored.values) < allowed)
    assert stored.cash_flows is None
    lr.write_results(stored, "anew.json")
    assert lr.read_results("anew.json") == stored
    assert lr.read_scenarios(STORED / "scenarios.npz") == lr.Scenarios(
        fund=[[1, 1.1, 1.2], [1, 0.9, 0.95]],
        discount=[[1, 0.99, 0.97], [1, 0.98, 0.96]],
        times=[0, 0.5, 1],
        short_rate=[[0.02, 0.03, 0.04], [0.02, 0.04, 0.05]],
        group_sizes=[1, 1],
        real_world=True,
    )
