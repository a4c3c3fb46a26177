"""The verb that values a book, and its result."""

import math
from collections.abc import Hashable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from liferisk._base.display import Block, blocks_of
from liferisk._base.limits import Floats
from liferisk._base.resources import require_memory
from liferisk.behaviours.base import Behaviour
from liferisk.books.figures import BookFigures, size_in_words
from liferisk.books.groups import Grouping, Groups
from liferisk.books.policies import GivenPolicies, GivenTemplate
from liferisk.books.protocols import Tabled
from liferisk.books.running.context import Context, Folder, Progress
from liferisk.company.company import Company, company_of_book, pool_states
from liferisk.company.joining import added_flows
from liferisk.company.revaluation import BookValues, Revaluation
from liferisk.contracts.layout import EXPENSES
from liferisk.engines.base import Engine
from liferisk.engines.estimate import Estimate
from liferisk.engines.results import CashFlows, estimates_table
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.engines.value import OPTIMAL
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.fund import GivenPools
from liferisk.pool.members import FIGURES
from liferisk.pool.reserves.carried import Carried
from liferisk.pool.result import NamedPools, PoolFigures

HEADLINE = ("value", "european", "option")
OUTSIDE_THE_POOL = "Of the policies outside the pool"
_BYTES_FOR_A_GROUPS_FLOWS = 2.0**19


@dataclass(frozen=True, repr=False)
class PortfolioValuation(BookFigures):
    """`figures` has "value", "european", "option" and each component, as arrays in input order.

    A policy has 0 for a component that its contract lacks. `cash_flows` are those of the whole
    book, if the engine gives any. `files` has the SHA-256 of each file that a run file named.
    `pool` has the pool's own figures, if there is one, or those of each by name. Those by policy
    are then "value", its parts "guaranteed" and "discretionary", and the components of the policies
    outside the pool.
    """

    market: Market | Scenarios
    engine: Engine
    behaviour: Behaviour
    cash_flows: CashFlows | None = None
    files: Mapping[str, str] = field(default_factory=dict)
    pool: PoolFigures | NamedPools | None = None
    _is_certain: bool = field(default=False, compare=False)
    # The standard formula's valuation takes no credit for the insurer's own default.
    _is_in_full: bool = field(default=False, compare=False)
    # By the name of a pool that was rolled forward, what it has from its last year.
    _carried: Mapping[str, Carried] = field(default_factory=dict, compare=False)

    def run_again(self, **options: Any) -> "PortfolioValuation":
        """Value the same inputs anew. `options` are value_portfolio's arguments: `executor`, say,
        or `policies`, `market`, `engine` or `behaviour` to change that one and keep the rest."""
        inputs: dict[str, Any] = {
            x: getattr(self, x) for x in ("policies", "market", "engine", "behaviour")
        }
        inputs["pool"] = self.pool and self.pool.terms
        if self._carried and not options.keys() & {"pool", "policies"}:
            result = self._again_with_carried(**inputs | options)
        else:
            result = value_portfolio(**inputs | options)
        return result if inputs.keys() & options else replace(result, files=self.files)

    def _again_with_carried(
        self,
        executor: Executor | None = None,
        checkpoint: Folder | None = None,
        progress: Progress | None = None,
        **inputs: Any,
    ) -> "PortfolioValuation":
        company = replace(company_of_book(**inputs), pools=company_behind(self).pools)
        return valuation_of(company, Context.of(executor, checkpoint, progress, len(company.book)))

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
        flows = Revaluation(as_valued_in(self, company_behind(self))).cash_flows_by(
            grouping.labels, count
        )
        return dict(zip(grouping.keys, flows, strict=True))

    def _blocks(self) -> list[Block]:
        whole, outside = summary_of(self)
        beside: list[Block] = [OUTSIDE_THE_POOL, estimates_table(outside)] if outside else []
        return [
            f"{size_in_words(self.policies)}: {self.method}",
            estimates_table(whole),
            *beside,
            *self.cautions,
            *([] if self.pool is None else blocks_of(self.pool)),
        ]


def summary_of(book: PortfolioValuation) -> tuple[dict[str, Estimate], dict[str, Estimate]]:
    """The totals of the whole book, and those that only the policies outside its pool have."""
    totals = book.totals
    if book.pool is None or book.cash_flows is None:
        return totals, {}
    # The members' premiums and expenses are not found by policy, but the cash flows hold them.
    present = book.cash_flows.present_value
    whole = {name: totals[name] for name in FIGURES}
    whole |= {name: present[name] for name in ("premiums", EXPENSES) if name in present}
    return whole, {name: total for name, total in totals.items() if name not in whole}


def years_projected(valuation: PortfolioValuation) -> int:
    assert valuation.cash_flows is not None
    return max(math.ceil(valuation.cash_flows.times[-1]), 1)


def in_full(valuation: PortfolioValuation) -> PortfolioValuation:
    """Marked as one whose figures are those of the company's `without_default`."""
    return valuation if valuation._is_in_full else replace(valuation, _is_in_full=True)


def as_valued_in(valuation: PortfolioValuation, company: Company) -> Company:
    """With credit for the insurer's own default only if `valuation` takes it."""
    return company.without_default() if valuation._is_in_full else company


def company_behind(valuation: PortfolioValuation) -> Company:
    pools = pool_states(None if valuation.pool is None else valuation.pool.terms)
    pools |= {name: pools[name]._replace(carried=x) for name, x in valuation._carried.items()}
    inputs = valuation.policies, valuation.market, valuation.engine, valuation.behaviour, pools
    return Company(*inputs, is_certain=valuation._is_certain)


def as_valuation(company: Company, valued: BookValues) -> PortfolioValuation:
    certain = "the certainty-equivalent scenario"
    valuation = PortfolioValuation(
        company.book,
        valued.figures,
        certain if company.is_certain else type(company.engine).__name__,
        company.market,
        company.engine,
        company.behaviour,
        valued.flows[None] if valued.pool is None else added_flows(*valued.flows.values()),
        pool=valued.pool,
        cautions=valued.cautions,
        _is_certain=company.is_certain,
    )
    return with_carried(valuation, company)


def with_carried(valuation: PortfolioValuation, company: Company) -> PortfolioValuation:
    """So that `company_behind` gives its pools what they have from an earlier year."""
    carried = {name: x.carried for name, x in company.pools.items() if x.carried != Carried()}
    return replace(valuation, _carried=carried)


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
    pool: GivenPools = None,
) -> PortfolioValuation:
    """Value each policy. Those with the same dates share their paths, and all share the seed.

    `policies` is a sequence of contracts, what read_policies gives, or a frame or dict of columns
    that override a `template`. Those with pooled=True share the assets and the bonuses of `pool`.
    That may be a dict of Pools by name, whose members have pooled="name".
    No other value depends on the other policies, and none on where it is computed.

    `executor` is a concurrent.futures executor or a Dask client. With a `checkpoint` folder, the
    same call resumes after an interruption.
    `progress(done, total)` is called along the way.
    """
    company = company_of_book(policies, market, engine, behaviour, template, pool)
    return valuation_of(company, Context.of(executor, checkpoint, progress, len(company.book)))
