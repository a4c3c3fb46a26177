"""Policies in force with withdrawals for life, on 1,024 given monthly scenarios, against Numba."""

import time

from harness import Row, agree, race, report  # isort: skip
import books
import numba
import numpy as np
from book_baselines import LAPSE, surviving

import liferisk as lr

ROLL_UP, LAST_AGE = 0.04, 110
TEMPLATE = lr.UnitLinked(
    account=1,
    term=None,
    age=60,
    mortality=lr.LifeTable(
        [*books.MORTALITY.q(np.arange(LAST_AGE - 1.0)), 1], fractional="constant_force"
    ),
    surrender=True,
    withdrawals=lr.LifetimeWithdrawals(rate=0.05, roll_up=ROLL_UP, ratchet=True, base=1),
)


def made_up(count):
    """Issued in any month of the last 20 years. No two have their amounts in one proportion."""
    generator = np.random.default_rng(3)
    elapsed = generator.integers(0, 240, count) / 12
    base = 1e5 * generator.lognormal(0, 0.6, count)
    return {
        "account": base * generator.uniform(0.2, 1.2, count),
        "elapsed": elapsed,
        "age": elapsed + generator.integers(50, 71, count),
        "fee": generator.choice([0.008, 0.012, 0.015], count),
        "withdrawals.base": base,
        "withdrawals.rate": generator.choice([0.04, 0.045, 0.05, 0.055], count),
        "withdrawals.first": generator.integers(1, 16, count),
    }


@numba.njit(fastmath=True)
def loop(account, elapsed, age, fee, base, rate, first, lapse, fund, per_fund, discount):
    """It gives the values alone, with no errors, components or cash flows."""
    paths = discount.shape[1]
    values = np.empty(len(account))
    held, level, unlapsed = np.empty(paths), np.empty(paths), np.empty(paths)
    for p in range(len(account)):
        gone = round(12 * elapsed[p])
        held[:], level[:], unlapsed[:], alive, value, start = account[p], base[p], 1.0, 1.0, 0.0, 0
        last = round(12 * (LAST_AGE - age[p]))
        for end in range(12 - gone % 12, last + 1, 12):
            length, is_due = (end - start) / 12, (gone + end) // 12 >= first[p]
            before, after, factor = per_fund[start], fund[end], discount[end]
            kept, leaving = np.exp(-fee[p] * length), 1 - (1 - lapse) ** length
            share, rolled = (rate[p], 1.0) if is_due else (0.0, 1 + ROLL_UP)
            year = np.floor(age[p] + start / 12 + 1e-9)
            living, paid = surviving(year, 1.0) ** length * (end < last), 0.0
            for i in range(paths):
                grown, drawn = held[i] * kept * after[i] * before[i], share * level[i]
                left = max(grown - drawn, 0.0)
                owed = (1 - living) * grown + living * (drawn + leaving * left)
                paid += owed * factor[i] * unlapsed[i]
                unlapsed[i] *= 1 - leaving if left > 0 else 1.0
                held[i], level[i] = left, max(level[i] * rolled, left)
            value, alive, start = value + alive * paid, alive * living, end
        values[p] = value / paths
    return values


def speed(count=100_000):
    given = lr.simulate(books.MARKET, years=60, paths=1024, steps_per_year=12)
    levels = [np.ascontiguousarray(x.T) for x in (given.fund, 1 / given.fund, given.discount)]
    columns = made_up(count)
    loop(*made_up(1).values(), 0.0, *levels)  # Compiling is not timed.
    for name, behaviour, lapse in ("no lapses", lr.Never(), 0.0), ("lapses", books.LAPSES, LAPSE):
        times, (ours, theirs) = race(
            lambda behaviour=behaviour: books.valued(columns, given, TEMPLATE, behaviour),
            lambda lapse=lapse: loop(*columns.values(), lapse, *levels),
            repeats=1,
            clock=time.process_time,
        )
        agree(np.abs(ours / theirs - 1).max(), 0, 1e-8)
        yield Row(f"{count:,} policies with withdrawals for life, {name}, against Numba", *times)


SUITES = [speed]

if __name__ == "__main__":
    report(*SUITES)
