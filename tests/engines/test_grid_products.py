"""Grid's own linear algebra, against NumPy's."""

import numpy as np
import pytest

from liferisk.engines.grid.products import complex_product, fewest_terms, product


@pytest.mark.parametrize("shape", [(1, 700, 50), (67, 129, 49), (130, 300, 1), (3, 4, 5)])
def test_products_of_any_shape(shape):
    rows, inner, columns = shape
    normal = np.random.default_rng(1).standard_normal
    left, right = normal((rows, inner)), normal((2, inner, columns))
    np.testing.assert_allclose(product(left, right), left @ right, atol=1e-11)
    waves = left * (1 + 2j)
    for other in right[0], right[0] + 1j * right[1]:
        np.testing.assert_allclose(complex_product(waves, other), waves @ other, atol=1e-11)


def test_fewest_terms_finds_the_rank():
    normal = np.random.default_rng(1).standard_normal
    left, right = normal((90, 60)), normal((60, 7)) @ normal((7, 900))
    shapes, weights = fewest_terms(left, right, np.linspace(1, 5, 90))
    assert len(weights) == 7
    np.testing.assert_allclose(shapes @ weights, left @ right, atol=1e-9)
