"""Specs as a flat list in which each appears once, and arrays as text that keeps every bit."""

import base64
import json
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from liferisk._base.spec import Spec, limits_of
from liferisk.errors import InputError
from liferisk.io.specs import build_spec, public_specs

_DTYPES = {"float32": "<f4", "float64": "<f8"}
_DEEPEST = 64


def to_json(data: Any) -> str:
    return json.dumps(data, allow_nan=False, separators=(",", ":"))


def pack_array(array: NDArray[Any]) -> dict[str, Any]:
    content = np.ascontiguousarray(array, _DTYPES[array.dtype.name]).tobytes()
    text = base64.b64encode(content).decode()
    return {"dtype": array.dtype.name, "shape": list(array.shape), "base64": text}


def unpack_array(data: Any, where: str) -> NDArray[Any]:
    try:
        flat = np.frombuffer(
            base64.b64decode(data["base64"], validate=True), _DTYPES[data["dtype"]]
        )
        if len(data) != 3 or math.prod(map(int, data["shape"])) != len(flat):
            raise ValueError
        array = flat.reshape(data["shape"]).astype(data["dtype"])
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f"{where} is not an array with its dtype, shape and base64.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{where} holds a number that is not finite.")
    return array


class Packer:
    """`lines` has each distinct object as JSON, after those that it refers to."""

    def __init__(self) -> None:
        self.lines: dict[str, int] = {}
        self._kinds = set(public_specs().values())
        self._seen: dict[int, tuple[int, int]] = {}

    def place(self, spec: Spec, level: int = 0) -> int:
        if id(spec) not in self._seen:
            kind: type = type(spec)
            if kind not in self._kinds:
                raise InputError(
                    f"{kind.__name__} is not one of liferisk's own classes, so JSON cannot hold "
                    "it. Write the result as .csv or .xlsx."
                )
            _check_depth(level)
            data: dict[str, Any] = {"type": kind.__name__}
            depth = 1
            for name in limits_of(kind):
                data[name] = item = getattr(spec, name)
                if isinstance(item, Spec):
                    data[name] = {"object": self.place(item, level + 1)}
                    depth = _check_depth(max(depth, 1 + self._seen[id(item)][1]))
                elif isinstance(item, np.ndarray):
                    data[name] = pack_array(item)
            self._seen[id(spec)] = self.lines.setdefault(to_json(data), len(self.lines)), depth
        return self._seen[id(spec)][0]


def _check_depth(depth: int) -> int:
    if depth > _DEEPEST:
        raise InputError(f"objects are nested deeper than the limit of {_DEEPEST} levels.")
    return depth


def unpack_objects(entries: list[Any]) -> list[Spec]:
    objects: list[Spec] = []
    depths: list[int] = []
    for index, entry in enumerate(entries):
        where, depth = f"objects[{index}]", 1
        if not isinstance(entry, dict):
            raise InputError(f"{where} must be an object with a type.")
        for name, item in entry.items():
            if isinstance(item, dict) and "object" in item:
                entry[name] = object_at(objects, item["object"], f"{where}.{name}", Spec)
                depth = _check_depth(max(depth, 1 + depths[item["object"]]))
            elif isinstance(item, dict):
                entry[name] = unpack_array(item, f"{where}.{name}")
        objects.append(build_spec(entry, where))
        depths.append(depth)
    return objects


def object_at(objects: list[Spec], place: Any, where: str, kinds: Any) -> Any:
    if type(place) is not int or not 0 <= place < len(objects):
        raise InputError(f"{where} must be the position of an earlier entry of objects.")
    if not isinstance(objects[place], kinds):
        raise InputError(f"{where} cannot be a {type(objects[place]).__name__}.")
    return objects[place]
