"""The machine's memory and cores, and ordered work on threads."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from liferisk._base.limits import Maybe, Whole
from liferisk.errors import InputError

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

THREADS = Maybe(Whole(1, 1024))
_ALWAYS_FITS = 2**27
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def _memory_size() -> int:
    try:
        sizes = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    except (AttributeError, ValueError, OSError):
        sizes = [2**38]  # Windows has no sysconf, but refuses an allocation that is too large.
    for path in _CONTAINER_LIMITS:
        try:
            sizes.append(int(Path(path).read_text()))
        except (OSError, ValueError):
            continue
    return min(sizes)


def require_memory(size: float, cause: str) -> None:
    """Refuse a job of `size` bytes before the operating system kills it."""
    if size > _ALWAYS_FITS and size > 0.8 * (available := _memory_size()):
        raise InputError(
            f"{cause} needs {size / 2**30:,.1f} GiB of memory, and this machine has "
            f"{available / 2**30:,.1f} GiB. Choose a smaller size."
        )


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """Threads that live for one call. A pool that outlived it would hang after a fork."""

    def __init__(self, threads: int | None) -> None:
        self.threads = threads or usable_cores()
        self._pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def map(self, work: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
        """The outcomes in the order of `tasks`, with only a few in memory at a time."""
        remaining = iter(tasks)
        first_two = list(itertools.islice(remaining, 2))
        if self.threads == 1 or len(first_two) < 2:
            yield from map(work, itertools.chain(first_two, remaining))
            return
        self._pool = self._pool or ThreadPoolExecutor(self.threads)
        running: deque[Future[Outcome]] = deque()
        for task in itertools.chain(first_two, remaining):
            running.append(self._pool.submit(work, task))
            if len(running) >= 4 * self.threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def run(self, work: Callable[[Task], object], tasks: Iterable[Task]) -> None:
        deque(self.map(work, tasks), maxlen=0)
