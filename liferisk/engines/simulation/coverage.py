"""When a simulated value's standard error may not cover the truth."""

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk.engines.base import Problem
from liferisk.engines.estimate import Estimator
from liferisk.markets.market import Market
from liferisk.markets.protocols import GivenSet, Modelled
from liferisk.markets.scenarios import Scenarios

_FEWEST_GROUPS = 8
_MOST_ERRORS_SHORT = 3
_LEAST_SHARE_SHORT = 0.01
# Below this spread of its logarithm, a fund has no tail to miss: what it lacks is a leak.
_HEAVY_SPREAD = 0.75

# The sentences hold no figure of a policy, so that a book says each of them once.
_SHORT = (
    "The discounted fund's mean on these paths is over three standard errors below its price: "
    "rare large outcomes are missing, so the value may be too low by more than its error. "
)
_WILD = (
    "Check the volatility, and any correlation of Heston, since a positive one makes that tail "
    "very heavy."
)


def _falls_short(sizes: Integers, fund: Floats, price: float) -> bool:
    found = Estimator(sizes)(fund)
    allowed = max(_MOST_ERRORS_SHORT * found.standard_error, _LEAST_SHARE_SHORT * price)
    return bool(price - found.value > allowed)


def has_wild_tail(market: Market | Scenarios) -> bool:
    """Control variates make up for missing outcomes, but not in such a market."""
    return isinstance(market, Market) and Modelled(market).has_wild_tail


def coverage_cautions(
    problem: Problem, sizes: Integers, fund: Floats, is_controlled: bool = False
) -> tuple[str, ...]:
    """`fund` is each group's mean final discounted fund."""
    market = problem.market
    if is_controlled and not has_wild_tail(market):
        return ()
    if isinstance(market, Scenarios):
        return _given_cautions(market, problem.layout.dates)
    if len(sizes) >= _FEWEST_GROUPS and _falls_short(sizes, fund, Modelled(market).first_growth):
        return (_SHORT + (_WILD if is_controlled else "Run with control_variates=True."),)
    return ()


def _given_cautions(scenarios: Scenarios, dates: Floats) -> tuple[str, ...]:
    sizes = GivenSet(scenarios).sizes
    if len(sizes) < _FEWEST_GROUPS:
        if not GivenSet(scenarios).paths_differ:
            return ()
        return (
            f"The standard error rests on only {len(sizes)} independent scenarios or groups of "
            f"them, and may be far too small. Give at least {_FEWEST_GROUPS}.",
        )
    # The first step holds any jump that a stress has added.
    columns = [1, GivenSet(scenarios).columns(dates)[-1]]
    first, last = (scenarios.fund[:, columns] * scenarios.discount[:, columns]).T
    means = np.add.reduceat(last, np.cumsum(sizes) - sizes) / sizes
    if np.log(last).std() > _HEAVY_SPREAD and _falls_short(sizes, means, first.mean()):
        return (_SHORT + "Run check_scenarios to rule out a leak, and give more scenarios.",)
    return ()
