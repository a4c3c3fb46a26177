"""Every figure of `solvency` on untidy companies, held to what needs no calculation to expect."""

from typing import NamedTuple

import numpy as np
import pytest

import liferisk as lr

LAW = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
ENGINE = lr.MonteCarlo(paths=512, threads=1)
CASH = lr.Cash(amount=5000, credit_step=3)
BASIS = {
    "currency": "EUR",
    "surplus_funds": "present_value",
    "deferred_tax": lr.DeferredTax(rate=0.3, tax_equity=9000, future_profits=2000),
    "subordinated": {1: 2000, 2: 3000, 3: 1000},
    "dividends": 500,
    "transitional": 1500,
}
FROM_ASSETS = "default", "concentration", "currency"
pytestmark = pytest.mark.slow


class Drawn(NamedTuple):
    book: list
    pool: lr.Pool
    assets: list
    rate: float
    lapses: float
    adjustment: float = 0.0

    @property
    def market(self):
        curve = lr.Curve.from_spots([1], [self.rate + self.adjustment])
        curve = curve.replace(volatility_adjustment=self.adjustment)
        rates = lr.HullWhite(curve=curve, speed=0.05, volatility=0.008)
        return lr.Market(fund=lr.BlackScholes(volatility=0.18), rates=rates)

    @property
    def run(self):
        return {"behaviour": lr.LapseRates(self.lapses), "pool": self.pool}

    def solvency(self, risk_margin="drivers"):
        options = {"assets": self.assets, "mcr_floor": 0, "risk_margin": risk_margin, **BASIS}
        return lr.solvency(self.book, self.market, ENGINE, **options, **self.run)


def drawn(seed):
    """No two policies are alike, and none stands on an anniversary."""
    draw = np.random.default_rng(seed)
    between = draw.uniform

    def in_force():
        costs = lr.Expenses(per_policy=between(20, 90), per_claim=between(0, 300), inflation=0.02)
        life = {"age": between(35, 65), "mortality": LAW, "expenses": costs}
        return {"term": int(draw.integers(9, 16)), "elapsed": between(0, 5), **life}

    leaving = {"surrender": True}
    book = [
        lr.Participating(
            account=between(2e4, 4e4),
            guarantee=between(0, 0.03),
            account_charge=0.005,
            pooled=True,
            **leaving,
            **in_force(),
        )
        for _ in range(3)
    ]
    reserves = sum(member.account for member in book)
    book += [
        lr.TermAssurance(sum_insured=between(1e5, 2e5), annual_premium=900, **in_force()),
        lr.Annuity(amount=between(1000, 3000), payments_per_year=12, **in_force()),
        lr.UnitLinked(account=2e4, maturity_guarantee=1.8e4, fee=0.015, **leaving, **in_force()),
    ]
    bond = lr.Bond(
        nominal=reserves, coupon=0.03, maturity=between(5, 12), credit_step=2, issuer="diversified"
    )
    shares = lr.Holding(
        market_value=0.12 * reserves, book_value=0.1 * reserves, issuer="Mill", currency="USD"
    )
    pool = lr.Pool(
        assets=[bond, shares], sharing=lr.GermanSharing(), profit_reserve=0.03 * reserves
    )
    assets = [bond.replace(nominal=2.5e4, maturity=between(1, 9)), CASH]
    return Drawn(book, pool, assets, between(0.02, 0.035), between(0.02, 0.06))


@pytest.fixture(scope="module", params=[1, 2])
def company(request):
    return drawn(request.param)


@pytest.fixture(scope="module")
def base(company):
    return company.solvency()


def assert_near(found, base, share, beside=()):
    """Each amount is within that share of the SCR, unless the result says that a jump is near."""
    if any("near a jump" in note for note in base.notes):
        beside = (*beside, "bscr", "net_bscr", "adjustment", "operational", "scr", "mcr")
    figures = [
        each.totals | dict(each.net) | {name: each.net_charges[name] for name in FROM_ASSETS}
        for each in (found, base)
    ]
    amounts = [
        {name: x.value for name, x in each.items() if name not in beside} for each in figures
    ]
    ratios, for_mcr = ([each.pop(name) for each in amounts] for name in ("ratio", "mcr_ratio"))
    assert amounts[0] == pytest.approx(amounts[1], abs=share * base.scr.value)
    assert "scr" in beside or ratios[0] == pytest.approx(ratios[1], abs=share * (1 + ratios[1]))
    # The MCR is at least a quarter of the SCR.
    assert "mcr" in beside or for_mcr[0] == pytest.approx(for_mcr[1], abs=share * (4 + for_mcr[1]))


@pytest.mark.parametrize("kind", [0, 3, 4, 5])
def test_a_tiny_policy_changes_next_to_nothing(company, base, kind):
    policy = company.book[kind]
    amounts = ("account", "sum_insured", "annual_premium", "amount", "maturity_guarantee")
    tiny = {name: 1e-5 * getattr(policy, name) for name in amounts if hasattr(policy, name)}
    book = [*company.book, policy.replace(term=40, expenses=None, **tiny)]
    assert_near(company._replace(book=book).solvency(), base, 0.02)


def test_a_policy_without_margins_makes_no_own_funds():
    company = drawn(1)
    idle = lr.UnitLinked(account=1e5, term=12, elapsed=2.4, surrender=True)
    with_it = company._replace(book=[*company.book, idle])
    found, base = (each.solvency("interpolated") for each in (with_it, company))
    assert_near(found, base, 0.002, beside=("assets", "best_estimate", "linear_mcr", "mcr"))


def test_the_middle_of_the_members_year_is_no_jump(company):
    def ratio(part):
        book = [x.replace(elapsed=x.elapsed // 1 + part) for x in company.book[:3]]
        return company._replace(book=book + company.book[3:]).solvency()

    assert_near(ratio(0.501), ratio(0.499), 0.01)


def test_one_day_moves_little(company, base):
    day = 1 / 365
    book = [x.replace(elapsed=x.elapsed + day, age=x.age + day) for x in company.book]
    assert_near(company._replace(book=book).solvency(), base, 0.01)


@pytest.mark.parametrize("name", ["rate", "lapses"])
def test_one_percent_of_an_input_moves_little(company, base, name):
    moved = company._replace(**{name: 1.01 * getattr(company, name)})
    assert_near(moved.solvency(), base, 0.05)


def test_a_charge_is_at_least_that_of_the_same_shock_on_all_policies(company, base):
    shocks = {"mortality": [0.15, -0.2], "lapse": [0.5, -0.5], "mass_lapse": 0.4}
    on_all = lr.stress(company.book, company.market, ENGINE, **shocks, **company.run).loss
    names = "mortality", "longevity", "lapse_up", "lapse_down", "mass_lapse"
    for name, loss in zip(names, on_all.values(), strict=True):
        assert base.net[name].value >= max(loss.value, 0) - 1e-6 * base.scr.value


def test_a_volatility_adjustment_moves_no_asset(company, base):
    found = company._replace(adjustment=0.002).solvency()
    assert found.assets.value == pytest.approx(base.assets.value, rel=1e-12)
    assert found.own_funds.value > base.own_funds.value
