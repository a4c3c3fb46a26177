"""An analysis of a whole book: its job, and its results by policy and by group."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from liferisk._base.display import Block, Table
from liferisk.analysis.changes import UNCHANGED, Variation
from liferisk.analysis.subjects import OneContract, Subject, Units
from liferisk.books.columns import Coded
from liferisk.books.figures import BookFigures
from liferisk.books.groups import Bands, By, Grouping, Groups
from liferisk.books.parts import WHOLE, Part
from liferisk.books.policies import Policies, as_policies
from liferisk.books.templates.frames import is_frame
from liferisk.books.valuing.chunks import Chunk
from liferisk.books.valuing.job import Job
from liferisk.books.valuing.outcome import Outcome, PolicyError
from liferisk.contracts.base import Contract
from liferisk.engines.base import SharedPaths
from liferisk.engines.estimate import Estimate, decimals
from liferisk.engines.results import Valuation
from liferisk.engines.setup import Setup
from liferisk.engines.value import CONTRACT
from liferisk.errors import InputError

# Gives figures that add up over policies, and that double when a policy's amounts do.
Measure = Callable[[Subject], dict[str, Estimate]]


def book_or_none(contract: Any, template: Any, **running: Any) -> Policies | None:
    """None for a single contract, which takes none of a book's options."""
    if not isinstance(contract, Contract):
        if isinstance(contract, str) or not (isinstance(contract, Iterable) or is_frame(contract)):
            CONTRACT.check("contract", contract)
        return as_policies(contract, template)
    if template is not None:
        raise InputError("template is for a frame or dict of columns. Leave it out for a contract.")
    for name, option in running.items():
        if option is not None:
            raise InputError(f"{name} is for a book. Leave it out, or give a list of contracts.")
    return None


def liabilities(book: Policies) -> Policies:
    """The book with no credit for the insurer's own default."""

    def of(part: Part) -> Part:
        if part.is_compiled:
            return replace(part, template=part.contract(0)._liability())
        own: Any = part.columns[WHOLE]
        whole = Coded([contract._liability() for contract in own.choices], own.codes)
        return replace(part, columns={WHOLE: whole})

    return Policies._of([of(part) for part in book._parts], book._ids, book._labels, book._date)


class _Kept(SharedPaths):
    """What it keeps stays behind when a job travels."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Kept, ()


@dataclass(frozen=True, eq=False)
class MeasuringJob(Job):
    """With `keeps_amounts`, the measure need not be proportional to a policy's amounts."""

    measure: Measure
    keeps_amounts: bool = False
    _jobs: _Kept = field(default_factory=_Kept, init=False, repr=False)

    @property
    def rescales(self) -> bool:
        return super().rescales and not self.keeps_amounts

    def _setup(self, contract: Contract) -> Setup:
        return Setup(contract, self.market, self.engine, self.behaviour)

    def _under(self, variation: Variation, contract: Contract) -> Job:
        """Each is kept, with its paths, for the chunks to come."""
        shared = UNCHANGED if variation.changes_contracts else variation

        def make() -> Job:
            setup = shared.of_setup(self._setup(contract))
            return self.varied(setup.market, setup.engine, setup.behaviour)

        return self._jobs.once(shared, make)

    def _valued(self, setup: Setup, variation: Variation) -> Valuation:
        job = self._under(variation, setup.contract)
        return job.varied(job.market, setup.engine, job.behaviour).alone(setup.contract)

    def value(self, chunk: Chunk) -> Outcome:
        units, row = chunk.units, 0
        first = units.contract(0)
        try:
            if self.is_in_core(first, units.is_compiled):
                together = Units(chunk, lambda each: self._under(each, first))
                figures, cautions = self.measure(together), list(together.cautions)
            else:
                found, cautions = [], []
                for row in range(len(units)):
                    one = OneContract(self._setup(units.contract(row)), self._valued)
                    found.append(self.measure(one))
                    cautions += one.cautions
                figures = {name: _stacked([each[name] for each in found]) for name in found[0]}
        except PolicyError:
            raise
        except InputError as error:
            raise PolicyError(int(units.positions[row]), str(error)) from None
        return Outcome.of(figures, chunk.amounts, chunk.compact)._replace(cautions=cautions)


def _stacked(figures: list[Estimate]) -> Estimate:
    noises = [figure._noise for figure in figures]
    lengths = {None if noise is None else len(noise) for noise in noises}
    return Estimate(
        np.array([figure.value for figure in figures]),
        np.array([figure.standard_error for figure in figures]),
        np.array(noises).T if len(lengths) == 1 and None not in lengths else None,
    )


def table_of_unlike(figures: Mapping[str, Estimate]) -> Table:
    """Each figure has its own number of decimals."""
    rows = [["", "value", "error"]]
    for name, figure in figures.items():
        places = decimals(figure.value, figure.standard_error)
        rows.append([name, *(f"{x:,.{places}f}" for x in (figure.value, figure.standard_error))])
    return Table(rows)


class _UnlikeGroups(Groups):
    def _blocks(self) -> list[Block]:
        rows = [
            [*map(str, self._cells(key)), f"{self.counts[key]:,}", *map(str, totals.values())]
            for key, totals in self.items()
        ]
        return [Table([[*self._names, "policies", *self._shown], *rows])]


class AnalysedBook(BookFigures):
    """Figures by policy that differ in their units, and so in the decimals that they need."""

    def _grouped(self, found: Grouping) -> Groups:
        return _UnlikeGroups(**vars(super()._grouped(found)))

    def _blocks(self) -> list[Block]:
        return [super()._blocks()[0], table_of_unlike(self.totals)]


class Groupable:
    """A result that may be a book's."""

    by_policy: BookFigures | None

    def group_by(self, column: By, bands: Bands = None) -> Groups:
        """The figures of `by_policy` for each group, as for what value_portfolio gives."""
        if self.by_policy is None:
            raise InputError("group_by is for a book, but this is the result of a single contract.")
        return self.by_policy.group_by(column, bands)
