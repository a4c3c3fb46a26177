"""Instant stresses, as the standard formula applies them."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.extras import import_extra
from liferisk._base.limits import (
    MONEY,
    SHARE,
    Floats,
    Frozen,
    Instance,
    Keyed,
    Maybe,
    Number,
    Series,
)
from liferisk.analysis.book_results import AnalysedBook, Groupable
from liferisk.behaviours.base import Behaviour
from liferisk.books.figures import BookFigures
from liferisk.books.policies import GivenPolicies, GivenTemplate
from liferisk.books.protocols import Columnar
from liferisk.books.revising import kinds_in
from liferisk.books.running.context import Context, Folder, Progress
from liferisk.company.changes import (
    Change,
    MassLapse,
    ScaledLapses,
    ScaledMortality,
    require_lapses,
)
from liferisk.company.company import Company, company_of
from liferisk.company.market_changes import Shock
from liferisk.company.revaluation import Revaluation
from liferisk.company.subjects import Subject
from liferisk.contracts.base import Contract
from liferisk.contracts.protocols import Simulated
from liferisk.engines.base import Engine
from liferisk.engines.estimate import Amount, Estimate, decimals, zero_like
from liferisk.engines.value import OPTIMAL
from liferisk.errors import InputError
from liferisk.markets.funds.mixed import MixedFund
from liferisk.markets.indices import FUND, Name
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.fund import GivenPools

Figure = TypeVar("Figure", bound=Estimate)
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
        columns = zip(*self.to_dict().values(), strict=True)
        rows = [[name, *(f"{x:,.{places}f}" for x in figures)] for name, *figures in columns]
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
class _Stressed:
    """The value, the default assets, and what each of the `changes` adds to the value."""

    changes: Mapping[str, Change]

    def __call__(self, subject: Subject) -> dict[str, Estimate]:
        today = subject.today["value"]
        figures = {"value": today, "assets": zero_like(today) + subject.backing()}
        return figures | {name: subject.difference(x) for name, x in self.changes.items()}


def _asset_returns(company: Company, shock: Shock, fund_share: float) -> Floats:
    """By policy, what the assets behind it gain at once."""
    returns, gains = np.zeros(len(company.book)), shock.returns(company.market)
    for kind in kinds_in(Columnar(company.book).parts):
        weights = Simulated(kind.contract(0)).follows
        returns[kind.positions] = fund_share * sum(gains.get(x, 0.0) * weights[x] for x in weights)
    for own in company.by_pool.values():
        before, after = (each.pool_opening.market_value for each in (own, shock.of(own)))
        returns[own.is_member] = after / before - 1
    return returns[0] if company.is_one_contract else returns


def _with_losses(
    measured: Mapping[str, Figure], assets: float | None, returns: Mapping[str, Amount]
) -> dict[str, Figure]:
    """For a contract or by policy. `returns` are those of the assets, by stress. Given `assets`
    are shared out as the default ones are, or equally if there are none."""
    held = measured["assets"].value
    if assets is not None:
        weights = held if np.any(held) else np.ones_like(held)
        held = assets * (weights / np.sum(weights))
    figures = {"value": measured["value"], "assets": replace(measured["assets"], value=held)}
    for name, gain in returns.items():
        figures[f"{name}_change"] = change = measured[name]
        figures[f"{name}_loss"] = replace(change, value=change.value - held * gain)
    return figures


def _note(name: str, shock: Shock, market: Market | Scenarios) -> str:
    gain = f"{100 * shock.returns(market)[FUND]:+.4g} %"
    if shock.indices:
        return ""
    if isinstance(market, Scenarios):
        if any(shock.shifts):
            return f"{name}: the fund keeps its level, as given scenarios do not show its bonds."
    elif isinstance(market.fund, MixedFund):
        if shock.jump:
            return f"{name}: the whole fund moves by {gain}, bonds too. equity= moves only equity."
        part = "equity moves" if shock.equity else "bonds move"
        return f"{name}: the {part} the fund by {gain}."
    return f"{name}: the whole fund moves by {gain}." if shock.jump else ""


def stress(
    contract: Contract | GivenPolicies,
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
    template: GivenTemplate = None,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
    indices: Mapping[str, Sizes] | None = None,
    pool: GivenPools = None,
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
    running = {"executor": executor, "checkpoint": checkpoint, "progress": progress}
    given = company_of(contract, market, engine, behaviour, template, pool, running)
    company, context = (
        given.without_default(),
        Context.of(executor, checkpoint, progress, len(given.book)),
    )
    assets, fund_share = Maybe(MONEY).check("assets", assets), SHARE.check("fund_share", fund_share)
    if pool is not None and assets is not None:
        raise InputError("assets cannot be given with a pool, which has its own.")
    shocks = {name: Shock(jump) for name, jump in _named("fund", fund, _JUMP).items()}
    shocks |= {name: Shock(equity=jump) for name, jump in _named("equity", equity, _JUMP).items()}
    for index, sizes in (Maybe(_BY_INDEX).check("indices", indices) or {}).items():
        for name, jump in _named(index, sizes, _JUMP).items():
            name = f"index {name}" if name in shocks else name
            shocks[name] = Shock(indices=Frozen({index: jump}))
    for name, shift in _named("curve", curve, _SHIFT).items():
        shifts = shift if isinstance(shift, dict) else {1.0: shift}
        shocks[name] = Shock(
            0.0, tuple(shifts.values()), tuple(shifts), durations=company.index_durations
        )
    changes: dict[str, Change] = dict(shocks)
    for name, size in _named("mortality", mortality, _CHANGE).items():
        changes[name] = ScaledMortality(1 + size)
    for name, size in _named("lapse", lapse, _CHANGE).items():
        require_lapses(behaviour)
        changes[name] = ScaledLapses(1 + size)
    changes |= {name: MassLapse(x) for name, x in _named("mass_lapse", mass_lapse, SHARE).items()}
    if not changes:
        raise InputError(
            "Give at least one of fund, equity, indices, curve, mortality, lapse and mass_lapse."
        )
    for shock in shocks.values():
        shock.of_market(market)  # Its refusal is no policy's fault, and need not wait.
    returns: dict[str, Amount] = dict.fromkeys(changes, 0.0)
    returns |= {name: _asset_returns(company, shock, fund_share) for name, shock in shocks.items()}
    revaluation, by_policy = Revaluation(company), None
    if company.is_one_contract:
        totals = _with_losses(revaluation.measured_alone(_Stressed(changes)), assets, returns)
    else:
        figures = _with_losses(revaluation.measured(_Stressed(changes), context), assets, returns)
        by_policy = AnalysedBook(given.book, figures, type(company.engine).__name__)
        totals = by_policy.totals
    return Stresses(
        totals["value"],
        float(totals["assets"].value if assets is None else assets),
        {name: totals[f"{name}_change"] for name in returns},
        {name: totals[f"{name}_loss"] for name in returns},
        by_policy,
        tuple(filter(None, (_note(name, shock, market) for name, shock in shocks.items()))),
    )
