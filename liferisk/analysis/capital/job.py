"""What a worker needs to find the losses of any chunk of a book. A chunk is one exposure."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._base.resources import Workers
from liferisk.analysis.capital.exposure import Exposure, default_assets
from liferisk.analysis.capital.formula import closed_form
from liferisk.analysis.capital.lives import Lives
from liferisk.analysis.capital.outer import STRETCH, Year, real_world_year
from liferisk.analysis.capital.proxy import fitted_proxy
from liferisk.behaviours.base import Behaviour, FixedTime
from liferisk.behaviours.lapses import LapseRates
from liferisk.books.parts import Part
from liferisk.books.valuing.chunks import Chunk, Keys, Pace, form_of
from liferisk.books.valuing.job import Job
from liferisk.books.valuing.outcome import PolicyError
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import Described
from liferisk.engines.base import Problem, SharedPaths
from liferisk.engines.estimate import Estimate, combination, from_noise
from liferisk.engines.exercise.conduct import Conduct
from liferisk.engines.protocols import Simulating, Valuing
from liferisk.engines.simulation.exact import takes_no_paths
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.sampling.draws import Draw, Purpose

_MOST_UNIT_DATES = 2**20
_APART = Pace(walks=1, units=1, apart=True)


class Method(NamedTuple):
    """How the liability is revalued, by the arguments of `capital`."""

    name: str
    inner_paths: int
    fitting_scenarios: int
    basis: int | None


@dataclass(frozen=True)
class Planner:
    """Cuts a book into exposures."""

    valuing: Job
    method: Method

    @property
    def rescales(self) -> bool:
        return self.valuing.rescales

    @property
    def behaviour(self) -> Behaviour:
        return self.valuing.behaviour

    def branch(self, place: int) -> "Planner":
        return replace(self, valuing=self.valuing.branch(place))

    def keys(self, part: Part) -> Keys:
        return Keys(form_of(part.stack(), self.valuing.policy_years))

    def pace(self, contract: Contract, is_compiled: bool) -> Pace:
        # A closed form takes the contract's own life.
        if not is_compiled or self.method.name == "closed_form":
            return _APART
        problem = self.valuing.problem(contract)
        is_fitted = problem.exercises and not isinstance(problem.behaviour, LapseRates | FixedTime)
        if is_fitted or problem.layout.random_mortality:
            return _APART
        return Pace(
            walks=1, units=max(_MOST_UNIT_DATES // problem.layout.periods, 1), fixed_costs=True
        )


class Today(NamedTuple):
    """`values` and the default `assets` are by unit. `liability` is that of the whole chunk."""

    values: Floats
    assets: Floats
    liability: Estimate

    def with_mean(self, value: float, amounts: Floats) -> "Today":
        """Given the exact `value` of the mean unit. The units' draws have one error."""
        total = value * float(amounts.sum())
        values = self.values + (total - self.liability.value) / amounts.sum()
        return Today(values, self.assets, Estimate(total, 0.0))


@contextmanager
def blaming(chunk: Chunk) -> Iterator[None]:
    try:
        yield
    except PolicyError:
        raise
    except InputError as error:
        raise PolicyError(int(chunk.units.positions[0]), error) from None


@dataclass(frozen=True, eq=False)
class CapitalJob:
    """It makes the scenarios from the seed. A contract that is `alone` gets more paths than a
    policy of a book, and all the threads."""

    valuing: Job
    method: Method
    alone: bool
    times: Floats
    draw: Draw
    fund_share: float
    rate_risk_price: float
    _kept: SharedPaths = field(default_factory=SharedPaths, init=False, repr=False)

    @property
    def engine(self) -> MonteCarlo:
        assert isinstance(self.valuing.engine, MonteCarlo)
        return self.valuing.engine

    @property
    def year(self) -> Year:
        return self._drawn(self.draw)

    def emptied(self) -> "CapitalJob":
        """Without the paths and scenarios that it has made."""
        return replace(self, valuing=replace(self.valuing))

    def _drawn(self, draw: Draw) -> Year:
        market = self.valuing.market
        assert isinstance(market, Market)
        world = self.times, draw, self.fund_share, self.rate_risk_price, Workers(1)
        return self._kept.once(draw, lambda: real_world_year(market, *world))

    @contextmanager
    def _problem(self, chunk: Chunk) -> Iterator[Problem]:
        with blaming(chunk), Workers(self.engine.threads if self.alone else 1) as workers:
            contract = Described(chunk.units.contract(0)).liability()
            job = self.valuing.branch(chunk.branch)
            shared = None if self.alone else job.paths_for(contract)
            problem = Problem(contract, job.market, job.behaviour, workers, shared, not self.alone)
            if len(chunk.units) > 1:
                Lives(chunk, problem.layout).merge_into(problem)
            yield problem

    def _conduct(self, problem: Problem) -> Conduct:
        engine = Simulating(self.engine)
        fit = partial(engine.conduct, problem, partial(engine.training_paths, problem))
        return self._kept.once(Conduct, fit) if self.alone else fit()

    def _exposure(self, problem: Problem, conduct: Conduct | None = None) -> Exposure:
        rule = (conduct or self._conduct(problem)).rule
        return Exposure(problem, rule, self.engine.seed, self.year.is_riskless)

    def _today(self, chunk: Chunk, problem: Problem, conduct: Conduct) -> Today:
        contract = chunk.units.contract(0)
        if len(chunk.units) == 1:
            if takes_no_paths(problem.contract, problem.market, problem.behaviour):
                today = Valuing(self.engine).value(problem)
            else:
                today = Simulating(self.engine).price(problem, conduct)
            liability = combination([(float(chunk.amounts[0]), today.estimate)])
            assets = default_assets(contract, today)
            return Today(np.array([today.value]), np.array([assets]), liability)
        outcome = self.valuing.branch(chunk.branch).value(chunk)
        parts = dict(zip(outcome.names, outcome.values, strict=True))
        values, noise = parts["value"], outcome.total_noise[outcome.names.index("value")]
        total = float((chunk.amounts * values).sum())
        errors = float((chunk.amounts * outcome.figure("value").standard_error).sum())
        liability = from_noise(total, noise) if len(noise) else Estimate(total, errors)
        backing = Described(contract).backing(problem.layout.state, values, parts)
        return Today(values.copy(), np.maximum(backing, np.zeros(len(values))), liability)

    def losses(self, chunk: Chunk) -> tuple[Today, Floats]:
        """The chunk's losses apart from its assets', by scenario: one row, or one for each half
        of a nested simulation's inner paths."""
        name, inner, fitting, basis = self.method
        with self._problem(chunk) as problem:
            conduct = self._conduct(problem)
            today = self._today(chunk, problem, conduct)
            exposure = self._exposure(problem, conduct)
            if (exact := exposure.undrawn_today(self.year)) is not None:
                today = today.with_mean(exact, chunk.amounts)
            if name == "nested":
                costs = _halves(exposure, self.year, inner, self.engine.sampling)
            elif name == "closed_form" or not exposure.goes_on:
                costs = exposure.costs(self.year, partial(closed_form, exposure))[None]
            else:
                own = replace(self.draw, sampling="sobol", paths=fitting, purpose=Purpose.PROXY)
                proxy = fitted_proxy(
                    exposure, self._drawn(replace(own, stretch=STRETCH)), inner, basis
                )
                costs = exposure.costs(self.year, proxy)[None]
        return today, chunk.amounts.sum() * costs - today.liability.value

    def accurate_costs(self, chosen: Integers, inner: int, chunk: Chunk) -> Floats:
        """By half of the inner paths and `chosen` scenario."""
        with self._problem(chunk) as problem:
            costs = _halves(self._exposure(problem), self.year.only(chosen), inner, "sobol")
        return chunk.amounts.sum() * costs

    def extra_costs(self, shares: Floats, chunk: Chunk) -> Floats:
        """Of a chunk's units, in the tail where the scenarios have these `shares`: see Lives."""
        tail = np.flatnonzero(shares)
        with self._problem(chunk) as problem:
            lives, exposure = Lives(chunk, problem.layout), self._exposure(problem)
            return lives.extra_costs(exposure, self.year.only(tail), shares[tail])


def _halves(exposure: Exposure, year: Year, inner: int, sampling: str) -> Floats:
    """The costs by two independent halves of the inner paths."""
    halves = (exposure.nested(inner // 2, half, sampling) for half in (1, 2))
    return np.array([exposure.costs(year, revalue) for revalue in halves])
