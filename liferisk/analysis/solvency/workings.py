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
from liferisk.engines.estimate import Estimate, exact
from liferisk.pool.members import GROUPS

Found = TypeVar("Found")


class Workings:
    """The company that `revaluation` holds, which has this `valuation` today. `rises` has what each
    shock so far has added to the values of the policies outside the pools, and `pooled` has each
    pool's outcome by its name."""

    def __init__(
        self, revaluation: Revaluation, valuation: PortfolioValuation, context: Context
    ) -> None:
        self.revaluation, self.valuation = revaluation, valuation
        self.pooled = {name: x.base for name, x in revaluation.pool_runs(context).items()}
        self.rises: dict[Change, ByPolicy] = {}
        self._found: dict[Hashable, object] = {}

    @cached_property
    def volumes(self) -> Volumes:
        return volumes_of(self.valuation, self.pooled)

    @property
    def surplus_funds(self) -> Estimate:
        """Of all pools. They are 0 unless the revaluation finds them."""
        return sum((pool.surplus_funds for pool in self.pooled.values()), exact(0.0, GROUPS))

    def once(self, key: Hashable, find: Callable[[], Found]) -> Found:
        """The `key` must hold all of the rules that the result depends on."""
        if key not in self._found:
            self._found[key] = find()
        return cast(Found, self._found[key])
