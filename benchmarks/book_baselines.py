"""What a user would write to value a book under lapses: values only, on given scenarios."""

import numba
import numpy as np

A, B, C = 0.00022, 2.7e-6, 1.124
LAPSE = 0.04
PARTICIPATION, BOOK_SHARE = 0.9, 0.5


def by_date(scenarios):
    """The fund's growth and the discount factor, by period and path."""
    fund, discount = scenarios.fund.T, scenarios.discount.T
    return np.ascontiguousarray(fund[1:] / fund[:-1]), np.ascontiguousarray(discount[1:])


@numba.njit(fastmath=True)
def surviving(age, years):
    return np.exp(-A * years - B * C**age * (C**years - 1) / np.log(C))


@numba.njit(fastmath=True)
def numba_participating(premium, term, age, guarantee, quota, growth, discount):
    paths = growth.shape[1]
    values, account, assets = np.empty(len(premium)), np.empty(paths), np.empty(paths)
    for p in range(len(premium)):
        account[:], assets[:], in_force, value = premium[p], premium[p] * (1 + quota[p]), 1.0, 0.0
        least = guarantee[p]
        for year in range(term[p]):
            paid, grown, factor = 0.0, growth[year], discount[year]
            for i in range(paths):
                earned = assets[i] * (grown[i] - 1)
                interest = max(least * account[i], PARTICIPATION * BOOK_SHARE * earned)
                account[i] += interest
                dividends = max(BOOK_SHARE * earned - interest, 0.0)
                assets[i] = max(assets[i] + earned - dividends, account[i])
                paid += account[i] * factor[i]
            staying = surviving(age[p] + year, 1.0) * (1 - LAPSE) * (year + 1 < term[p])
            value += in_force * (1 - staying) * paid
            in_force *= staying
        values[p] = value / paths
    return values


def numpy_participating(premium, term, age, guarantee, quota, growth, discount, batch=16):
    """A few policies of one term at a time, so that the arrays stay in cache."""
    values = np.zeros(len(premium))
    for years in np.unique(term):
        alike = np.flatnonzero(term == years)
        for rows in np.split(alike, range(batch, len(alike), batch)):
            account, least = premium[rows, None], guarantee[rows, None]
            assets, in_force = account * (1 + quota[rows, None]), 1.0
            for year in range(years):
                earned = assets * (growth[year] - 1)
                interest = np.maximum(least * account, PARTICIPATION * BOOK_SHARE * earned)
                account = account + interest
                dividends = np.maximum(BOOK_SHARE * earned - interest, 0)
                assets = np.maximum(assets + earned - dividends, account)
                staying = surviving.py_func(age[rows] + year, 1) * (1 - LAPSE) * (year + 1 < years)
                values[rows] += in_force * (1 - staying) * (account @ discount[year])
                in_force *= staying
    return values / growth.shape[1]


@numba.njit(fastmath=True)
def numba_unit_linked(premium, term, age, guarantee, fee, growth, discount):
    """Monthly. The guarantee is paid at death and maturity, and holds lapses back."""
    paths = growth.shape[1]
    values, account, in_force = np.empty(len(premium)), np.empty(paths), np.empty(paths)
    for p in range(len(premium)):
        account[:], in_force[:], value, kept = premium[p], 1.0, 0.0, np.exp(-fee[p] / 12)
        level = guarantee[p]
        for month in range(12 * term[p]):
            alive = surviving(age[p] + month / 12, 1 / 12) * (month + 1 < 12 * term[p])
            grown, factor = growth[month], discount[month]
            for i in range(paths):
                account[i] *= grown[i] * kept
                rate = min(LAPSE * max(2 - level / account[i], 0.0), 1.0)
                staying = alive * (1 - rate) ** (1 / 12)
                paid = (1 - alive) * max(account[i], level) + (alive - staying) * account[i]
                value += in_force[i] * paid * factor[i]
                in_force[i] *= staying
        values[p] = value / paths
    return values


PER_POLICY, PER_ACCOUNT, PER_PREMIUM, PER_CLAIM, INFLATION = 40, 0.001, 0.02, 60, 0.02


@numba.njit(fastmath=True)
def numba_in_force(account, premium, term, elapsed, age, guarantee, fund, per_fund, discount):
    """Participating, with a reserve quota of 10 %, on monthly levels of the fund and discount."""
    paths = discount.shape[1]
    values, held, assets = np.empty(len(account)), np.empty(paths), np.empty(paths)
    for p in range(len(account)):
        least, gone = guarantee[p], round(12 * elapsed[p])
        so_far = (1 + least) ** (gone % 12 / 12)
        held[:], assets[:] = account[p] / so_far, 1.1 * account[p] / so_far
        in_force, value, start, paid_in = 1.0, 0.0, 0, 0.0
        for end in range(12 - gone % 12, 12 * term[p] - gone + 1, 12):
            length, inflated = (end - start) / 12, (1 + INFLATION) ** (end / 12)
            before, after, factor = per_fund[start], fund[end], discount[end]
            paid, opening, bond = 0.0, 0.0, 0.0
            for i in range(paths):
                start_account, start_assets = held[i] + paid_in, assets[i] + paid_in
                earned = start_assets * (so_far * after[i] * before[i] - 1)
                interest = max(least * start_account, PARTICIPATION * BOOK_SHARE * earned)
                held[i] = start_account + interest
                dividends = max(BOOK_SHARE * earned - interest, 0.0)
                assets[i] = max(start_assets + earned - dividends, held[i])
                paid += held[i] * factor[i]
                opening += start_account * factor[i]
                bond += factor[i]
            goes_on = end < 12 * term[p] - gone
            staying = surviving(age[p] + start / 12, length) * (1 - LAPSE) ** length * goes_on
            running = length * (PER_POLICY * inflated * bond + PER_ACCOUNT * so_far * opening)
            claims = (1 - staying) * (paid + PER_CLAIM * inflated * bond)
            value += in_force * (running + claims - staying * premium[p] * (1 - PER_PREMIUM) * bond)
            in_force, start, so_far, paid_in = in_force * staying, end, 1.0, premium[p]
        values[p] = value / paths
    return values


@numba.njit(fastmath=True)
def numba_linked_in_force(
    account, premium, term, elapsed, age, guarantee, fee, fund, per_fund, discount
):
    """Yearly premiums, and one guarantee at death and maturity, on monthly levels."""
    paths = discount.shape[1]
    values, held = np.empty(len(account)), np.empty(paths)
    for p in range(len(account)):
        gone, level = round(12 * elapsed[p]), guarantee[p]
        held[:], in_force, value, start, paid_in = account[p], 1.0, 0.0, 0, 0.0
        for end in range(12 - gone % 12, 12 * term[p] - gone + 1, 12):
            length = (end - start) / 12
            before, after, factor, kept = (
                per_fund[start],
                fund[end],
                discount[end],
                np.exp(-fee[p] * length),
            )
            plain, floored, bond = 0.0, 0.0, 0.0
            for i in range(paths):
                held[i] = (held[i] + paid_in) * kept * after[i] * before[i]
                plain += held[i] * factor[i]
                floored += max(held[i], level) * factor[i]
                bond += factor[i]
            alive = surviving(age[p] + start / 12, length) * (end < 12 * term[p] - gone)
            staying = alive * (1 - LAPSE) ** length
            paid = (1 - alive) * floored + (alive - staying) * plain - staying * premium[p] * bond
            value += in_force * paid
            in_force, start, paid_in = in_force * staying, end, premium[p]
        values[p] = value / paths
    return values
