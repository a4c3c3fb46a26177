"""Whole files in and out, with the system's errors turned into InputErrors."""

import hashlib
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TextIO

from liferisk._base.atomic import atomic_path, beside, write_errors
from liferisk._base.limits import refuse
from liferisk.errors import InputError, reworded

FilePath = str | os.PathLike[str]
MEGABYTE = 2**20
_HASHES: ContextVar[dict[Path, str] | None] = ContextVar("hashes", default=None)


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
    if (hashes := _HASHES.get()) is not None:
        hashes[path] = hashlib.sha256(data).hexdigest()
    return data


@contextmanager
def hashing_reads() -> Iterator[dict[Path, str]]:
    """The SHA-256 of what read_bytes reads meanwhile, which covers pipes and files on the side."""
    hashes: dict[Path, str] = {}
    token = _HASHES.set(hashes)
    try:
        yield hashes
    finally:
        _HASHES.reset(token)


def record_hash(path: Path) -> None:
    """For a file that is streamed, if hashing_reads is listening."""
    if (hashes := _HASHES.get()) is not None and path not in hashes:
        hashes[path] = file_hash(path)


def file_hash(path: Path) -> str:
    """The SHA-256 of a file that may be too large to hold."""
    digest = hashlib.sha256()
    with read_errors(path), path.open("rb") as file:
        while block := file.read(MEGABYTE):
            digest.update(block)
    return digest.hexdigest()


@contextmanager
def read_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None


@contextmanager
def in_file(file: Path | str) -> Iterator[None]:
    """Put the name of the file, or of a place in it, before any InputError."""
    try:
        yield
    except InputError as error:
        raise reworded(error, f"{file}: {error}") from None


def check_writable(path: Path, inputs: Iterable[Path]) -> None:
    """Make the folder of `path` and try it, so that a long run does not fail at its end."""
    with write_errors(path):
        # The folder comes first: "new/../values.csv" only resolves once "new" is there.
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_dir():
            raise InputError(f"{path} cannot be written: it is a folder.")
        if path.exists() and any(given.exists() and path.samefile(given) for given in inputs):
            raise InputError(f"{path} is an input of this run. Choose another output folder.")
        trial = beside(path)
        trial.touch(exist_ok=False)
        trial.unlink()


@contextmanager
def atomic_writer(path: Path, encoding: str = "utf-8") -> Iterator[TextIO]:
    """A text file that takes the place of `path` only once it is complete."""
    with atomic_path(path) as partial, partial.open("x", encoding=encoding, newline="") as file:
        yield file
