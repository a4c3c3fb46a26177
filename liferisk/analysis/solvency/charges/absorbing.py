"""A fall in the pools' assets, to which their bonuses respond."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk.company.changes import Change
from liferisk.company.company import Company, PoolState
from liferisk.pool.assets.opening import Opening

# A pool must keep something of each asset to be projected.
_MOST_FALL = 0.99


class Cut(NamedTuple):
    """The share that is lost of each bond and of each holding, and the amount of cash."""

    bonds: tuple[float, ...]
    holdings: tuple[float, ...]
    cash: float

    @staticmethod
    def of(opening: Opening, falls: Floats) -> "Cut":
        """`falls` are amounts by bond, holding and account. Cash has no book value apart from its
        amount, so its loss would never reach the pool's income. All assets bear it instead."""
        values = np.concatenate([opening.bond_values, opening.market_values])
        own, on_cash = np.split(falls, [len(values)])
        cash = max(opening.cash, 0.0)
        common = min(on_cash.sum() / (values.sum() + cash or 1), _MOST_FALL)
        shares = np.minimum(own / np.where(values > 0, values, 1) + common, _MOST_FALL).tolist()
        count = len(opening.bonds)
        return Cut(tuple(shares[:count]), tuple(shares[count:]), float(common * cash))

    def left_of(self, opening: Opening) -> Opening:
        scaled = opening.scaled(1 - np.array(self.bonds), 1 - np.array(self.holdings))
        return replace(scaled, cash=opening.cash - self.cash)


@dataclass(frozen=True)
class PoolsLose(Change):
    """The `cuts` are by the name of a pool. No index moves, and book values stay."""

    cuts: Mapping[str, Cut]

    def of(self, company: Company) -> Company:
        pools = {
            name: PoolState(
                own.fixed_pool,
                own.carried,
                self.cuts[name].left_of(own.pool_opening)
                if name in self.cuts
                else own.pool_opening,
            )
            for name, own in company.by_pool.items()
        }
        return replace(company, pools=pools, is_shocked=True)

    def spares_pool(self, before: Company, after: Company) -> bool:
        return after.pool_opening.market_value == before.pool_opening.market_value
