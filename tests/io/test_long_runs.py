"""The command, killed midway and on a cluster."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

import liferisk as lr
from liferisk import cli
from liferisk.books.valuing.job import Job

RUN = """format = 1
[market]
fund = { type = "BlackScholes", volatility = 0.1 }
rates = { type = "Vasicek", initial = 0.03, speed = 0.1, mean = 0.03, volatility = 0.01 }
[engine]
type = "LeastSquares"
paths = 2048
training_paths = 2048
threads = 1
[contract]
type = "Participating"
premium = 100
term = 5
guarantee = 0.01
reserve_quota = 0.1
surrender = true
bonus = { type = "MinimumBonus", participation = 0.9, book_share = 0.5 }
[policies]
path = "book.csv"
"""
VALUE = ["value", "run.toml"]
TERMS = range(3, 23)
ROOT = str(Path(lr.__file__).parents[1])


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """The inputs, a finished run in "plain" and a killed one in "killed"."""
    folder = tmp_path_factory.mktemp("prepared")
    rows = [f"{term},{quota}" for term in TERMS for quota in (0.05, 0.1)]
    (folder / "book.csv").write_text("\n".join(["term,reserve_quota", *rows]))
    (folder / "run.toml").write_text(RUN)
    assert cli.main(["value", str(folder / "run.toml"), "--out", str(folder / "plain")]) == 0
    command, killed = (
        [sys.executable, "-m", "liferisk", *VALUE, "--out", "killed"],
        folder / "killed",
    )
    with subprocess.Popen(command, cwd=folder, env=os.environ | {"PYTHONPATH": ROOT}) as process:
        deadline = time.monotonic() + 60
        while len(chunks(killed)) < 2 and process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.002)
        process.kill()
    assert 2 <= len(chunks(killed)) < len(TERMS)
    assert sorted(os.listdir(killed)) == ["inputs.txt", "unfinished"]
    return folder


@pytest.fixture(autouse=True)
def folder(prepared, tmp_path, monkeypatch):
    shutil.copytree(prepared, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", ROOT)


def chunks(out="results"):
    return sorted(Path(out, "unfinished").glob("liferisk-chunk-*"))


def assert_same_as_a_plain_run():
    assert sorted(os.listdir("results")) == sorted(os.listdir("plain"))
    assert Path("results/results.json").read_bytes() == Path("plain/results.json").read_bytes()


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_bits(monkeypatch):
    os.rename("killed", "results")
    finished, valued, value = len(chunks()), [], Job.value
    monkeypatch.setattr(Job, "value", lambda *given: valued.append(given[0]) or value(*given))
    assert cli.main(VALUE) == 0
    # The certainty-equivalent scenario has two paths, and no checkpoint.
    assert sum(job.engine.paths > 2 for job in valued) == len(TERMS) - finished
    assert_same_as_a_plain_run()


@pytest.mark.slow
@pytest.mark.parametrize("lower", [("guarantee = 0.01", "guarantee = 0"), ("= 100", "= 50")])
def test_changed_inputs_are_refused_until_told_to_start_afresh(capsys, lower):
    os.rename("killed", "results")
    finished = chunks()
    Path("run.toml").write_text(RUN.replace(*lower))
    assert cli.main(VALUE) == 2
    assert "--afresh" in capsys.readouterr().err
    assert chunks() == finished
    assert cli.main([*VALUE, "--afresh"]) == 0
    lower, plain = (lr.read_results(f"{out}/results.json") for out in ("results", "plain"))
    assert (lower.figures["european"].value < plain.figures["european"].value).all()


@pytest.mark.slow
def test_a_cluster_gives_the_same_bits(monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    quiet = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with (
        distributed.LocalCluster(
            dashboard_address=None, scheduler_kwargs=quiet, **options
        ) as cluster,
        monkeypatch.context() as patch,
    ):
        patch.setattr(Job, "value", lambda *_: pytest.fail("valued in this process"))
        assert cli.main([*VALUE, "--scheduler", cluster.scheduler_address]) == 0
    assert_same_as_a_plain_run()


@pytest.mark.slow
def test_an_unreachable_scheduler_is_a_short_error():
    pytest.importorskip("distributed")
    code = "from liferisk import cli; cli.cluster._SECONDS_TO_CONNECT = 0.3; exit(cli.main())"
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        command = [sys.executable, "-c", code, *VALUE, "--scheduler", address]
        done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    (line,) = done.stderr.splitlines()
    assert f"No Dask scheduler answers at {address}" in line
    assert done.returncode == 2
