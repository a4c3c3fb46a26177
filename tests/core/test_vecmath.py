import mpmath
import numpy as np
from scipy import special

from liferisk._core.numerics import vecmath

GENERATOR = np.random.default_rng(0)


def evaluate(function, x):
    x = np.array(x, dtype=float)
    out = np.empty_like(x)
    vecmath.evaluate(function, x, out)
    return out


def ulps(found, expected):
    return np.max(np.abs(found - expected) / np.spacing(np.abs(expected)))


def test_exp_is_within_two_ulps():
    x = np.concatenate([GENERATOR.uniform(-708, 709, 10**5), GENERATOR.normal(0, 0.3, 10**5), [0]])
    assert ulps(evaluate("exp", x), np.exp(x)) <= 2


def test_exp_saturates_and_keeps_nan():
    found = evaluate("exp", [-np.inf, -1e6, -709, 710, 1e6, np.inf, np.nan])
    np.testing.assert_array_equal(found, [0, 0, 0, np.inf, np.inf, np.inf, np.nan])


def test_log_is_within_two_ulps():
    x = np.concatenate(
        [10 ** GENERATOR.uniform(-307, 308, 10**5), GENERATOR.uniform(0.5, 2, 10**5)]
    )
    assert ulps(evaluate("log", x), np.log(x)) <= 2


def test_quantile_matches_scipy_from_the_centre_to_the_far_tails():
    small = 10 ** GENERATOR.uniform(-16, -1, 10**5)
    far = 10 ** GENERATOR.uniform(-300, -16, 1000)
    u = np.concatenate([GENERATOR.random(10**5), small, 1 - small, far, 0.5 + small, [2.0**-53]])
    # SciPy's own error reaches 4 ulps.
    assert ulps(evaluate("quantile", u), special.ndtri(u)) <= 8


def test_quantile_is_within_four_ulps_of_the_truth():
    u = np.concatenate([GENERATOR.random(500), 10 ** GENERATOR.uniform(-16, -1, 500)])
    with mpmath.workdps(50):
        truth = [float(mpmath.sqrt(2) * mpmath.erfinv(2 * mpmath.mpf(p) - 1)) for p in u]
    assert ulps(evaluate("quantile", u), np.array(truth)) <= 4
