"""Finished chunks on disk, so that a run that was killed can go on."""

import hashlib
import io
import json
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from liferisk._base.atomic import atomic_path, write_errors
from liferisk._base.limits import Instance
from liferisk.books.valuing.outcome import Outcome
from liferisk.engines.estimate import Estimate
from liferisk.errors import InputError

_MANIFEST = "liferisk-checkpoint.json"
_FORMAT = 2
_SEAL_BYTES = 32


class Checkpoint:
    """It touches only its own files in the folder."""

    def __init__(self, folder: str | os.PathLike[str], inputs: str) -> None:
        self.folder = Path(Instance((str, os.PathLike), "a folder").check("checkpoint", folder))
        self._inputs = inputs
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
        return self.folder / f"liferisk-chunk-{index}.part"

    def _seal(self, index: int, content: bytes) -> bytes:
        """It ties the content to this run, and to its place in it."""
        return hashlib.sha256(f"{self._inputs} {index} ".encode() + content).digest()

    def _content(self, index: int) -> bytes | None:
        try:
            stored = self._path(index).read_bytes()
        except OSError:
            return None
        content = stored[_SEAL_BYTES:]
        return content if stored[:_SEAL_BYTES] == self._seal(index, content) else None

    def has(self, index: int) -> bool:
        """Not if the chunk is missing, damaged or another's: it is then valued again."""
        return self._content(index) is not None

    def load(self, index: int) -> Outcome | None:
        if (content := self._content(index)) is None:
            return None
        with np.load(io.BytesIO(content)) as stored:
            found = Outcome(*(stored[name] for name in Outcome._fields))
            return found._replace(**{n: stored[n].tolist() for n in ("names", "kinds", "cautions")})

    def save(self, index: int, outcome: Outcome) -> None:
        buffer = io.BytesIO()
        np.savez(buffer, **outcome._asdict())
        with atomic_path(self._path(index)) as partial:
            partial.write_bytes(self._seal(index, buffer.getvalue()) + buffer.getvalue())

    def load_estimate(self, index: int) -> Estimate | None:
        if (found := self.load(index)) is None:
            return None
        return 1.0 * Estimate(found.values, found.errors, found.noise if found.noise.size else None)

    def save_estimate(self, index: int, figure: Estimate) -> None:
        noise = np.empty(0) if figure._noise is None else figure._noise
        self.save(index, Outcome([], figure.value, figure.standard_error, noise, np.empty(0)))

    def _remove_chunks(self) -> None:
        for path in self.folder.glob("*liferisk-chunk-*"):
            path.unlink()

    def remove(self) -> None:
        with suppress(OSError):
            self._remove_chunks()
            (self.folder / _MANIFEST).unlink()
            self.folder.rmdir()
