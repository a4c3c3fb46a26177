"""Value chunks on this process's threads, or on an executor."""

import warnings
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from typing import Any

from liferisk._base.resources import Workers
from liferisk.books.chunks import Chunk, Figures, Job
from liferisk.engines.base import SharedPaths
from liferisk.errors import LifeRiskWarning


def on_threads(job: Job, chunks: Sequence[Chunk]) -> Generator[Figures, None, None]:
    schedule, shared = -1, SharedPaths()
    with Workers(job.engine.threads) as workers:
        for chunk in chunks:
            if chunk.schedule != schedule:
                schedule, shared = chunk.schedule, SharedPaths()
            yield job.value(chunk, workers, shared)


def value_chunk(job: Job, chunk: Chunk) -> Figures:
    return job.value(chunk)


def on_executor(job: Job, chunks: Sequence[Chunk], executor: Any) -> Generator[Figures, None, None]:
    """Dask values a lost chunk again by itself. A process pool that loses a worker is broken for
    good, and the rest is then valued here."""
    # Dask would otherwise hash every policy to name the task.
    options = {"pure": False} if hasattr(executor, "scheduler_info") else {}
    futures: deque[Any] = deque()
    done = 0
    try:
        for chunk in chunks:
            futures.append(executor.submit(value_chunk, job, chunk, **options))
        while futures:
            yield futures[0].result()
            futures.popleft()
            done += 1
    except BrokenExecutor:
        message = f"A worker died. The last {len(chunks) - done} chunks are valued in this process."
        warnings.warn(message, LifeRiskWarning, stacklevel=3)
        yield from on_threads(job, chunks[done:])
    finally:
        for future in futures:
            with suppress(Exception):
                future.cancel()
