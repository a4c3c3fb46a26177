"""The base of every contract, market and engine: immutable, and validated when built."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from liferisk._base.limits import Limit
from liferisk.errors import InputError, suggestion

SpecT = TypeVar("SpecT", bound="Spec")


def limits_of(kind: type) -> dict[str, Limit | None]:
    """Each argument of a Spec class, with the limit that its annotation carries."""
    return _limits_of(kind)


@functools.cache
def _limits_of(kind: type) -> dict[str, Limit | None]:
    limits: dict[str, Limit | None] = {}
    for field in dataclasses.fields(kind):
        marks = getattr(field.type, "__metadata__", ())
        if field.init:
            limits[field.name] = next((mark for mark in marks if isinstance(mark, Limit)), None)
    return limits


@dataclasses.dataclass(frozen=True)
class Spec:
    """A frozen dataclass whose fields are checked against the limits in their annotations."""

    def __post_init__(self) -> None:
        for name, limit in limits_of(type(self)).items():
            if limit is not None:
                object.__setattr__(self, name, limit.check(name, getattr(self, name)))
        self._validate()

    def _validate(self) -> None:
        """Check what involves more than one argument."""

    def replace(self: SpecT, **changes: Any) -> SpecT:
        """A copy with some arguments changed, validated anew."""
        known = limits_of(type(self))
        for name in changes:
            if name not in known:
                raise InputError(
                    f"{type(self).__name__} has no argument {name!r}. {suggestion(name, known)}"
                )
        return dataclasses.replace(self, **changes)


def validate(spec: Spec) -> None:
    """Check that the arguments fit together. Their numbers may be columns: see `violated`."""
    spec._validate()


def unchecked(spec: SpecT, changes: Mapping[str, Any]) -> SpecT:
    """A copy with changes by dotted name, which are known to be valid or are arrays."""
    own: dict[str, Any] = {}
    nested: dict[str, dict[str, Any]] = {}
    for name, value in changes.items():
        owner, dot, rest = name.partition(".")
        if dot:
            nested.setdefault(owner, {})[rest] = value
        else:
            own[name] = value
    for owner, inner in nested.items():
        own[owner] = unchecked(own.get(owner, getattr(spec, owner)), inner)
    kind: type = type(spec)
    made = object.__new__(type(spec))
    if (names := _plain_arguments(kind)) is None:
        for name in limits_of(type(spec)):
            object.__setattr__(made, name, own[name] if name in own else getattr(spec, name))
    else:
        vars(made).update({x: own[x] if x in own else getattr(spec, x) for x in names})
    return made


@functools.cache
def _plain_arguments(kind: type) -> tuple[str, ...] | None:
    """Their names, or None if a user's class keeps one in a slot or behind a property."""
    names = tuple(limits_of(kind))
    return None if any(hasattr(getattr(kind, x, None), "__set__") for x in names) else names


def member(owner: object, name: str) -> Any:
    return owner[name] if isinstance(owner, Mapping) else getattr(owner, name)


def revised(owner: Any, changes: Mapping[str, object]) -> Any:
    """A validated copy of a Spec or a dict, with changes by dotted name. The name "" is the
    owner's.

    All changes to one object are made together, since it is valid only as a whole."""
    owner = changes.get("", owner)
    by_member: dict[str, dict[str, object]] = {}
    for name, value in changes.items():
        first, _, rest = name.partition(".")
        if first:
            by_member.setdefault(first, {})[rest] = value
    members = {name: revised(member(owner, name), inner) for name, inner in by_member.items()}
    if not members:
        return owner
    return {**owner, **members} if isinstance(owner, Mapping) else owner.replace(**members)


class Doubted(Exception):
    """Some `rows` of a Spec whose numbers are arrays may not be valid."""

    def __init__(self, rows: Any) -> None:
        self.rows = np.ravel(rows)


def violated(condition: Any) -> bool:
    """For `_validate`, so that one rule serves a single Spec and a whole column of them."""
    if np.ndim(condition) and condition.any():
        raise Doubted(condition)
    return bool(np.any(condition))


def to_plain(item: Any) -> Any:
    """A Spec as a dict with its "type", and tuples as lists, all the way down."""
    if isinstance(item, Spec):
        arguments = {name: to_plain(getattr(item, name)) for name in limits_of(type(item))}
        return {"type": type(item).__name__, **arguments}
    if isinstance(item, Mapping):
        keys = (", ".join(key) if isinstance(key, tuple) else str(key) for key in item)
        return dict(zip(keys, map(to_plain, item.values()), strict=True))
    return [to_plain(part) for part in item] if isinstance(item, tuple) else item
