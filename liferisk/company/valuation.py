"""The verb that values a book, and its result."""

from collections.abc import Hashable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from liferisk._base.display import Block, blocks_of
from liferisk._base.limits import Floats
from liferisk._base.resources import require_memory
from liferisk.behaviours.base import Behaviour
from liferisk.books.figures import BookFigures
from liferisk.books.groups import Grouping, Groups
from liferisk.books.policies import GivenPolicies, GivenTemplate
from liferisk.books.protocols import Tabled
from liferisk.books.running.context import Context, Folder, Progress
from liferisk.company.company import Company, company_of_book
from liferisk.company.joining import added_flows
from liferisk.company.revaluation import BookValues, Revaluation
from liferisk.engines.base import Engine
from liferisk.engines.estimate import Estimate
from liferisk.engines.results import CashFlows
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.engines.value import OPTIMAL
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.fund import Pool
from liferisk.pool.members import FIGURES
from liferisk.pool.result import PoolFigures

HEADLINE = ("value", "european", "option")
_BYTES_FOR_A_GROUPS_FLOWS = 2.0**19


@dataclass(frozen=True, repr=False)
class PortfolioValuation(BookFigures):
    """`figures` has "value", "european", "option" and each component, as arrays in input order.

    A policy has 0 for a component that its contract lacks. `cash_flows` are those of the whole
    book, if the engine gives any. `files` has the SHA-256 of each file that a run file named.
    `pool` has the pool's own figures, if there is one. Those by policy are then "value", the
    members' "guaranteed" and "discretionary", and the other policies' components.
    """

    market: Market | Scenarios
    engine: Engine
    behaviour: Behaviour
    cash_flows: CashFlows | None = None
    files: Mapping[str, str] = field(default_factory=dict)
    pool: PoolFigures | None = None
    _is_certain: bool = field(default=False, compare=False)

    def run_again(self, **options: Any) -> "PortfolioValuation":
        """Value the same inputs anew. `options` are value_portfolio's arguments: `executor`, say,
        or `policies`, `market`, `engine` or `behaviour` to change that one and keep the rest."""
        inputs: dict[str, Any] = {
            x: getattr(self, x) for x in ("policies", "market", "engine", "behaviour")
        }
        inputs["pool"] = self.pool and self.pool.terms
        result = value_portfolio(**inputs | options)
        return result if inputs.keys() & options else replace(result, files=self.files)

    @property
    def values(self) -> Floats:
        return self.figures["value"].value

    @property
    def standard_errors(self) -> Floats:
        return self.figures["value"].standard_error

    @property
    def total(self) -> Estimate:
        return self.figures["value"].total()

    def _grouped(self, grouping: Grouping) -> Groups:
        shown = HEADLINE if self.pool is None else FIGURES
        project = partial(self._cash_flows_by, grouping)
        return Tabled(super()._grouped(grouping)).replace(shown=shown, project=project)

    def _cash_flows_by(self, grouping: Grouping) -> dict[Hashable, CashFlows]:
        if not isinstance(self.engine, MonteCarlo):
            raise InputError(f"{self.method} gives no cash flows. Use MonteCarlo or LeastSquares.")
        count = len(grouping.keys)
        require_memory(_BYTES_FOR_A_GROUPS_FLOWS * count, f"The cash flows of {count:,} groups")
        flows = Revaluation(company_behind(self)).cash_flows_by(grouping.labels, count)
        return dict(zip(grouping.keys, flows, strict=True))

    def _blocks(self) -> list[Block]:
        return [*super()._blocks(), *([] if self.pool is None else blocks_of(self.pool))]


def company_behind(valuation: PortfolioValuation) -> Company:
    pool = None if valuation.pool is None else valuation.pool.terms
    inputs = valuation.policies, valuation.market, valuation.engine, valuation.behaviour, pool
    return Company(*inputs, is_certain=valuation._is_certain)


def as_valuation(company: Company, valued: BookValues) -> PortfolioValuation:
    certain = "the certainty-equivalent scenario"
    return PortfolioValuation(
        company.book,
        valued.figures,
        certain if company.is_certain else type(company.engine).__name__,
        company.market,
        company.engine,
        company.behaviour,
        valued.flows["others"] if valued.pool is None else added_flows(*valued.flows.values()),
        pool=valued.pool,
        cautions=valued.cautions,
        _is_certain=company.is_certain,
    )


def valuation_of(company: Company, context: Context) -> PortfolioValuation:
    return as_valuation(company, Revaluation(company).valued(context))


def value_portfolio(
    policies: GivenPolicies,
    market: Market | Scenarios,
    engine: Engine | None = None,
    *,
    behaviour: Behaviour = OPTIMAL,
    template: GivenTemplate = None,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
    pool: Pool | None = None,
) -> PortfolioValuation:
    """Value each policy. Those with the same dates share their paths, and all share the seed.

    `policies` is a sequence of contracts, what read_policies gives, or a frame or dict of columns
    that override a `template`. Those with pooled=True share the assets and the bonuses of `pool`.
    No other value depends on the other policies, and none on where it is computed.

    `executor` is a concurrent.futures executor or a Dask client. With a `checkpoint` folder, the
    same call resumes after an interruption, though a pool's own pass is made again.
    `progress(done, total)` is called along the way.
    """
    company = company_of_book(policies, market, engine, behaviour, template, pool)
    return valuation_of(company, Context.of(executor, checkpoint, progress, len(company.book)))
