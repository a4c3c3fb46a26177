"""A valuation's inputs, with each parameter known by a dotted name."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

from liferisk._base.limits import SHARE, Instance, Limit, Maybe, Series
from liferisk._base.resources import Workers
from liferisk._base.spec import Spec, limits_of
from liferisk.behaviours.base import Behaviour
from liferisk.contracts.base import Contract
from liferisk.engines.base import Engine, Problem
from liferisk.engines.results import Valuation
from liferisk.errors import InputError, suggestion, warn_of
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios

_ROOTS = ("contract", "market", "behaviour", "pool")
# The dicts whose items are parameters too.
_DICTS = (("market", "indices"), ("pool", "allocation"))


def _paths_below(owner: Any, prefix: tuple[str, ...]) -> list[tuple[str, ...]]:
    paths = [prefix]
    if isinstance(owner, Spec):
        # What does not count in a comparison, as a curve's origin, moves no value.
        notes = {field.name for field in fields(owner) if not field.compare}
        for name in limits_of(type(owner)):
            if name not in notes or isinstance(owner, Contract):
                paths += _paths_below(getattr(owner, name), (*prefix, name))
    elif prefix in _DICTS and isinstance(owner, Mapping):
        for name, item in owner.items():
            paths += _paths_below(item, (*prefix, name))
    return paths


def _member(owner: Any, name: str) -> Any:
    return owner[name] if isinstance(owner, Mapping) else getattr(owner, name)


def _changed(owner: Any, changes: dict[tuple[str, ...], Any]) -> Any:
    """All changes to one object are made together, since it is valid only as a whole."""
    own = changes.get((), owner)
    names = dict.fromkeys(path[0] for path in changes if path)
    nested = {
        name: _changed(
            _member(own, name), {p[1:]: v for p, v in changes.items() if p[:1] == (name,)}
        )
        for name in names
    }
    if nested and isinstance(own, Mapping):
        return {**own, **nested}
    return own.replace(**nested) if nested else own


@dataclass(frozen=True)
class Setup:
    """The engine's seed stays the same, so all variations share their random numbers."""

    contract: Contract
    market: Market | Scenarios
    engine: Engine
    behaviour: Behaviour
    pool: Spec | None = None

    def value(self) -> Valuation:
        with Workers(self.engine.threads) as workers:
            problem = Problem(self.contract, self.market, self.behaviour, workers)
            result = self.engine._value(problem)
        warn_of(result.cautions)
        return result

    @cached_property
    def _paths(self) -> list[tuple[str, ...]]:
        roots = (root for root in _ROOTS if getattr(self, root) is not None)
        return [path for root in roots for path in _paths_below(getattr(self, root), (root,))]

    def _meanings(self, parameter: str) -> list[tuple[str, ...]]:
        parts = tuple(Instance(str, "a dotted name").check("parameter", parameter).split("."))
        if parts in self._paths:
            return [parts]
        # What is in a dict needs its whole name, so that it makes no short one ambiguous.
        short = (path for path in self._paths if path[:2] not in _DICTS)
        return [path for path in short if len(parts) == 2 and (path[0], path[-1]) == parts]

    def has(self, parameter: str) -> bool:
        """Not if it is None."""
        return any(self._at(path) is not None for path in self._meanings(parameter))

    def path(self, parameter: str) -> tuple[str, ...]:
        """Middle parts may be left out if that is unambiguous: "contract.participation"."""
        close = self._meanings(parameter)
        if len(close) == 1:
            return close[0]
        names = [".".join(path) for path in close or self._paths if len(path) > 1]
        hint = f"It could be {' or '.join(names)}." if close else suggestion(parameter, names)
        raise InputError(f"There is no parameter {parameter!r}. {hint}")

    def _at(self, path: tuple[str, ...]) -> Any:
        found: Any = self
        for name in path:
            found = _member(found, name)
        return found

    def get(self, parameter: str) -> Any:
        return self._at(self.path(parameter))

    def limit(self, parameter: str) -> Limit | None:
        *owner, name = self.path(parameter)
        if tuple(owner) in _DICTS:
            return SHARE if owner[0] == "pool" else None
        return limits_of(type(self._at(tuple(owner))))[name] if owner else None

    def number_limit(self, parameter: str) -> Limit | None:
        """The limit on one number, where None or several are allowed too."""
        limit = self.limit(parameter)
        while isinstance(limit, Maybe | Series):
            limit = limit.limit if isinstance(limit, Maybe) else limit.item
        return limit

    def with_values(self, values: dict[str, Any]) -> "Setup":
        changes = {self.path(parameter): new for parameter, new in values.items()}
        roots = {
            root: _changed(
                getattr(self, root), {p[1:]: v for p, v in changes.items() if p[0] == root}
            )
            for root in _ROOTS
        }
        return replace(self, **roots)
