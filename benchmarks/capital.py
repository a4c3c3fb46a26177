"""The time to a 99.5 % VaR within 1 %, and the capital of a book.

Each method gets the smallest size on a doubling ladder whose root mean square error over 32
seeds is within 1 %. The time includes today's value, the exercise rule and the proxy's validation.
For a fund guarantee in force, the truth is Black and Scholes's formula. For Participating with
surrender under HullWhite, which has none, it is a large nested simulation on a seed of its own.
Every failed validation is printed to standard error.
"""

import math
import sys
import time

from harness import Row, agree, race, report  # isort: skip

import numpy as np
from scipy.stats import norm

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
GUARANTEE = lr.UnitLinked(account=100, term=12, elapsed=2.25, fee=0.015, maturity_guarantee=100)
LOGNORMAL = lr.Market(fund=lr.BlackScholes(volatility=0.2, drift=0.06), rates=0.03)
SEEDS = 32


def seconds_to_one_percent(case, truth, sampling, ladder):
    """And the number of seeds on which the proxy of that size failed its validation."""
    for sizes in ladder:
        squares, failures, start = 0.0, 0, time.perf_counter()
        for seed in range(SEEDS):
            paths = 2**11 if sampling == "sobol" else 2**15
            engine = lr.LeastSquares(
                paths=paths, training_paths=2**11, sampling=sampling, seed=seed, threads=1
            )
            result = lr.capital(*case, engine, **sizes)
            squares += (result.value_at_risk().value / truth - 1) ** 2
            if result.validation is not None and not result.validation.passed:
                failures += 1
                print(f"Seed {seed}, {sizes}: {result.validation}", file=sys.stderr)
            if squares > SEEDS * 0.01**2:
                break
        else:
            return (time.perf_counter() - start) / SEEDS, failures
    return math.inf, 0


def value_at_risk_by_formula():
    """The loss grows as the fund falls, so its quantile is the loss at the fund's."""
    fund, rate, fee = LOGNORMAL.fund, LOGNORMAL.rates, GUARANTEE.fee

    def liability(account, years):
        left = account * math.exp(-fee * years)
        floor = GUARANTEE.maturity_guarantee * math.exp(-rate * years)
        spread = fund.volatility * math.sqrt(years)
        score = math.log(left / floor) / spread + spread / 2
        return left * norm.cdf(score) + floor * norm.cdf(spread - score)

    today, years = GUARANTEE.account, GUARANTEE.term - GUARANTEE.elapsed
    assets = today * math.exp(fund.drift + fund.volatility * norm.ppf(0.005))
    capital_then = assets - liability(assets * math.exp(-fee), years - 1)
    return today - liability(today, years) - math.exp(-rate) * capital_then


def value_at_risk_by_nesting():
    engine = lr.LeastSquares(seed=SEEDS)
    sizes = {"scenarios": 2**17, "inner_paths": 2**9}
    truth = lr.capital(CONTRACT, MARKET, engine, method="nested", **sizes).value_at_risk()
    if truth.standard_error > 0.003 * truth.value:
        raise AssertionError(f"The truth, {truth}, is too rough to judge an error of 1 %.")
    return truth.value


def against_a_formula():
    yield from proxy_against_nested(
        "a fund guarantee", (GUARANTEE, LOGNORMAL), value_at_risk_by_formula()
    )


def against_a_large_simulation():
    yield from proxy_against_nested("Participating", (CONTRACT, MARKET), value_at_risk_by_nesting())


def proxy_against_nested(label, case, truth):
    def nested(first, inner):
        return (
            {"method": "nested", "scenarios": first << n, "inner_paths": inner << n // 2}
            for n in range(6)
        )

    proxies = (
        {"scenarios": 2**11 << n, "fitting_scenarios": 128 << n, "inner_paths": 32}
        for n in range(6)
    )
    proxy, failures = seconds_to_one_percent(case, truth, "sobol", proxies)
    plain, _ = seconds_to_one_percent(case, truth, "plain", nested(2**13, 128))
    weighted, _ = seconds_to_one_percent(case, truth, "sobol", nested(2**9, 32))
    name = (
        f"VaR of {label} to 1 %: proxy (validation FAILS on {failures} of {SEEDS} seeds), "
        "against our nested"
    )
    yield Row(f"{name} with plain sampling", proxy, plain, 100)
    yield Row(f"{name} with weighted Sobol points", proxy, weighted, 100)


def book_against_policies():
    """The baseline is timed on a sample, in pairs so that each policy has a book's defaults."""
    count, sample, random = 100_000, 32, np.random.default_rng(0)
    columns = {
        "premium": random.uniform(1e3, 1e5, count),
        "term": random.integers(5, 41, count),
        "age": random.uniform(25, 65, count),
        "guarantee": random.choice([0, 0.005, 0.01, 0.0175, 0.0225, 0.035], count),
    }
    template = CONTRACT.replace(age=40, mortality=lr.Makeham(a=0.00022, b=2.7e-6, c=1.124))

    def run(rows):
        book = {name: column[rows] for name, column in columns.items()}
        options = {"template": template, "behaviour": lr.LapseRates(0.04)}
        return lr.capital(book, MARKET, lr.MonteCarlo(threads=1), **options)

    (whole, apart), (book, each) = race(
        lambda: run(slice(None)), lambda: [run([row, row]) for row in range(sample)], repeats=1
    )
    # Under the same scenarios, a policy's losses in the book's tail are its contribution.
    shares, found = book._ranked.tail(0.995)[0], book.contributions(0.995)
    for row, pair in enumerate(each):
        expected = (pair.losses * shares).sum() / 2
        agree(found[str(row + 1)].value, expected, 0.02 * expected)
    yield Row("Capital of 100,000 policies, against one by one", whole, apart * count / sample)


SUITES = [against_a_formula, against_a_large_simulation, book_against_policies]

if __name__ == "__main__":
    report(*SUITES)
