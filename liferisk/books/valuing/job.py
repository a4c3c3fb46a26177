"""What a worker needs to value any chunk of a book."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from liferisk._base.resources import Workers
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.protocols import Acting
from liferisk.books.parts import Part
from liferisk.books.valuing.accounts.route import Accounts
from liferisk.books.valuing.certain_flows import CertainFlows
from liferisk.books.valuing.chunks import Chunk, Keys, Pace, form_of, stage_of
from liferisk.books.valuing.grids import Recent, grids_of
from liferisk.books.valuing.in_core import MOST_DATES_A_YEAR, InCore, needs_each_alone
from liferisk.books.valuing.one_by_one import one_by_one
from liferisk.books.valuing.outcome import Outcome, PolicyError
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import Dated, OnSchedule, Simulated, Stacked
from liferisk.engines.base import Engine, Problem, SharedPaths
from liferisk.engines.closed_form import ClosedForm
from liferisk.engines.estimate import require_finite
from liferisk.engines.protocols import Valuing
from liferisk.engines.results import Valuation
from liferisk.engines.simulation.exact import has_certain_flows, takes_no_paths
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios

_ONE_BY_ONE = Pace(walks=8, units=8, apart=True)
_WITHOUT_PATHS = Pace(walks=2**14, units=2**14, any_form=True)
_ON_DISCOUNTS = Pace(walks=2**10, units=2**10, any_form=True)
_SCHEDULES_KEPT = 2
_MOST_PATH_BYTES, _MOST_ACCOUNT_BYTES, _MOST_TILE_BYTES = 2**27, 2**28, 2**25


class _Schedules:
    """The paths of the latest schedules of dates. They stay behind when a job travels."""

    def __init__(self) -> None:
        self._own, self.tiles = Recent(_SCHEDULES_KEPT), Recent(_MOST_TILE_BYTES)
        self.paths, self.accounts = Recent(_MOST_PATH_BYTES), Recent(_MOST_ACCOUNT_BYTES)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Schedules, ()

    def paths_for(self, contract: Contract) -> SharedPaths:
        """Those on just its own dates: to fit a rule on, or to value it outside the core."""
        walked = Simulated(contract)
        # Given scenarios serve a scheduled contract on dates that they refuse to any other.
        key = walked.dates().tobytes(), walked.follows, walked.is_scheduled
        return self._own.get(key, SharedPaths, lambda _: 1)


@dataclass(frozen=True, eq=False)
class Job:
    """Unless the scenarios are given, it makes them from the seed. A subclass may override
    `value` to give other figures by unit."""

    market: Market | Scenarios
    engine: Engine
    behaviour: Behaviour
    _schedules: _Schedules = field(default_factory=_Schedules, init=False, repr=False)

    @property
    def inputs(self) -> list[Any]:
        """All that decides the figures, but for the policies."""
        return [type(self).__name__, *(getattr(self, f.name) for f in fields(self) if f.init)]

    @property
    def rescales(self) -> bool:
        # A tolerance is an amount of money, which a change of unit would alter.
        return getattr(self.engine, "tolerance", None) is None

    @property
    def policy_years(self) -> int:
        return Acting(self.behaviour).policy_years

    @cached_property
    def _branches(self) -> list["Job"]:
        branches = Acting(self.behaviour).branches
        return [replace(self, behaviour=own).with_paths_of(self) for own in branches]

    def with_paths_of(self, other: "Job") -> "Job":
        """From now on it shares the paths of the `other`, if that has the same market, and in any
        case its room for tables."""
        if self.market is other.market:
            object.__setattr__(self, "_schedules", other._schedules)
        self._schedules.paths.join(other._schedules.paths)
        self._schedules.tiles.join(other._schedules.tiles)
        self._schedules.accounts = other._schedules.accounts
        return self

    def branch(self, place: int) -> "Job":
        """The same job, for the policies that have one branch of its behaviour."""
        is_whole = Acting(self.behaviour).branches[0] is self.behaviour
        return self if is_whole else self._branches[place]

    def varied(self, market: Market | Scenarios, engine: Engine, behaviour: Behaviour) -> "Job":
        """A plain job. In the same market, it shares this one's paths."""
        return Job(market, engine, behaviour).with_paths_of(self)

    def paths_for(self, contract: Contract) -> SharedPaths:
        return self._schedules.paths_for(contract)

    def alone(self, contract: Contract) -> Valuation:
        """One policy, outside the core's loop."""
        return Valuing(self.engine).value(self.problem(contract, self.paths_for(contract)))

    def is_in_core(self, contract: Contract, is_compiled: bool) -> bool:
        return Job.pace(self, contract, is_compiled) is not _ONE_BY_ONE

    def problem(self, contract: Contract, shared: SharedPaths | None = None) -> Problem:
        return Problem(contract, self.market, self.behaviour, Workers(1), shared, in_book=True)

    def _in_core(self, problem: Problem, is_compiled: bool) -> InCore | None:
        if not (is_compiled and isinstance(self.engine, MonteCarlo)):
            return None
        kept = self._schedules.paths, self._schedules.tiles
        core = InCore(problem, self.engine, self.market, *kept)
        return core if core.is_possible else None

    def is_exact(self, contract: Contract, is_compiled: bool = True) -> bool:
        serves = is_compiled and isinstance(self.engine, MonteCarlo | ClosedForm)
        return serves and takes_no_paths(contract, self.market, self.behaviour)

    def _only_discounts(self, contract: Contract, is_compiled: bool = True) -> bool:
        """Whether all that it takes of the market, or of given scenarios, is discount factors."""
        if isinstance(self.market, Market):
            return self.is_exact(contract, is_compiled)
        if not (is_compiled and isinstance(engine := self.engine, MonteCarlo)):
            return False
        return not needs_each_alone(engine) and has_certain_flows(contract, self.behaviour)

    def _accounts(self, stack: Contract, is_compiled: bool = True) -> Accounts | None:
        """None unless it serves some of the policies."""
        if not (is_compiled and isinstance(self.engine, MonteCarlo)):
            return None
        kept = self._schedules.paths, self._schedules.accounts
        accounts = Accounts(self.market, self.engine, self.behaviour, *kept)
        return accounts if accounts.serves(stack).any() else None

    def keys(self, part: Part) -> Keys:
        stack = part.stack()
        if self._only_discounts(part.contract(0)):
            return Keys([Dated(stack).per_year, *part.kinds()], OnSchedule(stack).schedule_keys())
        if (accounts := self._accounts(stack)) is None:
            return self._keys_of_walks(part, stack)
        served = accounts.serves(stack)
        walked = Keys([]) if served.all() else self._keys_of_walks(part, stack)
        form, order = ([~served * np.asarray(key) for key in keys] for keys in walked)
        form = [served, served * accounts.path_counts(stack), *form]
        return Keys(form, [*order, *(served * key for key in accounts.table_keys(stack))])

    def _keys_of_walks(self, part: Part, stack: Contract) -> Keys:
        """A chunk has all stages of one shape and one table of paths if it can, longest first."""
        periods, *stage = stage_of(stack, self.policy_years)
        try:
            core = self._in_core(self.problem(part.contract(int(np.argmax(periods)))), True)
        except InputError:
            core = None
        if core is None or not core.spans_stages:
            return Keys(form_of(stack, self.policy_years))
        grids = grids_of(stack, self.market, False) if isinstance(self.market, Market) else []
        is_apart = Dated(stack).per_year > MOST_DATES_A_YEAR
        apart = [is_apart * key for key in (periods, *stage)]
        return Keys([*Stacked(stack).shape(), *grids, *apart], [-periods, *stage])

    def pace(self, contract: Contract, is_compiled: bool) -> Pace:
        if self._only_discounts(contract, is_compiled):
            return _WITHOUT_PATHS if isinstance(self.market, Market) else _ON_DISCOUNTS
        if (accounts := self._accounts(contract, is_compiled)) is not None:
            return accounts.pace(contract)
        try:
            core = self._in_core(self.problem(contract), is_compiled)
        except InputError:
            core = None  # Its valuation will say the same, and name the policy.
        return _ONE_BY_ONE if core is None else core.pace

    def _together(self, chunk: Chunk, first: Contract) -> Outcome | None:
        """None if the core cannot value the whole chunk."""
        if self._only_discounts(first, chunk.units.is_compiled):
            return CertainFlows(self.market, self.behaviour, self._schedules.paths).value(chunk)
        if (accounts := self._accounts(first, chunk.units.is_compiled)) is not None:
            return accounts.value(chunk)
        if chunk.units.is_compiled:
            first = chunk.units.contract(int(Dated(chunk.units.stack()).periods.argmax()))
        problem = self.problem(first, self.paths_for(first))
        core = self._in_core(problem, chunk.units.is_compiled)
        return None if core is None else core.value(chunk)

    def value(self, chunk: Chunk) -> Outcome:
        units = chunk.units
        first, row = units.contract(0), 0
        try:
            Acting(self.behaviour).check_contract(first)
            with np.errstate(over="ignore", invalid="ignore"):
                outcome = self._together(chunk, first)
            if outcome is not None:
                row = int(np.abs(outcome.values + outcome.errors).max(axis=0).argmax())
                require_finite(outcome.values[:, row], outcome.errors[:, row])
                return outcome
        except PolicyError:
            raise
        except InputError as error:
            raise PolicyError(int(units.positions[row]), error) from None
        return one_by_one(chunk, self.alone)

    def __call__(self, chunk: Chunk) -> Outcome:
        chunk = replace(chunk, is_final=type(self) is Job)  # A subclass may need the noise.
        return self.branch(chunk.branch).value(chunk).condensed(chunk.compact)
