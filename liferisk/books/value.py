"""Value a book of policies on shared scenarios."""

import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from liferisk._base.limits import Floats
from liferisk._base.resources import require_memory
from liferisk.behaviours.base import Behaviour
from liferisk.books.figures import BookFigures
from liferisk.books.groups import Grouping, Groups
from liferisk.books.policies import Policies
from liferisk.books.valuing.job import Job
from liferisk.books.valuing.run import Progress, run_job
from liferisk.engines.base import Engine
from liferisk.engines.estimate import Estimate
from liferisk.engines.results import CashFlows
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios

HEADLINE = ("value", "european", "option")
_BYTES_FOR_A_GROUPS_FLOWS = 2.0**19


@dataclass(frozen=True, repr=False)
class PortfolioValuation(BookFigures):
    """`figures` has "value", "european", "option" and each component, as arrays in input order.

    A policy has 0 for a component that its contract lacks. `cash_flows` are those of the whole
    book, if the engine gives any. `files` has the SHA-256 of each file that a run file named.
    `pool` has the pool's own figures, if there is one.
    """

    market: Market | Scenarios
    engine: Engine
    behaviour: Behaviour
    cash_flows: CashFlows | None = None
    files: Mapping[str, str] = field(default_factory=dict)
    pool: Any = None

    def run_again(self, **options: Any) -> "PortfolioValuation":
        """Value the same inputs anew. `options` are value_portfolio's arguments: `executor`, say,
        or `policies`, `market`, `engine` or `behaviour` to change that one and keep the rest."""
        names = "policies", "market", "engine", "behaviour"
        # Through the package, since the verb also takes a pool, which builds on this module.
        verb = sys.modules["liferisk"].value_portfolio
        result = verb(**self._inputs(names) | options)
        is_changed = any(name in options for name in (*names, "pool"))
        return result if is_changed else replace(result, files=self.files)

    def _inputs(self, names: tuple[str, ...]) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}

    @property
    def values(self) -> Floats:
        return self.figures["value"].value

    @property
    def standard_errors(self) -> Floats:
        return self.figures["value"].standard_error

    @property
    def total(self) -> Estimate:
        return self.figures["value"].total()

    def _job(self) -> Job:
        return Job(self.market, self.engine, self.behaviour)

    def _grouped(self, found: Grouping) -> Groups:
        project = partial(self._cash_flows_by, found)
        return replace(super()._grouped(found), _shown=HEADLINE, _project=project)

    def _cash_flows_by(self, found: Grouping) -> dict[Any, CashFlows]:
        if not isinstance(self.engine, MonteCarlo):
            raise InputError(f"{self.method} gives no cash flows. Use MonteCarlo or LeastSquares.")
        count = len(found.keys)
        require_memory(_BYTES_FOR_A_GROUPS_FLOWS * count, f"The cash flows of {count:,} groups")
        collected = run_job(self.policies, self._job(), labels=found.labels)
        flows: Any = map(collected.cash_flows, range(count))
        return dict(zip(found.keys, flows, strict=True))


def value_book(
    book: Policies,
    job: Job,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> PortfolioValuation:
    """Of policies that have no pool."""
    found = run_job(book, job, executor, checkpoint, progress)
    inputs = job.market, job.engine, job.behaviour
    name = type(job.engine).__name__
    return PortfolioValuation(
        book, found.figures(), name, *inputs, found.cash_flows(), cautions=found.cautions
    )
