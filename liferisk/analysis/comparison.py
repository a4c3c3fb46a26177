"""What moved the best estimate between two valuations."""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from liferisk._base.display import Block, Displayed
from liferisk._base.extras import import_extra
from liferisk.analysis.solvency.rates import MONTHS, today_of
from liferisk.behaviours.base import Behaviour
from liferisk.books.matching import Matching
from liferisk.books.policies import Policies
from liferisk.books.value import PortfolioValuation
from liferisk.books.valuing.checkpoint import Checkpoint
from liferisk.books.valuing.dispatch import check_dispatch
from liferisk.books.valuing.fingerprint import fingerprint
from liferisk.books.valuing.run import Progress
from liferisk.engines.estimate import Estimate
from liferisk.engines.results import estimates_table
from liferisk.errors import InputError, LifeRiskWarning
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.markets.shocks import on_curve_of, shocked
from liferisk.pool.assets import Bond
from liferisk.pool.fund import Pool
from liferisk.pool.members import GROUPS
from liferisk.pool.opening import Opening
from liferisk.pool.run import in_all_groups
from liferisk.pool.value import value_portfolio

STEPS = ("gone", "new", "changed", "assumptions", "curve", "volatilities", "assets", "method")
_POOLS_ASSETS = ("assets", "profit_reserve", "capitalisation_reserve")
_NOTHING = Estimate(0.0, 0.0, np.zeros(GROUPS))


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


class _Inputs(NamedTuple):
    book: Policies
    market: Market | Scenarios
    behaviour: Behaviour
    pool: Pool | None

    def total(self, engine: Any, **running: Any) -> Estimate:
        if not self.book:
            return _NOTHING
        has_members = any(getattr(each, "pooled", False) for each in self.book._samples())
        options: Any = {"behaviour": self.behaviour, "pool": self.pool if has_members else None}
        # A book between the two is nobody's, and its warnings would mislead.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LifeRiskWarning)
            return in_all_groups(
                value_portfolio(self.book, self.market, engine, **options, **running).total
            )


def _with_fixed_payments(pool: Pool | None, market: Market | Scenarios) -> Pool | None:
    """Its bonds keep their payments, and not their market values, when the curve moves."""
    if pool is None:
        return None
    opening = Opening.of(pool.assets, market)
    amounts = zip(
        opening.bonds, opening.nominals.tolist(), opening.bond_books.tolist(), strict=True
    )
    bonds = [
        bond.replace(nominal=x, book_value=book, market_value=None) for bond, x, book in amounts
    ]
    return pool.replace(assets=[*bonds, *(x for x in pool.assets if not isinstance(x, Bond))])


def _on_later_curve(market: Market | Scenarios, later: Market | Scenarios) -> Market | Scenarios:
    before, after = (np.log1p(today_of(each, None).spots(MONTHS)) for each in (market, later))
    if np.allclose(before, after, rtol=0, atol=1e-13):
        return market
    if isinstance(market, Market) and isinstance(later, Market):
        return on_curve_of(market, later)
    return shocked(market, 0.0, tuple(after - before), tuple(MONTHS))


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


def _stations(
    before: PortfolioValuation, after: PortfolioValuation, matching: Matching, changes: Any
) -> Iterator[tuple[str, _Inputs | None]]:
    """The inputs after each step, or None if it changes nothing."""
    old, new = (x.pool and x.pool.terms for x in (before, after))
    now = _Inputs(
        before.policies, _with_indices_of(before.market, after.market), before.behaviour, old or new
    )
    changed, is_reassessed = changes
    is_smaller = len(matching.old) < len(before.policies)
    yield "gone", (now := now._replace(book=matching.staying())) if is_smaller else None
    yield "new", (now := now._replace(book=matching.with_new())) if len(matching.added) else None
    yield "changed", (now := now._replace(book=matching.with_changes())) if len(changed) else None
    ruled = new
    if old and new:
        with suppress(InputError):
            ruled = new.replace(**{name: getattr(old, name) for name in _POOLS_ASSETS})
    is_same = (
        not is_reassessed and before.behaviour == after.behaviour and (not new or ruled == now.pool)
    )
    now = now._replace(book=after.policies, behaviour=after.behaviour, pool=ruled)
    yield "assumptions", None if is_same else now
    market = _on_later_curve(now.market, after.market)
    if is_moved := market is not now.market:
        now = now._replace(market=market, pool=_with_fixed_payments(now.pool, now.market))
    yield "curve", now if is_moved else None
    yield (
        "volatilities",
        (now := now._replace(market=after.market)) if now.market != after.market else None,
    )
    yield "assets", now._replace(pool=new) if now.pool != new else None


def _has_stale_prices(before: PortfolioValuation, after: PortfolioValuation) -> bool:
    """Whether the later pool gives the earlier one's bonds at the same market values."""
    if before.pool is None or after.pool is None:
        return False
    old, new = (
        [x for x in each.terms.assets if isinstance(x, Bond) and x.market_value is not None]
        for each in (before.pool, after.pool)
    )
    return bool(old) and old == new


def compare_valuations(
    before: PortfolioValuation,
    after: PortfolioValuation,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
) -> Comparison:
    check_dispatch(executor, progress)
    matching = Matching(before.policies, after.policies)
    changes = matching.differences()
    stations = [
        (name, x) for name, x in _stations(before, after, matching, changes) if x is not None
    ]
    if stations:
        # The first run is repeated, so that another version's numbers show as method.
        own = before.pool and before.pool.terms
        stations.insert(
            0, ("method", _Inputs(before.policies, before.market, before.behaviour, own))
        )
    ends = [in_all_groups(each.total) for each in (before, after)]
    kept = (
        None
        if checkpoint is None
        else Checkpoint(checkpoint, fingerprint(*(x.values for x in (before, after))))
    )
    steps, notes, reached, done = dict.fromkeys(STEPS, _NOTHING), [], ends[0], 0
    work = sum(len(inputs.book) for _, inputs in stations)

    def report(policies: int, _: int) -> None:
        if progress is not None:
            progress(done + policies, work)

    for index, (name, inputs) in enumerate(stations):
        if index + 1 == len(stations) and before.engine.replace(
            threads=None
        ) == after.engine.replace(threads=None):
            total = ends[1]
        elif kept is not None and (stored := kept.load_estimate(index)) is not None:
            total = stored
        else:
            folder = None if checkpoint is None else Path(checkpoint) / name
            try:
                total = inputs.total(
                    before.engine, executor=executor, checkpoint=folder, progress=report
                )
            except InputError as error:
                notes.append(
                    f"The step {name!r} could not be valued alone, and is in the next. {error}"
                )
                continue
            if kept is not None:
                kept.save_estimate(index, total)
        steps[name], reached, done = total - reached, total, done + len(inputs.book)
    report(work - done, work)
    if kept is not None:
        kept.remove()
    steps["method"] += ends[1] - reached
    if "curve" in dict(stations) and _has_stale_prices(before, after):
        notes.append(
            "The curve moved, but the pool's bonds have the same market values in both runs. The "
            "step 'curve' reprices them, and 'assets' puts those values back."
        )
    gone = len(before.policies) - len(matching.old)
    counts = {"gone": gone, "new": len(matching.added), "changed": len(changes[0])}
    return Comparison(ends[0], ends[1], steps, counts, tuple(notes), (before, after))
