"""A book's result with its inputs, in JSON. docs/results.md describes the format."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.resources import require_memory
from liferisk._base.version import __version__
from liferisk.behaviours.base import Behaviour
from liferisk.books.by_policy import ByPolicy
from liferisk.books.policies import Policies
from liferisk.books.value import HEADLINE, PortfolioValuation
from liferisk.contracts.base import Contract
from liferisk.engines.base import Engine
from liferisk.engines.estimate import Estimate
from liferisk.errors import InputError
from liferisk.io.files import MEGABYTE, atomic_writer, in_file, read_bytes
from liferisk.io.results.objects import (
    Packer,
    object_at,
    pack_array,
    to_json,
    unpack_array,
    unpack_objects,
)
from liferisk.io.specs import check_keys
from liferisk.io.tables.writer import plain_cell
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios

# Permanent: every later release reads this format.
FORMAT = 1
_MOST_BYTES = 8192 * MEGABYTE
_INPUTS = {"market": (Market, Scenarios), "engine": Engine, "behaviour": Behaviour}
_NONE = type(None)
_OUTLINE: dict[str, Any] = {
    "format": int,
    "liferisk": str,
    "seed": (int, _NONE),
    "method": str,
    "files": dict,
    **dict.fromkeys(_INPUTS, int),
    "objects": list,
    "policies": dict,
    "figures": dict,
}


def write_json(result: PortfolioValuation, path: Path) -> None:
    with atomic_writer(path, "ascii") as file:
        file.writelines(_pieces(result))


def _pieces(result: PortfolioValuation) -> Iterator[str]:
    """The text in pieces, so that a large book is never held twice."""
    packer, book = Packer(), result.policies
    head = {
        "format": FORMAT,
        "liferisk": __version__,
        "seed": getattr(result.engine, "seed", None),
        "method": result.method,
        "files": dict(result.files),
        **{name: packer.place(getattr(result, name)) for name in _INPUTS},
    }
    policies = {
        "ids": book.ids,
        # The packer goes by identity, so all the contracts must be alive at once.
        "contracts": [packer.place(contract) for contract in book.contracts],
        "columns": {name: list(map(plain_cell, cells)) for name, cells in book.columns.items()},
    }
    yield "{\n"
    yield from (f'"{key}":{to_json(item)},\n' for key, item in head.items())
    yield '"objects":['
    yield from _listed(packer.lines)
    yield f'],\n"policies":{to_json(policies)},\n"figures":{{'
    yield from _listed(f"{to_json(n)}:{to_json(_packed(f))}" for n, f in result.figures.items())
    yield "}\n}\n"


def _listed(lines: Iterable[str]) -> Iterator[str]:
    for index, line in enumerate(lines):
        yield ",\n  " if index else "\n  "
        yield line
    yield "\n"


def _packed(figure: Estimate) -> dict[str, Any]:
    noise = None if (found := figure._noises()) is None else pack_array(found)
    return {**figure.to_dict(), "noise": noise}


def read_json(path: Path) -> PortfolioValuation:
    try:
        data = _parsed(path)
        with in_file(path):
            return _result(data)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply.") from None


def _parsed(path: Path) -> Any:
    def no_constant(name: str) -> NoReturn:
        raise ValueError(f"{name} is not a number")

    content = read_bytes(path, _MOST_BYTES)
    require_memory(3.0 * len(content), f"Reading {path}")
    try:
        return json.loads(content, parse_constant=no_constant)
    except ValueError as error:
        raise InputError(f"{path} is damaged, cut short or not JSON: {error}.") from None


def _result(data: Any) -> PortfolioValuation:
    # The format comes first, since a newer one may have keys that this one lacks.
    version = data.get("format") if isinstance(data, dict) else None
    if type(version) is int and version > FORMAT:
        raise InputError(
            f"format is {version}, but this liferisk reads format {FORMAT}. Upgrade liferisk."
        )
    if type(version) is not int or version != FORMAT:
        raise InputError(f'this is no result of write_results: it lacks "format": {FORMAT}.')
    _check_outline(data, _OUTLINE, "the top level")
    objects = unpack_objects(data["objects"])
    inputs = {name: object_at(objects, data[name], name, kind) for name, kind in _INPUTS.items()}
    if data["seed"] != getattr(inputs["engine"], "seed", None):
        raise InputError("seed differs from that of the engine.")
    _column(list(data["files"].values()), "files", len(data["files"]), str)
    book = _policies(data["policies"], objects)
    if missing := [name for name in HEADLINE if name not in data["figures"]]:
        raise InputError(f"figures lacks {', '.join(missing)}.")
    figures = {n: _figure(f, f"figures.{n}", len(book)) for n, f in data["figures"].items()}
    return PortfolioValuation(book, figures, data["method"], files=data["files"], **inputs)


def _policies(data: Any, objects: list[Any]) -> Policies:
    _check_outline(data, {"ids": list, "contracts": list, "columns": dict}, "policies")
    count = len(data["contracts"])
    if not count:
        raise InputError("policies.contracts is empty.")
    return Policies(
        tuple(object_at(objects, at, "policies.contracts", Contract) for at in data["contracts"]),
        tuple(_column(data["ids"], "policies.ids", count, str)),
        {
            name: tuple(_column(cells, f"column {name!r}", count, str, int, float, bool, _NONE))
            for name, cells in data["columns"].items()
        },
    )


def _figure(data: Any, where: str, count: int) -> ByPolicy:
    _check_outline(data, {"value": list, "standard_error": list, "noise": (dict, _NONE)}, where)
    value = _numbers(data["value"], f"{where}.value", count)
    error = _numbers(data["standard_error"], f"{where}.standard_error", count)
    if (error < 0).any():
        raise InputError(f"{where}.standard_error holds a negative number.")
    if data["noise"] is None:
        return ByPolicy(value, error)
    noise = unpack_array(data.pop("noise"), f"{where}.noise")
    if noise.shape[1:] != (count,) or not noise.size:
        raise InputError(f"{where}.noise must have a column for each of the {count:,} policies.")
    total_noise = noise.sum(axis=1, dtype=np.float64)
    return ByPolicy(
        value, error, directions=noise.T, places=np.arange(count), total_noise=total_noise
    )


def _numbers(cells: Any, where: str, count: int) -> Floats:
    if not all(abs(number) < 1e300 for number in _column(cells, where, count, float, int)):
        raise InputError(f"{where} holds a number that is out of range.")
    return np.array(cells, dtype=np.float64)


def _column(cells: Any, where: str, count: int, *kinds: type) -> list[Any]:
    if not isinstance(cells, list) or len(cells) != count:
        raise InputError(f"{where} must be a list of {count:,} entries.")
    if not set(map(type, cells)) <= set(kinds):
        raise InputError(f"{where} holds an entry of the wrong kind.")
    return cells


def _check_outline(data: Any, outline: dict[str, Any], where: str) -> None:
    if not isinstance(data, dict):
        raise InputError(f"{where} must be an object with {', '.join(outline)}.")
    check_keys(data, outline, where)
    for key, kinds in outline.items():
        if key not in data or not isinstance(data[key], kinds):
            raise InputError(f"{key!r} in {where} is missing or of the wrong kind.")
