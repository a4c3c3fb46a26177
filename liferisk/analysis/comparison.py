"""What moved the best estimate between two valuations."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from liferisk._base.display import Block, Displayed
from liferisk._base.extras import import_extra
from liferisk._base.spec import member, unchecked
from liferisk.analysis.solvency.shocks.rates import MONTHS, today_of
from liferisk.books.matching import Matching
from liferisk.books.protocols import Columnar
from liferisk.books.running.context import Context, Folder, Progress
from liferisk.company.company import Company
from liferisk.company.revaluation import best_estimates
from liferisk.company.valuation import PortfolioValuation, as_valued_in, company_behind
from liferisk.contracts.protocols import Described
from liferisk.engines.estimate import Estimate, exact
from liferisk.engines.results import estimates_table
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.markets.shocks import on_curve_of, shocked
from liferisk.pool.assets.kinds import Asset, Cash, Holding, positions_of
from liferisk.pool.assets.payments import Payments
from liferisk.pool.fund import RESERVES, Pool
from liferisk.pool.members import GROUPS
from liferisk.pool.run import in_all_groups

STEPS = ("gone", "new", "changed", "assumptions", "curve", "volatilities", "assets", "method")
_POOLS_ASSETS = ("assets", "profit_reserve", *RESERVES, "own_reserves")
_NOTHING = exact(0.0, GROUPS)


@dataclass(frozen=True, repr=False)
class Comparison(Displayed, Mapping[str, Estimate]):
    """The `steps`, by name, that lead from the best estimate `before` to that `after`.

    `counts` has the numbers of policies that are gone, new and changed.
    """

    before: Estimate
    after: Estimate
    steps: Mapping[str, Estimate]
    counts: Mapping[str, int]
    notes: tuple[str, ...] = ()
    valuations: tuple[PortfolioValuation, ...] = field(default=(), compare=False)

    def __getitem__(self, name: str) -> Estimate:
        return self.steps[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.steps)

    def __len__(self) -> int:
        return len(self.steps)

    @property
    def change(self) -> Estimate:
        return self.after - self.before

    def to_dict(self) -> dict[str, list[Any]]:
        """Columns, with a row for each end and each step."""
        rows = {"before": self.before, **self.steps, "after": self.after}
        return {
            "step": list(rows),
            "value": [figure.value for figure in rows.values()],
            "standard_error": [figure.standard_error for figure in rows.values()],
        }

    def to_frame(self) -> Any:
        return import_extra("pandas", "pandas").DataFrame(self.to_dict()).set_index("step")

    def _blocks(self) -> list[Block]:
        named = {
            f"policies {x} ({self.counts[x]:,})" if x in self.counts else x: self[x] for x in self
        }
        rows = {"best estimate before": self.before, **named, "best estimate after": self.after}
        return [estimates_table(rows), *self.notes]


def _moved_with_curve(holding: Holding, *markets: Market | Scenarios) -> Holding:
    """From the first market to the second, a bond fund moves as a bond of its duration does."""
    if (duration := holding.duration) is None:
        return holding
    before, after = (today_of(x, None).basic(np.array([duration]))[0] for x in markets)
    worth = holding.market_value * float((1 + before) / (1 + after)) ** duration
    book = holding.market_value if holding.book_value is None else holding.book_value
    return unchecked(holding, {"market_value": worth, "book_value": book})


def _on_curve(company: Company, later: Market | Scenarios) -> Pool:
    """Its bonds keep their payments, and not their market values, when the curve moves."""
    assert company.pool is not None
    opening = company.pool_opening
    scaled = zip(opening.bonds, opening.nominals.tolist(), strict=True)
    unvalued = {"book_value": None, "market_value": None, "accrued_interest": 0.0}
    bonds = [bond.replace(nominal=x, **unvalued) for bond, x in scaled]
    books = (opening.bond_books - Payments(bonds).accrued).tolist()
    bonds = [bond.replace(book_value=x) for bond, x in zip(bonds, books, strict=True)]
    holdings = [_moved_with_curve(x, company.market, later) for x in opening.holdings]
    return company.pool.replace(assets=[*bonds, *holdings, Cash(amount=opening.cash)])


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
        return (
            market
            if indices.keys() == (market.indices or {}).keys()
            else market.replace(indices=indices)
        )
    return market


def _steps(
    before: Company, after: Company, matching: Matching, is_changed: bool, is_reassessed: bool
) -> Iterator[tuple[str, Company]]:
    """The company after each step that changes anything. All have the earlier engine."""
    old, new = before.pool_terms, after.pool_terms
    now = replace(before, market=_with_indices_of(before.market, after.market))
    now = now.with_pools(old | {name: x for name, x in new.items() if name not in old})
    if len(matching.old) < len(before.book):
        yield "gone", (now := replace(now, book=matching.staying()))
    if len(matching.added):
        yield "new", (now := replace(now, book=matching.with_new()))
    if is_changed:
        yield "changed", (now := replace(now, book=matching.with_changes()))
    ruled = dict(new)
    for name in new.keys() & old.keys():
        kept = {x: getattr(old[name], x) for x in _POOLS_ASSETS}
        # To have an interest reserve is a rule, but its rates are part of the balance sheet.
        if old[name].interest_reserve and new[name].interest_reserve:
            kept["interest_reserve"] = old[name].interest_reserve
        with suppress(InputError):
            ruled[name] = new[name].replace(**kept)
    is_ruled_anew = before.behaviour != after.behaviour or any(
        pool != now.pools[name].terms for name, pool in ruled.items()
    )
    now = replace(now, book=after.book, behaviour=after.behaviour).with_pools(ruled)
    if is_reassessed or is_ruled_anew:
        yield "assumptions", now
    if (market := _on_later_curve(now.market, after.market)) is not now.market:
        fixed = {name: _on_curve(own, market) for name, own in now.by_pool.items()}
        yield "curve", (now := replace(now, market=market).with_pools(fixed))
    if now.market != after.market:
        yield "volatilities", (now := replace(now, market=after.market))
    if now.pool_terms != new:
        yield "assets", now.with_pools(new)


def _without_idle_pools(company: Company, *ends: Company) -> Company:
    """A book between the two `ends` may have no members in some pool."""
    kinds = Columnar(company.book).samples()
    used = {member(each, "pooled") for each in kinds if Described(each).is_pooled}
    if True in used:  # It stands for an end's only pool, which is the earlier while that is there.
        only = [name for end in ends if len(end.pools) == 1 for name in end.pools]
        used.update([name for name in only if name in company.pools][:1])
    return company.with_pools({x: pool for x, pool in company.pool_terms.items() if x in used})


def _may_default(company: Company) -> bool:
    return any(Described(x).liability() is not x for x in Columnar(company.book).samples())


def _has_stale_prices(before: Company, after: Company) -> bool:
    """Whether a later pool gives the earlier one's bonds and bond funds at the same values."""

    def priced(pool: Pool) -> list[Asset]:
        bonds, holdings, _ = positions_of(pool.assets)
        funds = (x for x in holdings if x.duration is not None and x.market_value)
        return [*(x for x in bonds if x.market_value is not None), *funds]

    old, new = ({name: priced(x) for name, x in y.pool_terms.items()} for y in (before, after))
    return any(assets and assets == new.get(name) for name, assets in old.items())


def compare_valuations(
    before: PortfolioValuation,
    after: PortfolioValuation,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
) -> Comparison:
    first, last = company_behind(before), company_behind(after)
    matching = Matching(first.book, last.book)
    changed, is_reassessed = matching.differences()
    companies = dict(_steps(first, last, matching, len(changed) > 0, is_reassessed))
    start, end = in_all_groups(before.total), in_all_groups(after.total)
    known: dict[str, Estimate] = {}
    if companies:
        # The first run is repeated, so that another version's numbers show as method.
        companies = {"method": first, **companies}
        is_one_engine = first.engine.replace(threads=None) == last.engine.replace(threads=None)
        # Whether a run takes credit for the insurer's default is a matter of method too.
        if is_one_engine and not _may_default(last):
            known[companies.popitem()[0]] = end
    work = sum(len(company.book) for company in companies.values())
    valued = {
        name: as_valued_in(before, _without_idle_pools(x, first, last))
        for name, x in companies.items()
    }
    totals = best_estimates(valued, Context.of(executor, checkpoint, progress, work)) | known
    steps, notes, reached = dict.fromkeys(STEPS, _NOTHING), [], start
    for name, total in totals.items():
        if isinstance(total, InputError):
            notes.append(
                f"The step {name!r} could not be valued alone, and is in the next. {total}"
            )
        else:
            steps[name], reached = total - reached, total
    steps["method"] += end - reached
    if "curve" in totals and _has_stale_prices(first, last):
        notes.append(
            "The curve moved, but the pool's bonds have the same market values in both runs. The "
            "step 'curve' reprices them, and 'assets' puts those values back."
        )
    gone = len(first.book) - len(matching.old)
    counts = {"gone": gone, "new": len(matching.added), "changed": len(changed)}
    return Comparison(start, end, steps, counts, tuple(notes), (before, after))
