"""The yearly cycle on some groups of paths: what a thread, a process or a Dask worker does."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from liferisk._base.dates import SAME_DATE
from liferisk._base.limits import Floats
from liferisk._core.pool.assets import Assets
from liferisk._core.pool.classes import FLOW_NAMES, Classes
from liferisk._core.pool.cycle import BALANCE_NAMES, Cycle
from liferisk._core.pool.hedges import FIGURE_COUNT, add_moments
from liferisk._core.pool.members import MEAN_COUNT
from liferisk._core.records import in_order
from liferisk.errors import InputError
from liferisk.markets.indices import FUND, require_indices
from liferisk.markets.market import Market
from liferisk.markets.protocols import GivenSet, Sampled
from liferisk.markets.sampling.draws import Draw
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.assets.holdings import largest_by_index, source_of
from liferisk.pool.assets.kinds import BOND_FUND, BONDS, CASH
from liferisk.pool.assets.opening import Opening
from liferisk.pool.assets.prices import READER
from liferisk.pool.fund import RESERVES, Pool
from liferisk.pool.hedges import market_rows
from liferisk.pool.merging.tables import Tables
from liferisk.pool.reserves.carried import Remembered
from liferisk.pool.reserves.interest import REFERENCE_TERM, InterestReserve
from liferisk.pool.reserves.surplus_funds import drawn_from
from liferisk.pool.world import Block, World
from liferisk.pool.year import ITEMS, OwnRules, items_of, own_openings, own_steps

SAMPLED = ("declared_rate", "book_yield", "profit_reserve", "lapse_rate", "shareholders")
_SAMPLED = [ITEMS[name] for name in SAMPLED]
# Quantiles come from the first so many paths of each group.
_MOST_SAMPLED = 512
# Accounts that have dwindled below this share of all that was ever in them take no bonus.
_LEAST_ACCOUNTS = 1e-13


class Wanted(NamedTuple):
    """What a run keeps beyond the totals: the `means` that give values by policy or label, the
    `items` by year with their quantiles, what the `hedges` need, and the `surplus_funds`."""

    means: bool = True
    items: bool = True
    hedges: bool = False
    surplus_funds: bool = False


class Sums(NamedTuple):
    """Over the paths of each group in a bundle. `means` and `flows` are as Classes writes them, and
    `items` is the log. `guaranteed` is a present value, and so are the `others`: the shareholders',
    the tax and any surplus funds. `figures` are the means of what hedges.pyx in the core gives, and
    `products` those of their products, for all the groups together. `sample` is by item, year and
    path."""

    means: Floats
    flows: Floats
    items: Floats
    guaranteed: Floats
    others: Floats
    figures: Floats
    products: Floats
    sample: Floats


class Stopped(NamedTuple):
    """The core's objects, as the years that were run have left them."""

    log: Floats
    cycle: Cycle
    assets: Assets
    classes: Classes
    rules: OwnRules


def allocation_today(opening: Opening) -> dict[str, float]:
    shares = {CASH: max(opening.cash, 0.0), BONDS: float(opening.bond_values.sum())}
    for holding, value in zip(opening.holdings, opening.market_values.tolist(), strict=True):
        shares[holding.index] = shares.get(holding.index, 0.0) + value
    total = sum(shares.values())
    return {name: amount / total for name, amount in shares.items()} if total else {CASH: 1.0}


def _sources(opening: Opening, indices: list[str], market: Market | Scenarios) -> list[str | float]:
    """As a World takes them. Bond funds of several durations may share one name."""
    largest = largest_by_index(opening.holdings)
    first = [source_of(largest[x], market) if x in largest else x for x in indices]
    every = dict.fromkeys(source_of(x, market) for x in opening.holdings)
    return [*first, *(x for x in every if x not in first)]


def _holdings(opening: Opening, world: World) -> dict[str, NDArray[Any]]:
    """The holdings as Assets takes them. An index that is bought but not held gets an empty one."""
    names, indices = [each.index for each in opening.holdings], world.indices
    sources = [source_of(each, world.market) for each in opening.holdings]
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
        "growth_of": np.array([world.sources.index(x) for x in sources + empty], dtype=np.int64),
    }


def capital_of(pool: Pool, opening: Opening, tables: Tables) -> float:
    """The book assets beyond the reserves."""
    further = sum(getattr(pool, name) or 0 for name in RESERVES)
    further += opening.carried.interest_reserve or 0
    further += sum(own_openings(pool, opening.carried.remembered))
    reserves = tables.today["held"] + pool._vintages.sum() + further
    return float(opening.book_value - reserves - opening.carried.gains - opening.carried.charges)


def received_today(tables: Tables) -> float:
    today = tables.today
    paid = sum(today[name] for name in ("surrendered", "matured", "annuity", "expenses"))
    return today["premium"] - paid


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
        tax_loss=opening.carried.tax_loss,
        on_bonds=on_bonds,
        interest_reserve=opening.carried.interest_reserve or 0,
        matured=matured,
        matured_book=matured and matured * (1 - (on_bonds + on_holdings) / benefits),
    )
    return replace(sold, cash=sold.cash + received_today(tables)), np.array(balance)


def _reference_rates(block: Block, reserve: InterestReserve) -> Floats:
    return reserve._reference_rates(block.once(Block.spot_rates, REFERENCE_TERM))


def _require_years(scenarios: Scenarios, years: int) -> None:
    if (last := int(scenarios.times[-1] + SAME_DATE)) < years and last >= 1:
        raise InputError(
            f"The pool's members run for {years} years, but the scenarios end after "
            f"{scenarios.times[-1]:g} years. Give longer ones, or end the pool with horizon={last}."
        )
    GivenSet(scenarios).columns(np.arange(years + 1.0))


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
    wanted: Wanted = Wanted()
    remembered: Remembered = Remembered()

    @staticmethod
    def of(
        pool: Pool, opening: Opening, tables: Tables, market: Market | Scenarios, draw: Draw
    ) -> "Projection":
        """Prepare the projection of a pool whose allocation is given."""
        is_fixed = isinstance(pool.allocation, Mapping)
        wanted = pool.allocation if is_fixed else dict.fromkeys([FUND, *(market.indices or ())], 0)
        bought = [name for name in wanted if name not in (CASH, BONDS)]
        held = [each.index for each in opening.holdings]
        known = dict.fromkeys([*(market.indices or ()), *held])
        if BOND_FUND in bought and BOND_FUND not in known:
            raise InputError(
                f"allocation names {BOND_FUND!r}, but the pool has none. Add a Holding with "
                "kind='bonds' and a duration, whose market_value may be 0."
            )
        require_indices(bought, known, "allocation")
        indices = list(dict.fromkeys([*held, *bought]))
        sources = _sources(opening, indices, market)
        years, curves = tables.years, Sampled(market).path_curves(READER)
        if isinstance(market, Scenarios):
            _require_years(market, years)
        terms = [pool.reinvestment_term] * (years > 1) + [x.market_term for x in tables.following]
        if pool.interest_reserve is not None:
            curves.require(years, years + REFERENCE_TERM, READER)
        for term in terms + ([] if pool._is_italian else [pool._target.market_term]):
            curves.require(years - 1, years - 1 + term, READER)
        unsold = 1 - sold_today(opening, tables)
        for duration in (x for x in sources if not isinstance(x, str)):
            curves.require(years - 1, years - 1 + duration, "a bond fund in a Pool")
        world = World(market, draw, years, indices, opening.jumps, sources)
        opening, balance = _after_todays_payments(pool, opening, tables)
        holdings = _holdings(opening, world)
        if pool.write_down is not None:
            down = [unsold * each._written_down for each in opening.holdings]
            holdings["written_down"] = np.append(
                down, np.zeros(len(holdings["shares"]) - len(down))
            )
        return Projection(
            pool,
            tables,
            world,
            pool._rules,
            balance,
            opening.cash_at_year_end,
            opening.yearly.ladder._asdict() | holdings,
            np.array([wanted.get(name, 0.0) for name in [*indices, CASH]], dtype=np.float64),
            remembered=opening.carried.remembered,
        )

    def empty_sums(self, groups: int = 1) -> Sums:
        years, labels, wanted = self.tables.years, len(self.tables.paid), self.wanted
        figures = FIGURE_COUNT * wanted.hedges
        return Sums(
            np.zeros((groups, len(self.tables.forms) * wanted.means, MEAN_COUNT)),
            np.zeros((groups, labels, years, len(FLOW_NAMES), 2)),
            np.zeros((groups, (years + 1) * wanted.items, len(items_of(self.pool)))),
            np.zeros(groups),
            np.zeros((groups, 2 + wanted.surplus_funds)),
            np.zeros((groups, figures)),
            np.zeros((figures, figures)),
            np.empty((len(SAMPLED), years, 0)),
        )

    def log_of(self, block: Block, sums: Sums) -> Floats:
        """Run the cycle, and return its log by date, item and path. The classes add to `sums`."""
        return self.run(block, sums, self.tables.years).log

    def run(self, block: Block, sums: Sums, years: int) -> Stopped:
        pool, tables, width = self.pool, self.tables, block.discount.shape[1]
        rates = [block.once(Block.spot_rates, x.market_term)[1:] for x in tables.following]
        classes = Classes(
            tables.terms, tables.forms, tables.sums, tables.ahead, tables.rates, tables.corners,
            np.array(rates), block.weights, block.weights * block.discount[1:], block.span,
            sums.means, sums.flows, sums.guaranteed,
        )  # fmt: skip
        term = pool.reinvestment_term
        longest = max(len(self.assets["nominals"]) - 1, term)
        prices = block.once(Block.prices, tuple(map(float, range(1, longest + 1))))
        weights = self.weights[:, None].repeat(width, axis=1)
        assets = Assets(self.cash, term, block.growth, prices, weights, **self.assets)
        targets = block.once(Block.spot_rates, pool._target.market_term)[:-1] - pool._target.margin
        log = np.empty((tables.years + 1, len(items_of(pool)), width))
        ask = OwnRules(pool, self.world, block, classes, log, weights, self.remembered)
        own, vintages = sum(own_steps(pool)), pool._vintages
        references = np.empty(0)
        if pool.interest_reserve is not None:
            references = block.once(_reference_rates, pool.interest_reserve)
        cycle = Cycle(
            assets, classes, self.rules, self.balance, vintages, targets, references, log, own, ask
        )
        cycle.run(years)
        return Stopped(log, cycle, assets, classes, ask)

    def __call__(self, bundle: int) -> Sums:
        sizes = self.world.sizes[self.world.bundles[bundle]]
        sums = self.empty_sums(groups := len(sizes))
        samples = [sums.sample]
        with np.errstate(over="ignore", invalid="ignore"):
            for block in self.world.blocks(bundle):
                log = self.log_of(block, sums)
                others = log[:, [ITEMS["shareholders"], ITEMS["tax"]]]
                if self.wanted.surplus_funds:
                    drawn = drawn_from(log[0, ITEMS["profit_reserve"]], log[:, ITEMS["bonus"]])
                    others = np.concatenate([others, drawn[:, None]], axis=1)
                present = np.einsum("tp,tkp->kp", block.discount, others)
                sums.others[:] += block.by_group(present, groups)
                if self.wanted.hedges:
                    lanes = np.minimum(np.arange(len(block.weights)) // block.span, groups - 1)
                    add_moments(
                        log, block.discount, block.once(market_rows), self.tables.durations,
                        block.weights / sizes[lanes], block.span, sums.figures, sums.products,
                    )  # fmt: skip
                if not self.wanted.items:
                    continue
                sums.items[:] += block.by_group(log, groups)
                if sum(each.shape[2] for each in samples) < _MOST_SAMPLED:
                    samples.append(log[1:].swapaxes(0, 1)[_SAMPLED][..., block.weights > 0])
        return sums._replace(sample=np.concatenate(samples, axis=2))
