"""A monthly hedge against a NumPy loop that is given the formula's delta, and a book's hedge.

python benchmarks/hedging.py [POLICIES]
"""

import sys
import time

from harness import Row, report  # isort: skip
import numpy as np
from scipy.special import ndtr

import liferisk as lr

MARKET = lr.Market(fund=lr.BlackScholes(volatility=0.18, drift=0.06), rates=0.03)
ENGINE = lr.LeastSquares(threads=1)
LIFE = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)


def by_formula(paths=2**16, rate=0.03, volatility=0.18, drift=0.06, step=1 / 12):
    rng, fund, gains = np.random.default_rng(0), np.full(paths, 100.0), np.zeros(paths)
    for month in range(120):
        rest = 10 - month * step
        score = (np.log(fund / 100) + (rate + volatility**2 / 2) * rest) / (volatility * rest**0.5)
        later = fund * np.exp(drift * step + volatility * step**0.5 * rng.standard_normal(paths))
        gains -= ndtr(-score) * np.exp(-rate * month * step) * (later * np.exp(-rate * step) - fund)
        fund = later
    return np.exp(-10 * rate) * np.maximum(100 - fund, 0) - gains


def seconds(work, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def unlike(count):
    """Each has its own age, term, fee and guarantees, and an anniversary in any month."""
    rng = np.random.default_rng(0)
    return [
        lr.UnitLinked(
            premium=100,
            account=rng.uniform(70, 150),
            term=int(rng.integers(10, 26)),
            elapsed=int(rng.integers(60)) / 12,
            fee=rng.uniform(0.005, 0.02),
            maturity_guarantee=rng.uniform(80, 110),
            death_guarantee=100,
            age=int(rng.integers(35, 65)),
            mortality=LIFE,
        )
        for _ in range(count)
    ]


def speed(count=100):
    contract = lr.UnitLinked(premium=100, term=10, maturity_guarantee=100)
    own = seconds(lambda: lr.hedge(contract, MARKET, engine=ENGINE))
    loop = seconds(by_formula)
    yield Row("A monthly hedge for ten years, against NumPy with the formula", own, loop, 1)
    book = unlike(count)
    whole = seconds(lambda: lr.hedge(book, MARKET, engine=ENGINE), 1)
    alone = seconds(
        lambda: [lr.hedge(x, MARKET, engine=ENGINE, scenarios=4096) for x in book[:10]], 1
    )
    yield Row(
        f"The hedge of {count:,} unlike policies, against each alone", whole, alone * count / 10, 1
    )


SUITES = [speed]

if __name__ == "__main__":
    report(lambda: speed(*map(int, sys.argv[1:])))
