"""Threads, forks, interrupts and memory."""

import os
import signal
import subprocess
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import pytest
from cases import MUST, SAMPLINGS, VASICEK, environment, python_command, run_python

import liferisk as lr

ENGINE = lr.LeastSquares(paths=300_001, training_paths=70_001)
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_same_bits_for_any_number_of_threads(sampling):
    one, two, seven = (
        lr.value(MUST, VASICEK, ENGINE.replace(sampling=sampling, threads=threads)).to_dict()
        for threads in (1, 2, 7)
    )
    assert one == two == seven


def test_several_threads_may_value_at_once():
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: lr.value(MUST, VASICEK, ENGINE), range(4)))
    assert results == [lr.value(MUST, VASICEK, ENGINE)] * 4


@posix_only
def test_works_in_a_forked_child():
    output = run_python("""
        import multiprocessing
        job = (MUST, VASICEK, lr.LeastSquares(threads=2))
        before = lr.value(*job)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(pool.apply_async(lr.value, job).get(100) == before)
    """)
    assert output == "True\n"


@pytest.mark.slow
@posix_only
@pytest.mark.machine
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "engine", ["LeastSquares(paths=2**36)", "Nested(branches=6)", "Grid(tolerance=1e-4)"]
)
def test_ctrl_c_answers_within_a_second(engine, threads):
    code = f"""
        import signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            print("started", flush=True)
            lr.value(MUST, VASICEK, lr.{engine}.replace(threads={threads}))
        except KeyboardInterrupt:
            print("stopped", flush=True)
    """
    with subprocess.Popen(
        python_command(code), env=environment(), cwd="/", stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            assert child.stdout.readline() == "started\n"
            time.sleep(0.7)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=1)[0] == "stopped\n"
        finally:
            child.kill()


def test_european_memory_does_not_grow_with_paths():
    def peak(paths):
        tracemalloc.start()
        lr.value(MUST, VASICEK, lr.MonteCarlo(paths=paths, threads=2), behaviour=lr.Never())
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(2**17) * 1.5 + 2**18 > peak(2**23)


@pytest.mark.slow
@posix_only
@pytest.mark.machine
def test_the_cores_own_memory_does_not_grow_either():
    output = run_python("""
        import resource
        for paths in 2**18, 2**24:
            lr.value(MUST, CONSTANT, lr.MonteCarlo(paths=paths), behaviour=lr.Never())
            print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
    """)
    small, large = map(int, output.split())
    assert large < 1.1 * small
