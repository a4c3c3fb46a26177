"""Where a life table ends."""

import numpy as np
import pytest

import liferisk as lr
from liferisk.mortality.raised import RaisedForAYear

TABLE = lr.LifeTable([0.3, 0.6, 0.9, 1.0], first_age=107)
MONTHS = np.arange(13) / 12


def survivors(mortality, age):
    return np.exp(-mortality._hazards_ahead(age, MONTHS).cumsum())


@pytest.mark.parametrize("age", [107, 108.4, 109])
def test_a_catastrophe_adds_its_rate_to_the_years_deaths(age):
    lost = survivors(TABLE, age) - survivors(RaisedForAYear(TABLE, 0.0015), age)
    assert lost[-1] == pytest.approx(0.0015, rel=1e-9)


@pytest.mark.parametrize("age", [109.9, 110, 110.5])
def test_a_catastrophe_in_the_closing_year_does_not_kill_everybody_at_once(age):
    lost = survivors(TABLE, age) - survivors(RaisedForAYear(TABLE, 0.0015), age)
    assert 0 < lost.max() < 0.01


def test_an_absurd_age_is_refused():
    with pytest.raises(lr.InputError, match="up to the age of 3,000,000,00"):
        TABLE.q(3e9)
