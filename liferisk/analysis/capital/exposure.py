"""One contract over the coming year: what it pays, and what it is then worth."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk._core.engines.cohort import Rule
from liferisk._core.engines.horizon import Branch, walk_to
from liferisk.analysis.capital.outer import SAME_TIME, Year
from liferisk.behaviours.lapses import LapseRates
from liferisk.behaviours.protocols import Lapsing
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import Described, Simulated
from liferisk.engines.base import Problem
from liferisk.engines.results import Valuation
from liferisk.engines.simulation.restart import mean_values, walk_branch
from liferisk.errors import InputError

# The value a year from now, from the contract's state and the market's factors then.
ValueInAYear = Callable[[Floats, Floats], Floats]
_MOST_BRANCHES = 256


class YearEnd(NamedTuple):
    """By scenario, for the `share` of the holders who keep to `rule` in the year. `acted` is what
    that share was when they last acted. `paid` and `in_force` are for each of these holders, and
    `paid` is in units of the assets, as they are priced today.

    `state` is that at the contract's last date in the year. If that is before the year's end, a
    last row of `factors` has the fund's growth since then."""

    rule: Rule | None
    paid: Floats
    in_force: Floats
    share: Floats
    acted: Floats
    state: Floats
    factors: Floats


def joined_states(ends: list[YearEnd]) -> tuple[Floats, Floats]:
    """The states and factors of all branches, one after another."""
    return np.hstack([end.state for end in ends]), np.hstack([end.factors for end in ends])


def default_assets(contract: Contract, today: Valuation) -> float:
    parts = {name: part.value for name, part in today.components.items()}
    state = Simulated(contract).layout().state
    return max(Described(contract).backing(state, today.value, parts), 0.0)


def first_year(dates: Floats) -> Floats:
    return dates[dates < 1 + SAME_TIME]


@dataclass(frozen=True, eq=False)
class Exposure:
    """The holders keep to one `rule`, fitted today, both in the year and in the revaluation. In a
    market that `is_riskless`, drawn lapses would be the only noise, so none are drawn."""

    problem: Problem
    rule: Rule | None
    seed: int
    is_riskless: bool = False

    def __post_init__(self) -> None:
        layout = self.problem.layout
        if layout.reads_start_rates and layout.rate_factors and self.is_between_dates:
            raise InputError(
                f"{layout.rate_reader} reads rates.at_start, so capital needs one of its dates to "
                "fall a year from now. Or keep the rate of the step before in its state."
            )

    @cached_property
    def dates(self) -> Floats:
        return first_year(self.problem.layout.dates)

    @property
    def goes_on(self) -> bool:
        return len(self.dates) <= self.problem.layout.periods

    @property
    def is_between_dates(self) -> bool:
        """Whether the year ends within one of the contract's periods."""
        return self.goes_on and bool(self.dates[-1] < 1 - SAME_TIME)

    def walk(self, year: Year, rule: Rule | None, by_date: Floats | None = None) -> YearEnd:
        problem = self.problem
        factors = year.factors_for(problem.model, problem.layout)
        source = year.table(factors, self.dates).source(np.zeros(1, np.int64))
        out = np.empty((4 + problem.kernel.states, len(year)))
        walk_to(problem.kernel, source, rule, self.is_between_dates, out, by_date)
        levels = [factor[-1] for factor in factors.values()]
        if self.is_between_dates:
            levels.append(year.growth_since(self.dates[-1]))
        return YearEnd(
            rule, out[0], out[1], out[2], out[3], out[4:], np.reshape(levels, (-1, len(year)))
        )

    @cached_property
    def _staying_action(self) -> int:
        """The action by which holders lapse, if it does not end the contract, or else 0."""
        layout, lapses = self.problem.layout, self.problem.behaviour
        if self.rule is None or not isinstance(lapses, LapseRates):
            return 0
        action = Lapsing(lapses).choice(layout)
        return 0 if layout.ends[action] else action

    def _branch(self, taken: list[int]) -> Branch:
        assert self.rule is not None
        plan = np.zeros(len(self.problem.layout.dates), np.int64)
        plan[taken] = 1
        return Branch(self.rule, self._staying_action, plan)

    def _undrawn(
        self, k: int, state: Floats, factors: Floats, within: float | None = None
    ) -> Floats | None:
        """The values after date k, as the sum over all sets of dates at which holders lapse.
        None unless the market is riskless, holders would be drawn, and the sets are few."""
        if not (self.is_riskless and self._staying_action):
            return None
        offers = np.flatnonzero(self.problem.layout.offered[:, self._staying_action]).tolist()
        total, waiting = np.zeros(state.shape[1]), [list[int]()]
        for taken in waiting:
            branch = self._branch(taken)
            values, share, acted = walk_branch(self.problem, branch, k, state, factors, within)
            total += share * values
            if (share < acted).any():  # Some of these holders have acted again.
                waiting += [[*taken, date] for date in offers if date > max(taken, default=k)]
            if len(waiting) > _MOST_BRANCHES:
                return None
        return total

    def undrawn_today(self, year: Year) -> float | None:
        """Today's value on the same footing, or None if the engine's is."""
        layout = self.problem.layout
        state = np.reshape(np.array(list(layout.state.values()), np.float64), (-1, 1))
        levels = [x[0, 0] for x in year.factors_for(self.problem.model, layout).values()]
        found = self._undrawn(0, state, np.reshape(levels, (-1, 1)))
        return None if found is None else found.item()

    def branches(self, year: Year) -> list[YearEnd]:
        """One, unless holders lapse by an action that does not end the contract. Then there is
        one for each set of dates in the year at which some of them take it."""
        layout, action = self.problem.layout, self._staying_action
        if not action:
            return [self.walk(year, self.rule)]
        offers = np.flatnonzero(layout.offered[: len(self.dates), action]).tolist()
        ends: list[YearEnd] = []
        waiting: list[list[int]] = [[]]
        while waiting:
            end = self.walk(year, self._branch(taken := waiting.pop()))
            if end.acted.any():
                ends.append(end)
                waiting += [[*taken, k] for k in offers if k > max(taken, default=0)]
            if len(ends) > _MOST_BRANCHES:
                raise InputError(
                    f"Under LapseRates, holders can take {layout.actions[action - 1].name} in more "
                    f"than {_MOST_BRANCHES} ways within a year, which is too many for capital. "
                    "Offer it at fewer dates."
                )
        return ends

    def costs(self, year: Year, revalue: ValueInAYear) -> Floats:
        """What the year's payments take from the assets and the liability then, discounted."""
        ends = self.branches(year)
        values = np.zeros((len(ends), len(year)))
        if self.goes_on:
            values = revalue(*joined_states(ends)).reshape(values.shape)
        owed = sum(
            end.share * (end.paid * year.assets[-1] + end.in_force * value)
            for end, value in zip(ends, values, strict=True)
        )
        return year.discount[-1] * owed

    def nested(
        self, inner: int, stream: int, sampling: str = "sobol", by_date: Floats | None = None
    ) -> ValueInAYear:
        k, within = len(self.dates) - 1, 1.0 if self.is_between_dates else None
        drawn = partial(
            mean_values,
            self.problem,
            self.rule,
            k,
            inner=inner,
            seed=self.seed,
            stream=stream,
            sampling=sampling,
            controlled=True,
            by_date=by_date,
            within=within,
        )

        def values(state: Floats, factors: Floats) -> Floats:
            exact = self._undrawn(k, state, factors, within) if by_date is None else None
            return drawn(state, factors) if exact is None else exact

        return values
