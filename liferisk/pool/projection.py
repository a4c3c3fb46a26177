"""The yearly cycle on one group of paths: what a thread, a process or a Dask worker does."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats
from liferisk._core.pool.assets import Assets
from liferisk._core.pool.classes import FLOW_NAMES, Classes
from liferisk._core.pool.cycle import BALANCE_NAMES, Cycle
from liferisk._core.pool.members import MEAN_COUNT
from liferisk._core.records import in_order
from liferisk.markets.indices import FUND, require_indices
from liferisk.markets.market import Market
from liferisk.markets.protocols import GivenSet, Sampled
from liferisk.markets.sampling.draws import Draw
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.assets import BONDS, CASH
from liferisk.pool.fund import RESERVES, Pool
from liferisk.pool.members import Tables
from liferisk.pool.opening import READER, Opening
from liferisk.pool.world import Block, World
from liferisk.pool.year import ITEMS, OwnRules, own_steps

SAMPLED = ("declared_rate", "book_yield", "profit_reserve", "lapse_rate", "shareholders")
# Quantiles come from the first so many paths of each group.
_MOST_SAMPLED = 512
# Accounts that have dwindled below this share of all that was ever in them take no bonus.
_LEAST_ACCOUNTS = 1e-13
# See _martingales: three rows, and then five gains times seven states times four spans of time.
_ROWS = 3 + 5 * 7 * 4


class Sums(NamedTuple):
    """Over a group's paths. `means` and `flows` are as Classes writes them, and `items` is the log.
    `paid` has the present values of the guaranteed payments, the shareholders' and the tax.
    `martingales` are the products of the rows that _martingales gives. `sample` is by item, year
    and path."""

    means: Floats
    flows: Floats
    items: Floats
    paid: Floats
    martingales: Floats
    sample: Floats


class Stopped(NamedTuple):
    """The core's objects, as the years that were run have left them."""

    log: Floats
    cycle: Cycle
    assets: Assets
    classes: Classes


def allocation_today(opening: Opening) -> dict[str, float]:
    shares = {CASH: max(opening.cash, 0.0), BONDS: float(opening.bond_values.sum())}
    for holding, value in zip(opening.holdings, opening.market_values.tolist(), strict=True):
        shares[holding.index] = shares.get(holding.index, 0.0) + value
    total = sum(shares.values())
    return {name: amount / total for name, amount in shares.items()} if total else {CASH: 1.0}


def _holdings(opening: Opening, indices: list[str]) -> dict[str, NDArray[Any]]:
    """The holdings as Assets takes them. An index that is bought but not held gets an empty one."""
    names = [each.index for each in opening.holdings]
    empty = [name for name in indices if name not in names]
    places = np.array([indices.index(name) for name in names + empty], dtype=np.int64)
    nothing = np.zeros(len(empty))
    market_values = np.append(opening.market_values, nothing)
    sizes = market_values + 1e-100
    return {
        "market_values": market_values,
        "book_values": np.append(opening.book_values, nothing),
        "incomes": np.append([each.income for each in opening.holdings], nothing),
        "shares": sizes / np.bincount(places, sizes)[places],
        "index_of": places,
    }


def capital_of(pool: Pool, opening: Opening, tables: Tables) -> float:
    """The book assets beyond the reserves."""
    further = sum(getattr(pool, name) or 0 for name in RESERVES)
    reserves = tables.today["held"] + pool._vintages.sum() + further
    return float(opening.book_value - reserves - opening.carried.gains - opening.carried.charges)


def received_today(tables: Tables) -> float:
    today = tables.today
    return today["premium"] - today["surrendered"] - today["matured"] - today["expenses"]


def charges_today(tables: Tables) -> float:
    """What today's payments bring in beyond the rise in the reserves."""
    return received_today(tables) - (tables.today["reserve"] - tables.today["held"])


def least_accounts(opening: Opening, tables: Tables) -> float:
    """Accounts below it are rounding, and take no bonus."""
    return opening.carried.least_accounts or _LEAST_ACCOUNTS * float(np.abs(tables.forms).max())


def sold_today(opening: Opening, tables: Tables) -> float:
    """Benefits that are paid today are met by selling this share of everything."""
    benefits = tables.today["surrendered"] + tables.today["matured"]
    return min(benefits / opening.market_value, 1) if opening.market_value > 0 else 0


def _after_todays_payments(pool: Pool, opening: Opening, tables: Tables) -> tuple[Opening, Floats]:
    matured = tables.today["matured"]
    benefits = tables.today["surrendered"] + matured
    sold, on_bonds, on_holdings = opening.after_selling(sold_today(opening, tables))
    balance = in_order(
        BALANCE_NAMES,
        capital=capital_of(pool, opening, tables),
        capitalisation_reserve=pool.capitalisation_reserve or 0,
        carried_gains=on_holdings + opening.carried.gains,
        carried_charges=charges_today(tables) + opening.carried.charges,
        least_accounts=least_accounts(opening, tables),
        debit_balance=opening.carried.debit_balance,
        on_bonds=on_bonds,
        matured=matured,
        matured_book=matured and matured * (1 - (on_bonds + on_holdings) / benefits),
    )
    return replace(sold, cash=sold.cash + received_today(tables)), np.array(balance)


@dataclass(frozen=True, eq=False)
class Projection:
    """Plain arrays and the market, so that it travels."""

    pool: Pool
    tables: Tables
    world: World
    rules: Floats
    balance: Floats
    cash: float
    assets: dict[str, NDArray[Any]]
    weights: Floats

    @staticmethod
    def of(
        pool: Pool, opening: Opening, tables: Tables, market: Market | Scenarios, draw: Draw
    ) -> "Projection":
        """Prepare the projection of a pool whose allocation is given."""
        is_fixed = isinstance(pool.allocation, Mapping)
        wanted = pool.allocation if is_fixed else dict.fromkeys([FUND, *(market.indices or ())], 0)
        bought = [name for name in wanted if name not in (CASH, BONDS)]
        require_indices(bought, market.indices, "allocation")
        indices = list(dict.fromkeys([*(each.index for each in opening.holdings), *bought]))
        years, curves = tables.years, Sampled(market).path_curves(READER)
        if isinstance(market, Scenarios):
            GivenSet(market).columns(np.arange(years + 1.0))
        terms = [pool.reinvestment_term] * (years > 1) + [x.market_term for x in tables.following]
        for term in terms + ([] if pool._is_italian else [pool._target.market_term]):
            curves.require(years - 1, years - 1 + term, READER)
        opening, balance = _after_todays_payments(pool, opening, tables)
        return Projection(
            pool,
            tables,
            World(market, draw, years, indices, opening.jumps),
            pool._rules,
            balance,
            opening.cash_at_year_end,
            opening.ladder._asdict() | _holdings(opening, indices),
            np.array([wanted.get(name, 0.0) for name in [*indices, CASH]], dtype=np.float64),
        )

    def empty_sums(self) -> Sums:
        years, labels = self.tables.years, len(self.tables.paid)
        return Sums(
            np.zeros((len(self.tables.forms), MEAN_COUNT)),
            np.zeros((labels, years, len(FLOW_NAMES), 2)),
            np.zeros((years + 1, len(ITEMS))),
            np.zeros(3),
            np.zeros((_ROWS, _ROWS)),
            np.empty((len(SAMPLED), years, 0)),
        )

    def log_of(self, block: Block, sums: Sums) -> Floats:
        """Run the cycle, and return its log by date, item and path. The classes add to `sums`."""
        return self.run(block, sums, self.tables.years).log

    def run(self, block: Block, sums: Sums, years: int) -> Stopped:
        pool, tables, width = self.pool, self.tables, block.discount.shape[1]
        counted = (np.arange(width) < block.count).astype(np.float64)
        market_rates = [block.spot_rates(lapses.market_term)[1:] for lapses in tables.following]
        classes = Classes(
            tables.terms, tables.forms, tables.sums, tables.lapse_rates, tables.corners,
            np.array(market_rates), counted, counted * block.discount[1:], sums.means, sums.flows,
            sums.paid[:1],
        )  # fmt: skip
        term = pool.reinvestment_term
        longest = max(len(self.assets["nominals"]) - 1, term)
        prices = block.prices(tuple(map(float, range(1, longest + 1))))
        weights = self.weights[:, None].repeat(width, axis=1)
        assets = Assets(self.cash, term, block.growth, prices, weights, **self.assets)
        targets = block.spot_rates(pool._target.market_term)[:-1] - pool._target.margin
        log = np.empty((tables.years + 1, len(ITEMS), width))
        ask = OwnRules(pool, self.world, block, classes, log, weights)
        own, vintages = sum(own_steps(pool)), pool._vintages
        cycle = Cycle(assets, classes, self.rules, self.balance, vintages, targets, log, own, ask)
        cycle.run(years)
        return Stopped(log, cycle, assets, classes)

    def __call__(self, group: int) -> Sums:
        sums = self.empty_sums()
        samples: list[Floats] = []
        with np.errstate(over="ignore", invalid="ignore"):
            for block in self.world.blocks(group):
                log = self.log_of(block, sums)[..., : block.count]
                discount = block.discount[:, : block.count]
                sums.items[:] += log.sum(axis=2)
                sums.paid[1:] += [
                    (discount * log[:, ITEMS[x]]).sum() for x in ("shareholders", "tax")
                ]
                if isinstance(self.world.market, Market):
                    rows = _martingales(block, log, self.tables.durations)
                    sums.martingales[:] += np.einsum("ip,jp->ij", rows, rows)
                if sum(each.shape[2] for each in samples) < _MOST_SAMPLED:
                    samples.append(np.array([log[1:, ITEMS[name]] for name in SAMPLED]))
        return sums._replace(sample=np.concatenate(samples, axis=2))


def _martingales(block: Block, log: Floats, durations: Floats) -> Floats:
    """By row and path: 1, the sum of the discount factors, the present value of what shareholders
    and tax get, and the discounted gains of strategies that may hedge that.

    A strategy's stake in each year is known at the year's start, so its gain has the mean 0.
    """
    item = {name: log[:, place] for name, place in ITEMS.items()}
    start = {name: rows[:-1] for name, rows in item.items()}
    discount, accounts = block.discount[:, : block.count], np.maximum(start["accounts"], 1e-100)
    prices = block.prices((1.0, 9.0, 10.0, 29.0, 30.0))[..., : block.count].swapaxes(0, 1)

    def gain(stake: Floats, growth: Floats) -> Floats:
        return stake * (discount[1:] * growth - discount[:-1])

    def level(amount: Floats, share: float) -> Floats:
        """From -1 to 1, and steepest within this share of the accounts."""
        return amount / np.sqrt(np.square(amount) + np.square(share * accounts))

    others = item["shareholders"] + item["tax"]
    paid = sum(item[x] for x in ("deaths", "maturities", "surrenders", "expenses")) + others
    closing = item["market_value"] + paid - item["premiums"]
    indices = block.growth[..., : block.count]
    gains = [
        (discount * closing)[1:] - discount[:-1] * start["market_value"],
        gain(
            start["holdings_market"] * bool(indices.size), indices.sum(1) / (len(indices[0]) or 1)
        ),
        gain(accounts, 1 / prices[0, :-1]),
        gain(accounts, prices[1, 1:] / prices[2, :-1]),
        gain(accounts, prices[3, 1:] / prices[4, :-1]),
    ]
    margin = -np.log(prices[2, :-1]) / 10 * accounts - item["guaranteed_interest"][1:]
    free = start["book_value"] - start["profit_reserve"]
    states = [
        np.ones_like(margin),
        level(margin, 0.02),
        np.square(level(margin, 0.02)),
        np.minimum(level(margin, 0.2), 0.0),
        level(start["market_value"] - free + durations[:, None] * margin, 0.1),
        level(start["holdings_market"] - start["holdings_book"], 0.02),
        level(free - accounts, 0.3),
    ]
    spans = [np.ones(len(durations)), durations / 10, np.square(durations / 10)]
    spans.append(np.linspace(0, 1, len(durations)))
    stakes = np.array(gains)[:, None] * np.array(states)
    hedges = np.einsum("st,ktp->ksp", spans, stakes.reshape(-1, *margin.shape))
    leading = [np.ones(block.count), discount[1:].sum(axis=0), (discount * others).sum(axis=0)]
    return np.vstack([leading, hedges.reshape(-1, block.count)])
