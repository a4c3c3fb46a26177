"""The whole standard formula of a pooled book, against one valuation of it."""

import time

from harness import Row, agree, race, report  # isort: skip
import pool_book as made

import liferisk as lr

ENGINE = lr.MonteCarlo(paths=4096, threads=1)
COUNT, VALUATIONS = 200_000, 10


def speed():
    """The book is read once for both, which would otherwise flatter the ratio."""
    columns = made.made_up(COUNT)
    inputs = made.policies(columns), made.MARKET, ENGINE
    options = {"behaviour": made.LAPSES, "pool": made.pool_for(columns)}
    times, (formula, valuation) = race(
        lambda: lr.solvency(*inputs, rules="2027", **options),
        lambda: lr.value_portfolio(*inputs, **options),
        repeats=3,
        clock=time.process_time,
    )
    agree(formula.best_estimate.value, valuation.total.value, 0)
    name = f"The standard formula for {COUNT:,} pooled policies, against {VALUATIONS} valuations"
    yield Row(name, times[0], VALUATIONS * times[1], 1)


SUITES = [speed]

if __name__ == "__main__":
    report(*SUITES)
