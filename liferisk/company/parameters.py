"""The inputs of a valuation as parameters, each known by a dotted name."""

import math
from collections.abc import Mapping
from dataclasses import fields
from functools import reduce
from typing import Any

import numpy as np

from liferisk._base.limits import (
    MARKET_RATE,
    SHARE,
    Floats,
    Instance,
    Limit,
    Maybe,
    Number,
    Series,
    Whole,
    refuse,
)
from liferisk._base.spec import Spec, limits_of, member
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import Described, meant_unless_pooled
from liferisk.errors import InputError, suggestion
from liferisk.markets.market import Rates

# By root, the dict in it whose items are parameters too.
_DICTS = {"market": "indices", "pool": "allocation"}
_STEP_OF_A_RATE = 0.0005
_LEAST_STEP = 1e-9
Route = tuple[str, ...]
Root = Spec | Mapping[str, Spec] | None


def _is_in_a_dict(route: Route, stem: int) -> bool:
    """The `stem` is the number of parts that lead to its root."""
    return route[stem : stem + 1] == (_DICTS.get(route[0]),)


def _routes_below(owner: object, prefix: Route, stem: int) -> list[Route]:
    routes = [prefix]
    if isinstance(owner, Spec):
        # What does not count in a comparison, as a curve's origin, moves no value.
        notes = {field.name for field in fields(owner) if not field.compare}
        # Outside a pool, a member's argument leaves its name to the bonus rule's.
        is_member = isinstance(owner, Contract) and Described(owner).is_pooled
        for name in limits_of(type(owner)):
            if not is_member and name in meant_unless_pooled(type(owner)):
                continue
            if name not in notes or isinstance(owner, Contract):
                routes += _routes_below(getattr(owner, name), (*prefix, name), stem)
    elif isinstance(owner, Mapping) and (len(prefix) < stem or _is_in_a_dict(prefix, stem)):
        for name, inner in owner.items():
            routes += _routes_below(inner, (*prefix, name), stem)
    return routes


class Parameters:
    """Those of some `roots`: a contract or a stack of them, a market, a behaviour and a pool. The
    last may be a dict of pools, each of which is a root under its name: "pool.name.tax"."""

    def __init__(self, **roots: Root) -> None:
        self._roots = {name: root for name, root in roots.items() if root is not None}
        self._stems = {name: 1 + isinstance(root, Mapping) for name, root in self._roots.items()}
        self._routes = [
            route
            for name, root in self._roots.items()
            for route in _routes_below(root, (name,), self._stems[name])
        ]

    def _meanings(self, parameter: str) -> list[Route]:
        parts = tuple(Instance(str, "a dotted name").check("parameter", parameter).split("."))
        if parts in self._routes:
            return [parts]
        # What is in a dict needs its whole name, so that it makes no short one ambiguous.
        stem = self._stems.get(parts[0], 1)
        short = (x for x in self._routes if len(x) > stem and not _is_in_a_dict(x, stem))
        return [route for route in short if (*route[:stem], route[-1]) == parts]

    def _at(self, route: Route) -> Any:
        return reduce(member, route, self._roots)

    def knows(self, parameter: str) -> bool:
        return bool(self._meanings(parameter))

    def has(self, parameter: str) -> bool:
        """Whether it knows the parameter, and that is not None."""
        return any(self._at(route) is not None for route in self._meanings(parameter))

    def route(self, parameter: str) -> Route:
        """Middle parts may be left out if that is unambiguous: "contract.participation"."""
        close = self._meanings(parameter)
        if len(close) == 1:
            return close[0]
        names = [".".join(route) for route in close or self._routes if len(route) > 1]
        hint = f"It could be {' or '.join(names)}." if close else suggestion(parameter, names)
        raise InputError(f"There is no parameter {parameter!r}. {hint}")

    def argument(self, parameter: str) -> str:
        """Its whole dotted name within its root."""
        return ".".join(self.route(parameter)[1:])

    def get(self, parameter: str) -> Any:
        return self._at(self.route(parameter))

    def limit(self, parameter: str) -> Limit | None:
        *owner, name = self.route(parameter)
        if owner and isinstance(self._at(tuple(owner)), Mapping):
            return SHARE if owner[0] == "pool" and len(owner) > 1 else None
        return limits_of(type(self._at(tuple(owner))))[name] if owner else None

    def number_limit(self, parameter: str) -> Limit | None:
        """The limit on one number, where None or several are allowed too."""
        limit = self.limit(parameter)
        while isinstance(limit, Maybe | Series):
            limit = limit.limit if isinstance(limit, Maybe) else limit.item
        return limit

    def continuous_range(self, parameter: str) -> tuple[float, float, float]:
        """A numeric parameter's value now, and the least and most that it may be."""
        limit, now = self.number_limit(parameter), self.get(parameter)
        limit = MARKET_RATE if isinstance(limit, Rates) else limit
        if isinstance(limit, Whole) or isinstance(now, bool) or not isinstance(now, float | int):
            refuse(parameter, now, "a number that can vary continuously")
        if not isinstance(limit, Number):
            return float(now), -math.inf, math.inf
        low = limit.low + 1e-9 * (now - limit.low) if limit.above_low else limit.low
        return float(now), low, limit.high

    def step(self, parameter: str) -> Floats:
        """The step of a finite difference: 1 % of the parameter, or of what it has above its
        least."""
        limit, now = self.number_limit(parameter), self.get(parameter)
        if not isinstance(limit, Number) or limit.fraction:  # A rate near 0 is no more delicate.
            return np.maximum(0.01 * np.abs(now), _STEP_OF_A_RATE)
        size = np.abs(now - max(limit.low, 0))
        if "mortality" in self.route(parameter):  # Old age multiplies these many thousand times.
            return np.maximum(0.01 * size, _LEAST_STEP)
        return np.where(size > 0, np.maximum(0.01 * size, _LEAST_STEP), _STEP_OF_A_RATE)
