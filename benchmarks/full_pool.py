"""A pool with every kind of member, reserve and asset, against Numba loops over its policies.

The loops are given the declared rates and the book yields, so they run no fund and no reserve.
"""

import time

from harness import Row, agree, race, report  # isort: skip
import numba
import numpy as np
import pool_book as made
from pool import ENGINE, SAMPLE, TABLE, baseline_columns, dying, given_paths, numba_members
from pool_book import ACCOUNT_CHARGE, LAPSES, MARKET, PREMIUM_CHARGE, SURRENDER_CHARGE, A, B, C

import liferisk as lr

HORIZON, WITHDRAWN, PARTICIPATION = 60, 0.02, 0.85
PER_POLICY, PER_ACCOUNT, PER_PREMIUM, PER_CLAIM, INFLATION = made.COSTS
SHARES = {"Endowment": 0.4, "Participating": 0.4, "Annuity": 0.2}
FIRST_YEARS = 8
BEHAVIOUR = lr.ByColumn(
    "contract",
    {
        "Endowment": LAPSES,
        "Participating": LAPSES.replace(partial=WITHDRAWN),
        "Annuity": lr.Never(),
    },
)


def made_up(count):
    """The savings are open-ended, and have their guarantee for eight years and 0 from then on."""
    columns, random = made.made_up(count), np.random.default_rng(3)
    kinds = columns["contract"] = random.choice(list(SHARES), count, p=list(SHARES.values()))
    premiums, elapsed = columns["annual_premium"], columns["elapsed"]
    accounts = 0.9 * premiums * (elapsed + 1) * 1.015**elapsed
    insured = 0.9 * premiums * columns["term"] * 1.008 ** columns["term"]
    is_endowment, is_saver, is_annuity = (kinds == kind for kind in SHARES)
    return columns | {
        "age": np.where(is_annuity, random.uniform(60, 68, count) + elapsed, columns["age"]),
        "sum_insured": np.where(is_endowment, insured, np.nan),
        "bonus_account": np.where(is_endowment, 0.002 * elapsed * accounts, np.nan),
        "account": np.where(is_saver, accounts, np.nan),
        "amount": np.where(is_annuity, accounts / 12, np.nan),
    }


def policies(columns):
    kinds, law = columns["contract"], lr.Makeham(a=A, b=B, c=C)
    by_year = {rate: (rate,) * FIRST_YEARS + (0.0,) for rate in made.GUARANTEES}
    is_saver = (kinds == "Participating").tolist()
    rates = zip(columns["guarantee"].tolist(), is_saver, strict=True)
    cells = columns | {
        "term": np.where(kinds == "Endowment", columns["term"], np.nan),
        "annual_premium": np.where(kinds == "Annuity", np.nan, columns["annual_premium"]),
        "guarantee": [by_year[rate] if saves else rate for rate, saves in rates],
    }
    shared = {"age": 40, "mortality": law, "expenses": made.EXPENSES, "pooled": True}
    templates = made.templates()
    templates["Participating"] = templates["Participating"].replace(
        term=None, net_guarantee=True, participation=PARTICIPATION
    )
    templates["Annuity"] = lr.Annuity(
        amount=1, payments_per_year=12, guarantee=0.01, tariff_mortality=law.scaled(0.55), **shared
    )
    tables = {sex: law.scaled(force) for sex, force in made.FORCES.items()}
    return lr.read_policies(cells, templates, columns={"sex": "mortality"}, mortality=tables)


def pool_for(columns):
    plain = made.pool_for(columns)
    size = sum(getattr(asset, "nominal", 0) for asset in plain.assets) / 20
    others = [
        lr.Bond(nominal=size, coupon=0.004, maturity=7.4, floating=True, credit_step=2),
        lr.Bond(nominal=size, coupon=0.005, maturity=12.2, indexation=0.02, coupons_per_year=2),
        lr.Holding(kind="bonds", market_value=size, duration=6, credit_step=3),
    ]
    return plain.replace(
        assets=[*plain.assets, *others],
        allocation=None,
        interest_reserve=lr.InterestReserve(reference_rate=0.0157, past_rates=[0.015] * 9),
        write_down=0.2,
        tax_carry_forward=True,
        horizon=HORIZON,
    )


@numba.njit(fastmath=True)
def numba_savers(
    years, elapsed, age, guarantee, premium, opening, force, declared, market, discount, yields
):
    """`years` are those until the life table's end, in which all who are left die."""
    blocks, _, width = declared.shape
    values, account, in_force = np.zeros(len(age)), np.empty(width), np.empty(width)
    for first in range(0, len(age), 256):
        some, deaths = range(first, min(first + 256, len(age))), np.ones((256, HORIZON))
        for k, p in enumerate(some):
            for t in range(min(years[p] - 1, HORIZON)):
                deaths[k, t] = dying(age[p] + t, force[p])
        for block in range(blocks):
            for k, p in enumerate(some):
                account[:], in_force[:], prices, value = opening[p], 1.0, 1.0, 0.0
                net_premium, saved = (
                    premium[p] * (1 - PER_PREMIUM),
                    premium[p] * (1 - PREMIUM_CHARGE),
                )
                for t in range(min(years[p], HORIZON)):
                    rates, spots, factors = declared[block, t], market[block, t], discount[block, t]
                    earned, q, table = yields[block, t], deaths[k, t], TABLE[min(elapsed[p] + t, 3)]
                    least = guarantee[p] * (elapsed[p] + t < FIRST_YEARS) + ACCOUNT_CHARGE
                    prices *= 1 + INFLATION
                    floor, kept = (1.0, 1.0) if t + 1 == HORIZON else (0.0, 1 - SURRENDER_CHARGE)
                    for i in range(width):
                        credited = max(rates[i], least, PARTICIPATION * earned[i]) - ACCOUNT_CHARGE
                        closing, gap = account[i] * (1 + credited), spots[i] - credited
                        lapse = table + 2.5 * min(max(gap + 0.01, -0.02), 0.0)
                        lapse = max(lapse + 7.5 * min(max(gap - 0.01, 0.0), 0.04), floor)
                        staying = (1 - q) * (1 - lapse)
                        leaving = (1 - q) * lapse + WITHDRAWN * staying
                        paid = (
                            (q + leaving * kept) * closing - staying * net_premium
                            + prices * (PER_POLICY + (q + leaving) * PER_CLAIM)
                            + PER_ACCOUNT * account[i]
                        )  # fmt: skip
                        value += factors[i] * in_force[i] * paid
                        in_force[i] *= staying
                        account[i] = closing * (1 - WITHDRAWN) + saved
                values[p] += value / (blocks * width)
    return values


@numba.njit(fastmath=True)
def lay_out_annuity(years, age, guarantee, force, payments, costs):
    """Split each month's expected payment and expenses between the year ends around it."""
    alive, prices = 1.0, 1.0
    ageing, monthly_prices = C ** (1 / 12), (1 + INFLATION) ** (1 / 12)
    hazard, discount = B * C**age * (ageing - 1) / np.log(C), (1 + guarantee) ** (-1 / 12)
    for t in range(years):
        present = 1.0
        for month in range(1, 13):
            is_last = t + 1 == years and month == 12
            later = 0.0 if is_last else alive * np.exp(-force * (A / 12 + hazard))
            hazard, prices, present = hazard * ageing, prices * monthly_prices, present * discount
            cost = prices * (alive * PER_POLICY / 12 + (alive - later) * PER_CLAIM)
            early, late = present * (1 - month / 12), present * month / 12 * (1 + guarantee)
            payments[t] += early * later / 12
            payments[t + 1] += late * later / 12
            costs[t] += early * cost
            costs[t + 1] += late * cost
            alive = later


@numba.njit(fastmath=True)
def numba_annuities(years, age, guarantee, amount, force, declared, discount):
    """Nobody who matters outlives the horizon, so it pays no reserves there."""
    blocks, _, width = declared.shape
    values, index = np.zeros(len(age)), np.empty(width)
    for first in range(0, len(age), 256):
        some = range(first, min(first + 256, len(age)))
        payments, costs = np.zeros((2, 256, 152))
        for k, p in enumerate(some):
            lay_out_annuity(years[p], age[p], guarantee[p], force[p], payments[k], costs[k])
            values[p] = amount[p] * payments[k, 0] + costs[k, 0]
        for block in range(blocks):
            for k, p in enumerate(some):
                index[:], least, value = amount[p], guarantee[p], 0.0
                for t in range(min(years[p], HORIZON)):
                    rates, factors = declared[block, t], discount[block, t]
                    paid, cost, per_growth = payments[k, t + 1], costs[k, t + 1], 1 / (1 + least)
                    for i in range(width):
                        index[i] *= (1 + max(rates[i], least)) * per_growth
                        value += factors[i] * (index[i] * paid + cost)
                values[p] += value / (blocks * width)
    return values


def numba_book(columns, years, paths):
    """The values of the first policies."""
    declared, market, discount, yields = paths
    term, elapsed, age, guarantee, premium, insured, opening, force = baseline_columns(columns)
    kinds, values = columns["contract"][:SAMPLE], np.empty(SAMPLE)
    endowments, savers, annuities = (kinds == kind for kind in SHARES)
    own = term, elapsed, age, guarantee, premium, insured, opening, force
    values[endowments] = numba_members(*(x[endowments] for x in own), declared, market, discount)
    own = years, elapsed, age, guarantee, premium, opening, force
    values[savers] = numba_savers(*(x[savers] for x in own), declared, market, discount, yields)
    own = years, age, guarantee, columns["amount"][:SAMPLE], force
    values[annuities] = numba_annuities(*(x[annuities] for x in own), declared, discount)
    return values


def valued(columns, pool, engine=ENGINE):
    return lr.value_portfolio(policies(columns), MARKET, engine, behaviour=BEHAVIOUR, pool=pool)


def speed(count=200_000):
    columns = made_up(count)
    pool, book = pool_for(columns), policies(columns)
    years = np.array([policy._term - policy.elapsed for policy in book[:SAMPLE]])
    inputs = columns, years, given_paths(book, pool, BEHAVIOUR)
    plain = valued(columns, pool, ENGINE.replace(control_variates=False)).values[:SAMPLE]
    agree(np.abs(plain - numba_book(*inputs)).max(), 0, 1e-8 * np.abs(plain).max())
    times, _ = race(
        lambda: valued(columns, pool),
        lambda: numba_book(*inputs),
        repeats=3,
        clock=time.process_time,
    )
    name = f"A pool of {count:,} with every feature, against Numba (scaled from {SAMPLE:,})"
    yield Row(name, times[0], times[1] * count / SAMPLE, 10)


SUITES = [speed]

if __name__ == "__main__":
    report(*SUITES)
