"""The company's loss under each shock of the standard formula."""

import operator
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk.analysis.solvency.basis import SolvencyBasis
from liferisk.analysis.solvency.rules import RULES
from liferisk.analysis.solvency.shocks.changes import (
    OtherScenarios,
    falls,
    index_kinds,
    life_shocks,
    wider_spreads,
)
from liferisk.analysis.solvency.shocks.rates import DIRECTIONS, rate_shock, today_of
from liferisk.analysis.solvency.shocks.selection import Selection
from liferisk.analysis.solvency.volumes import Volumes
from liferisk.analysis.solvency.workings import Workings
from liferisk.books.by_policy import ByPolicy
from liferisk.books.running.context import Context
from liferisk.company.changes import Change
from liferisk.company.company import Company
from liferisk.company.market_changes import Shock
from liferisk.company.revaluation import ByPool, part_for
from liferisk.company.subjects import Subject
from liferisk.engines.estimate import Estimate, exact, item, stacked
from liferisk.markets.funds.base import BlackScholes
from liferisk.markets.market import Market
from liferisk.pool.assets.holdings import index_holdings
from liferisk.pool.members import GROUPS
from liferisk.pool.run import in_all_groups


class PoolLoss(NamedTuple):
    """The fall in a pool's assets less its members' value, and that in discretionary benefits."""

    net: Estimate
    absorbed: Estimate


class Loss(NamedTuple):
    """The fall in assets less best estimate: that of the `pools` by name, the other policies' with
    their own assets, and that of the insurer's other assets. With groups of policies, all but
    `assets` are by group."""

    pools: Mapping[str, PoolLoss]
    others: Estimate
    assets: float

    @property
    def members(self) -> Estimate:
        return self._total([pool.net for pool in self.pools.values()])

    @property
    def absorbed(self) -> Estimate:
        return self._total([pool.absorbed for pool in self.pools.values()])

    def _total(self, figures: Sequence[Estimate]) -> Estimate:
        return reduce(operator.add, figures) if figures else exact(0 * self.others.value, GROUPS)


@dataclass(frozen=True)
class _OutsideThePool:
    """By shock, what it adds to each policy's value. Those that are `selective` spare a policy
    that they would help."""

    changes: Mapping[str, Change]
    selective: Sequence[str]

    def __call__(self, subject: Subject) -> dict[str, Estimate]:
        rises = {name: subject.difference(change) for name, change in self.changes.items()}
        return {
            name: rise * np.heaviside(rise.value, 0) if name in self.selective else rise
            for name, rise in rises.items()
        }


def with_balance_sheet(company: Company, basis: SolvencyBasis) -> Company:
    """The company that the standard formula values: all its assets and debts, and its promises in
    full."""
    on_curve = None
    if basis.curve is not None:
        still = BlackScholes(volatility=0)
        indices = dict.fromkeys(company.market.indices or (), still)
        on_curve = Market(fund=still, rates=basis.curve, indices=indices)
    assets, debts = basis.assets or (), basis.other_liabilities
    return replace(company.without_default(), assets=assets, debts=debts, asset_market=on_curve)


class StandardShocks:
    """The shocks of the company of the `workings`, which keep what is found."""

    def __init__(self, workings: Workings, basis: SolvencyBasis, context: Context) -> None:
        self.workings, self._revaluation, self._context = workings, workings.revaluation, context
        self.company, self.valuation = workings.revaluation.company, workings.valuation
        self.basis, self.rules, self.notes = basis, RULES[basis.rules], list[str]()
        market, self.pooled = self.company.market, workings.pooled
        self.today = today_of(market, basis.curve, basis.extrapolation_speed)
        self.openings = [self.company.other_opening]
        self.openings += [own.pool_opening for own in self.company.by_pool.values()]
        holdings = [x for opening in self.openings for x in opening.holdings]
        self.kinds, self.indices = index_kinds(market, holdings), index_holdings(market, holdings)
        self.life = life_shocks(self.rules, basis.shocks_dynamic_lapses)

    @property
    def exposures(self) -> Floats:
        """By policy outside the pool, the sum of its losses in the life shocks so far."""
        rises = (self.workings.rises.get(change) for change in self.life.values())
        nothing = np.zeros(len(self._revaluation.others))
        return sum((np.abs(rise.value) for rise in rises if rise is not None), nothing)

    @cached_property
    def market(self) -> dict[str, Shock]:
        return {
            **{name: self._rate_shock(name) for name in DIRECTIONS},
            **falls(self.rules, self.company.market, self.kinds, self.basis.symmetric_adjustment),
            "spread": wider_spreads(self.basis.rules, self.indices),
        }

    def _rate_shock(self, name: str) -> Shock:
        shock, note = rate_shock(self.today, self.rules, DIRECTIONS[name])
        shock = replace(shock, durations=self.company.index_durations)
        if self.basis.shocked_scenarios:
            return OtherScenarios(**vars(shock), scenarios=self.basis.shocked_scenarios[name])
        if note and note not in self.notes:
            self.notes.append(note)
        return shock

    @property
    def volumes(self) -> Volumes:
        return self.workings.volumes

    def _for_members(self, name: str) -> ByPool:
        """Each pool chooses for itself who takes the life shock of that name."""
        shocks, once = tuple(self.life.values()), self.workings.once

        def selection(pool: str) -> Selection:
            runs = self._revaluation.pool_runs(self._context)[pool]
            part = part_for(self.company, pool, "selection")
            store = self._revaluation.keeping(self._context, part, shocks)
            return Selection(runs, self.valuation.values, self.life, self._context, store)

        each = {x: once(("selection", x, shocks), partial(selection, x)) for x in self.pooled}
        return {x: once((name, x, shocks), partial(own.change, name)) for x, own in each.items()}

    def losses(
        self,
        names: Sequence[str],
        labels: Integers | None = None,
        of_pools: Mapping[str, Change] | None = None,
    ) -> dict[str, Loss]:
        """Under the shocks of these `names`, and under changes `of_pools` that no other policy
        feels. With `labels` by policy, they are by group."""
        market = {name: self.market[name] for name in names if name not in self.life}
        life = {name: self.life[name] for name in names if name in self.life}
        shocks, known = {**market, **life}, self.workings.rises
        new = {name: change for name, change in shocks.items() if change not in known}
        outside = _OutsideThePool(new, [name for name in life if name != "expense"])
        changes: dict[str, Change | ByPool] = {**market, **{x: self._for_members(x) for x in life}}
        for each in shocks, changes:
            each.update(of_pools or {})
        differences = self._revaluation.differences(changes, self._context, labels)
        if new:
            # A resumed run knows none of another set of rules' shocks, so its pass is another.
            folder = "further shocks" if known else "shocks"
            each_shock = self._context.part(folder).counting(len(new))
            rises = self._revaluation.measured_outside(outside, each_shock, is_brief=True)
            known |= {new[name]: rise for name, rise in rises.items()}
        losses, shares = {}, {pool: self._shares_of_pool(pool, labels) for pool in self.pooled}
        for name, (on_assets, on_pools, members) in differences.items():
            pools = {}
            for pool, gain in on_pools.items():
                net = members[pool] - np.multiply.outer([gain, 0.0], shares[pool])
                pools[pool] = PoolLoss(item(net, 0), -item(net, 1))
            others = self._loss_outside(known.get(shocks[name]), market.get(name), labels)
            losses[name] = Loss(pools, others, -on_assets)
        return losses

    def _shares_of_pool(self, pool: str, labels: Integers | None) -> float | Floats:
        """The groups share a pool's assets by their reserves in it."""
        if labels is None:
            return 1.0
        held = np.maximum(self.pooled[pool].run.members.today["held"], 0)
        return np.bincount(labels, held) / (held.sum() or 1)

    def _loss_outside(
        self, rise: ByPolicy | None, shock: Shock | None, labels: Integers | None
    ) -> Estimate:
        """The rise in the value of the policies outside the pool, less that of their own assets."""
        others = self._revaluation.others
        if rise is None:
            return exact(0.0 if labels is None else np.zeros(labels.max() + 1), GROUPS)
        if shock is not None:
            gains = self.volumes.own_gains(shock.returns(self.company.market))[others]
            rise = replace(rise, value=rise.value - gains)
        if labels is None:
            return in_all_groups(rise.total())
        return stacked(list(map(in_all_groups, rise.sums(labels[others], int(labels.max()) + 1))))
