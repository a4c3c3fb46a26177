import numpy as np
import pytest
from cases import (
    CIR,
    CONSTANT,
    GBM,
    ITALIAN,
    MAKEHAM,
    MIXED,
    MUST,
    NIG,
    VASICEK,
    WITH_PROFITS,
    assert_agree,
    assert_close,
    esscher,
    kind,
    lognormal,
)
from scipy.stats import norm

import liferisk as lr

PUT = lr.UnitLinked(premium=100, term=5, maturity_guarantee=110)


def black_scholes_greeks():
    spread, strike = 0.2 * 5**0.5, 110 * np.exp(-0.15)
    score = np.log(100 / strike) / spread + spread / 2
    return {
        "delta": 100 * norm.cdf(score),
        "gamma": 100 * norm.pdf(score) / spread,
        "vega": 100 * norm.pdf(score) * 5**0.5,
        "rho": -5 * strike * norm.cdf(spread - score),
    }


@pytest.mark.parametrize(
    "engine",
    [lr.ClosedForm(), lr.MonteCarlo(), lr.Grid(), lr.MonteCarlo(tolerance=0.01, sampling="plain")],
    ids=kind,
)
def test_greeks_match_black_and_scholes(engine):
    found = lr.sensitivities(PUT, lognormal(0.2, 0.03), engine=engine)
    assert list(found) == ["delta", "gamma", "vega", "rho"]
    for name, expected in black_scholes_greeks().items():
        # The steps of the differences bias them by about a ten-thousandth.
        assert_close(found[name], expected, 2e-4 * abs(expected), share=0.01)
        assert found[name].standard_error < 0.02 * abs(expected)


@pytest.mark.parametrize("market", [VASICEK, CIR])
def test_grid_and_simulation_agree_with_surrender(market):
    contract = MUST.replace(term=5)
    grid = lr.value(contract, market, lr.Grid(tolerance=0.3))
    simulated = lr.sensitivities(
        contract, market, ["delta", "gamma", "rho"], engine=lr.LeastSquares(paths=2**17)
    )
    for name, figure in simulated.items():
        assert_agree(getattr(grid, name), figure, share=0.05)
        assert figure.standard_error < 0.1 * abs(figure.value)


def test_errors_are_honest():
    engines = (lr.MonteCarlo(paths=2048, seed=seed) for seed in range(50))
    runs = [lr.sensitivities(MUST, VASICEK, engine=e, behaviour=lr.Never()) for e in engines]
    for name in runs[0]:
        reported = np.sqrt(np.mean([run[name].standard_error ** 2 for run in runs]))
        assert np.std([run[name].value for run in runs]) == pytest.approx(reported, rel=0.35)


def test_key_rate_durations_add_up_and_find_the_payment():
    bond = ITALIAN.replace(participation=0, term=7, mortality=None, surrender=False)
    found = lr.sensitivities(bond, CONSTANT, ["duration", "key_rates"], engine=lr.ClosedForm())
    assert [figure.value for figure in found.values()] == pytest.approx([7, 0, 0, 4.2, 2.8, 0, 0])


def test_mortality_lapse_and_dotted_parameters():
    contract, market = (
        PUT.replace(
            term=2, surrender=True, fee=0.1, age=80, mortality=MAKEHAM, maturity_guarantee=0
        ),
        lognormal(0, 0),
    )
    names = ["mortality", "lapse", "contract.fee", "market.correlation"]
    found = lr.sensitivities(contract, market, names, behaviour=lr.LapseRates(0.2))
    survival, left = MAKEHAM.survival(80, 1), np.exp(-0.1)
    saved = 100 * (left - left**2)
    stay = survival * 0.8
    expected = [
        -saved * stay * np.log(survival),
        saved * survival * 0.2,
        -100 * ((1 - stay) * left + 2 * stay * left**2),
        0,
    ]
    assert [figure.value for figure in found.values()] == pytest.approx(expected, rel=1e-5)


def test_a_parameter_at_its_limit_gets_a_one_sided_difference():
    found = lr.sensitivities(
        PUT.replace(maturity_guarantee=0), CONSTANT, "contract.fee", engine=lr.ClosedForm()
    )
    assert found["contract.fee"].value == pytest.approx(-500)


def test_shocks_keep_the_control_variates_unbiased():
    for contract, market in (
        (WITH_PROFITS, esscher(GBM)),
        (PUT, VASICEK.replace(fund=MIXED)),
        (PUT, CIR.replace(fund=NIG)),
    ):
        engines = (lr.MonteCarlo(paths=2**14, control_variates=use) for use in (True, False))
        with_controls, without = (lr.sensitivities(contract, market, engine=e) for e in engines)
        for name in without:
            size = max(abs(figure.value) for figure in without.values())
            assert_agree(with_controls[name], without[name], 1e-6, noise=0.05 * size)


def test_given_scenarios_have_delta_and_rho():
    found = lr.sensitivities(PUT, lr.simulate(lognormal(0.2, 0.03), years=5, paths=2**14))
    for name in "delta", "rho":
        assert_close(found[name], black_scholes_greeks()[name], 0.02)
    with pytest.raises(lr.InputError, match="Did you mean 'vega'"):
        lr.sensitivities(PUT, CONSTANT, "vaga")
