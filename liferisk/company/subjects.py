"""The pieces of a company that are revalued apart: one contract, or a chunk of a book's units."""

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NoReturn

import numpy as np

from liferisk._base.limits import Floats
from liferisk.behaviours.base import Threshold
from liferisk.books.columns import rows_by
from liferisk.books.parts import Part
from liferisk.books.policies import policies_of
from liferisk.books.protocols import Columnar
from liferisk.books.templates.assembly import merged
from liferisk.books.valuing.chunks import Chunk
from liferisk.books.valuing.job import Job
from liferisk.books.valuing.outcome import Outcome, PolicyError
from liferisk.company.changes import (
    UNCHANGED,
    BehaviourChange,
    Change,
    MassDiscontinuance,
    MassLapse,
    PaidUp,
)
from liferisk.company.company import Company, PolicyFlags
from liferisk.company.market_changes import Shock
from liferisk.company.parameter_changes import steps_by_policy
from liferisk.contracts.base import Contract
from liferisk.contracts.layout import Numbers
from liferisk.contracts.own.declared import expenses_of
from liferisk.contracts.protocols import Dated, Described, Simulated, Stacked
from liferisk.engines.base import SharedPaths
from liferisk.engines.estimate import Amount, Estimate, Estimator, interleaved, stacked
from liferisk.engines.protocols import Figured, Valuing
from liferisk.engines.results import Valuation
from liferisk.engines.setup import Setup
from liferisk.engines.simulation.least_squares import LeastSquares
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.errors import InputError
from liferisk.markets.market import Market

_REFITS = 8


class Subject:
    """A `company` that is valued under changes, each on the same random numbers with the same
    effort. Its answers are arrays by policy, or numbers for one contract, so one formula serves
    all.

    `today` and `cautions` are the figures and the warnings of the plain valuation.
    """

    today: Mapping[str, Estimate]
    cautions: Sequence[str]

    def __init__(self, company: Company) -> None:
        self.company = company
        self._known: dict[Change, Estimate] = {}

    def value(self, change: Change = UNCHANGED) -> Estimate:
        if change not in self._known:
            self._known[change] = self._value(change)
        return self._known[change]

    def difference(self, change: Change) -> Estimate:
        """What the change adds to the value."""
        if not isinstance(change, MassLapse):
            return self.value(change) - self.value()
        contract, has_exits = self._terms()
        strain = _strain(contract, self.today["value"], *_surrender(contract, has_exits))
        if isinstance(change, MassDiscontinuance):
            ending = _strain(
                contract, self.today["value"], 0.0, Described(contract).ends_without_premiums
            )
            strain = _larger(_larger(strain, ending), self.difference(PaidUp()))
        return change.share * strain

    def can_take(self, change: Change) -> PolicyFlags:
        return change.allowed(self.company).reshape(np.shape(self.today["value"].value))

    def step(self, name: str) -> Floats:
        """That of a dotted parameter's finite difference. Any will do for a policy that lacks
        it."""
        steps = np.nan_to_num(steps_by_policy(self.company, name), nan=1.0)
        return steps.reshape(np.shape(self.today["value"].value))

    def backing(self) -> Amount:
        """The assets that back it by default."""
        raise NotImplementedError

    def refuse(self, row: int, reason: str) -> NoReturn:
        raise InputError(reason)

    def _value(self, change: Change) -> Estimate:
        raise NotImplementedError

    def _terms(self) -> tuple[Contract, Numbers]:
        """Its contract or its stack, and whether each has a date to come at which to leave."""
        raise NotImplementedError


# Gives figures that add up over policies, and that double when a policy's amounts do.
Measurement = Callable[[Subject], dict[str, Estimate]]


def setup_of(company: Company) -> Setup:
    """The inputs of its first policy."""
    return Setup(company.book[0], company.market, company.engine, company.first_behaviour)


class _Components(dict[str, float]):
    """Some engines give no components. One that is asked for is then simulated."""

    def __init__(self, setup: Setup, known: Mapping[str, float]) -> None:
        super().__init__(known)
        self._setup = setup

    def __missing__(self, name: str) -> float:
        engine = LeastSquares(threads=self._setup.engine.threads)
        return float(replace(self._setup, engine=engine).value().components[name].value)


class OneContract(Subject):
    """`valued(setup, change)` values the inputs that the change has made."""

    def __init__(
        self,
        company: Company,
        valued: Callable[[Setup, Change], Valuation] = lambda setup, _: setup.value(),
    ) -> None:
        self._contract, engine = company.book[0], company.engine
        self._base = base = valued(setup_of(company), UNCHANGED)
        super().__init__(replace(company, engine=Valuing(engine).frozen(base)))
        self.today, self.cautions, self._valued = Figured(base).figures(), base.cautions, valued
        # Thresholds jump from fit to fit, which the noise of the priced paths does not show.
        self._refits = (
            isinstance(company.behaviour, Threshold)
            and isinstance(company.market, Market)
            and Simulated(self._contract).layout().has_options
        )
        is_fixed = isinstance(engine, MonteCarlo) and engine.tolerance is None
        if (is_fixed or self.company.engine is engine) and not self._refits:
            self._known[UNCHANGED] = Figured(base).to_compare_with(base)

    def _value(self, change: Change) -> Estimate:
        changed = change.of(self.company)
        if changed is self.company and change != UNCHANGED:
            return self.value()
        if self._refits:
            return self._over_seeds(setup_of(changed), change)
        return Figured(self._valued(setup_of(changed), change)).to_compare_with(self._base)

    def _over_seeds(self, setup: Setup, change: Change) -> Estimate:
        """Each seed fits its own rule, and prices it on its share of the paths."""
        engine = setup.engine
        assert isinstance(engine, MonteCarlo) and engine.paths is not None
        seeds = np.random.SeedSequence(engine.seed).generate_state(_REFITS).tolist()
        shares = (engine.replace(seed=s, paths=max(engine.paths // _REFITS, 2)) for s in seeds)
        values = [self._valued(replace(setup, engine=each), change).value for each in shares]
        return Estimator(np.ones(_REFITS, dtype=np.int64))(np.array(values))

    def _terms(self) -> tuple[Contract, Numbers]:
        return self._contract, _first_exit(self._contract) < np.inf

    def backing(self) -> Amount:
        contract, known = self._contract, {name: x.value for name, x in self.today.items()}
        components = _Components(setup_of(self.company), known)
        return max(
            Described(contract).backing(
                Simulated(contract).layout().state, known["value"], components
            ),
            0.0,
        )


class Units(Subject):
    """The units of a `chunk` that the core values. `job_under` gives the job with the market and
    the behaviour that a change makes. If the chunk `is_brief`, `today` may have only the value."""

    def __init__(self, company: Company, chunk: Chunk, job_under: Callable[[Change], Job]) -> None:
        super().__init__(company)
        self._units, self._job_under = chunk.units, job_under
        outcome = job_under(UNCHANGED).value(replace(chunk, compact=False))
        self.today = {name: outcome.figure(name) for name in outcome.names}
        self._known[UNCHANGED], self.cautions = self.today["value"], outcome.cautions

    def _value(self, change: Change) -> Estimate:
        if self._is_spared(change):
            return self.value()
        job, company = self._job_under(change), self.company
        changed = change.of(company) if change.changes_contracts else company
        if changed is company and job is self._job_under(UNCHANGED):
            return self.value()
        pieces = []
        for part in merged(Columnar(changed.book).parts):
            # A change may give some units another layout, as when a guarantee falls below 0, or
            # call for paths where units of many layouts took none.
            for alike in map(part.take, rows_by(job.keys(part).form, len(part))):
                pieces.append((alike.positions, self._values(job, alike)))
        return pieces[0][1] if len(pieces) == 1 else interleaved(pieces)

    def _is_spared(self, change: Change) -> bool:
        """Whether the change is of something that these policies do not feel."""
        first = self._units.contract(0)
        if isinstance(change, BehaviourChange):
            return not Simulated(first).has_actions
        if not isinstance(change, Shock) or change.moves_rates:
            return False
        if self._job_under(UNCHANGED).is_exact(first):
            return True
        returns = change.returns(self.company.market)
        return not any(returns[index] for index in Simulated(first).follows)

    def _values(self, job: Job, part: Part) -> Estimate:
        """With their noise in full. It is copied, so that the other figures' can be freed."""
        units = replace(part, positions=self._units.positions[part.positions])
        return copy.deepcopy(
            job.value(Chunk(units, np.ones(len(units)), is_brief=True)).figure("value")
        )

    def _terms(self) -> tuple[Contract, Numbers]:
        """The units differ in their ends, and each has the longest one's exits before its own."""
        periods = Dated(stack := self._units.stack()).periods
        return stack, _first_exit(self._units.contract(int(periods.argmax()))) < periods

    def backing(self) -> Amount:
        stack, figures = self._units.stack(), {n: x.value[:, None] for n, x in self.today.items()}
        return np.maximum(
            np.ravel(Described(stack).backing(Stacked(stack).start(), figures["value"], figures)),
            0.0,
        )

    def refuse(self, row: int, reason: str) -> NoReturn:
        raise PolicyError(int(self._units.positions[row]), reason)


def _first_exit(contract: Contract) -> float:
    """The index of the first date at which an action ends it, or else infinity."""
    layout = Simulated(contract).layout()
    exits = np.flatnonzero((layout.offered * layout.ends).any(axis=1))
    return int(exits[0]) if len(exits) else np.inf


def _surrender(contract: Contract, has_exits: Numbers) -> tuple[Numbers, Numbers]:
    """What a surrender today pays, and whether the holder may."""
    if (paid := Described(contract).surrender_value()) is None:
        return 0.0, False
    # A policy in its last period has no date of surrender to come, but has had them.
    has_dates = np.logical_or(has_exits, np.asarray(Simulated(contract).elapsed) >= 1)
    return paid, has_dates & Described(contract).may_leave_today


def _strain(contract: Contract, value: Estimate, paid: Numbers, may_leave: Numbers) -> Estimate:
    """What an exit today costs beyond the value, with the expense of its claim, or else 0."""
    if (expenses := expenses_of(contract)) is not None:
        paid = paid + expenses.per_claim
    if not np.ndim(value.value):
        return (paid - value) * float(may_leave)
    return (np.ravel(paid) - value) * np.ravel(may_leave).astype(np.float64)


def _larger(first: Estimate, second: Estimate) -> Estimate:
    return first + (second - first) * np.heaviside(second.value - first.value, 0)


@dataclass(frozen=True, eq=False)
class MeasuringJob(Job):
    """Takes the `measure` of each chunk of a book. With `keeps_amounts`, that need not be
    proportional to a policy's amounts. If it `is_brief`, it needs no figure but the value."""

    measure: Measurement
    keeps_amounts: bool = False
    is_brief: bool = False
    _jobs: SharedPaths = field(default_factory=SharedPaths, init=False, repr=False)

    @property
    def rescales(self) -> bool:
        return super().rescales and not self.keeps_amounts

    def _company(self, units: Part) -> Company:
        book = policies_of([replace(units, positions=np.arange(len(units)))], None, {}, None)
        return Company(book, self.market, self.engine, self.behaviour)

    def _under(self, change: Change, units: Part) -> Job:
        """Each is kept, with its paths, for the chunks to come."""
        plain = self._jobs.once(
            UNCHANGED, lambda: self.varied(self.market, self.engine, self.behaviour)
        )

        def make() -> Job:
            changed = change.of(company := self._company(units))
            return (
                plain
                if changed is company
                else self.varied(changed.market, self.engine, changed.behaviour)
            )

        return plain if change.changes_contracts else self._jobs.once(change, make)

    def value(self, chunk: Chunk) -> Outcome:
        units, row = chunk.units, 0

        def valued(setup: Setup, change: Change) -> Valuation:
            job = self._under(change, units)
            return job.varied(job.market, setup.engine, job.behaviour).alone(setup.contract)

        try:
            if self.is_in_core(units.contract(0), units.is_compiled):
                chunk = replace(chunk, is_brief=self.is_brief)
                together = Units(
                    self._company(units), chunk, lambda change: self._under(change, units)
                )
                figures, cautions = self.measure(together), list(together.cautions)
            else:
                by_unit, cautions = [], []
                for row in range(len(units)):
                    one = OneContract(self._company(units.take([row])), valued)
                    by_unit.append(self.measure(one))
                    cautions += one.cautions
                figures = {name: stacked([each[name] for each in by_unit]) for name in by_unit[0]}
        except PolicyError:
            raise
        except InputError as error:
            raise PolicyError(int(units.positions[row]), error) from None
        return Outcome.of(figures, chunk.amounts, chunk.compact)._replace(cautions=cautions)
