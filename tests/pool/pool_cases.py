"""The reference book and pools, and random ones."""

import numpy as np
from cases import BASIS, CURVE, EXPENSES

import liferisk as lr

_MEMBER = {"mortality": BASIS, "expenses": EXPENSES, "surrender": True, "pooled": True}
OLD = lr.Endowment(
    sum_insured=50_000, term=30, elapsed=22, age=57, guarantee=0.0325, annual_premium=1500,
    bonus_account=4000, tariff_mortality=BASIS.scaled(1.3), surrender_charge=0.02, **_MEMBER,
)  # fmt: skip
YOUNG = OLD.replace(
    sum_insured=30_000, term=25, elapsed=8, age=43, guarantee=0.0125, annual_premium=1150,
    bonus_account=300,
)  # fmt: skip
SAVER = lr.Participating(
    account=20_000, term=22, elapsed=2, age=50, guarantee=0.0025, annual_premium=1200,
    premium_charge=0.03, account_charge=0.005, surrender_charge=[0.03, 0.02, 0.01, 0], **_MEMBER,
)  # fmt: skip
REVALUED = lr.Revaluable(
    sum_insured=80_000, term=15, elapsed=3, age=50, guarantee=0.02, technical_rate=0.01,
    participation=0.85, retained=0.008, surrender_discount=0.015, **_MEMBER,
)  # fmt: skip
BOOK = [OLD, YOUNG, SAVER]
LAPSES = lr.LapseRates(
    [0.06, 0.05, 0.04, 0.03], gap_rates={-0.03: -0.05, -0.01: 0, 0.01: 0, 0.05: 0.30}
)


def assets(market_value=27_000):
    return [
        lr.Bond(nominal=30_000, coupon=0.035, maturity=4, book_value=30_500),
        lr.Bond(nominal=35_000, coupon=0.015, maturity=15, market_value=market_value),
        lr.Holding(index="fund", market_value=9_000, book_value=7_000, income=0.02),
        lr.Cash(amount=4_000),
    ]


GERMAN = lr.Pool(
    assets=assets(),
    allocation={"fund": 0.10, "cash": 0.03},
    profit_reserve=2_500,
    sharing=lr.GermanSharing(),
    crediting=lr.TargetCrediting(release=1 / 3, realise=0.5, reserve_limit=0.08),
    tax=0.3,
)
FRENCH = GERMAN.replace(
    sharing=lr.FrenchSharing(),
    capitalisation_reserve=500,
    crediting=lr.TargetCrediting(margin=0.005, release=0.25, support=0.5, reserve_years=8),
)
WITH_INTEREST_RESERVE = GERMAN.replace(
    interest_reserve=lr.InterestReserve(
        reference_rate=0.0157,
        past_rates=[0.0096, 0.0023, -0.0019, 0.0009, 0.0202, 0.0302, 0.0257, 0.0262, 0.0271],
    )
)
ITALIAN = GERMAN.replace(sharing=None, crediting=None, profit_reserve=0)


def uncorrected(pool):
    """As release 0.2.0 ran it."""
    if isinstance(sharing := pool.sharing, lr.FrenchSharing):
        sharing = sharing.replace(carry_forward=False, eight_year_rule=False)
    return pool.replace(sharing=sharing, settle_maturities=False, capitalise_net_of_tax=False)


def flat(rate):
    return lr.Market(fund=lr.BlackScholes(volatility=0), rates=rate)


def hull_white(rate=0.03, volatility=0.01):
    curve = lr.Curve(maturities=[1], rates=[rate])
    rates = lr.HullWhite(curve=curve, speed=0.05, volatility=volatility)
    return lr.Market(fund=lr.BlackScholes(volatility=0.18), rates=rates)


MARKET = hull_white()
TWO_FACTORS = lr.Market(
    fund=lr.BlackScholes(volatility=0.2),
    rates=lr.G2PlusPlus(
        curve=CURVE, speeds=(0.5, 0.04), volatilities=(0.012, 0.009), correlation=-0.6
    ),
    indices={
        "property": lr.BlackScholes(volatility=0.1),
        "abroad": lr.BlackScholes(volatility=0.3),
    },
    correlations={("fund", "property"): 0.5, ("abroad", "rates"): -0.2},
)


def valued(book=BOOK, market=MARKET, pool=GERMAN, behaviour=LAPSES, paths=256, seed=0, **options):
    engine = None if isinstance(market, lr.Scenarios) else lr.MonteCarlo(paths=paths, seed=seed)
    return lr.value_portfolio(book, market, engine, pool=pool, behaviour=behaviour, **options)


def scenarios_of(market, years, paths=24, seed=0):
    terms = range(1, 31)
    return lr.simulate(
        market, years=years, paths=paths, seed=seed, sampling="plain", bond_maturities=terms
    )


_TABLE = lr.LifeTable(BASIS.q(np.arange(121)))
_MORTALITIES = (
    None,
    BASIS.scaled(2),
    _TABLE,
    _TABLE.replace(select=[[0.4 * q, 0.7 * q, 0.9 * q] for q in _TABLE.qx[:100]]),
    lr.GenerationalTable(_TABLE, 2010, valuation_date="2024-12-31", improvement=0.02),
)


class Dice:
    """Random members, lapses and pools."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.between = self.random.uniform

    def one_of(self, *options):
        return options[self.random.integers(len(options))]

    def by_year(self, low, high):
        return self.one_of(self.between(low, high), self.between(low, high, 6).tolist())

    def common(self):
        term = int(self.random.integers(1, 26))
        mortality = self.one_of(*_MORTALITIES)
        elapsed = int(self.random.integers(term)) + self.one_of(0, 0, 0.25, 0.5, 0.9)
        age = elapsed + self.one_of(30, 41, 52.5, self.between(20, 60))
        costs = EXPENSES.replace(per_premium=self.by_year(0, 0.1), inflation=self.between(0, 0.04))
        return {
            "term": term,
            "elapsed": elapsed,
            "mortality": mortality,
            "age": age if mortality else None,
            "guarantee": self.one_of(-0.005, 0, 0.01, 0.01, 0.035),
            "expenses": self.one_of(None, EXPENSES, costs),
            "surrender": self.one_of(True, True, False),
            "pooled": True,
        }

    def saver(self):
        terms, size = self.common(), self.between(5_000, 50_000)
        premium = self.one_of(0, 1, 1) * size / terms["term"]
        terms |= {"annual_premium": premium, "surrender_charge": self.by_year(0, 0.05)}
        if self.one_of(True, False):
            return lr.Participating(
                account=size / 2,
                premium_charge=self.between(0, 0.05),
                account_charge=self.one_of(0, 0.006),
                **terms,
            )
        share = terms["elapsed"] / terms["term"]
        return lr.Endowment(
            sum_insured=size,
            bonus_account=self.one_of(0, size / 20),
            tariff_mortality=terms["mortality"] and self.one_of(*_MORTALITIES),
            reserve=self.one_of(None, 0.8 * share * size) if premium else None,
            **terms,
        )

    def savings(self):
        terms = self.common() | {"guarantee": self.by_year(-0.005, 0.035)}
        if terms["mortality"] and self.one_of(True, False):
            terms["term"] = None
        return lr.Participating(
            account=self.between(5_000, 30_000),
            annual_premium=self.one_of(0, 900),
            account_charge=self.one_of(0, 0.006),
            surrender_charge=self.by_year(0, 0.05),
            net_guarantee=self.one_of(True, False),
            participation=self.one_of(None, 0.85, 1),
            **terms,
        )

    def annuity(self):
        terms, per_year = self.common(), self.one_of(1, 4, 12)
        del terms["surrender"]
        first = self.one_of(None, int(self.random.integers(terms["term"] * per_year)) / per_year)
        if terms["mortality"]:
            terms["age"] += 25
            terms["term"] = self.one_of(None, terms["term"])
            terms["tariff_mortality"] = self.one_of(*_MORTALITIES)
            if self.one_of(True, False):
                terms |= {"second_age": terms["age"] - 3.3, "reversion": 0.6}
                terms["second_mortality"] = self.one_of(*_MORTALITIES)
                terms["second_tariff_mortality"] = self.one_of(*_MORTALITIES)
        return lr.Annuity(
            amount=self.between(500, 2_000),
            payments_per_year=per_year,
            first_payment=first,
            certain=self.one_of(0, 0, 5, 20),
            indexation=self.one_of(0, 0.015),
            **terms,
        )

    def italian(self):
        terms, size = self.common(), self.between(5_000, 50_000)
        premium = self.one_of(0, 1) * size / terms["term"]
        return lr.Revaluable(
            sum_insured=1.1 * size,
            initial_sum_insured=self.one_of(None, size),
            technical_rate=self.one_of(0, 0.01),
            participation=self.one_of(0.8, 1),
            retained=self.one_of(None, 0.01),
            annual_premium=premium,
            bonus_premium=self.one_of(0, premium / 10),
            maturity_bonus=self.one_of(0, 0.1),
            death_bonus=self.one_of(0, 0.05),
            persistency=self.by_year(0.9, 1),
            surrender_discount=self.by_year(0, 0.03),
            first_surrender=min(self.one_of(1, 3, 8), terms["term"]),
            **terms,
        )

    def lapses(self):
        table = lr.LapseRates(self.by_year(0, 0.15), lowest=self.one_of(0, 0.03))
        return self.one_of(
            table,
            table.replace(gap_rates=LAPSES.gap_rates, highest=0.25),
            table.replace(gap_sensitivity=3, market_term=self.one_of(1, 10)),
        )

    def pool(self, size, country, indices):
        def bond():
            nominal = size * self.between(0.1, 0.4)
            coupon, maturity = self.between(0.01, 0.03), self.one_of(0.3, 2, 5, 7.5, 12.2, 20)
            book, market = (self.one_of(None, nominal * self.between(0.85, 1)) for _ in range(2))
            return lr.Bond(
                nominal=nominal, coupon=coupon, maturity=maturity, book_value=book,
                market_value=market,
            )  # fmt: skip

        def holding():
            worth = size * self.between(0.02, 0.15)
            book, income = self.one_of(None, 0.7 * worth, 1.2 * worth), self.one_of(0, 0.03)
            index = self.one_of(*indices)
            return lr.Holding(index=index, market_value=worth, book_value=book, income=income)

        held = [make() for make in (bond, holding) for _ in range(self.one_of(0, 2, 4, 4))]
        wanted = [name for name in (*indices, "cash") if self.one_of(True, True, False)]
        pool = lr.Pool(
            assets=[*held, lr.Cash(amount=size * self.one_of(0.4, 0.1, 0.02))],
            allocation={name: self.between(0, 0.25) for name in wanted},
            tax=self.one_of(0, 0.3),
            reinvestment_term=self.one_of(1, 7, 15),
            capitalisation_reserve=self.one_of(None, 0, size / 100),
        )
        if country == "Italian":
            return pool
        crediting = lr.TargetCrediting(
            market_term=self.one_of(1, 10),
            margin=self.between(-0.01, 0.01),
            reserve_years=self.one_of(None, 1, 3, 8),
            reserve_limit=self.one_of(None, 0, 0.05),
            **{x: self.one_of(0, 1, self.between(0, 1)) for x in ("release", "realise", "support")},
        )
        shares = self.between(0.5, 1, 3)
        sharing = lr.GermanSharing(investment=shares[0], risk=shares[1], other=shares[2])
        if country == "French":
            sharing = lr.FrenchSharing(investment=shares[0], technical=shares[1])
        vintages = self.between(0, size / 50, min(crediting.reserve_years or 2, 4)).tolist()
        reserve = self.one_of(0, size / 25, vintages)
        return pool.replace(sharing=sharing, crediting=crediting, profit_reserve=reserve)
