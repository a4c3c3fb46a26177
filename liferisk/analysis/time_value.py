"""The time value of options and guarantees."""

import math
import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from liferisk.analysis.certain import certain_value, certain_values
from liferisk.analysis.whole_book import (
    AnalysedBook,
    Groupable,
    book_or_none,
)
from liferisk.behaviours.base import Behaviour
from liferisk.books.by_policy import ByPolicy
from liferisk.books.figures import BookFigures
from liferisk.books.value import PortfolioValuation
from liferisk.books.valuing.dispatch import check_dispatch
from liferisk.books.valuing.job import Job
from liferisk.books.valuing.run import Progress
from liferisk.engines.base import Engine
from liferisk.engines.estimate import Estimate
from liferisk.engines.results import Valuation
from liferisk.engines.value import OPTIMAL, checked_engine, checked_setup
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.fund import Pool
from liferisk.pool.value import value_portfolio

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


def _less(full: Any, certain: Any) -> Any:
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
    contract: Any,
    market: Market | Scenarios,
    engine: Engine | None = None,
    *,
    behaviour: Behaviour = OPTIMAL,
    template: Any = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    pool: Pool | None = None,
) -> TimeValue:
    """The value less that on the certainty-equivalent scenario, under the same behaviour.

    `contract` may be a book, given and run as for value_portfolio.
    """
    book = book_or_none(
        contract, template, executor=executor, checkpoint=checkpoint, progress=progress, pool=pool
    )
    if book is None:
        setup = checked_setup(contract, market, engine, behaviour)
        alone, base = setup.value(), certain_value(setup)
        found = _less(alone.estimate, base.estimate)
        error = float(found.standard_error)
        return TimeValue(found.value, error, market_consistent=alone, certainty_equivalent=base)
    engine = checked_engine(market, engine, behaviour)
    check_dispatch(executor, progress)
    # The short pass is first, so that an interruption never loses a finished long one.
    certain = certain_values(book, Job(market, engine, behaviour), executor, pool)
    full = value_portfolio(
        book,
        market,
        engine,
        behaviour=behaviour,
        executor=executor,
        checkpoint=checkpoint,
        progress=progress,
        pool=pool,
    )
    return time_value_of_book(full, certain)


def time_value_of_book(full: PortfolioValuation, certain: PortfolioValuation) -> TimeValue:
    both = full.figures["value"], certain.figures["value"]
    figures = {"time_value": _by_policy(*both), **dict(zip(_PARTS, both, strict=True))}
    total = figures["time_value"].total()
    return TimeValue(
        total.value,
        total.standard_error,
        total._noise,
        market_consistent=full,
        certainty_equivalent=certain,
        by_policy=AnalysedBook(full.policies, figures, full.method),
    )
