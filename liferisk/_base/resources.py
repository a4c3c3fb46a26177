"""The machine's memory and cores, and ordered work on threads."""

import ctypes
import itertools
import math
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Maybe, Whole
from liferisk.errors import InputError

Number = TypeVar("Number", bound=np.generic)
_CACHE_LINE = 64
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

THREADS = Maybe(Whole(1, 1024))
_ALWAYS_FITS = 2**27
_ROOT = Path("/")


class _MemoryStatus(ctypes.Structure):
    """Windows' MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("physical", ctypes.c_uint64),
        ("others", ctypes.c_uint64 * 6),
    )


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def _cgroup_limits() -> Iterator[int]:
    """The limits of this process's control groups and of all their ancestors."""
    lines = (line.split(":", 2) for line in _text(_ROOT / "proc/self/cgroup").splitlines())
    groups = {kind: line[-1] for line in lines if len(line) == 3 for kind in line[1].split(",")}
    for kind, name in ("", "memory.max"), ("memory", "memory.limit_in_bytes"):
        own = Path(groups.get(kind, "").lstrip("/"))
        for group in own, *own.parents:
            if (limit := _text(_ROOT / "sys/fs/cgroup" / kind / group / name)).isdigit():
                yield int(limit)


if sys.platform == "win32":

    def _system_limits() -> Iterator[int]:
        status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
        if ctypes.WinDLL("kernel32").GlobalMemoryStatusEx(ctypes.byref(status)):
            yield status.physical

else:
    import resource

    def _system_limits() -> Iterator[int]:
        page = os.sysconf("SC_PAGE_SIZE")
        yield page * os.sysconf("SC_PHYS_PAGES")
        # What is mapped already counts against `ulimit -v` and `ulimit -d`.
        pages = _text(_ROOT / "proc/self/statm").split()
        for kind, column in (resource.RLIMIT_AS, 0), (resource.RLIMIT_DATA, 5):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield max(limit - (page * int(pages[column]) if pages else 0), 0)


def _memory_size() -> int:
    return min((*_system_limits(), *_cgroup_limits()), default=sys.maxsize)


def require_memory(size: float, cause: str) -> None:
    """Refuse a job of `size` bytes before the operating system kills it."""
    if size > _ALWAYS_FITS and size > 0.8 * (available := _memory_size()):
        raise InputError(
            f"{cause} needs {size / 2**30:,.1f} GiB of memory, and this machine has "
            f"{available / 2**30:,.1f} GiB. Choose a smaller size."
        )


def aligned_zeros(shape: tuple[int, ...], kind: type[Number]) -> NDArray[Number]:
    """Make zeros that start on a cache line, so that no vector of the core straddles two."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    raw = np.zeros(size + _CACHE_LINE, dtype=np.uint8)
    return raw[-raw.ctypes.data % _CACHE_LINE :][:size].view(kind).reshape(shape)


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
