"""The time to a 99.5 % VaR within 1 %, for Participating with surrender under HullWhite.

Each method gets the smallest size on a doubling ladder whose root mean square error over 32
seeds is within 1 %. The time includes today's value, the exercise rule and the proxy's validation.
"""

import math
import time
import warnings

from harness import Row, report  # isort: skip

import liferisk as lr

CONTRACT = lr.Participating(
    premium=10_000,
    term=10,
    guarantee=0.01,
    reserve_quota=0.1,
    bonus=lr.MinimumBonus(participation=0.9, book_share=0.5),
    surrender=True,
)
CURVE = lr.Curve.from_spots([1, 5, 10, 30], [0.02, 0.025, 0.028, 0.03])
MARKET = lr.Market(
    fund=lr.BlackScholes(volatility=0.075, drift=0.05),
    rates=lr.HullWhite(curve=CURVE, speed=0.1, volatility=0.008),
    correlation=0.1,
)
SEEDS = 32


def seconds_to_one_percent(truth, sampling, ladder):
    for sizes in ladder:
        squares, start = 0.0, time.perf_counter()
        for seed in range(SEEDS):
            paths = 2**11 if sampling == "sobol" else 2**15
            engine = lr.LeastSquares(
                paths=paths, training_paths=2**11, sampling=sampling, seed=seed, threads=1
            )
            squares += (
                lr.capital(CONTRACT, MARKET, engine, **sizes).value_at_risk().value / truth - 1
            ) ** 2
            if squares > SEEDS * 0.01**2:
                break
        else:
            return (time.perf_counter() - start) / SEEDS
    return math.inf


def proxy_against_nested():
    warnings.simplefilter("ignore", lr.LifeRiskWarning)
    truth = (
        lr.capital(CONTRACT, MARKET, scenarios=2**19, fitting_scenarios=2**13).value_at_risk().value
    )

    def nested(first, inner):
        return (
            {"method": "nested", "scenarios": first << n, "inner_paths": inner << n // 2}
            for n in range(6)
        )

    proxies = (
        {"scenarios": 2**11 << n, "fitting_scenarios": 128 << n, "inner_paths": 32}
        for n in range(6)
    )
    proxy = seconds_to_one_percent(truth, "sobol", proxies)
    plain = seconds_to_one_percent(truth, "plain", nested(2**13, 128))
    weighted = seconds_to_one_percent(truth, "sobol", nested(2**9, 32))
    yield Row("VaR to 1 %: proxy, against our nested with plain sampling", proxy, plain, 100)
    yield Row(
        "VaR to 1 %: proxy, against our nested with weighted Sobol points", proxy, weighted, 100
    )


SUITES = [proxy_against_nested]

if __name__ == "__main__":
    report(*SUITES)
