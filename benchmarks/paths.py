"""Each model's paths against the same scheme in cache-blocked NumPy: 2^16 paths of 20 years."""

from harness import Row, agree, race, report  # isort: skip
import numpy as np
from scipy.special import ndtr

import liferisk as lr
from liferisk._base.resources import Workers
from liferisk.markets.sampling.draws import Draw

PATHS, YEARS, CHUNK = 2**16, 20, 2048
DATES, SHAPE = np.arange(YEARS + 1.0), (YEARS, CHUNK)
GBM = lr.BlackScholes(volatility=0.2)
MERTON = lr.Merton(volatility=0.19, jump_rate=0.59, jump_mean=-0.05, jump_volatility=0.07)
VG = lr.VarianceGamma(volatility=0.2, theta=-0.03, variance_rate=0.15)
NIG = lr.NormalInverseGaussian(alpha=6.1882, beta=-3.8941, delta=0.1622)
VASICEK = lr.Vasicek(initial=0.04, speed=0.14, mean=0.04, volatility=0.01)
CIR = lr.CIR(initial=0.02, speed=0.1, mean=0.04, volatility=0.15)
G2 = lr.G2PlusPlus(
    curve=lr.Curve.from_spots([1], [0.03]),
    speeds=(0.5, 0.03),
    volatilities=(0.012, 0.009),
    correlation=-0.7,
)
MIXED = lr.MixedFund(equity=GBM, equity_share=0.3, bond_duration=10, rebalance=True)


def excess(fund, generator):
    normals = generator.standard_normal(SHAPE)
    if fund is MERTON:
        jumps = generator.poisson(fund.jump_rate, SHAPE)
        normals *= np.sqrt(fund.volatility**2 + fund.jump_volatility**2 * jumps)
        normals += fund.jump_mean * jumps
    elif fund is VG:
        clock = generator.gamma(1 / fund.variance_rate, fund.variance_rate, SHAPE)
        normals *= fund.volatility * np.sqrt(clock)
        normals += fund.theta * clock
    elif fund is NIG:
        clock = generator.wald(fund.delta / fund._gamma, fund.delta**2, SHAPE)
        normals *= np.sqrt(clock)
        normals += fund.beta * clock
    else:
        normals *= fund.volatility
    normals -= fund._log_mean()
    return normals


def gaussian(generator, times):
    """The factor by date, and the rate's integral by step."""
    by = VASICEK._loadings(np.diff(times))[0]
    factor = np.zeros((len(times), CHUNK))
    integral = np.empty((len(times) - 1, CHUNK))
    for k, shift in enumerate(np.diff(VASICEK._shift_integral(times))):
        shock, residual = generator.standard_normal((2, CHUNK))
        shock *= times[1] ** 0.5
        factor[k + 1] = by[0] * factor[k] + by[1] * shock + by[2] * residual
        integral[k] = shift + by[3] * factor[k] + by[4] * shock + by[5] * residual
    return factor, integral


def two_factors(generator):
    """The rate's integral by step. Three normals are enough where the fund is uncorrelated."""
    by = G2._loadings(np.ones(1))[0]
    root = np.linalg.cholesky(by[:, 2:] @ by[:, 2:].T)
    factors, integral = np.zeros((2, CHUNK)), np.empty(SHAPE)
    for k, shift in enumerate(np.diff(G2._shift_integral(DATES))):
        moved = by[:, :2] @ factors + root @ generator.standard_normal((3, CHUNK))
        factors, integral[k] = moved[:2], shift + moved[2]
    return integral


def square_root(generator):
    pull, decay, floor, slope, constant, weight = CIR._moments(np.array([1 / 12]))[0]
    rate, integral = np.full(CHUNK, CIR.initial), np.full(SHAPE, 12 * constant)
    for year in range(YEARS):
        for z in generator.standard_normal((12, CHUNK)):
            mean, variance = pull + decay * rate, floor + slope * rate
            squared = mean * mean
            centre = np.sqrt(np.maximum(squared - variance / 2, 0))
            new = (np.sqrt(centre) + np.sqrt(mean - centre) * z) ** 2
            low = np.flatnonzero(variance > 1.5 * squared)
            scale = (mean[low] + variance[low] / mean[low]) / 2
            new[low] = scale * np.maximum(np.log(mean[low] / (scale * ndtr(-z[low]))), 0)
            integral[year] += weight * (rate + new)
            rate = new
    return integral


def mixed(generator):
    times = np.arange(4 * YEARS + 1) / 4
    factor, integral = gaussian(generator, times)
    bought = VASICEK._bond_terms(times[:-1, None], times[:-1, None] + 10)
    sold = VASICEK._bond_terms(times[1:, None], times[:-1, None] + 10)
    bond = np.exp(sold[0] - bought[0] + bought[1] * factor[:-1] - sold[1] * factor[1:])
    equity = np.exp(integral - 0.005 + 0.1 * generator.standard_normal(integral.shape))
    growth = (0.3 * equity + 0.7 * bond).reshape(YEARS, 4, CHUNK).prod(axis=1)
    return growth, np.exp(-integral.reshape(YEARS, 4, CHUNK).sum(axis=1))


def numpy_paths(fund, rates):
    generator = np.random.Generator(np.random.SFC64(0))
    table = np.empty((2, YEARS, PATHS))
    for first in range(0, PATHS, CHUNK):
        growth, discount = table[:, :, first : first + CHUNK]
        if fund is MIXED:
            growth[:], discount[:] = mixed(generator)
            continue
        if rates is VASICEK:
            integral = gaussian(generator, DATES)[1]
        elif rates is G2:
            integral = two_factors(generator)
        else:
            integral = square_root(generator) if rates is CIR else rates
        np.exp(excess(fund, generator) + integral, out=growth)
        discount[:] = np.exp(-integral)
    return table.reshape(-1, PATHS)


def compare(name, fund, rates, target=2):
    market = lr.Market(fund=fund, rates=rates)
    (ours, numpy), tables = race(
        lambda: market._paths(DATES, Draw("plain", 0, PATHS)).table(Workers(1)).rows,
        lambda: numpy_paths(fund, rates),
    )
    for rows in slice(YEARS), slice(YEARS, 2 * YEARS):
        for statistic in np.mean, np.std:
            agree(*(statistic(np.log(table[rows])) for table in tables), 0.002)
    return Row(f"Paths: {name}, against NumPy", ours, numpy, target)


def models():
    for fund in GBM, MERTON, VG, NIG:
        yield compare(type(fund).__name__, fund, 0.03)
    yield compare("Vasicek and HullWhite", GBM, VASICEK)
    yield compare("G2PlusPlus", GBM, G2, target=3)
    yield compare("CIR and CIRPlusPlus", GBM, CIR)
    yield compare("MixedFund", MIXED, VASICEK)


SUITES = [models]

if __name__ == "__main__":
    report(*SUITES)
