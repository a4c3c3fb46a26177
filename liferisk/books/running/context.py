"""How a run is carried out: where it works, whom it tells, and what it keeps to resume from."""

import os
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from liferisk._base.limits import Instance, Maybe, refuse
from liferisk.books.running.checkpoint import Checkpoint, Store
from liferisk.books.running.dispatch import Executor, dispatched
from liferisk.books.running.fingerprint import fingerprint

Task = TypeVar("Task")
Done = TypeVar("Done")
Progress = Callable[[int, int], object]
Folder = str | os.PathLike[str]
_FOLDER = Maybe(Instance((str, os.PathLike), "a folder"))


@dataclass
class _Tally:
    """The policies that have been valued so far, by all the parts of a run."""

    progress: Progress | None = None
    total: int = 0
    done: float = 0.0


@dataclass(frozen=True)
class Context:
    """No figure depends on it. In the progress, each policy that is valued counts `weight`."""

    executor: Executor | None = None
    folder: Path | None = None
    weight: float = 1.0
    _tally: _Tally = field(default_factory=_Tally)

    @staticmethod
    def of(
        executor: Executor | None, checkpoint: Folder | None, progress: Progress | None, total: int
    ) -> "Context":
        """From a verb's arguments. The run will value so many policies in `total`."""
        if executor is not None and not callable(getattr(executor, "submit", None)):
            refuse("executor", executor, "a concurrent.futures executor or a Dask client")
        if progress is not None and not callable(progress):
            refuse("progress", progress, "a function of (done, total)")
        folder = None if checkpoint is None else Path(_FOLDER.check("checkpoint", checkpoint))
        return Context(executor, folder, _tally=_Tally(progress, total))

    def part(self, name: str) -> "Context":
        """The context of one pass among several, which resumes from a folder of its own."""
        return replace(self, folder=self.folder and self.folder / name)

    def counting(self, weight: float) -> "Context":
        return replace(self, weight=self.weight * weight)

    def advance(self, policies: float) -> None:
        """Report that so many more policies have been valued."""
        tally = self._tally
        tally.done += self.weight * policies
        if tally.progress is not None and self.weight:
            tally.progress(min(round(tally.done), tally.total), tally.total)

    def finish(self) -> None:
        """Report that all is done, including whatever was skipped."""
        self.advance(self._tally.total)

    def map(
        self, work: Callable[[Task], Done], tasks: Sequence[Task], threads: int | None
    ) -> Generator[Done, None, None]:
        return dispatched(work, tasks, threads, self.executor)

    @contextmanager
    def resuming(self, inputs: Callable[[], Sequence[object]]) -> Iterator[Store]:
        """What earlier runs on the same `inputs` have finished. It is deleted once all is done."""
        store = Store() if self.folder is None else Checkpoint(self.folder, fingerprint(*inputs()))
        yield store
        store.remove()
