"""What is revalued under variations: one contract, or a chunk of a book's units at once."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from liferisk.analysis.changes import UNCHANGED, Variation, step_by_unit, step_of
from liferisk.behaviours.base import Threshold
from liferisk.books.columns import rows_by
from liferisk.books.parts import Part
from liferisk.books.valuing.chunks import Chunk, form_of
from liferisk.books.valuing.job import Job
from liferisk.books.valuing.outcome import PolicyError
from liferisk.contracts.base import Contract
from liferisk.contracts.layout import Layout
from liferisk.engines.estimate import Estimate, Estimator
from liferisk.engines.results import Valuation
from liferisk.engines.setup import Setup
from liferisk.engines.simulation.least_squares import LeastSquares
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.errors import InputError
from liferisk.markets.market import Market

_REFITS = 8


class Subject:
    """Its answers are numbers for one contract and arrays for units, so one formula serves both.

    `today` and `cautions` are the figures and the warnings of the plain valuation.
    """

    today: Mapping[str, Estimate]
    cautions: Sequence[str]

    def __init__(self) -> None:
        self._known: dict[Variation, Estimate] = {}

    def value(self, variation: Variation = UNCHANGED) -> Estimate:
        """Every variation gets the same random numbers and the same effort."""
        if variation not in self._known:
            self._known[variation] = self._value(variation)
        return self._known[variation]

    def _value(self, variation: Variation) -> Estimate:
        raise NotImplementedError

    def can_take(self, variation: Variation) -> Any:
        raise NotImplementedError

    def step(self, name: str) -> Any:
        """That of a dotted parameter's finite difference."""
        raise NotImplementedError

    def surrender_strain(self) -> Estimate:
        """What leaving today would pay beyond the value: 0 where the holder may not."""
        raise NotImplementedError

    def mass_lapse(self, share: float) -> Estimate:
        """The change in value if this share of the holders leaves today."""
        return share * self.surrender_strain()

    def backing(self) -> Any:
        """The assets that back it by default."""
        raise NotImplementedError

    def refuse(self, row: int, reason: str) -> NoReturn:
        raise InputError(reason)


class _Parts(dict[str, float]):
    """Some engines give no components. One that is asked for is then simulated."""

    def __init__(self, setup: Setup, known: Mapping[str, float]) -> None:
        super().__init__(known)
        self._setup = setup

    def __missing__(self, name: str) -> float:
        engine = LeastSquares(threads=self._setup.engine.threads)
        return float(replace(self._setup, engine=engine).value().components[name].value)


class OneContract(Subject):
    """`valued(setup, variation)` values a setup that the variation has made."""

    def __init__(
        self,
        setup: Setup,
        valued: Callable[[Setup, Variation], Valuation] = lambda setup, _: setup.value(),
    ) -> None:
        super().__init__()
        base, engine = valued(setup, UNCHANGED), setup.engine
        self.today, self.cautions, self._valued = base._figures(), base.cautions, valued
        self._base, self._setup = base, replace(setup, engine=engine._frozen(base))
        # Thresholds jump from fit to fit, which the noise of the priced paths does not show.
        self._refits = (
            isinstance(setup.behaviour, Threshold)
            and isinstance(setup.market, Market)
            and setup.contract._layout().has_options
        )
        is_fixed = isinstance(engine, MonteCarlo) and engine.tolerance is None
        if (is_fixed or self._setup.engine is engine) and not self._refits:
            self._known[UNCHANGED] = base._to_compare_with(base)

    def _value(self, variation: Variation) -> Estimate:
        setup = variation.of_setup(self._setup)
        if setup is self._setup and variation != UNCHANGED:
            return self.value()
        if self._refits:
            return self._over_seeds(setup, variation)
        return self._valued(setup, variation)._to_compare_with(self._base)

    def _over_seeds(self, setup: Setup, variation: Variation) -> Estimate:
        """Each seed fits its own rule, and prices it on its share of the paths."""
        engine: Any = setup.engine
        seeds = np.random.SeedSequence(engine.seed).generate_state(_REFITS).tolist()
        shares = (engine.replace(seed=s, paths=max(engine.paths // _REFITS, 2)) for s in seeds)
        values = [self._valued(replace(setup, engine=each), variation).value for each in shares]
        return Estimator(np.ones(_REFITS, dtype=np.int64))(np.array(values))

    def can_take(self, variation: Variation) -> Any:
        return variation.suits(self._setup)

    def step(self, name: str) -> Any:
        return step_of(self._setup, name)

    def surrender_strain(self) -> Estimate:
        contract = self._setup.contract
        return _strain(contract, contract._layout(), self.today["value"])

    def backing(self) -> Any:
        contract = self._setup.contract
        parts = _Parts(self._setup, {name: figure.value for name, figure in self.today.items()})
        return max(contract._backing(contract._layout().state, parts["value"], parts), 0.0)


class Units(Subject):
    """Units that the core values. `job_under` gives the job with a variation's market and
    behaviour."""

    def __init__(self, chunk: Chunk, job_under: Callable[[Variation], Job]) -> None:
        super().__init__()
        job, self._units, self._job_under = job_under(UNCHANGED), chunk.units, job_under
        self._setup = Setup(chunk.units.contract(0), job.market, job.engine, job.behaviour)
        outcome = job.value(Chunk(chunk.units, chunk.amounts))
        self.today = {name: outcome.figure(name) for name in outcome.names}
        self._known[UNCHANGED], self.cautions = self.today["value"], outcome.cautions

    def _value(self, variation: Variation) -> Estimate:
        job = self._job_under(variation)
        if not (variation.changes_contracts or self._setup.contract._is_scheduled):
            return _values(job, self._units)
        units = variation.of_units(self._units, self._setup)
        if units is self._units and variation.changes_contracts:
            return self.value()
        # A change may give some units another layout, as when a guarantee falls below 0, or call
        # for paths where units of many layouts took none.
        keys = [] if job.is_exact(units.contract(0)) else form_of(units.stack(), job.policy_years)
        rows = list(rows_by(keys, len(units)))
        if len(rows) == 1:
            return _values(job, units)
        found: list[Any] = [_values(job, units.take(each)) for each in rows]
        order = np.argsort(np.concatenate(rows))
        columns = zip(*((f.value, f.standard_error, f._noise) for f in found), strict=True)
        return Estimate(*(np.concatenate(pieces, axis=-1)[..., order] for pieces in columns))

    def can_take(self, variation: Variation) -> Any:
        if not variation.changes_contracts:
            return variation.suits(self._setup)
        return variation.suits_units(self._units, self._setup)

    def step(self, name: str) -> Any:
        return step_by_unit(self._units, self._setup, name)

    def surrender_strain(self) -> Estimate:
        return _strain(self._units.stack(), self._setup.contract._layout(), self.today["value"])

    def backing(self) -> Any:
        stack, parts = self._units.stack(), {n: f.value[:, None] for n, f in self.today.items()}
        return np.maximum(np.ravel(stack._backing(stack._start(), parts["value"], parts)), 0.0)

    def refuse(self, row: int, reason: str) -> NoReturn:
        raise PolicyError(int(self._units.positions[row]), reason)


def _strain(contract: Contract, layout: Layout, value: Estimate) -> Estimate:
    """For a contract or a stack."""
    if (paid := contract._surrender_value()) is None:
        return 0 * value
    # A policy in its last period has no date of surrender to come, but has had them.
    has_dates = (layout.offered * layout.ends).any() | (np.asarray(contract._elapsed) >= 1)
    may_leave = has_dates & contract._may_leave_today
    if not np.ndim(value.value):
        return (paid - value) * float(may_leave)
    return (np.ravel(paid) - value) * np.ravel(may_leave).astype(np.float64)


def _values(job: Job, units: Part) -> Estimate:
    """With their noise in full. It is copied, so that the other figures' can be freed."""
    found = job.value(Chunk(units, np.ones(len(units)))).figure("value")
    return found if found._noise is None else replace(found, _noise=found._noise.copy("K"))
