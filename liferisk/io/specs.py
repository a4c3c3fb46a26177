"""Plain data to Specs: a mapping with a "type" and that class's arguments, nested as in Python."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from types import MappingProxyType
from typing import Any

from liferisk import _catalogue
from liferisk._base.limits import (
    Either,
    Frozen,
    Instance,
    Keyed,
    Limit,
    Maybe,
    Number,
    NumberOrTable,
    Series,
    Whole,
    refuse,
)
from liferisk._base.spec import Spec, limits_of
from liferisk.behaviours.by_age import YearlyRates
from liferisk.books.templates.building import required_arguments
from liferisk.books.templates.cells import is_none
from liferisk.contracts.base import Contract
from liferisk.contracts.own.declared import implied_limit
from liferisk.errors import InputError, suggestion
from liferisk.markets.curves.curve import LastLiquidForwardCurve, ShiftedCurve, SmithWilsonCurve
from liferisk.markets.curves.origin import CurveOrigin
from liferisk.markets.indices import CORRELATIONS, Mix

# Given a class and an argument that the data leave out: a value for it, or None.
Supply = Callable[[type, str], Any]
_DEEPEST = 20
# The caller's own contract classes, by the type that a file gives them.
OwnKinds = Mapping[str, type[Spec]]
NO_OWN_KINDS: OwnKinds = MappingProxyType({})


@functools.cache
def public_specs() -> Mapping[str, type[Spec]]:
    """The only classes that a file can name: the public ones, and the curves that they give."""
    kinds = [getattr(_catalogue, name) for name in _catalogue.__all__]
    curves = ShiftedCurve, SmithWilsonCurve, LastLiquidForwardCurve, CurveOrigin
    by_name = {k.__name__: k for k in (*kinds, *curves) if k is not Contract}
    return MappingProxyType(dict(sorted(by_name.items())))


def own_kinds(contracts: Iterable[type[Contract]]) -> OwnKinds:
    """A file can name these too. Its text is only ever looked up, and never imported."""
    if isinstance(contracts, type | str) or not isinstance(contracts, Iterable):
        refuse("contracts", contracts, "a list of your own contract classes")
    found: dict[str, type[Spec]] = {}
    for kind in contracts:
        if not (isinstance(kind, type) and issubclass(kind, Contract)):
            refuse("An item of contracts", kind, "a subclass of Contract, not an instance")
        if not fits_a_file(kind):
            raise InputError(
                f"A file cannot hold a {kind.__name__}: it must be a dataclass that is built from "
                "its fields alone, with none named 'type'."
            )
        if found.setdefault(kind.__name__, kind) is not kind:
            raise InputError(
                f"Two classes are named {kind.__name__}, so a file cannot tell them apart."
            )
    return found


def fits_a_file(kind: type) -> bool:
    fields = limits_of(kind)
    return "type" not in fields and inspect.signature(kind).parameters.keys() == fields.keys()


def build_spec(
    data: object,
    where: str,
    expected: type | tuple[type, ...] = Spec,
    supply: Supply = lambda kind, name: None,
    own: OwnKinds = NO_OWN_KINDS,
) -> Any:
    """The `expected` kind of object that `data` describes. `where` is its dotted place."""
    if where.count(".") > _DEEPEST:
        raise InputError(f"[{where}] is nested deeper than the limit of {_DEEPEST} levels.")
    kind: type = _class_of(data, where, expected, own)
    assert isinstance(data, Mapping)
    limits = limits_of(kind)
    check_keys(data, ["type", *limits], f"[{where}]")
    arguments = {}
    for name, limit in limits.items():
        if name in data and limit is None and kind in own.values():
            arguments[name] = _own_argument(data[name], f"{where}.{name}", kind, name)
        elif name in data:
            arguments[name] = _argument(data[name], f"{where}.{name}", limit, supply)
        elif (supplied := supply(kind, name)) is not None:
            arguments[name] = supplied
    if missing := [name for name in required_arguments(kind) if name not in arguments]:
        raise InputError(f"[{where}] lacks what {kind.__name__} needs: {', '.join(missing)}.")
    try:
        return kind(**arguments)
    except (ValueError, TypeError, AssertionError) as error:
        if not isinstance(error, InputError) and kind not in own.values():
            raise
        raise InputError(f"[{where}] {error}") from None


def check_keys(data: Mapping[str, Any], known: Iterable[str], place: str) -> None:
    names = list(known)
    for key in data:
        if key not in names:
            raise InputError(f"{place} has the unknown key {key!r}. {suggestion(key, names)}")


@functools.cache
def _kinds(expected: type | tuple[type, ...]) -> dict[str, type[Spec]]:
    return {name: kind for name, kind in public_specs().items() if issubclass(kind, expected)}


def _class_of(
    data: object, where: str, expected: type | tuple[type, ...], own: OwnKinds
) -> type[Spec]:
    kinds = {**_kinds(expected), **own} if own else _kinds(expected)
    if not isinstance(data, Mapping):
        raise InputError(f"{where} must be a table, [{where}], with a type: {', '.join(kinds)}.")
    if "type" not in data:
        raise InputError(f"[{where}] lacks the key 'type'. The choices are: {', '.join(kinds)}.")
    name = data["type"]
    if not isinstance(name, str) or name not in kinds:
        hint = suggestion(str(name), kinds)
        if expected is Contract:
            hint += " For a class of your own, name its module with --contracts."
        raise InputError(f"[{where}] cannot have the type {name!r}. {hint}")
    return kinds[name]


def _argument(data: object, where: str, limit: Limit | None, supply: Supply) -> Any:
    if isinstance(limit, Maybe) and isinstance(limit.limit, Whole) and is_none(data):
        return None  # TOML has no word for it, and an open-ended policy must say term = "none".
    while isinstance(limit, Maybe):
        limit = limit.limit
    if isinstance(data, list) and isinstance(limit, Series):
        return [_argument(item, f"{where}[{i}]", limit.item, supply) for i, item in enumerate(data)]
    if not isinstance(data, Mapping) or isinstance(data, Frozen):
        return data
    if isinstance(limit, Mix | NumberOrTable | YearlyRates):
        return data
    if limit is CORRELATIONS:
        return _pairs(data) or None
    if isinstance(limit, Keyed):
        return {key: _argument(x, f"{where}.{key}", limit.item, supply) for key, x in data.items()}
    if isinstance(limit, Either):
        limit = limit.other
    if isinstance(limit, Instance):
        is_plain = isinstance(data, limit.kinds)
        return data if is_plain else build_spec(data, where, limit.kinds, supply)
    return build_spec(data, where, Spec, supply)


def _pairs(data: Mapping[str, Any]) -> list[tuple[Any, Any]]:
    """TOML reads fund.property = 0.5 as a table within a table."""
    pairs: list[tuple[Any, Any]] = []
    for key, item in data.items():
        if isinstance(item, Mapping):
            pairs += [((key, other), value) for other, value in item.items()]
        else:
            pairs.append((key, item))
    return pairs


def _own_argument(data: object, where: str, kind: type, name: str) -> Any:
    """A field with no limit. One that is annotated as a number must hold one, of any kind."""
    limit = implied_limit(kind, name)
    if isinstance(limit.limit if isinstance(limit, Maybe) else limit, Number | Whole):
        Maybe(Instance((float, int), "a number")).check(where, data)
    return _frozen(data, where)


def _frozen(data: object, where: str) -> Any:
    if isinstance(data, list):
        return tuple(_frozen(item, f"{where}[{i}]") for i, item in enumerate(data))
    return build_spec(data, where) if isinstance(data, Mapping) else data
