"""A book's result with its inputs, in JSON. docs/results.md describes the formats."""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from liferisk._base.resources import require_memory
from liferisk._base.version import __version__
from liferisk.analysis.solvency.result import Solvency
from liferisk.behaviours.base import Behaviour
from liferisk.company.company import Company
from liferisk.company.valuation import HEADLINE, PortfolioValuation
from liferisk.engines.base import Engine
from liferisk.errors import InputError
from liferisk.io.files import MEGABYTE, atomic_writer, in_file, read_bytes
from liferisk.io.results.arrays import (
    NONE,
    Unpacker,
    check_outline,
    checked_cells,
    json_pieces,
    no_constant,
    parsing_bytes,
    plain_array,
)
from liferisk.io.results.figures import (
    packed_cash_flows,
    packed_figures,
    unpacked_cash_flows,
    unpacked_figures,
)
from liferisk.io.results.format_1 import listed_figure, listed_policies
from liferisk.io.results.migration import migrated
from liferisk.io.results.objects import Packer, object_at, unpack_objects
from liferisk.io.results.policies import packed_policies, unpacked_policies
from liferisk.io.results.pools import packed_pools, unpacked_pools
from liferisk.io.results.solvency import packed_solvency, unpacked_solvency
from liferisk.io.specs import OwnKinds
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.members import FIGURES

# Permanent: every later release reads this format and the earlier ones.
FORMAT = 3
_MOST_BYTES = 8192 * MEGABYTE
_INPUTS = {"market": (Market, Scenarios), "engine": Engine, "behaviour": Behaviour}
_OUTLINE_1: dict[str, Any] = {
    "format": int,
    "liferisk": str,
    "seed": (int, NONE),
    "method": str,
    "files": dict,
    **dict.fromkeys(_INPUTS, int),
    "objects": list,
    "policies": dict,
    "figures": dict,
}
_OUTLINE_2 = _OUTLINE_1 | {
    "places": list,
    "cash_flows": (dict, NONE),
    "cautions": list,
    "pool": (dict, NONE),
    "solvency": (dict, NONE),
    "sha256": str,
}
# Format 3 differs in what an argument that is left out means: see migration.py.
_OUTLINES = {1: _OUTLINE_1, 2: _OUTLINE_2, 3: _OUTLINE_2 | {"pools": (dict, NONE)}}
_SEAL = re.compile(rb'"sha256":"([0-9a-f]{64})"}\n?\Z')
_SEAL_BYTES = 80
# The results that are stored with their inputs.
Whole = PortfolioValuation | Solvency


def write_json(result: Whole, path: Path) -> None:
    digest = hashlib.sha256()
    with atomic_writer(path, "ascii") as file:
        for piece in _pieces(result):
            digest.update(piece.encode())
            file.write(piece)
        file.write(f'"sha256":"{digest.hexdigest()}"}}\n')


def _pieces(whole: Whole) -> Iterator[str]:
    packer, result = Packer(), whole.valuation if isinstance(whole, Solvency) else whole
    data = {
        "format": FORMAT,
        "liferisk": __version__,
        "seed": getattr(result.engine, "seed", None),
        "method": result.method,
        "files": result.files,
        **{name: packer.place(getattr(result, name)) for name in _INPUTS},
        "policies": packed_policies(result.policies, packer),
        **packed_figures(result.figures),
        "cautions": list(result.cautions),
        "cash_flows": packed_cash_flows(result.cash_flows),
    }
    data |= packed_pools(result.pool, packer)
    if isinstance(whole, Solvency):
        data["solvency"] = packed_solvency(whole, packer)
    yield "{\n"
    for key, item in data.items():
        yield f'"{key}":'
        yield from json_pieces(item, result.engine.threads)
        yield ",\n"
    yield '"objects":['
    for index, line in enumerate(packer.lines):
        yield ",\n  " if index else "\n  "
        yield line
    yield "\n],\n"


def read_json(path: Path, own: OwnKinds) -> Whole:
    try:
        data, is_sealed = _parsed(path)
        with in_file(path):
            return _result(data, _format(data, is_sealed), own)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply.") from None
    except MemoryError:
        raise InputError(f"{path} needs more memory than this process can have.") from None


def _parsed(path: Path) -> tuple[Any, bool]:
    """The content, and whether it ends in a checksum."""
    with suppress(OSError):  # read_bytes says what is wrong with the path.
        require_memory(3.0 * path.stat().st_size, f"Reading {path}")
    content = read_bytes(path, _MOST_BYTES)
    if b"\r" in content:  # Version control may have changed the ends of lines.
        content = content.replace(b"\r\n", b"\n")
    seal = _SEAL.search(content, max(len(content) - _SEAL_BYTES, 0))
    if seal and hashlib.sha256(memoryview(content)[: seal.start()]).hexdigest() != seal[1].decode():
        raise InputError(f"{path} is damaged or was edited: its checksum does not match.")
    require_memory(parsing_bytes(content), f"Reading {path}")
    try:
        return json.loads(content, parse_constant=no_constant), seal is not None
    except ValueError as error:
        raise InputError(f"{path} is damaged, cut short or not JSON: {error}.") from None


def _format(data: Any, is_sealed: bool) -> int:
    # The format comes first, since a newer one may have keys that this one lacks.
    version = data.get("format") if isinstance(data, dict) else None
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"format is {version}, but this liferisk reads up to {FORMAT}. Upgrade liferisk."
        )
    if type(version) is not int or version not in _OUTLINES:
        raise InputError(f'this is no result of write_results: it lacks "format": {FORMAT}.')
    if "tables" in data and isinstance(kind := data.get("result"), str):
        raise InputError(
            f"it holds the tables of a {kind[:40]}, without its inputs. Any JSON reader opens "
            "it. Only the results of value_portfolio and solvency are read back whole."
        )
    if version > 1 and not is_sealed:
        raise InputError("it is damaged or was edited: its last line is not a checksum.")
    if version > 1:
        data.setdefault("cautions", [])
        data.setdefault("pool", None)
        data.setdefault("solvency", None)
    if version > 2:
        data.setdefault("pools", None)
    check_outline(data, _OUTLINES[version], "the top level")
    return version


def _result(data: Any, version: int, own: OwnKinds) -> Whole:
    unpacker = Unpacker()

    def array(packed: object, where: str) -> NDArray[np.floating]:
        if version == 1:
            return plain_array(packed, where)
        return unpacker.array(packed, where, "float64", "float32")

    objects = unpack_objects([migrated(x, version) for x in data["objects"]], array, own)
    inputs = {name: object_at(objects, data[name], name, kind) for name, kind in _INPUTS.items()}
    if data["seed"] != getattr(inputs["engine"], "seed", None):
        raise InputError("seed differs from that of the engine.")
    checked_cells(list(data["files"].values()), "files", len(data["files"]), str)
    pool = data.get("pool") or data.get("pools") or None
    if missing := [
        name for name in (HEADLINE if pool is None else FIGURES) if name not in data["figures"]
    ]:
        raise InputError(f"figures lacks {', '.join(missing)}.")
    if version == 1:
        book = listed_policies(data["policies"], objects)
        listed = data["figures"].items()
        figures = {name: listed_figure(f, f"figures.{name}", len(book)) for name, f in listed}
    else:
        book = unpacked_policies(data["policies"], objects, unpacker)
        figures = unpacked_figures(data, len(book), unpacker)
    flows = unpacked_cash_flows(data.get("cash_flows"), unpacker)
    cautions = data.get("cautions", [])
    inputs["pool"] = unpacked_pools(data, objects, Company(book, **inputs), unpacker)
    inputs["cautions"] = tuple(checked_cells(cautions, "cautions", len(cautions), str))
    found = PortfolioValuation(
        book, figures, data["method"], cash_flows=flows, files=data["files"], **inputs
    )
    if data.get("solvency") is None:
        return found
    return unpacked_solvency(data["solvency"], objects, found, unpacker)
