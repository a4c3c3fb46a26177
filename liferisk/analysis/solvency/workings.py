"""What one company's sets of rules, and its splits by group, have in common."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import TypeVar, cast

from liferisk.analysis.solvency.volumes import Volumes, volumes_of
from liferisk.books.by_policy import ByPolicy
from liferisk.books.running.context import Context
from liferisk.company.changes import Change
from liferisk.company.revaluation import Revaluation
from liferisk.company.valuation import PortfolioValuation
from liferisk.pool.run import PoolOutcome

Found = TypeVar("Found")


class Workings:
    """The company that `revaluation` holds, which has this `valuation` today. `rises` has what each
    shock so far has added to the values of the policies outside the pool."""

    def __init__(
        self, revaluation: Revaluation, valuation: PortfolioValuation, context: Context
    ) -> None:
        self.revaluation, self.valuation = revaluation, valuation
        self.pooled: PoolOutcome | None = None
        if revaluation.company.pool is not None:
            self.pooled = revaluation.pool_runs(context).base
        self.rises: dict[Change, ByPolicy] = {}
        self._found: dict[Hashable, object] = {}

    @cached_property
    def volumes(self) -> Volumes:
        return volumes_of(self.valuation, self.pooled)

    def once(self, key: Hashable, find: Callable[[], Found]) -> Found:
        """The `key` must hold all of the rules that the result depends on."""
        if key not in self._found:
            self._found[key] = find()
        return cast(Found, self._found[key])
