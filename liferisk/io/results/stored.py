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

from liferisk._base.limits import Choice
from liferisk._base.resources import require_memory
from liferisk._base.spec import Spec
from liferisk._base.version import __version__
from liferisk.analysis.solvency.result import Solvency
from liferisk.behaviours.base import Behaviour
from liferisk.company.company import Company
from liferisk.company.valuation import HEADLINE, PortfolioValuation, company_behind, with_carried
from liferisk.engines.base import Engine
from liferisk.errors import InputError
from liferisk.io.files import MEGABYTE, atomic_writer, in_file, read_bytes
from liferisk.io.results.answers.form import Run
from liferisk.io.results.answers.forms import FORMS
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
from liferisk.io.results.tables import Columns, tables_of
from liferisk.io.specs import OwnKinds
from liferisk.io.tables.writer import plain_cell
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.members import FIGURES

# Permanent: every later release reads this format and the earlier ones.
FORMAT = 3
_MOST_BYTES = 8192 * MEGABYTE
_INPUTS = {"market": (Market, Scenarios), "engine": Engine, "behaviour": Behaviour}
_FILE: dict[str, Any] = {"format": int, "liferisk": str, "objects": list}
_RUN_1: dict[str, Any] = {
    "seed": (int, NONE),
    "method": str,
    "files": dict,
    **dict.fromkeys(_INPUTS, int),
    "policies": dict,
    "figures": dict,
}
_RUN_2 = _RUN_1 | {
    "places": list,
    "cash_flows": (dict, NONE),
    "cautions": list,
    "pool": (dict, NONE),
    "solvency": (dict, NONE),
}
# Format 3 differs in what an argument that is left out means: see migration.py.
_RUNS = {1: _RUN_1, 2: _RUN_2, 3: _RUN_2 | {"pools": (dict, NONE)}}
_ANSWER = {"result": str, "tables": dict, "answer": dict, "runs": list}
_SEAL = re.compile(rb'"sha256":"([0-9a-f]{64})"}\n?\Z')
_SEAL_BYTES = 80


def plain_tables(result: object) -> dict[str, Columns]:
    """As JSON can hold them."""
    return {
        title: {str(name): list(map(plain_cell, column)) for name, column in table.items()}
        for title, table in tables_of(result).items()
    }


def is_stored_whole(result: object) -> bool:
    form = FORMS.get(type(result).__name__)
    return isinstance(result, Run) or (form is not None and form.is_whole(result))


def write_json(result: object, path: Path) -> None:
    digest = hashlib.sha256()
    with atomic_writer(path, "ascii") as file:
        for piece in _pieces(result):
            digest.update(piece.encode())
            file.write(piece)
        file.write(f'"sha256":"{digest.hexdigest()}"}}\n')


def _packed_run(whole: Run, packer: Packer) -> dict[str, object]:
    result = whole.valuation if isinstance(whole, Solvency) else whole
    data = {
        "seed": getattr(result.engine, "seed", None),
        "method": result.method,
        "files": result.files,
        **{name: packer.place(getattr(result, name)) for name in _INPUTS},
        "policies": packed_policies(result.policies, packer),
        **packed_figures(result.figures),
        "cautions": list(result.cautions),
        "cash_flows": packed_cash_flows(result.cash_flows),
    }
    data |= packed_pools(result.pool, company_behind(result), packer)
    if isinstance(whole, Solvency):
        data["solvency"] = packed_solvency(whole, packer)
    return data


def _pieces(result: object) -> Iterator[str]:
    packer = Packer()
    if isinstance(result, Run):
        runs, data = [result], _packed_run(result, packer)
    else:
        form = FORMS[name := type(result).__name__]
        runs = list(form.runs(result))
        data = {
            "result": name,
            "tables": plain_tables(result),
            "answer": form.packed(result, packer),
            "runs": [_packed_run(run, packer) for run in runs],
        }
    engines = [(x.valuation if isinstance(x, Solvency) else x).engine for x in runs]
    yield "{\n"
    for key, item in {"format": FORMAT, "liferisk": __version__, **data}.items():
        yield f'"{key}":'
        yield from json_pieces(item, engines[0].threads if engines else 1)
        yield ",\n"
    yield '"objects":['
    for index, line in enumerate(packer.lines):
        yield ",\n  " if index else "\n  "
        yield line
    yield "\n],\n"


def read_json(path: Path, own: OwnKinds) -> object:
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
    if type(version) is not int or version not in _RUNS:
        raise InputError(f'this is no result of write_results: it lacks "format": {FORMAT}.')
    if "tables" in data and "answer" not in data and isinstance(kind := data.get("result"), str):
        raise InputError(
            f"it holds the tables of a {kind[:40]}, without its inputs. Any JSON reader opens "
            "it. Only the results of value_portfolio and solvency, and the answers that start "
            "from the latter, are read back whole."
        )
    if version > 1 and not is_sealed:
        raise InputError("it is damaged or was edited: its last line is not a checksum.")
    return version


def _with_defaults(run: Any, version: int) -> Any:
    if not isinstance(run, dict) or version == 1:
        return run
    pools = {"pools": None} if version > 2 else {}
    return {"cautions": [], "pool": None, "solvency": None, **pools, **run}


def _result(data: Any, version: int, own: OwnKinds) -> object:
    unpacker, is_answer = Unpacker(), version > 2 and "answer" in data

    def array(packed: object, where: str) -> NDArray[np.floating]:
        if version == 1:
            return plain_array(packed, where)
        return unpacker.array(packed, where, "float64", "float32")

    data = data if is_answer else _with_defaults(data, version)
    outline = _ANSWER if is_answer else _RUNS[version]
    check_outline(data, _FILE | outline | ({"sha256": str} if version > 1 else {}), "the top level")
    objects = unpack_objects([migrated(x, version) for x in data["objects"]], array, own)
    if not is_answer:
        return _run(data, version, objects, unpacker)
    form, runs = FORMS[Choice(tuple(FORMS)).check("result", data["result"])], []
    for place, given in enumerate(data["runs"]):
        check_outline(run := _with_defaults(given, version), _RUNS[version], f"runs[{place}]")
        runs.append(_run(run, version, objects, unpacker))
    return form.unpacked(data["answer"], runs, objects, unpacker)


def _run(data: Any, version: int, objects: list[Spec], unpacker: Unpacker) -> Run:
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
    company, inputs["pool"] = unpacked_pools(data, objects, Company(book, **inputs), unpacker)
    inputs["cautions"] = tuple(checked_cells(cautions, "cautions", len(cautions), str))
    found = PortfolioValuation(
        book, figures, data["method"], cash_flows=flows, files=data["files"], **inputs
    )
    found = with_carried(found, company)
    if data.get("solvency") is None:
        return found
    return unpacked_solvency(data["solvency"], objects, found, unpacker)
