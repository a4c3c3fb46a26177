import numpy as np
import pytest

from liferisk._core.numerics import qr


def fit(design, targets, parts=3):
    terms = len(design)
    triangles = np.zeros((parts, terms, terms + len(targets)))
    pieces = np.array_split(np.vstack([design, targets]), parts, axis=1)
    for piece, triangle in zip(pieces, triangles, strict=True):
        qr.triangulate(np.ascontiguousarray(piece), triangle)
    coefficients = np.empty((len(targets), terms))
    qr.solve(triangles, coefficients)
    return coefficients


@pytest.mark.parametrize(("terms", "count"), [(1, 5), (4, 100), (10, 1001), (40, 3000)])
def test_matches_lstsq(terms, count):
    generator = np.random.default_rng(terms)
    design, targets = generator.normal(size=(terms, count)), generator.normal(size=(2, count))
    expected = np.linalg.lstsq(design.T, targets.T, rcond=None)[0].T
    np.testing.assert_allclose(fit(design, targets), expected, atol=1e-12)


def test_dependent_and_empty_terms_get_zero_whatever_the_scales():
    x, y = np.random.default_rng(1).normal(size=(2, 900))
    design = np.array([np.ones(900), 1e9 * x, 0 * x, 3 - 2 * x, 1e-9 * y])
    found = fit(design, [2 + x + 5 * y])[0]
    np.testing.assert_allclose(found, [2, 1e-9, 0, 0, 5e9], rtol=1e-10)


def test_keeps_the_digits_that_normal_equations_lose():
    design = np.vander(np.linspace(0, 1, 2000), 9, increasing=True).T
    np.testing.assert_allclose(fit(design, [design.sum(axis=0)])[0], 1, atol=1e-8)
