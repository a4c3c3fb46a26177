"""The functions of the state on which values are regressed."""

import functools
import itertools
import math

import numpy as np

from liferisk._base.limits import Floats
from liferisk._core.engines.fitted_rule import Basis, write_standards
from liferisk.errors import InputError

_MOST_TERMS = 128
# In standard deviations from the mean. Splines follow a kinked value where powers cannot.
_KNOTS = (-1.4, -0.7, 0.0, 0.7, 1.4)
_FACTOR_KNOTS = (-1.2, -0.4, 0.4, 1.2)
_PATHS_FOR_SLOPES = 16
_PATHS_FOR_CURVES = 128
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


def factor_basis(factors: int, paths: int) -> Basis:
    """For the market's factors alone: as rich as so many `paths` can pin down."""
    if paths < _PATHS_FOR_CURVES:
        degree = 1 if paths >= _PATHS_FOR_SLOPES else 0
        return _basis(factors, degree, degree, 0)
    if factors == 1:
        return _basis(1, 3, 3, 1, _FACTOR_KNOTS)
    return _basis(factors, 3 if factors == 2 else 2, 3, min(factors, 1), _FACTOR_KNOTS)


@functools.cache
def _basis(
    features: int, mixed_degree: int, degree: int, splines: int, knots: tuple[float, ...] = _KNOTS
) -> Basis:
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
    recipe += [(j, 0, knot, math.copysign(1, knot)) for j in range(splines) for knot in knots]
    return Basis(features, np.array(recipe, dtype=np.float64).reshape(-1, 4))


def standards(features: Floats) -> Floats:
    """For each row: its mean, 1 / spread, and its least and most when standardised."""
    out = np.empty((len(features), 4))
    write_standards(features, out)
    return out
