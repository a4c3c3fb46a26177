"""Every built-in contract and kind of pool, new, in force and between two of its dates."""

import numpy as np

import liferisk as lr
from liferisk.books.running.context import Context
from liferisk.company.company import company_of_book
from liferisk.company.revaluation import Revaluation
from liferisk.contracts.protocols import Described

LAW = lr.Makeham(a=0.002, b=5e-5, c=1.1)
RATES = np.minimum(LAW.q(np.arange(111.0)), 1)
SELECT = lr.LifeTable(RATES, select=[0.5 * RATES[age : age + 12] for age in range(90)])
COHORTS = lr.GenerationalTable(
    lr.LifeTable(RATES), 2020, valuation_date="2024-02-29", improvement=0.02
)
COSTS = lr.Expenses(
    per_policy=40,
    per_account=0.003,
    per_premium=(0.3, 0.1, 0.05, 0.02),
    per_claim=90,
    inflation=0.03,
)
CURVE = lr.Curve.from_spots([1, 3, 10], [0.01, 0.05, 0.03])
STILL = lr.BlackScholes(volatility=0)
RISKLESS = lr.Market(fund=STILL, rates=CURVE, indices={"property": STILL})
TABLE = lr.LapseRates([0.12, 0.02, 0.09, 0.05, 0.11, 0.03])
GAP = TABLE.replace(gap_sensitivity=2, gap_rates={0: 0, 0.02: 0.1}, market_term=2)
MINIMUM = lr.MinimumBonus(participation=0.9, book_share=0.8)
TARGET = lr.TargetRateBonus(
    target=0.04, corridor=(0.05, 0.3), shareholder_share=0.05, participation=0.9, book_share=0.5
)
BUFFER = lr.BufferBonus(participation=0.3, target_buffer=0.05)
CHARGES = (0.08, 0.06, 0.04, 0.02, 0.01)


def contracts(elapsed, mortality=LAW):
    """By name."""
    life = {"elapsed": elapsed, "age": 58.3, "mortality": mortality, "expenses": COSTS}
    leaves = {"surrender": True, "term": 12, **life}
    saving = {"account": 9000, "guarantee": 0.02, "annual_premium": 500, "premium_charge": 0.04}
    saving |= {"account_charge": 0.004, "surrender_charge": CHARGES, "reserve_quota": 0.1, **leaves}
    endowment = {"sum_insured": 2e4, "guarantee": 0.02, "annual_premium": 1700, **leaves}
    linked = {"account": 7000, "fee": 0.015, "maturity_guarantee": 9000, "death_guarantee": 8000}
    linked |= {"roll_up": 0.02, **leaves}
    for_life = linked | {"term": None, "maturity_guarantee": 0}
    flexible = {"annual_premium": 500, "guarantee": 0.01, "participation": 0.6, **leaves}
    flexible |= {"assets": 1500 if elapsed else None, "surrender_adjustment": -0.05}
    pension = {"amount": 1200, "indexation": 0.02, **life}
    second = {"second_age": 71.6, "reversion": 0.6}
    option = lr.AnnuityOption(rate=0.11, take_up=0.7)
    by_name = {
        "minimum bonus": lr.Participating(bonus=MINIMUM, **saving),
        "target rate": lr.Participating(bonus=TARGET, annuity_option=option, **saving),
        "buffer": lr.Participating(
            bonus=BUFFER, year_to_date=0.05 if elapsed % 1 else None, **saving
        ),
        "endowment": lr.Endowment(bonus_account=800, surrender_charge=CHARGES, **endowment),
        "given reserve": lr.Endowment(
            reserve=3000, tariff_mortality=mortality.scaled(1.3), **endowment
        ),
        "bonus endowment": lr.Endowment(
            bonus=MINIMUM, reserve_quota=0.05, reserve=3000, **endowment
        ),
        "revaluable": lr.Revaluable(
            sum_insured=9000,
            guarantee=0.02,
            technical_rate=0.015,
            participation=0.85,
            annual_premium=700,
            bonus_premium=60,
            maturity_bonus=0.1,
            death_bonus=0.2,
            persistency=(0.9, 0.97, 0.8, 0.95),
            surrender_discount=(0.02, 0.03),
            first_surrender=4,
            **leaves,
        ),
        "with profits": lr.WithProfits(
            assets=5000,
            leverage=0.9,
            term=12,
            guarantee=0.03,
            participation=0.7,
            smoothing=0.4,
            terminal_bonus=0.7,
            asset_share=4000,
            benefit=3800,
            **life,
        ),
        "linked": lr.UnitLinked(
            annual_premium=600,
            premium_charge=0.05,
            dates_per_year=4,
            surrender_charge=CHARGES,
            follows={"fund": 0.6, "property": 0.4},
            **linked,
        ),
        "ratchet": lr.UnitLinked(
            ratchet=True, ratchet_level=9500, surrender_guarantee=6000, **linked
        ),
        "withdrawals": lr.UnitLinked(withdrawals=lr.Withdrawals(amount=900, total=2400), **linked),
        "emptied": lr.UnitLinked(withdrawals=lr.Withdrawals(amount=3000, total=20_000), **linked),
        "for life": lr.UnitLinked(
            withdrawals=lr.LifetimeWithdrawals(
                rate={0: 0.04, 61: 0.05}, first=5, roll_up=0.01, ratchet=True, base=7100
            ),
            surrender_charge=CHARGES,
            **for_life,
        ),
        "emptied for life": lr.UnitLinked(
            withdrawals=lr.LifetimeWithdrawals(rate=0.1, base=25_000), dates_per_year=2, **for_life
        ),
        "flexible": lr.FlexibleEndowment(**flexible),
        "term": lr.TermAssurance(sum_insured=2e5, annual_premium=3000, dates_per_year=12, **leaves),
        "whole life": lr.TermAssurance(sum_insured=2e4, annual_premium=700, surrender=True, **life),
        "annuity": lr.Annuity(payments_per_year=12, **pension),
        "certain": lr.Annuity(certain=6, payments_per_year=4, term=30, **pension),
        "two lives": lr.Annuity(certain=5, **second, **pension),
        "deferred": lr.Annuity(
            first_payment=4, certain=5, payments_per_year=2, **second, **pension
        ),
    }
    if elapsed >= 1:
        paused = {
            "paid_up": True,
            "paid_up_since": int(elapsed),
            "sum_insured": 2500,
            "max_pause": 4,
        }
        by_name["paused"] = lr.FlexibleEndowment(**paused, **flexible)
    return by_name


ASSETS = [
    lr.Bond(nominal=20_000, coupon=0.035, maturity=2, book_value=20_500),
    lr.Bond(nominal=35_000, coupon=0.03, maturity=14.6, market_value=31_000, credit_step=3),
    lr.Holding(market_value=9000, book_value=7000, income=0.02),
    lr.Cash(amount=4000),
]
CREDITING = lr.TargetCrediting(release=0.3, realise=0.5, support=0.5, reserve_years=4)
POOLS = {
    "German": lr.Pool(assets=ASSETS, sharing=lr.GermanSharing(), profit_reserve=2500, tax=0.3),
    "French": lr.Pool(
        assets=ASSETS,
        allocation={"fund": 0.1, "property": 0.15, "cash": 0.02},
        sharing=lr.FrenchSharing(),
        crediting=CREDITING,
        profit_reserve=(900, 300, 700),
        capitalisation_reserve=200,
        reinvestment_term=3,
        tax=0.25,
    ),
    "Italian": lr.Pool(assets=ASSETS, tax=0.2),
}


def untidy(count):
    """Contracts that take their dates as numbers, each issued on a day of its own."""
    names = (
        "term",
        "whole life",
        "endowment",
        "linked",
        "annuity",
        "certain",
        "two lives",
        "deferred",
    )
    tables = LAW, SELECT, COHORTS
    days = np.random.default_rng(0).integers(0, 4300, count)
    days[::7] -= days[::7] % 365
    book = [contracts(day / 365, tables[i % 3])[names[i % 8]] for i, day in enumerate(days)]
    return [
        x.replace(age=50 + x.elapsed, boundary=2.2 if i % 5 == 0 and i % 8 < 4 else None)
        for i, x in enumerate(book)
    ]


def members(pool):
    """Of each kind that the pool can have, at every stage of their policy years."""
    own = {"pooled": True, "bonus": None, "reserve_quota": 0}
    by_date = [
        contracts(elapsed, table)
        for elapsed, table in [(2, LAW), (3.3, SELECT), (4.7, COHORTS), (9.8, LAW)]
    ]
    if pool == "Italian":
        return [each["revaluable"].replace(pooled=True) for each in by_date]
    names = "minimum bonus", "endowment", "given reserve"
    return [each[name].replace(**own) for each in by_date for name in names]


def company(book, market=RISKLESS, behaviour=TABLE, pool=None, paths=2):
    return company_of_book(
        book, market, lr.MonteCarlo(paths=paths, threads=1), behaviour, pool=pool
    )


def best_estimate(company):
    if not len(company.book):
        return lr.Estimate(0.0, 0.0)
    return Revaluation(company).valued(Context()).figures["value"].total()


def net_assets(company):
    """All assets at their market values, less the debts."""
    own = sum(Described(policy).standing().own_assets or 0 for policy in company.book)
    pooled = sum(each.pool_opening.market_value for each in company.by_pool.values())
    return own + pooled + company.other_opening.market_value + company.premiums_due - company.debts
