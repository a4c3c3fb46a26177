"""The sums that projecting a contract along paths gives, and the valuation read from them."""

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._core.engines.projection import project, sums_width
from liferisk.behaviours.protocols import Acting
from liferisk.contracts.protocols import Simulated
from liferisk.engines.base import Problem
from liferisk.engines.estimate import Estimator, require_finite
from liferisk.engines.exercise.conduct import Conduct
from liferisk.engines.results import CashFlows, Exercise, Valuation
from liferisk.engines.simulation.coverage import coverage_cautions
from liferisk.markets.market import Market
from liferisk.markets.protocols import Modelled
from liferisk.markets.sampling.paths import Paths


class Ledger:
    """Sums by group of paths. They are added in a fixed order, whatever the threads do."""

    def __init__(self, problem: Problem, groups: int) -> None:
        self.problem = problem
        self.sums = np.zeros((groups, sums_width(problem.kernel, problem.layout.years)))
        self.sizes = np.zeros(groups, dtype=np.int64)

    def add(self, paths: Paths, conduct: Conduct, groups: range, done: int = 0) -> None:
        """Project the given groups, but for their first `done` blocks."""
        kernel, years = self.problem.kernel, self.problem.layout.years

        def work(pieces: Integers) -> tuple[Integers, Floats]:
            sums = np.zeros((len(pieces), self.sums.shape[1]))
            project(kernel, paths.source, conduct.rule, years, pieces, sums)
            return pieces[:, 0], sums

        tasks = paths.tasks(groups, done, effort=2 * conduct.effort if conduct.rule else 1)
        for owners, sums in self.problem.workers.map(work, tasks):
            require_finite(sums)
            self.sums[owners] += sums  # A task has at most one piece of a group.
        self.sizes = paths.sizes

    def valuation(self, method: str, control_variates: bool) -> Valuation:
        layout, contract = self.problem.layout, self.problem.contract
        means = self.sums / self.sizes[:, None]
        groups, years, flows = len(means), layout.years[-1] + 1, len(layout.flows)
        by_year = means[:, : 3 * years * flows].reshape(groups, 3, years, flows)
        european, behaving = by_year[:, 0].sum(axis=1), by_year[:, 1].sum(axis=1)
        explained = european if Simulated(contract).explains_european else behaving
        market_means = means[:, -3:]
        if not control_variates:
            controls = []
        elif Acting(self.problem.behaviour).knows_the_future:
            # A martingale that is stopped with hindsight no longer has a known mean.
            controls = self._controls(european, market_means)[:-1]
        else:
            controls = self._controls(explained, market_means)
        estimator = Estimator(self.sizes, controls)
        value, never = ((flow * layout.signs).sum(axis=1) for flow in (behaving, european))
        if layout.has_options and (label := Acting(self.problem.behaviour).label):
            method = f"{method}, {label}"
        parts = Simulated(contract).figures(layout.by_name(explained))
        headline = {"value": value, "european": never, "option": value - never}
        figures = estimator.several(headline | parts)
        exercise = None
        if not self.problem.in_book:
            takers = means[:, 3 * years * flows : -3].reshape(groups, len(layout.dates), -1)
            exercise = self._exercise(takers) if layout.has_options else None
        return Valuation(
            estimate=figures["value"],
            european=figures["european"],
            option=figures["option"],
            components={name: figures[name] for name in parts},
            cash_flows=self._cash_flows(estimator, by_year[:, 2], behaving),
            exercise=exercise,
            method=method,
            paths=int(self.sizes.sum()),
            cautions=coverage_cautions(
                self.problem, self.sizes, market_means[:, 0], control_variates
            ),
        )

    def _controls(self, explained: Floats, market_means: Floats) -> list[tuple[Floats, float]]:
        market, layout = self.problem.market, self.problem.layout
        if not isinstance(market, Market):
            return []  # Given scenarios are taken as they are, even if they leak.
        final_fund, final_discount, stopped_fund = market_means.T
        bond, fund = float(market.discount(layout.dates[-1])), Modelled(market).first_growth
        of_contract = Simulated(self.problem.contract).controls(layout.by_name(explained), market)
        magnitude = float(np.abs(explained).max())
        return [
            *((control, magnitude) for control in of_contract),
            (final_fund - fund, 1.0),
            (final_discount - bond, bond),
            (stopped_fund - fund, 1.0),
        ]

    def _cash_flows(self, estimator: Estimator, by_year: Floats, present: Floats) -> CashFlows:
        layout = self.problem.layout
        return CashFlows(
            tuple(float(year) for year in range(by_year.shape[1])),
            {name: estimator(flow) for name, flow in layout.by_name(by_year, True).items()},
            estimator((by_year * layout.signs).sum(axis=-1)),
            estimator.several(layout.by_name(present, True)),
        )

    def _exercise(self, takers: Floats) -> Exercise:
        layout = self.problem.layout
        estimator = Estimator(self.sizes)  # With no controls, a probability stays within 0 and 1.
        times, term = layout.dates[layout.decisions], layout.dates[-1]
        by_action = {
            action.name: takers[:, layout.decisions, choice]
            for choice, action in enumerate(layout.actions, start=1)
        }

        def mean_time(chances: Floats) -> Floats:
            count = np.average(chances.sum(axis=1), weights=self.sizes)
            earlier = (chances * (term - times)).sum(axis=1)
            if count <= 1:
                return term - earlier
            # A ratio of two means, linearised so that the groups give its error.
            ratio = np.average(earlier, weights=self.sizes) / count
            return term - ratio - (earlier - ratio * chances.sum(axis=1)) / count

        return Exercise(
            tuple(times.tolist()),
            {name: estimator(chances) for name, chances in by_action.items()},
            estimator.several({name: chances.sum(axis=1) for name, chances in by_action.items()}),
            estimator.several({name: mean_time(chances) for name, chances in by_action.items()}),
            frozenset(action.name for action in layout.actions if not action.ends),
        )
