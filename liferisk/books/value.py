"""Value a book of policies on shared scenarios."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from liferisk._base.display import Block, Displayed
from liferisk._base.extras import import_extra
from liferisk._base.limits import Floats, refuse
from liferisk._base.resources import require_memory
from liferisk.behaviours.base import Behaviour
from liferisk.books.checkpoint import Checkpoint, fingerprint
from liferisk.books.chunks import Cut, Figures, Job, cut
from liferisk.books.dispatch import on_executor, on_threads
from liferisk.books.policies import Policies, as_policies
from liferisk.books.result import Groups, figure_columns, members_by, summed
from liferisk.engines.base import Engine
from liferisk.engines.estimate import Estimate
from liferisk.engines.results import estimates_table
from liferisk.engines.value import OPTIMAL, checked_engine, warn_if_idle
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios


@dataclass(frozen=True, repr=False)
class PortfolioValuation(Displayed):
    """`figures` has "value", "european", "option" and each component, as arrays in input order.

    A policy has 0 for a component that its contract lacks. The errors of totals allow for the
    scenarios that the policies share. `files` has the SHA-256 of each file that a run file named.
    """

    policies: Policies
    figures: Mapping[str, Estimate]
    method: str
    market: Market | Scenarios
    engine: Engine
    behaviour: Behaviour
    files: Mapping[str, str] = field(default_factory=dict)

    def run_again(self, **options: Any) -> "PortfolioValuation":
        """Value the same inputs anew. `options` are value_portfolio's, such as `executor`."""
        inputs = self.policies, self.market, self.engine
        return replace(
            value_portfolio(*inputs, behaviour=self.behaviour, **options), files=self.files
        )

    @property
    def ids(self) -> tuple[str, ...]:
        return self.policies.ids

    @property
    def values(self) -> Floats:
        return np.asarray(self.figures["value"].value)

    @property
    def standard_errors(self) -> Floats:
        return np.asarray(self.figures["value"].standard_error)

    @property
    def total(self) -> Estimate:
        return summed(self.figures["value"])

    @property
    def totals(self) -> dict[str, Estimate]:
        """The total of every figure."""
        return {name: summed(figure) for name, figure in self.figures.items()}

    def group_by(self, column: str, bands: Sequence[float] | None = None) -> Groups:
        """Totals by a column of the policies. `bands` are the rising edges for a numeric one:
        [20, 30, 40] gives "under 20", "20 to under 30", "30 to under 40" and "40 and over"."""
        groups = members_by(self.policies, column, bands)
        totals = {
            key: {name: summed(figure, members) for name, figure in self.figures.items()}
            for key, members in groups.items()
        }
        return Groups(column, {key: len(members) for key, members in groups.items()}, totals)

    def to_dict(self) -> dict[str, Any]:
        """Columns by policy: the id, then each figure and its standard error."""
        return {"id": list(self.ids), **figure_columns(self.figures)}

    def to_frame(self) -> Any:
        """A pandas frame with a row for each policy, indexed by id."""
        return import_extra("pandas", "pandas").DataFrame(self.to_dict()).set_index("id")

    def _blocks(self) -> list[Block]:
        count = len(self.policies)
        heading = f"{count:,} {'policy' if count == 1 else 'policies'}: {self.method}"
        return [heading, estimates_table(self.totals)]


class _Collector:
    """Spreads each chunk's figures over its policies as it arrives, and keeps nothing else."""

    def __init__(self, pieces: Cut) -> None:
        self.pieces = pieces
        self.starts = np.cumsum([0, *(len(chunk.contracts) for chunk in pieces.chunks)])
        self.by_place = np.argsort(pieces.places, kind="stable")
        self.bounds = np.searchsorted(pieces.places[self.by_place], self.starts)
        self.figures: dict[str, Estimate] = {}
        self.firsts: dict[str, tuple[int, int]] = {}
        self.groups: int | None = None
        self.done = 0

    def add(self, index: int, found: Figures) -> None:
        policies = self.by_place[self.bounds[index] : self.bounds[index + 1]]
        columns, scales = (
            self.pieces.places[policies] - self.starts[index],
            self.pieces.scales[policies],
        )
        groups, count = found.noise.shape[1], len(self.by_place)
        self.groups = groups if self.groups in (None, groups) else 0
        for row, name in enumerate(found.names):
            if name not in self.figures:
                noise: Any = np.zeros((self.groups, count), dtype=np.float32)
                self.figures[name] = Estimate(np.zeros(count), np.zeros(count), noise)
            self.firsts[name] = min(self.firsts.get(name, (index, row)), (index, row))
            figure = self.figures[name]
            figure.value[policies] = scales * found.values[row, columns]
            figure.standard_error[policies] = scales * found.errors[row, columns]
            if self.groups and figure._noise is not None:
                figure._noise[:, policies] = scales * found.noise[row][:, columns]
        self.done += len(policies)

    def result(self) -> dict[str, Estimate]:
        """In an order that does not depend on which chunks came first."""
        ordered = {
            name: self.figures[name] for name in sorted(self.figures, key=self.firsts.__getitem__)
        }
        if self.groups:
            return ordered
        return {name: Estimate(f.value, f.standard_error) for name, f in ordered.items()}


def value_portfolio(
    policies: Any,
    market: Market | Scenarios,
    engine: Engine | None = None,
    *,
    behaviour: Behaviour = OPTIMAL,
    template: Any = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> PortfolioValuation:
    """Value each policy. Those with the same dates share their paths, and all share the seed.

    `policies` is a sequence of contracts, what read_policies gives, or a frame or dict of columns
    that override a `template`. No value depends on the other policies, or on where it is computed.

    `executor` is a concurrent.futures executor or a Dask client. With a `checkpoint` folder, the
    same call resumes after an interruption. `progress(done, total)` is called along the way.
    """
    book = as_policies(policies, template)
    engine = checked_engine(market, engine, behaviour)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        refuse("executor", executor, "a concurrent.futures executor or a Dask client")
    if progress is not None and not callable(progress):
        refuse("progress", progress, "a function of (done, total)")
    warn_if_idle(book, behaviour)
    require_memory(2500.0 * len(book), f"Valuing {len(book):,} policies")
    job = Job(market, engine, behaviour)
    # A tolerance is an amount of money, which a change of unit would alter.
    pieces = cut(book, rescale=getattr(engine, "tolerance", None) is None)
    kept = None if checkpoint is None else Checkpoint(checkpoint, fingerprint(job, pieces))
    collector, pending = _Collector(pieces), []

    def collect(index: int, found: Figures) -> None:
        collector.add(index, found)
        if progress is not None:
            progress(collector.done, len(book))

    for index in range(len(pieces.chunks)):
        if kept is not None and (found := kept.load(index)) is not None:
            collect(index, found)
        else:
            pending.append(index)
    chunks = [pieces.chunks[index] for index in pending]
    results = on_threads(job, chunks) if executor is None else on_executor(job, chunks, executor)
    with closing(results):
        for index, found in zip(pending, results, strict=True):
            if kept is not None:
                kept.save(index, found)
            collect(index, found)
    if kept is not None:
        kept.remove()
    return PortfolioValuation(
        book, collector.result(), type(engine).__name__, market, engine, behaviour
    )
