"""Stored results of format 2: what they keep, and how damage ends."""

import base64
import hashlib
import json
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pytest

import liferisk as lr
from liferisk._base import resources
from liferisk.books.parts import Part
from liferisk.io.results import stored
from liferisk.io.results.arrays import Unpacker, json_pieces

SAMPLE = Path(__file__).parents[1] / "stored" / "results-2.json"
MARKET = lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=0.03)
ENGINE = lr.MonteCarlo(paths=256, seed=1)
LAW = lr.Gompertz(b=0.00003, c=1.1)
LINKED = lr.UnitLinked(premium=100, term=2, maturity_guarantee=100, age=50, mortality=LAW)
COLUMNS = {
    "id": ["a", "Zoë", "007"],
    "premium": [100, 90.5, 120],
    "term": [2, 3, 3],
    "mortality": [LAW, lr.LifeTable([0.01, 0.02, 0.03], 50), LAW],
    "branch": ["north", "south", "north"],
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read_resealed(data):
    """As someone would write it who knows how the checksum is made."""
    rest = {key: item for key, item in data.items() if key != "sha256"}
    text = json.dumps(rest, default=lambda array: json.loads("".join(json_pieces(array))))
    text = text.removesuffix("}") + ","
    Path("a.json").write_text(f'{text}"sha256":"{hashlib.sha256(text.encode()).hexdigest()}"}}')
    return lr.read_results("a.json")


def test_the_sample_opens_whole():
    """It stands for users' files. Never write it anew."""
    old, new = lr.read_results(SAMPLE), lr.value_portfolio(COLUMNS, MARKET, ENGINE, template=LINKED)
    assert (old.policies, old.market, old.engine) == (new.policies, MARKET, ENGINE)
    assert np.all(abs(old.values - new.values) < 5 * old.standard_errors)
    assert sum(
        old.group_by("branch")[key]["value"] for key in ("north", "south")
    ).standard_error == (pytest.approx(old.total.standard_error, rel=1e-5))
    assert old.cash_flows.net.value == pytest.approx(new.cash_flows.net.value, rel=0.05)
    Path("windows.json").write_bytes(SAMPLE.read_text().replace("\n", "\r\n").encode())
    assert lr.read_results("windows.json") == old


def test_an_argument_that_the_file_lacks_takes_its_default():
    data = json.loads(SAMPLE.read_text())
    del data["objects"][data["policies"]["parts"][0]["template"]]["fee"]
    assert read_resealed(data) == lr.read_results(SAMPLE)


def test_a_large_book_is_compact_and_makes_no_contracts(monkeypatch):
    count, draws = 20_000, np.random.default_rng(0)
    columns = {"premium": draws.uniform(90, 110, count), "term": draws.integers(1, 4, count)}
    result = lr.value_portfolio(columns, MARKET, ENGINE, template=LINKED)
    made, contract = [], Part.contract
    monkeypatch.setattr(Part, "contract", lambda *given: made.append(1) or contract(*given))
    lr.write_results(result, "a.json")
    loaded = lr.read_results("a.json")
    assert len(made) < 10 and Path("a.json").stat().st_size < 400 * count
    assert loaded == result and loaded.totals == result.totals
    assert dict(loaded.group_by("term")) == dict(result.group_by("term"))


def test_a_flipped_bit_is_refused(monkeypatch):
    content = SAMPLE.read_bytes()
    for at in [*range(20), *range(20, len(content), 61), *range(len(content) - 90, len(content))]:
        flipped = bytearray(content)
        flipped[at] ^= 1 << at % 8
        monkeypatch.setattr(stored, "read_bytes", lambda *_, found=bytes(flipped): found)
        with pytest.raises(lr.InputError, match="damaged"):
            lr.read_results(SAMPLE)


def test_a_wrong_entry_anywhere_is_an_input_error():
    def places(node):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            if isinstance(node[key], dict | list):
                yield from places(node[key])

    data = json.loads(SAMPLE.read_text())
    del data["sha256"]
    data["figures"] = {name: data["figures"][name] for name in ("value", "european", "option")}
    data["cash_flows"] |= {"expected": {}, "present_value": {}}
    for node, key in places(data):
        kept = node[key]
        for node[key] in [[{"object": []}], {"object": -1}]:
            with pytest.raises(lr.InputError):
                read_resealed(data)
        node[key] = kept


@pytest.mark.parametrize(
    ("name", "column", "message"),
    [
        ("premium", np.array([1, -1.0, 1]), "premium is -1.0"),
        ("premium", np.array([1, np.nan, 1]), "not finite"),
        ("premium", np.ones(2), "does not fit"),
        ("term", np.array([1, 2.5, 1]), "array of int64"),
        ("premum", np.ones(3), "unknown key"),
        ("age", np.array([50, 20.0, 50]), "Policy Zoë"),
        ("mortality", {"choices": [None], "codes": np.zeros(3, np.int64)}, "another kind"),
        ("mortality", {"choices": [], "codes": np.zeros(3, np.int64)}, "numbers from 0"),
    ],
)
def test_columns_are_validated(name, column, message):
    data = json.loads(SAMPLE.read_text())
    data["policies"]["parts"][0]["arguments"][name] = column
    with pytest.raises(lr.InputError, match=message):
        read_resealed(data)


def test_a_policy_cannot_be_held_twice():
    data = json.loads(SAMPLE.read_text())
    data["policies"]["parts"][0]["positions"] = np.array([0, 1, 1])
    with pytest.raises(lr.InputError, match="each policy once"):
        read_resealed(data)


@pytest.mark.parametrize(("length", "message"), [(3, "does not unpack"), (2**44, "GiB of memory")])
def test_a_bomb_is_not_unpacked(length, message):
    data = json.loads(SAMPLE.read_text())
    bomb = base64.b64encode(zlib.compress(bytes(2**25))).decode()
    data["cash_flows"]["times"] |= {"shape": [length], "zlib": [bomb]}
    tracemalloc.start()
    try:
        with pytest.raises(lr.InputError, match=message):
            read_resealed(data)
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


def test_a_file_too_large_for_memory_is_not_read(monkeypatch):
    monkeypatch.setattr(resources, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(resources, "_memory_size", lambda: 1000)
    monkeypatch.setattr(stored, "read_bytes", lambda *_: pytest.fail("read"))
    with pytest.raises(lr.InputError, match="GiB of memory"):
        lr.read_results(SAMPLE)


def test_a_long_array_of_measured_numbers_keeps_every_bit():
    numbers = np.random.default_rng(0).lognormal(8, 1, 20_000)
    text = "".join(json_pieces(numbers))
    assert len(text) * 3 / 4 < 0.9 * numbers.nbytes
    assert (Unpacker().array(json.loads(text), "here", "float64") == numbers).all()
