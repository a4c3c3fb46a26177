"""Plain data to Specs: a mapping with a "type" and that class's arguments, nested as in Python."""

import dataclasses
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from liferisk._limits import Instance, Limit, Maybe, Series
from liferisk._spec import Spec, limits_of
from liferisk.errors import InputError, suggestion

# Given a class and an argument that the data leave out: a value for it, or None.
Supply = Callable[[type, str], Any]
_DEEPEST = 20


def public_specs() -> dict[str, type[Spec]]:
    """The package's public Spec classes by name, without those that only serve as a base."""
    public = sys.modules["liferisk"].__all__
    found = {}
    waiting = [Spec]
    while waiting:
        kind = waiting.pop()
        heirs = [k for k in kind.__subclasses__() if k.__module__.startswith("liferisk.")]
        waiting += heirs
        if kind.__name__ in public and not (heirs and Spec in kind.__bases__):
            found[kind.__name__] = kind
    return dict(sorted(found.items()))


def build_spec(
    data: object,
    where: str,
    expected: type | tuple[type, ...] = Spec,
    supply: Supply = lambda kind, name: None,
) -> Any:
    """The `expected` kind of object that `data` describes. `where` is its dotted place."""
    if where.count(".") > _DEEPEST:
        raise InputError(f"[{where}] is nested deeper than the limit of {_DEEPEST} levels.")
    kind: type = _class_of(data, where, expected)
    assert isinstance(data, Mapping)
    limits = limits_of(kind)
    check_keys(data, ["type", *limits], f"[{where}]")
    arguments = {}
    for name, limit in limits.items():
        if name in data:
            arguments[name] = _argument(data[name], f"{where}.{name}", limit, supply)
        elif (supplied := supply(kind, name)) is not None:
            arguments[name] = supplied
    missing = [
        field.name
        for field in dataclasses.fields(kind)
        if field.init
        and field.name not in arguments
        and field.default is field.default_factory is dataclasses.MISSING
    ]
    if missing:
        raise InputError(f"[{where}] lacks what {kind.__name__} needs: {', '.join(missing)}.")
    try:
        return kind(**arguments)
    except InputError as error:
        raise InputError(f"[{where}] {error}") from None


def check_keys(data: Mapping[str, Any], known: Iterable[str], place: str) -> None:
    names = list(known)
    for key in data:
        if key not in names:
            raise InputError(f"{place} has the unknown key {key!r}. {suggestion(key, names)}")


def _class_of(data: object, where: str, expected: type | tuple[type, ...]) -> type[Spec]:
    kinds = {name: kind for name, kind in public_specs().items() if issubclass(kind, expected)}
    if not isinstance(data, Mapping):
        raise InputError(f"{where} must be a table, [{where}], with a type: {', '.join(kinds)}.")
    if "type" not in data:
        raise InputError(f"[{where}] lacks the key 'type'. The choices are: {', '.join(kinds)}.")
    name = data["type"]
    if not isinstance(name, str) or name not in kinds:
        raise InputError(f"[{where}] cannot have the type {name!r}. {suggestion(str(name), kinds)}")
    return kinds[name]


def _argument(data: object, where: str, limit: Limit | None, supply: Supply) -> Any:
    while isinstance(limit, Maybe):
        limit = limit.limit
    if isinstance(data, list) and isinstance(limit, Series):
        return [_argument(item, f"{where}[{i}]", limit.item, supply) for i, item in enumerate(data)]
    if not isinstance(data, Mapping):
        return data
    if isinstance(limit, Instance):
        is_plain = isinstance(data, limit.kinds)
        return data if is_plain else build_spec(data, where, limit.kinds, supply)
    return build_spec(data, where, Spec, supply)
