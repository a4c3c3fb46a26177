import numpy as np
import pytest
import QuantLib as ql
from cases import CURVE, GBM, HULL_WHITE, MERTON, NIG, NO_FELLER, SAMPLINGS, VG, kind
from scipy import integrate, stats

import liferisk as lr
from liferisk._base.resources import Workers
from liferisk.markets.sampling.draws import Draw

FUNDS = [GBM, MERTON, VG, NIG]
BUSY = MERTON.replace(jump_rate=60, jump_mean=-0.01, jump_volatility=0.02)
SAMPLED = [MERTON, BUSY, NIG, *(VG.replace(variance_rate=k, theta=-0.1) for k in (0.01, 0.15, 2))]


def assert_has_law(log_returns, fund, t):
    u = np.array([0.3, 1, 2.5]) / fund.moments(t).variance ** 0.5
    waves = np.exp(1j * u[:, None] * log_returns)
    # An antithetic pair is worth one path at the least.
    error = waves.std(axis=1) / np.sqrt(len(log_returns) / 2)
    assert np.all(abs(waves.mean(axis=1) - fund.characteristic_function(u, t)) < 4 * error)


@pytest.mark.slow
@pytest.mark.parametrize("sampling", SAMPLINGS)
@pytest.mark.parametrize("steps", [1, 12, 252])
@pytest.mark.parametrize("fund", SAMPLED, ids=kind)
def test_sampler_matches_the_characteristic_function(fund, steps, sampling):
    market = lr.Market(fund=fund, rates=0.03, measure=lr.RealWorld())
    paths = 2**13 if steps > 12 else 2**16
    levels = lr.simulate(market, years=2, paths=paths, steps_per_year=steps, sampling=sampling).fund
    logs = np.log(levels)
    assert_has_law(logs[:, -1], fund, 2)
    assert_has_law(logs[:, steps], fund, 1)
    assert_has_law(np.diff(logs).ravel()[: 2**19], fund, 1 / steps)


@pytest.mark.parametrize("by_period", [False, True])
@pytest.mark.parametrize("fund", [MERTON, VG, NIG], ids=kind)
def test_uneven_dates_and_correlation_keep_the_law(fund, by_period):
    dates = np.array([0, 0.01, 0.4, 0.5, 3, 3.2])
    market = lr.Market(fund=fund, rates=NO_FELLER, correlation=-0.8, measure=lr.RealWorld())
    table = (
        market._paths(dates, Draw("sobol", 0, 2**16, by_period=by_period)).table(Workers(1)).rows
    )
    excess = np.log(table[:5] * table[5:10])
    for row, step in zip(excess, np.diff(dates), strict=True):
        assert_has_law(row + 0.02 * step, fund, step)
    assert_has_law(excess.sum(axis=0) + 0.02 * 3.2, fund, 3.2)
    assert np.corrcoef(excess[3], table[14] - table[13])[0, 1] < -0.3


def test_draws_past_the_sobol_dimensions_are_padded():
    market = lr.Market(fund=GBM, rates=0.03, measure=lr.RealWorld())
    steps = np.diff(np.log(lr.simulate(market, years=5, paths=4096, steps_per_year=252).fund))
    np.testing.assert_allclose(steps.std(axis=0), 0.2 / 252**0.5, rtol=0.06)


@pytest.mark.parametrize(
    ("fund", "growth", "skewness", "kurtosis"),
    [(GBM, 0.12, 0, 0), (MERTON, 0.1199, -0.06964, 0.0609), (VG, 0.1199, -0.06836, 0.45312)],
)
def test_ballotta_table_4(fund, growth, skewness, kurtosis):
    assert fund.growth_rate() == pytest.approx(growth, abs=5e-5)
    assert fund.moments() == pytest.approx((0.1, 0.04, skewness, kurtosis), abs=5e-5)


def test_nig_moments_match_scipy():
    law = stats.norminvgauss(NIG.alpha * NIG.delta * 2, NIG.beta * NIG.delta * 2, 0, NIG.delta * 2)
    assert NIG.moments(2)[1:] == pytest.approx([float(x) for x in law.stats("vsk")])


@pytest.mark.parametrize(("fund", "h"), [(GBM, -2.125), (MERTON, -2.104509), (VG, -2.093271)])
def test_esscher_parameter(fund, h):
    market = lr.Market(fund=fund, rates=0.035, measure=lr.Esscher())
    assert market.esscher_parameter == pytest.approx(h, abs=1e-6)


@pytest.mark.parametrize("maturity", [0.5, 10])
@pytest.mark.parametrize("measure", [lr.MeanCorrecting(), lr.Esscher()], ids=kind)
@pytest.mark.parametrize("fund", FUNDS, ids=kind)
def test_option_prices_match_lewis_fourier_integral(fund, measure, maturity):
    market = lr.Market(fund=fund, rates=0.035, measure=measure)
    h = market.esscher_parameter if measure == lr.Esscher() else 0
    discounted = 1.1 * np.exp(-0.035 * maturity)

    def tilted(u):
        return fund.characteristic_function(u - 1j * h, maturity)

    def integrand(u):
        z, growth = u - 0.5j, np.log(tilted(-1j) / tilted(0))
        wave = np.exp(-1j * u * np.log(discounted) - 1j * z * growth) * tilted(z) / tilted(0)
        return wave.real / (u * u + 0.25)

    area = integrate.quad(integrand, 0, 2000, limit=500, epsabs=1e-12, points=[1, 10, 100])[0]
    expected = 1 - np.sqrt(discounted) / np.pi * area
    assert market.option_price(strike=1.1, maturity=maturity) == pytest.approx(expected, abs=1e-9)


def quantlib_put(build_engine):
    today = ql.Settings.instance().evaluationDate
    rates, dividends = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed()))
        for rate in (0.03, 0.0)
    )
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, 1.05), ql.EuropeanExercise(today + 3 * 365)
    )
    option.setPricingEngine(build_engine(ql.QuoteHandle(ql.SimpleQuote(1.0)), dividends, rates))
    return option.NPV()


def black_process(spot, dividends, rates):
    surface = ql.BlackConstantVol(0, ql.NullCalendar(), 0.2, ql.Actual365Fixed())
    return ql.BlackScholesMertonProcess(
        spot, dividends, rates, ql.BlackVolTermStructureHandle(surface)
    )


def black_scholes(*market):
    return ql.AnalyticEuropeanEngine(black_process(*market))


def hull_white(*market):
    model = ql.HullWhite(market[2], 0.1, 0.02)
    return ql.AnalyticBSMHullWhiteEngine(-0.4, black_process(*market), model)


def merton(spot, dividends, rates):
    """Bates's model with a variance that hardly moves."""
    variance = MERTON.volatility**2
    process = ql.BatesProcess(
        rates, dividends, spot, variance, 1, variance, 1e-4, 0, 0.59, -0.0537, 0.07
    )
    return ql.BatesEngine(ql.BatesModel(process), 192)


def variance_gamma(*market):
    return ql.VarianceGammaEngine(ql.VarianceGammaProcess(*market, VG.volatility, 0.15, -0.0304))


FLAT_HULL_WHITE = lr.HullWhite(
    curve=lr.Curve(maturities=[1], rates=[0.03]), speed=0.1, volatility=0.02
)


@pytest.mark.parametrize(
    ("fund", "rates", "engine", "margin"),
    [
        (GBM, 0.03, black_scholes, 1e-13),
        (GBM, FLAT_HULL_WHITE, hull_white, 1e-12),
        (MERTON, 0.03, merton, 1e-7),
        (VG, 0.03, variance_gamma, 1e-5),  # QuantLib integrates to 1e-5.
    ],
)
def test_option_prices_match_quantlib(fund, rates, engine, margin):
    market = lr.Market(fund=fund, rates=rates, correlation=-0.4)
    found = market.option_price(strike=1.05, maturity=3, kind="put")
    assert found == pytest.approx(quantlib_put(engine), abs=margin)


HEAVY = NIG.replace(alpha=2, beta=1.5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: lr.Market(fund=HEAVY, rates=0), "right tail is too heavy"),
        (lambda: VG.replace(variance_rate=5, theta=0.3).growth_rate(), "does not exist"),
        (lambda: HEAVY.characteristic_function(-1j), "imaginary part between"),
        (lambda: GBM.replace(volatility=0).moments(), "skewness does not exist"),
        (lambda: NIG.replace(beta=7), "between -alpha and alpha"),
        (lambda: lr.Market(fund=NIG.replace(drift=0.9), rates=0, measure=lr.Esscher()), "no tilt"),
        (lambda: lr.Market(fund=GBM.replace(volatility=0), rates=0, measure=lr.Esscher()), "tilt"),
        (lambda: lr.Market(fund=GBM.replace(drift=None), rates=0, measure=lr.Esscher()), "drift"),
        (lambda: lr.Market(fund=GBM.replace(drift=None), rates=0, measure=lr.RealWorld()), "drift"),
        (
            lambda: lr.Market(fund=GBM, rates=NO_FELLER).option_price(strike=1, maturity=1),
            "formula",
        ),
    ],
)
def test_what_does_not_exist_is_refused(build, message):
    with pytest.raises(lr.InputError, match=message):
        build()


@pytest.mark.parametrize("rates", [CURVE, HULL_WHITE], ids=kind)
def test_the_risk_premium_is_set_by_todays_short_rate(rates):
    market = lr.Market(fund=GBM, rates=rates, measure=lr.Esscher())
    assert market.esscher_parameter == pytest.approx((np.log(0.995) - 0.12) / 0.04)
