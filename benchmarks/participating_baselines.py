"""The MUST contract as a careful user of NumPy, SciPy or Numba would value it."""

import math

import numba
import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

PREMIUM, TERM, GUARANTEE, QUOTA, PARTICIPATION, BOOK = 10_000.0, 10, 0.035, 0.1, 0.9, 0.5
RATE, VOLATILITY = 0.04, 0.075
SPEED, RATE_VOLATILITY, CORRELATION = 0.14, 0.01, 0.05
CHUNK = 4096  # The fastest power of two: a chunk's arrays stay in cache.


def credit(account, assets, growth):
    """One year, in place. `growth` is overwritten."""
    growth -= 1
    growth *= assets
    assets += growth
    growth *= BOOK
    interest = np.maximum(GUARANTEE * account, PARTICIPATION * growth)
    account += interest
    growth -= interest
    assets -= np.maximum(growth, 0, out=growth)
    np.maximum(assets, account, out=assets)


def payoffs(normals):
    """Discounted accounts from normals of shape (TERM, paths), which are overwritten."""
    normals *= VOLATILITY
    normals += RATE - VOLATILITY**2 / 2
    account = np.full(normals.shape[1], PREMIUM)
    assets = account * (1 + QUOTA)
    for growth in np.exp(normals, out=normals):
        credit(account, assets, growth)
    return account * math.exp(-RATE * TERM)


def numpy_plain(paths):
    generator = np.random.Generator(np.random.SFC64(0))
    normals = np.empty((TERM, CHUNK))
    total = squares = 0.0
    for _ in range(paths // CHUNK):
        values = payoffs(generator.standard_normal(out=normals))
        total += values.sum()
        squares += values @ values
    return total / paths, math.sqrt((squares / paths - (total / paths) ** 2) / paths)


@numba.njit(fastmath=True)
def _fused(generator, paths):
    total = squares = 0.0
    for _ in range(paths):
        account, assets = PREMIUM, PREMIUM * (1 + QUOTA)
        for _ in range(TERM):
            shock = generator.standard_normal()
            grown = assets * math.exp(RATE - VOLATILITY**2 / 2 + VOLATILITY * shock)
            earnings = BOOK * (grown - assets)
            interest = max(GUARANTEE * account, PARTICIPATION * earnings)
            account += interest
            assets = max(grown - max(earnings - interest, 0.0), account)
        total += account
        squares += account * account
    discount = math.exp(-RATE * TERM)
    variance = squares / paths - (total / paths) ** 2
    return discount * total / paths, discount * math.sqrt(variance / paths)


def numba_plain(paths):
    return _fused(np.random.Generator(np.random.SFC64(0)), paths)


def scipy_sobol(tolerance, scrambles=32):
    """Scrambled Sobol points, doubled until the error is met. A bridge would slow it here."""
    engines = [qmc.Sobol(TERM, seed=seed) for seed in range(scrambles)]
    sums, done, more = np.zeros(scrambles), 0, 256
    while True:
        for index, engine in enumerate(engines):
            for _ in range(max(more // CHUNK, 1)):
                uniforms = engine.random(min(more, CHUNK)) + 2.0**-31
                sums[index] += payoffs(ndtri(uniforms.T, order="C")).sum()
        more = done = done + more
        error = (sums / done).std(ddof=1) / math.sqrt(scrambles)
        if error <= tolerance:
            return (sums / done).mean(), error


def _vasicek_paths(paths):
    """Accounts, assets, rates and one-year discounts, each of shape (TERM, paths)."""
    decay = math.exp(-SPEED)
    reach = (1 - decay) / SPEED
    on_shock = (1 - reach) / SPEED
    variance = (1 - 2 * reach + (1 - decay**2) / (2 * SPEED)) / SPEED**2
    residual = math.sqrt(variance - on_shock**2)
    generator = np.random.Generator(np.random.SFC64(0))
    kept = np.empty((4, TERM, paths))
    for first in range(0, paths, CHUNK):
        account, gap = np.full(CHUNK, PREMIUM), np.zeros(CHUNK)
        assets = account * (1 + QUOTA)
        for year in range(TERM):
            shock, other, own = generator.standard_normal((3, CHUNK))
            integral = reach * gap + RATE_VOLATILITY * (on_shock * shock + residual * other)
            gap += RATE_VOLATILITY * shock - SPEED * integral
            integral += RATE
            noise = CORRELATION * shock + math.sqrt(1 - CORRELATION**2) * own
            credit(account, assets, np.exp(integral - VOLATILITY**2 / 2 + VOLATILITY * noise))
            for row, values in enumerate((account, assets, gap, np.exp(-integral))):
                kept[row, year, first : first + CHUNK] = values
    return kept


def numpy_least_squares(paths):
    """Fits on the paths and averages over the same ones, with a cubic of ten terms."""
    accounts, assets, gaps, discounts = _vasicek_paths(paths)
    values = accounts[-1] * discounts[-1]
    design = np.ones((10, paths))
    for year in range(TERM - 2, -1, -1):
        account = accounts[year]
        design[1], design[2] = assets[year] / account - 1, 10 * gaps[year]
        for term, (left, right) in enumerate(
            [(1, 1), (1, 2), (2, 2), (3, 1), (3, 2), (5, 1), (5, 2)], start=3
        ):
            np.multiply(design[left], design[right], out=design[term])
        coefficients = np.linalg.lstsq(design.T, values / account, rcond=None)[0]
        values = np.where(coefficients @ design < 1, account, values) * discounts[year]
    return values.mean()


def numpy_trees(trees, branches):
    """Depth first, with the trees and each node's branches as one array. Gives high and low."""
    generator = np.random.Generator(np.random.SFC64(0))
    discount = math.exp(-RATE)

    def estimates(year, account, assets):
        growth = generator.standard_normal((branches, len(account)))
        growth *= VOLATILITY
        growth += RATE - VOLATILITY**2 / 2
        accounts, grown = np.tile(account, (branches, 1)), np.tile(assets, (branches, 1))
        credit(accounts, grown, np.exp(growth, out=growth))
        if year + 1 == TERM:
            highs = lows = accounts
        else:
            below = [estimates(year + 1, *node) for node in zip(accounts, grown, strict=True)]
            highs, lows = np.swapaxes(below, 0, 1)
        high, lows = discount * highs.mean(axis=0), discount * lows
        if year == 0:
            return high, lows.mean(axis=0)
        others = (lows.sum(axis=0) - lows) / (branches - 1)
        return np.maximum(high, account), np.where(others <= account, account, lows).mean(axis=0)

    account = np.full(trees, PREMIUM)
    return np.mean(estimates(0, account, account * (1 + QUOTA)), axis=1)
