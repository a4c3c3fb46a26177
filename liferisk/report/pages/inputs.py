"""A run's inputs as nested lists in HTML."""

import itertools
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from liferisk._base.spec import Spec, limits_of
from liferisk.markets.scenarios import Scenarios

# Inputs may hold a whole book or life table, of which the start must do.
_MOST_ITEMS = 40
_MOST_NUMBERS = 200
_MOST_OBJECTS = 10
_DEEPEST = 10


def _is_sequence(item: object) -> bool:
    if isinstance(item, np.ndarray):
        return item.ndim > 0
    return isinstance(item, Sequence) and not isinstance(item, str | bytes)


def _is_nested(item: object) -> bool:
    return isinstance(item, Spec | Mapping) or _is_sequence(item)


def _rest(count: int, shown: int) -> str:
    return f" and {count - shown:,} more" if count > shown else ""


def _entries(entries: Mapping[Any, object], depth: int) -> str:
    items = "".join(
        f"<li><b>{escape(str(name))}</b> {inputs_html(item, depth + 1)}</li>"
        for name, item in itertools.islice(entries.items(), _MOST_ITEMS)
    )
    return f"<ul>{items}</ul>{_rest(len(entries), _MOST_ITEMS)}"


def inputs_html(item: object, depth: int = 0) -> str:
    if isinstance(item, str) and "\n" in item:
        return f"<pre>{escape(item)}</pre>"
    if isinstance(item, Scenarios) or not _is_nested(item):
        return escape(f"{item:.12g}" if isinstance(item, float) else str(item))
    if depth > _DEEPEST:
        return "…"
    if isinstance(item, Spec):
        arguments = {name: getattr(item, name) for name in limits_of(type(item))}
        given = {name: each for name, each in arguments.items() if each is not None}
        return escape(type(item).__name__) + _entries(given, depth)
    if isinstance(item, Mapping):
        return _entries(item, depth)
    assert isinstance(item, Sequence | np.ndarray)
    start = list(itertools.islice(item, _MOST_NUMBERS))
    if any(map(_is_nested, start)):
        numbered = dict(enumerate(start[:_MOST_OBJECTS], start=1))
        return _entries(numbered, depth) + _rest(len(item), _MOST_OBJECTS)
    return ", ".join(map(inputs_html, start)) + _rest(len(item), _MOST_NUMBERS)
