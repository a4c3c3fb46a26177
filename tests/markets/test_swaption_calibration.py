import json
import pickle

import numpy as np
import pytest
from cases import CURVE, HULL_WHITE, SHIFTED_CIR, kind
from numpy.testing import assert_allclose
from scipy import optimize, stats

import liferisk as lr
from liferisk.errors import LifeRiskWarning
from liferisk.markets.calibration.family import Family
from liferisk.markets.calibration.first_order import FirstOrder
from liferisk.markets.rates.swaptions import Swaps

EXPIRIES, TENORS = [0.25, 1.5, 5, 20], [1, 3, 10, 20]
G2 = lr.G2PlusPlus(curve=CURVE, speeds=(0.6, 0.03), volatilities=(0.012, 0.009), correlation=-0.8)
HUMPED = 0.007 - 0.003 * np.exp(-np.add.outer(EXPIRIES, TENORS) / 3) - 4e-5 * np.array(TENORS)


def volatility(model, expiry, tenor, convention="normal", shift=0.0, strike=None, frequency=1):
    bonds = model.discount(expiry + np.arange(tenor * frequency + 1) / frequency)
    annuity = bonds[1:].sum() / frequency
    forward = (bonds[0] - bonds[-1]) / annuity + shift
    price = model.swaption(expiry=expiry, tenor=tenor, strike=strike, frequency=frequency) / annuity
    strike = forward if strike is None else strike + shift
    cdf = stats.norm._cdf

    def excess(spread):
        if convention == "normal":
            d = (forward - strike) / spread
            return spread * (d * cdf(d) + stats.norm._pdf(d)) - price
        d = np.log(forward / strike) / spread + spread / 2
        return forward * cdf(d) - strike * cdf(d - spread) - price

    return optimize.brentq(excess, 1e-6, 5, xtol=1e-15) / expiry**0.5


def surface(model, **options):
    return np.array([[volatility(model, e, t, **options) for t in TENORS] for e in EXPIRIES])


def assert_recovered(fit, planted):
    assert fit.converged and fit.rms_error < 1e-9
    for name in {name.partition("[")[0] for name in fit.parameters}:
        assert getattr(fit.model, name) == pytest.approx(getattr(planted, name), rel=1e-5)


@pytest.mark.parametrize(
    ("planted", "options"),
    [
        (HULL_WHITE, {}),
        (HULL_WHITE, {"convention": "black", "shift": 0.03, "frequency": 2}),
        (G2, {}),
        (G2.replace(speeds=(2.2, 0.13), volatilities=(0.006, 0.024), correlation=-0.9), {}),
        (G2, {"convention": "black", "shift": 0.03}),
        (G2.replace(speeds=(3, 0.2), volatilities=(0.03, 0.01), correlation=0.4), {}),
        (G2.replace(speeds=(0.12, 0.06), volatilities=(0.03, 0.025), correlation=-0.97), {}),
        (G2.replace(speeds=(0.78, 0.22), volatilities=(0.008, 0.018), correlation=-0.14), {}),
    ],
)
def test_planted_parameters_are_recovered(planted, options):
    quotes = surface(planted, **options)
    fit = lr.calibrate_to_swaptions(type(planted), EXPIRIES, TENORS, quotes, curve=CURVE, **options)
    assert_recovered(fit, planted)


@pytest.mark.parametrize("planted", [HULL_WHITE, SHIFTED_CIR], ids=kind)
def test_a_list_with_strikes(planted):
    terms = [(5, 5, 0.02), (5, 5, 0.035), (2, 10, 0.025), (10, 2, 0.03), (20, 10, 0.025)]
    quotes = [volatility(planted, e, t, strike=k) for e, t, k in terms]
    expiries, tenors, strikes = zip(*terms, strict=True)
    held = ["initial", "mean"] if planted is SHIFTED_CIR else []
    start = planted.replace(speed=3, volatility=0.15)
    fit = lr.calibrate_to_swaptions(start, expiries, tenors, quotes, strikes=strikes, fixed=held)
    assert_recovered(fit, planted)
    assert "5Y into 5Y swaption at 3.500%" in str(fit)


def test_pairs_are_held_whole_or_by_item_and_keep_the_order_of_the_start():
    planted = G2.replace(speeds=G2.speeds[::-1], volatilities=G2.volatilities[::-1])
    start = planted.replace(volatilities=(0.1, 0.1), correlation=0.9)
    quotes = surface(planted)
    for fixed, count in ((), 5), ("speeds", 3), ({"speeds[1]": 0.6}, 4):
        fit = lr.calibrate_to_swaptions(start, EXPIRIES, TENORS, quotes, fixed=fixed)
        assert_recovered(fit, planted)
        assert len(fit.parameters) == count


@pytest.mark.parametrize(("model", "fixed"), [(HULL_WHITE, ()), (G2, ()), (G2, "speeds[0]")])
def test_the_slopes_that_guide_the_search_agree_with_differences(model, fixed):
    swaps = Swaps(CURVE, np.array(EXPIRIES), np.array(TENORS), None, 1)
    rough = FirstOrder(swaps, HUMPED[0], np.array([100, 200, 50, 150]))
    family = Family.of(model, (type(model),), fixed)
    point = family.point(list(family.parameters(model).values()))
    errors, slopes = rough.sloped(family, point)
    assert_allclose(errors, rough.errors(model), 0, 1e-12)
    differences = optimize.approx_fprime(point, lambda x: rough.errors(family.model(x)))
    assert_allclose(slopes(), differences, 0, 1e-6)


def test_weights_multiply_the_squared_errors():
    weights = np.outer([0, 1, 2, 9], [1, 1, 5, 1])
    start = HULL_WHITE.replace(volatility=0.01)
    fit = lr.calibrate_to_swaptions(start, EXPIRIES, TENORS, HUMPED, weights=weights, fixed="speed")

    def cost(change):
        model = start.replace(volatility=fit.model.volatility * change)
        return (weights * (surface(model) - HUMPED) ** 2).sum()

    assert cost(0.9999) > cost(1) < cost(1.0001)
    assert_allclose(fit.residuals, (surface(fit.model) - HUMPED).ravel(), 0, 1e-12)
    assert f"({1e4 * (cost(1) / weights.sum()) ** 0.5:.2f} bp with the weights)" in str(fit)


def test_labels_gaps_lists_and_files_agree(tmp_path):
    quotes = surface(G2).round(6)
    quotes[0, 1] = np.nan
    labels = ["3M", "18M", "5Y", "20Y"], ["1Y", "3Y", "10Y", "20Y"]
    fit = lr.calibrate_to_swaptions(HULL_WHITE, *labels, quotes, fixed="speed")
    assert fit.expiries[:4].tolist() == [0.25, 0.25, 0.25, 1.5]
    assert fit.tenors[:4].tolist() == [1, 10, 20, 1]
    lists = fit.expiries, fit.tenors, fit.targets
    assert lr.calibrate_to_swaptions(HULL_WHITE, *lists, fixed="speed") == fit
    path = tmp_path / "surface.csv"
    rows = [[e, *map(str, row)] for e, row in zip(labels[0], quotes, strict=True)]
    path.write_text("\n".join(map(",".join, [["normal", *labels[1]], *rows])))
    assert lr.calibrate_to_swaptions(HULL_WHITE, path, fixed="speed") == fit
    assert lr.calibrate_to_swaptions(HULL_WHITE, volatilities=str(path), fixed="speed") == fit
    with pytest.raises(lr.InputError, match="the file"):
        lr.calibrate_to_swaptions(HULL_WHITE, volatilities=path, tenors=TENORS)
    assert pickle.loads(pickle.dumps(fit)) == fit
    assert json.loads(json.dumps(fit.to_dict()))["tenors"] == fit.tenors.tolist()
    assert f"rms error {1e4 * fit.rms_error:.2f} bp" in str(fit)
    shown = [line.split()[1:] for line in str(fit).splitlines() if line.startswith("18M")]
    expected = np.array([fit.targets, fit.fitted, fit.residuals])[:, 3:7]
    assert_allclose(np.array(shown, dtype=float), 1e4 * expected, 0, 0.05)


def test_a_file_brings_its_kind_weights_and_strikes(tmp_path):
    terms = [(5, 5, 0.02, 1), (10, 10, 0.03, 2), (20, 5, 0.03, 1), (3, 10, 0.03, 0)]
    lines = ["expiry,tenor,strike,weight,black_vol"]
    for e, t, k, w in terms:
        quote = volatility(HULL_WHITE, e, t, "black", strike=k) if w else 0.9
        lines.append(f"{e}Y,{t}Y,{k},{w},{quote:.14f}")
    path = tmp_path / "quotes.csv"
    path.write_text("\n".join(lines))
    fit = lr.calibrate_to_swaptions(lr.HullWhite, path, curve=CURVE)
    assert fit.convention == "black"
    assert fit.parameters == pytest.approx(
        {name: getattr(HULL_WHITE, name) for name in fit.parameters}
    )


@pytest.mark.parametrize(
    ("start", "quotes", "fixed", "message"),
    [
        (HULL_WHITE, np.outer([5, 6, 7, 8], [1e-3] * 4), (), "speed ran into its limit of 0"),
        (HULL_WHITE.replace(speed=40), HUMPED, "speed", "volatility ran into its limit of 0.2"),
        (G2, HUMPED / 4, ("speeds", "volatilities"), "correlation ran into its limit of -1"),
    ],
)
def test_a_parameter_on_a_limit_is_not_converged(start, quotes, fixed, message):
    with pytest.warns(LifeRiskWarning, match=message) as caught:
        fit = lr.calibrate_to_swaptions(start, EXPIRIES, TENORS, quotes, fixed=fixed)
    assert not fit.converged and "NOT CONVERGED" in str(fit) and caught[0].filename == __file__


def test_nor_is_an_exact_fit_on_a_limit():
    quotes = surface(HULL_WHITE.replace(speed=0))
    with pytest.warns(LifeRiskWarning, match="fixed={'speed': 0}"):
        assert not lr.calibrate_to_swaptions(HULL_WHITE, EXPIRIES, TENORS, quotes).converged


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"volatilities": HUMPED * 0 + 0.25}, r'\[0, 0\] is 0.25.*convention="black"'),
        ({"volatilities": HUMPED * 0 + 0.09}, 'convention="black"'),
        ({"volatilities": HUMPED * 0 + 65}, "write 0.0065 for 65 basis points"),
        ({"volatilities": HUMPED * 0 + 25, "convention": "black"}, "write 0.25 for 25 %"),
        ({"convention": "black"}, 'convention="normal"'),
        ({"volatilities": HUMPED * 40, "convention": "black", "strikes": -0.01}, "above 0.01"),
        ({"volatilities": -HUMPED}, "above 0"),
        ({"volatilities": [0.007, np.nan, 0.007, 0.007]}, r"\[1\] is nan"),
        ({"volatilities": HUMPED * np.nan}, "one or more quotes"),
        ({"volatilities": HUMPED[:3]}, r"shape \(3, 4\)"),
        ({"volatilities": [[0.007], [0.007, 0.007]]}, "rows are of one length"),
        ({"volatilities": None}, "or the path"),
        ({"expiries": [1, 2, "soon", 4]}, r"expiries\[2\] is 'soon'"),
        ({"tenors": [1, "18M", 3, 4]}, r"tenors\[1\].*whole number of periods"),
        ({"weights": [1, 2, 3, 4]}, "one for each volatility"),
        ({"weights": -1}, "at least 0"),
        ({"weights": 0}, "all 0"),
        ({"weights": np.eye(4)}, "4 different swaptions"),
        ({"strikes": 0.5}, "no time value"),
        ({"shift": 0.01}, "left out"),
        ({"sheet": "Euro"}, "in a file"),
        ({"fixed": ["speeds", "speeds[0]"]}, "twice"),
        ({"fixed": {"speeds": 0.1}}, "sequence of 2"),
        ({"model": lr.G2PlusPlus}, "curve is None"),
        ({"model": lr.Vasicek}, "HullWhite or G2PlusPlus"),
    ],
)
def test_bad_input_is_refused(change, message):
    arguments = {"model": G2, "expiries": EXPIRIES, "tenors": TENORS, "volatilities": HUMPED}
    with pytest.raises(lr.InputError, match=message):
        lr.calibrate_to_swaptions(**arguments | change)


@pytest.mark.filterwarnings("ignore:The calibration did not converge")
@pytest.mark.parametrize("date", ["20160205", "20250930"])
def test_two_factors_halve_the_error_on_a_euro_surface(shared_data, date):
    path = shared_data / "swaptions" / f"eur_atm_normal_vol_{date}.csv"
    one, two = (
        lr.calibrate_to_swaptions(m, path, curve=CURVE) for m in (lr.HullWhite, lr.G2PlusPlus)
    )
    assert two.rms_error < one.rms_error / 2
    assert two.converged == (two.model.correlation > -0.9999)
    other = lr.calibrate_to_swaptions(G2.replace(speeds=(0.35, 0.03)), path, fixed="speeds")
    assert two.rms_error < other.rms_error
