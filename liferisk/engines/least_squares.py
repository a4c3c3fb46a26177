"""Valuation of options by least-squares Monte Carlo."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from liferisk._limits import Maybe, Whole
from liferisk.engines.base import Problem
from liferisk.engines.behaviours import Conduct, Optimal
from liferisk.engines.monte_carlo import MonteCarlo
from liferisk.engines.regression import make_basis
from liferisk.engines.stopping import fit_stopping
from liferisk.engines.switching import fit_switching
from liferisk.markets.paths import Paths
from liferisk.markets.sampling import PATHS


@dataclass(frozen=True, kw_only=True)
class LeastSquares(MonteCarlo):
    """MonteCarlo under an exercise rule that is fitted by regression on `training_paths`.

    The rule is priced on other paths, so the value is a lower bound, to within its error. `basis`
    is the degree of a polynomial in the state; None chooses polynomials and splines to suit.
    """

    training_paths: Annotated[int | None, Maybe(PATHS)] = None
    basis: Annotated[int | None, Maybe(Whole(0, 10))] = None

    def _training_count(self, problem: Problem, effort: float) -> int:
        # Actions that change the state need a fit in each of the states that they lead to.
        switches = isinstance(problem.behaviour, Optimal) and not problem.layout.only_ends
        return self.training_paths or super()._training_count(problem, effort) * (1 + 3 * switches)

    def _conduct(self, problem: Problem, paths: Callable[[float, bool], Paths]) -> Conduct:
        if not (problem.exercises and isinstance(problem.behaviour, Optimal)):
            return super()._conduct(problem, paths)
        layout = problem.layout
        stops = layout.only_ends and layout.modes == 1
        training = paths(1, not stops)
        kinked = 0 if layout.cliquet else layout.features
        basis = make_basis(layout.features + training.source.factors, self.basis, kinked)
        if stops:
            return Conduct(fit_stopping(problem, training, basis))
        return Conduct(fit_switching(problem, training, basis, self.seed), len(layout.actions))
