"""Work on chunks, on this process's threads or on an executor."""

import functools
import pickle
import tempfile
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol, TypeVar

from liferisk._base.resources import Workers, usable_cores
from liferisk.errors import LifeRiskWarning

Task = TypeVar("Task")
Done = TypeVar("Done")
_IN_FLIGHT_FOR_A_WORKER = 3
_MOST_BYTES_WITH_EACH_TASK = 2**18
_LOADING = threading.Lock()


class Executor(Protocol):
    """A concurrent.futures executor or a Dask client."""

    def submit(
        self, work: Callable[..., Done], /, *arguments: Any, **options: Any
    ) -> Future[Done]: ...


def dispatched(
    job: Callable[[Task], Done],
    tasks: Sequence[Task],
    threads: int | None,
    executor: Executor | None,
) -> Generator[Done, None, None]:
    """The outcomes in the order of `tasks`. On an executor, a worker takes `threads` at once."""
    if executor is None:
        with Workers(threads) as workers:
            yield from workers.map(job, tasks)
    elif tasks:
        with ExitStack() as cleanup:
            if isinstance(executor, ProcessPoolExecutor):
                job = _left_on_disk(job, cleanup)
            yield from _on_executor(job, tasks, threads, executor)


@dataclass(frozen=True)
class _JobOnDisk:
    path: Path

    def __call__(self, task: Any) -> Any:
        with _LOADING:
            job = _latest_job(self.path)
        return job(task)


@functools.lru_cache(maxsize=1)
def _latest_job(path: Path) -> Any:
    return pickle.loads(path.read_bytes())


def _left_on_disk(job: Callable[[Task], Done], cleanup: ExitStack) -> Callable[[Task], Done]:
    """A pool cannot address its processes, so each fetches a large job once from a private file.
    Without room for that, the job goes with each task."""
    content = pickle.dumps(job, pickle.HIGHEST_PROTOCOL)
    if len(content) > _MOST_BYTES_WITH_EACH_TASK:
        with suppress(OSError):
            folder = tempfile.TemporaryDirectory(prefix="liferisk-", ignore_cleanup_errors=True)
            path = Path(cleanup.enter_context(folder)) / "job"
            path.write_bytes(content)
            return _JobOnDisk(path)
    return job


def _work(job: Callable[[Task], Done], tasks: Sequence[Task]) -> list[Done]:
    return list(dispatched(job, tasks, len(tasks), None))


def _itself(job: Done) -> Done:
    return job


def _window(executor: Any) -> int:
    """Enough tasks to keep every worker busy. A cluster is asked anew, since it may grow."""
    if hasattr(executor, "scheduler_info"):
        workers = sum(executor.nthreads().values())
    else:
        workers = getattr(executor, "_max_workers", None) or usable_cores()
    return _IN_FLIGHT_FOR_A_WORKER * max(workers, 1)


def _on_executor(
    job: Callable[[Task], Done], tasks: Sequence[Task], threads: int | None, executor: Any
) -> Generator[Done, None, None]:
    """Dask values a lost chunk again by itself. A process pool that loses a worker is broken for
    good, and the rest is then valued here."""
    handle, options = job, {}
    if hasattr(executor, "scheduler_info"):
        options = {"pure": False}  # Dask would otherwise hash every policy to name the task.
        # As a task's result the job reaches each worker once and, unlike scattered data, it
        # outlives them all.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            handle = executor.submit(_itself, job, **options)
    futures: deque[Any] = deque()
    sent = done = 0
    try:
        while done < len(tasks):
            window = _window(executor) if sent < len(tasks) else 0
            while sent < len(tasks) and len(futures) < window:
                batch = tasks[sent : sent + (threads or 1)]
                futures.append(executor.submit(_work, handle, batch, **options))
                sent += len(batch)
            outcomes = futures[0].result()
            futures.popleft()
            done += len(outcomes)
            yield from outcomes
    except BrokenExecutor:
        message = f"A worker died. The last {len(tasks) - done} chunks are valued in this process."
        warnings.warn(message, LifeRiskWarning, stacklevel=5)
        yield from dispatched(job, tasks[done:], threads, None)
    finally:
        for future in futures:
            with suppress(Exception):
                future.cancel()
