"""Finished chunks on disk, so that a run that was killed can go on."""

import hashlib
import json
import os
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from liferisk._base.atomic import atomic_path, write_errors
from liferisk._base.limits import Instance
from liferisk._base.spec import Spec, limits_of
from liferisk._base.version import __version__
from liferisk.books.chunks import Cut, Figures, Job
from liferisk.errors import InputError

_MANIFEST = "liferisk-checkpoint.json"
_FORMAT = 1


def fingerprint(job: Job, pieces: Cut) -> str:
    """Of everything that decides the results. The number of threads does not."""
    digests: dict[int, str] = {}

    def text(item: Any) -> str:
        if isinstance(item, np.ndarray):
            return f"{item.shape}{hashlib.sha256(item.tobytes()).hexdigest()}"
        if not isinstance(item, Spec):
            return repr(item)
        if id(item) not in digests:  # A table that many policies share is read once.
            names = limits_of(type(item)) or sorted(vars(item))
            parts = [f"{name}={text(getattr(item, name))}" for name in names if name != "threads"]
            digests[id(item)] = hashlib.sha256(f"{type(item).__name__}{parts}".encode()).hexdigest()
        return digests[id(item)]

    whole = hashlib.sha256(__version__.encode())
    for item in (
        job.market,
        job.engine,
        job.behaviour,
        pieces.places,
        pieces.scales,
        *(contract for chunk in pieces.chunks for contract in chunk.contracts),
    ):
        whole.update(text(item).encode())
    return whole.hexdigest()


class Checkpoint:
    """It touches only its own files in the folder."""

    def __init__(self, folder: str | os.PathLike[str], inputs: str) -> None:
        self.folder = Path(Instance((str, os.PathLike), "a folder").check("checkpoint", folder))
        manifest, expected = self.folder / _MANIFEST, {"format": _FORMAT, "inputs": inputs}
        with write_errors(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            found = manifest.read_text("ascii", "replace") if manifest.exists() else None
        if found is None:
            self._remove_chunks()
            with atomic_path(manifest) as partial:
                partial.write_text(json.dumps(expected))
        elif found != json.dumps(expected):
            raise InputError(
                f"{self.folder} holds an unfinished run with other inputs or another version of "
                "liferisk. Restore the inputs to resume it, or delete that folder to start afresh."
            )

    def _path(self, index: int) -> Path:
        return self.folder / f"liferisk-chunk-{index}.npz"

    def load(self, index: int) -> Figures | None:
        """None if the chunk is missing or damaged: it is then valued again."""
        try:
            with self._path(index).open("rb") as file, np.load(file) as stored:
                return Figures(stored["names"].tolist(), *(stored[n] for n in Figures._fields[1:]))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, index: int, figures: Figures) -> None:
        with atomic_path(self._path(index)) as partial, partial.open("wb") as file:
            np.savez(file, **figures._asdict())

    def _remove_chunks(self) -> None:
        for path in self.folder.glob("*liferisk-chunk-*"):
            path.unlink()

    def remove(self) -> None:
        with suppress(OSError):
            self._remove_chunks()
            (self.folder / _MANIFEST).unlink()
            self.folder.rmdir()
