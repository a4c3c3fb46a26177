"""The value of a contract whose flows do not depend on the market, from today's bond prices."""

from dataclasses import replace
from typing import Any

import numpy as np

from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.protocols import leave_by_table
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import OnSchedule, Simulated
from liferisk.engines.base import Problem
from liferisk.engines.exercise.conduct import Conduct, lapse_rule
from liferisk.engines.results import Valuation
from liferisk.engines.simulation.ledger import Ledger
from liferisk.markets.market import Market
from liferisk.markets.sampling.path_table import PathTable
from liferisk.markets.sampling.paths import Paths
from liferisk.markets.scenarios import Scenarios


def takes_no_paths(contract: Contract, market: Market | Scenarios, behaviour: Behaviour) -> bool:
    """Whether its flows are certain, and the market is a model."""
    return isinstance(market, Market) and has_certain_flows(contract, behaviour)


def has_certain_flows(contract: Contract, behaviour: Behaviour) -> bool:
    """Whether neither what is paid nor who leaves depends on the market."""
    if not Simulated(contract).is_scheduled:
        return False
    return leave_by_table(behaviour, OnSchedule(contract).may_surrender)


def exact_value(problem: Problem, method: str) -> Valuation:
    """On the one path that earns the forward rates. A single group has no noise."""
    # Random mortality keeps the expected survival, and is independent of the market.
    problem = replace(problem, market=problem.model.replace(mortality_risk=None))
    bonds = problem.model.discount(problem.layout.dates)[:, None]
    discount = bonds[1:] / np.maximum(bonds[:-1], 1e-300)
    table = PathTable.of(np.ones_like(discount), discount, {"rate": np.zeros_like(bonds)})
    sizes = np.ones(1, dtype=np.int64)
    path = Paths(table.source(sizes - 1), sizes, len(table.rows), table.names, table)
    lapses: Any = problem.behaviour
    ledger = Ledger(problem, 1)
    ledger.add(
        path, Conduct(lapse_rule(problem, lapses, 0) if problem.exercises else None), range(1)
    )
    return replace(ledger.valuation(method, False), paths=None)
