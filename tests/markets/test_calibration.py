import json
import pickle

import numpy as np
import pytest
from cases import CURVE, GBM, HULL_WHITE, MERTON, NIG, SHIFTED_CIR, VG, kind, run_python
from numpy.testing import assert_allclose
from scipy import optimize, stats

import liferisk as lr
from liferisk.errors import LifeRiskWarning

TERMS = [1, 2, 3, 5, 7, 10, 15, 20]
POSITIVE_CURVE = CURVE.shifted(0.03)
FAR = {
    lr.BlackScholes: lr.BlackScholes(volatility=1.2),
    lr.Merton: lr.Merton(volatility=0.8, jump_rate=30, jump_mean=0.2, jump_volatility=0.01),
    lr.VarianceGamma: lr.VarianceGamma(volatility=0.7, theta=0.3, variance_rate=0.001),
    lr.NormalInverseGaussian: lr.NormalInverseGaussian(alpha=400, beta=100, delta=9),
}


def assert_recovered(fit, planted, rel=1e-5):
    assert fit.converged and fit.parameters
    for name, value in fit.parameters.items():
        assert getattr(fit.model, name) == value == pytest.approx(getattr(planted, name), rel=rel)


def cap_volatility(model, term, convention="black", shift=0.0, strike=None):
    """By QuantLib's formulas for a caplet."""
    ql = pytest.importorskip("QuantLib")
    dates = np.arange(1, 2 * term + 1) / 2
    bonds = model.discount(dates)
    strike = 2 * (bonds[0] - bonds[-1]) / bonds[1:].sum() if strike is None else strike
    formula, extra = (ql.bachelierBlackFormula, ())
    if convention == "black":
        formula, extra = ql.blackFormula, (shift,)

    def price(volatility):
        return sum(
            formula(ql.Option.Call, strike, 2 * (a / b - 1), volatility * t**0.5, b / 2, *extra)
            for t, a, b in zip(dates, bonds, bonds[1:], strict=False)
        )

    target = model.cap(maturity=term, strike=strike)
    return optimize.brentq(lambda volatility: price(volatility) - target, 1e-6, 3, xtol=1e-15)


@pytest.mark.parametrize(
    ("curve", "options"),
    [(POSITIVE_CURVE, {}), (CURVE, {"shift": 0.03}), (CURVE, {"convention": "normal"})],
)
@pytest.mark.parametrize("planted", [HULL_WHITE, SHIFTED_CIR], ids=kind)
def test_caps(planted, curve, options):
    planted = planted.replace(curve=curve)
    quotes = [cap_volatility(planted, term, **options) for term in TERMS]
    fit = lr.calibrate_to_caps(planted.replace(speed=4, volatility=0.19), TERMS, quotes, **options)
    assert_recovered(fit, planted)
    assert fit.model.curve == curve and fit.rms_error < 1e-9


def test_caps_with_strikes_from_a_class_with_the_feller_condition_broken():
    planted = SHIFTED_CIR.replace(initial=0.02, speed=0.1, volatility=0.15)
    quotes = [cap_volatility(planted, term, "normal", strike=0.01) for term in TERMS]
    options = {"curve": CURVE, "convention": "normal", "strikes": 0.01, "fixed": {"initial": 0.02}}
    fit = lr.calibrate_to_caps(lr.CIRPlusPlus, TERMS, quotes, **options)
    assert_recovered(fit, planted)
    assert list(fit.parameters) == ["speed", "mean", "volatility"]


def test_an_inexact_fit_is_reported_as_it_is():
    quotes = np.linspace(0.006, 0.008, len(TERMS))
    fit = lr.calibrate_to_caps(HULL_WHITE, TERMS, quotes, convention="normal")
    assert fit.converged and fit.model.speed < 1e-6
    actual = np.array([cap_volatility(fit.model, term, "normal") for term in TERMS])
    assert_allclose(fit.residuals, actual - quotes, 0, 1e-12)
    assert fit.rms_error == pytest.approx(np.sqrt(np.mean((actual - quotes) ** 2)))
    assert "20-year cap" in str(fit) and fit.standard_errors is None
    assert json.loads(json.dumps(fit.to_dict()))["model"]["curve"]["rates"] == list(CURVE.rates)
    assert pickle.loads(pickle.dumps(fit)) == fit


@pytest.mark.parametrize(
    ("curve", "message"),
    [(lr.Curve.from_spots([1], [0.02]), "volatility ran into its limit"), (CURVE, "not respond")],
)
def test_quotes_out_of_reach_warn(curve, message):
    start = HULL_WHITE.replace(curve=curve, speed=40)
    with pytest.warns(LifeRiskWarning, match=message) as caught:
        fit = lr.calibrate_to_caps(start, [5], [0.02], convention="normal", fixed="speed")
    assert not fit.converged and "NOT CONVERGED" in str(fit) and caught[0].filename == __file__


def option_quotes(market):
    terms = [(t, k, "put" if k < 1 else "call") for t in (0.5, 3) for k in (0.7, 0.9, 1, 1.2)]
    return [
        lr.OptionQuote(
            maturity=t, strike=k, kind=c, price=market.option_price(maturity=t, strike=k, kind=c)
        )
        for t, k, c in terms
    ]


@pytest.mark.parametrize("planted", [GBM, MERTON, VG, NIG], ids=kind)
def test_options(planted):
    quotes = option_quotes(lr.Market(fund=planted, rates=CURVE))
    fit = lr.calibrate_to_options(FAR[type(planted)].replace(drift=0.07), quotes, rates=CURVE)
    assert_recovered(fit, planted)
    assert fit.model.drift == 0.07


def test_options_under_moving_rates_and_the_esscher_measure():
    market = {"rates": HULL_WHITE, "correlation": 0.3, "measure": lr.Esscher()}
    quotes = option_quotes(lr.Market(fund=MERTON, **market))
    fixed = {"drift": 0.1, "jump_rate": 0.59}
    assert_recovered(lr.calibrate_to_options(lr.Merton, quotes, fixed=fixed, **market), MERTON)


def test_one_volatility_for_a_smile_is_its_mean():
    smile = {0.7: 0.3, 1: 0.2, 1.3: 0.16}
    quotes = [lr.OptionQuote(maturity=1, strike=k, volatility=v) for k, v in smile.items()]
    fit = lr.calibrate_to_options(lr.BlackScholes, quotes, rates=0.02)
    assert_allclose(fit.fitted, 0.22, 1e-6)


@pytest.mark.parametrize("t", [1 / 252, 1, 10])
@pytest.mark.parametrize("planted", [GBM, MERTON, VG, NIG], ids=kind)
def test_moments(planted, t):
    fixed = {"jump_rate": 0.59} if planted is MERTON else {}
    moments = planted.moments(t)._asdict()
    assert_recovered(
        lr.calibrate_to_moments(FAR[type(planted)], **moments, t=t, fixed=fixed), planted
    )


def history(years, steps_per_year):
    rates = lr.Vasicek(initial=0.03, speed=0.8, mean=0.05, volatility=0.03)
    fund = lr.BlackScholes(volatility=0.04, drift=0.06)
    market = lr.Market(fund=fund, rates=rates, correlation=-0.4, measure=lr.RealWorld())
    paths = lr.simulate(market, years=years, paths=40, steps_per_year=steps_per_year)
    return paths.short_rate, paths.fund


def test_history_of_rates_against_regression():
    rates = history(40, 12)[0][0]
    fit = lr.calibrate_to_history(lr.Vasicek, rates, steps_per_year=12)
    line, count = stats.linregress(rates[:-1], rates[1:]), len(rates) - 1
    speed, forecasts = -12 * np.log(line.slope), line.intercept + line.slope * rates[:-1]
    volatility = np.sqrt(np.mean((rates[1:] - forecasts) ** 2) * 2 * speed / (1 - line.slope**2))
    mean = line.intercept / (1 - line.slope)
    assert_recovered(fit, lr.Vasicek(initial=0, speed=speed, mean=mean, volatility=volatility))
    assert fit.model.initial == rates[-1]
    assert_allclose(fit.fitted, forecasts, 0, 1e-8)
    error = 12 * line.stderr / line.slope * np.sqrt((count - 2) / count)
    assert fit.standard_errors["speed"] == pytest.approx(error, rel=1e-3)


def test_history_with_a_fund_has_honest_errors():
    # Over yearly steps, the rate's own noise is much of the fund's, and a plain correlation is off.
    planted = {"speed": 0.8, "mean": 0.05, "volatility": 0.03}
    planted |= {"fund.volatility": 0.04, "fund.drift": 0.06, "correlation": -0.4}
    scores = []
    for rates, fund in zip(*history(150, 1), strict=True):
        options = {"steps_per_year": 1, "fund": fund, "fixed": {"initial": 0.03}}
        fit = lr.calibrate_to_history(lr.Vasicek, rates, **options)
        scores.append(
            [(fit.parameters[n] - v) / fit.standard_errors[n] for n, v in planted.items()]
        )
    assert np.all(np.abs(np.mean(scores, axis=0)) < 4 / 40**0.5)
    assert np.all(np.abs(np.std(scores, axis=0) - 1) < 4 / 80**0.5)
    assert fit.model.correlation == fit.parameters["correlation"] and "±" in str(fit)
    assert fit.model.fund.drift == fit.parameters["fund.drift"]


def test_history_without_mean_reversion_warns():
    rates = 0.01 * 1.03 ** np.arange(60) + 1e-4 * np.cos(np.arange(60))
    with pytest.warns(LifeRiskWarning, match="no mean reversion"):
        fit = lr.calibrate_to_history(lr.Vasicek, rates, steps_per_year=12)
    assert not fit.converged and fit.standard_errors is None
    fit = lr.calibrate_to_history(lr.Vasicek, rates, steps_per_year=12, fixed={"speed": 0.1})
    assert fit.converged and fit.model.speed == 0.1


def caps(model=HULL_WHITE, quotes=(0.3, 0.3), **options):
    return lr.calibrate_to_caps(model, [5, 10], quotes, **options)


def option(**terms):
    return lr.calibrate_to_options(GBM, [lr.OptionQuote(maturity=1, **terms)], rates=0)


def moments(model, skewness=-1, kurtosis=1.4, **options):
    return lr.calibrate_to_moments(
        model, variance=0.04, skewness=skewness, excess_kurtosis=kurtosis, **options
    )


def series(rates=(0.01, 0.02, 0.04) * 4, **options):
    return lr.calibrate_to_history(lr.Vasicek, rates, steps_per_year=12, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (caps, "shift is 0, but Black volatilities need one above"),
        (lambda: caps(lr.Vasicek), "HullWhite or CIRPlusPlus"),
        (lambda: caps(lr.HullWhite), "curve is None"),
        (lambda: caps(SHIFTED_CIR), "hold 2 of the parameters"),
        (lambda: caps(quotes=[30, 30]), "write 0.3"),
        (lambda: caps(quotes=[0.3]), "a sequence of 2"),
        (lambda: caps(quotes=[0.007, 0.007]), 'convention="normal"'),
        (lambda: caps(convention="normal"), r"volatilities\[0\] is 0.3"),
        (lambda: caps(fixed=["sped"]), "Did you mean 'speed'"),
        (lambda: caps(lr.HullWhite, curve=CURVE, fixed=["speed"]), "no value for it"),
        (lambda: option(strike=0.5, price=0.4), r"quotes\[0\].price is 0.4.*arbitrage"),
        (lambda: option(strike=100, volatility=0.2), "no time value"),
        (lambda: moments(lr.BlackScholes), "No BlackScholes has"),
        (lambda: moments(lr.VarianceGamma), "must be above 1.5"),
        (lambda: moments(lr.NormalInverseGaussian, kurtosis=1.6), "must be above 1.66667"),
        (lambda: moments(lr.Merton), "hold 1 of the parameters"),
        (lambda: moments(lr.Merton, fixed={"jump_mean": 0}), "No Merton with jump_mean 0"),
        (lambda: series([0.01, 0.02]), "at least 10"),
        (lambda: series([0.01] * 12), "do not move"),
        (lambda: series([3.5] * 12), "write 0.035"),
        (lambda: series(fund=[1, 2]), "a sequence of 12"),
        (lambda: series(fund=[1] * 11 + [np.nan]), r"fund\[11\] is nan"),
        (lambda: series(fixed={"speed": 0}), "Hold it too"),
        (lambda: series(fixed={"correlation": 0}), "not a parameter here"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lr.InputError, match=message):
        call()


def test_the_optimiser_is_imported_only_when_used():
    assert run_python("import sys; print('scipy.optimize' in sys.modules)").strip() == "False"
