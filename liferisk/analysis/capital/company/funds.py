"""A company's assets less its liabilities, today and at the end of real-world years."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk.analysis.capital.company.years import Years
from liferisk.analysis.solvency.volumes import volumes_of
from liferisk.analysis.solvency.workings import Workings
from liferisk.books.running.checkpoint import Store
from liferisk.books.running.context import Context
from liferisk.company.company import Company
from liferisk.company.revaluation import Revaluation
from liferisk.company.rolling import rolled_forward
from liferisk.company.valuation import as_valuation, valuation_of
from liferisk.engines.estimate import Estimate, exact, item, noise_of
from liferisk.errors import LifeRiskWarning
from liferisk.markets.rolling import DrawnPath
from liferisk.pool.members import GROUPS
from liferisk.pool.run import in_all_groups

# A nested simulation makes its tasks for so many scenarios at a time.
_AT_ONCE = 1024


class Use(IntEnum):
    """What a valuation is for. Each has a checkpoint of its own."""

    FITTING = 0
    ANCHORING = 1
    VALIDATING = 2
    NESTING = 3


@contextmanager
def unwarned() -> Iterator[None]:
    """Today's year-end has given the cautions of a valuation already."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?!A worker died)", LifeRiskWarning)
        yield


def on_paths(company: Company, paths: int, **changes: int | None) -> Company:
    return replace(company, engine=company.engine.replace(paths=paths, tolerance=None, **changes))


def workings_of(company: Company, finds_surplus_funds: bool, context: Context) -> Workings:
    revaluation = Revaluation(company, None, finds_surplus_funds)
    return Workings(revaluation, as_valuation(company, revaluation.valued(context)), context)


def _held(company: Company) -> float:
    """All assets but the policies' own."""
    pooled = sum(own.pool_opening.market_value for own in company.by_pool.values())
    return company.other_opening.market_value + pooled + company.premiums_due


def balance_of(workings: Workings) -> tuple[float, Estimate]:
    """The assets, and the best estimate and the debts."""
    company = workings.revaluation.company
    owed = in_all_groups(workings.valuation.total) - workings.surplus_funds + company.debts
    return _held(company) + workings.volumes.assets, owed


def _funds_of(company: Company, finds_surplus_funds: bool) -> Estimate:
    """The difference of the `balance_of`, without any figure by member or by year, which would
    take a quarter of the time. The book may be empty."""
    revaluation = Revaluation(company, None, finds_surplus_funds)
    funds = exact(_held(company) - company.debts, GROUPS)
    for runs in revaluation.pool_runs(Context()).values():
        funds -= item(runs.base.sums(), 0)
    if len(revaluation.others):
        outside = replace(company.with_policies_at(revaluation.others), pools={})
        valuation = valuation_of(outside, Context())
        funds += volumes_of(valuation, {}).assets - in_all_groups(valuation.total)
    return funds


class Later(NamedTuple):
    """By scenario: own funds at the year's end, discounted, with their `errors`. `halves` is what
    one half of the inner paths gives more than all, and the other less."""

    funds: Floats
    errors: Floats
    halves: Floats


@dataclass(frozen=True, eq=False)
class _Job:
    company: Company
    finds_surplus_funds: bool

    def __call__(self, task: tuple[DrawnPath, int]) -> Floats:
        """A column of Later, for a path and the seed of its inner paths."""
        path, seed = task
        with unwarned():
            rolled = rolled_forward(self.company, path)
            later = replace(rolled.company, engine=self.company.engine.replace(seed=seed))
            funds = rolled.discount * _funds_of(later, self.finds_surplus_funds) + rolled.tax
        noise = noise_of(funds)
        half = 0.0 if noise is None else noise[::2].sum() - noise[1::2].sum()
        return np.array([funds.value, funds.standard_error, half])


@dataclass(frozen=True, eq=False)
class Roller:
    """Rolls a company along scenarios and values it there. `stores` are by Use."""

    seed: int
    finds_surplus_funds: bool
    context: Context
    stores: Sequence[Store]

    def later(
        self, company: Company, years: Years, numbers: Sequence[int], paths: int, use: Use
    ) -> Later:
        """Each scenario has inner `paths` of its own, so that their noise averages out. An anchor
        has those of its fitting scenario, so that it cancels."""
        threads = company.engine.threads or (None if self.context.executor is None else 1)
        job = _Job(on_paths(company, paths, threads=threads), self.finds_surplus_funds)
        store, stream = self.stores[use], Use.FITTING if use is Use.ANCHORING else use
        found = {x: kept[0] for x in numbers if (kept := store.arrays(x)) is not None}
        self.context.advance(len(found))
        lacking = [number for number in numbers if number not in found]
        for first in range(0, len(lacking), _AT_ONCE):
            some = lacking[first : first + _AT_ONCE]
            seeds = (np.random.SeedSequence([self.seed, stream, x]).generate_state(1) for x in some)
            tasks = [(years.path(x), int(seed[0])) for x, seed in zip(some, seeds, strict=True)]
            with unwarned(), closing(self.context.map(job, tasks, 1)) as columns:
                for number, column in zip(some, columns, strict=True):
                    found[number] = column
                    store.keep(number, [column])
                    self.context.advance(1)
        return Later(*np.array([found[number] for number in numbers]).T)
