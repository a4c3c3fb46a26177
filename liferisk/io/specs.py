"""Plain data to Specs: a mapping with a "type" and that class's arguments, nested as in Python."""

import dataclasses
import functools
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from liferisk._base.limits import Instance, Keyed, Limit, Maybe, Series
from liferisk._base.spec import Spec, limits_of
from liferisk.contracts.base import Contract
from liferisk.errors import InputError, suggestion
from liferisk.markets.curves.curve import ShiftedCurve, SmithWilsonCurve

# Given a class and an argument that the data leave out: a value for it, or None.
Supply = Callable[[type, str], Any]
_DEEPEST = 20


def public_specs() -> dict[str, type[Spec]]:
    """The only classes that a file can name: the public ones, and the curves that they give."""
    return dict(_public_specs())


@functools.cache
def _public_specs() -> dict[str, type[Spec]]:
    package = sys.modules["liferisk"]
    exported = (getattr(package, name) for name in package.__all__)
    kinds = [kind for kind in exported if isinstance(kind, type) and issubclass(kind, Spec)]
    found = {k.__name__: k for k in (*kinds, ShiftedCurve, SmithWilsonCurve) if k is not Contract}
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


@functools.cache
def _kinds(expected: type | tuple[type, ...]) -> dict[str, type[Spec]]:
    return {name: kind for name, kind in public_specs().items() if issubclass(kind, expected)}


def _class_of(data: object, where: str, expected: type | tuple[type, ...]) -> type[Spec]:
    kinds = _kinds(expected)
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
    if isinstance(limit, Keyed):
        return {key: _argument(x, f"{where}.{key}", limit.item, supply) for key, x in data.items()}
    if isinstance(limit, Instance):
        is_plain = isinstance(data, limit.kinds)
        return data if is_plain else build_spec(data, where, limit.kinds, supply)
    return build_spec(data, where, Spec, supply)
