"""A book of made-up Revaluable policies with surrender, under CIRPlusPlus and a MixedFund."""

import itertools

from harness import Row, agree, race, report  # isort: skip
import numpy as np

import liferisk as lr

PATHS = 10_000
MORTALITY = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
MARKET = lr.Market(
    fund=lr.MixedFund(equity=lr.BlackScholes(volatility=0.15), equity_share=0.1, bond_duration=5),
    rates=lr.CIRPlusPlus(
        curve=lr.Curve.from_spots([1, 5, 10, 30], [0.028, 0.036, 0.044, 0.05]),
        initial=0.0056,
        speed=0.2823,
        mean=0.0437,
        volatility=0.0833,
    ),
    correlation=-0.1,
)


def made_up_book(count):
    """As in Andreatta and Corradin: about half pay annually, with some five years left."""
    generator = np.random.default_rng(0)
    book = []
    for index in range(count):
        term, initial = int(generator.integers(15, 21)), generator.uniform(5_000, 50_000)
        elapsed = term - int(generator.integers(2, 11))
        book.append(
            lr.Revaluable(
                sum_insured=initial * generator.uniform(1.05, 1.3),
                initial_sum_insured=initial,
                annual_premium=0.75 * initial / term * (index % 2),
                term=term,
                elapsed=elapsed,
                age=generator.uniform(25, 65),
                mortality=MORTALITY,
                guarantee=0.04,
                technical_rate=0.03,
                participation=0.8,
                retained=0.01,
                surrender=True,
            )
        )
    return book


def cubic(variables, scaling):
    standard = [(x - mean) / spread for x, (mean, spread) in zip(variables, scaling, strict=True)]
    terms = {(): np.ones(PATHS)}
    for order in 1, 2, 3:
        for product in itertools.combinations_with_replacement(range(len(standard)), order):
            terms[product] = terms[product[:-1]] * standard[product[-1]]
    return np.array(list(terms.values()))


def by_date(scenarios):
    fund, discount, rate = (
        x.T.copy() for x in (scenarios.fund, scenarios.discount, scenarios.short_rate)
    )
    return fund, rate, fund[1:] / fund[:-1] - 1, discount[1:] / discount[:-1]


def numpy_policy(c, market, fits):
    """The value under `fits`. Those that are missing are made on these paths.

    It takes the paper's full cubic, in three regressors for an annual premium and two otherwise.
    """
    fund, rate, returns, yearly = market
    left = c.term - c.elapsed
    earned = np.minimum(c.participation * returns[:left], returns[:left] - c.retained)
    revaluation = (np.maximum(earned, c.guarantee) - c.technical_rate) / (1 + c.technical_rate)
    unpaid = c.initial_sum_insured * (c.annual_premium > 0) * np.arange(left - 1, -1, -1) / c.term
    sums, current = np.empty_like(revaluation), c.sum_insured
    for k in range(left):
        sums[k] = current = current + revaluation[k] * (current - unpaid[k])
    deaths, worth = MORTALITY.q(c.age + np.arange(left)), sums[-1]
    for k in reversed(range(left)):
        worth = yearly[k] * (worth + deaths[k] * (sums[k] - worth))
        if not k:
            return worth.mean()
        worth -= c.annual_premium
        variables = [rate[k], fund[k], *[sums[k - 1]] * (c.annual_premium > 0)]
        scaling, weights = fits.get(k) or ([(x.mean(), x.std()) for x in variables], None)
        design = cubic(variables, scaling)
        if weights is None:
            weights = np.linalg.lstsq(design.T, worth / sums[k - 1], rcond=None)[0]
            fits[k] = scaling, weights
        offer = sums[k - 1] - unpaid[k - 1]
        worth = np.where(offer > weights @ design * sums[k - 1], offer, worth)


def numpy_book(book, *scenario_sets):
    """Policy by policy, on scenarios that it is given: fit on the first set, price on the last."""
    markets, total = [by_date(scenarios) for scenarios in scenario_sets], 0.0
    for contract in book:
        fits = {}
        values = [numpy_policy(contract, market, fits) for market in markets]
        total += values[-1]
    return total


def against_numpy():
    book = made_up_book(1944)
    training, pricing = (lr.simulate(MARKET, years=10, paths=PATHS, seed=s) for s in (0, 1))
    engine = lr.LeastSquares(paths=PATHS, training_paths=PATHS, threads=1)
    (ours, fit, both), totals = race(
        lambda: lr.value_portfolio(book, MARKET, engine).total.value,
        lambda: numpy_book(book, training),
        lambda: numpy_book(book, training, pricing),
        repeats=2,
    )
    for total in totals[1:]:
        agree(totals[0], total, 1e-3 * total)
    yield Row("1,944 policies, 10,000 paths: fit and price, against NumPy's fit", ours, fit, 5)
    yield Row("The same, against NumPy's fit and price", ours, both, 5)


SUITES = [against_numpy]

if __name__ == "__main__":
    report(*SUITES)
