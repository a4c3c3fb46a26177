"""Value a book of policies on shared scenarios."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from liferisk._base.limits import Floats
from liferisk._base.resources import require_memory
from liferisk.behaviours.base import Behaviour
from liferisk.books.figures import BookFigures
from liferisk.books.groups import Grouping, Groups
from liferisk.books.policies import as_policies
from liferisk.books.valuing.branches import warn_of_idle_branches
from liferisk.books.valuing.job import Job
from liferisk.books.valuing.run import run_job
from liferisk.engines.base import Engine
from liferisk.engines.estimate import Estimate
from liferisk.engines.results import CashFlows
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.engines.value import OPTIMAL, checked_engine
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
    """

    market: Market | Scenarios
    engine: Engine
    behaviour: Behaviour
    cash_flows: CashFlows | None = None
    files: Mapping[str, str] = field(default_factory=dict)

    def run_again(self, **options: Any) -> "PortfolioValuation":
        """Value the same inputs anew. `options` are value_portfolio's arguments: `executor`, say,
        or `policies`, `market`, `engine` or `behaviour` to change that one and keep the rest."""
        names = "policies", "market", "engine", "behaviour"
        result = value_portfolio(**{name: getattr(self, name) for name in names} | options)
        is_changed = any(name in options for name in names)
        return result if is_changed else replace(result, files=self.files)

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
    warn_of_idle_branches(book, behaviour)
    found = run_job(book, Job(market, engine, behaviour), executor, checkpoint, progress)
    return PortfolioValuation(
        book,
        found.figures(),
        type(engine).__name__,
        market,
        engine,
        behaviour,
        found.cash_flows(),
        cautions=found.cautions,
    )
