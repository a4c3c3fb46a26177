"""Books under lapses on 1,024 given scenarios, from columns to the result, on one thread."""

import subprocess
import sys
import time

from harness import Row, agree, peak_megabytes, race, report  # isort: skip
import book_baselines as baselines
import numpy as np

import liferisk as lr

MORTALITY = lr.Makeham(a=baselines.A, b=baselines.B, c=baselines.C)
MARKET = lr.Market(
    fund=lr.BlackScholes(volatility=0.075),
    rates=lr.Vasicek(initial=0.03, speed=0.14, mean=0.03, volatility=0.01),
)
TEMPLATE = lr.Participating(
    premium=1,
    term=1,
    guarantee=0,
    reserve_quota=0,
    bonus=lr.MinimumBonus(participation=baselines.PARTICIPATION, book_share=baselines.BOOK_SHARE),
    surrender=True,
    age=40,
    mortality=MORTALITY,
)
LAPSES = lr.LapseRates(baselines.LAPSE)
# Sobol scenarios come in 32 independent groups and plain ones in 256, whose errors cost more.
SAMPLINGS = ("sobol", "plain")


def made_up(count, own_quotas):
    """No two policies have the same age."""
    generator = np.random.default_rng(0)
    return {
        "premium": generator.uniform(5_000, 50_000, count),
        "term": generator.integers(5, 41, count),
        "age": generator.uniform(25, 60, count),
        "guarantee": generator.choice([0.0025, 0.009, 0.0125, 0.0175, 0.0225, 0.0325], count),
        "reserve_quota": generator.uniform(0.02, 0.2, count) if own_quotas else np.full(count, 0.1),
    }


def scenarios(sampling="sobol", steps_per_year=1):
    return lr.simulate(
        MARKET, years=40, paths=1024, steps_per_year=steps_per_year, sampling=sampling
    )


def valued(columns, given, template=TEMPLATE, behaviour=LAPSES, threads=1):
    engine = lr.MonteCarlo(threads=threads)
    return lr.value_portfolio(columns, given, engine, template=template, behaviour=behaviour).values


def raced(columns, given, loops, **options):
    arrays = *columns.values(), *baselines.by_date(given)
    runners = [lambda loop=loop: loop(*arrays) for loop in loops]
    times, (ours, *others) = race(lambda: valued(columns, given, **options), *runners, repeats=3)
    for values in others:
        agree(np.abs(ours / values - 1).max(), 0, 1e-9)
    return times


def own_quotas():
    loops = baselines.numba_participating, baselines.numpy_participating
    for sampling in SAMPLINGS:
        ours, numba, numpy = raced(made_up(10_000, True), scenarios(sampling), loops)
        name = f"10,000 policies, each with its own quota, {sampling} scenarios"
        yield Row(f"{name}, against NumPy", ours, numpy, 5)
        yield Row("The same, against Numba", ours, numba, 0.4)


def six_tariffs():
    for sampling in SAMPLINGS:
        times = raced(made_up(100_000, False), scenarios(sampling), [baselines.numba_participating])
        name = f"100,000 policies of six guarantees, {sampling} scenarios, against Numba"
        yield Row(name, *times, 5)


def unit_linked():
    columns, generator = made_up(300, False), np.random.default_rng(1)
    del columns["guarantee"], columns["reserve_quota"]
    guarantees = columns["premium"] * generator.uniform(0.8, 1.2, 300)
    columns |= {"maturity_guarantee": guarantees, "fee": generator.uniform(0.005, 0.02, 300)}
    times = raced(
        columns | {"death_guarantee": guarantees},
        scenarios(steps_per_year=12),
        [lambda *arrays: baselines.numba_unit_linked(*arrays[:5], *arrays[6:])],
        template=lr.UnitLinked(
            premium=1, term=1, surrender=True, dates_per_year=12, age=40, mortality=MORTALITY
        ),
        behaviour=LAPSES.replace(moneyness_sensitivity=1),
    )
    yield Row("300 monthly unit-linked policies, dynamic lapses, against Numba", *times, 1)


def in_force_book(count, proportional):
    """Twelve phases of dates. Policies share a walk only if their premiums are `proportional` to
    their accounts, since a premium dilutes the reserve behind its own policy."""
    columns, generator = made_up(count, False), np.random.default_rng(2)
    account, gone = np.round(columns["premium"]), generator.integers(0, 240, count)
    return {
        "account": account,
        "annual_premium": account / 16 if proportional else generator.uniform(300, 3000, count),
        "term": columns["term"] + gone // 12,
        "elapsed": gone / 12,
        "age": columns["age"],
        "guarantee": columns["guarantee"],
    }


IN_FORCE = TEMPLATE.replace(
    premium=None,
    account=1,
    reserve_quota=0.1,
    expenses=lr.Expenses(
        per_policy=baselines.PER_POLICY,
        per_account=baselines.PER_ACCOUNT,
        per_premium=baselines.PER_PREMIUM,
        per_claim=baselines.PER_CLAIM,
        inflation=baselines.INFLATION,
    ),
)


def in_force():
    given = scenarios(steps_per_year=12)
    levels = [np.ascontiguousarray(x.T) for x in (given.fund, 1 / given.fund, given.discount)]
    cases = (
        (100_000, True, "six tariffs", 5),
        (1_000_000, True, "six tariffs", 5),
        (100_000, False, "each with its own premium for its account", 0.4),
    )
    for count, proportional, kind, target in cases:
        columns = in_force_book(count, proportional)
        times, (ours, numba) = race(
            lambda columns=columns: valued(columns, given, IN_FORCE),
            lambda columns=columns: baselines.numba_in_force(*columns.values(), *levels),
            repeats=1 + proportional * (count < 10**6),
        )
        agree(np.abs((ours - numba) / columns["account"]).max(), 0, 1e-8)
        name = f"{count:,} policies in force, with premiums and expenses, {kind}, against Numba"
        yield Row(name, *times, target)


def one_size(count, own_quotas, threads):
    """Prints the seconds and the process's peak megabytes."""
    columns, given = made_up(count, own_quotas), scenarios()
    valued(made_up(100, own_quotas), given)
    start = time.perf_counter()
    valued(columns, given, threads=threads)
    print(time.perf_counter() - start, peak_megabytes())


def growth():
    def measured(*arguments):
        output = subprocess.check_output([sys.executable, __file__, *map(str, arguments)])
        return map(float, output.split())

    for own, name in (1, "each with its own quota"), (0, "of six guarantees"):
        (small, _), (large, memory) = measured(100_000, own, 1), measured(1_000_000, own, 1)
        both, _ = measured(1_000_000, own, 2)
        yield Row(f"A million policies {name}, against 11 times 100,000", large, 11 * small, 1)
        yield Row("Their peak memory, against 3 GB", memory, 3000, 1, "MB")
        yield Row("The same on two threads, against one", both, large, 1.8)


SUITES = [own_quotas, six_tariffs, unit_linked, in_force, growth]

if __name__ == "__main__":
    one_size(*map(int, sys.argv[1:])) if len(sys.argv) > 1 else report(*SUITES)
