"""Each distinct policy of a book, ready to be hedged on any scenario."""

from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._core.books.hedging import MARK, Surface
from liferisk._core.engines.cohort import Rule
from liferisk._core.records import in_order
from liferisk.analysis.hedging.fit import fit, wide_paths
from liferisk.analysis.hedging.pricing import Pricing
from liferisk.contracts.protocols import Ageing, Stacked
from liferisk.engines.base import Problem
from liferisk.engines.estimate import Estimate
from liferisk.engines.protocols import Simulating, Valuing
from liferisk.engines.simulation.monte_carlo import MonteCarlo

# Two schedules may round one date differently.
SAME_TIME = 1e-7
_STATES_TO_FIT_ON = 1024
_MOST_STATES_TO_FIT_ON = 4096


class Position(NamedTuple):
    """So many `policies`, each worth `value` today. `columns` are its dates among the hedge's
    times. `backing` gives its own assets from its state and its account."""

    surface: Surface
    rule: Rule | None
    value: Estimate
    policies: float
    columns: Integers
    backing: Floats
    cautions: tuple[str, ...]


def _backing(problem: Problem) -> Floats:
    names = list(problem.layout.state)
    *units, account = np.eye(len(names) + 1)
    if not Stacked(problem.contract).takes_stacks:
        return 0 * account
    state = dict(zip(names, units, strict=True))
    return Ageing(problem.contract).own_assets_in(state, account) + 0 * account


def _surface(problem: Problem, pricing: Pricing, own: Integers, dates_per_year: int) -> Surface:
    times, dates = pricing.times, problem.layout.dates
    is_regular = on_grid(times, dates_per_year)
    traded = is_regular.copy()
    # A delta can jump at the contract's dates, so they count too if they are less frequent.
    longest = float(np.diff(dates).max())
    traded[own] |= longest * dates_per_year > 1 + SAME_TIME
    columns = np.append(own[:-1], np.flatnonzero(traded[: own[-1]]))
    periods = np.searchsorted(own, columns, side="right") - 1
    now, ends = times[columns], times[own[periods + 1]]
    log_bond, variance, rates = pricing.rates(now, ends)
    years = np.where(on_grid(now, 1), np.rint(now), -1)
    marks = in_order(
        MARK, log_bond=log_bond, column=columns, year=years, period=periods, variance=variance
    )
    ladder = pricing.ladder(longest, dates_per_year)
    return Surface(
        problem.kernel,
        len(pricing.factors),
        ladder.growths,
        np.column_stack(marks),
        rates,
        pricing.tables(ladder, ends - now),
    )


def on_grid(times: Floats, dates_per_year: int) -> np.typing.NDArray[np.bool_]:
    return np.abs(times - np.rint(times * dates_per_year) / dates_per_year) < SAME_TIME


def position_of(
    problem: Problem, policies: float, pricing: Pricing, engine: MonteCarlo, dates_per_year: int
) -> Position:
    """Holders keep to the one rule that is fitted today, in the value and in the world."""
    simulating, dates = Simulating(engine), problem.layout.dates
    conduct = simulating.conduct(problem, lambda *how: simulating.training_paths(problem, *how))
    if conduct.rule is None:
        today = Valuing(engine).value(problem)
    else:
        today = simulating.price(problem, conduct)
    columns = np.searchsorted(pricing.times, dates - SAME_TIME)
    surface = _surface(problem, pricing, columns, dates_per_year)
    count = min(_STATES_TO_FIT_ON * surface.terms, _MOST_STATES_TO_FIT_ON)
    fit(surface, problem, conduct.rule, wide_paths(problem, count, engine.seed), count)
    backing = _backing(problem)
    return Position(
        surface, conduct.rule, today.estimate, policies, columns, backing, today.cautions
    )
