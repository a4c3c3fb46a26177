"""Unit-linked policies in force on 1,024 given monthly scenarios, against a fused Numba loop."""

import time

from harness import Row, agree, race, report  # isort: skip
import book_baselines as baselines
import books
import numpy as np

import liferisk as lr

TEMPLATE = lr.UnitLinked(account=1, term=1, surrender=True, age=40, mortality=books.MORTALITY)


def made_up(count):
    """Issued in any month for 10 to 50 years. No two have their amounts in the same proportion."""
    generator = np.random.default_rng(3)
    term = generator.integers(10, 51, count)
    elapsed = np.floor(generator.uniform(0, np.minimum(term, 30)) * 12) / 12
    premium = 1500 * generator.lognormal(0, 0.6, count)
    return {
        "account": premium * (elapsed + 1) * generator.lognormal(0.1, 0.15, count),
        "annual_premium": premium,
        "term": term,
        "elapsed": elapsed,
        "age": elapsed + generator.uniform(18, np.minimum(55, 75 - term)),
        "maturity_guarantee": 0.8 * premium * term,
        "fee": generator.choice([0.008, 0.012, 0.015], count),
    }


def scenarios(sampling):
    return lr.simulate(books.MARKET, years=50, paths=1024, steps_per_year=12, sampling=sampling)


def loop_for(columns, given):
    levels = [np.ascontiguousarray(x.T) for x in (given.fund, 1 / given.fund, given.discount)]
    return lambda: baselines.numba_linked_in_force(*columns.values(), *levels)


def unit(count):
    """The seconds that the loop takes for so many policies."""
    (seconds,), _ = race(
        loop_for(made_up(count), scenarios("sobol")), repeats=2, clock=time.process_time
    )
    return seconds


def speed():
    for sampling in books.SAMPLINGS:
        given = scenarios(sampling)
        for count, target in (100_000, 0.5), (2000, 0.1):
            columns = made_up(count)
            whole = columns | {"death_guarantee": columns["maturity_guarantee"]}
            times, (ours, numba) = race(
                lambda whole=whole, given=given: books.valued(whole, given, TEMPLATE),
                loop_for(columns, given),
                repeats=3,
                clock=time.process_time,
            )
            agree(np.abs((ours - numba) / columns["account"]).max(), 0, 1e-8)
            name = f"{count:,} unit-linked policies in force, {sampling} scenarios, against Numba"
            yield Row(name, *times, target)


SUITES = [speed]

if __name__ == "__main__":
    report(*SUITES)
