"""The certainty-equivalent scenario, and values on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from liferisk.behaviours.base import Behaviour, Optimal, PerfectForesight
from liferisk.behaviours.lapses import LapseRates
from liferisk.books.columns import rows_by
from liferisk.books.policies import Policies
from liferisk.books.value import PortfolioValuation
from liferisk.books.valuing.chunks import Chunk, Pace
from liferisk.books.valuing.job import Job
from liferisk.books.valuing.one_by_one import one_by_one
from liferisk.books.valuing.outcome import Outcome
from liferisk.books.valuing.run import run_job
from liferisk.contracts.base import Contract
from liferisk.engines.exercise.plans import TooManyPlans
from liferisk.engines.results import Valuation
from liferisk.engines.setup import Setup
from liferisk.engines.simulation.least_squares import LeastSquares
from liferisk.errors import InputError
from liferisk.markets.curves.curve import Curve
from liferisk.markets.funds.base import BlackScholes
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios

# All paths are alike. Only lapses that are drawn at random need more than two.
_DRAWS_ALONE = 2**16
_DRAWS = 4096
_TRAINING_PATHS = 256
_BOND_MATURITIES = np.arange(1, 12 * 200 + 1) / 12


def _draws_lapses(contract: Contract, behaviour: Behaviour) -> bool:
    """Holders who leave are a weight. Those who take another action are drawn."""
    if not isinstance(behaviour, LapseRates) or not (layout := contract._layout()).has_options:
        return False
    try:
        return not layout.ends[behaviour._choice(layout)]
    except InputError:
        return False  # Its valuation will say the same, and name the policy.


def _certain_market(
    given: Market | Scenarios, contracts: Sequence[Contract], behaviour: Behaviour, paths: int
) -> Market | Scenarios:
    """Every asset earns today's forward rates, and mortality is as expected."""
    if isinstance(given, Scenarios):
        bonds = np.broadcast_to(given.discount.mean(axis=0), (paths, len(given.times)))
        short_rate = prices = None
        if given.short_rate is not None:
            short_rate = np.average(given.short_rate, axis=0, weights=given.discount)
        if given.bond_prices is not None:
            prices = np.einsum("pd,pdm->dm", given.discount, given.bond_prices)
            prices /= given.discount.sum(axis=0)[:, None]
        return Scenarios(
            fund=1 / bonds,
            discount=bonds,
            times=given.times,
            short_rate=short_rate,
            indices=dict.fromkeys(given.indices or (), 1 / bonds),
            bond_prices=prices,
            bond_maturities=given.bond_maturities,
        )
    dates = np.concatenate([contract._dates()[1:] for contract in contracts])
    ahead = [own.market_term for own in behaviour._branches if isinstance(own, LapseRates)]
    times = np.add.outer(np.unique(dates), [0, *ahead])
    if any(contract._reads_rates for contract in contracts):
        times = np.append(times, _BOND_MATURITIES)
    times = np.unique(times.round(12))
    curve = Curve.from_spots(times, -np.log(given.discount(times)) / times, "continuous")
    riskless = BlackScholes(volatility=0)
    return Market(fund=riskless, rates=curve, indices=dict.fromkeys(given.indices or (), riskless))


def _value_on(
    certain: Market | Scenarios, contract: Contract, behaviour: Behaviour, draws: int
) -> Valuation:
    paths = draws if _draws_lapses(contract, behaviour) else 2
    engine = LeastSquares(paths=paths, training_paths=_TRAINING_PATHS)
    try:
        # With one future, knowing it is optimal.
        exact = PerfectForesight() if isinstance(behaviour, Optimal) else behaviour
        return Setup(contract, certain, engine, exact).value()
    except TooManyPlans:
        return Setup(contract, certain, LeastSquares(paths=2), behaviour).value()


def certain_value(setup: Setup) -> Valuation:
    certain = _certain_market(setup.market, [setup.contract], setup.behaviour, _DRAWS)
    return _value_on(certain, setup.contract, setup.behaviour, _DRAWS_ALONE)


@dataclass(frozen=True, eq=False)
class _CertainJob(Job):
    def _in_the_core(self) -> Job:
        # On paths that are all alike, a fitted constant is the exact value of going on.
        engine = LeastSquares(
            paths=2, training_paths=_TRAINING_PATHS, basis=0, control_variates=False
        )
        return self.varied(self.market, engine, self.behaviour)

    def pace(self, contract: Contract, is_compiled: bool) -> Pace:
        return self._in_the_core().pace(contract, is_compiled)

    def value(self, chunk: Chunk) -> Outcome:
        job = self._in_the_core()
        if job.is_in_core(chunk.units.contract(0), chunk.units.is_compiled):
            return job.value(chunk)._replace(cautions=())  # This rule cannot fall short.
        return one_by_one(chunk, lambda each: _value_on(self.market, each, self.behaviour, _DRAWS))


class _CertainValuation(PortfolioValuation):
    def _job(self) -> Job:
        return _CertainJob(self.market, self.engine, self.behaviour)


def _layouts(book: Policies) -> Iterator[Contract]:
    """A contract for each layout in the book."""
    for part in book._parts:
        weighing: Any = getattr(part.template, "_weighing", ())
        for rows in rows_by(part.kinds(weighing), len(part)):
            kind = part.take(rows)
            forms = kind.stack()._form() if kind.is_compiled else []
            yield from (kind.contract(alike[0]) for alike in rows_by(forms, len(kind)))


def certain_values(book: Policies, like: Job, executor: Any) -> PortfolioValuation:
    """On the certain scenario of the market that the job `like` has, under its behaviour."""
    contracts, behaviour = list(_layouts(book)), like.behaviour
    paths = (
        _DRAWS
        if any(_draws_lapses(c, own) for c in contracts for own in behaviour._branches)
        else 2
    )
    market = _certain_market(like.market, contracts, behaviour, paths)
    engine = LeastSquares(paths=paths, threads=like.engine.threads)
    found = run_job(book, _CertainJob(market, engine, behaviour), executor)
    method = "the certainty-equivalent scenario"
    return _CertainValuation(
        book, found.figures(), method, market, engine, behaviour, found.cash_flows()
    )
