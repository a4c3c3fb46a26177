"""Funds fitted to implied volatilities, from arrays, files and the run file."""

import numpy as np
import pytest
from cases import HESTON
from scipy.optimize import brentq
from scipy.special import ndtr

import liferisk as lr
from liferisk.io.inspection.kinds import inspect_file
from liferisk.io.runs.reader import read_simulation
from liferisk.io.volatilities.options import read_option_volatilities

TERMS, STRIKES = np.array([0.25, 1, 3, 10]), np.array([0.8, 0.9, 1, 1.1, 1.2])
SURFACE = {"maturities": TERMS, "strikes": STRIKES}
JUMPS = {"jump_rate": 0.4, "jump_mean": -0.15, "jump_volatility": 0.12}
RATES = lr.HullWhite(curve=lr.Curve(maturities=[1], rates=[0.02]), speed=0.1, volatility=0.01)


def implied(fund, rates=0.02, paid_out=0.0):
    """Of options on an index that pays out a yield."""
    market = lr.Market(fund=fund, rates=rates)

    def volatility(term, strike):
        left, cost = np.exp(-paid_out * term), strike * market.discount(term)
        price = left * market.option_price(strike=strike / left, maturity=term)

        def gap(spread):
            score = np.log(left / cost) / spread + spread / 2
            return left * ndtr(score) - cost * ndtr(score - spread) - price

        return brentq(gap, 1e-3, 5, xtol=1e-14) / term**0.5

    return np.array([[volatility(term, strike) for strike in STRIKES] for term in TERMS])


def assert_recovered(fit, fund, count):
    assert fit.converged and len(fit.parameters) == count
    assert fit.parameters == pytest.approx({x: getattr(fund, x) for x in fit.parameters}, rel=1e-4)


@pytest.mark.parametrize("rates", [0.02, RATES])
@pytest.mark.parametrize(
    "changes", [{}, {"speed": 0.3, "volatility_of_variance": 1}, {"correlation": 0.4, "speed": 5}]
)
def test_planted_parameters_are_recovered(changes, rates):
    fund = HESTON.replace(**changes)
    fit = lr.calibrate_to_options(
        lr.Heston, **SURFACE, volatilities=implied(fund, rates), rates=rates
    )
    assert_recovered(fit, fund, 5)
    assert fit.model.jump_rate is None


def test_planted_jumps_are_recovered():
    fund = HESTON.replace(**JUMPS)
    quotes = {**SURFACE, "volatilities": implied(fund), "rates": 0.02}
    start = HESTON.replace(speed=3, jump_rate=1, jump_mean=0, jump_volatility=0.2)
    assert_recovered(fit := lr.calibrate_to_options(start, **quotes), fund, 8)
    assert fit.model.drift == HESTON.drift
    assert_recovered(
        lr.calibrate_to_options(lr.Heston, **quotes, fixed={"jump_rate": 0.4}), fund, 7
    )


def test_strikes_in_money_on_an_index_with_dividends():
    fit = lr.calibrate_to_options(
        lr.Heston,
        maturities=TERMS.repeat(5),
        strikes=np.tile(4000 * STRIKES, 4),
        volatilities=implied(HESTON, paid_out=0.03).ravel(),
        spot=4000,
        dividend_yield=0.03,
        rates=0.02,
    )
    assert_recovered(fit, HESTON, 5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"volatilities": np.full((5, 4), 0.2)}, "a row for each maturity"),
        ({"volatilities": np.full((4, 5), 20)}, "write 0.2 for 20"),
        ({"strikes": 100 * STRIKES}, "as spot"),
        ({"strikes": 10 * STRIKES}, "as spot"),
        ({"strikes": None}, "Give quotes"),
        ({"unit": "percent"}, "in a file"),
        ({"quotes": "surface.csv"}, "left out if there are quotes"),
        ({"rates": RATES, "correlation": 0.2}, "correlation=0"),
        ({"measure": lr.Esscher()}, "Esscher"),
    ],
)
def test_bad_arguments(options, message):
    given = {**SURFACE, "volatilities": np.full((4, 5), 0.2), "rates": 0.02, **options}
    with pytest.raises(lr.InputError, match=message):
        lr.calibrate_to_options(lr.Heston, **given)


def written(tmp_path, text):
    (path := tmp_path / "surface.csv").write_text(text.replace("|", "\n") + "\n")
    return path


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("maturity,strike,volatility|0.5,0.9,0.25|0.5,1,0.2|2,0.9,0.23|2,1,0.21", {}),
        ("Expiry;Moneyness;Implied vol (%)|6M;90;25,0|6M;100;20,0|2Y;90;23,0|2Y;100;21,0", {}),
        ("Term (months),Strike,IV|6,3600,25%|6,4000,20%|24,3600,23%|24,4000,21%", {"spot": 4000}),
        ("Volatility by strike||,90%,ATM|6M,25,20|2Y,23,21", {}),
        ("Strike (%) \\ Maturity,0.5,2|90,0.25,0.23|100,0.2,0.21", {}),
        ("Implied vol (%);90%;100%|6M;25,0;20,0|2Y;23,0;21,0", {}),
        ("Moneyness,6M,2Y,5Y|0.9,25,23,|1.0,20,21,", {}),
        ("Maturity \\ Strike,90,100|0.5,25,20|2,23,21", {"spot": 100}),
    ],
)
def test_layouts(tmp_path, text, options):
    found = read_option_volatilities(path := written(tmp_path, text), **options)
    expected = [(0.5, 0.9, 0.25), (0.5, 1, 0.2), (2, 0.9, 0.23), (2, 1, 0.21)]
    assert sorted(zip(*found, strict=True)) == expected
    assert inspect_file(path).kind == "volatilities of options on a fund"


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("maturity,strike,vol|1,3600,0.2|1,4000,0.2", {}, "spot="),
        ("maturity,moneyness,vol|1,90,0.2", {"spot": 4000}, "Leave out spot"),
        ("maturity,forward moneyness,vol|1,0.9,0.2", {}, "says 'forward'"),
        ("maturity,strike,vol|1,1,0.2|1,1,0.3", {}, "in row 2 already"),
        ("maturity,strike,vol|1,1,20|2,1,0.2|3,1,21", {}, "read as 0.2%"),
        ("maturity,strike,vol|1,1,0.2|2,90,0.2|3,1,0.2", {}, "90 times today's price"),
        ("maturity,strike,vol|12,1,0.2|24,1,0.2|60,1,0.2", {}, "count months"),
        ("maturity,strike,vol|30,1,0.2|60,1,0.2|90,1,0.2", {}, 'Write "days"'),
        ("maturity,strike,vol|1,900,0.2|1,1000,0.2", {"spot": 100}, "none is from 0.5 to 2"),
        ("Strike,1,2|0.9,0.2,0.2|1,0.2,0.2", {}, "maturities_in="),
        ("expiry,tenor,strike,vol|1,10,0.03,0.2", {}, "can both be the maturity"),
    ],
)
def test_doubts_are_named(tmp_path, text, options, message):
    with pytest.raises(lr.InputError, match=message):
        read_option_volatilities(written(tmp_path, text), **options)


@pytest.mark.parametrize(
    ("market", "index", "fitted"),
    [
        ("fund = FITTED", "", lambda market: market.fund),
        (
            'fund = { type = "MixedFund", equity = FITTED, equity_share = 0.5, bond_duration = 5 }',
            "",
            lambda market: market.fund.equity,
        ),
        (
            'fund = { type = "BlackScholes", volatility = 0.1 }\nindices = { shares = FITTED }',
            'index = "shares"',
            lambda market: market.indices["shares"],
        ),
    ],
)
def test_the_run_file_fits_a_fund(tmp_path, market, index, fitted):
    rows = [["maturity \\ strike", *STRIKES], *np.column_stack([TERMS, implied(HESTON)])]
    written(tmp_path, "|".join(",".join(map(str, row)) for row in rows))
    market = market.replace("FITTED", '{ type = "Heston", drift = 0.06 }')
    (path := tmp_path / "run.toml").write_text(
        f"format = 1\n[market]\nrates = 0.02\n{market}\n"
        f'[option_calibration]\npath = "surface.csv"\n{index}'
    )
    run = read_simulation(path)
    assert_recovered(run.option_calibration, HESTON, 5)
    assert fitted(run.market) == run.option_calibration.model
    assert fitted(run.market).drift == 0.06 and len(run.inputs) == 2
