"""The same bits from threads, processes, a cluster, and after interruptions."""

import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from cases import IN_FORCE, MIXED, MUST, SHIFTED_CIR

import liferisk as lr

MARKET = lr.Market(fund=MIXED, rates=SHIFTED_CIR, correlation=-0.1)
ENGINE = lr.LeastSquares(paths=1000, training_paths=1000)
BOOK = [
    *(MUST.replace(term=2 + i % 6, guarantee=i / 5000) for i in range(150)),
    *(IN_FORCE.replace(elapsed=17, age=30 + i / 5) for i in range(200)),
]


def run(book=BOOK, engine=ENGINE, **options):
    result = lr.value_portfolio(book, MARKET, engine, **options)
    return dict(result.figures), list(result.figures), result.totals, result.cash_flows


@pytest.fixture(scope="module")
def expected():
    return run(engine=ENGINE.replace(threads=1))


def kill_once(pids):
    """A progress function that kills a worker when the first chunk is in."""
    killed = []

    def progress(done, total):
        if not killed:
            killed.append(pids()[0])
            os.kill(killed[0], signal.SIGTERM if os.name == "nt" else signal.SIGKILL)

    return progress, killed


def test_thread_pool(expected):
    with ThreadPoolExecutor(3) as pool:
        assert run(executor=pool) == expected


@pytest.mark.slow
def test_process_pool_even_if_a_worker_dies(expected):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert run(executor=pool) == expected
        progress, _ = kill_once(lambda: list(pool._processes))
        with pytest.warns(lr.LifeRiskWarning, match="A worker died"):
            assert run(executor=pool, progress=progress) == expected


@pytest.mark.slow
def test_dask_cluster_even_if_a_worker_dies(expected):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        assert run(executor=client) == expected
        pids = list(client.run(os.getpid).values())
        progress, killed = kill_once(lambda: pids)
        assert run(executor=client, progress=progress) == expected
        assert killed and os.getpid() not in pids


class Interrupt(Exception):
    pass


def interrupted(folder):
    calls = []

    def progress(done, total):
        calls.append(done)
        if len(calls) == 5:
            raise Interrupt

    with pytest.raises(Interrupt):
        run(checkpoint=folder, progress=progress)


def test_a_run_resumes_from_its_finished_chunks(expected, tmp_path, valued):
    folder = tmp_path / "kept"
    interrupted(folder)
    cut_short, flipped, replaced, *whole = sorted(folder.glob("*chunk-*"))
    cut_short.write_bytes(b"damaged")
    content = bytearray(flipped.read_bytes())
    content[len(content) // 2] ^= 1
    flipped.write_bytes(content)
    replaced.write_bytes(whole[0].read_bytes())
    valued.clear()
    assert run(engine=ENGINE.replace(threads=3), checkpoint=folder) == expected
    resumed = len(valued)
    run()
    assert resumed == len(valued) - resumed - len(whole) and not folder.exists()


@pytest.mark.parametrize(
    "changed",
    [
        {"engine": ENGINE.replace(seed=1)},
        {"behaviour": lr.Never()},
        {"book": [*BOOK[:-1], BOOK[-1].replace(mortality=IN_FORCE.mortality.scaled(1.001))]},
    ],
)
def test_it_refuses_to_resume_with_other_inputs(changed, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    interrupted(tmp_path)
    with pytest.raises(lr.InputError, match="other inputs"):
        run(checkpoint=tmp_path, **changed)
    run(checkpoint=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]
