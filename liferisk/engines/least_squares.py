"""Valuation of options by least-squares Monte Carlo."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

from liferisk._core.cohort import Rule
from liferisk._limits import Maybe, Whole
from liferisk.engines.base import Problem
from liferisk.engines.behaviours import Optimal
from liferisk.engines.monte_carlo import MonteCarlo
from liferisk.engines.regression import make_basis
from liferisk.engines.stopping import fit_stopping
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

    def _training_paths(self, problem: Problem) -> int:
        return self.training_paths or super()._training_paths(problem)

    def _rule(self, problem: Problem, training: Callable[[], Paths]) -> Rule | None:
        if not (problem.layout.has_options and isinstance(problem.behaviour, Optimal)):
            return super()._rule(problem, training)
        paths = training()
        basis = make_basis(problem.layout.features + paths.source.factors, self.basis)
        return fit_stopping(problem, paths, basis)
