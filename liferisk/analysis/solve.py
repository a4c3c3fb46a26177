"""The parameter at which a contract is fair, or has a given value."""

import math
from collections.abc import Callable, Iterator
from functools import cache

from liferisk._base.limits import MONEY, Maybe, Number, Series
from liferisk.behaviours.base import Behaviour
from liferisk.books.policies import GivenPolicies, GivenTemplate
from liferisk.books.running.context import Context
from liferisk.company.company import Company, company_of
from liferisk.company.parameter_changes import NewValues, first_having
from liferisk.company.revaluation import Revaluation
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import Described, Simulated
from liferisk.engines.base import Engine
from liferisk.engines.estimate import Estimate
from liferisk.engines.value import OPTIMAL
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.fund import GivenPools

_MOST_WIDENINGS = 12


def _size(company: Company, target: float | None) -> float:
    """A typical amount of money."""
    if company.pools:
        return 0.01 * abs(target or 0)
    return max(Simulated(company.book[0]).layout().initial, default=0)


def _probes(
    gap: Callable[[float], Estimate], start: float, end: float, step: float
) -> Iterator[tuple[float, float]]:
    """Ever longer intervals from `start` towards `end`, as far as the contract can be valued."""
    here = start
    for _ in range(_MOST_WIDENINGS):
        if here == end:
            return
        there = min(here + step, end) if end > here else max(here - step, end)
        try:
            gap(there)
        except InputError:
            end = (here + there) / 2
            continue
        yield here, there
        here, step = there, 3 * step


def _bracket(
    gap: Callable[[float], Estimate],
    start: float,
    low: float,
    high: float,
    step: float,
    failure: str,
) -> tuple[float, float]:
    """Search both ways from `start`, always on the side that is nearer to the target."""
    sides = {end: _probes(gap, start, end, step) for end in (high, low)}
    nearness = dict.fromkeys(sides, 0.0)
    tried = [start]
    while sides:
        end = min(sides, key=nearness.__getitem__)
        if (interval := next(sides[end], None)) is None:
            del sides[end]
            continue
        if gap(interval[0]).value * gap(interval[1]).value <= 0:
            return min(interval), max(interval)
        nearness[end] = abs(gap(interval[1]).value)
        tried.append(interval[1])
    nearest = min(tried, key=lambda x: abs(gap(x).value))
    miss = gap(nearest)
    raise InputError(
        f"{failure}. From {min(tried):g} to {max(tried):g}, the value is always too "
        f"{'high' if miss.value > 0 else 'low'}; at {nearest:g} it is nearest, off by {miss}."
    )


def solve(
    contract: Contract | GivenPolicies,
    market: Market | Scenarios,
    parameter: str,
    target: float | None = None,
    *,
    engine: Engine | None = None,
    behaviour: Behaviour = OPTIMAL,
    between: tuple[float, float] | None = None,
    template: GivenTemplate = None,
    pool: GivenPools = None,
) -> Estimate:
    """The value of a dotted `parameter` at which the contract is worth `target`.

    With no target it is made fair: worth what the holder has paid. The search starts from the
    parameter's present value and may be kept `between` two others. Its error is the value's error
    over the value's slope.

    `contract` may be a book, given as for value_portfolio, with a `target` for its total.
    """
    from scipy.optimize import brentq

    company = company_of(contract, market, engine, behaviour, template, pool)
    target = Maybe(Number()).check("target", target)
    if not company.is_one_contract and target is None:
        raise InputError("A book has no premium to be fair at. Give a target for its total.")
    parameters = first_having(company, parameter)
    start, low, high = parameters.continuous_range(parameter)
    if between is not None:
        low, high = sorted(Series(Number(low, high), length=2).check("between", between))
        start = min(max(start, low), high)

    @cache
    def gap(x: float) -> Estimate:
        trial = NewValues({parameter: x}).of(company)
        aim = Described(trial.book[0]).fair_value if target is None else target
        result = Revaluation(trial).totals(Context())["value"]
        return Estimate(result.value - aim, result.standard_error)

    gap(start)
    aim = "fair" if target is None else f"worth {target:g}"
    failure = f"No {parameter} makes the contract {aim}"
    # A parameter that is 0 says nothing of its scale. An amount of money has the contract's.
    is_money = parameters.limit(parameter) == MONEY
    step = 0.2 * abs(start) or (0.2 * _size(company, target) if is_money else 0.005)
    left, right = _bracket(gap, start, low, high, max(step, 0.005), failure)
    rise = abs(gap(right).value - gap(left).value)
    if rise == 0:
        raise InputError(f"The value does not depend on {parameter} near {start:g}.")
    width = right - left
    precision = max(0.02 * gap(left).standard_error / rise, 1e-12) * width
    root = brentq(lambda x: gap(x).value, left, right, xtol=min(precision, 1e-3 * width))
    before, after = max(root - width / 16, left), min(root + width / 16, right)
    slope = abs(gap(after).value - gap(before).value) / (after - before) or rise / width
    return Estimate(root, math.hypot(gap(root).standard_error, gap(root).value) / slope)
