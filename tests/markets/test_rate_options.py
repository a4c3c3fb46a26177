import itertools

import numpy as np
import pytest
from cases import CIR, CURVE, HULL_WHITE, NO_FELLER, SHIFTED_CIR, VASICEK, assert_close, kind
from numpy.testing import assert_allclose

import liferisk as lr
from liferisk.markets.rates import cir_options

NEGATIVE = lr.Vasicek(initial=-0.01, speed=0.3, mean=0, volatility=0.02)
MODELS = [VASICEK.rates, NEGATIVE, HULL_WHITE, CIR.rates, SHIFTED_CIR]


@pytest.fixture
def ql():
    return pytest.importorskip("QuantLib")


def quantlib_curve(ql):
    today = ql.Settings.instance().evaluationDate
    years = [0, *CURVE.maturities, 60]
    dates = [today + round(360 * t) for t in years]
    curve = ql.DiscountCurve(dates, CURVE.discount(years).tolist(), ql.Actual360())
    return today, ql.YieldTermStructureHandle(curve)


def twin(ql, m):
    curve = quantlib_curve(ql)[1]
    if isinstance(m, lr.Vasicek):
        return ql.Vasicek(m.initial, m.speed, m.mean, m.volatility)
    if isinstance(m, lr.HullWhite):
        return ql.HullWhite(curve, m.speed, m.volatility)
    if isinstance(m, lr.CIR):
        return ql.CoxIngersollRoss(m.initial, m.mean, m.speed, m.volatility)
    return ql.ExtendedCoxIngersollRoss(curve, m.mean, m.speed, m.volatility, m.initial)


def at_the_money(model, expiry, maturity):
    return model.discount(maturity) / model.discount(expiry)


@pytest.mark.parametrize("model", MODELS, ids=kind)
@pytest.mark.parametrize(("expiry", "maturity"), [(0.5, 1.5), (3, 8), (12, 28)])
def test_bonds_and_their_options_against_quantlib(ql, model, expiry, maturity):
    other = twin(ql, model)
    assert model.discount(maturity) == pytest.approx(other.discount(maturity), rel=1e-10)
    strikes = at_the_money(model, expiry, maturity) * np.array([0.95, 1, 1.003])
    for name, code in (("call", ql.Option.Call), ("put", ql.Option.Put)):
        expected = [other.discountBondOption(code, k, expiry, maturity) for k in strikes]
        ours = model.bond_option(expiry=expiry, maturity=maturity, strike=strikes, kind=name)
        assert_allclose(ours, expected, 0, 1e-10)


@pytest.mark.parametrize("model", MODELS, ids=kind)
@pytest.mark.parametrize(("frequency", "strike"), [(1, 0.03), (2, -0.002), (4, 0.015)])
def test_caps_against_quantlib(ql, model, frequency, strike):
    today, curve = quantlib_curve(ql)
    days = 360 // frequency
    dates = [today + days * i for i in range(1, 10 * frequency + 1)]
    basics = ql.EURCurrency(), ql.NullCalendar(), ql.Unadjusted, False, ql.Actual360()
    index = ql.IborIndex("rate", ql.Period(days, ql.Days), 0, *basics, curve)
    leg = ql.IborLeg([1.0], ql.Schedule(dates), index)
    for name, product in (("cap", ql.Cap), ("floor", ql.Floor)):
        instrument = product(leg, [strike])
        instrument.setPricingEngine(ql.AnalyticCapFloorEngine(twin(ql, model), curve))
        ours = model.cap(maturity=10, strike=strike, frequency=frequency, kind=name)
        assert ours == pytest.approx(instrument.NPV(), abs=1e-9)


@pytest.mark.parametrize(
    "model", [NO_FELLER, NO_FELLER.replace(mean=0), NO_FELLER.replace(speed=0)]
)
def test_without_the_feller_condition_against_simulation(model):
    market = lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=model)
    paths = lr.simulate(market, years=3, paths=100_000)
    rates = np.linspace(0, 0.8, 161)
    logs = [np.log(model.replace(initial=rate).discount(5)) for rate in rates]
    bonds = np.exp(np.interp(paths.short_rate[:, -1], rates, logs))
    strike = at_the_money(model, 3, 8)
    payoffs = paths.discount[:, -1] * np.maximum(bonds - strike, 0)
    simulated = lr.Estimate(payoffs.mean(), payoffs.std() / len(payoffs) ** 0.5)
    assert_close(simulated, model.bond_option(expiry=3, maturity=8, strike=strike))


@pytest.mark.parametrize("model", [VASICEK.rates, HULL_WHITE, NO_FELLER, SHIFTED_CIR], ids=kind)
def test_at_the_edges(model):
    def price(**changes):
        changed = model.replace(**changes)
        return changed.bond_option(expiry=3, maturity=8, strike=at_the_money(changed, 3, 8))

    assert price(speed=0) == pytest.approx(price(speed=1e-8), rel=1e-6)
    for speed in (0, 1e-8, 0.2):
        assert price(speed=speed, volatility=0) == pytest.approx(0, abs=1e-15)
        # At the money, the price is proportional to a small volatility.
        slope = price(speed=speed, volatility=1e-3) / 1e-3
        for volatility in (1e-4, 1e-6, 1e-10):
            assert price(speed=speed, volatility=volatility) / volatility == pytest.approx(
                slope, rel=1e-3
            )
    now = model.bond_option(expiry=0, maturity=8, strike=[0, 0.5, 2])
    assert_allclose(now, np.maximum(model.discount(8) - np.array([0, 0.5, 2]), 0))


def test_the_nearly_normal_formula_meets_the_exact_one(monkeypatch):
    model = CIR.rates.replace(volatility=2e-3)
    strikes = at_the_money(model, 3, 8) * np.exp(np.linspace(-5e-3, 5e-3, 9))
    exact = model.bond_option(expiry=3, maturity=8, strike=strikes)
    monkeypatch.setattr(cir_options, "_NEARLY_NORMAL", 0)
    nearly = model.bond_option(expiry=3, maturity=8, strike=strikes)
    # The error is of the order of 1 over the degrees of freedom; without the skew, of its root.
    freedom = 4 * model.speed * model.mean / model.volatility**2
    assert 0 < np.abs(nearly - exact).max() < exact[4] / freedom


def test_square_root_prices_are_free_of_arbitrage_everywhere():
    strikes = np.linspace(0, 1.2, 25)
    for initial, speed, mean, volatility, expiry in itertools.product(
        (0, 0.03, 0.8), (0, 0.1, 50), (0, 0.04), (0, 1e-200, 1e-9, 1e-3, 1), (1e-6, 2, 140)
    ):
        model = lr.CIR(initial=initial, speed=speed, mean=mean, volatility=volatility)
        calls = model.bond_option(expiry=expiry, maturity=expiry + 5, strike=strikes)
        assert calls[0] == pytest.approx(model.discount(expiry + 5)) and calls[-1] < 1e-14
        assert np.all(np.diff(calls) < 1e-13) and np.all(np.diff(calls, 2) > -1e-13)


@pytest.mark.parametrize(
    ("price", "message"),
    [
        (lambda m: m.bond_option(expiry=5, maturity=2, strike=1), "no earlier than expiry"),
        (lambda m: m.bond_option(expiry=1, maturity=2, strike=-1), "strike is -1"),
        (lambda m: m.bond_option(expiry=1, maturity=2, strike=1, kind="cap"), "kind is 'cap'"),
        (lambda m: m.cap(maturity=0.5, strike=0.02), "at least two periods"),
        (lambda m: m.cap(maturity=5.2, strike=0.02), "whole number of periods"),
        (lambda m: m.cap(maturity=5, strike=2), "write 0.02"),
        (lambda m: m.replace(speed=0, volatility=0.2).cap(maturity=150, strike=0), "overflow"),
    ],
)
def test_bad_input(price, message):
    with pytest.raises(lr.InputError, match=message):
        price(VASICEK.rates)
