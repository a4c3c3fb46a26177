"""The base of every contract, market and engine: immutable, and validated when built."""

import dataclasses
import functools
from typing import Any, TypeVar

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


def to_plain(item: Any) -> Any:
    """A Spec as a dict with its "type", and tuples as lists, all the way down."""
    if isinstance(item, Spec):
        arguments = {name: to_plain(getattr(item, name)) for name in limits_of(type(item))}
        return {"type": type(item).__name__, **arguments}
    return [to_plain(part) for part in item] if isinstance(item, tuple) else item
