"""Finished chunks on disk, so that a run that was killed can go on."""

import hashlib
import io
import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from liferisk._base.atomic import atomic_path, write_errors
from liferisk._base.limits import Floats
from liferisk.books.valuing.outcome import Outcome
from liferisk.engines.estimate import Estimate, item, noise_of
from liferisk.errors import ForeignCheckpoint

_MANIFEST = "liferisk-checkpoint.json"
_FORMAT = 2
_SEAL_BYTES = 32


class Store:
    """The finished pieces of a run, by their index. This one keeps none."""

    def has(self, index: int) -> bool:
        return False

    def load(self, index: int) -> Outcome | None:
        return None

    def save(self, index: int, outcome: Outcome) -> None:
        pass

    def arrays(self, index: int) -> list[Floats] | None:
        """A piece that is some arrays, as `keep` was given them."""
        return None

    def keep(self, index: int, arrays: Sequence[Floats]) -> None:
        pass

    def remove(self) -> None:
        pass

    def remove_empty_folders_up_to(self, top: Path) -> None:
        pass

    def estimate(self, index: int, compute: Callable[[], Estimate]) -> Estimate:
        """A piece that is one figure. It is computed and kept, unless it is here already."""
        if (kept := self.load(index)) is not None:
            noise = kept.noise if kept.noise.size else None
            return item(Estimate(kept.values, kept.errors, noise), ())
        figure, nothing = compute(), np.empty(0)
        noise = noise_of(figure)
        arrays = figure.value, figure.standard_error, nothing if noise is None else noise
        self.save(index, Outcome([], *arrays, nothing))
        return figure


NOTHING_KEPT = Store()


class Checkpoint(Store):
    """It touches only its own files in the folder."""

    def __init__(self, folder: Path, inputs: str) -> None:
        self.folder, self._inputs = folder, inputs
        manifest, expected = self.folder / _MANIFEST, {"format": _FORMAT, "inputs": inputs}
        with write_errors(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            found = manifest.read_text("ascii", "replace") if manifest.exists() else None
        if found is None:
            self._remove_chunks()
            with atomic_path(manifest) as partial:
                partial.write_text(json.dumps(expected))
        elif found != json.dumps(expected):
            raise ForeignCheckpoint(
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
        self._write(index, buffer)

    def arrays(self, index: int) -> list[Floats] | None:
        if (content := self._content(index)) is None:
            return None
        with np.load(io.BytesIO(content)) as stored:
            return [stored[name] for name in stored.files]

    def keep(self, index: int, arrays: Sequence[Floats]) -> None:
        np.savez(buffer := io.BytesIO(), *arrays)
        self._write(index, buffer)

    def _write(self, index: int, buffer: io.BytesIO) -> None:
        with atomic_path(self._path(index)) as partial:
            partial.write_bytes(self._seal(index, buffer.getvalue()) + buffer.getvalue())

    def _remove_chunks(self) -> None:
        for path in self.folder.glob("*liferisk-chunk-*"):
            path.unlink()

    def remove(self) -> None:
        with suppress(OSError):
            self._remove_chunks()
            (self.folder / _MANIFEST).unlink()
            self.folder.rmdir()

    def remove_empty_folders_up_to(self, top: Path) -> None:
        for folder in self.folder.parents:
            if folder.is_relative_to(top):
                with suppress(OSError):
                    folder.rmdir()
