"""Nested simulation by random trees: section 3.1 of Bauer, Bergmann and Kiesel."""

import math
import threading
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any

import numpy as np

from liferisk._base.limits import Floats, Seed, Switch, Whole
from liferisk._base.resources import require_memory
from liferisk._core.engines.tree import Forest
from liferisk._core.numerics.rows import BLOCK
from liferisk.behaviours.base import Optimal
from liferisk.engines.base import Engine, Problem
from liferisk.engines.estimate import Estimate, Estimator, from_noise, require_finite
from liferisk.engines.results import Valuation
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.sampling.draws import Draw, Purpose

_MOST_NODES = 1e12
_MOST_DEPTH = 2000
_GROUPS = 64
_SCORE = 1.959963984540054


@dataclass(frozen=True, kw_only=True, repr=False)
class NestedValuation(Valuation):
    """`high` is biased high and `low` low. `bounds` is their joint 95 % confidence interval, the
    value is their mean, and its error is wide enough for 1.96 errors to cover the bounds."""

    high: Estimate
    low: Estimate

    def _figures(self) -> dict[str, Estimate]:
        return super()._figures() | {"high": self.high, "low": self.low}

    def _to_compare_with(self, base: Valuation) -> Estimate:
        """The bias moves with the gap between the estimators, and with the option, of which it is
        a share. Either alone can stand still while it moves. Both are carried as noise, so that
        what two valuations have in common cancels."""
        assert isinstance(base, NestedValuation)
        share = base._half_gap / max(base.option.value, base._half_gap) if base._half_gap else 0.0
        # So weighted, 1.96 errors reach the sum of the two.
        biases = math.sqrt(2) / _SCORE * np.array([self._half_gap, share * self.option.value])
        noise: Any = ((self.high + self.low) / 2)._noise
        return from_noise(self.value, np.append(noise, biases))

    @property
    def _half_gap(self) -> float:
        return float(abs(self.high.value - self.low.value) / 2)


@dataclass(frozen=True, kw_only=True)
class Nested(Engine):
    """`trees` random trees, with `branches` successors of each node at each decision date.

    The work grows exponentially with the dates. More than 1e12 nodes need `force=True`.
    """

    trees: Annotated[int, Whole(2, 2**40)] = 5000
    branches: Annotated[int, Whole(1, 100_000)] = 2
    force: Switch = False
    seed: Seed = 0

    def _check_size(self, problem: Problem, stops: list[int]) -> None:
        layout = problem.layout
        onward = np.maximum((layout.offered[:, 1:] * (1 - layout.ends[1:])).sum(axis=1) + 1, 1)
        nodes, width = 0, self.trees
        for k in stops[:-1][:_MOST_DEPTH]:
            width *= self.branches * int(onward[k])
            nodes += width
        if (nodes > _MOST_NODES and not self.force) or len(stops) > _MOST_DEPTH:
            count = f"{nodes:.1e}" if nodes < 1e300 else f"1e+{int(math.log10(nodes))}"
            raise InputError(
                f"These trees have {count} nodes, and 1e+12 take hours. Use fewer branches, "
                "LeastSquares or Grid, or pass force=True to go on."
            )
        rows = len(stops) * len(layout.ends) * (self.branches + 3)
        require_memory(8.0 * BLOCK * rows * problem.workers.threads, f"branches={self.branches:,}")

    def _value(self, problem: Problem) -> Valuation:
        layout = problem.layout
        if not isinstance(problem.market, Market):
            raise InputError(
                "Nested must simulate from every node. On scenarios, use LeastSquares."
            )
        if problem.exercises and not isinstance(problem.behaviour, Optimal):
            raise InputError(
                f"Nested values optimal exercise. For {problem.behaviour!r}, use MonteCarlo."
            )
        if layout.bare is not None:
            raise InputError(
                "Nested bounds what the holder gets, which leaves out expenses. Give "
                "expenses=None for the bounds, or use LeastSquares or Grid."
            )
        stops = layout.stops if problem.exercises else [0, layout.periods]
        self._check_size(problem, stops)
        draw = Draw("plain", self.seed, self.trees, Purpose.BRANCHING)
        sources = [problem.source_between(*span, draw) for span in pairwise(stops)]
        lanes = BLOCK if self.trees > 2 * BLOCK else BLOCK // 4
        cancelled = threading.Event()

        def pulse() -> None:
            if cancelled.is_set():
                raise InterruptedError

        def grow(first: int) -> Floats:
            estimates = np.empty((3, min(lanes, self.trees - first)))
            Forest(problem.kernel, sources, stops, self.branches, pulse).grow(first, estimates)
            require_finite(estimates)
            return np.pad(estimates, [(0, 0), (0, lanes - estimates.shape[1])])

        groups = min(self.trees, _GROUPS)
        sums = np.zeros((3, _GROUPS))
        try:
            for estimates in problem.workers.map(grow, range(0, self.trees, lanes)):
                sums += estimates.reshape(3, -1, _GROUPS).sum(axis=1)
        finally:
            cancelled.set()
        sizes = self.trees // _GROUPS + (np.arange(groups) < self.trees % _GROUPS)
        result = self._read(Estimator(sizes), *(sums[:, :groups] / sizes))
        if problem.in_book:  # The noise leaves out the bias, so a book must add the errors up.
            return replace(result, estimate=Estimate(result.value, result.standard_error))
        return result

    def _read(self, estimator: Estimator, high: Floats, low: Floats, european: Floats) -> Valuation:
        middle = (high + low) / 2
        headline = {"european": european, "value": middle, "option": middle - european}
        means = {"high": high, "low": low, **headline}
        above, below, never, value, option = estimator.several(means).values()
        lower = below.value - _SCORE * below.standard_error
        upper = above.value + _SCORE * above.standard_error
        reach = max(upper - value.value, value.value - lower) / _SCORE
        bias = abs(above.value - below.value) / (2 * _SCORE)
        return NestedValuation(
            estimate=Estimate(value.value, reach, value._noise),
            european=never,
            option=Estimate(option.value, option.standard_error + bias, option._noise),
            bounds=(lower, upper),
            high=above,
            low=below,
            method=f"Nested, {self.trees:,} trees of {self.branches} branches",
        )
