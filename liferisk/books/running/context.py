"""How a run is carried out: where it works, whom it tells, and what it keeps to resume from.

Year-ends under a context that is `sharing` value a chunk of policies once if its fingerprint is the
same.
"""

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
from liferisk.books.running.shared import Shared

Task = TypeVar("Task")
Done = TypeVar("Done")
Progress = Callable[[int, int], object]
Folder = str | os.PathLike[str]
_FOLDER = Maybe(Instance((str, os.PathLike), "a folder"))


@dataclass
class _Tally:
    """The policies that have been valued so far, by all the parts of a run, and what it has
    `kept` until it finishes. One that is `within` another leaves that to the other."""

    progress: Progress | None = None
    total: int = 0
    done: float = 0.0
    kept: list[Store] = field(default_factory=list)
    within: "Context | None" = None


@dataclass(frozen=True)
class Context:
    """No figure depends on it. In the progress, each policy that is valued counts `weight`."""

    executor: Executor | None = None
    folder: Path | None = None
    weight: float = 1.0
    _tally: _Tally = field(default_factory=_Tally)
    shared: Shared | None = None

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

    def inner(self, name: str, total: int) -> "Context":
        """That of a whole run of `total` policies, which counts here as one policy. All that it
        finishes is kept until this run is finished too, so that it resumes without valuing."""
        tally = _Tally(total=max(total, 1), kept=self._tally.kept, within=self)
        return Context(self.executor, self.part(name).folder, _tally=tally, shared=self.shared)

    def aside(self) -> "Context":
        """For work that reports no progress, and keeps no checkpoint."""
        return Context(self.executor, shared=self.shared)

    def sharing(self) -> "Context":
        """For runs on similar companies, which find what they have in common only once."""
        return replace(self, shared=Shared())

    def counting(self, weight: float) -> "Context":
        return replace(self, weight=self.weight * weight)

    def advance(self, policies: float) -> None:
        """Report that so many more policies have been valued."""
        tally = self._tally
        if tally.within is not None:
            left = max(tally.total - tally.done, 0)
            tally.within.advance(min(self.weight * policies, left) / tally.total)
        tally.done += self.weight * policies
        if tally.progress is not None and self.weight:
            tally.progress(min(round(tally.done), tally.total), tally.total)

    def finish(self) -> None:
        """Report that all is done, including whatever was skipped."""
        self.advance(self._tally.total)
        while self._tally.kept and self._tally.within is None:
            self._remove(self._tally.kept.pop())

    def _remove(self, store: Store) -> None:
        """That of a part, and then the folders up to this one, if nothing else is in them."""
        store.remove()
        if self.folder is not None:
            store.remove_empty_folders_up_to(self.folder)

    def map(
        self, work: Callable[[Task], Done], tasks: Sequence[Task], threads: int | None
    ) -> Generator[Done, None, None]:
        return dispatched(work, tasks, threads, self.executor)

    def _store(self, inputs: Callable[[], Sequence[object]]) -> Store:
        return Store() if self.folder is None else Checkpoint(self.folder, fingerprint(*inputs()))

    @contextmanager
    def resuming(self, inputs: Callable[[], Sequence[object]], part: str = "") -> Iterator[Store]:
        """What earlier runs on the same `inputs` have finished, perhaps in a `part` of their own.
        It is deleted once all is done."""
        yield (store := self.part(part)._store(inputs))
        if self._tally.within is None:
            self._remove(store)
        else:
            self._tally.kept.append(store)

    def keeping(self, inputs: Callable[[], Sequence[object]], part: str) -> Store:
        """As `resuming`, but it stays until the whole run is finished."""
        self._tally.kept.append(store := self.part(part)._store(inputs))
        return store
