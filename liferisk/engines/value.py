"""The verb that values one contract."""

from liferisk._limits import Instance
from liferisk._resources import Workers
from liferisk.contracts.base import Contract
from liferisk.engines.base import Engine, Problem
from liferisk.engines.behaviours import Behaviour, Optimal
from liferisk.engines.least_squares import LeastSquares
from liferisk.engines.results import Valuation
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios

CONTRACT = Instance(Contract, "a contract such as Participating(...)")
MARKET = Instance((Market, Scenarios), "a Market or Scenarios")
ENGINE = Instance(Engine, "an engine such as MonteCarlo() or LeastSquares(), or None")
BEHAVIOUR = Instance(Behaviour, "a behaviour such as Optimal() or Never()")
OPTIMAL = Optimal()


def checked_engine(
    market: Market | Scenarios, engine: Engine | None, behaviour: Behaviour
) -> Engine:
    """Check the arguments that every verb takes, and choose the engine if there is none."""
    MARKET.check("market", market)._require_pricing()
    BEHAVIOUR.check("behaviour", behaviour)
    return LeastSquares() if engine is None else ENGINE.check("engine", engine)


def value(
    contract: Contract,
    market: Market | Scenarios,
    engine: Engine | None = None,
    *,
    behaviour: Behaviour = OPTIMAL,
) -> Valuation:
    """The market-consistent value of `contract`, when its holder acts by `behaviour`.

    With no `engine` it uses LeastSquares(), which is MonteCarlo() where there is nothing to fit.
    """
    CONTRACT.check("contract", contract)
    engine = checked_engine(market, engine, behaviour)
    with Workers(engine.threads) as workers:
        return engine._value(Problem(contract, market, behaviour, workers))
