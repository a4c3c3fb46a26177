import dataclasses
import json
import pickle

import numpy as np
import pytest
from cases import CURVE, assert_close
from numpy.testing import assert_allclose

import liferisk as lr
from liferisk.io.specs import build_spec

TERMS = [1, 2, 3, 5, 10, 15, 20]
QUOTES = [-0.005, -0.003, 0.0, 0.006, 0.015, 0.019, 0.02]
SMOOTH = lr.Curve.smith_wilson(TERMS, QUOTES, ufr=0.033, instrument="swap")
CURVES = [CURVE, SMOOTH, CURVE.shifted(0.01), SMOOTH.shifted([0.01, -0.002], [2, 12]).shifted(1e-4)]
TIMES = np.linspace(0, 120, 481)


def par_rate(curve, maturity, frequency):
    dates = np.arange(1, round(maturity * frequency) + 1) / frequency
    return frequency * (1 - curve.discount(maturity)) / curve.discount(dates).sum()


def gap(curve, t):
    """Of the forward intensity from its limit, by differences of discount factors."""
    return np.log(curve.discount(t - 1e-3) / curve.discount(t + 1e-3)) / 2e-3 - np.log1p(curve.ufr)


def test_discounts_are_log_linear():
    curve = lr.Curve.from_discounts([1, 3], [1.01, 0.9])
    assert_allclose(curve.discount([0, 1, 2, 3, 5]), [1, 1.01, 0.909**0.5, 0.9, 0.81 / 1.01])


@pytest.mark.parametrize("frequency", [1, 2, 13])
def test_swaps_are_repriced(frequency):
    smooth = lr.Curve.smith_wilson(TERMS, QUOTES, ufr=0.033, instrument="swap", frequency=frequency)
    for curve in (lr.Curve.from_swaps(TERMS, QUOTES, frequency), smooth):
        assert_allclose([par_rate(curve, t, frequency) for t in TERMS], QUOTES, 0, 1e-11)


def test_a_short_quote_is_a_deposit():
    assert lr.Curve.from_swaps([0.25, 1], [0.04, 0.03]).discount(0.25) == pytest.approx(1 / 1.01)


@pytest.mark.parametrize("compounding", ["annual", "continuous"])
def test_spot_rates_come_back(compounding):
    smooth = lr.Curve.smith_wilson(TERMS, QUOTES, ufr=0.033, compounding=compounding)
    for curve in (lr.Curve.from_spots(TERMS, QUOTES, compounding), smooth):
        assert_allclose(curve.spot(TERMS, compounding), QUOTES, 0, 1e-13)


@pytest.mark.parametrize("curve", CURVES)
def test_forward_rates(curve):
    assert (1 + curve.forward(3, 7)) ** 4 == pytest.approx(curve.discount(3) / curve.discount(7))
    assert_allclose(curve.forward(TIMES), curve.forward(TIMES, TIMES + 1e-6), 0, 1e-7)
    assert curve.spot(0) == pytest.approx(curve.spot(1e-6), abs=1e-8)
    assert isinstance(curve.spot(0, "continuous"), float) and isinstance(curve.forward(1), float)


@pytest.mark.parametrize(
    ("terms", "rates", "point", "given"),
    [
        (TERMS, QUOTES, 60, None),
        ([1, 10], [0.01, 0.02], 60, None),
        ([1, 50], [0.01, 0.02], 90, None),
        ([1, 10], [0.01, 0.02], 20, 20),
        ([1, 10, 20], [0.3, 0.25, 0.25], 60, None),
    ],
)
def test_alpha_is_the_lowest_that_converges(terms, rates, point, given):
    curve = lr.Curve.smith_wilson(terms, rates, ufr=0.033, convergence_point=given)
    assert abs(gap(curve, point)) <= 1e-4 < abs(gap(curve.replace(alpha=curve.alpha - 1e-6), point))
    assert curve.forward(500) == pytest.approx(0.033, abs=1e-12)


def test_alpha_has_a_floor():
    assert lr.Curve.smith_wilson([1, 20], [0.033, 0.033], ufr=0.033).alpha == 0.05


@pytest.mark.parametrize("curve", CURVES[:2])
def test_key_rate_shifts_add_up_to_the_parallel_one(curve):
    def change(shifted):
        return shifted.spot(TIMES, "continuous") - curve.spot(TIMES, "continuous")

    keys = [1.5, 7, 40]
    changes = [change(curve.shifted(row, maturities=keys)) for row in 0.01 * np.eye(3)]
    assert_allclose(changes[1], np.interp(TIMES, keys, [0, 0.01, 0]), 0, 1e-14)
    assert_allclose(sum(changes), 0.01, 0, 1e-14)
    assert_allclose(change(curve.shifted(0.01)), 0.01, 0, 1e-14)


@pytest.mark.parametrize("curve", CURVES)
def test_curves_are_plain_values(curve):
    def rebuilt(item):
        if not dataclasses.is_dataclass(item):
            return json.loads(json.dumps(item))
        names = [field.name for field in dataclasses.fields(item)]
        return type(item)(**{name: rebuilt(getattr(item, name)) for name in names})

    for copy in (rebuilt(curve), pickle.loads(pickle.dumps(curve))):
        assert copy == curve and hash(copy) == hash(curve) and repr(copy) == repr(curve)
        assert np.array_equal(copy.discount(TIMES), curve.discount(TIMES))
    assert CURVES.count(curve) == 1
    assert_allclose(curve.rates, curve.spot(curve.maturities, "continuous"), 0, 1e-13)
    with pytest.raises(dataclasses.FrozenInstanceError):
        curve.rates = ()


def test_run_files_can_still_name_curve():
    data = {"type": "Curve", "maturities": [1], "rates": [0.02]}
    assert build_spec(data, "curve", lr.Curve) == lr.Curve(maturities=[1], rates=[0.02])


def test_simulation_follows_a_shifted_smith_wilson_curve():
    rates = lr.HullWhite(curve=CURVES[3], speed=0.1, volatility=0.008)
    market = lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=rates)
    last = lr.simulate(market, years=40, paths=20_000).discount[:, -1]
    assert_close(lr.Estimate(last.mean(), last.std() / len(last) ** 0.5), CURVES[3].discount(40))


def smith_wilson(**options):
    return lr.Curve.smith_wilson(TERMS, QUOTES, **{"ufr": 0.033, **options})


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: lr.Curve.from_discounts([1, 2], [0.9, 0]), r"discounts\[1\] is 0"),
        (lambda: lr.Curve.from_discounts([1], [97]), r"discounts\[0\] is 97"),
        (lambda: lr.Curve.from_discounts([1, 2], [0.9]), "needs one discount"),
        (lambda: lr.Curve.from_swaps([20, 21], [0.01, 0.3]), r"rates\[1\] is 0.3"),
        (lambda: lr.Curve.from_swaps([1], [0.01], 0), "frequency is 0"),
        (lambda: smith_wilson(ufr=3.3), "write 0.033"),
        (lambda: smith_wilson(alpha=0), "alpha is 0"),
        (lambda: smith_wilson(instrument="swaps"), "Did you mean 'swap'"),
        (lambda: smith_wilson(convergence_point=20), "convergence_point is 20.*above 20"),
        (lambda: smith_wilson(convergence_point=20.01), "late enough"),
        (lambda: smith_wilson(alpha=0.1, convergence_point=60), "left out"),
        (lambda: smith_wilson(frequency=2), "frequency is 2"),
        (lambda: lr.Curve.smith_wilson([1, 20], [0.3, 0.3], ufr=0.03, alpha=0.05), "raise alpha"),
        (lambda: lr.Curve.smith_wilson([1, 1 + 1e-12], [0.01, 0.02], ufr=0.03), "coincide"),
        (lambda: CURVE.shifted(1), "shift is 1"),
        (lambda: CURVE.shifted([0.01, 0.02]), "unless maturities"),
        (lambda: CURVE.shifted([0.01], [1, 2]), "needs one shift"),
        (lambda: CURVE.forward(2, 1), "end is 1"),
        (lambda: CURVE.forward([1, 2], [3, 4, 5]), "shape"),
        (lambda: CURVE.spot(-1), "t is -1"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(lr.InputError, match=message):
        build()
