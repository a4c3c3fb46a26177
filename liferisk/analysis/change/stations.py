"""The company after each step from one run's inputs to another's."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from liferisk._base.spec import limits_of, member, unchecked
from liferisk.analysis.board.repricing import Prices, repriced
from liferisk.analysis.change.books import Books, CashMoved, Movement
from liferisk.analysis.solvency.basis import SolvencyBasis
from liferisk.analysis.solvency.shocks.rates import today_of
from liferisk.books.protocols import Columnar
from liferisk.company.company import Company
from liferisk.contracts.protocols import Described
from liferisk.errors import InputError
from liferisk.markets.curves.moving import MONTHS
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.markets.shocks import on_curve_of, shocked
from liferisk.pool.assets.kinds import with_cash
from liferisk.pool.fund import RESERVES, Pool

_POOLS_ASSETS = ("assets", "profit_reserve", *RESERVES, "own_reserves")
# The arguments of `solvency` by step. The company itself has those that it holds.
_HELD = ("assets", "other_liabilities", "curve")
_CAPITAL = ("other_liabilities", "subordinated", "dividends", "transitional", "surplus_funds")
_RULES = ("rules", "extrapolation_speed")
METHOD = ("risk_margin", "shocks_dynamic_lapses", "asset_charges")
_OF_OTHER_STEPS = (*_HELD, *_CAPITAL, *_RULES, *METHOD, "shocked_scenarios")
_GIVEN = tuple(x for x in limits_of(SolvencyBasis) if x not in _OF_OTHER_STEPS)


class Station(NamedTuple):
    """With no `basis`, only its best estimate is wanted."""

    company: Company
    basis: SolvencyBasis | None = None


def _on_later_curve(market: Market | Scenarios, later: Market | Scenarios) -> Market | Scenarios:
    ends = today_of(market, None), today_of(later, None)
    before, after = (np.log1p(each.spots(MONTHS)) for each in ends)
    # Bonds are priced without the volatility adjustment, so that is part of the curve too.
    adjustments = {each.curve.volatility_adjustment if each.curve else 0.0 for each in ends}
    are_same = np.allclose(before, after, rtol=0, atol=1e-13)
    if isinstance(market, Market) and isinstance(later, Market):
        return market if are_same and len(adjustments) == 1 else on_curve_of(market, later)
    return market if are_same else shocked(market, 0.0, tuple(after - before), tuple(MONTHS))


def _with_indices_of(market: Market | Scenarios, later: Market | Scenarios) -> Market | Scenarios:
    """New policies may follow an index that is new too."""
    if isinstance(market, Market) and isinstance(later, Market) and later.indices:
        indices = {**later.indices, **(market.indices or {})}
        if indices.keys() != (market.indices or {}).keys():
            return market.replace(indices=indices)
    return market


def _without_idle_pools(company: Company, *ends: Company) -> Company:
    """A book between the two `ends` may have no members in some pool."""
    kinds = Columnar(company.book).samples()
    used = {member(each, "pooled") for each in kinds if Described(each).is_pooled}
    if True in used:  # It stands for an end's only pool, which is the earlier while that is there.
        only = [name for end in ends if len(end.pools) == 1 for name in end.pools]
        used.update([name for name in only if name in company.pools][:1])
    return company.with_pools({x: pool for x, pool in company.pool_terms.items() if x in used})


def _debts(basis: SolvencyBasis) -> float:
    return basis.other_liabilities + sum((basis.subordinated or {}).values())


class Route:
    """Each step changes `now` and `basis`, and says whether there was anything to change. The
    engine stays the earlier one."""

    def __init__(self, start: Station, end: Station, books: Books) -> None:
        self.start, self.end, self.books = start.company, end.company, books
        self.basis, self.later_basis = start.basis, end.basis
        old, new = self.start.pool_terms, self.end.pool_terms
        self.now = replace(self.start, market=_with_indices_of(self.start.market, self.end.market))
        self.now = self.now.with_pools(old | {x: pool for x, pool in new.items() if x not in old})

    def stations(self) -> Iterator[tuple[str, Station | InputError]]:
        """After each step that changes anything, or why that cannot be taken alone."""
        for name, movement in self.books.movements.items():
            self._move(movement)
            yield name, self._on_the_way()
        for name, step in {
            "assumptions": self._assumptions,
            "curve": self._curve,
            "volatilities": self._volatilities,
            "capital": self._capital,
        }.items():
            try:
                if step():
                    yield name, self._on_the_way()
            except InputError as error:
                yield name, error
        if self._assets():
            yield "assets", Station(self.now, self.basis)
        for name, arguments in ("rules", _RULES), ("given", _GIVEN):
            if self._take(arguments):
                yield name, Station(self.now, self.basis)

    def _on_the_way(self) -> Station:
        """A pool that closes leaves its assets to the company, which pays for one that opens."""
        company = _without_idle_pools(self.now, self.start, self.end)
        if self.basis is None:
            return Station(company)
        closed = [x for name, x in self.start.by_pool.items() if name not in company.pools]
        opened = [self.end.by_pool[name] for name in company.pools if name not in self.start.pools]
        freed, paid = (sum(x.pool_opening.market_value for x in each) for each in (closed, opened))
        return Station(replace(company, assets=with_cash(company.assets, freed - paid)), self.basis)

    def _pay(self, cash: CashMoved) -> None:
        """Where both runs list the very same assets, no cash has moved."""
        old, new, pools, outside = self.start.pool_terms, self.end.pool_terms, {}, 0.0
        for name, amount in cash.items():
            if name is None or name not in old or name not in new:
                outside += amount
            elif amount and old[name].assets != new[name].assets:
                pool = self.now.pools[name].terms
                pools[name] = unchecked(pool, {"assets": with_cash(pool.assets, amount)})
        self.now = self.now.with_pools(self.now.pool_terms | pools)
        if tuple(self.start.assets) != tuple(self.end.assets) or old.keys() != new.keys():
            self.now = replace(self.now, assets=with_cash(self.now.assets, outside))

    def _move(self, movement: Movement) -> None:
        before, self.now = self.now, replace(self.now, book=movement.book)
        if self.basis is not None:
            self._pay(movement.cash)
            # A premium that is still due is an asset in the place of its cash.
            self._pay({None: before.premiums_due - self.now.premiums_due})

    def _take(self, arguments: tuple[str, ...]) -> bool:
        """Of the later basis. Its limits may belong to rules that a further step brings."""
        if self.basis is None:
            return False
        later = {name: getattr(self.later_basis, name) for name in arguments}
        is_other = any(getattr(self.basis, name) != value for name, value in later.items())
        self.basis = unchecked(self.basis, later)
        return is_other

    def _with_later_rules(self, old: Pool, new: Pool) -> Pool:
        kept = {x: getattr(old, x) for x in _POOLS_ASSETS}
        # To have an interest reserve is a rule, but its rates are part of the balance sheet.
        if old.interest_reserve and new.interest_reserve:
            kept["interest_reserve"] = old.interest_reserve
        # A roll writes down the shares that the assets had, where the user gave no allocation.
        if self.basis is not None and new.allocation is None:
            kept["allocation"] = old.allocation
        with suppress(InputError):
            return new.replace(**kept)
        return new

    def _assumptions(self) -> bool:
        pools, behaviour = self.now.pool_terms, self.end.behaviour
        ruled = {x: self._with_later_rules(pools[x], new) for x, new in self.end.pool_terms.items()}
        is_other = behaviour != self.now.behaviour or any(x != pools[y] for y, x in ruled.items())
        self.now = replace(self.now, book=self.books.reassessed, behaviour=behaviour)
        self.now = self.now.with_pools(ruled)
        return is_other or self.books.is_reassessed

    def _curve(self) -> bool:
        now, later = self.now, self.end.asset_market
        moved = replace(now, market=_on_later_curve(now.market, self.end.market))
        if now.asset_market and later and now.asset_market.rates != later.rates:
            moved = replace(moved, asset_market=now.asset_market.replace(rates=later.rates))
        elif moved.market is now.market:
            return False
        if self.basis is None:  # A best estimate alone takes the accounts as they are given.
            bare = now.book[:0]
            priced = repriced(replace(now, book=bare), replace(moved, book=bare), Prices())
        else:
            priced = moved = repriced(now, moved, Prices())
            self.basis = unchecked(self.basis, {"shocked_scenarios": None})
        pools = {}
        for name, state in priced.pools.items():
            # What the move has fixed stays so only where the later run has it fixed too.
            old, end = now.pools[name], self.end.pools[name]
            if self.basis is None or end.terms.allocation is None:
                state = state._replace(terms=old.terms.replace(assets=state.terms.assets))
            if end.carried.book_yield is None:
                state = state._replace(carried=old.carried)
            pools[name] = state
        self.now = replace(moved, pools=pools)
        return True

    def _volatilities(self) -> bool:
        now, end = self.now, self.end
        self.now = replace(now, market=end.market, asset_market=end.asset_market)
        is_other = now.market != end.market or now.asset_market != end.asset_market
        return self._take(("shocked_scenarios",)) or is_other

    def _capital(self) -> bool:
        """Debts are raised and repaid in cash, and dividends that are no longer owed were paid."""
        if (old := self.basis) is None or (new := self.later_basis) is None:
            return False
        self._pay({None: _debts(new) - _debts(old) + min(new.dividends - old.dividends, 0)})
        self.now = replace(self.now, debts=self.end.debts)
        return self._take(_CAPITAL)

    def _assets(self) -> bool:
        now, end = self.now, self.end
        self.now = replace(now, book=end.book, pools=end.pools, assets=end.assets)
        has_other_pools = self.basis is not None and self.start.pools.keys() != end.pools.keys()
        is_other = now.pools != end.pools or tuple(now.assets) != tuple(end.assets)
        return is_other or has_other_pools or now.book is not end.book
