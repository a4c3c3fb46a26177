import numpy as np
import pytest
from cases import MUST, VASICEK

import liferisk as lr
from liferisk.engines.estimate import (
    exact,
    from_noise,
    interleaved,
    item,
    lengthened,
    noise_of,
    regrouped,
    stacked,
    zero_like,
)

RESULT = lr.value(MUST, VASICEK, lr.LeastSquares(paths=4096, training_paths=4096))


def test_a_difference_on_shared_paths_has_the_paired_error():
    option = RESULT.estimate - RESULT.european
    assert option.value == pytest.approx(RESULT.option.value)
    assert option.standard_error == pytest.approx(RESULT.option.standard_error)
    assert (RESULT.estimate - RESULT.estimate) == lr.Estimate(0, 0)


def test_numbers_move_and_scale_an_estimate():
    found = (np.float64(3) * (1 - RESULT.estimate) + 5) / -2
    assert found.value == pytest.approx(1.5 * RESULT.value - 4)
    assert found.standard_error == pytest.approx(1.5 * RESULT.standard_error)
    assert (-RESULT.estimate).value == -RESULT.value


def test_errors_that_cannot_be_paired_are_added():
    assert lr.Estimate(5, 0.5) - lr.Estimate(1, 0.25) == lr.Estimate(4, 0.75)
    mixed = RESULT.estimate + lr.Estimate(1, 0.25)
    assert (mixed - RESULT.estimate).standard_error == pytest.approx(0.25)


def test_arrays_and_single_numbers_mix():
    flows = RESULT.cash_flows
    np.testing.assert_allclose(
        (flows["maturity"] + flows["surrender"]).standard_error, flows.net.standard_error
    )
    shifted = flows.net - RESULT.estimate
    assert shifted.standard_error[0] == pytest.approx(RESULT.standard_error)


def test_a_format_applies_to_both_numbers():
    assert f"{lr.Estimate(1234.567, 0.123):+,.1f}" == "+1,234.6 ± 0.1"
    assert f"{lr.Estimate(np.array([0.5, 0.25]), 0.01):.0%}" == "[50% ± 1%, 25% ± 1%]"
    assert f"{RESULT.estimate}" == str(RESULT.estimate)


def test_a_product_of_estimates_is_refused():
    with pytest.raises(TypeError):
        RESULT.estimate * RESULT.option


def test_stacking_indexing_and_regrouping_keep_errors_paired():
    draw = np.random.default_rng(0).normal
    first, second = (from_noise(value, draw(size=6)) for value in (1.0, 3.0))
    both = stacked([first, second])
    assert item(both, 1) - item(both, 0) == second - first
    folded = noise_of(first).reshape(2, 3).sum(axis=0)
    assert regrouped(first, 3).standard_error == pytest.approx(np.linalg.norm(folded))
    assert (regrouped(first, 8) - regrouped(second, 8)).standard_error == pytest.approx(
        (first - second).standard_error
    )
    assert item(lengthened(both, 3), 2) == zero_like(first) == exact(0.0)
    mixed = interleaved([(np.array([2, 0]), both), (np.array([1]), stacked([second]))])
    assert item(mixed, 2) - first == exact(0.0) and mixed.value.tolist() == [3, 3, 1]
    assert noise_of(stacked([first, regrouped(second, 3)])) is None
