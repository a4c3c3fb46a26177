"""Valuation by simulation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import numpy as np

from liferisk._base.limits import POSITIVE, Integers, Maybe, Seed, Switch
from liferisk._core.numerics.rows import BLOCK
from liferisk.contracts.layout import Numbers
from liferisk.engines.base import Engine, Problem
from liferisk.engines.exercise.conduct import Conduct, conduct_of
from liferisk.engines.results import Valuation
from liferisk.engines.simulation.exact import exact_value, takes_no_paths
from liferisk.engines.simulation.ledger import Ledger
from liferisk.errors import InputError
from liferisk.markets.protocols import Sampled
from liferisk.markets.sampling.draws import PATHS, SAMPLING, Draw, Purpose
from liferisk.markets.sampling.paths import Paths
from liferisk.markets.scenarios import Scenarios

_DEFAULT_PATHS = 2**19
_PATHS_FOR_A_POLICY = 2**14
_DEFAULT_TRAINING_PATHS = 2**17
_TRAINING_PATHS_FOR_A_POLICY = 2**13
_FIRST_ROUND = 2**13
_MOST_PATHS_FOR_A_TOLERANCE = 2**36
_FEWEST_BY_DEFAULT = 2**12
# The default number of paths is halved for each doubling of a path's steps beyond this.
_STEPS_AT_FULL_PATHS = 100
# Given scenarios are the same paths whatever is drawn.
GIVEN = Draw("plain", 0, 0)


def halves_of(groups: int) -> list[range]:
    return [half for half in (range(groups // 2), range(groups // 2, groups)) if half]


def _halved(paths: int, steps: Numbers) -> Integers:
    halvings = np.frexp((steps - 1) // _STEPS_AT_FULL_PATHS)[1].astype(np.int64)
    return np.maximum(paths >> halvings, _FEWEST_BY_DEFAULT)


def _default_paths(problem: Problem, alone: int, in_book: int, effort: float) -> int:
    return int(_halved(in_book if problem.in_book else alone, problem.layout.periods * effort))


@dataclass(frozen=True, kw_only=True)
class MonteCarlo(Engine):
    """The mean of the discounted cash flows over simulated `paths`.

    `sampling` is "sobol", "stratified", "antithetic" or "plain". With a `tolerance`, the paths are
    doubled, starting from `paths`, until the value's standard error is no larger.
    On given Scenarios, all of them are used as they are.

    Sobol points drive the fund through a Brownian bridge, except where a guarantee applies to each
    year's return: there they drive the years in turn, which has a smaller error. Stratified paths
    take Sobol points for each process's end value only. Control variates need 512 paths.
    """

    paths: Annotated[int | None, Maybe(PATHS)] = None
    sampling: Annotated[str, SAMPLING] = "sobol"
    control_variates: Switch = True
    tolerance: Annotated[float | None, Maybe(POSITIVE)] = None
    seed: Seed = 0

    def _draw(self, problem: Problem, count: int, purpose: Purpose = Purpose.PRICING) -> Draw:
        layout = problem.layout
        return Draw(
            self.sampling, self.seed, count, purpose, layout.cliquet, layout.random_mortality
        )

    def _pricing_draw(self, problem: Problem, effort: float = 1) -> Draw:
        count = self.paths or _default_paths(problem, _DEFAULT_PATHS, _PATHS_FOR_A_POLICY, effort)
        return self._draw(problem, count)

    def _paths_in_book(self, steps: Numbers, effort: float) -> Numbers:
        """For policies whose paths have so many `steps`."""
        return self.paths or _halved(_PATHS_FOR_A_POLICY, steps * effort)

    def _training_count(self, problem: Problem, effort: float) -> int:
        return _default_paths(
            problem, _DEFAULT_TRAINING_PATHS, _TRAINING_PATHS_FOR_A_POLICY, effort
        )

    def _training_paths(self, problem: Problem, effort: float, exploring: bool) -> Paths:
        draw = self._draw(problem, self._training_count(problem, effort), Purpose.TRAINING)
        return problem.paths(replace(draw, sampling="sobol", by_period=True) if exploring else draw)

    def _conduct(self, problem: Problem, paths: Callable[[float, bool], Paths]) -> Conduct:
        return conduct_of(problem, paths, self.seed)

    def _value(self, problem: Problem) -> Valuation:
        if takes_no_paths(problem.contract, problem.market, problem.behaviour):
            return exact_value(problem, f"{type(self).__name__}, exact with no paths")
        if isinstance(problem.market, Scenarios):
            return self._on_scenarios(problem)
        return self._price(problem, self._conduct(problem, partial(self._training_paths, problem)))

    def _price(self, problem: Problem, conduct: Conduct) -> Valuation:
        if self.tolerance is not None:
            return self._to_tolerance(problem, conduct, self.tolerance)
        paths = problem.paths(self._pricing_draw(problem, conduct.effort))
        ledger = Ledger(problem, len(paths.sizes))
        ledger.add(paths, conduct, range(len(paths.sizes)))
        return self._read(ledger)

    def _on_scenarios(self, problem: Problem) -> Valuation:
        """Each half of the scenarios is priced by the rule that is fitted on the other."""
        paths = problem.paths(GIVEN)
        groups = len(paths.sizes)
        halves = halves_of(groups)
        ledger = Ledger(problem, groups)
        for priced, fitted in zip(halves, reversed(halves), strict=True):
            other = paths.part(fitted)
            ledger.add(paths, self._conduct(problem, lambda *_, other=other: other), priced)
        result = ledger.valuation(f"{type(self).__name__}, {paths.count:,} given scenarios", False)
        if self.tolerance is not None and result.standard_error > self.tolerance:
            raise InputError(
                f"tolerance is {self.tolerance:g}, but all {paths.count:,} scenarios give "
                f"{result.estimate}. Give more scenarios or a larger tolerance."
            )
        return result

    def _frozen(self, result: Valuation) -> Engine:
        paths = self.paths if result.paths is None else max(result.paths, 2)
        return self.replace(paths=paths, tolerance=None)

    def _read(self, ledger: Ledger) -> Valuation:
        method = f"{type(self).__name__}, {ledger.sizes.sum():,} {self.sampling} paths"
        return ledger.valuation(method, self.control_variates)

    def _to_tolerance(self, problem: Problem, conduct: Conduct, tolerance: float) -> Valuation:
        # Groups of a power of two blocks can be extended, and keep Sobol points balanced.
        count = 1 << (max(self.paths or 0, _FIRST_ROUND) - 1).bit_length()
        draw = self._draw(problem, count)
        paths = Sampled(problem.market).paths(problem.layout.dates, draw)
        ledger = Ledger(problem, len(paths.sizes))
        done = 0
        while True:
            ledger.add(paths, conduct, range(len(paths.sizes)), done)
            result = self._read(ledger)
            if result.standard_error <= tolerance:
                return result
            shortfall = min(result.standard_error / tolerance, 1e30)
            fewest = paths.count * shortfall ** (1 if draw.quasi_random else 2)
            if fewest > _MOST_PATHS_FOR_A_TOLERANCE:
                raise InputError(
                    f"tolerance is {tolerance:g}, which would take more than {fewest:.0e} paths: "
                    f"{paths.count:,} gave {result.estimate}. Choose a larger tolerance."
                )
            done = int(paths.sizes[0]) // BLOCK
            paths = replace(paths, sizes=2 * paths.sizes)
