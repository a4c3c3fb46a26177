"""Instant stresses, as the standard formula applies them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.extras import import_extra
from liferisk._base.limits import MONEY, SHARE, Maybe, Number, Series
from liferisk.analysis.changes import with_lapses, with_mortality
from liferisk.behaviours.base import Behaviour
from liferisk.books.policies import as_policies
from liferisk.books.value import value_portfolio
from liferisk.contracts.base import Contract
from liferisk.engines.base import Engine
from liferisk.engines.estimate import Estimate, combination, decimals, from_noise
from liferisk.engines.setup import Setup
from liferisk.engines.value import OPTIMAL, checked_engine
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.markets.shocks import shocked

Sizes = float | Sequence[float] | None
Shift = float | Mapping[float, float]
_CHANGE = Number(-1, 10, fraction=True)
_JUMP = Number(-1, 10, above_low=True, fraction=True)
_SHIFT = Number(-0.2, 0.2, fraction=True)


@dataclass(frozen=True, repr=False)
class Stresses(Displayed):
    """By stress: the `change` in the value, and the `loss`: that less the assets' change."""

    value: Estimate
    assets: float
    change: Mapping[str, Estimate]
    loss: Mapping[str, Estimate]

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
        return [Table([["stress", "change", "loss", "error"], *rows])]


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


def stress(
    contract: Contract | Iterable[Contract],
    market: Market | Scenarios,
    engine: Engine | None = None,
    *,
    behaviour: Behaviour = OPTIMAL,
    fund: Sizes = None,
    curve: Shift | Sequence[Shift] | None = None,
    mortality: Sizes = None,
    lapse: Sizes = None,
    mass_lapse: Sizes = None,
    assets: float | None = None,
    fund_share: float = 1.0,
) -> Stresses:
    """Revalue a contract or a book under each stress alone, on common random numbers.

    `fund`, `mortality` and `lapse` are relative changes: -0.39 takes 39 % off. `curve` is added to
    the continuous spot rates: one number, or a dict from maturities to shifts. `mass_lapse` is the
    share of the holders who surrender today. Each may be a list. The assets are as in `capital`.
    """
    book = as_policies([contract] if isinstance(contract, Contract) else contract)
    base = Setup(book[0], market, checked_engine(market, engine, behaviour), behaviour)
    assets, fund_share = Maybe(MONEY).check("assets", assets), SHARE.check("fund_share", fund_share)
    jumps, leavers = _named("fund", fund, _JUMP), _named("mass_lapse", mass_lapse, SHARE)
    cases: dict[str, tuple[Setup, Sequence[Contract]]] = {}
    for name, jump in jumps.items():
        cases[name] = replace(base, market=shocked(market, jump)), book
    for name, shift in _named("curve", curve, _SHIFT).items():
        shifts = shift if isinstance(shift, dict) else {1.0: shift}
        cases[name] = replace(base, market=shocked(market, 0, [*shifts.values()], [*shifts])), book
    for name, change in _named("mortality", mortality, _CHANGE).items():
        cases[name] = base, [with_mortality(policy, 1 + change) for policy in book]
    for name, change in _named("lapse", lapse, _CHANGE).items():
        cases[name] = with_lapses(base, 1 + change), book
    if not cases and not leavers:
        raise InputError("Give at least one of fund, curve, mortality, lapse and mass_lapse.")

    def figures(setup: Setup, policies: Sequence[Contract]) -> Mapping[str, Estimate]:
        """Arrays by policy."""
        if len(policies) > 1:
            return value_portfolio(
                policies, setup.market, setup.engine, behaviour=setup.behaviour
            ).figures
        alone = replace(setup, contract=policies[0]).value()._figures()
        return {name: as_array(figure) for name, figure in alone.items()}

    today = figures(base, [policy._liability() for policy in book])
    total = summed(today["value"])
    changes = {}
    for name, (setup, policies) in cases.items():
        stressed = summed(figures(setup, [policy._liability() for policy in policies])["value"])
        changes[name] = combination([(1, stressed), (-1, total)])
    if leavers:
        offers = [policy._surrender_value() for policy in book]
        paid = Estimate(sum(offer or 0.0 for offer in offers), 0.0)
        released = summed(today["value"], np.array([offer is not None for offer in offers]))
        changes |= {name: combination([(s, paid), (-s, released)]) for name, s in leavers.items()}
    if assets is None:
        assets = sum(
            max(
                c._backing(
                    c._layout().state,
                    today["value"].value[i],
                    {n: f.value[i] for n, f in today.items()},
                ),
                0.0,
            )
            for i, c in enumerate(book)
        )
    losses = {
        name: Estimate(
            change.value - assets * fund_share * jumps.get(name, 0), change.standard_error
        )
        for name, change in changes.items()
    }
    return Stresses(total, float(assets), changes, losses)


def summed(figure: Estimate, members: Any = slice(None)) -> Estimate:
    value, noise = float(figure.value[members].sum()), figure._noises()
    if noise is None:
        return Estimate(value, float(figure.standard_error[members].sum()))
    return from_noise(value, noise[:, members].sum(axis=1))


def as_array(figure: Estimate) -> Estimate:
    noise = None if figure._noise is None else figure._noise[:, None]
    return Estimate(np.array([figure.value]), np.array([figure.standard_error]), noise)
