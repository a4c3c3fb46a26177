"""Memory limits, missing folders, failed writes, and what results are called."""

import gc
import sys

import numpy as np
import pytest

import liferisk as lr
from liferisk._base import resources
from liferisk.io.tables import writer

MARKET = lr.Market(fund=lr.BlackScholes(volatility=0.2), rates=0.03)


@pytest.mark.parametrize(
    ("line", "limited"),
    [("0::/a/b", "a/memory.max"), ("4:cpu,memory:/a/b", "memory/a/memory.limit_in_bytes")],
)
def test_the_limit_of_a_parent_cgroup_counts(tmp_path, monkeypatch, line, limited):
    for name, text in ("proc/self/cgroup", line), (f"sys/fs/cgroup/{limited}", "1000000\n"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(resources, "_ROOT", tmp_path)
    assert resources._memory_size() == 1_000_000


def test_ulimit_counts(monkeypatch):
    resource = pytest.importorskip("resource")
    monkeypatch.setattr(resource, "getrlimit", lambda _: (2**28, 2**28))
    with pytest.raises(lr.InputError, match="GiB of memory"):
        resources.require_memory(2**28, "This")


def test_a_market_that_overflows_is_named():
    wild = MARKET.replace(rates=lr.CIR(initial=0.5, speed=0, mean=0.5, volatility=1))
    with pytest.raises(lr.InputError, match="Lower the market's volatilities"):
        lr.simulate(wild, years=60, paths=10_000)


def test_a_failed_workbook_leaves_no_traceback(tmp_path, monkeypatch):
    pytest.importorskip("openpyxl")
    complaints = []

    def until_full(new_cell, sheet, content):
        if content == 5:
            raise OSError(28, "No space left on device")
        return content

    monkeypatch.setattr(writer, "_typed", until_full)
    monkeypatch.setattr(sys, "unraisablehook", complaints.append)
    with pytest.raises(lr.InputError, match="No space"):
        writer.write_xlsx({"values": {"value": np.arange(9.0)}}, tmp_path / "values.xlsx")
    gc.collect()
    assert not complaints
    assert not list(tmp_path.iterdir())


def test_withdrawals_are_counted_in_text_and_in_a_new_folder(tmp_path):
    pytest.importorskip("matplotlib")
    contract = lr.UnitLinked(premium=100, term=10, fee=0.01, withdrawals=lr.Withdrawals(amount=10))
    result = lr.value(contract, MARKET)
    taken = result.exercise
    name = max(taken, key=lambda name: taken.probability[name].value)
    assert taken.probability[name].value > 1
    mean_time = np.average(taken.times, weights=taken[name].value)
    assert taken.expected_time[name].value == pytest.approx(mean_time)
    lr.write_report(result, path := tmp_path / "new" / "report.html")
    page = path.read_text(encoding="utf-8").lower()
    for text, shown in (str(result), name), (page, name.replace("_", " ")):
        assert f"expected count of {shown}" in text
        assert "probability of withdraw" not in text
