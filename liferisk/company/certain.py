"""The certainty-equivalent scenario, on which every asset earns the forward rates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from liferisk.behaviours.base import Behaviour, Optimal, PerfectForesight
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Acting, Lapsing
from liferisk.books.columns import rows_by
from liferisk.books.parts import Part
from liferisk.books.policies import Policies
from liferisk.books.protocols import Columnar
from liferisk.books.valuing.chunks import Chunk, Keys, Pace
from liferisk.books.valuing.job import Job
from liferisk.books.valuing.one_by_one import one_by_one
from liferisk.books.valuing.outcome import Outcome
from liferisk.company.company import Company
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import Described, Simulated, Stacked
from liferisk.engines.exercise.plans import TooManyPlans
from liferisk.engines.results import Valuation
from liferisk.engines.setup import Setup
from liferisk.engines.simulation.least_squares import LeastSquares
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.protocols import Sampled
from liferisk.markets.scenarios import Scenarios

# All paths are alike. Only lapses that are drawn at random need more than two.
_DRAWS_ALONE = 2**16
_DRAWS = 4096
_TRAINING_PATHS = 256


def _draws_lapses(contract: Contract, behaviour: Behaviour) -> bool:
    """Holders who leave are a weight. Those who take another action are drawn."""
    if Described(contract).is_pooled:
        return False
    if (
        not isinstance(behaviour, LapseRates)
        or not (layout := Simulated(contract).layout()).has_options
    ):
        return False
    try:
        return not layout.ends[Lapsing(behaviour).choice(layout)]
    except InputError:
        return False  # Its valuation will say the same, and name the policy.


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


def certain_value(company: Company) -> Valuation:
    """Of one contract that is on the certain scenario already."""
    return _value_on(company.market, company.book[0], company.first_behaviour, _DRAWS_ALONE)


@dataclass(frozen=True, eq=False)
class CertainJob(Job):
    """Values a book in a market whose paths are all alike."""

    def _in_the_core(self) -> Job:
        # On paths that are all alike, a fitted constant is the exact value of going on.
        engine = LeastSquares(
            paths=2, training_paths=_TRAINING_PATHS, basis=0, control_variates=False
        )
        return self.varied(self.market, engine, self.behaviour)

    def pace(self, contract: Contract, is_compiled: bool) -> Pace:
        return self._in_the_core().pace(contract, is_compiled)

    def keys(self, part: Part) -> Keys:
        return self._in_the_core().keys(part)

    def value(self, chunk: Chunk) -> Outcome:
        job = self._in_the_core()
        if job.is_in_core(chunk.units.contract(0), chunk.units.is_compiled):
            return job.value(chunk)._replace(cautions=())  # This rule cannot fall short.
        return one_by_one(chunk, lambda each: _value_on(self.market, each, self.behaviour, _DRAWS))


def _layouts(book: Policies) -> Iterator[Contract]:
    """A contract for each layout in the book."""
    for part in Columnar(book).parts:
        weighing = Stacked(part.template).weighing if part.is_compiled else ()
        for rows in rows_by(part.kinds(weighing), len(part)):
            kind = part.take(rows)
            forms = Stacked(kind.stack()).form() if kind.is_compiled else []
            yield from (kind.contract(alike[0]) for alike in rows_by(forms, len(kind)))


def on_certain_scenario(company: Company) -> Company:
    choices = Acting(company.behaviour).choices
    draws = any(_draws_lapses(each, own) for each in _layouts(company.book) for own in choices)
    paths = _DRAWS if draws or company.is_one_contract else 2
    engine = LeastSquares(paths=paths, threads=company.engine.threads)
    return replace(
        company, market=Sampled(company.market).certain(paths), engine=engine, is_certain=True
    )
