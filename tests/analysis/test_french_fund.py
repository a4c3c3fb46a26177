"""The fund in euros of TorjmenYou/mini-alm-fonds-euros (MIT), against its published figures.

docs/validation.md lists the conventions in which the two programs differ."""

import numpy as np
import pytest

import liferisk as lr

MEMBER = lr.Participating(
    account=1000,
    term=60,
    age=0,
    mortality=lr.LifeTable(qx=[0.01] * 70),
    guarantee=0.007,
    account_charge=0.007,
    expenses=lr.Expenses(per_account=0.004),
    surrender=True,
    pooled=True,
)
GAPS = {-0.03: -0.05, -0.01: 0, 0.01: 0, 0.04: 0.3}
LAPSES = lr.LapseRates(0.05, gap_rates=GAPS, market_term=10)


def pool(shares=119.9):
    bond = lr.Bond(nominal=92.65, coupon=0.025, maturity=1, credit_step="government")
    return lr.Pool(
        assets=[
            *(bond.replace(maturity=years) for years in range(1, 11)),
            lr.Holding(market_value=shares, book_value=109, income=0.02),
            lr.Cash(amount=54.5),
        ],
        allocation={"fund": 0.1, "cash": 0.05},
        profit_reserve=40,
        capitalisation_reserve=0,
        sharing=lr.FrenchSharing(technical=0),
        crediting=lr.TargetCrediting(
            margin=-0.002, release=0.25, support=1, reserve_years=8, reserve_limit=0.06
        ),
    )


@pytest.mark.parametrize(
    ("rate", "shares", "theirs", "known_gap"),
    [
        (0.03, 119.9, 966.732, 0.816),
        (0.05, 119.9, 932.051, -5.323),
        (0.02, 119.9, 981.031, 0.851),
        (0.03, 0.75 * 119.9, 953.710, -0.918),
    ],
)
def test_the_best_estimate_without_volatility(rate, shares, theirs, known_gap):
    """A separate program with a switch for each convention gives their figure and the gap."""
    market = lr.Market(fund=lr.BlackScholes(volatility=0), rates=np.log1p(rate))
    found = lr.value_portfolio([MEMBER], market, behaviour=LAPSES, pool=pool(shares))
    assert found.total.value == pytest.approx(theirs + known_gap, abs=0.001)


@pytest.mark.slow
def test_the_best_estimate_and_the_losses_with_volatility():
    """The conventions matter too much to the other losses for a test of them."""
    rates = lr.HullWhite(curve=lr.Curve.from_spots([1], [0.03]), speed=0.05, volatility=0.01)
    market = lr.Market(fund=lr.BlackScholes(volatility=0.18), rates=rates)
    found = lr.solvency([MEMBER], market, behaviour=LAPSES, pool=pool(), risk_margin="drivers")
    assert found.best_estimate.value == pytest.approx(987.35, rel=0.01)
    assert found.net["equity"].value == pytest.approx(26.42, rel=0.1)
    assert found.net["lapse_up"].value == pytest.approx(10.09, rel=0.1)
