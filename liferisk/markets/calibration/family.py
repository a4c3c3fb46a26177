"""A kind of model with some parameters held, and the others free to be fitted."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from liferisk._base.limits import Floats, Instance, Limit, Number, Series, refuse
from liferisk._base.spec import limits_of
from liferisk.errors import InputError, suggestion
from liferisk.markets.curves.curve import Curve
from liferisk.markets.funds.base import BlackScholes
from liferisk.markets.funds.heston import Heston
from liferisk.markets.funds.levy import Merton, NormalInverseGaussian, VarianceGamma
from liferisk.markets.rates.cir import CIRPlusPlus
from liferisk.markets.rates.gaussian import HullWhite
from liferisk.markets.rates.two_factor import G2PlusPlus

Fixed = Mapping[str, float | Sequence[float]] | Iterable[str]
FUNDS = (BlackScholes, Merton, VarianceGamma, NormalInverseGaussian)
HELD_CURVE = Instance(Curve, "a Curve, unless model is an instance that has one")

# Searches start within these ranges. They may end wherever the model's own limits allow.
_USUAL: dict[type, dict[str, tuple[float, float]]] = {
    HullWhite: {"speed": (0.01, 0.5), "volatility": (0.002, 0.02)},
    G2PlusPlus: {
        "speeds[0]": (0.05, 2),
        "speeds[1]": (0.01, 0.3),
        "volatilities[0]": (0.002, 0.03),
        "volatilities[1]": (0.002, 0.03),
        "correlation": (-0.95, 0.5),
    },
    CIRPlusPlus: {
        "initial": (0.002, 0.08),
        "speed": (0.02, 0.8),
        "mean": (0.005, 0.1),
        "volatility": (0.02, 0.2),
    },
    BlackScholes: {"volatility": (0.03, 0.5)},
    Merton: {
        "volatility": (0.03, 0.3),
        "jump_rate": (0.05, 5),
        "jump_mean": (-0.3, 0.1),
        "jump_volatility": (0.02, 0.3),
    },
    Heston: {
        "volatility": (0.05, 0.4),
        "long_volatility": (0.05, 0.4),
        "speed": (0.2, 4),
        "volatility_of_variance": (0.1, 1.2),
        "correlation": (-0.9, -0.3),
        "jump_rate": (0.05, 2),
        "jump_mean": (-0.3, 0.1),
        "jump_volatility": (0.02, 0.3),
    },
    VarianceGamma: {"volatility": (0.03, 0.4), "theta": (-0.3, 0.1), "variance_rate": (0.03, 1.5)},
    NormalInverseGaussian: {"alpha": (3, 80), "beta": (-15, 5), "delta": (0.03, 1.5)},
}
_STARTS_PER_PARAMETER = 8


def model_class(model: object, kinds: tuple[type, ...]) -> type:
    kind = model if isinstance(model, type) else type(model)
    if kind not in kinds:
        names = " or ".join(allowed.__name__ for allowed in kinds)
        refuse("model", model, f"the class {names}, or an instance to start from")
    return kind


def _with_items(limits: Mapping[str, Limit | None]) -> dict[str, Limit | None]:
    """A pair such as speeds also has its items as parameters, speeds[0] and speeds[1]."""
    pairs = {name: limit for name, limit in limits.items() if isinstance(limit, Series)}
    return {**limits, **{f"{name}[{i}]": pair.item for name, pair in pairs.items() for i in (0, 1)}}


def _value(model: object, name: str) -> Any:
    whole, _, index = name.partition("[")
    return getattr(model, whole)[int(index[0])] if index else getattr(model, whole)


def _as_items(values: Mapping[str, Any]) -> dict[str, Any]:
    items: dict[str, Any] = {}
    for name, value in values.items():
        parts = {name: value}
        if isinstance(value, tuple):
            parts = {f"{name}[{i}]": item for i, item in enumerate(value)}
        for twice in parts.keys() & items.keys():
            raise InputError(f"fixed names {twice!r} twice: by itself, and in its pair.")
        items |= parts
    return items


def _as_arguments(items: Mapping[str, Any]) -> dict[str, Any]:
    wholes = dict.fromkeys(name.partition("[")[0] for name in items)
    return {
        name: items[name] if name in items else (items[f"{name}[0]"], items[f"{name}[1]"])
        for name in wholes
    }


def held_values(model: object, fixed: Fixed, limits: Mapping[str, Limit | None]) -> dict[str, Any]:
    """`fixed` as checked values by name. A bare name takes its value from the instance."""
    if isinstance(fixed, str):
        fixed = [fixed]
    if not isinstance(fixed, Iterable):
        refuse("fixed", fixed, "names of parameters, or a dict of names and values")
    held = {}
    for name in fixed:
        limit = limits.get(name) if isinstance(name, str) else None
        if limit is None:
            hint = suggestion(str(name), limits)
            raise InputError(f"fixed names {name!r}, which is not a parameter here. {hint}")
        if isinstance(fixed, Mapping):
            held[name] = limit.check(f"fixed[{name!r}]", fixed[name])
        elif isinstance(model, type) or not hasattr(model, name.partition("[")[0]):
            raise InputError(
                f"fixed names {name!r}, but model has no value for it. Write "
                f"fixed={{{name!r}: value}}."
            )
        else:
            held[name] = _value(model, name)
    return held


def bounds_of(limit: Limit | None) -> tuple[float, float]:
    assert isinstance(limit, Number)
    return limit.low + 1e-9 * limit.above_low, limit.high


@dataclass(frozen=True)
class Family:
    """A point of the family holds asinh(value / unit) for each free parameter. That moves large
    values by ratios, as a logarithm would, and still reaches 0 and below."""

    kind: type
    free: tuple[str, ...]
    held: Mapping[str, Any]
    guess: Any

    @staticmethod
    def of(model: object, kinds: tuple[type, ...], fixed: Fixed, **given: Any) -> "Family":
        """`given` holds arguments that are never fitted, in place of the instance's."""
        kind = model_class(model, kinds)
        limits = {name: limit for name, limit in limits_of(kind).items() if name != "curve"}
        guess = None if isinstance(model, type) else model
        others = limits_of(kind).keys() - {name.partition("[")[0] for name in _USUAL[kind]}
        held = {} if guess is None else {name: getattr(guess, name) for name in others}
        held |= _as_items(held_values(model, fixed, _with_items(limits)))
        held |= {name: value for name, value in given.items() if value is not None}
        return Family(kind, tuple(name for name in _USUAL[kind] if name not in held), held, guess)

    def require_targets(self, count: int, what: str) -> None:
        if count < len(self.free):
            raise InputError(
                f"{count} {what} cannot settle the {len(self.free)} free parameters of "
                f"{self.kind.__name__} ({', '.join(self.free)}). Give more, or hold "
                f"{len(self.free) - count} of the parameters with fixed=."
            )

    @cached_property
    def _units(self) -> Floats:
        return np.array([min(map(abs, _USUAL[self.kind][name])) for name in self.free])

    def point(self, values: Sequence[Any] | Floats) -> Floats:
        return np.arcsinh(np.asarray(values) / self._units)

    @cached_property
    def limits(self) -> Floats:
        """The lowest values and the highest, as two rows."""
        limits = _with_items(limits_of(self.kind))
        return np.array([bounds_of(limits[name]) for name in self.free]).T

    def values(self, point: Floats) -> dict[str, Any]:
        """Of the free parameters and the held ones."""
        free = np.clip(np.sinh(point) * self._units, *self.limits) if self.free else ()
        return dict(zip(self.free, free, strict=True), **self.held)

    def stretches(self, point: Floats) -> Floats:
        """How quickly the free parameters change with the point."""
        return np.cosh(point) * self._units

    def model(self, point: Floats) -> Any:
        return self.kind(**_as_arguments(self.values(point)))

    def parameters(self, model: object) -> dict[str, float]:
        return {name: _value(model, name) for name in self.free}

    def spread(self) -> Floats:
        """Points that cover the usual ranges evenly: multiples of irrational steps, modulo 1."""
        low, high = self.point(np.array([_USUAL[self.kind][name] for name in self.free]).T)
        steps = np.sqrt([2, 3, 7, 11, 13, 17, 19, 23])[: len(self.free)]
        counts = np.arange(_STARTS_PER_PARAMETER * len(self.free))[:, None]
        return low + (high - low) * ((0.5 + counts * steps) % 1)
