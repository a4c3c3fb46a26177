"""A run file's tables, and the files that they name."""

import inspect
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from liferisk._base.dates import DATE
from liferisk._base.extras import import_extra
from liferisk._base.limits import Instance, Maybe
from liferisk.errors import InputError
from liferisk.io.assets.reader import read_assets
from liferisk.io.files import (
    MEGABYTE,
    FilePath,
    as_path,
    hashing_reads,
    in_file,
    read_bytes,
    record_hash,
)
from liferisk.io.scenarios.reader import read_scenarios
from liferisk.io.specs import check_keys
from liferisk.io.tables.decoding import decode
from liferisk.markets.calibration.result import Calibration

FORMAT = 1
_MOST_BYTES = 16 * MEGABYTE
_AT_THE_TOP = ("group_by", "valuation_date", "currency")
_TEXT = Maybe(Instance(str, "text in quotation marks"))
_TABLES = (
    "sensitivities",
    *("market", "scenarios", "curve", "calibration", "engine", "behaviour"),
    *("contract", "contracts", "mortality", "policies", "pool", "capital", "check", "simulate"),
    *("solvency", "pools", "project", "option_calibration"),
)


@dataclass(frozen=True)
class InputFile:
    """A file (or several, for scenarios and assets), its reader and the reader's options."""

    reader: Callable[..., Any]
    path: Any
    options: Mapping[str, Any]


class RunFile:
    """`hashes` has the SHA-256 of this file and of each that has been read for it.
    `calibration` is the fit of its market's rates, once that has been made, and
    `option_calibration` that of a fund."""

    def __init__(self, path: FilePath) -> None:
        self.path = as_path(path)
        self.calibration: Calibration | None = None
        self.option_calibration: Calibration | None = None
        with hashing_reads() as self.hashes:
            self.tables = _load(self.path)
        with in_file(self.path):
            _check_outline(self.tables)
            self.date = Maybe(DATE).check("valuation_date", self.tables.get("valuation_date"))
            self.name = _TEXT.check("name", self.tables.get("name"))
            self.currency = _TEXT.check("currency", self.tables.get("currency"))

    def source(
        self, name: str, reader: Callable[..., Any], override: FilePath | None
    ) -> InputFile | None:
        """The file of a top-level table, unless the command line gives another."""
        if override is None and name not in self.tables:
            return None
        return self.source_in(self.tables.get(name, {}), name, reader, override)

    def source_in(
        self,
        table: Mapping[str, Any],
        where: str,
        reader: Callable[..., Any],
        override: FilePath | None = None,
    ) -> InputFile:
        """The keys of `table` are the reader's own arguments."""
        check_keys(table, arguments_of(reader, "template", "mortality"), f"[{where}]")
        options = {key: item for key, item in table.items() if key != "path"}
        if override is not None:
            return InputFile(reader, as_path(override, where), options)
        if "path" not in table:
            raise InputError(f"[{where}] lacks the key 'path'. Add it, or give --{where} FILE.")

        def beside(path: object) -> Path:
            return self.path.parent / as_path(path, f"[{where}] path")

        given = table["path"]
        if reader is read_scenarios and isinstance(given, dict):
            return InputFile(reader, {key: beside(path) for key, path in given.items()}, options)
        if reader in (read_scenarios, read_assets) and isinstance(given, list):
            return InputFile(reader, list(map(beside, given)), options)
        return InputFile(reader, beside(given), options)

    def read(self, source: InputFile, **arguments: Any) -> Any:
        with hashing_reads() as hashes:
            content = source.reader(source.path, **arguments, **source.options)
            if isinstance(source.path, Path) and source.path.is_file():
                record_hash(source.path)
        self.hashes |= hashes
        return content

    def files(self) -> dict[str, str]:
        """The hashes by names that say nothing of the folders around the run file."""
        named: dict[str, str] = {}
        for path, digest in self.hashes.items():
            is_below = path.is_relative_to(self.path.parent)
            short = path.relative_to(self.path.parent) if is_below else Path(path.name)
            name = first = path.name if short.anchor or ".." in short.parts else short.as_posix()
            number = 1
            while named.setdefault(name, digest) != digest:
                number += 1
                name = f"{first} ({number})"
        return named


def arguments_of(function: Callable[..., Any], *left_out: str) -> list[str]:
    return [name for name in inspect.signature(function).parameters if name not in left_out]


def _load(file: Path) -> dict[str, Any]:
    toml = import_extra("tomllib" if sys.version_info >= (3, 11) else "tomli", "cli")
    text = decode(read_bytes(file, _MOST_BYTES), str(file))
    try:
        return dict(toml.loads(text))
    except RecursionError:
        raise InputError(f"{file} is nested too deeply.") from None
    except ValueError as error:
        hint = " Write paths with / in place of \\." if "\\" in text else ""
        raise InputError(f"{file} is not valid TOML: {error}.{hint}") from None


def _check_outline(data: Mapping[str, Any]) -> None:
    # The format comes first, since a newer one may have keys that this one lacks.
    version = data.get("format")
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"format is {version}, but this liferisk reads format {FORMAT}. Upgrade liferisk."
        )
    if type(version) is not int or version != FORMAT:
        raise InputError(f"a run file must have the line 'format = {FORMAT}' above its tables.")
    check_keys(data, ["format", "name", *_AT_THE_TOP, *_TABLES], "the top level")
    for name in _TABLES:
        if not isinstance(data.get(name, {}), dict):
            raise InputError(f"{name} must be a table, [{name}].")
        for key in _AT_THE_TOP:
            if key in data.get(name, {}):
                raise InputError(f"{key} is in [{name}], but must stand above the first table.")
    for name in "contracts", "mortality", "pools":
        if not all(isinstance(entry, dict) for entry in data.get(name, {}).values()):
            raise InputError(f"[{name}] holds only tables with a label, such as [{name}.LABEL].")
    for label, entry in data.get("pool", {}).items():
        if isinstance(entry, dict) and "assets" in entry:
            raise InputError(f"[pool.{label}] is no part of a pool. Write [pools.{label}].")
    if "calibration" in data and "market" not in data:
        raise InputError("[calibration] fits the rates of a [market], but there is none.")
    if "option_calibration" in data and "market" not in data:
        raise InputError("[option_calibration] fits a fund of a [market], but there is none.")
    for one, other in ("scenarios", "market"), ("contracts", "contract"), ("pools", "pool"):
        if one in data and other in data:
            raise InputError(f"[{one}] takes the place of [{other}]. Keep one of the two.")
