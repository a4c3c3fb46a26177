"""Heston's and Bates's funds: their prices, their paths, and their variance as a factor."""

import numpy as np
import pytest
from cases import HESTON, MAKEHAM

import liferisk as lr
from liferisk._base.resources import Workers
from liferisk.markets.protocols import Sampled
from liferisk.markets.rolling import drawn_paths
from liferisk.markets.sampling.draws import Draw


def heston(volatility, long_volatility, speed, volatility_of_variance, correlation, **others):
    own = {name: x for name, x in locals().items() if name != "others"}
    return lr.Heston(**own, **others)


JUMPS = {"jump_rate": 0.4, "jump_mean": -0.12, "jump_volatility": 0.1}
BATES = HESTON.replace(**JUMPS)
NO_FELLER = heston(0.2, 0.2, 0.5, 1, -0.9)  # Andersen's hardest case.
RISING = heston(0.3, 0.15, 0.1, 0.6, 0.6)
MARKET = lr.Market(fund=HESTON, rates=0.02)
RATES = lr.HullWhite(curve=lr.Curve(maturities=[1], rates=[0.02]), speed=0.1, volatility=0.015)
PUT = lr.UnitLinked(premium=100, term=5, maturity_guarantee=100)
ENGINE = lr.MonteCarlo(paths=2**13, threads=1)


def near(estimate, expected, slack=0.0):
    return abs(estimate.value - expected) <= 4 * estimate.standard_error + slack


def test_the_published_calls():
    forward = 100 * np.exp(-0.02)
    lewis = lr.Market(fund=heston(0.2, 0.5, 4, 1, -0.5), rates=0.01)
    calls = forward * lewis.option_price(strike=np.array([80, 100, 120]) / forward, maturity=1)
    assert calls == pytest.approx([26.774758743999, 16.070154917029, 9.024913483458], abs=1e-11)
    kahl = lr.Market(fund=heston(0.4, 0.4, 1, 2, -0.8), rates=0)
    assert 100 * kahl.option_price(strike=2, maturity=10) == pytest.approx(4.95212, abs=1e-5)


@pytest.mark.parametrize("fund", [HESTON, BATES, NO_FELLER, RISING, NO_FELLER.replace(**JUMPS)])
def test_prices_match_quantlib(fund):
    ql = pytest.importorskip("QuantLib")
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 1, 2025)
    curves = [ql.FlatForward(today, rate, ql.Actual365Fixed()) for rate in (0.02, 0)]
    terms = [*map(ql.YieldTermStructureHandle, curves), ql.QuoteHandle(ql.SimpleQuote(100))]
    terms += [fund.volatility**2, fund.speed, fund.long_volatility**2]
    terms += [fund.volatility_of_variance, fund.correlation]
    if fund.jump_rate:
        engine = ql.BatesEngine(
            ql.BatesModel(ql.BatesProcess(*terms, *JUMPS.values())), 1e-13, 10**6
        )
    else:
        engine = ql.AnalyticHestonEngine(ql.HestonModel(ql.HestonProcess(*terms)), 1e-13, 10**6)
    for days in 30, 365, 3653, 18250:
        for strike in 70, 100, 140:
            payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
            option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + days))
            option.setPricingEngine(engine)
            ours = MARKET.replace(fund=fund).option_price(strike=strike / 100, maturity=days / 365)
            assert 100 * ours == pytest.approx(option.NPV(), abs=1e-8)


@pytest.mark.parametrize("speed", [0, 2])
@pytest.mark.parametrize("rates", [0.02, RATES])
def test_a_still_variance_gives_mertons_prices(speed, rates):
    strikes = np.append(np.linspace(0, 3, 70), 1e20).reshape(-1, 1)
    ours, merton = (
        lr.Market(fund=fund, rates=rates).option_price(strike=strikes, maturity=7, kind="put")
        for fund in (heston(0.2, 0.2, speed, 0, -0.5, **JUMPS), lr.Merton(volatility=0.2, **JUMPS))
    )
    assert ours == pytest.approx(merton, abs=1e-11, rel=1e-12)


@pytest.mark.parametrize(
    ("fund", "rates", "term"),
    [
        *((fund, 0.02, term) for fund in (HESTON, BATES, NO_FELLER, RISING) for term in (1, 10)),
        (NO_FELLER, 0.02, 50),
        (HESTON, RATES, 20),
        (heston(0.3, 0, 1, 0.5, -1), 0.02, 5),
    ],
)
@pytest.mark.filterwarnings("ignore:.*correlation of Heston")
def test_simulation_matches_the_formula(fund, rates, term):
    market = lr.Market(fund=fund, rates=rates)
    contract = PUT.replace(term=term, roll_up=0.02)
    exact = lr.value(contract, market, lr.ClosedForm()).value
    assert near(lr.value(contract, market, ENGINE), exact)


def test_sobol_points_help():
    sobol, plain = (lr.value(PUT, MARKET, ENGINE.replace(sampling=x)) for x in ("sobol", "plain"))
    assert sobol.standard_error < 0.7 * plain.standard_error


@pytest.mark.parametrize("fund", [BATES, NO_FELLER])
def test_scenarios_are_martingales_and_reprice_options(fund):
    market = lr.Market(fund=fund, rates=RATES, indices={"property": HESTON})
    scenarios = lr.simulate(market, years=10, paths=2**12)
    check = lr.check_scenarios(scenarios, market)
    assert check.passed and check.options is not None
    flat = market.replace(fund=lr.BlackScholes(volatility=0.2))
    assert not lr.check_scenarios(scenarios, flat).options.passed


def test_drift_is_the_mean_log_return_at_any_variance():
    market = MARKET.replace(fund=BATES.replace(volatility=0.6), measure=lr.RealWorld())
    logs = np.log(lr.simulate(market, years=2, paths=2**14).fund[:, 1:])
    assert logs.mean(axis=0) == pytest.approx([0.06, 0.12], abs=0.004)


def test_correlations_are_those_of_the_brownian_motions():
    # Over a day the variance hardly moves.
    pairs = {("fund", "property"): 0.9, ("rates", "property"): -0.4}
    market = lr.Market(
        fund=HESTON, rates=RATES, correlation=-0.6, indices={"property": RISING}, correlations=pairs
    )
    day = lr.simulate(market, years=1 / 365, steps_per_year=365, paths=2**13)
    moves = day.short_rate[:, 1], day.fund[:, 1], day.indices["property"][:, 1]
    assert np.corrcoef(moves)[[0, 0, 1], [1, 2, 2]] == pytest.approx([-0.6, -0.4, 0.9], abs=0.015)


def test_a_correlated_index_and_a_mixed_funds_equity_keep_their_law():
    exact = lr.value(PUT, MARKET.replace(fund=NO_FELLER), lr.ClosedForm()).value
    pairs = {("fund", "property"): 0.9}
    market = MARKET.replace(indices={"property": NO_FELLER}, correlations=pairs)
    given = lr.simulate(market, years=5, paths=2**13)
    assert near(lr.value(PUT.replace(follows="property"), given), exact)
    mixed = lr.MixedFund(equity=NO_FELLER, equity_share=1, bond_duration=5)
    assert near(lr.value(PUT, MARKET.replace(fund=mixed), ENGINE), exact)


def test_a_bond_fund_is_not_rolled_over_at_a_variances_steps():
    market = lr.Market(fund=HESTON, rates=RATES, indices={"bonds": lr.BondFund(duration=2)})
    given = lr.simulate(market, years=2, steps_per_year=1, paths=8, bond_maturities=[1, 2])
    levels, bonds = given.indices["bonds"], given.bond_prices
    assert levels[:, 1:] / levels[:, :-1] == pytest.approx(bonds[:, 1:, 0] / bonds[:, :-1, 1])


@pytest.mark.parametrize(
    "valued",
    [
        lr.value,
        lambda policy, *given: lr.value_portfolio([policy], *given),
        lambda policy, *given: lr.value_portfolio([policy.replace(ratchet=True)], *given),
    ],
)
def test_a_tail_that_the_paths_miss_is_warned_of(valued):
    market = MARKET.replace(fund=heston(0.3, 0.3, 0.1, 2, 0.9))
    with pytest.warns(lr.LifeRiskWarning, match="correlation of Heston"):
        valued(PUT, market, ENGINE.replace(paths=2**11))


def test_each_variance_of_a_mix_is_a_factor_to_restart_from():
    mixed = lr.MixedFund(equity=HESTON, equity_share=0.5, bond_duration=5)
    market = lr.Market(fund=mixed, rates=RATES, indices={"a": RISING, "b": NO_FELLER})
    draw, weights = Draw("sobol", 0, 4096), {"fund": 0.5, "b": 0.5}
    paths = Sampled(market).paths(np.arange(3.0), draw, weights=weights)
    assert paths.factors == ("rate", "share", "variance", "variance of b")
    table = paths.table(Workers(1))
    assert table.factors["variance"][:, 0][0] == 0.15**2
    start = np.array([[0.0], [0.5], [0.25], [0.16]]).repeat(4096, axis=1)
    paths.source.record(0, 4096, range(16), table.rows, 0, start)
    for name, fund, level in ("variance", HESTON, 0.25), ("variance of b", NO_FELLER, 0.16):
        expected = 0.04 + (level - 0.04) * np.exp(-fund.speed * np.arange(3))
        assert table.factors[name].mean(axis=1) == pytest.approx(expected, rel=0.06)


def test_a_later_market_starts_from_the_paths_variances():
    market = MARKET.replace(indices={"property": RISING})
    for path in drawn_paths(market, 2, Draw("plain", 0, 3), 1):
        assert path.later.fund.volatility**2 == pytest.approx(path.factors["variance"][-1])
        later = path.later.indices["property"].volatility ** 2
        assert later == pytest.approx(path.factors["variance of property"][-1])
        assert path.later.fund.volatility != HESTON.volatility


def test_least_squares_matches_quantlibs_bermudan_put():
    ql = pytest.importorskip("QuantLib")
    fund, today = heston(0.25, 0.25, 0.5, 0.5, -0.3), ql.Date(1, 1, 2025)
    ql.Settings.instance().evaluationDate = today
    curves = [ql.FlatForward(today, rate, ql.Actual365Fixed()) for rate in (0.04, 0)]
    terms = [*map(ql.YieldTermStructureHandle, curves), ql.QuoteHandle(ql.SimpleQuote(100))]
    model = ql.HestonModel(ql.HestonProcess(*terms, 0.0625, 0.5, 0.0625, 0.5, -0.3))
    exercise = ql.BermudanExercise([today + 365 * year for year in range(1, 6)])
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 110), exercise)
    option.setPricingEngine(ql.FdHestonVanillaEngine(model, 100, 100, 50))
    contract = PUT.replace(maturity_guarantee=110, surrender=True, surrender_guarantee=110)
    found = lr.value(contract, lr.Market(fund=fund, rates=0.04), lr.LeastSquares(paths=2**15))
    assert near(found, 100 + option.NPV(), slack=0.05)


def test_policies_in_force_on_shared_paths_are_worth_what_they_are_alone():
    market = lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=0.03, indices={"a": HESTON})
    policy = lr.UnitLinked(
        account=100, term=4, elapsed=0.5, fee=0.02, surrender=True, surrender_guarantee=100,
        maturity_guarantee=100, age=60, mortality=MAKEHAM,
    )  # fmt: skip
    engine = lr.LeastSquares(paths=2**12)
    for follows in "a", {"fund": 0.5, "a": 0.5}:
        own = policy.replace(follows=follows)
        alone, total = (
            lr.value(own, market, engine),
            lr.value_portfolio([own], market, engine).total,
        )
        assert near(total, alone.value, slack=4 * alone.standard_error)


def test_vega_moves_both_volatilities():
    def worth(rise):
        fund = HESTON.replace(volatility=0.15 + rise, long_volatility=0.2 + rise)
        return lr.value(PUT, MARKET.replace(fund=fund), lr.ClosedForm()).value

    vega = lr.sensitivities(PUT, MARKET, "vega", engine=lr.ClosedForm())["vega"]
    assert vega.value == pytest.approx((worth(1e-4) - worth(-1e-4)) / 2e-4, rel=0.01)


@pytest.mark.slow
def test_capital_sees_the_variance():
    from scipy.interpolate import RectBivariateSpline

    # Its variance moves far and for long, and the fund's return does not tell how.
    market = MARKET.replace(fund=(fund := heston(0.2, 0.2, 0.3, 0.4, 0, drift=0.06)))
    real, draw = Sampled(market.replace(measure=lr.RealWorld())), Draw("sobol", 3, 2**16)
    year = real.paths(np.arange(2.0), draw).table(Workers(1))
    levels, volatilities = np.linspace(0.1, 5, 99), np.linspace(0, 1.2, 13)
    later = (market.replace(fund=fund.replace(volatility=x)) for x in volatilities)
    puts = [levels * x.option_price(strike=0.7 / levels, maturity=4, kind="put") for x in later]
    by_state = RectBivariateSpline(volatilities, levels, puts)
    today = market.option_price(strike=0.7, maturity=5, kind="put")
    exact, blind = (
        100 * np.quantile(np.exp(-0.02) * by_state.ev(x, year.growth[0]) - today, 0.995)
        for x in (np.sqrt(year.factors["variance"][1]), fund.volatility)
    )
    capital = lr.capital(PUT.replace(maturity_guarantee=70), market)
    found = capital.value_at_risk(0.995)
    assert capital.validation.passed
    assert near(found, exact) and not near(found, blind)


@pytest.mark.slow
def test_the_proxy_holds_between_anniversaries():
    policy = lr.UnitLinked(account=100, term=12, elapsed=0.37, maturity_guarantee=110)
    assert lr.capital(policy, MARKET).validation.passed


@pytest.mark.slow
def test_a_company_under_a_still_variance_is_as_under_black_scholes(tmp_path):
    bond = lr.Bond(nominal=80, coupon=0.03, maturity=3, credit_step=0)
    pool = lr.Pool(assets=[bond, lr.Holding(market_value=25)], sharing=lr.GermanSharing())
    book = [
        lr.Participating(account=100, term=3, elapsed=0.37, guarantee=0.02, pooled=True),
        lr.UnitLinked(account=50, term=4, elapsed=1.2, maturity_guarantee=50, follows="a"),
    ]
    figures = []
    for fund in lr.BlackScholes(volatility=0.2), heston(0.2, 0.2, 1, 0, -0.7):
        today = lr.solvency(
            book, lr.Market(fund=fund, rates=0.02, indices={"a": fund}), pool=pool, mcr_floor=0,
            engine=ENGINE.replace(paths=2**10), assets=[lr.Cash(amount=70)], risk_margin="drivers",
        )  # fmt: skip
        lr.write_results(today, path := tmp_path / "today.json")
        stored = lr.read_results(path)
        fallen, later = stored.what_if(equity=-0.2), lr.project(stored, years=1)[1]
        figures.append([today.scr, fallen.own_funds, later.own_funds])
    for expected, found in zip(*figures, strict=True):
        assert near(found, expected.value, slack=4 * expected.standard_error)
    lr.write_report(stored, page := tmp_path / "today.html")
    assert "Heston" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: HESTON.replace(jump_rate=1), "jump_mean and jump_volatility too"),
        (lambda: MARKET.replace(measure=lr.Esscher()), "which Heston does not"),
        (lambda: lr.calibrate_to_history(HESTON, [0.01, 0.02], steps_per_year=1), "class Vasicek"),
        (lambda: lr.value(PUT, MARKET, lr.Grid()), "under Heston"),
        (lambda: lr.value(PUT, MARKET, lr.Binomial()), "under Heston"),
        (lambda: lr.capital(PUT, MARKET, method="closed_form"), "under Heston"),
        (
            lambda: MARKET.replace(rates=RATES, correlation=0.2).option_price(strike=1, maturity=1),
            "Options on Heston have no formula",
        ),
    ],
)
def test_refusals_name_the_cause(act, message):
    with pytest.raises(lr.InputError, match=message):
        act()


def test_paths_that_miss_the_tail_of_a_constant_volatility_are_warned_of_too():
    market = lr.Market(fund=lr.BlackScholes(volatility=1.5), rates=0.02)
    policy = lr.UnitLinked(premium=100, term=50, maturity_guarantee=100)
    with pytest.warns(lr.LifeRiskWarning, match="rare large outcomes are missing"):
        lr.value_portfolio([policy, policy], market)
    with pytest.warns(lr.LifeRiskWarning, match="Check the volatility"):
        lr.value(policy, market, lr.MonteCarlo(paths=4096))
