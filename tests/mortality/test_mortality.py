import numpy as np
import pytest
from cases import BORN_1980, ITALIAN, MAKEHAM, assert_close, lognormal
from scipy import integrate

import liferisk as lr

TABLE = lr.LifeTable([0.1, 0.2, 0.5], first_age=98)
SELECT = lr.LifeTable(
    [0.03, 0.04, 0.05, 0.06], 41, select=[[None, 0.01], [0.011, 0.02]], first_select_age=40
)


def test_whole_and_fractional_ages():
    assert TABLE.q(99) == 0.2 and TABLE.q([98, 100]).tolist() == [0.1, 0.5]
    assert TABLE.survival(98, 1.25) == pytest.approx(0.9 * 0.95)
    assert TABLE.q(98.5) == pytest.approx(1 - 0.9 * 0.9 / 0.95)
    steady = TABLE.replace(fractional="constant_force")
    assert steady.survival(98.5, 0.75) == pytest.approx(0.9**0.5 * 0.8**0.25)


def test_the_end_of_a_table():
    assert TABLE.q(101) == TABLE.q(130) == 1
    np.testing.assert_allclose(TABLE.survival(100, [1, 1.5, 2, 9]), [0.5, 0.25, 0, 0], atol=1e-15)
    assert TABLE.replace(beyond="repeat").survival(100, 3) == pytest.approx(0.125)
    assert BORN_1980.replace(beyond="close").q(40) == 1
    with pytest.raises(lr.InputError, match="ages 30 to 39, but age 40 is needed"):
        BORN_1980.q(40)
    with pytest.raises(lr.InputError, match="but age 29"):
        ITALIAN.replace(mortality=BORN_1980, age=29, term=3)


def test_a_contract_that_outlasts_the_table_pays_everyone():
    flat = ITALIAN.replace(participation=0, guarantee=0.03, age=99.5, mortality=TABLE)
    for risk in None, lr.MortalityRisk(volatility=0.2):
        result = lr.value(flat, lognormal(0.1, 0).replace(mortality_risk=risk))
        assert result.value == pytest.approx(10_000) == result.european.value


def test_select_rates_follow_the_time_since_entry():
    assert SELECT.selected_at(41).qx == (0.011, 0.02, 0.05, 0.06)
    assert SELECT.selected_at(40).first_age == 41 and SELECT.selected_at(43).q(43) == 0.05
    in_force = ITALIAN.replace(term=3, elapsed=1, age=42, mortality=SELECT)
    np.testing.assert_allclose(-np.expm1(-in_force._layout().hazards), [0.02, 0.05])


def test_cohort_reads_the_diagonal():
    period = [[0.1, 0.2, 0.3, 0.4], [0.09, 0.19, 0.29, 0.39]]
    table = lr.LifeTable.cohort(period, first_year=2020, birth_year=1959, first_age=60)
    assert table == lr.LifeTable([0.2, 0.29, 0.39], 61)


def test_scaling():
    assert lr.LifeTable([0.1, 0.6, 1]).scaled(2).qx == (0.2, 1, 1)
    assert lr.LifeTable([0.1, 1]).scaled(0.5).qx == (0.05, 1)
    assert SELECT.scaled(2).selected_at(41).q(41) == 0.022
    assert MAKEHAM.scaled(2).survival(50, 30) == pytest.approx(MAKEHAM.survival(50, 30) ** 2)


def test_laws_integrate_their_force():
    force = integrate.quad(lambda x: 2.7e-6 * 1.124**x, 45.5, 70)[0]
    assert lr.Gompertz(b=2.7e-6, c=1.124).survival(45.5, 24.5) == pytest.approx(np.exp(-force))
    assert MAKEHAM.survival(45.5, 24.5) == pytest.approx(np.exp(-force - 0.00022 * 24.5))
    assert lr.Gompertz(b=0.01, c=1).q(3) == pytest.approx(1 - np.exp(-0.01))


@pytest.mark.parametrize(("dates_per_year", "speed"), [(1, 0), (1, 2), (12, 0.1)])
def test_random_mortality_keeps_the_expected_survival(dates_per_year, speed):
    contract = lr.UnitLinked(
        premium=1, term=30, age=65, mortality=MAKEHAM, dates_per_year=dates_per_year
    )
    market = lognormal(0, 0).replace(mortality_risk=lr.MortalityRisk(volatility=0.2, speed=speed))
    result = lr.value(contract, market, lr.MonteCarlo(paths=2**15, control_variates=False))
    deaths = result.cash_flows["death"]
    assert 1e-9 < deaths.standard_error[1:].min() < deaths.standard_error.max() < 2e-4
    assert_close(deaths, -np.diff(MAKEHAM.survival(65, np.arange(31)), prepend=1))
