"""Nobody inherits the fund, and a French pool follows the Code des assurances."""

from types import SimpleNamespace

import numpy as np
import pytest
from pool_cases import MARKET, flat, hull_white, valued

import liferisk as lr
from liferisk.books.running.context import Context
from liferisk.company.changes import MassLapse
from liferisk.company.company import company_of_book
from liferisk.company.members import pool_run

pytestmark = pytest.mark.filterwarnings("ignore::liferisk.LifeRiskWarning")

LAW = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
LAPSES = lr.LapseRates(0.04)
LARGE = lr.Participating(
    account=1e6, term=10, guarantee=0.01, account_charge=0.005, surrender=True, pooled=True
)
EURO = LARGE.replace(account=1, term=50)
FUND = lr.Pool(
    assets=[
        lr.Bond(nominal=1e6, coupon=0.04, maturity=15, credit_step="government"),
        lr.Holding(market_value=100_000, book_value=80_000),
    ],
    profit_reserve=30_000,
    sharing=lr.GermanSharing(),
)
FRENCH = FUND.replace(sharing=lr.FrenchSharing(), capitalisation_reserve=5000, tax=0.25)
NO_BONUS = SimpleNamespace(bonus=lambda year: 0.0)
ITALIAN = lr.Revaluable(
    sum_insured=1e6, term=10, guarantee=0.01, technical_rate=0, participation=0.85, pooled=True
)


def test_one_euro_does_not_move_the_ratio():
    options = {"behaviour": LAPSES, "mcr_floor": 0, "engine": lr.MonteCarlo(paths=1024)}
    alone, both = (
        lr.solvency(book, hull_white(volatility=0.008), pool=FUND, **options)
        for book in ([LARGE], [LARGE, EURO])
    )
    assert both.valuation.values[1] < 2
    # A longer projection has other random numbers.
    error = np.hypot(alone.ratio.standard_error, both.ratio.standard_error)
    assert abs(both.ratio.value - alone.ratio.value) < 3 * error < 0.1 * alone.ratio.value


@pytest.mark.parametrize(
    ("large", "euro", "pool"),
    [
        (LARGE, EURO, FUND),
        (LARGE, EURO.replace(term=11, guarantee=0), FRENCH),
        (LARGE, EURO, FUND.replace(crediting=NO_BONUS)),
        (ITALIAN, ITALIAN.replace(sum_insured=1, term=50), lr.Pool(assets=FUND.assets)),
    ],
    ids=["German", "French", "own rule", "Italian"],
)
def test_one_euro_takes_nothing_from_a_member_that_matures(large, euro, pool):
    scenarios = lr.simulate(MARKET, years=50, paths=64, bond_maturities=range(1, 16))
    alone, both = (valued(book, scenarios, pool, LAPSES) for book in ([large], [large, euro]))
    assert both.values[0] == pytest.approx(alone.values[0], abs=1)
    assert both.values[1] < 3
    unsettled = valued([large, euro], scenarios, pool.replace(settle_maturities=False), LAPSES)
    assert unsettled.values[0] < alone.values[0] - 1000


@pytest.mark.parametrize(
    ("large", "lapses"),
    [
        (LARGE.replace(term=45, age=80, mortality=LAW), lr.Never()),
        (LARGE.replace(term=45), lr.LapseRates(0.3)),
        (LARGE, lr.LapseRates([0.04, 0.04, 1.0])),
    ],
    ids=["deaths", "lapses", "all at once"],
)
def test_a_member_that_outlives_the_others_does_not_inherit_the_fund(large, lapses):
    book = [large, EURO.replace(surrender=False)]
    alone, both = (valued(x, flat(0.03), FUND, lapses, paths=2) for x in (book[:1], book))
    assert both.values[0] == pytest.approx(alone.values[0], rel=1e-4)
    assert both.values[1] < 1e-4 * large.account
    assert both.pool.leakage.value == pytest.approx(0, abs=1e-6)
    unsettled = valued(book, flat(0.03), FUND.replace(settle_maturities=False), lapses, paths=2)
    assert unsettled.values[1] > 0.01 * large.account


def test_a_debit_balance_is_made_good_before_the_holders_share_again():
    """The assets earn nothing. The first year's expenses are a loss, and the charge then a gain."""
    costs = lr.Expenses(per_claim=25)
    book = [
        LARGE.replace(account=1, term=1, guarantee=0, account_charge=0, expenses=costs),
        LARGE.replace(account=1000, term=6, guarantee=0, account_charge=0.01),
    ]
    pool = lr.Pool(assets=[lr.Cash(amount=1100)], sharing=lr.FrenchSharing(), crediting=NO_BONUS)
    pool = pool.replace(settle_maturities=False)
    path = valued(book, flat(0), pool, lr.Never(), paths=2).pool.path()
    # The charges are 10, 9.9, 9.801 and 9.70299, and the claim's expense counts in year 2.
    assert path["debit_balance"][:5] == pytest.approx([0, 0, 15.1, 15.1 - 0.9 * 9.801, 0])
    assert path["minimum"][1:5] == pytest.approx([9, 0, 0, 0.9 * (9.801 + 9.70299) - 15.1])
    forgetful = pool.replace(sharing=lr.FrenchSharing(carry_forward=False))
    path = valued(book, flat(0), forgetful, lr.Never(), paths=2).pool.path()
    assert path["minimum"][1:5] == pytest.approx([9, 0, 0.9 * 9.801, 0.9 * 9.70299])


HOARDING = lr.TargetCrediting(release=0)


@pytest.mark.parametrize(
    ("terms", "bonuses"),
    [
        ({}, [10] * 8 + [0, 0]),
        ({"crediting": NO_BONUS}, [10] * 8 + [0, 0]),
        ({"crediting": HOARDING.replace(reserve_years=2)}, [40, 40] + [0] * 8),
        ({"profit_reserve": [8] * 10}, [24] + [8] * 7 + [0, 0]),
        ({"profit_reserve": [30, 50]}, [0] * 6 + [30, 50, 0, 0]),
        ({"sharing": lr.FrenchSharing(eight_year_rule=False)}, [0] * 9 + [80]),
        ({"sharing": lr.GermanSharing()}, [0] * 9 + [80]),
    ],
)
def test_french_profit_is_credited_within_eight_years(terms, bonuses):
    pool = lr.Pool(
        assets=[lr.Cash(amount=1100)], profit_reserve=80, sharing=lr.FrenchSharing(),
        crediting=HOARDING,
    )  # fmt: skip
    policy = LARGE.replace(account=1000, guarantee=0, account_charge=0)
    path = valued([policy], flat(0), pool.replace(**terms), lr.Never(), paths=2).pool.path()
    assert path["bonus"][1:] == pytest.approx(bonuses, abs=1e-9)


def bond_fund(book_value, reserve):
    bond = lr.Bond(nominal=1000, coupon=0, maturity=9, book_value=book_value)
    return FRENCH.replace(assets=[bond], profit_reserve=0, capitalisation_reserve=reserve)


@pytest.mark.parametrize(
    ("book_value", "reserve", "moved", "income", "tax"),
    [(910, 0, 60, 0, 20), (1090, 100, -60, 0, -20), (1090, 30, -30, -40, -10)],
)
def test_the_capitalisation_reserve_moves_net_of_tax(book_value, reserve, moved, income, tax):
    """After a year's amortisation of 10, the bond is sold for 80 more or less than its book."""
    pool = bond_fund(book_value, reserve).replace(allocation={"cash": 1})
    policy = LARGE.replace(account=800, guarantee=0, account_charge=0)
    net, gross = (
        valued([policy], flat(0), pool.replace(capitalise_net_of_tax=x), lr.Never(), paths=2).pool
        for x in (True, False)
    )
    path = net.path()
    assert path["capitalisation_reserve"][1] == pytest.approx(reserve + moved)
    assert path["carried_gains"][1] == pytest.approx(income)
    assert path["result"][1] - gross.path()["result"][1] == pytest.approx(tax)
    assert path["tax"][1] - gross.path()["tax"][1] == pytest.approx(max(tax, 0))
    assert net.leakage.value == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("book_value", "moved", "tax"), [(900, 24, 8), (1100, -24, 0)])
def test_so_it_does_when_a_mass_lapse_sells_bonds_today(book_value, moved, tax):
    """Surrenders of 320 take 32 % of the bond, and so of its gain or loss of 100."""
    policy = LARGE.replace(account=800, guarantee=0, account_charge=0)
    engine, pool = lr.MonteCarlo(paths=2), bond_fund(book_value, 50)
    company = company_of_book([policy], flat(0), engine, lr.Never(), pool=pool)
    outcome = pool_run(MassLapse(0.4).of(company)).run(Context())
    today = {name: series.value[0] for name, series in outcome.by_year().items()}
    assert today["capitalisation_reserve"] == pytest.approx(50 + moved)
    assert (today["tax"], today["carried_gains"]) == pytest.approx((tax, 0))
    assert today["market_value"] == pytest.approx(1000 - 320 - moved / 3)
    assert outcome.totals["leakage"].value == pytest.approx(0, abs=1e-9)


def test_solvency_says_that_the_pools_tax_is_in_no_figure():
    """The only profit is the holders' charge of 1,000, of which they get none back."""
    policy = LARGE.replace(account=100_000, term=1, guarantee=0, account_charge=0.01)
    pool = lr.Pool(assets=[lr.Cash(amount=110_000)], sharing=lr.GermanSharing(other=0), tax=0.3)
    options = {"behaviour": LAPSES, "mcr_floor": 0, "engine": lr.MonteCarlo(paths=2)}
    taxed, untaxed = (
        lr.solvency([policy], flat(0), pool=x, **options) for x in (pool, pool.replace(tax=0))
    )
    (note,) = set(taxed.notes) - set(untaxed.notes)
    assert "tax has a present value of 300, which is in no figure" in note
    assert taxed.own_funds.value == pytest.approx(untaxed.own_funds.value)
