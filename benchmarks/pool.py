"""A book on one fund, against a Numba loop that is given the declared rates."""

import subprocess
import sys
import time
from functools import partial

from harness import Row, agree, peak_megabytes, race, report  # isort: skip
import numba
import numpy as np
import pool_book as made
from pool_book import ACCOUNT_CHARGE, LAPSES, MARKET, SURRENDER_CHARGE, TARIFF_LOADING, A, B, C

import liferisk as lr
from liferisk.company.company import company_of_book
from liferisk.company.members import pool_run
from liferisk.pool.year import ITEMS

ENGINE = lr.MonteCarlo(paths=4096, threads=1)
SAMPLE = 5_000
MANY_GUARANTEES = np.linspace(0.0025, 0.04, 500)
TABLE = np.array(LAPSES.rates)
PER_POLICY, PER_ACCOUNT, PER_PREMIUM, PER_CLAIM, INFLATION = made.COSTS
PREMIUM_CHARGE = made.PREMIUM_CHARGE


@numba.njit(fastmath=True)
def dying(age, force):
    return 1 - np.exp(-force * (A + B * C**age * (C - 1) / np.log(C)))


@numba.njit(fastmath=True)
def tariff(insured, term, elapsed, age, guarantee, at_risk, cover):
    """An endowment's net premium and today's reserve. Writes each year's risk and its cost."""
    benefits, premiums, rates = np.empty(term + 1), np.empty(term + 1), np.empty(term)
    benefits[term], premiums[term] = insured, 0.0
    for t in range(term - 1, -1, -1):
        q = rates[t] = dying(age - elapsed + t, TARIFF_LOADING)
        benefits[t] = (q * insured + (1 - q) * benefits[t + 1]) / (1 + guarantee)
        premiums[t] = 1 + (1 - q) * premiums[t + 1] / (1 + guarantee)
    net = benefits[0] / premiums[0]
    for t in range(elapsed, term):
        at_risk[t - elapsed] = insured - benefits[t + 1] + net * premiums[t + 1]
        cover[t - elapsed] = rates[t] * at_risk[t - elapsed]
    return net, benefits[elapsed] - net * premiums[elapsed]


@numba.njit(fastmath=True)
def numba_members(
    term, elapsed, age, guarantee, premium, insured, opening, force, declared, market, discount
):
    """Values only. The last three are by block, year and path. A block stays in cache while some
    hundred policies cross it. `insured` is 0 for a Participating policy."""
    blocks, years, width = declared.shape
    values, account, in_force = np.zeros(len(term)), np.empty(width), np.empty(width)
    for first in range(0, len(term), 256):
        some = range(first, min(first + 256, len(term)))
        at_risk, cover, deaths = np.zeros((3, 256, years))
        deposit, start = premium[first:][:256] * (1 - PREMIUM_CHARGE), opening[first:][:256].copy()
        for k, p in enumerate(some):
            for t in range(term[p] - elapsed[p]):
                deaths[k, t] = dying(age[p] + t, force[p])
            if insured[p]:
                deposit[k], reserve = tariff(
                    insured[p], term[p], elapsed[p], age[p], guarantee[p], at_risk[k], cover[k]
                )
                start[k] += reserve + deposit[k]
        for block in range(blocks):
            for k, p in enumerate(some):
                account[:], in_force[:], prices, value = start[k], 1.0, 1.0, 0.0
                least, charge = guarantee[p], 0.0 if insured[p] else ACCOUNT_CHARGE
                net_premium, paid_in = premium[p] * (1 - PER_PREMIUM), deposit[k]
                for t in range(term[p] - elapsed[p]):
                    rates, spots, factors = declared[block, t], market[block, t], discount[block, t]
                    q, risk, cost = deaths[k, t], at_risk[k, t], cover[k, t]
                    prices *= 1 + INFLATION
                    table, is_last = TABLE[min(elapsed[p] + t, 3)], elapsed[p] + t + 1 == term[p]
                    floor, kept = (1.0, 1.0) if is_last else (0.0, 1 - SURRENDER_CHARGE)
                    for i in range(width):
                        credited = max(rates[i], least) - charge
                        closing = account[i] * (1 + credited) - cost
                        gap = spots[i] - credited
                        lapse = table + 2.5 * min(max(gap + 0.01, -0.02), 0.0)
                        lapse = max(lapse + 7.5 * min(max(gap - 0.01, 0.0), 0.04), floor)
                        leaving = (1 - q) * lapse
                        staying = 1 - q - leaving
                        paid = (
                            q * (closing + risk) + leaving * kept * closing - staying * net_premium
                            + prices * (PER_POLICY + (1 - staying) * PER_CLAIM)
                            + PER_ACCOUNT * account[i]
                        )  # fmt: skip
                        value += factors[i] * in_force[i] * paid
                        in_force[i] *= staying
                        account[i] = closing + paid_in
                values[p] += value / (blocks * width)
    return values


def valued(columns, pool, engine=ENGINE):
    return lr.value_portfolio(made.policies(columns), MARKET, engine, behaviour=LAPSES, pool=pool)


def given_paths(book, pool, behaviour=LAPSES):
    """What the baseline gets for nothing: the declared rates, the market rates, the discount and
    the book yields."""
    projection = pool_run(company_of_book(book, MARKET, ENGINE, behaviour, pool=pool)).projection
    world, found = projection.world, []
    for block in (each for at in range(len(world.bundles)) for each in world.blocks(at)):
        log = projection.log_of(block, projection.empty_sums())
        declared, book_yield = log[:, ITEMS["declared_rate"]], log[:, ITEMS["book_yield"]]
        found.append([declared, block.spot_rates(LAPSES.market_term), block.discount, book_yield])
    rows = np.concatenate(found, axis=-1)[:, 1:]
    return np.ascontiguousarray(rows.reshape(*rows.shape[:2], -1, 512).swapaxes(1, 2))


def baseline_columns(columns):
    sample = {name: column[:SAMPLE] for name, column in columns.items()}
    return (
        *(sample[name] for name in ("term", "elapsed", "age", "guarantee", "annual_premium")),
        np.nan_to_num(sample["sum_insured"]),
        np.fmax(sample["account"], sample["bonus_account"]),
        np.array([made.FORCES[sex] for sex in sample["sex"]]),
    )


def against_numba(count, target):
    columns = made.made_up(count)
    pool = made.pool_for(columns)
    inputs = *baseline_columns(columns), *given_paths(made.policies(columns), pool)[:3]
    plain = valued(columns, pool, ENGINE.replace(control_variates=False)).values[:SAMPLE]
    agree(np.abs(plain - numba_members(*inputs)).max(), 0, 1e-9 * np.abs(plain).max())
    times, (result, _) = race(
        lambda: valued(columns, pool),
        lambda: numba_members(*inputs),
        repeats=3,
        clock=time.process_time,
    )
    name = f"A pool of {count:,} policies, against Numba (scaled from {SAMPLE:,})"
    yield Row(name, times[0], times[1] * count / SAMPLE, target)
    error = 100 * result.total.standard_error / result.total.value
    yield Row("The error of their best estimate, against 0.01 %", error, 0.01, 1, "%")


def speed():
    yield from against_numba(200_000, 10)
    yield from against_numba(1_000_000, 20)


def guarantees():
    books = [made.made_up(200_000, guarantees=x) for x in (made.GUARANTEES, MANY_GUARANTEES)]
    engine = ENGINE.replace(paths=1024)
    runners = [partial(valued, columns, made.pool_for(columns), engine) for columns in books]
    (few, many), _ = race(*runners, repeats=2, clock=time.process_time)
    yield Row("A pool of 200,000 with 500 guarantees, against one with eight", many, few, 0.2)


def memory():
    peak = float(subprocess.check_output([sys.executable, __file__, "1000000"]))
    yield Row("The peak memory for a million, against 3 GB", peak, 3000, 1, "MB")


SUITES = [speed, guarantees, memory]

if __name__ == "__main__":
    if len(sys.argv) > 1:
        book = made.made_up(int(sys.argv[1]))
        valued(book, made.pool_for(book))
        print(peak_megabytes())
    else:
        report(*SUITES)
