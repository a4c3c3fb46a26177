"""The inputs of one contract's valuation."""

from dataclasses import dataclass

from liferisk._base.resources import Workers
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.protocols import Acting
from liferisk.contracts.base import Contract
from liferisk.engines.base import Engine, Problem
from liferisk.engines.results import Valuation
from liferisk.errors import warn_of
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios


@dataclass(frozen=True)
class Setup:
    """The engine's seed stays the same, so all variations share their random numbers."""

    contract: Contract
    market: Market | Scenarios
    engine: Engine
    behaviour: Behaviour

    def value(self) -> Valuation:
        with Workers(self.engine.threads) as workers:
            behaviour = Acting(self.behaviour).of_holder(self.contract)
            problem = Problem(self.contract, self.market, behaviour, workers)
            result = self.engine._value(problem)
        warn_of(result.cautions)
        return result
