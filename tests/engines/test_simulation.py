import json
import pickle

import numpy as np
import pytest
from cases import CALM, CONSTANT, CURVE, IS, MUST, SAMPLINGS, VASICEK, assert_close

import liferisk as lr

EUROPEAN = MUST.replace(surrender=False)


@pytest.mark.slow
@pytest.mark.parametrize("control_variates", [True, False])
@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_intervals_cover_the_true_value(sampling, control_variates):
    engine = lr.MonteCarlo(paths=4096, sampling=sampling, control_variates=control_variates)
    results = [lr.value(EUROPEAN, VASICEK, engine.replace(seed=seed)) for seed in range(200)]
    covered = np.mean([abs(r.value - 10451.34) <= 1.96 * r.standard_error for r in results])
    assert 0.90 <= covered <= 0.99


@pytest.mark.slow
def test_the_options_error_is_that_of_the_paired_difference():
    engine = lr.LeastSquares(paths=4096, training_paths=2**14)
    options = [lr.value(MUST, VASICEK, engine.replace(seed=seed)).option for seed in range(100)]
    reported = np.sqrt(np.mean([option.standard_error**2 for option in options]))
    assert np.std([option.value for option in options]) == pytest.approx(reported, rel=0.25)


@pytest.mark.parametrize("sampling", SAMPLINGS)
@pytest.mark.parametrize("paths", [2, 3, 5, 31, 257, 1001, 12_345])
def test_any_number_of_paths(paths, sampling):
    engine = lr.LeastSquares(paths=paths, training_paths=paths, sampling=sampling)
    result = lr.value(MUST, VASICEK, engine)
    assert result.paths == paths
    assert np.isfinite(result.value) and result.standard_error > 0
    assert_close(result.european, 10451.34, noise=25_000 / paths**0.5)


@pytest.mark.parametrize(("sampling", "tolerance"), [("sobol", 0.02), ("plain", 0.5)])
def test_tolerance_is_met_by_extending_the_same_paths(sampling, tolerance):
    result = lr.value(EUROPEAN, CONSTANT, lr.MonteCarlo(sampling=sampling, tolerance=tolerance))
    assert tolerance / 4 < result.standard_error <= tolerance
    assert_close(result, 10360.61, 0.05)
    if sampling == "sobol":
        at_once = lr.value(EUROPEAN, CONSTANT, lr.MonteCarlo(paths=result.paths))
        assert at_once.value == pytest.approx(result.value, rel=1e-13)


def test_control_variates_and_sobol_points_reduce_the_error():
    def error(**settings):
        return lr.value(EUROPEAN, VASICEK, lr.MonteCarlo(paths=2**16, **settings)).standard_error

    assert error() * 5 < error(sampling="plain") < error(sampling="plain", control_variates=False)


def test_an_overfitted_rule_gains_nothing_because_pricing_paths_are_fresh():
    engine = lr.LeastSquares(paths=256, training_paths=256, basis=8, control_variates=False)
    options = [lr.value(MUST, CONSTANT, engine.replace(seed=s)).option.value for s in range(30)]
    assert np.mean(options) <= 0


def test_a_poor_basis_gives_a_lower_value():
    assert lr.value(MUST, VASICEK, lr.LeastSquares(basis=0)).value < 10603.43 - 100


def test_discounted_cash_flows_add_up_to_the_value():
    result = lr.value(IS.replace(guarantee=0.0225), CALM)
    flows, exercise = result.cash_flows, result.exercise
    discount = np.exp(-0.04 * np.array(flows.times))
    assert flows.net.value @ discount == pytest.approx(result.value)
    np.testing.assert_allclose(flows["maturity"].value + flows["surrender"].value, flows.net.value)
    for kind, expected in flows.items():
        assert expected.value @ discount == pytest.approx(flows.present_value[kind].value)
    chances = exercise["surrender"].value
    assert exercise.times == tuple(range(1, 10))
    assert 0.05 < chances.sum() == pytest.approx(exercise.probability["surrender"].value)
    mean_time = chances @ exercise.times + 10 * (1 - chances.sum())
    assert exercise.expected_time["surrender"].value == pytest.approx(mean_time)


def test_never_gives_the_european_value():
    engine = lr.MonteCarlo(paths=5000)
    result = lr.value(MUST, VASICEK, engine, behaviour=lr.Never())
    assert result.estimate == result.european == lr.value(EUROPEAN, VASICEK, engine).estimate


def test_results_print_convert_and_pickle():
    result = lr.value(MUST, VASICEK, lr.LeastSquares(paths=5000, training_paths=5000))
    lines = str(result).splitlines()
    assert len(lines) < 12 and lines[2].split()[:2] == ["value", f"{result.value:,.1f}"]
    assert json.loads(json.dumps(result.to_dict()))["option"] == result.option.to_dict()
    assert result.to_frame().loc["guarantee", "value"] == result.components["guarantee"].value
    assert result.cash_flows.to_frame().shape == (11, 8)
    assert pickle.loads(pickle.dumps(result)) == result


@pytest.mark.parametrize("spec", [MUST, IS, VASICEK, CURVE, lr.LeastSquares(seed=3), lr.Never()])
def test_specifications_are_immutable_comparable_picklable_and_printable(spec):
    copy = pickle.loads(pickle.dumps(spec))
    assert copy == spec and hash(copy) == hash(spec)
    assert eval(repr(spec), vars(lr)) == spec
    with pytest.raises(AttributeError):
        spec.term = 3
