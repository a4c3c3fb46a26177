"""The time value of options and guarantees."""

import math
from dataclasses import dataclass, field

import numpy as np

from liferisk.behaviours.base import Behaviour, Optimal, PerfectForesight
from liferisk.behaviours.lapses import LapseRates
from liferisk.contracts.base import Contract
from liferisk.engines.base import Engine
from liferisk.engines.estimate import Estimate
from liferisk.engines.exercise.plans import TooManyPlans
from liferisk.engines.results import Valuation
from liferisk.engines.setup import Setup
from liferisk.engines.simulation.least_squares import LeastSquares
from liferisk.engines.value import OPTIMAL, checked_setup, value
from liferisk.markets.curves.curve import Curve
from liferisk.markets.funds.base import BlackScholes
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios

_CERTAIN_PATHS = 4096


@dataclass(frozen=True, eq=False, kw_only=True)
class TimeValue(Estimate):
    """The `market_consistent` value less the `certainty_equivalent` one."""

    market_consistent: Valuation = field(repr=False)
    certainty_equivalent: Valuation = field(repr=False)


def certain_market(setup: Setup) -> Market | Scenarios:
    """Every asset earns today's forward rates, and mortality is as expected."""
    if isinstance(given := setup.market, Scenarios):
        bonds = np.broadcast_to(given.discount.mean(axis=0), (_CERTAIN_PATHS, len(given.times)))
        short_rate = None
        if given.short_rate is not None:
            short_rate = np.average(given.short_rate, axis=0, weights=given.discount)
        return Scenarios(fund=1 / bonds, discount=bonds, times=given.times, short_rate=short_rate)
    dates = setup.contract._layout().dates[1:]
    ahead = setup.behaviour.market_term if isinstance(setup.behaviour, LapseRates) else 0
    times = np.unique(np.append(dates, dates + ahead).round(12))
    curve = Curve.from_spots(times, -np.log(given.discount(times)) / times, "continuous")
    return Market(fund=BlackScholes(volatility=0), rates=curve)


def time_value(
    contract: Contract,
    market: Market | Scenarios,
    engine: Engine | None = None,
    *,
    behaviour: Behaviour = OPTIMAL,
) -> TimeValue:
    """The value less that on the certainty-equivalent scenario, under the same behaviour."""
    setup = checked_setup(contract, market, engine, behaviour)
    full, certain = setup.value(), certain_market(setup)
    # All paths are alike. Only lapses that are drawn at random need more than two.
    one_path = LeastSquares(
        paths=2**16 if isinstance(behaviour, LapseRates) else 2, training_paths=256
    )
    try:
        # With one future, knowing it is optimal.
        exact = PerfectForesight() if isinstance(behaviour, Optimal) else behaviour
        base = value(contract, certain, one_path, behaviour=exact)
    except TooManyPlans:
        base = value(contract, certain, LeastSquares(paths=2), behaviour=behaviour)
    return TimeValue(
        full.value - base.value,
        math.hypot(full.standard_error, base.standard_error),
        market_consistent=full,
        certainty_equivalent=base,
    )
