"""Two pools that have annuities, an interest reserve, open-ended savings and a bond fund."""

import math

import pytest
from company_cases import LAW, best_estimate, company, net_assets

import liferisk as lr
from liferisk.company.rolling import rolled_forward
from liferisk.markets.rolling import Path

ANNUITY = lr.Annuity(
    amount=1500, age=80.3, guarantee=0.03, mortality=LAW, tariff_mortality=LAW.scaled(0.9),
    pooled="annuities",
)  # fmt: skip
SAVINGS = lr.Participating(
    account=20_000, term=None, age=60, elapsed=2.4, guarantee=[0.02] * 4 + [0], mortality=LAW,
    surrender=True, participation=0.85, pooled="savings",
)  # fmt: skip
BOOK = [ANNUITY, SAVINGS]
BOND = lr.Bond(nominal=15_000, coupon=0.03, maturity=8)
FUND = lr.Holding(index="credit", kind="bonds", duration=6, market_value=7000)
RESERVE = lr.InterestReserve(reference_rate=0.0157, past_rates=[0.02] * 9)
POOLS = {
    "annuities": lr.Pool(assets=[BOND], sharing=lr.GermanSharing(), interest_reserve=RESERVE),
    "savings": lr.Pool(
        assets=[BOND, FUND],
        allocation={"bonds": 0.7, "credit": 0.3},
        sharing=lr.FrenchSharing(),
        horizon=10,
        capitalisation_reserve=300,
    ),
}
LAPSES = lr.LapseRates(0.04, partial=0.02)
RUN = {"engine": lr.MonteCarlo(paths=2), "behaviour": LAPSES}
pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")


def market(rate=0.03):
    curve, credit = lr.Curve.from_spots([1], [rate]), lr.BondFund(duration=6)
    return lr.Market(fund=lr.BlackScholes(volatility=0), rates=curve, indices={"credit": credit})


def valued(rate=0.03, **changes):
    pools = POOLS | {"annuities": POOLS["annuities"].replace(**changes)}
    return lr.value_portfolio(BOOK, market(rate), pool=pools, **RUN)


@pytest.mark.parametrize("years", [3, 10, 11])
def test_they_roll_forward_exactly_past_one_pools_horizon(years):
    today = company(BOOK, market(), LAPSES, pool=POOLS)
    rolled = rolled_forward(today, Path(today.market, years))
    later = rolled.to_policies + rolled.discount * best_estimate(rolled.company).value
    assert later == pytest.approx(best_estimate(today).value, rel=1e-9)
    assets = rolled.to_policies + rolled.tax + rolled.discount * net_assets(rolled.company)
    assert assets == pytest.approx(net_assets(today), rel=1e-9)


def test_a_comparisons_curve_step_is_the_stress_of_the_curve():
    """So it moves the bond fund too, whose value in the later list is then a stale one."""
    steps = lr.compare(valued(), valued(0.04))
    stress = lr.stress(BOOK, market(), pool=POOLS, curve=math.log(1.04 / 1.03), **RUN)
    assert steps["curve"].value == pytest.approx(stress.change["curve"].value, rel=1e-9)
    assert steps["assets"].value > 100 and "same market values" in steps.notes[0]


@pytest.mark.parametrize(
    ("reserve", "step"), [(None, "assumptions"), (RESERVE.replace(reference_rate=0.02), "assets")]
)
def test_having_an_interest_reserve_is_a_rule_and_its_rate_a_balance(reserve, step):
    before, after = valued(), valued(interest_reserve=reserve)
    change = after.total.value - before.total.value
    assert lr.compare(before, after)[step].value == pytest.approx(change) and abs(change) > 10
    assert lr.compare(after, before)[step].value == pytest.approx(-change)


@pytest.mark.slow
def test_the_report_names_what_decides_their_values(tmp_path):
    (rows := tmp_path / "points.csv").write_text("contract,n\nrente,2\neuro,25\n")
    book = lr.read_policies(rows, {"rente": ANNUITY, "euro": SAVINGS}, columns={"n": "count"})
    lr.write_report(lr.value_portfolio(book, market(), pool=POOLS, **RUN), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for words in (
        "no maturity for 25 of the policies",
        "credits its members at least 85",
        "reserves rest on",
        "Credit is a bond fund with a duration of 6 years",
        "The capitalisation reserve starts at 300",
        ">Interest reserve<",
    ):
        assert words in page
