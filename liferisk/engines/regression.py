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
_PATHS_FOR_MIXED_CUBICS = 2**14


def make_basis(features: int, degree: int | None, kinked: int, paths: int) -> Basis:
    """All products of the features up to `degree`, for a fit on so many `paths`.

    None gives a cubic, with splines in the first `kinked` features. It has no mixed cubic terms
    where the features are too many for the paths to pin them down.
    """
    if degree is not None:
        return _basis(features, degree, degree, 0)
    mixed = features <= 2 or (features <= 4 and paths >= _PATHS_FOR_MIXED_CUBICS)
    return _basis(features, 2 + mixed, 3, 1 if features == 1 else min(kinked, _MOST_SPLINES))


@functools.cache
def _basis(features: int, mixed_degree: int, degree: int, splines: int) -> Basis:
    if (terms := math.comb(features + mixed_degree, mixed_degree)) > _MOST_TERMS:
        raise InputError(
            f"A basis of degree {mixed_degree} in {features} variables has {terms} terms. "
            f"At most {_MOST_TERMS} are allowed: choose a lower basis."
        )
    places: dict[tuple[int, ...], int] = {(): 0}
    recipe: list[tuple[float, ...]] = []
    for order in range(1, degree + 1):
        for product in itertools.combinations_with_replacement(range(features), order):
            if order <= mixed_degree or len(set(product)) == 1:
                recipe.append((product[-1], places[product[:-1]], 0, 0))
                places[product] = len(recipe)
    recipe += [(j, 0, knot, math.copysign(1, knot)) for j in range(splines) for knot in _KNOTS]
    return Basis(features, np.array(recipe, dtype=np.float64).reshape(-1, 4))


def standards(features: Floats, counted: Any = True, margin: float = 0.0) -> Floats:
    """(mean, 1 / spread, least, most) over the last axis, for the paths that are `counted`.

    The range is standardised, and widened by `margin`. A feature that does not vary gets 0 for
    1 / spread, and so drops out of the fit.
    """
    if not np.all(counted):
        # Paths that do not count take their feature's mean, which leaves only the spread to mend.
        share = counted.mean(axis=-1, keepdims=True)
        features = np.where(
            counted, features, (features * counted).mean(axis=-1, keepdims=True) / share
        )
    else:
        share = 1.0
    mean = features.mean(axis=-1, keepdims=True)
    spread = np.sqrt(np.square(features - mean).mean(axis=-1, keepdims=True) / share)
    low, high = features.min(axis=-1, keepdims=True), features.max(axis=-1, keepdims=True)
    varies = spread > 1e-6 * np.abs(mean)
    per_spread = varies / np.where(varies, spread, 1)
    ends = (low - mean) * per_spread - margin, (high - mean) * per_spread + margin
    return np.concatenate([mean, per_spread, *ends], axis=-1)
