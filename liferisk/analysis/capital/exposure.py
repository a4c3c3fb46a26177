"""One contract over the coming year: what it pays, what it is then worth, and the loss."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk._core.engines.projection import walk_to
from liferisk.analysis.capital.outer import Year
from liferisk.behaviours.base import Optimal
from liferisk.contracts.base import Contract, NoClosedForm
from liferisk.contracts.layout import Layout
from liferisk.engines.base import Problem
from liferisk.engines.results import Valuation
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.engines.simulation.restart import mean_values
from liferisk.errors import InputError

# The value a year from now, from the contract's state and the market's factors then.
Revaluation = Callable[[Floats, Floats], Floats]


class YearEnd(NamedTuple):
    """`paid` is in units of the assets, as they are priced today."""

    paid: Floats
    in_force: Floats
    state: Floats
    factors: Floats


def default_assets(contract: Contract, today: Valuation) -> float:
    parts = {name: part.value for name, part in today.components.items()}
    return max(contract._backing(contract._layout().state, today.value, parts), 0.0)


def first_year(layout: Layout) -> Floats:
    dates = layout.dates[layout.dates < 1 + 1e-9]
    if len(dates) < len(layout.dates) and dates[-1] < 1 - 1e-9:
        raise InputError("Capital needs one of the contract's dates to fall a year from now.")
    return dates


class Exposure:
    """The holders keep to one rule, fitted today, both in the year and in the revaluation."""

    def __init__(self, problem: Problem, engine: MonteCarlo) -> None:
        contract = problem.contract
        self.problem = replace(problem, contract=contract._liability())
        self.seed = engine.seed
        conduct = engine._conduct(self.problem, partial(engine._training_paths, self.problem))
        self.rule = conduct.rule
        today = engine._price(self.problem, conduct)
        self.liability = today.estimate
        self.default_assets = default_assets(contract, today)
        self.problem.shared = None  # A book's paths are let go when their contracts are done.
        self.dates = first_year(self.problem.layout)

    def walk(self, year: Year) -> YearEnd:
        problem = self.problem
        table = year.table(year.factors_for(problem.model, problem.layout), self.dates)
        out = np.empty((2 + problem.kernel.states, len(year)))
        walk_to(problem.kernel, table.source(np.zeros(1, np.int64)), self.rule, out)
        return YearEnd(out[0], out[1], out[2:], np.ascontiguousarray(table.factors_at(-1)))

    @property
    def goes_on(self) -> bool:
        return len(self.dates) <= self.problem.layout.periods

    def losses(self, year: Year, assets: float, revalue: Revaluation) -> Floats:
        """The fall in assets less liability over the year, discounted to today."""
        end = self.walk(year)
        liability = end.in_force * revalue(end.state, end.factors) if self.goes_on else 0.0
        capital = (assets - end.paid) * year.assets[-1] - liability
        return assets - self.liability.value - year.discount[-1] * capital

    def nested(self, inner: int, stream: int, sampling: str = "sobol") -> Revaluation:
        k = len(self.dates) - 1
        return partial(
            mean_values,
            self.problem,
            self.rule,
            k,
            inner=inner,
            seed=self.seed,
            stream=stream,
            sampling=sampling,
        )

    def closed_form(self, state: Floats, _: Floats) -> Floats:
        problem = self.problem
        try:
            if problem.layout.random_mortality:
                raise NoClosedForm("under mortality_risk")
            if problem.exercises and not isinstance(problem.behaviour, Optimal):
                raise NoClosedForm(f"under {type(problem.behaviour).__name__}")
            named = dict(zip(problem.layout.state, state, strict=True))
            dates = problem.layout.dates[len(self.dates) - 1 :]
            return problem.contract._value_at(problem.model, dates, named, problem.exercises)
        except NoClosedForm as error:
            raise InputError(
                f'There is no closed form {error}. Use method="proxy" or "nested".'
            ) from None
