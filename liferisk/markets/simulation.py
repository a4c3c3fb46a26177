"""The verb that turns a market into a set of scenarios."""

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import LONGEST_TERM, SEED, Floats, Instance, Number, Whole, refuse
from liferisk._base.resources import THREADS, Workers, require_memory
from liferisk.errors import InputError
from liferisk.markets.given_bonds import checked_maturities
from liferisk.markets.market import Market
from liferisk.markets.rates.base import RateModel
from liferisk.markets.sampling.draws import SAMPLING, Draw
from liferisk.markets.sampling.path_table import PathTable
from liferisk.markets.scenarios import STEPS_PER_YEAR, Scenarios
from liferisk.measures import RealWorld


def _levels(moves: Floats, times: Floats) -> Floats:
    """By path and date, from `moves` by period and path."""
    levels = np.ones((len(times), moves.shape[1]))
    with np.errstate(over="ignore", invalid="ignore"):
        for k, move in enumerate(moves):
            np.multiply(levels[k], move, out=levels[k + 1])
    if not (usable := (np.isfinite(levels) & (levels > 0)).all(axis=1)).all():
        raise InputError(
            f"After {times[usable.argmin()]:g} years, the fund or discount factor of some paths "
            "is beyond the range of floating point. Lower the market's volatilities or the years."
        )
    return levels.T


def _bond_prices(rates: RateModel, table: PathTable, times: Floats, terms: Floats) -> Floats:
    curves = rates._path_curves()
    factors = table.rates(curves.factors)
    prices = np.empty((len(terms), len(times), table.count))
    for k, time in enumerate(times):
        np.exp(curves.log_prices(time, time + terms).on(factors[:, k]), out=prices[:, k])
    return prices.T


def simulate(
    market: Market,
    *,
    years: float,
    paths: int,
    steps_per_year: int = 1,
    seed: int = 0,
    sampling: str = "sobol",
    threads: int | None = None,
    bond_maturities: ArrayLike | None = None,
) -> Scenarios:
    """Scenarios of `market` under its measure, which may be RealWorld(), with all its indices.

    With `bond_maturities`, they have the prices at each date of bonds with so many years to run.
    """
    Instance(Market, "a Market").check("market", market)
    steps_per_year = STEPS_PER_YEAR.check("steps_per_year", steps_per_year)
    steps = Number(0, LONGEST_TERM, above_low=True).check("years", years) * steps_per_year
    if abs(steps - round(steps)) > 1e-6 or round(steps) == 0:
        refuse("years", years, f"a whole number of steps, of which a year has {steps_per_year}")
    steps, paths = round(steps), Whole(1, 2**40).check("paths", paths)
    terms = None if bond_maturities is None else checked_maturities(bond_maturities)
    tables = 8 + 2 * len(market._index_names) + (0 if terms is None else 2.2 * len(terms))
    size = 8.0 * tables * paths * (steps + 1)
    require_memory(size, f"Simulating {paths:,} paths of {steps:,} steps")
    times = np.arange(steps + 1) / steps_per_year
    draw = Draw(SAMPLING.check("sampling", sampling), SEED.check("seed", seed), paths)
    drawn, indices = market._paths(times, draw), {}
    with Workers(THREADS.check("threads", threads)) as workers:
        table = drawn.table(workers)
        for name in market.indices or ():
            alone = market._paths(times, draw, weights={name: 1.0})
            indices[name] = _levels(alone.table(workers).growth, times)
    fund, discount = _levels(table.growth, times), _levels(table.discount, times)
    rates, short_rate = market._rate_model, None
    if rates._random:
        shift = (rates._shift_integral(times + 1e-6) - rates._shift_integral(times)) / 1e-6
        short_rate = table.factors["rate"].T + shift
    return Scenarios(
        fund=fund,
        discount=discount,
        times=times,
        short_rate=short_rate,
        group_sizes=None if sampling == "plain" else tuple(drawn.sizes.tolist()),
        real_world=isinstance(market.measure, RealWorld),
        indices=indices,
        bond_prices=None if terms is None else _bond_prices(rates, table, times, terms),
        bond_maturities=terms,
    )
