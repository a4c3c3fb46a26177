"""Instant stresses, as the standard formula applies them."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.extras import import_extra
from liferisk._base.limits import MONEY, SHARE, Frozen, Instance, Keyed, Maybe, Number, Series
from liferisk.analysis.changes import (
    ScaledLapses,
    ScaledMortality,
    Shock,
    Variation,
    require_lapses,
)
from liferisk.analysis.pooled import measured, member_positions
from liferisk.analysis.subjects import OneContract, Subject
from liferisk.analysis.whole_book import (
    AnalysedBook,
    Groupable,
    MeasuringJob,
    book_or_none,
    liabilities,
)
from liferisk.behaviours.base import Behaviour
from liferisk.books.columns import rows_by
from liferisk.books.figures import BookFigures
from liferisk.books.policies import Policies
from liferisk.books.valuing.run import Progress
from liferisk.contracts.base import Contract
from liferisk.engines.base import Engine
from liferisk.engines.estimate import Estimate, decimals
from liferisk.engines.setup import Setup
from liferisk.engines.value import OPTIMAL, checked_engine, require_one_behaviour
from liferisk.errors import InputError
from liferisk.markets.funds.mixed import MixedFund
from liferisk.markets.indices import FUND, Name
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.fund import Pool
from liferisk.pool.opening import Opening

Sizes = float | Sequence[float] | None
Shift = float | Mapping[float, float]
_CHANGE = Number(-1, 10, fraction=True)
_JUMP = Number(-1, 10, above_low=True, fraction=True)
_SHIFT = Number(-0.2, 0.2, fraction=True)
# An index's stress goes by its name, which must not be another's.
_BY_INDEX = Keyed(
    Name(FUND, "curve", "mortality", "lapse", "mass_lapse", "value", "assets"),
    Instance(object, "sizes"),
)


@dataclass(frozen=True, repr=False)
class Stresses(Displayed, Groupable):
    """By stress: the `change` in the value, and the `loss`: that less the assets' change.

    For a book they are its totals. `by_policy` has "value", "assets" and, for a stress called
    "fund", "fund_change" and "fund_loss". `notes` say what the market's stresses did to the fund.
    """

    value: Estimate
    assets: float
    change: Mapping[str, Estimate]
    loss: Mapping[str, Estimate]
    by_policy: BookFigures | None = field(default=None, compare=False, repr=False)
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, list[Any]]:
        return {
            "stress": list(self.change),
            "change": [figure.value for figure in self.change.values()],
            "loss": [figure.value for figure in self.loss.values()],
            "standard_error": [figure.standard_error for figure in self.change.values()],
        }

    def to_frame(self) -> Any:
        return import_extra("pandas", "pandas").DataFrame(self.to_dict()).set_index("stress")

    def _blocks(self) -> list[Block]:
        places = decimals(self.value.value, self.value.standard_error)
        found = zip(*self.to_dict().values(), strict=True)
        rows = [[name, *(f"{x:,.{places}f}" for x in figures)] for name, *figures in found]
        return [Table([["stress", "change", "loss", "error"], *rows]), *self.notes]


def _named(name: str, given: Any, limit: Number) -> dict[str, Any]:
    """One size keeps the stress's name. Several are told apart by their size, or their number."""
    if given is None:
        return {}
    several = isinstance(given, Iterable) and not isinstance(given, Mapping | str)
    named = {}
    for number, size in enumerate(given if several else [given], start=1):
        if name == "curve" and isinstance(size, Mapping):
            maturities = Series(Number(0, 1000, above_low=True)).check(name, sorted(size))
            label, size = str(number), {t: limit.check(name, size[t]) for t in maturities}
        else:
            label = f"{(size := limit.check(name, size)):+g}"
        named[f"{name} {label}" if several else name] = size
    return named


@dataclass(frozen=True)
class _Changes:
    """The value, the default assets, and the value's change under each stress."""

    variations: Mapping[str, Variation]
    leavers: Mapping[str, float]

    def __call__(self, subject: Subject) -> dict[str, Estimate]:
        today = subject.today["value"]
        figures = {"value": today, "assets": 0 * today + subject.backing()}
        for name, variation in self.variations.items():
            figures[name] = subject.value(variation) - subject.value()
        return figures | {name: subject.mass_lapse(share) for name, share in self.leavers.items()}


def _holdings(subject: Contract | Policies) -> Mapping[str, Any]:
    """By index: its weight in a contract's fund, or in each policy's."""
    if isinstance(subject, Contract):
        return subject._follows
    held: dict[str, Any] = defaultdict(lambda: np.zeros(len(subject)))
    for part in subject._parts:
        for rows in rows_by([part.column("follows")] if part.is_compiled else [], len(part)):
            for name, weight in part.contract(rows[0])._follows.items():
                held[name][part.positions[rows]] = weight
    return held


def _shared_out(assets: float, backing: Any) -> Any:
    """In proportion to the default assets, or equally if there are none."""
    weights = backing if np.any(backing) else np.ones_like(backing)
    return assets * (weights / np.sum(weights))


def _with_losses(
    found: Mapping[str, Any], assets: float | None, returns: Mapping[str, Any]
) -> dict[str, Any]:
    """For a contract or by policy. `returns` are those of the assets, by stress."""
    held = found["assets"].value if assets is None else _shared_out(assets, found["assets"].value)
    figures = {"value": found["value"], "assets": replace(found["assets"], value=held)}
    for name, gain in returns.items():
        figures[f"{name}_change"] = change = found[name]
        figures[f"{name}_loss"] = replace(change, value=change.value - held * gain)
    return figures


def _note(name: str, shock: Shock, setup: Setup) -> str:
    gain = f"{100 * shock.returns(setup.market)[FUND]:+.4g} %"
    if shock.indices:
        return ""
    if isinstance(setup.market, Scenarios):
        if any(shock.shifts):
            return f"{name}: the fund keeps its level, as given scenarios do not show its bonds."
    elif isinstance(setup.market.fund, MixedFund):
        if shock.jump:
            return f"{name}: the whole fund moves by {gain}, bonds too. equity= moves only equity."
        part = "equity moves" if shock.equity else "bonds move"
        return f"{name}: the {part} the fund by {gain}."
    return f"{name}: the whole fund moves by {gain}." if shock.jump else ""


def stress(
    contract: Any,
    market: Market | Scenarios,
    engine: Engine | None = None,
    *,
    behaviour: Behaviour = OPTIMAL,
    fund: Sizes = None,
    equity: Sizes = None,
    curve: Shift | Sequence[Shift] | None = None,
    mortality: Sizes = None,
    lapse: Sizes = None,
    mass_lapse: Sizes = None,
    assets: float | None = None,
    fund_share: float = 1.0,
    template: Any = None,
    executor: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: Progress | None = None,
    indices: Mapping[str, Sizes] | None = None,
    pool: Pool | None = None,
) -> Stresses:
    """Revalue a contract or a book under each stress alone, on common random numbers.

    `fund`, `equity`, `mortality` and `lapse` are relative changes: -0.39 takes 39 % off. `fund`
    moves the whole fund, and `equity` spares a MixedFund's bonds. `curve` is added to the
    continuous spot rates, and reprices those bonds: one number, or a dict from maturities to
    shifts. `mass_lapse` is the share of the holders who surrender today, of those who may.
    `indices` has a relative change for some of the market's indices, by name. Each size may be a
    list. The assets are as in `capital`, and a unit-linked account's are in what it follows.
    A book is given and run as for value_portfolio. The members of a `pool` are backed by its
    assets, which the stresses move too.
    """
    book = book_or_none(
        contract, template, executor=executor, checkpoint=checkpoint, progress=progress, pool=pool
    )
    engine = checked_engine(market, engine, behaviour)
    setup = Setup((contract if book is None else book[0])._liability(), market, engine, behaviour)
    assets, fund_share = Maybe(MONEY).check("assets", assets), SHARE.check("fund_share", fund_share)
    leavers = _named("mass_lapse", mass_lapse, SHARE)
    shocks = {name: Shock(jump) for name, jump in _named("fund", fund, _JUMP).items()}
    shocks |= {name: Shock(equity=jump) for name, jump in _named("equity", equity, _JUMP).items()}
    for index, sizes in (Maybe(_BY_INDEX).check("indices", indices) or {}).items():
        for name, jump in _named(index, sizes, _JUMP).items():
            name = f"index {name}" if name in shocks else name
            shocks[name] = Shock(indices=Frozen({index: jump}))
    for name, shift in _named("curve", curve, _SHIFT).items():
        shifts = shift if isinstance(shift, dict) else {1.0: shift}
        shocks[name] = Shock(0.0, tuple(shifts.values()), tuple(shifts))
    variations: dict[str, Variation] = dict(shocks)
    for name, change in _named("mortality", mortality, _CHANGE).items():
        variations[name] = ScaledMortality(1 + change)
    for name, change in _named("lapse", lapse, _CHANGE).items():
        require_lapses(behaviour)
        variations[name] = ScaledLapses(1 + change)
    if not variations and not leavers:
        raise InputError(
            "Give at least one of fund, equity, indices, curve, mortality, lapse and mass_lapse."
        )
    for variation in variations.values():
        if not variation.changes_contracts:
            variation.of_setup(setup)  # Its refusal is no policy's fault, and need not wait.
    measure, by_policy = _Changes(variations, leavers), None
    returns: dict[str, Any] = dict.fromkeys([*variations, *leavers], 0.0)
    held = _holdings(contract if book is None else book)
    for name, shock in shocks.items():
        gains = shock.returns(market)
        returns[name] = fund_share * sum(gains.get(key, 0.0) * x for key, x in held.items())
    if book is None:
        require_one_behaviour(behaviour)
        totals = _with_losses(measure(OneContract(setup)), assets, returns)
    else:
        job = MeasuringJob(market, engine, behaviour, measure)
        if pool is not None:
            if assets is not None:
                raise InputError("assets cannot be given with a pool, which has its own.")
            members, opening = member_positions(book, job, pool)[0], Opening.of(pool.assets, market)
            for name, shock in shocks.items():
                after = opening.in_market(shock.of_setup(setup).market, shock.returns(market))
                returns[name][members] = after.market_value / opening.market_value - 1
        found = measured(liabilities(book), job, pool, executor, checkpoint, progress)
        by_policy = AnalysedBook(book, _with_losses(found, assets, returns), type(engine).__name__)
        totals = by_policy.totals
    return Stresses(
        totals["value"],
        float(totals["assets"].value if assets is None else assets),
        {name: totals[f"{name}_change"] for name in returns},
        {name: totals[f"{name}_loss"] for name in returns},
        by_policy,
        tuple(filter(None, (_note(name, shock, setup) for name, shock in shocks.items()))),
    )
