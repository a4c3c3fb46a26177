import numpy as np
import pytest

from liferisk._core.numerics.groups import GroupFit

GENERATOR = np.random.default_rng(0)
SHARES = GENERATOR.dirichlet(np.full(40, 50))
CONTROLS = GENERATOR.normal(size=(3, 40))
MEANS = 7 + GENERATOR.normal(size=(2, 3)) @ CONTROLS + 0.1 * GENERATOR.normal(size=(2, 40))


def corrected(controls, most, means=MEANS):
    fit = GroupFit(SHARES, most)
    for control in controls:
        fit.control_by(control, 1e-11)
    values, residuals = np.empty(len(means)), means.copy()
    fit.apply(residuals, values)
    return fit, values, residuals


@pytest.mark.parametrize("used", range(4))
def test_the_corrected_mean_is_the_intercept_of_its_lstsq_twin(used):
    fit, values, residuals = corrected(CONTROLS, used)
    design, weights = np.vstack([np.ones(40), CONTROLS[:used]]).T, np.sqrt(SHARES)[:, None]
    solution = np.linalg.lstsq(weights * design, weights * MEANS.T, rcond=None)[0]
    np.testing.assert_allclose(values, solution[0])
    np.testing.assert_allclose(residuals, MEANS - (design @ solution).T, atol=1e-12)
    assert fit.leverage == pytest.approx(np.linalg.inv(design.T * SHARES @ design)[0, 0])


def test_constant_and_repeated_controls_are_left_out():
    fit, values, _ = corrected([np.ones(40), CONTROLS[0], 2 * CONTROLS[0], CONTROLS[1]], 3)
    assert fit.used == 2
    np.testing.assert_allclose(values, corrected(CONTROLS, 2)[1])


def test_equal_groups_give_their_value_exactly():
    _, values, residuals = corrected(CONTROLS, 3, np.full((1, 40), 0.1))
    assert values[0] == 0.1 and not residuals.any()
