"""A company's 99.5 % VaR by proxy, against a nested simulation.

    python benchmarks/company_capital.py [NESTED SCENARIOS]

The company has 200 with-profit policies in a pool of bonds and shares, under Hull-White rates. Both
methods take 1,024 inner paths, and stretched Sobol scenarios. The nested run is made in
full. Its time for the proxy's own number of scenarios is projected from that.
"""

import sys
import time

from harness import Row, report  # isort: skip

import numpy as np

import liferisk as lr

CURVE = lr.Curve.from_spots([1, 5, 10, 30], [0.02, 0.025, 0.028, 0.03])
MARKET = lr.Market(
    fund=lr.BlackScholes(volatility=0.18, drift=0.05),
    rates=lr.HullWhite(curve=CURVE, speed=0.05, volatility=0.008),
    correlation=0.1,
)
LAPSES = lr.LapseRates(0.04)


def company():
    rng = np.random.default_rng(0)
    accounts = rng.uniform(5_000, 45_000, 200).round()
    terms, guarantees = rng.integers(3, 16, 200), rng.choice([0.01, 0.0225], 200)
    policies = [
        lr.Participating(account=x, term=int(n), guarantee=g, surrender=True, pooled=True)
        for x, n, g in zip(accounts, terms, guarantees, strict=True)
    ]
    total = accounts.sum()
    bonds = [
        lr.Bond(nominal=0.22 * total, coupon=0.028, maturity=n, credit_step="government")
        for n in (2, 4, 7, 10)
    ]
    pool = lr.Pool(
        assets=[*bonds, lr.Holding(market_value=0.15 * total), lr.Cash(amount=0.02 * total)],
        profit_reserve=0.03 * total,
        sharing=lr.GermanSharing(),
        crediting=lr.TargetCrediting(release=0.3, realise=0.5),
    )
    return policies, {"pool": pool, "assets": [lr.Cash(amount=0.05 * total)], "behaviour": LAPSES}


def timed(seed=0, **options):
    policies, inputs = company()
    engine, start = lr.MonteCarlo(paths=1024, seed=seed, threads=1), time.process_time()
    result = lr.capital(policies, MARKET, engine, **inputs, **options)
    return result, time.process_time() - start


def against_nested(scenarios=8192):
    timed(scenarios=256)  # Imports and tables are made once.
    proxy, quick = timed()
    nested, slow = timed(method="nested", scenarios=scenarios)
    found, wanted = proxy.value_at_risk(), nested.value_at_risk()
    gap = found.value / wanted.value - 1
    print(f"proxy {found}, nested {wanted}: {gap:+.2%}. {proxy.validation}", file=sys.stderr)
    assert abs(gap) < 0.02
    alike = len(proxy.losses)
    yield Row(f"A company's VaR, against {scenarios:,} nested scenarios", quick, slow, 50)
    yield Row(f"The same against {alike:,}, projected", quick, slow * alike / scenarios)


SUITES = [against_nested]

if __name__ == "__main__":
    report(lambda: against_nested(*map(int, sys.argv[1:])))
