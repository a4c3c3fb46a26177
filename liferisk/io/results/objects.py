"""Specs as a flat list in which each appears once, with its arguments by name."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Frozen, refuse
from liferisk._base.spec import Spec, limits_of
from liferisk.analysis.solvency.basis import SolvencyBasis
from liferisk.contracts.base import Contract
from liferisk.errors import InputError
from liferisk.io.results.arrays import json_pieces
from liferisk.io.specs import OwnKinds, build_spec, own_kinds, public_specs
from liferisk.markets.rolling import LaterCurve

_DEEPEST = 64
# Before the name of a user's class, so that it is never taken for a built-in one.
_OWN = "own "
# A result holds these, though a user never builds one.
_INNER: OwnKinds = {kind.__name__: kind for kind in (SolvencyBasis, LaterCurve)}


def is_built_in(spec: Spec) -> bool:
    """Whether a file can name its class, which it cannot for a user's subclass."""
    return {**public_specs(), **_INNER}.get(type(spec).__name__) is type(spec)


class Packer:
    """`lines` has each distinct object as JSON, after those that it refers to."""

    def __init__(self) -> None:
        self.lines: dict[str, int] = {}
        # An object is held with its place, so that no other can take its id.
        self._seen: dict[int, tuple[Spec, int]] = {}
        self._depths: list[int] = []
        self._own: Any = {}

    def place(self, spec: Spec, level: int = 0) -> int:
        if id(spec) not in self._seen:
            kind: type = type(spec)
            title = kind.__name__ if is_built_in(spec) else self._own_title(spec)
            _check_depth(level)
            data = {name: self.plain(getattr(spec, name), level + 1) for name in limits_of(kind)}
            line = "".join(json_pieces({"type": title, **data}))
            if line not in self.lines:
                self._depths.append(_depth(list(data.values()), self._depths))
            self._seen[id(spec)] = spec, self.lines.setdefault(line, len(self.lines))
        return self._seen[id(spec)][1]

    def _own_title(self, spec: Spec) -> str:
        kind: Any = type(spec)
        if not isinstance(spec, Contract):
            raise InputError(
                f"{kind.__name__} is not one of liferisk's own classes, so JSON cannot hold "
                "it. Write the result as .csv or .xlsx."
            )
        if self._own.get(kind.__name__) is not kind:
            self._own = own_kinds([*self._own.values(), kind])
        for name in limits_of(kind):
            if not _is_storable(value := getattr(spec, name)):
                allowed = "a finite number, text, None, an object of liferisk or a tuple of those"
                refuse(f"{kind.__name__}'s {name}", value, f"{allowed}, for JSON to hold it")
        return _OWN + kind.__name__

    def plain(self, item: object, level: int = 0) -> object:
        """An argument, with a reference in place of each object."""
        if isinstance(item, Spec):
            return {"object": self.place(item, level)}
        if isinstance(item, Frozen):
            return [[key, self.plain(each, level)] for key, each in item.items()]
        if isinstance(item, tuple) and not all(type(each) is float for each in item):
            return [self.plain(each, level) for each in item]
        return item.item() if isinstance(item, np.generic) else item


def _is_storable(item: object) -> bool:
    if isinstance(item, tuple):
        return type(item) is tuple and all(map(_is_storable, item))
    item = item.item() if isinstance(item, np.number | np.bool_) else item
    if type(item) is float:
        return math.isfinite(item)
    return item is None or type(item) in (bool, int, str) or isinstance(item, Spec)


def _depth(arguments: list[Any], depths: list[int]) -> int:
    """That of an object with these arguments, given those of the earlier objects."""
    return _check_depth(1 + max((depths[place] for place in _references(arguments)), default=0))


def _references(item: Any) -> Iterator[int]:
    if _is_reference(item):
        yield item["object"]
    for inner in item if isinstance(item, list) else ():
        yield from _references(inner)


def _is_reference(item: object) -> bool:
    return isinstance(item, dict) and "object" in item


def _is_array(item: object) -> bool:
    return isinstance(item, dict) and not _is_reference(item)


def _is_named_array(item: object) -> bool:
    return isinstance(item, list) and list(map(type, item)) == [str, dict] and _is_array(item[1])


def _check_depth(depth: int) -> int:
    if depth > _DEEPEST:
        raise InputError(f"objects are nested deeper than the limit of {_DEEPEST} levels.")
    return depth


def unpack_objects(
    entries: list[Any], array: Callable[[Any, str], NDArray[Any]], own: OwnKinds
) -> list[Spec]:
    """An argument that an entry lacks, being newer than the file, takes its default."""
    titled = {_OWN + name: kind for name, kind in own.items()} | dict(_INNER)
    objects: list[Spec] = []
    depths: list[int] = []
    for index, entry in enumerate(entries):
        where = f"objects[{index}]"
        given: dict[str, Any] = {}
        if not isinstance(entry, dict):
            raise InputError(f"{where} must be an object with a type.")
        for name, item in entry.items():
            place = f"{where}.{name}"
            if _is_array(item):
                given[name] = array(item, place)
            elif isinstance(item, list) and item and all(map(_is_named_array, item)):
                given[name] = Frozen({key: array(each, f"{place}.{key}") for key, each in item})
            else:
                given[name] = resolved(item, objects, place)
        depths.append(_depth(list(entry.values()), depths))
        if (
            isinstance(title := entry.get("type"), str)
            and title.startswith(_OWN)
            and title not in titled
        ):
            name = title.removeprefix(_OWN)
            raise InputError(
                f"it holds contracts of the class {name!r}, which is not liferisk's. Pass that "
                "class in read_results(..., contracts=[...]), or name its module with --contracts."
            )
        objects.append(build_spec(given, where, own=titled))
    return objects


def resolved(item: Any, objects: list[Spec], where: str) -> Any:
    """What Packer.plain was given, but with lists for tuples."""
    if isinstance(item, list):
        return [resolved(x, objects, where) for x in item]
    return object_at(objects, item["object"], where, Spec) if _is_reference(item) else item


def object_at(objects: list[Spec], place: object, where: str, kinds: Any) -> Any:
    if type(place) is not int or not 0 <= place < len(objects):
        raise InputError(f"{where} must be the position of an earlier entry of objects.")
    if not isinstance(objects[place], kinds):
        raise InputError(f"{where} cannot be a {type(objects[place]).__name__}.")
    return objects[place]
