"""Scenarios in NumPy's npz archive."""

import math
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from liferisk._base.limits import finite_array, refuse
from liferisk.errors import InputError, LifeRiskError, warn_of
from liferisk.io.files import MEGABYTE, in_file, read_errors, record_hash
from liferisk.io.scenarios.choice import choose
from liferisk.io.scenarios.evidence import Draft
from liferisk.io.scenarios.names import Names
from liferisk.io.scenarios.rows import check_count
from liferisk.io.scenarios.times import Clock
from liferisk.io.scenarios.wording import INDEX, is_rate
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


def is_npz(path: Path) -> bool:
    if not os.path.isfile(path):
        return False
    with read_errors(path), path.open("rb") as file:
        if file.read(2) != b"PK":
            return False
        with suppress(zipfile.BadZipFile, NotImplementedError, ValueError):
            if all(name.endswith(".npy") for name in zipfile.ZipFile(file).namelist()):
                return True
    return path.suffix.lower() == ".npz"


def read_npz(path: Path, names: Names, clock: Clock) -> Draft:
    source = str(path)
    with _parsing(source), zipfile.ZipFile(path) as archive:
        shapes = _shapes(archive, source)

        def load(key: str) -> NDArray[Any]:
            return _load(archive, key, source)

        if is_ours := _FORMAT_KEY in shapes:
            _check_format(load(_FORMAT_KEY).tolist(), source)
        keys = [key for key in shapes if key != _FORMAT_KEY]
        every = [replace(names.series({"variable": key}), name=key) for key in keys]
        # An archive's names are the user's own, so their words are not guessed at.
        every = [replace(x, role=None) if x.is_guessed and x.role != x.name else x for x in every]
        chosen = choose(every, names, None, source)
        arrays = {role: load(series.name) for role, series in chosen.series.items()}
        marks: dict[str, Any] = {key: load(key).tolist() for key in _MARKS if key in shapes}
        unread = [key for key in keys if key in (*_BONDS, "indices") and not names.role(key)]
        if is_ours or set(_BONDS) <= set(unread):
            marks |= {key: load(key) for key in _BONDS if key in unread}
        if unread := [key for key in unread if key not in marks]:
            hint = f"Save bond_prices with bond_maturities, and each index as '{INDEX}NAME'."
            warn_of([f"{source}: {' and '.join(unread)} cannot be used. {hint}"])
        time = names.find(keys, None, source).get("time")
        header, counts = ("time", None) if time is None else (keys[time], load(keys[time]))
    with in_file(source):
        chosen.tables = tables = _checked(arrays)
        fund, discount = tables["fund"], tables["discount"]
        if counts is None:
            # Monthly scenarios would pass for yearly ones if their times went unnoticed.
            used = [*(x.name for x in chosen.series.values()), *marks]
            for key in keys:
                if key not in used and shapes[key] == fund.shape[1:]:
                    raise names.ask(f"{key!r} may hold the times. Set", [(key, "time")])
            is_one = chosen.series["discount"].is_cash or np.allclose(discount[:, 0], 1, 1e-6, 0)
            is_today = is_one and np.allclose(fund[:, 0], fund[0, 0], 1e-6, 0)
            counts = np.arange(fund.shape[1]) + (not is_today)
        if (times := finite_array(header, counts)).shape != fund.shape[1:]:
            raise InputError(f"{header} has shape {times.shape}, but fund has {fund.shape}.")
    record_hash(path)
    if is_ours and time is not None:
        return Draft(source, chosen, times, 1, source, marks, is_ours=True)
    labels = [np.format_float_positional(count, trim="-") for count in times]
    years, unit = clock.years(labels, header, Notation("."), lambda at: f"{source}, {header}[{at}]")
    return Draft(source, chosen, years, unit, source, marks, is_ours)


def _checked(arrays: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Each with a row for each path, or with one row that stands for all."""
    tables = {role: np.atleast_2d(finite_array(role, array)) for role, array in arrays.items()}
    paths, dates = tables["fund"].shape[:2]
    for role, table in tables.items():
        if table.shape not in ((paths, dates), (1, dates)) or not table.size:
            raise InputError(
                f"{role} has shape {table.shape}, but all need one (paths, dates + 1)."
            )
        if not is_rate(role) and table.min() <= 0:
            path, date = np.argwhere(table <= 0)[0]
            refuse(f"{role}[{path}, {date}]", table[path, date], "above 0")
    return tables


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


@contextmanager
def _parsing(source: str) -> Iterator[None]:
    try:
        yield
    except (LifeRiskError, MemoryError):
        raise
    except Exception as error:  # A damaged file can fail anywhere in zipfile, zlib or NumPy.
        raise InputError(f"{source} is damaged or is not an npz file.") from error
