"""What workers are sent, and what a resumed run takes for the same inputs."""

import multiprocessing
import os
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest
from cases import Guaranteed

import liferisk as lr
from liferisk.books.valuing.accounts import route

MARKET = lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=0.03)
ENGINE = lr.MonteCarlo(threads=1)
BOOK = [lr.UnitLinked(premium=100, term=term, maturity_guarantee=100) for term in range(1, 31)]


class Watched(lr.Scenarios):
    """Notes each process in which it arrives."""

    def __setstate__(self, state):
        with open(state["log"], "a") as file:
            print(os.getpid(), file=file)
        super().__setstate__(state)


def run_watched(executor, log, monkeypatch):
    """The workers at which the scenarios arrived, and the most chunks in flight."""
    monkeypatch.setattr(route, "_MOST_UNITS", 1)
    scenarios = lr.simulate(MARKET, years=30, paths=1024)
    expected = lr.value_portfolio(BOOK, scenarios, ENGINE)
    object.__setattr__(scenarios, "__class__", Watched)
    object.__setattr__(scenarios, "log", str(log))
    sent, in_flight, submit = [], [], executor.submit

    def counted(*arguments, **options):
        if isinstance(arguments[-1], list):
            sent.extend(arguments[-1])
        return submit(*arguments, **options)

    def progress(done, total):
        in_flight.append(len(sent) - len(in_flight))

    monkeypatch.setattr(executor, "submit", counted)
    result = lr.value_portfolio(BOOK, scenarios, ENGINE, executor=executor, progress=progress)
    assert result.figures == expected.figures and len(sent) == 30
    return [pid for pid in log.read_text().split() if pid != str(os.getpid())], max(in_flight)


@pytest.mark.slow
def test_scenarios_reach_each_dask_worker_once(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        client.amm.stop()  # Every two seconds it drops the copy of a worker that is idle.
        arrivals, in_flight = run_watched(client, tmp_path / "log", monkeypatch)
    assert 1 <= len(arrivals) == len(set(arrivals)) and in_flight == 6


@pytest.mark.slow
def test_scenarios_reach_each_process_of_a_pool_once(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        arrivals, in_flight = run_watched(pool, tmp_path / "log", monkeypatch)
    assert 1 <= len(arrivals) == len(set(arrivals)) and in_flight == 6
    assert not list(tmp_path.glob("liferisk-*"))


def test_a_chunk_carries_only_its_own_contracts(valued):
    book = [Guaranteed(premium=100, floor=90 + i, term=1) for i in range(24)]
    lr.value_portfolio(book, MARKET, ENGINE.replace(paths=256))
    carried = [pickle.loads(pickle.dumps(chunk)).units.columns[""].choices for chunk in valued]
    assert len(carried) > 1 and [each for own in carried for each in own] == book


SCRIPT = """
import sys
from dataclasses import dataclass
import pandas as pd
from cases import Guaranteed
import liferisk as lr

LOADING = 1.5

def helper():
    return LOADING * 2.5

@dataclass(frozen=True, kw_only=True)
class Own(Guaranteed):
    table: object

    @property
    def share(self):
        return helper() + 3.5

    def charge(self):
        return self.share in {"a", "b", "c", 4.5}

def progress(done, total):
    if sys.argv[1] == "stop":
        raise KeyboardInterrupt

table = pd.Series(1.0, index=range(5001))
table[2500] = 5.5
book = [Own(premium=100, floor=100, term=term, table=table) for term in (1, 2)]
market = lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=0.03)
engine = lr.LeastSquares(paths=256, training_paths=256)
lr.value_portfolio(book, market, engine, checkpoint="kept", progress=progress)
"""


def test_a_resume_sees_changes_in_a_users_contract(tmp_path, monkeypatch):
    pytest.importorskip("pandas")
    monkeypatch.chdir(tmp_path)

    def run_here(script, mode):
        monkeypatch.setattr(sys, "argv", ["", mode])
        exec(script, {"__name__": "__main__"})

    with pytest.raises(KeyboardInterrupt):
        run_here(SCRIPT, "stop")
    # A constant, a helper, a property, a method and the middle of the Series.
    for number in "1.5", "2.5", "3.5", "4.5", "5.5":
        with pytest.raises(lr.InputError, match="other inputs"):
            run_here(SCRIPT.replace(number, "9.5"), "go on")
    assert len(list(Path("kept").glob("*chunk*"))) == 1
    folders = os.pathsep.join(str(Path(file).parents[1]) for file in (__file__, lr.__file__))
    environment = os.environ | {"PYTHONPATH": folders}
    subprocess.run([sys.executable, "-c", SCRIPT, "go on"], env=environment, check=True)
    assert not Path("kept").exists()
