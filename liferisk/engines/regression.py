"""The functions of the state on which values are regressed."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from liferisk._core.policy import Basis
from liferisk._limits import Floats
from liferisk.errors import InputError

_MOST_TERMS = 128
# In standard deviations from the mean. Splines follow a kinked value where powers cannot.
_KNOTS = (-1.4, -0.7, 0.0, 0.7, 1.4)
_MOST_SPLINES = 3


@functools.cache
def make_basis(features: int, degree: int | None, kinked: int) -> Basis:
    """All products of the features up to `degree`.

    None gives a degree that suits their number, and splines in the first `kinked` features.
    """
    splines = 0
    if degree is None:
        degree = 3 if features <= 4 else 2
        splines = 1 if features == 1 else min(kinked, _MOST_SPLINES)
    if (terms := math.comb(features + degree, degree)) > _MOST_TERMS:
        raise InputError(
            f"basis is {degree}, which in {features} variables gives {terms} terms. "
            f"At most {_MOST_TERMS} are allowed: choose a lower degree."
        )
    places: dict[tuple[int, ...], int] = {(): 0}
    recipe: list[tuple[float, ...]] = []
    for order in range(1, degree + 1):
        for product in itertools.combinations_with_replacement(range(features), order):
            recipe.append((product[-1], places[product[:-1]], 0, 0))
            places[product] = len(recipe)
    recipe += [(j, 0, knot, math.copysign(1, knot)) for j in range(splines) for knot in _KNOTS]
    return Basis(features, np.array(recipe, dtype=np.float64).reshape(-1, 4))


def standards(features: Floats, counted: Any = True, margin: float = 0.0) -> Floats:
    """(mean, 1 / spread, least, most) over the last axis, for the paths that are `counted`.

    The range is standardised, and widened by `margin`. A feature that does not vary gets 0 for
    1 / spread, and so drops out of the fit.
    """
    counted = np.broadcast_to(counted, features.shape)
    mean = features.mean(axis=-1, keepdims=True, where=counted)
    spread = features.std(axis=-1, keepdims=True, where=counted)
    low = features.min(axis=-1, keepdims=True, where=counted, initial=np.inf)
    high = features.max(axis=-1, keepdims=True, where=counted, initial=-np.inf)
    varies = spread > 1e-6 * np.abs(mean)
    per_spread = varies / np.where(varies, spread, 1)
    ends = (low - mean) * per_spread - margin, (high - mean) * per_spread + margin
    return np.concatenate([mean, per_spread, *ends], axis=-1)
