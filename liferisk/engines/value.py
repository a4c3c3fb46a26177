"""The verb that values one contract."""

from collections.abc import Iterable

from liferisk._base.limits import Instance
from liferisk.behaviours.base import Behaviour, Optimal
from liferisk.behaviours.by_column import ByColumn
from liferisk.behaviours.protocols import Acting
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import Simulated
from liferisk.engines.base import Engine
from liferisk.engines.horizon import ending_within
from liferisk.engines.results import Valuation
from liferisk.engines.setup import Setup
from liferisk.engines.simulation.least_squares import LeastSquares
from liferisk.errors import InputError, warn_of
from liferisk.markets.market import Market
from liferisk.markets.protocols import Sampled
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
    Sampled(MARKET.check("market", market)).require_pricing()
    BEHAVIOUR.check("behaviour", behaviour)
    return LeastSquares() if engine is None else ENGINE.check("engine", engine)


def warn_if_idle(contracts: Iterable[Contract], behaviour: Behaviour) -> None:
    have_actions = (Simulated(contract).has_actions for contract in contracts)
    if Acting(behaviour).prescribes and not any(have_actions):
        idle = f"{type(behaviour).__name__} has no effect, as there is no action to take."
        warn_of([f"{idle} Is surrender=True missing?"])


def require_one_behaviour(behaviour: Behaviour) -> None:
    if isinstance(behaviour, ByColumn):
        raise InputError("ByColumn is for a book. For one contract, give its own behaviour.")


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
    require_one_behaviour(behaviour)
    warn_if_idle([contract], behaviour)
    return Setup(ending_within(market, contract, behaviour), market, engine, behaviour).value()
