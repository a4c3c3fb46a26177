"""The rule by which holders of each behaviour act on a path."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from liferisk._core.engines.cohort import Rule
from liferisk._core.engines.rules import FixedPlan, Lapses
from liferisk._core.markets.quotes import Quotes
from liferisk.behaviours.base import BestFixedTime, FixedTime, PerfectForesight, Threshold
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Acting, Lapsing, withdraw_in_part
from liferisk.contracts.protocols import Simulated
from liferisk.engines.base import Problem
from liferisk.engines.exercise.exploration import explore
from liferisk.engines.exercise.plans import Plans
from liferisk.engines.exercise.thresholds import fit_thresholds
from liferisk.errors import InputError
from liferisk.markets.sampling.draws import Draw, Purpose
from liferisk.markets.sampling.paths import Paths


class Conduct(NamedTuple):
    """A rule, or None for no exercise, and its work on a path over that of a plain projection."""

    rule: Rule | None
    effort: float = 1


def conduct_of(problem: Problem, training: Callable[[float, bool], Paths], seed: int) -> Conduct:
    """Find the rule of any behaviour that needs no regression.

    `training(effort, exploring)` gives paths to fit on: by default fewer for a larger effort.
    """
    behaviour, layout = problem.behaviour, problem.layout
    if not problem.exercises:
        return Conduct(None)
    if isinstance(behaviour, FixedTime):
        return Conduct(FixedPlan(Acting(behaviour).plan(layout)))
    if isinstance(behaviour, LapseRates):
        return Conduct(lapse_rule(problem, behaviour, seed))
    if isinstance(behaviour, Threshold):
        effort = len(layout.decisions) * (1 - layout.ends).sum() / 2
        paths = training(effort, not layout.only_ends)
        return Conduct(fit_thresholds(problem, explore(problem, paths, seed)))
    if isinstance(behaviour, BestFixedTime):
        plans = Plans(problem)
        return Conduct(plans.best(training(plans.effort, False)))
    if isinstance(behaviour, PerfectForesight):
        plans = Plans(problem)
        return Conduct(plans.tree, plans.effort)
    raise InputError(
        "MonteCarlo cannot find when it is best to exercise this contract's options. "
        "Use LeastSquares or Grid, or behaviour=Never() for the European value."
    )


def lapse_rule(problem: Problem, lapses: LapseRates, seed: int) -> Rule:
    layout, lapsing = problem.layout, Lapsing(lapses)
    needs = {"moneyness": lapses.moneyness_sensitivity, "credited_rate": lapsing.follows_gap}
    for signal, sensitivity in needs.items():
        if sensitivity and signal not in layout.signals:
            name = type(problem.contract).__name__
            raise InputError(
                f"{name} defines no {signal}, so lapses cannot depend on it. In a mixed book, "
                "ByColumn gives each product its own lapses."
            )
    yields = Quotes(*lapsing.yields(problem.market, layout.dates)) if lapsing.follows_gap else None
    elapsed, withdrawn = Simulated(problem.contract).elapsed, None
    if withdraw_in_part(lapses, bool(layout.ends[lapsing.choice(layout)])):
        withdrawn = np.append(0.0, lapsing.partial_shares(layout.dates, elapsed))
    return Lapses(
        np.column_stack(lapsing.schedule(layout, elapsed)),
        yields,
        lapsing.choice(layout),
        lapses.moneyness_sensitivity,
        lapses.gap_sensitivity,
        np.array(sorted((lapses.gap_rates or {}).items()), dtype=np.float64).reshape(-1, 2),
        lapsing.limits._asdict(),
        Draw("plain", seed, 0, Purpose.LAPSING).pseudo_random(),
        withdrawn,
    )
