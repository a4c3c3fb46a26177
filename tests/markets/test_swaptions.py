import itertools

import numpy as np
import pytest
from cases import CIR, CURVE, HULL_WHITE, NO_FELLER, SHIFTED_CIR, VASICEK, kind
from numpy.testing import assert_allclose

import liferisk as lr
from liferisk.markets.rates.swaption_formulas import GaussianPayers
from liferisk.markets.rates.swaptions import Swaps

BELOW_ZERO = lr.Curve.from_spots([1, 5, 10, 30], [-0.008, -0.006, -0.003, -0.002])


def g2(speeds=(0.5, 0.04), volatilities=(0.012, 0.009), correlation=-0.7, curve=CURVE):
    return lr.G2PlusPlus(
        curve=curve, speeds=speeds, volatilities=volatilities, correlation=correlation
    )


MODELS = [VASICEK.rates, HULL_WHITE, CIR.rates, NO_FELLER, SHIFTED_CIR, g2()]
MODELS = [getattr(model, "rates", model) for model in MODELS]


def par_rate(model, expiry, tenor, frequency=1):
    bonds = model.discount(expiry + np.arange(round(tenor * frequency) + 1) / frequency)
    return frequency * (bonds[0] - bonds[-1]) / bonds[1:].sum()


def quantlib_price(model, expiry, tenor, strike, side, frequency):
    ql = pytest.importorskip("QuantLib")
    today = ql.Settings.instance().evaluationDate = ql.Date(15, 1, 2025)
    count, calendar = ql.SimpleDayCounter(), ql.NullCalendar()
    months = np.arange(0, 12 * 61, 3)
    dates = [today + ql.Period(int(month), ql.Months) for month in months]
    discounts = model.discount(months / 12).tolist()
    curve = ql.YieldTermStructureHandle(ql.DiscountCurve(dates, discounts, count))
    period = ql.Period(12 // frequency, ql.Months)
    schedule = ql.Schedule(
        dates[round(4 * expiry) : round(4 * (expiry + tenor)) + 1 : 4 // frequency]
    )
    index = ql.IborIndex(
        "", period, 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, count, curve
    )
    code = ql.Swap.Payer if side == "payer" else ql.Swap.Receiver
    swap = ql.VanillaSwap(code, 1, schedule, strike, count, schedule, index, 0, count)
    option = ql.Swaption(swap, ql.EuropeanExercise(schedule[0]))
    if isinstance(model, lr.G2PlusPlus):
        (a, b), (s, e) = model.speeds, model.volatilities
        engine = ql.G2SwaptionEngine(ql.G2(curve, a, s, b, e, model.correlation), 10, 400)
    elif isinstance(model, lr.HullWhite):
        engine = ql.JamshidianSwaptionEngine(ql.HullWhite(curve, model.speed, model.volatility))
    elif isinstance(model, lr.Vasicek):
        twin = ql.Vasicek(model.initial, model.speed, model.mean, model.volatility)
        engine = ql.JamshidianSwaptionEngine(twin, curve)
    else:
        twin = ql.CoxIngersollRoss(model.initial, model.mean, model.speed, model.volatility)
        engine = ql.JamshidianSwaptionEngine(twin, curve)
    option.setPricingEngine(engine)
    return option.NPV()


@pytest.mark.parametrize(
    "model",
    [
        VASICEK.rates,
        HULL_WHITE,
        CIR.rates,
        g2(),
        g2((0.1, 0.02), (0.02, 0.018), -0.95),
        g2(curve=BELOW_ZERO),
        lr.HullWhite(curve=BELOW_ZERO, speed=0.02, volatility=0.007),
    ],
    ids=kind,
)
@pytest.mark.parametrize(("expiry", "tenor", "frequency"), [(0.25, 2, 4), (5, 10, 2), (20, 30, 1)])
def test_against_quantlib(model, expiry, tenor, frequency):
    for offset, side in (0, "payer"), (0.003, "payer"), (-0.002, "receiver"):
        terms = (expiry, tenor, par_rate(model, expiry, tenor, frequency) + offset, side, frequency)
        ours = model.swaption(
            expiry=expiry, tenor=tenor, strike=terms[2], kind=side, frequency=frequency
        )
        # QuantLib finds the boundary of exercise to 1e-8.
        assert ours == pytest.approx(quantlib_price(model, *terms), abs=2e-7)


@pytest.mark.parametrize("model", [*MODELS, g2(correlation=-1, curve=BELOW_ZERO)], ids=kind)
def test_against_our_simulation(model):
    market = lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=model)
    paths = lr.simulate(market, years=5, paths=2**14, bond_maturities=range(1, 11), seed=1)
    bonds = paths.bond_prices[:, -1]
    for strike in par_rate(model, 5, 10) + np.array([-0.005, 0, 0.01]):
        payoffs = np.maximum(1 - bonds[:, -1] - strike * bonds.sum(axis=1), 0)
        payoffs *= paths.discount[:, -1]
        price = model.swaption(expiry=5, tenor=10, strike=strike)
        assert abs(payoffs.mean() - price) < 3 * payoffs.std() / 2**7


def by_brute_force(model, expiry, tenor, strike):
    """The payoff, summed over a fine grid of the two factors."""
    (a, b), (s, e) = model.speeds, model.volatilities
    speeds, sizes = np.array([a, b]), np.array([[s * s, s * e], [s * e, e * e]])
    both = speeds + speeds[:, None]
    correlations = np.where(np.eye(2), 1, model.correlation)
    variances, axes = np.linalg.eigh(correlations * sizes * -np.expm1(-both * expiry) / both)
    terms = np.arange(1, tenor + 1)
    falls = (-np.expm1(-np.outer(terms, speeds)) / speeds) @ axes * np.sqrt(np.abs(variances))
    amounts = (strike + (terms == tenor)) * model.discount(expiry + terms)
    normals = np.linspace(-9, 9, 1500)
    weights = np.exp(-(normals**2) / 2) / np.exp(-(normals**2) / 2).sum()
    first, second = (np.exp(-np.outer(normals, fall) - fall**2 / 2) for fall in falls.T)
    payoffs = np.maximum(model.discount(expiry) - (first * amounts) @ second.T, 0)
    return weights @ payoffs @ weights


@pytest.mark.parametrize(
    "model",
    [
        g2(correlation=1),
        g2(correlation=-1),
        g2((1.0, 0.01), (0.1, 0.012), -1),
        g2((0.3, 1e-9), (0.05, 0.01), -0.999),
        g2((0.05, 0.02), (0.1, 0.08), -1),
        g2((50, 0.1), (0.2, 0.0), 0),
    ],
)
def test_hard_two_factor_models_against_brute_force(model):
    for (expiry, tenor), strike in itertools.product([(0.25, 9), (10, 20)], [-0.01, 0, None, 0.05]):
        rate = par_rate(model, expiry, tenor) if strike is None else strike
        price = model.swaption(expiry=expiry, tenor=tenor, strike=strike)
        assert price == pytest.approx(
            by_brute_force(model, expiry, tenor, rate), rel=3e-5, abs=1e-8
        )


@pytest.mark.parametrize(
    "model", [HULL_WHITE, g2(), g2((1.0, 0.01), (0.1, 0.012), -0.9999)], ids=kind
)
@pytest.mark.parametrize("strike", [-0.01, None, 0.04])
@np.errstate(divide="ignore")
def test_prices_to_first_order_change_as_the_exact_ones(model, strike):
    swaps = Swaps(model, np.array([0.25, 10, 20]), np.array([9, 20, 1]), strike, 1)
    payers = GaussianPayers(model, swaps)
    for name in {"speed", "volatility", "speeds", "volatilities", "correlation"} & {*vars(model)}:
        value = np.array(getattr(model, name))
        nudge = 1e-6 * value * ([1, -2] if value.ndim else 1)
        up, down = (model.replace(**{name: (value + x).tolist()}) for x in (nudge, -nudge))
        exact = GaussianPayers(up, swaps).prices - GaussianPayers(down, swaps).prices
        assert np.abs(exact).max() > 1e-12
        assert_allclose(payers.near(up) - payers.near(down), exact, 1e-5, 1e-14)


@pytest.mark.parametrize("speed", [0, 1e-12, 0.1, 50])
@pytest.mark.parametrize("correlation", [-1, 0.3, 1])
def test_equal_speeds_are_hull_white(speed, correlation):
    volatility = np.sqrt(0.012**2 + 0.005**2 + 2 * correlation * 0.012 * 0.005)
    one = lr.HullWhite(curve=CURVE, speed=speed, volatility=volatility)
    two = g2((speed, speed), (0.012, 0.005), correlation)
    for strike in -0.2, -0.01, None, 0.8:
        terms = {"expiry": 7, "tenor": 25, "strike": strike}
        assert two.swaption(**terms) == pytest.approx(one.swaption(**terms), rel=1e-9)


@pytest.mark.parametrize("model", MODELS, ids=kind)
@pytest.mark.parametrize("strike", [-0.2, -0.005, 0, 0.03, 0.8])
def test_one_period_is_an_option_on_a_bond(model, strike):
    face = 1 + strike / 2
    for side, option in ("payer", "put"), ("receiver", "call"):
        price = model.swaption(expiry=4, tenor=0.5, strike=strike, kind=side, frequency=2)
        bond = model.bond_option(expiry=4, maturity=4.5, strike=1 / face, kind=option)
        assert price == pytest.approx(face * bond, abs=1e-12)


@pytest.mark.parametrize(
    ("model", "expiry"),
    [
        *((model, 0) for model in MODELS),
        (lr.HullWhite(curve=CURVE, speed=0, volatility=0), 5),
        (lr.CIR(initial=0.03, speed=0, mean=0, volatility=0), 5),
        (lr.CIRPlusPlus(curve=BELOW_ZERO, initial=0.03, speed=0.1, mean=0.02, volatility=0), 5),
        (g2(volatilities=(0, 0)), 5),
        (g2((0.1, 0.1), (0.01, 0.01), -1), 5),
    ],
)
def test_with_nothing_random_the_swap_is_entered_if_it_gains(model, expiry):
    bonds = model.discount(expiry + np.arange(11))
    for strike in -0.1, -0.001, 0, par_rate(model, expiry, 10), 0.06:
        worth = bonds[0] - bonds[-1] - strike * bonds[1:].sum()
        prices = [
            model.swaption(expiry=expiry, tenor=10, strike=strike, kind=side)
            for side in ("payer", "receiver")
        ]
        assert_allclose(prices, [max(worth, 0), max(-worth, 0)], atol=1e-9)


def test_a_shifted_square_root_model_at_a_negative_strike():
    model = lr.CIRPlusPlus(curve=BELOW_ZERO, initial=0.03, speed=0.1, mean=0.03, volatility=0.06)
    assert par_rate(model, 2, 5) < 0
    market = lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=model)
    paths = lr.simulate(market, years=2, paths=2**14, bond_maturities=range(1, 6), seed=1)
    bonds = paths.bond_prices[:, -1]
    swaps = (1 - bonds[:, -1] + 0.004 * bonds.sum(axis=1)) * paths.discount[:, -1]
    payoffs = np.maximum(swaps, 0)
    price = model.swaption(expiry=2, tenor=5, strike=-0.004)
    assert abs(payoffs.mean() - price) < 3 * payoffs.std() / 2**7


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"expiry": -1}, "expiry is -1"),
        ({"tenor": 2.5}, "whole number of periods"),
        ({"strike": 3}, "write 0.03"),
        ({"kind": "call"}, "'payer', 'receiver'"),
        ({"frequency": 0}, "frequency is 0"),
    ],
)
def test_bad_terms_are_refused(change, message):
    with pytest.raises(lr.InputError, match=message):
        HULL_WHITE.swaption(**{"expiry": 1, "tenor": 5} | change)


def test_overflow_is_refused():
    with pytest.raises(lr.InputError, match="overflow"):
        lr.Vasicek(initial=0, speed=0, mean=0, volatility=0.2).swaption(expiry=100, tenor=50)
