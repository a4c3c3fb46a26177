"""The 2027 extrapolation against EIOPA's demonstration, and what a curve remembers."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import liferisk as lr
from liferisk.io.specs import build_spec

TERMS = [1, 2, 5, 10, 15, 20, 30, 50]
QUOTES = [0.02, 0.022, 0.025, 0.028, 0.03, 0.031, 0.032, 0.03]
OPTIONS = {"ufr": 0.033, "weights": {20: 0.4, 30: 0.5, 50: 0.1}}
CURVE = lr.Curve.last_liquid_forward(TERMS, QUOTES, **OPTIONS)
SWAPS = CURVE.replace(instrument="swap", frequency=2, volatility_adjustment=0.002)
SMOOTH = lr.Curve.smith_wilson(TERMS[:6], QUOTES[:6], ufr=0.033, instrument="swap")


def columns(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.fixture
def example(shared_data):
    """EIOPA's curve, and the same after a shock to the spot rates."""
    inputs = columns(shared_data / "eiopa_2027_example" / "inputs.csv")
    terms = inputs["maturity"]
    shocks = columns(shared_data / "regulation" / "interest_shocks.csv")
    weights = dict(zip(terms, inputs["llfr_weight"], strict=True))

    def build(instrument, way=None, adjustment=0):
        rates = inputs["input_rate"] - 0.001
        curve = lr.Curve.last_liquid_forward(
            terms,
            rates,
            ufr=0.033,
            weights=weights,
            instrument=instrument,
            volatility_adjustment=adjustment,
        )
        if way is None:
            return curve
        sign = 1 if way == "up" else -1

        def shock(maturities, spots):
            rows = shocks[maturities.astype(int) - 1]
            return spots + sign * (spots * rows[f"s_{way}_2027"] + rows[f"b_{way}_2027"])

        return curve._shocked(shock, 0.033 + sign * 0.0015)

    return build


def test_eiopas_example_as_swaps(example):
    rates = [example("swap", way).last_liquid_rate for way in (None, "up", "down")]
    assert_allclose(rates, [0.0322488713, 0.0404702331, 0.0101223960], 0, 5e-11)
    spots = example("swap").spot([1, 20, 50, 150])
    assert_allclose(spots, [0.02076, 0.03209, 0.03260, 0.03287], 0, 5e-6)


@pytest.mark.parametrize("way", ["up", "down"])
@pytest.mark.parametrize(("suffix", "adjustment"), [("", 0), ("_va34bp", 0.0034)])
def test_eiopas_example_as_zero_rates(example, shared_data, way, suffix, adjustment):
    extract = columns(shared_data / "eiopa_2027_example" / "workbook_values_extract.csv")
    spots = example("zero", way, adjustment).spot(extract["maturity"])
    # One rate is 1.0665 % exactly, which is halfway between two roundings.
    assert_allclose(spots, extract[f"GVT_{way}{suffix}"], 1e-12, 5e-6)


@pytest.mark.parametrize("adjustment", [0, 0.003, -0.0004])
def test_against_the_formula(adjustment):
    growth = dict(zip(TERMS, np.log1p(QUOTES) * TERMS, strict=True))
    added, limit, h = np.log1p(adjustment), np.log(1.033), np.array([0.5, 10, 130])
    first = 0.4 * ((growth[20] - growth[15]) / 5 + added)
    first += 0.5 * (growth[30] - growth[20]) / 10 + 0.1 * (growth[50] - growth[20]) / 30
    curve = lr.Curve.last_liquid_forward(TERMS, QUOTES, **OPTIONS, volatility_adjustment=adjustment)
    expected = limit + (first - limit) * (1 - np.exp(-0.11 * h)) / (0.11 * h)
    assert_allclose(curve.forward(20, 20 + h, "continuous"), expected, 1e-12)
    assert_allclose(1 + curve.spot(TERMS[:6]), np.add(1, QUOTES[:6]) * (1 + adjustment), 1e-14)
    t = np.array([0, 7, 19.9, 20, 45])
    assert_allclose(curve.forward(t), curve.forward(t, t + 1e-5), 0, 1e-8)
    assert curve.basic == CURVE and (curve == CURVE) == (adjustment == 0)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"weights": None}, "rates beyond 20 years"),
        ({"weights": {20: 0.5, 30: 0.4}}, "add up to 1"),
        ({"weights": {20: 0.5, 25: 0.5}}, "one of the maturities"),
        ({"weights": {15: 0.5, 20: 0.5}}, "from the first smoothing point"),
        ({"first_smoothing_point": 18}, "first_smoothing_point"),
        ({"ufr": 3.3}, "write 0.033"),
        ({"speed": 0}, "speed"),
        ({"volatility_adjustment": 14}, "volatility_adjustment"),
        ({"volatility_adjustment": True}, "volatility_adjustment"),
        ({"frequency": 2}, "left out unless"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(lr.InputError, match=message):
        lr.Curve.last_liquid_forward(TERMS, QUOTES, **OPTIONS | changes)


def test_a_run_file_names_it():
    weights = {"20": 0.4, "30": 0.5, "50": 0.1}
    table = {"maturities": TERMS, "quotes": QUOTES, "ufr": 0.033, "weights": weights}
    assert build_spec({"type": "LastLiquidForwardCurve", **table}, "curve", lr.Curve) == CURVE


def test_a_curve_remembers_its_quotes_until_its_rates_change():
    curve = lr.Curve.from_swaps(TERMS, QUOTES, 2)
    for origin in curve.origin, SWAPS.origin:
        assert (origin.quotes, origin.instrument, origin.frequency) == (tuple(QUOTES), "swap", 2)
    assert SMOOTH.origin.maturities == tuple(TERMS[:6]) != SMOOTH.maturities
    bare = lr.Curve(maturities=curve.maturities, rates=curve.rates)
    assert bare == curve and hash(bare) == hash(curve)
    for changed in curve.replace(rates=QUOTES), curve.shifted(0.01), SMOOTH.replace(ufr=0.03):
        assert changed.origin is None


@pytest.mark.parametrize("curve", [lr.Curve.from_spots(TERMS, QUOTES), SMOOTH])
def test_a_stated_adjustment_moves_no_rate_and_comes_off_the_basic_curve(curve):
    stated = curve.replace(volatility_adjustment=0.002)
    assert stated == curve == curve.basic and curve.volatility_adjustment == 0
    assert_allclose(stated.basic.spot(TERMS[:6]), curve.spot(TERMS[:6]) - 0.002, 0, 1e-12)
    shifted = stated.shifted(0.01)
    assert shifted.volatility_adjustment == 0.002 and shifted.basic == stated.basic.shifted(0.01)
    assert shifted.basic.volatility_adjustment == 0


PUBLISHED = SMOOTH.replace(
    volatility_adjustment=0.001, origin=SMOOTH.origin.replace(name="Euro", basic=CURVE)
)


@pytest.mark.parametrize("curve", [SWAPS, PUBLISHED, PUBLISHED.shifted(0.01)])
def test_all_of_it_is_pickled_and_stored(curve, tmp_path):
    market = lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=curve)
    result = lr.value_portfolio(
        [lr.UnitLinked(premium=1, term=2)], market, lr.MonteCarlo(paths=256)
    )
    lr.write_results(result, tmp_path / "result.json")
    stored = lr.read_results(tmp_path / "result.json").market.rates
    for copy in stored, pickle.loads(pickle.dumps(curve)):
        assert (copy, copy.origin, copy.basic) == (curve, curve.origin, curve.basic)
        assert copy.volatility_adjustment == curve.volatility_adjustment > 0


def test_the_origin_is_no_parameter_of_a_sweep():
    market = lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=PUBLISHED)
    contract = lr.UnitLinked(premium=1, term=40, maturity_guarantee=3)
    engine = lr.MonteCarlo(paths=256)
    low, high = lr.sweep(contract, market, "market.ufr", [0.02, 0.04], engine=engine).to_dict()[
        "value"
    ]
    assert low > high
    with pytest.raises(lr.InputError, match="no parameter"):
        lr.sweep(contract, market, "market.volatility_adjustment", [0, 0.01], engine=engine)
