"""A book's columns in a stored result, from format 2 on."""

from dataclasses import replace
from typing import Any

import numpy as np

from liferisk._base.dates import DATE
from liferisk._base.limits import Maybe
from liferisk._base.spec import Spec
from liferisk.books.columns import Coded, Column, coded
from liferisk.books.parts import WHOLE, Part, arguments, limit_of, parts_of
from liferisk.books.policies import Policies, policies_of
from liferisk.books.protocols import Columnar
from liferisk.books.templates.stores import compacted, is_text
from liferisk.contracts.base import Contract
from liferisk.errors import InputError
from liferisk.io.results.arrays import NONE, Unpacker, as_bytes, check_outline
from liferisk.io.results.objects import Packer, is_built_in, object_at, resolved
from liferisk.io.specs import check_keys
from liferisk.io.tables.writer import plain_cell
from liferisk.mortality.base import Mortality

_DTYPES = {float: "float64", int: "int64", bool: "bool"}
_BYTES_TO_CHECK_A_NUMBER = 16.0


def packed_policies(book: Policies, packer: Packer) -> dict[str, Any]:
    ids: Any = Columnar(book).ids
    if isinstance(ids, np.ndarray) and ids.dtype.kind == "i":
        ids = ids.astype(np.int64, copy=False)
    elif ids is not None:
        ids = as_bytes(book.ids)
    return {
        "count": len(book),
        "valuation_date": Columnar(book).date,
        "origin": book.origin,
        "ids": ids,
        "parts": [_packed_part(part, packer) for part in Columnar(book).parts],
        "columns": {name: _packed_label(column) for name, column in Columnar(book).labels.items()},
    }


def _packed_part(part: Part, packer: Packer) -> dict[str, Any]:
    template = packer.place(part.contract(0))
    columns: dict[str, Any] = dict(part.columns)
    if part.is_compiled and not is_built_in(part.template):
        # The fields that a subclass adds have no limits by which a column could be checked.
        columns = {WHOLE: Coded(list(map(part.contract, range(len(part)))), np.arange(len(part)))}
    for name, column in columns.items():
        if isinstance(column, Coded):
            used = compacted(column)
            choices = list(map(packer.plain, used.choices))
            columns[name] = {"choices": choices, "codes": used.codes.astype(np.int64)}
    return {"template": template, "positions": part.positions, "arguments": columns}


def _packed_label(column: Column) -> object:
    is_plain = isinstance(column, np.ndarray) and column.dtype.name in _DTYPES.values()
    if is_plain and np.isfinite(np.asarray(column)).all():
        return column
    used = compacted(coded(column))
    choices = used.choices if is_text(used.choices) else map(plain_cell, used.choices)
    return {"choices": as_bytes(list(choices)), "codes": used.codes.astype(np.int64)}


def unpacked_policies(data: Any, objects: list[Spec], unpacker: Unpacker) -> Policies:
    outline = {"count": int, "ids": (dict, NONE), "parts": list, "columns": dict}
    data = {"valuation_date": None, "origin": ""} | data
    check_outline(data, outline | {"valuation_date": (str, NONE), "origin": str}, "policies")
    date = Maybe(DATE).check("policies.valuation_date", data["valuation_date"])
    count = data["count"]
    parts: list[Part] = []
    for index, stored in enumerate(data["parts"]):
        parts += _parts(stored, f"policies.parts[{index}]", count, objects, unpacker)
    if (
        not parts
        or sum(map(len, parts)) != count
        or np.bincount(np.concatenate([part.positions for part in parts])).max() > 1
    ):
        raise InputError("policies.parts must hold each policy once.")
    ids = data["ids"]
    if ids is not None and ids.get("dtype") == "int64":
        ids = unpacker.array(ids, "policies.ids", "int64", shape=[count])
    elif ids is not None:
        ids = unpacker.cells(ids, "policies.ids", count, str)
    labels = {n: _label(c, f"column {n!r}", count, unpacker) for n, c in data["columns"].items()}
    book = policies_of(parts, ids, labels, date, data["origin"])
    for part in parts:
        for row, error in part.faults() if part.is_compiled else ():
            raise InputError(f"Policy {Columnar(book).id(part.positions[row])}: {error}")
    return book


def _label(data: object, where: str, count: int, unpacker: Unpacker) -> Column:
    if not isinstance(data, dict) or "codes" not in data:
        return unpacker.array(data, where, *_DTYPES.values(), shape=[count])
    check_outline(data, {"choices": dict, "codes": dict}, where)
    choices = unpacker.cells(data["choices"], where, None, str, int, float, bool, NONE)
    return Coded(choices, unpacker.indices(data["codes"], where, count, len(choices)))


def _parts(
    data: Any, where: str, count: int, objects: list[Spec], unpacker: Unpacker
) -> list[Part]:
    check_outline(data, {"template": int, "positions": dict, "arguments": dict}, where)
    template = object_at(objects, data["template"], f"{where}.template", Contract)
    positions = unpacker.indices(data["positions"], f"{where}.positions", None, count)
    if not is_built_in(template):
        whole = _whole(data["arguments"], type(template), len(positions), where, objects, unpacker)
        return [replace(x, positions=positions[x.positions]) for x in parts_of(whole.tolist())]
    known, rows = arguments(template), len(positions)
    unpacker.reserve(_BYTES_TO_CHECK_A_NUMBER * rows * len(known), where)
    check_keys(data["arguments"], known, f"{where}.arguments")
    columns: dict[str, Column] = {}
    for name, given in data["arguments"].items():
        place, kind = f"{where}.{name}", type(known[name])
        if kind in _DTYPES:
            columns[name] = numbers = unpacker.array(given, place, _DTYPES[kind], shape=[rows])
            # The limit of a number is a range.
            for extreme in numbers.min(), numbers.max():
                _checked(template, name, extreme.item(), place)
        else:
            check_outline(given, {"choices": list, "codes": dict}, place)
            cells = (resolved(choice, objects, place) for choice in given["choices"])
            choices = [_checked(template, name, cell, place) for cell in cells]
            kind = Mortality if issubclass(kind, Mortality) else kind
            if not all(isinstance(choice, kind) for choice in choices):
                raise InputError(f"{place} holds an entry of another kind than its template's.")
            codes = unpacker.indices(given["codes"], place, rows, len(choices))
            columns[name] = Coded(choices, codes)
    return [Part(template, positions, columns)]


def _whole(
    data: Any, kind: type, rows: int, where: str, objects: list[Spec], unpacker: Unpacker
) -> Coded:
    """Read contracts of a user's class, each of which is an object."""
    check_outline(data, {WHOLE: dict}, where := f"{where}.arguments")
    check_outline(given := data[WHOLE], {"choices": list, "codes": dict}, where)
    choices = resolved(given["choices"], objects, where)
    if any(type(choice) is not kind for choice in choices):
        raise InputError(f"{where} holds an entry of another kind than its template's.")
    return Coded(choices, unpacker.indices(given["codes"], where, rows, len(choices)))


def _checked(spec: Spec, name: str, value: object, where: str) -> Any:
    limit = limit_of(spec, name)
    return value if limit is None else limit.check(where, value)
