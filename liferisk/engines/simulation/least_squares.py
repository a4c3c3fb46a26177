"""Valuation of options by least-squares Monte Carlo."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated

from liferisk._base.limits import Maybe, Switch, Whole
from liferisk._core.engines.fitted_rule import Basis
from liferisk.behaviours.base import Never, Optimal
from liferisk.contracts.protocols import Gridded
from liferisk.engines.base import Engine, Problem
from liferisk.engines.estimate import Estimate
from liferisk.engines.exercise.conduct import Conduct
from liferisk.engines.exercise.mesh import MeshSize, fit_mesh, mesh_size
from liferisk.engines.exercise.moves import Moves, given_moves, simulated_moves
from liferisk.engines.exercise.regression import make_basis
from liferisk.engines.exercise.shortfall import shortfall_cautions
from liferisk.engines.exercise.stopping import fit_stopping
from liferisk.engines.exercise.switching import fit_switching
from liferisk.engines.results import Valuation
from liferisk.engines.simulation.dual import duality_gap
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.errors import InputError
from liferisk.markets.funds.base import BlackScholes
from liferisk.markets.market import Market
from liferisk.markets.protocols import Modelled
from liferisk.markets.sampling.draws import PATHS
from liferisk.markets.sampling.paths import Paths

_ERRORS_IN_BOUNDS = 3
_ROUNDING = 1e-11


@dataclass(frozen=True, kw_only=True)
class LeastSquares(MonteCarlo):
    """MonteCarlo under an exercise rule that is fitted by regression.

    The rule is priced on other paths, so the value is a lower bound, to within its error. A
    built-in contract is fitted on a mesh of its states, with about `training_paths` moves at each
    date. With `basis`, the degree of a polynomial in the state, it is fitted as your own contract
    is: on so many whole paths, by Longstaff and Schwartz's method.
    By default the mesh has 48 nodes, with 128 moves each if rates are known and the fund has no
    jumps, and 512 or 1,024 otherwise. It has at most 96 nodes and 16,384 moves. Whole paths are by
    default 2^17, or 2^13 in a book, and four times that for actions that change the state.
    With `upper_bound`, the result's `bounds` hold the true value: three errors below the value, and
    three above a dual bound. That needs a contract whose actions all end it.
    """

    training_paths: Annotated[int | None, Maybe(PATHS)] = None
    basis: Annotated[int | None, Maybe(Whole(0, 10))] = None
    upper_bound: Switch = False

    def _price(self, problem: Problem, conduct: Conduct) -> Valuation:
        result = super()._price(problem, conduct)
        if not self.upper_bound or problem.in_book:
            return result
        gap = (
            Estimate(0.0, 0.0)
            if conduct.rule is None
            else duality_gap(problem, conduct.rule, self.seed)
        )
        lower = result.value - _ERRORS_IN_BOUNDS * result.standard_error
        error = math.hypot(result.standard_error, gap.standard_error)
        return replace(
            result, bounds=(lower, result.value + max(gap.value, 0) + _ERRORS_IN_BOUNDS * error)
        )

    def _value(self, problem: Problem) -> Valuation:
        bounded = isinstance(problem.behaviour, Optimal) and problem.layout.only_ends
        if self.upper_bound and (
            not isinstance(problem.market, Market) or (problem.exercises and not bounded)
        ):
            raise InputError(
                "upper_bound needs a Market, Optimal() and actions that end the contract. For "
                "other actions, use Grid, Nested or PerfectForesight()."
            )
        if self.upper_bound and problem.exercises and problem.layout.bare is not None:
            raise InputError(
                "upper_bound bounds what the holder gets, which leaves out expenses. Give "
                "expenses=None for the bounds."
            )
        result = super()._value(problem)
        if not (problem.exercises and isinstance(problem.behaviour, Optimal)):
            return result
        # Expenses are not the holder's, so with them a good rule may lower the value.
        is_worse = result.option.value < -_ROUNDING * abs(result.european.value)
        if is_worse and problem.layout.bare is None:
            # The best holder does no worse than one who never acts.
            never = self._frozen(result)._value(replace(problem, behaviour=Never()))
            result = replace(never, method=result.method, bounds=result.bounds)
        if result.bounds is not None:  # They measure the shortfall.
            return result
        cautions = shortfall_cautions(problem, self._mesh_size(problem))
        if self.upper_bound:
            cautions += (
                "upper_bound has no effect in a book. Value a policy alone for its bounds.",
            )
        return replace(result, cautions=(*result.cautions, *cautions))

    def _mesh_size(self, problem: Problem) -> MeshSize | None:
        """None where the rule is a regression on whole paths instead."""
        layout, market = problem.layout, problem.market
        if self.basis is not None or not Gridded(problem.contract).has_mesh:
            return None
        if isinstance(market, Market):
            factors = Modelled(market).factors(layout.dates, layout.random_mortality)
            # Jumps need as many moves as one more factor does.
            jumps = not isinstance(getattr(market.fund, "equity", market.fund), BlackScholes)
            return mesh_size(layout, len(factors) + jumps, self.training_paths)
        return mesh_size(layout, 1, None, given=max(len(market) // 2, 1))

    def _moves(self, problem: Problem, size: MeshSize, given: Paths | None) -> Moves:
        """`given` are the scenarios to fit on, if the market is no model."""
        layout = problem.layout

        def make() -> Moves:
            if given is None:
                return simulated_moves(problem, self.seed, size.moves)
            return given_moves(problem, given)

        sample = size.moves if given is None else given.first
        key = "moves", sample, layout.decisions.tobytes(), layout.random_mortality
        return make() if problem.shared is None else problem.shared.once(key, make)

    def _frozen(self, result: Valuation) -> Engine:
        return super()._frozen(result).replace(upper_bound=False)

    def _training_count(self, problem: Problem, effort: float) -> int:
        # Actions that change the state need a fit in each of the states that they lead to.
        switches = isinstance(problem.behaviour, Optimal) and not problem.layout.only_ends
        return self.training_paths or super()._training_count(problem, effort) * (1 + 3 * switches)

    def _conduct(self, problem: Problem, paths: Callable[[float, bool], Paths]) -> Conduct:
        if not (problem.exercises and isinstance(problem.behaviour, Optimal)):
            return super()._conduct(problem, paths)
        layout = problem.layout
        if (size := self._mesh_size(problem)) is not None:
            given = None if isinstance(problem.market, Market) else paths(1, False)
            rule = fit_mesh(problem, size, self._moves(problem, size, given))
            return Conduct(rule, 1 if layout.only_stops else len(layout.actions))
        training = paths(1, not layout.only_stops)
        basis = self._basis(problem, training)
        if layout.only_stops:
            return Conduct(fit_stopping(problem, training, basis))
        return Conduct(fit_switching(problem, training, basis, self.seed), len(layout.actions))

    def _basis(self, problem: Problem, training: Paths) -> Basis:
        layout = problem.layout
        features, kinked = layout.features + len(training.factors), layout.features
        return make_basis(features, self.basis, 0 if layout.cliquet else kinked, training.count)
