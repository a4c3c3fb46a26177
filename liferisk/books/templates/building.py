"""Checked values to contracts, row by row and without checking any of them twice."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import Any

from liferisk._base.problems import Problems
from liferisk._base.spec import Spec, limits_of, validate
from liferisk.books.templates.cells import BAD, EMPTY
from liferisk.books.templates.starts import Start, buildable_kinds, kind_of
from liferisk.contracts.life import OnATariff
from liferisk.contracts.protocols import money_in
from liferisk.errors import InputError

_PLAIN = frozenset((float, int, str))
_BAD_MARK = (id(BAD),)
_STARTS = (Spec, type)


@dataclasses.dataclass(frozen=True)
class RowPlaces:
    """Some rows of a table. `headers` has the column that each dotted name came from."""

    numbers: Sequence[int]
    headers: Mapping[str, str]
    problems: Problems


def built(
    starts: Sequence[Start], values: Mapping[str, list[Any]], rows: RowPlaces, prefix: str = ""
) -> list[Any]:
    """For each row, its start with its `values`, which are by dotted name. BAD for a bad row."""
    own = {name: column for name, column in values.items() if "." not in name}
    owners = [name.partition(".")[0] for name in values if "." in name]
    owners += [name for name, column in own.items() if any(isinstance(v, type) for v in column)]
    for owner in dict.fromkeys(owners):
        dotted = f"{owner}."
        inner = {n.removeprefix(dotted): c for n, c in values.items() if n.startswith(dotted)}
        chosen = own.get(owner, [EMPTY] * len(starts))
        given = [{n for n, c in inner.items() if c[at] is not EMPTY} for at in range(len(starts))]
        held = [_held(*row, owner) for row in zip(starts, chosen, given, strict=True)]
        own[owner] = built(held, inner, rows, prefix + dotted)
    known: dict[Any, Any] = {}
    specs = []
    # Objects are told apart by identity, so that a life table is not compared for each row.
    marks = ([v if type(v) in _PLAIN else (id(v),) for v in c] for c in (starts, *own.values()))
    keys = zip(*marks, strict=True)
    for key, number, start, *row in zip(keys, rows.numbers, starts, *own.values(), strict=True):
        spec = known.get(key, EMPTY)
        if spec is EMPTY:
            changes = {n: v for n, v in zip(own, row, strict=True) if v is not EMPTY}
            is_bad = start is BAD or _BAD_MARK in key
            spec = BAD if is_bad else _one(start, changes, number, rows, prefix)
            if spec is not BAD:
                known[key] = spec
        specs.append(spec)
    return specs


def multiplied(spec: Any, count: float) -> Any:
    """A contract that is worth `count` times as much."""
    if not money_in(spec):
        raise InputError(
            f"{type(spec).__name__} does not say which of its arguments are amounts. List them "
            "in money_fields."
        )
    limits, changes = limits_of(type(spec)), {}
    for name in money_in(spec):
        if (amount := getattr(spec, name)) is not None:
            amount = multiplied(amount, count) if isinstance(amount, Spec) else amount * count
            changes[name] = limit.check(name, amount) if (limit := limits[name]) else amount
    return _made(spec, changes)


def _held(start: Start, chosen: object, given: set[str], owner: str) -> Start:
    """What the nested argument `owner` starts from in a row that has `given` these of its own."""
    if start is BAD or not isinstance(start, _STARTS):
        return BAD if start is BAD else chosen
    held = None if isinstance(start, type) else getattr(start, owner, None)
    if chosen is not EMPTY:
        return held if chosen is type(held) else chosen
    if not given:
        return EMPTY
    kinds = buildable_kinds(limits_of(kind_of(start)).get(owner))
    names = [name for kind in kinds for name in limits_of(kind)]
    if held is not None or not kinds or len(set(names)) < len(names):
        return held
    # No two kinds share an argument, so the cells say which is meant.
    return max(kinds, key=lambda kind: len(given & limits_of(kind).keys()))


def _one(start: Start, changes: dict[str, Any], number: int, rows: RowPlaces, prefix: str) -> Any:
    if not changes and not isinstance(start, type):
        return start
    is_spec = isinstance(start, _STARTS)
    limits = limits_of(kind_of(start)) if is_spec else {}
    if not changes.keys() <= limits.keys():
        owner = prefix.rstrip(".")
        for name in changes.keys() - limits.keys():
            fault = (
                f"{kind_of(start).__name__} has no such argument. Leave the cell empty."
                if is_spec
                else f"this row has no {owner} for it to belong to. Choose one in a column "
                f"{owner!r}, or leave the cell empty."
            )
            rows.problems.add(number, rows.headers.get(prefix + name), fault)
        return BAD
    try:
        if isinstance(start, type) and (
            lacking := [n for n in required_arguments(start) if n not in changes]
        ):
            names = ", ".join(prefix + name for name in lacking)
            raise InputError(f"{start.__name__} needs {names}, which no cell or template gives.")
        # Two rules may have different limits for one name, so nested values are checked again.
        return _made(start, changes, is_checked=not prefix)
    except InputError as error:
        rows.problems.add(number, None, error)
        return BAD


def _made(start: Start, changes: dict[str, Any], is_checked: bool = True) -> Any:
    kind: Any = kind_of(start)
    if not (is_checked and is_plain(kind)):
        # A row is another policy, so it does not keep the template's tariff.
        replace = Spec.replace if issubclass(kind, OnATariff) else kind.replace
        return start(**changes) if start is kind else replace(start, **changes)
    # Every value has passed its limit, in the template or in its column.
    spec: Any = object.__new__(kind)
    assign = object.__setattr__
    for name in limits_of(kind):
        assign(spec, name, changes[name] if name in changes else getattr(start, name))
    validate(spec)
    return spec


@functools.cache
def is_plain(kind: Any) -> bool:
    """Whether building it does no more than check limits and call `_validate`."""
    return (
        None not in limits_of(kind).values()
        and kind.__post_init__ is Spec.__post_init__
        and all(
            f.init and f.default_factory is dataclasses.MISSING for f in dataclasses.fields(kind)
        )
    )


@functools.cache
def required_arguments(kind: type) -> list[str]:
    """List the arguments of a dataclass that have no default."""
    fields = dataclasses.fields(kind)
    return [
        f.name for f in fields if f.init and f.default is f.default_factory is dataclasses.MISSING
    ]
