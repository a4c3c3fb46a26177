"""Whole files in and out, with the system's errors turned into InputErrors."""

import os
import stat
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from liferisk._limits import refuse
from liferisk.errors import InputError

FilePath = str | os.PathLike[str]
MEGABYTE = 2**20


def as_path(path: object, name: str = "path") -> Path:
    text = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(text, str) or not text or "\0" in text:
        refuse(name, path, "the name of a file")
    return Path(os.path.expanduser(text))


def read_bytes(path: Path, most: int) -> bytes:
    """The content of a file or pipe of at most `most` bytes."""
    too_large = InputError(f"{path} is larger than the limit of {most / MEGABYTE:,g} MB.")
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder, but must be a file.")
        if status.st_size > most:
            raise too_large
        with path.open("rb") as file:
            data = file.read() if stat.S_ISREG(status.st_mode) else file.read(most + 1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    if len(data) > most:
        raise too_large
    return data


def check_writable(path: Path, inputs: Iterable[Path]) -> None:
    """Make the folder of `path` and try it, so that a long run does not fail at its end."""
    with _write_errors(path):
        # The folder comes first: "new/../values.csv" only resolves once "new" is there.
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_dir():
            raise InputError(f"{path} cannot be written: it is a folder.")
        if path.exists() and any(given.exists() and path.samefile(given) for given in inputs):
            raise InputError(f"{path} is an input of this run. Choose another output folder.")
        trial = _beside(path)
        trial.touch(exist_ok=False)
        trial.unlink()


@contextmanager
def atomic_writer(path: Path, encoding: str = "utf-8") -> Iterator[TextIO]:
    """A text file that takes the place of `path` only once it is complete."""
    partial = _beside(path)
    try:
        with _write_errors(path):
            with partial.open("x", encoding=encoding, newline="") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")


@contextmanager
def _write_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except FileExistsError as error:
        raise InputError(f"{path} cannot be written: {error.filename} is not a folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from None
