"""The verb: sell at today's value, hold the deltas, and see what is lost."""

import math
from collections import defaultdict

import numpy as np

from liferisk._base.limits import Floats, Instance, Maybe, Number, Whole, refuse
from liferisk._base.resources import Workers, require_memory
from liferisk.analysis.capital.arguments import SIMULATING
from liferisk.analysis.capital.distribution import scenario_mean
from liferisk.analysis.hedging.positions import SAME_TIME, Position, on_grid, position_of
from liferisk.analysis.hedging.pricing import Pricing
from liferisk.analysis.hedging.result import Hedge, Losses
from liferisk.analysis.hedging.world import SCENARIOS_AT_ONCE, World
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Acting, Lapsing
from liferisk.books.policies import GivenPolicies, GivenTemplate, Policies, as_policies
from liferisk.books.protocols import Columnar
from liferisk.books.running.context import Context, Progress
from liferisk.books.valuing.branches import branches_of, warn_of_idle_branches
from liferisk.books.valuing.chunks import per_unit
from liferisk.books.valuing.job import Job
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import Described, Stacked
from liferisk.engines.base import Problem
from liferisk.engines.estimate import Estimate, combination, require_finite
from liferisk.engines.simulation.monte_carlo import GIVEN, MonteCarlo
from liferisk.engines.value import MARKET, OPTIMAL, checked_engine, require_one_behaviour
from liferisk.errors import InputError, warn_of
from liferisk.markets.funds.base import LevyFund
from liferisk.markets.market import Market
from liferisk.markets.protocols import FundLaw, Modelled, Sampled
from liferisk.markets.sampling.draws import Draw, Purpose
from liferisk.markets.sampling.paths import Paths
from liferisk.markets.scenarios import Scenarios
from liferisk.measures import RealWorld

_MODEL = Instance(Market, "a Market, which gives the deltas")
_SCENARIOS, _SCENARIOS_FOR_A_BOOK = 2**16, 2**12
# An annuity option depends on rates to its very end, so the bond must then outlast it.
_BEYOND_THE_END = 10.0
_FEWEST_FOR_ERRORS = 30
_FEW_SCENARIOS = "So few scenarios say what happened on them, but not the risk or its errors."


def hedge(
    contract: Contract | GivenPolicies,
    market: Market,
    world: Market | Scenarios | None = None,
    dates_per_year: int = 12,
    costs: float = 0.0,
    *,
    behaviour: Behaviour = OPTIMAL,
    engine: MonteCarlo | None = None,
    scenarios: int | None = None,
    template: GivenTemplate = None,
    progress: Progress | None = None,
) -> Hedge:
    """The loss on a contract or a book until it ends, with and without a delta hedge.

    The insurer prices and finds its deltas on `market`. It holds the fund, and a bond if rates are
    random, against its liability less the policies' own assets. It trades `dates_per_year` times a
    year, and pays the share `costs` of each amount that it buys or sells.

    Things move by `world`: so many `scenarios` of a Market with its `drift`, by default `market`,
    or else given Scenarios. `engine` values the liability today, fits the holders' rule, and has
    the seed and the threads. A book, `template` and `progress` are as for value_portfolio.
    """
    engine = SIMULATING.check("engine", checked_engine(_checked(market), engine, behaviour))
    assert engine is not None
    dates_per_year = Whole(1, 366).check("dates_per_year", dates_per_year)
    costs = Number(0, 0.1, fraction=True).check("costs", costs)
    scenarios = Maybe(Whole(2, 2**30)).check("scenarios", scenarios)
    world = _checked_world(market, market if world is None else world, scenarios)
    if any(Acting(own).knows_the_future for own in Acting(behaviour).branches):
        refuse("behaviour", behaviour, "one that knows only the past")
    if isinstance(contract, Contract):
        require_one_behaviour(behaviour)
        contract = [contract]
    book = as_policies(contract, template)
    context = Context.of(None, None, progress, len(book))
    warn_of_idle_branches(book, behaviour)
    if len(book) == 1 and engine.paths is None and engine.tolerance is None:
        engine = engine.replace(paths=_SCENARIOS)  # More would hardly lower the losses' errors.

    with Workers(engine.threads) as workers:
        problems = _problems(book, Job(market, engine, behaviour), workers)
        times = _times([problem for problem, _, _ in problems], dates_per_year)
        count = scenarios or (_SCENARIOS if len(book) == 1 else _SCENARIOS_FOR_A_BOOK)
        paths = _paths(world, times, Draw(engine.sampling, engine.seed, count, Purpose.REAL_WORLD))
        at_once = 12 * len(times) * SCENARIOS_AT_ONCE * workers.threads
        years = max(math.ceil(times[-1] - SAME_TIME), 1)
        numbers = at_once + (3 * years + 8) * paths.count
        require_memory(8.0 * numbers, f"scenarios={paths.count:,}")
        reads_rates = any(problem.layout.rate_reader for problem, _, _ in problems)
        _require_its_rates(world, market, [problem for problem, _, _ in problems])
        pricing = Pricing(market, times, times[-1] + _BEYOND_THE_END * reads_rates, engine.seed)

        def prepared(task: tuple[Problem, float, int]) -> Position:
            try:
                return position_of(*task[:2], pricing, engine, dates_per_year)
            except InputError as error:
                raise _naming(book, task[2], error) from None

        positions, followed = [], []
        for position in workers.map(prepared, problems):
            positions.append(position)
            context.advance(len(book) / len(problems) / 2)
        moving = World(paths, pricing, positions, costs, np.zeros((3, years, paths.count)))
        for part in workers.map(moving.follow, moving.tasks()):
            followed.append(part)
            context.advance(len(book) * part.scenarios / paths.count / 2)
    value = combination([(each.policies, each.value) for each in positions])
    moving.losses[:2, 0] -= value.value
    require_finite(totals := moving.losses.sum(axis=1))
    shown = on_grid(times, dates_per_year)
    shown[-1] = True
    path = {"time": times, **followed[0].path}
    cautions = tuple(dict.fromkeys(x for each in positions for x in each.cautions))
    context.finish()
    warn_of(cautions)
    if paths.count < _FEWEST_FOR_ERRORS:
        cautions += (_FEW_SCENARIOS,)
    return Hedge(
        liability=value,
        hedged=Losses(totals[1], paths.sizes, value.standard_error),
        unhedged=Losses(totals[0], paths.sizes, value.standard_error),
        costs=Losses(totals[2], paths.sizes, 0.0).mean,
        by_year=_by_year(moving.losses, paths, value, followed[0].fitted),
        path={name: column[shown] for name, column in path.items()},
        method=f"Delta hedge at {dates_per_year} date{'s' * (dates_per_year > 1)} a year, "
        f"{paths.count:,} scenario{'s' * (paths.count > 1)}",
        cautions=cautions,
    )


def _checked(market: Market) -> Market:
    if not isinstance(_MODEL.check("market", market).fund, LevyFund):
        raise InputError(
            f"hedge cannot find deltas in {type(market.fund).__name__}. Give market a fund such as "
            "BlackScholes or Merton, and this one to world."
        )
    return market


def _checked_world(
    market: Market, world: Market | Scenarios, scenarios: int | None
) -> Market | Scenarios:
    MARKET.check("world", world)
    if any(getattr(each, "mortality_risk", None) for each in (market, world)):
        raise InputError("hedge takes deaths as expected. Give mortality_risk=None.")
    has_bond = Modelled(market).has_random_rates
    if has_bond and (isinstance(world, Scenarios) or world.rates != market.rates):
        raise InputError(
            "The market's rates are random, so the hedge holds a bond, which only that model can "
            "price. Give world a Market with the same rates, or give market a rate or a Curve."
        )
    if isinstance(world, Scenarios):
        if scenarios is not None:
            raise InputError("All of the world's Scenarios are used. Leave out scenarios.")
        return world
    FundLaw(FundLaw(world.fund).equity).require_drift("The world of a hedge")
    return world.replace(measure=RealWorld(), indices=None, correlations=None)


def _require_its_rates(world: Market | Scenarios, market: Market, problems: list[Problem]) -> None:
    """Kernels and rules read rates from the market, so they would not see the world's."""
    if isinstance(world, Market) and world.rates == market.rates:
        return
    for problem in problems:
        behaviour = problem.behaviour
        follows_gap = isinstance(behaviour, LapseRates) and Lapsing(behaviour).follows_gap
        if reader := problem.layout.rate_reader or (follows_gap and "a dynamic lapse rate"):
            raise InputError(
                f"hedge has only the market's rates for {reader} to read. Give world a Market "
                "with the same rates."
            )


def _paths(world: Market | Scenarios, times: Floats, draw: Draw) -> Paths:
    if isinstance(world, Market):
        return Sampled(world).paths(times, draw)
    try:
        return Sampled(world).paths(times, GIVEN)
    except InputError as error:
        raise InputError(
            f"world must have each of dates_per_year and of the policies' dates. {error}"
        ) from None


def _naming(book: Policies, place: int, error: InputError) -> InputError:
    return error if len(book) == 1 else Columnar(book).refusal(place, error)


def _problems(book: Policies, job: Job, workers: Workers) -> list[tuple[Problem, float, int]]:
    """One for the policies that differ only in size, with the multiple of the first that they add
    up to, and its place. Those with the same dates are neighbours, and so share their paths."""
    branches, counts = branches_of(book, job.behaviour), defaultdict[int, float](float)
    firsts: dict[object, tuple[int, float]] = {}
    found = {}
    for place, (contract, count) in enumerate(zip(book, Columnar(book).counts, strict=True)):
        branch = 0 if branches is None else int(branches[place])
        unit, size = per_unit(contract) if Stacked(contract).takes_stacks else (place, 1.0)
        first, first_size = firsts.setdefault((unit, branch), (place, size))
        counts[first] += count * size / first_size
        if first == place:
            try:
                found[place] = _problem(contract, job.branch(branch), workers, len(book) > 1)
            except InputError as error:
                raise _naming(book, place, error) from None
    order = sorted(found, key=lambda place: found[place].layout.dates.tobytes())
    return [(found[place], float(counts[place]), place) for place in order]


def _problem(contract: Contract, job: Job, workers: Workers, in_book: bool) -> Problem:
    if Described(contract).is_pooled:
        raise InputError(
            "hedge cannot follow a pool's members, whose benefits depend on the pool's own assets. "
            "Leave them out, or give pooled=False."
        )
    behaviour = Acting(job.behaviour).of_holder(contract)
    owed = Described(contract).liability()
    problem = Problem(
        owed, job.market, behaviour, Workers(1) if in_book else workers, None, in_book
    )
    if Sampled(problem.market).is_followed:
        raise InputError(
            "hedge holds one fund, but this contract follows another index or a mix. Make that "
            "the market's fund, and leave out follows."
        )
    _ = problem.layout
    return problem


def _times(problems: list[Problem], dates_per_year: int) -> Floats:
    """The regular dates until the last policy ends, and all the policies' own."""
    dates = np.concatenate([problem.layout.dates for problem in problems])
    regular = np.arange(math.ceil(dates.max() * dates_per_year - SAME_TIME)) / dates_per_year
    ordered = np.union1d(dates, regular)
    return ordered[np.diff(ordered, prepend=-1.0) > SAME_TIME / 10]


def _by_year(losses: Floats, paths: Paths, value: Estimate, fitted: float) -> dict[str, Estimate]:
    """At a year's end the liability is at its fitted value. What that misses today is taken as its
    error in each year's mean. It cancels in the loss over all years."""

    def stacked(figures: list[Estimate]) -> Estimate:
        values, errors = zip(*((x.value, x.standard_error) for x in figures), strict=True)
        return Estimate(np.array(values), np.array(errors))

    error, found = math.hypot(fitted - value.value, value.standard_error), {}
    for name, rows in ("hedged", losses[1]), ("unhedged", losses[0]):
        years = [Losses(row, paths.sizes, error) for row in rows]
        found[f"{name}_mean"] = stacked([year.mean for year in years])
        found[f"{name}_deviation"] = stacked([year.standard_deviation for year in years])
    return found | {"costs": stacked([scenario_mean(row, paths.sizes) for row in losses[2]])}
