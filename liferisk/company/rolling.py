"""A company at the end of a path, and the cash that it has paid on the way."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import filterfalse
from typing import NamedTuple

import numpy as np

from liferisk._base.dates import years_after
from liferisk._base.limits import LONGEST_TERM, Floats, Integers, Whole
from liferisk._base.spec import unchecked
from liferisk.books.columns import stable_order
from liferisk.books.policies import Policies, policies_of
from liferisk.books.protocols import Columnar
from liferisk.books.revising import Survivors
from liferisk.books.templates.assembly import merged
from liferisk.books.templates.rows import PREMIUMS_DUE
from liferisk.company.ageing.book import aged
from liferisk.company.company import Company, PoolState
from liferisk.company.members import pool_run
from liferisk.engines.estimate import require_finite
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.rolling import Path
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.assets.holdings import source_of
from liferisk.pool.assets.kinds import Asset, Bond, in_accounts
from liferisk.pool.assets.opening import Opening
from liferisk.pool.fund import Pool
from liferisk.pool.membership import is_member, portions_of
from liferisk.pool.merging.columns import AHEAD
from liferisk.pool.rolling import AHEAD_SUFFIX, rolled_pool


class Descent(NamedTuple):
    """By later policy: the position of the earlier one that it comes from, and the share of that
    one's holders for which it stands."""

    origins: Integers
    shares: Floats

    @staticmethod
    def of(company: Company) -> "Descent":
        """Before any roll."""
        return Descent(np.arange(len(company.book)), np.ones(len(company.book)))

    def then(self, later: "Descent") -> "Descent":
        return Descent(self.origins[later.origins], self.shares[later.origins] * later.shares)


class Rolled(NamedTuple):
    """The later `company`, whose book may be empty, and the path's `discount` factor until then.

    The others are present values. `to_policies` is benefits and expenses less premiums, and `tax`
    is the pools'. Nothing else leaves the company: all results have joined its cash. `untaxed` is
    the profits of the pools that have no tax.
    """

    company: Company
    discount: float
    to_policies: float
    tax: float
    descent: Descent
    untaxed: float


def rolled_forward(company: Company, path: Path) -> Rolled:
    """Holders die and lapse as expected. Cash and debts outside the pool earn the bank's rate."""
    Whole(1, LONGEST_TERM).check("The years of a path", path.years)
    if company.is_shocked or company.leaving is not None:
        raise InputError("A company that has had an instant shock cannot be rolled forward.")
    if path.start is not company.market and path.start != company.market:
        raise InputError("The path starts from another market than the company's.")
    portions = portions_of(company.book, company.behaviour)
    if company.pools:
        portions = filterfalse(is_member, portions)
    outside = aged(company.book, portions, path)
    inside = {
        name: rolled_pool(pool_run(own), own.membership[0], path, company.holdings)
        for name, own in company.by_pool.items()
    }
    pools = inside.values()
    # Assets that are priced on a curve of their own also earn its rates.
    of_assets = path if company.asset_market is None else Path(company.asset_market, path.years)
    discount = float(path.discount(np.array([float(path.years)]))[0])
    to_shareholders = sum(pool.to_shareholders for pool in pools)
    kept = to_shareholders + outside.released - outside.paid + company.premiums_due
    later_curve = None if company.asset_market is None else of_assets.later
    assert not isinstance(later_curve, Scenarios)
    members = [part for pool in pools for part in pool.members]
    book, descent = _later_book(company, [*outside.parts, *members], path.years)
    later = replace(
        company,
        book=book,
        market=path.later,
        pools={
            name: PoolState(_with_prices(x.pool, company, path), x.carried)
            for name, x in inside.items()
            if x.pool
        },
        assets=_later_assets(company, of_assets, kept / discount),
        debts=company.debts / discount,
        asset_market=later_curve,
        drawn_years=max(company.drawn_years - path.years, 0),
    )
    later = replace(later, is_one_contract=company.is_one_contract and len(later.book) == 1)
    to_policies = outside.paid + sum(pool.to_policies for pool in pools)
    tax = sum((pool.tax for pool in pools), 0.0)
    untaxed = sum(
        (x.profits for name, x in inside.items() if not company.pool_terms[name].tax), 0.0
    )
    require_finite(kept, discount, to_policies, tax)
    return Rolled(later, discount, to_policies, tax, descent, untaxed)


def _with_prices(pool: Pool, company: Company, path: Path) -> Pool:
    """A bond that was bought at par on a curve with a volatility adjustment would gain at once if
    it were priced on the basic one."""
    if company.curve is None or not company.curve.volatility_adjustment:
        return pool
    bought = [x for x in pool.assets if isinstance(x, Bond) and x.market_value is None]
    values = iter(Opening.of(bought, path.later).bond_values.tolist())
    assets = (
        unchecked(x, {"market_value": next(values)})
        if isinstance(x, Bond) and x.market_value is None
        else x
        for x in pool.assets
    )
    return unchecked(pool, {"assets": tuple(assets)})


def _later_assets(company: Company, path: Path, new_cash: float) -> list[Asset]:
    """Coupons, redemptions and the holdings' income join the cash, and nothing is traded."""
    opening, times = company.other_opening, np.arange(path.years + 1.0)
    discount, ladder = path.discount(times), opening.yearly.ladder
    to_come = np.cumsum(ladder.coupons[::-1])[::-1] + ladder.nominals
    received = opening.cash_at_year_end + to_come[1 : len(times)] @ discount[1 : len(to_come)]
    floating = ladder.floating[1 : len(times)]
    received += floating @ ((path.bond_growth(1) - 1) * discount[1:])[: len(floating)]
    holdings = []
    for holding in opening.holdings:
        if isinstance(source := source_of(holding, path.start), str):
            growth = path.growth({source: 1.0}, times)
        else:
            growth = path.bond_growth(source)
        values = holding.market_value * np.append(1.0, (growth - holding.income).cumprod())
        received += holding.income * values[:-1] @ discount[1:]
        book = holding.market_value if holding.book_value is None else holding.book_value
        holdings.append(unchecked(holding, {"market_value": float(values[-1]), "book_value": book}))
    pricing = path.later if isinstance(path.later, Market) else path.onward.riskless
    bonds, advanced = opening.yearly.after(path.years, pricing)
    cash = new_cash + received / discount[-1] - advanced
    return [*bonds, *holdings, *in_accounts(cash, company.assets)]


def _later_book(
    company: Company, survivors: Sequence[Survivors], years: int
) -> tuple[Policies, Descent]:
    """The `survivors` have today's positions."""
    parts = [(x.part, x.suffix) for x in survivors]
    shares = np.concatenate([np.empty(0), *(x.shares for x in survivors)])
    book = company.with_contracts(Columnar(company.book).parts).book
    origins = np.concatenate([np.empty(0, np.int64), *(part.positions for part, _ in parts)])
    order, lengths = stable_order(origins), [len(part) for part, _ in parts]
    positions = np.split(np.argsort(order), np.cumsum(lengths)[:-1])
    moved = [replace(part, positions=at) for (part, _), at in zip(parts, positions, strict=False)]
    suffixes = np.repeat(np.array([suffix for _, suffix in parts], dtype=object), lengths)
    ids = np.array(book.ids, dtype=object)[origins] + suffixes
    taken = set(book.ids)
    for row in np.flatnonzero(suffixes != "").tolist():
        while ids[row] in taken:  # An earlier roll has split this policy in the same way.
            ids[row] += " again"
        taken.add(ids[row])
    labels = {
        x: column[origins[order]]
        for x, column in Columnar(book).labels.items()
        if x != PREMIUMS_DUE
    }
    if company.pools:
        labels[AHEAD] = (suffixes[order] == AHEAD_SUFFIX).astype(np.float64)
    date = Columnar(book).date
    later = policies_of(merged(moved), ids[order], labels, date and years_after(date, years))
    return later, Descent(origins[order], shares[order])
