"""A made-up insurer with one fund: its policies, assets, lapses and market."""

import numpy as np

import liferisk as lr

A, B, C = 0.00022, 2.7e-6, 1.124
FORCES = {"M": 1.0, "F": 0.6}
TARIFF_LOADING = 1.3
GUARANTEES = (0.0025, 0.009, 0.0125, 0.0175, 0.0225, 0.0275, 0.0325, 0.04)
PREMIUM_CHARGE, ACCOUNT_CHARGE, SURRENDER_CHARGE = 0.03, 0.005, 0.02
EXPENSES = lr.Expenses(
    per_policy=40, per_account=0.001, per_premium=0.02, per_claim=60, inflation=0.02
)
COSTS = tuple(
    getattr(EXPENSES, name)
    for name in ("per_policy", "per_account", "per_premium", "per_claim", "inflation")
)
LAPSES = lr.LapseRates(
    [0.06, 0.05, 0.04, 0.03], gap_rates={-0.03: -0.05, -0.01: 0, 0.01: 0, 0.05: 0.30}
)
MARKET = lr.Market(
    fund=lr.BlackScholes(volatility=0.18),
    rates=lr.HullWhite(curve=lr.Curve(maturities=[1], rates=[0.03]), speed=0.05, volatility=0.01),
)


def made_up(count, longest=40, guarantees=GUARANTEES):
    """Columns, with ages to the month. Older policies tend to have higher guarantees."""
    random = np.random.default_rng(1)
    terms = random.integers(5, longest + 1, count)
    elapsed = random.integers(0, terms)
    era = np.minimum(elapsed / 30 + random.uniform(0, 0.25, count), 0.999)
    is_endowment = random.random(count) < 0.6
    premiums = np.round(random.lognormal(7.2, 0.6, count), 2)
    accounts = 0.9 * premiums * (elapsed + 1) * 1.015**elapsed
    return {
        "contract": np.where(is_endowment, "Endowment", "Participating"),
        "sex": random.choice(list(FORCES), count),
        "term": terms,
        "elapsed": elapsed,
        "age": random.integers(12 * 20, 12 * 50, count) / 12 + elapsed,
        "guarantee": np.take(guarantees, (era * len(guarantees)).astype(int)),
        "annual_premium": premiums,
        "sum_insured": np.where(is_endowment, 0.9 * premiums * terms * 1.008**terms, np.nan),
        "bonus_account": np.where(is_endowment, 0.002 * elapsed * accounts, np.nan),
        "account": np.where(is_endowment, np.nan, accounts),
    }


def templates():
    law = lr.Makeham(a=A, b=B, c=C)
    shared = {"term": 10, "age": 40, "guarantee": 0.01, "mortality": law, "expenses": EXPENSES}
    shared |= {"surrender": True, "surrender_charge": SURRENDER_CHARGE, "pooled": True}
    charges = {"premium_charge": PREMIUM_CHARGE, "account_charge": ACCOUNT_CHARGE}
    tariff = law.scaled(TARIFF_LOADING)
    return {
        "Endowment": lr.Endowment(sum_insured=1, tariff_mortality=tariff, **shared),
        "Participating": lr.Participating(account=1, **charges, **shared),
    }


def policies(columns):
    law = lr.Makeham(a=A, b=B, c=C)
    tables = {sex: law.scaled(force) for sex, force in FORCES.items()}
    return lr.read_policies(columns, templates(), columns={"sex": "mortality"}, mortality=tables)


def pool_for(columns):
    """Fifty bonds, equity and cash, a little above the accounts and the profit reserve."""
    random = np.random.default_rng(2)
    years = columns["elapsed"]
    size = float((0.97 * columns["annual_premium"] * (years + 1) * 1.015**years).sum())
    bonds = [
        lr.Bond(nominal=0.87 * size / 50, coupon=coupon, maturity=maturity, credit_step=step)
        for coupon, maturity, step in zip(
            random.uniform(0.015, 0.045, 50).tolist(),
            random.integers(1, 26, 50).tolist(),
            random.integers(0, 4, 50).tolist(),
            strict=True,
        )
    ]
    equity = lr.Holding(index="fund", market_value=0.12 * size, book_value=0.1 * size, income=0.02)
    return lr.Pool(
        assets=[*bonds, equity, lr.Cash(amount=0.03 * size)],
        allocation={"fund": 0.10, "cash": 0.03},
        profit_reserve=0.03 * size,
        sharing=lr.GermanSharing(),
        crediting=lr.TargetCrediting(release=1 / 3, realise=0.5, reserve_limit=0.08),
        tax=0.3,
    )
