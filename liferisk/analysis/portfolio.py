"""Value a book of policies on shared scenarios."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from liferisk._resources import Workers
from liferisk.analysis.policies import as_policies, by_schedule
from liferisk.analysis.portfolio_result import PortfolioValuation
from liferisk.contracts.base import Contract
from liferisk.engines.base import Engine, Problem, SharedPaths
from liferisk.engines.behaviours import Behaviour
from liferisk.engines.estimate import Estimate
from liferisk.engines.value import OPTIMAL, checked_engine
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios


def value_portfolio(
    policies: Iterable[Contract],
    market: Market | Scenarios,
    engine: Engine | None = None,
    *,
    behaviour: Behaviour = OPTIMAL,
    template: Contract | None = None,
    executor: Any = None,
    checkpoint: Any = None,
    progress: Callable[[int, int], object] | None = None,
) -> PortfolioValuation:
    """Value each policy. Those with the same dates share their paths, and all share the seed.

    No value depends on the other policies. `progress(done, total)` is called along the way.
    """
    book = as_policies(policies)
    engine = checked_engine(market, engine, behaviour)
    figures: dict[str, Estimate] = {}
    done = 0
    with Workers(engine.threads) as workers:
        for positions in by_schedule(book):
            shared = SharedPaths()

            def value_one(position: int, shared: SharedPaths = shared) -> dict[str, Estimate]:
                problem = Problem(book[position], market, behaviour, Workers(1), shared, True)
                return engine._value(problem)._figures()

            for position, result in zip(positions, workers.map(value_one, positions), strict=True):
                for name, figure in result.items():
                    assert figure._noise is not None
                    if name not in figures:
                        noise = np.zeros((len(figure._noise), len(book)))
                        figures[name] = Estimate(np.zeros(len(book)), np.zeros(len(book)), noise)
                    figures[name].value[position] = figure.value
                    figures[name].standard_error[position] = figure.standard_error
                    figures[name]._noise[:, position] = figure._noise  # type: ignore[index]
                done += 1
                if progress is not None:
                    progress(done, len(book))
    return PortfolioValuation(book, figures, type(engine).__name__)
