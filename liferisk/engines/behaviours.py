"""How the holder uses a contract's options."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from liferisk._base.limits import (
    POSITIVE,
    SHARE,
    Floats,
    Instance,
    Maybe,
    Number,
    Series,
    Share,
    by_year,
    refuse,
)
from liferisk._base.spec import Spec
from liferisk._core.engines.cohort import Rule
from liferisk._core.engines.rules import FixedPlan, Lapses
from liferisk.contracts.layout import Layout
from liferisk.engines.base import Problem
from liferisk.engines.exercise.exploration import explore
from liferisk.engines.exercise.plans import Plans
from liferisk.engines.exercise.thresholds import fit_thresholds
from liferisk.errors import InputError, suggestion
from liferisk.markets.sampling.draws import Draw, Purpose
from liferisk.markets.sampling.paths import Paths

ACTION = Instance(str, "the name of an action")


class Training(NamedTuple):
    """`paths(effort, exploring)` gives paths to fit on: by default fewer for a larger effort."""

    paths: Callable[[float, bool], Paths]
    seed: int


class Conduct(NamedTuple):
    """A rule, or None for no exercise, and its work on a path over that of a plain projection."""

    rule: Rule | None
    effort: float = 1


def _choice_named(layout: Layout, name: str) -> int:
    names = [action.name for action in layout.actions]
    if name not in names:
        raise InputError(f"The contract has no action {name!r}. {suggestion(name, names)}")
    return 1 + names.index(name)


@dataclass(frozen=True)
class Behaviour(Spec):
    """The base of the behaviours."""

    _label: ClassVar[str] = ""
    _exercises: ClassVar[bool] = True
    _knows_the_future: ClassVar[bool] = False
    # Whether it says what holders do, so that a contract with no action is likely a mistake.
    _prescribes: ClassVar[bool] = False

    def _conduct(self, problem: Problem, training: Training) -> Conduct:
        raise NotImplementedError


@dataclass(frozen=True)
class Optimal(Behaviour):
    """The holder does what makes the contract worth most, knowing only the past."""

    def _conduct(self, problem: Problem, training: Training) -> Conduct:
        raise InputError(
            "MonteCarlo cannot find when it is best to exercise this contract's options. "
            "Use LeastSquares or Grid, or behaviour=Never() for the European value."
        )


@dataclass(frozen=True)
class Never(Behaviour):
    """The holder never exercises an option."""

    _label = "no exercise"
    _exercises = False


@dataclass(frozen=True, kw_only=True)
class FixedTime(Behaviour):
    """The holder takes `action` at `time` if it is open then. Both may be sequences."""

    action: Annotated[str | tuple[str, ...], Series(ACTION, or_one=True)]
    time: Annotated[float | tuple[float, ...], Series(POSITIVE, or_one=True)]

    _label = "fixed times"
    _prescribes = True

    def _validate(self) -> None:
        if np.size(self.action) != len(np.unique(self.time)) or np.size(self.action) != np.size(
            self.time
        ):
            refuse("time", self.time, "a different time for each action")

    def _conduct(self, problem: Problem, training: Training) -> Conduct:
        layout = problem.layout
        plan = np.zeros(len(layout.dates), dtype=np.int64)
        for name, time in zip(np.atleast_1d(self.action), np.atleast_1d(self.time), strict=True):
            choice, k = _choice_named(layout, str(name)), np.abs(layout.dates - time).argmin()
            if abs(layout.dates[k] - time) > 1e-4 or not layout.offered[k, choice]:
                refuse("time", time, f"a date at which the contract offers {name}")
            plan[k] = choice
        return Conduct(FixedPlan(plan))


@dataclass(frozen=True)
class BestFixedTime(Behaviour):
    """The holder decides today when to take each action, and chooses the best such plan."""

    _label = "best fixed times"

    def _conduct(self, problem: Problem, training: Training) -> Conduct:
        plans = Plans(problem)
        return Conduct(plans.best(training.paths(plans.effort, False)))


@dataclass(frozen=True)
class Threshold(Behaviour):
    """The holder acts when one variable passes a level that is set for each date and action."""

    _label = "thresholds"

    def _conduct(self, problem: Problem, training: Training) -> Conduct:
        layout = problem.layout
        effort = len(layout.decisions) * (1 - layout.ends).sum() / 2
        paths = training.paths(effort, not layout.only_ends)
        return Conduct(fit_thresholds(problem, explore(problem, paths, training.seed)))


@dataclass(frozen=True)
class PerfectForesight(Behaviour):
    """The holder knows each path's future. No one can act so: the value is an upper bound."""

    _label = "perfect foresight: an upper bound"
    _knows_the_future = True

    def _conduct(self, problem: Problem, training: Training) -> Conduct:
        plans = Plans(problem)
        return Conduct(plans.tree, plans.effort)


@dataclass(frozen=True)
class LapseRates(Behaviour):
    """A yearly share of the holders take an action, whatever it is worth to them.

    `rates` is one rate, or one for each policy year, the last of which goes on. The rate is
    multiplied by 1 - `moneyness_sensitivity` (moneyness - 1). Then `gap_sensitivity` times the
    `market_term`-year market rate less the credited rate is added, and the result is held between
    `lowest` and `highest`. `action` is by default surrender, or else paid-up.
    """

    rates: Annotated[float | tuple[float, ...], Series(SHARE, or_one=True)]
    _: KW_ONLY
    moneyness_sensitivity: Annotated[float, Number(-100, 100)] = 0.0
    gap_sensitivity: Annotated[float, Number(-100, 100)] = 0.0
    market_term: Annotated[float, Number(0.01, 100)] = 5.0
    lowest: Share = 0.0
    highest: Share = 1.0
    action: Annotated[str | None, Maybe(ACTION)] = None

    _label = "lapse rates"
    _prescribes = True

    def _validate(self) -> None:
        if self.lowest > self.highest:
            refuse("lowest", self.lowest, f"at most highest, which is {self.highest:g}")

    def _choice(self, layout: Layout) -> int:
        if self.action is None:
            names = [action.name for action in layout.actions]
            if not layout.ends.any() and "paid_up" not in names and len(names) > 1:
                raise InputError(f"The contract has no surrender. Set action to one of {names}.")
            return 1 + int(layout.ends[1:].argmax())
        return _choice_named(layout, self.action)

    def _schedule(self, problem: Problem) -> tuple[Floats, Floats]:
        """At each date, the yearly rate and the years that it applies to."""
        layout = problem.layout
        years = np.ceil(layout.dates - 1e-9).astype(np.int64) + problem.contract._elapsed
        spans = np.diff(layout.dates, prepend=0)
        offers = np.flatnonzero(layout.offered[:, self._choice(layout)])
        # Each offer takes the time since the last. The first takes as long as the next, or a year.
        gaps = np.diff(layout.dates[offers], prepend=0)
        gaps[:1] = np.minimum(gaps[:1], gaps[1] if len(gaps) > 1 else 1)
        spans[offers] = gaps
        return by_year(self.rates, years[-1])[np.maximum(years - 1, 0)], spans

    @property
    def _is_dynamic(self) -> bool:
        return bool(self.moneyness_sensitivity or self.gap_sensitivity)

    def _shares(self, problem: Problem) -> Floats:
        """Without a dynamic rule, the share of the holders who act at each date."""
        rates, years = self._schedule(problem)
        return 1 - (1 - np.clip(rates, self.lowest, self.highest)) ** years

    def _conduct(self, problem: Problem, training: Training) -> Conduct:
        layout = problem.layout
        needs = {"moneyness": self.moneyness_sensitivity, "credited_rate": self.gap_sensitivity}
        for signal, sensitivity in needs.items():
            if sensitivity and signal not in layout.signals:
                name = type(problem.contract).__name__
                raise InputError(f"{name} defines no {signal}, so lapses cannot depend on it.")
        yields = problem.market._yields(layout.dates, self.market_term)
        rule = Lapses(
            np.column_stack([*self._schedule(problem), *yields]),
            self._choice(layout),
            self.moneyness_sensitivity,
            self.gap_sensitivity,
            self.lowest,
            self.highest,
            Draw("plain", training.seed, 0, Purpose.LAPSING).pseudo_random(),
        )
        return Conduct(rule)
