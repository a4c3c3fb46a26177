"""Figures that other people's programs give. docs/validation.md explains each gap."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pytest
from cases import assert_close

import liferisk as lr

# lifelib 0.17.6, annuallife/TradLife_A_EX1, with its cash values set to 0: the policies 0, 25 and
# 60, of 1,000,000 for 15 years. All is for each policy in force after one year, just before its
# premium: the value of the net income, the losses, and the death rates from then on.
# fmt: off
LIFELIB = [
    (31, 3574.16990934148, 13236.4513, (956.4854, 1425.3066, 2299.8371, -3047.0123), (
        574, 616, 644, 665, 693, 735, 798, 875, 952, 1029, 1113, 1211, 1330, 1470)),
    (43, 4188.381411396671, 15093.0662, (1384.1433, 1438.0388, 2475.4118, -3247.0836), (
        728, 791, 854, 917, 1001, 1106, 1225, 1372, 1505, 1631, 1757, 1862, 1953, 2058)),
    (61, 22292.831818616833, 66608.3957, (13475.3952, 1803.8858, 8070.1333, -9678.7476), (
        7049, 7742, 8582, 9513, 10486, 11522, 12656, 13916, 15267, 16688, 18235, 19950, 21882,
        24059)),
]
# fmt: on


@pytest.mark.parametrize(("age", "premium", "income", "losses", "per_million"), LIFELIB)
def test_lifelibs_term_assurances(age, premium, income, losses, per_million):
    deaths = np.array([0, *per_million]) / 1e6
    policy = lr.TermAssurance(
        sum_insured=1e6,
        term=15,
        elapsed=1,
        age=age,
        annual_premium=premium,
        mortality=lr.LifeTable(deaths, first_age=age - 1),
        expenses=lr.Expenses(per_policy=1000 * 1.015, per_premium=[0.06] * 5 + [0.01]),
        surrender=True,
    )
    market = lr.Market(fund=lr.BlackScholes(volatility=0), rates=np.log(1.015))
    lapses = lr.LapseRates(tuple(0.08 / (1 - deaths)))
    found = lr.solvency([policy], market, behaviour=lapses, mcr_floor=0)
    mortality, expense, up, down = losses
    assert found.best_estimate.value == pytest.approx(0.94 * premium - income, abs=0.001)
    assert found.net["mortality"].value == pytest.approx(mortality, rel=0.003)
    assert found.net["expense"].value == pytest.approx(expense - 0.1 * 0.06 * premium, abs=0.001)
    assert found.net["lapse_up"].value == pytest.approx(up, abs=0.001)
    assert found.net["lapse_down"].value == pytest.approx(max(down, 0), abs=0.001)


def monthly_cover(sum_insured, premium, term, deaths, rate):
    """A policy and its market under fastcashflow's conventions: claims are paid in the middle of
    their month, and the force of mortality is constant within a year."""
    policy = lr.TermAssurance(
        sum_insured=sum_insured * (1 + rate) ** (1 / 24),
        term=term,
        age=40,
        annual_premium=12 * premium,
        dates_per_year=12,
        mortality=lr.LifeTable([deaths] * (term + 1), first_age=40, fractional="constant_force"),
        surrender=True,
    )
    return policy, lr.Market(fund=lr.BlackScholes(volatility=0), rates=np.log1p(rate))


@pytest.mark.parametrize(("factor", "printed"), [(1, -4286.44), (1.1, -1983.05)])
def test_fastcashflows_best_estimates(factor, printed):
    """seokhoonj/fastcashflow at 0021803, docs/cookbook/workflow/sensitivity.md. It values just
    before the first premium."""
    policy, market = monthly_cover(100_000, 1200, 2, factor * (1 - 0.99**12), 0)
    found = lr.value(policy, market, behaviour=lr.Never())
    assert found.value - 1200 == pytest.approx(printed, abs=0.005)


def test_fastcashflows_life_losses():
    """The same at 175b387, docs/cookbook/workflow/required-capital.md. Its mass lapse also loses
    the premium that is due at once."""
    policy, market = monthly_cover(1e8, 600_000, 10, 0.01, 0.03)
    found = lr.solvency([policy], market, behaviour=lr.LapseRates(0.03), risk_margin="drivers")
    assert found.lapse_shock == "mass_lapse"
    assert found.net["mass_lapse"].value + 0.4 * 600_000 == pytest.approx(17_872_243, abs=0.5)
    assert found.net["mortality"].value == pytest.approx(1_379_075, abs=0.5)
    assert found.net["catastrophe"].value == pytest.approx(209_175, abs=0.5)


@dataclass(frozen=True)
class SharedLogReturn(lr.Contract):
    premium: float

    def dates(self):
        return range(1, 11)

    def start(self):
        return {"account": self.premium}

    def step(self, time, state, growth):
        account = state["account"] * (1 + 0.85 * np.maximum(np.log(growth), 0))
        paid = account * (1 if time == 10 else 0.02)
        return lr.Step(state={"account": account - paid}, on_survival={"benefits": paid})


@pytest.mark.slow
def test_boumezoueds_fall_in_own_funds():
    """arXiv 2510.18995. It does not discount next year's own funds, as our loss does."""
    fund = lr.BlackScholes(volatility=0.15, drift=0.08 - 0.15**2 / 2)
    found = lr.capital(SharedLogReturn(1000), lr.Market(fund=fund, rates=0.05), assets=1000)
    today = 1000 - found.liability
    next_year = (today - found.value_at_risk(0.995)) * np.exp(0.05)
    assert_close(today - next_year, 252.76, margin=0.005, noise=0.3)


@pytest.mark.parametrize("method", ["closed_form", "proxy"])
def test_the_society_of_actuaries_put(method):
    """Case I of Nested Stochastic Modeling (2016). The account is its own asset, so the loss is
    the rise in the put's value."""
    low = NormalDist().inv_cdf(0.05)
    # With the pricing volatility, this mean log return gives the fund the study's 5 % quantile.
    drift = 0.09 - 0.2**2 / 2 - low * (0.3 - 0.2)
    market = lr.Market(fund=lr.BlackScholes(volatility=0.3, drift=drift), rates=0.05)
    policy = lr.UnitLinked(account=100, term=5, maturity_guarantee=110)
    found = lr.capital(policy, market, behaviour=lr.Never(), method=method)
    put = lr.value(policy, market, lr.ClosedForm()).value - 100
    assert_close(found.value_at_risk(0.95) + put, 25.4792, margin=0.00005, noise=0.03)
