"""The time value of options and guarantees."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from liferisk.analysis.book_results import AnalysedBook, Groupable
from liferisk.behaviours.base import Behaviour
from liferisk.books.by_policy import ByPolicy
from liferisk.books.figures import BookFigures
from liferisk.books.policies import GivenPolicies, GivenTemplate
from liferisk.books.running.context import Context, Folder, Progress
from liferisk.company.certain import on_certain_scenario
from liferisk.company.company import company_of
from liferisk.company.revaluation import Revaluation
from liferisk.company.valuation import PortfolioValuation, valuation_of
from liferisk.contracts.base import Contract
from liferisk.engines.base import Engine
from liferisk.engines.estimate import Estimate, noise_of
from liferisk.engines.results import Valuation
from liferisk.engines.value import OPTIMAL
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.fund import GivenPools

Figure = TypeVar("Figure", bound=Estimate)
_PARTS = ("market_consistent", "certainty_equivalent")


@dataclass(frozen=True, eq=False, kw_only=True)
class TimeValue(Estimate, Groupable):
    """The `market_consistent` value less the `certainty_equivalent` one.

    For a book it is the total, and `by_policy` has "time_value" and those two for each policy.
    """

    market_consistent: Valuation | PortfolioValuation = field(repr=False)
    certainty_equivalent: Valuation | PortfolioValuation = field(repr=False)
    by_policy: BookFigures | None = field(default=None, compare=False, repr=False)

    def _figures(self) -> dict[str, Estimate]:
        if self.by_policy is not None:
            return self.by_policy.totals
        parts = {name: getattr(self, name).estimate for name in _PARTS}
        return {"time_value": self, **parts}


def _less(full: Figure, certain: Figure) -> Figure:
    """For a contract or by policy. Any lapses that `certain` draws are independent of `full`."""
    error = np.hypot(full.standard_error, certain.standard_error)
    return replace(full, value=full.value - certain.value, standard_error=error)


def _by_policy(full: ByPolicy, certain: ByPolicy) -> ByPolicy:
    own, noise = full.total().standard_error, full.total_noise
    if noise is None or not own:
        return replace(_less(full, certain), directions=None, total_noise=None)
    widening = math.hypot(own, certain.total().standard_error) / own
    return replace(_less(full, certain), total_noise=widening * noise)


def time_value(
    contract: Contract | GivenPolicies,
    market: Market | Scenarios,
    engine: Engine | None = None,
    *,
    behaviour: Behaviour = OPTIMAL,
    template: GivenTemplate = None,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
    pool: GivenPools = None,
) -> TimeValue:
    """The value less that on the certainty-equivalent scenario, under the same behaviour.

    `contract` may be a book, given and run as for value_portfolio.
    """
    running = {"executor": executor, "checkpoint": checkpoint, "progress": progress}
    company = company_of(contract, market, engine, behaviour, template, pool, running)
    if company.is_one_contract:
        full, certain = (Revaluation(x).alone() for x in (company, on_certain_scenario(company)))
        gap = _less(full.estimate, certain.estimate)
        error = float(gap.standard_error)
        return TimeValue(gap.value, error, market_consistent=full, certainty_equivalent=certain)
    context = Context.of(executor, checkpoint, progress, len(company.book))
    # The short pass is first, so that an interruption never loses a finished long one.
    on_certain = valuation_of(on_certain_scenario(company), Context(executor))
    return time_value_of_book(valuation_of(company, context), on_certain)


def time_value_of_book(full: PortfolioValuation, certain: PortfolioValuation) -> TimeValue:
    both = full.figures["value"], certain.figures["value"]
    figures = {"time_value": _by_policy(*both), **dict(zip(_PARTS, both, strict=True))}
    total = figures["time_value"].total()
    return TimeValue(
        total.value,
        total.standard_error,
        noise_of(total),
        market_consistent=full,
        certainty_equivalent=certain,
        by_policy=AnalysedBook(full.policies, figures, full.method),
    )
