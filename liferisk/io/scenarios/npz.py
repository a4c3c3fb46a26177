"""Scenarios in NumPy's npz archive."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from liferisk._base.limits import Floats, finite_array
from liferisk.errors import InputError, LifeRiskError, warn_of
from liferisk.io.files import MEGABYTE
from liferisk.io.scenarios.choice import Chosen, choose
from liferisk.io.scenarios.names import Names
from liferisk.io.scenarios.rows import check_count
from liferisk.io.scenarios.times import Clock
from liferisk.io.scenarios.wording import INDEX
from liferisk.io.tables import cells as limits
from liferisk.io.written.numbers import Notation
from liferisk.markets.scenarios import Scenarios

# Both are permanent: every later release reads this format and the earlier ones.
FORMAT = 2
_FORMAT_KEY = "liferisk_format"
_MARKS = ("group_sizes", "real_world")
_BONDS = ("bond_prices", "bond_maturities")


def write_npz(scenarios: Scenarios, file: BinaryIO) -> None:
    names = ("fund", "discount", "times", "short_rate", *_MARKS, *_BONDS)
    arrays = {_FORMAT_KEY: FORMAT} | {name: getattr(scenarios, name) for name in names}
    arrays |= {INDEX + name: levels for name, levels in (scenarios.indices or {}).items()}
    present: dict[str, Any] = {name: array for name, array in arrays.items() if array is not None}
    np.savez(file, **present)


def is_npz(file: BinaryIO) -> bool:
    try:
        with zipfile.ZipFile(file) as archive:
            return all(name.endswith(".npy") for name in archive.namelist())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return False


def read_npz(
    file: BinaryIO, source: str, names: Names, clock: Clock
) -> tuple[dict[str, Any], Chosen | None]:
    """The arguments of Scenarios, in which time 0 or the times may be missing, and their series
    unless write_scenarios wrote them."""
    with _parsing(source), zipfile.ZipFile(file) as archive:
        shapes = _shapes(archive, source)

        def load(key: str) -> NDArray[Any]:
            return _load(archive, key, source)

        if _FORMAT_KEY in shapes:
            _check_format(load(_FORMAT_KEY).tolist(), source)
        keys = list(shapes)
        every = [names.series({"variable": key}) for key in keys]
        # An archive's names are the user's own, so their words are not guessed at.
        every = [replace(x, role=None) if x.is_guessed else x for x in every]
        every = [replace(x, name=key) for x, key in zip(every, keys, strict=True)]
        chosen = choose([x for x in every if x.name != _FORMAT_KEY], names, None, source)
        found = {role: keys.index(series.name) for role, series in chosen.series.items()}
        arguments: dict[str, Any] = {name: load(keys[at]) for name, at in found.items()}
        arguments |= {key: load(key).tolist() for key in _MARKS if key in shapes}
        unread = [key for key in keys if key in (*_BONDS, "indices") and not names.role(key)]
        if _FORMAT_KEY in shapes or set(_BONDS) <= set(unread):
            arguments |= {key: load(key) for key in _BONDS if key in unread}
        if unread := [key for key in unread if key not in arguments]:
            hint = f"Save bond_prices with bond_maturities, and each index as '{INDEX}NAME'."
            warn_of([f"{source}: {' and '.join(unread)} cannot be used. {hint}"])
        time = names.find(keys, (), source).get("time")
        if time is None:
            _refuse_unknown_times(shapes, [keys[at] for at in found.values()], source)
        elif _FORMAT_KEY in shapes:
            arguments["times"] = load(keys[time])
        else:
            arguments["times"] = _years(load(keys[time]), keys[time], clock, source)
    return arguments, None if _FORMAT_KEY in shapes else chosen


def _shapes(archive: zipfile.ZipFile, source: str) -> dict[str, tuple[int, ...]]:
    """The shape that each array declares, checked before any memory is set aside for it."""
    if sum(entry.file_size for entry in archive.infolist()) > limits.MOST_UNPACKED_BYTES:
        limit = f"{limits.MOST_UNPACKED_BYTES / MEGABYTE:,g} MB"
        raise InputError(f"{source} unpacks to more than the limit of {limit}.")
    shapes = {}
    for entry in archive.infolist():
        # Other methods unpack a whole chunk at once, whatever size the entry declares.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{source} is compressed in a way that np.savez does not use.")
        shapes[entry.filename.removesuffix(".npy")] = _header(archive, entry.filename)[0]
    check_count(source, sum(abs(math.prod(shape)) for shape in shapes.values()))
    return shapes


def _header(archive: zipfile.ZipFile, name: str) -> tuple[tuple[int, ...], np.dtype[Any]]:
    with archive.open(name) as member:
        is_first = npy.read_magic(member) == (1, 0)
        read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, _, dtype = read(member)
    return shape, dtype


def _load(archive: zipfile.ZipFile, key: str, source: str) -> NDArray[Any]:
    dtype = _header(archive, f"{key}.npy")[1]
    if dtype.kind not in "biuf":
        raise InputError(
            f"{source}: {key!r} has the type {dtype}, but must hold real numbers. "
            "Pickled objects are never loaded."
        )
    with archive.open(f"{key}.npy") as member:
        return npy.read_array(member, allow_pickle=False)


def _check_format(version: object, source: str) -> None:
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"{source} has format {version}, but this liferisk reads up to {FORMAT}. "
            "Upgrade liferisk."
        )
    if type(version) is not int or version < 1:
        raise InputError(f"{source} is damaged: {_FORMAT_KEY} is not a format's number.")


def _refuse_unknown_times(shapes: dict[str, tuple[int, ...]], used: list[str], source: str) -> None:
    """Monthly scenarios would pass for yearly ones if their times went unnoticed."""
    for key, shape in shapes.items():
        if key not in (*used, *_MARKS, *_BONDS) and shape == shapes[used[0]][-1:]:
            raise InputError(
                f'{source}: {key!r} may hold the times. Set columns={{"{key}": "time"}}, '
                "or save them as 'times'."
            )


def _years(values: NDArray[Any], key: str, clock: Clock, source: str) -> Floats:
    counts = finite_array(f"{source}: {key}", values)
    if counts.ndim != 1 or not counts.size:
        raise InputError(f"{source}: {key} has shape {counts.shape}, but must be a row of times.")
    return clock.years(counts.tolist(), key, Notation("."), lambda at: f"{source}, {key}[{at}]")


@contextmanager
def _parsing(source: str) -> Iterator[None]:
    try:
        yield
    except (LifeRiskError, MemoryError):
        raise
    except Exception as error:  # A damaged file can fail anywhere in zipfile, zlib or NumPy.
        raise InputError(f"{source} is damaged or is not an npz file.") from error
