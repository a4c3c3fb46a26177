import numpy as np
import pytest
from cases import (
    GBM,
    IN_FORCE,
    ITALIAN,
    MAKEHAM,
    MERTON,
    MUST,
    VASICEK,
    VG,
    WITH_PROFITS,
    assert_close,
    esscher,
    lognormal,
)

import liferisk as lr

PUT = lr.UnitLinked(premium=100, term=5, maturity_guarantee=110, age=80, mortality=MAKEHAM)
MARKET = lognormal(0.2, 0.03)


@pytest.mark.parametrize("engine", [lr.ClosedForm(), lr.MonteCarlo(paths=2**14), lr.Grid()])
def test_each_stress_is_a_revaluation_of_changed_inputs(engine):
    def exact(contract=PUT, market=MARKET):
        return lr.value(contract, market, lr.ClosedForm()).value

    result = lr.stress(
        PUT, MARKET, engine, fund=-0.39, curve=[0.01, {2: 0, 8: -0.02}], mortality=0.15
    )
    expected = {
        "fund": exact(PUT.replace(premium=61)),
        "curve +0.01": exact(market=lognormal(0.2, 0.04)),
        "curve 2": exact(market=lognormal(0.2, 0.02)),
        "mortality": exact(PUT.replace(mortality=MAKEHAM.scaled(1.15))),
    }
    assert list(result.change) == list(expected)
    for name, value in expected.items():
        assert_close(result.change[name], value - exact(), 1e-9)
    assert result.loss["fund"].value == pytest.approx(result.change["fund"].value + 39)


@pytest.mark.usefixtures("own_paths")
def test_a_books_stress_is_the_sum_of_its_policies_on_common_random_numbers():
    book = [MUST, IN_FORCE, ITALIAN.replace(surrender=False)]
    options = {
        "behaviour": lr.LapseRates(0.05),
        "lapse": [0.5, -0.5],
        "mass_lapse": 0.4,
        "curve": 0.001,
    }
    engine = lr.MonteCarlo(paths=2**12, sampling="plain", control_variates=False)
    whole = lr.stress(book, VASICEK, engine, **options)
    parts = [lr.stress(contract, VASICEK, engine, **options) for contract in book]
    np.testing.assert_allclose(whole.to_frame()["loss"], sum(p.to_frame()["loss"] for p in parts))
    assert whole.change["curve"].standard_error < 0.05 * whole.value.standard_error
    assert parts[0].change["mass_lapse"].value == pytest.approx(
        0.4 * (10_000 - parts[0].value.value)
    )
    paid = 10_800 - 11 * 500  # Of 20 premiums, today's is the ninth.
    assert parts[1].change["mass_lapse"].value == pytest.approx(0.4 * (paid - parts[1].value.value))
    assert parts[2].change["mass_lapse"].value == 0


@pytest.mark.parametrize(
    ("sizes", "message"),
    [({}, "at least one"), ({"fund": -39}, "write -0.39"), ({"lapse": 0.5}, "LapseRates")],
)
def test_refusals(sizes, message):
    with pytest.raises(lr.InputError, match=message):
        lr.stress(MUST, VASICEK, **sizes)


def test_model_risk_as_in_ballottas_tables_5_7_and_8():
    markets = {"GBM": esscher(GBM), "Merton": esscher(MERTON), "VG": esscher(VG)}
    contract = WITH_PROFITS.replace(leverage=0.9, terminal_bonus=0.131)
    table = lr.model_risk(contract, markets, lr.MonteCarlo(paths=2**16), levels=["AAA", 0.995])
    relative = table.relative("GBM", "Merton")
    assert relative["guaranteed_benefit"].value == pytest.approx(190.773942 / 191.811180 - 1)
    assert_close(relative["default_option"], 82.725 / 83.958 - 1, 1e-4)
    assert_close(table.figures["GBM"]["TVaR AAA / assets"], 0.4826, 0.001)
    assert table.relative("GBM", "VG")["TVaR AAA"].value < relative["TVaR AAA"].value < 0
    assert "GBM vs VG" in str(table) and table.to_frame().shape == (10, 12)
