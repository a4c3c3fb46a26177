"""The standard formula's shocks, as variations of a valuation's inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Frozen
from liferisk.analysis.changes import ScaledMortality, Shock, Variation
from liferisk.analysis.solvency.rules import Rules
from liferisk.behaviours.lapses import LapseRates
from liferisk.books.columns import Coded
from liferisk.books.parts import Part, arguments
from liferisk.contracts.expenses import Expenses
from liferisk.engines.setup import Setup
from liferisk.markets.indices import FUND
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.mortality.base import Mortality
from liferisk.mortality.raised import RaisedForAYear
from liferisk.pool.assets import Holding
from liferisk.pool.opening import Opening

MASS_LAPSE = "mass_lapse"
_COSTS = ("per_policy", "per_account", "per_premium", "per_claim")
_NEWTON_STEPS = 50


@dataclass(frozen=True)
class Catastrophe(ScaledMortality):
    added: float

    def _changed(self, table: Mortality) -> Any:
        return RaisedForAYear(table, self.added)


@dataclass(frozen=True)
class RaisedExpenses(Variation):
    factor: float
    inflation: float

    @property
    def changes_contracts(self) -> bool:
        return True

    def _raised(self, name: str, given: Any) -> Any:
        if isinstance(given, Coded):
            return Coded([self._raised(name, choice) for choice in given.choices], given.codes)
        if isinstance(given, tuple):
            return tuple(self.factor * share for share in given)
        return given + self.inflation if name == "inflation" else self.factor * given

    def of_setup(self, setup: Setup) -> Setup:
        if not isinstance(costs := getattr(setup.contract, "expenses", None), Expenses):
            return setup
        raised = {name: self._raised(name, getattr(costs, name)) for name in (*_COSTS, "inflation")}
        return replace(setup, contract=setup.contract.replace(expenses=costs.replace(**raised)))

    def of_units(self, units: Part, setup: Setup) -> Part:
        if "expenses.inflation" not in arguments(units.template):
            return units
        dotted = {f"expenses.{name}": name for name in (*_COSTS, "inflation")}
        columns = {
            x: self._raised(dotted[x], c) if x in dotted else c for x, c in units.columns.items()
        }
        template = self.of_setup(replace(setup, contract=units.contract(0))).contract
        return Part(template, units.positions, columns)


@dataclass(frozen=True)
class MovedLapses(Variation):
    """The table's rates change by the `share`, and fall by at most `largest_fall`."""

    share: float
    largest_fall: float

    def of_setup(self, setup: Setup) -> Setup:
        if not isinstance(setup.behaviour, LapseRates):
            return setup
        rates = np.atleast_1d(setup.behaviour.rates)
        moved = np.clip(rates * (1 + self.share), rates - self.largest_fall, 1)
        return replace(setup, behaviour=setup.behaviour.replace(rates=moved))


@dataclass(frozen=True, kw_only=True)
class OtherScenarios(Shock):
    scenarios: Scenarios

    def of_setup(self, setup: Setup) -> Setup:
        return replace(setup, market=self.scenarios)


class LifeShock(NamedTuple):
    """Mass lapse has no `variation`. A pool's member takes it if `sign` times (what the `event`
    pays, less its value) is above 0, and any other policy if it raises its value. Without an
    event, every policy takes it."""

    variation: Variation | None
    event: str | None = None
    sign: int = 1


def life_shocks(rules: Rules) -> dict[str, LifeShock]:
    fall = rules.largest_lapse_fall
    return {
        "mortality": LifeShock(ScaledMortality(rules.mortality), "on_death"),
        "longevity": LifeShock(ScaledMortality(rules.longevity), "on_death", -1),
        "expense": LifeShock(RaisedExpenses(rules.expense, rules.expense_inflation)),
        "lapse_up": LifeShock(MovedLapses(rules.lapse, fall), "on_surrender"),
        "lapse_down": LifeShock(MovedLapses(-rules.lapse, fall), "on_surrender", -1),
        MASS_LAPSE: LifeShock(None, "on_surrender"),
        "catastrophe": LifeShock(Catastrophe(1.0, rules.catastrophe), "on_death"),
    }


class MarketShock(NamedTuple):
    """What it does to the `market`, if anything. Holdings of the `kind` lose the share `fall`, and
    with `spreads` the bonds lose by their credit."""

    market: Shock | None
    kind: str | None = None
    fall: float = 0.0
    spreads: bool = False

    def of_assets(self, opening: Opening, market: Market | Scenarios, rules: Rules) -> Opening:
        """`market` is the one before the shock. Its bonds are not yet repriced."""
        if self.spreads:
            return opening.scaled(bonds=1 - spread_losses(opening, rules))
        returns = {} if self.market is None else self.market.returns(market)
        if self.kind is None:
            gains = [returns.get(each.index, 0.0) for each in opening.holdings]
        else:
            own = [returns.get(each.index) or -self.fall for each in opening.holdings]
            gains = np.multiply(own, [each.kind == self.kind for each in opening.holdings]).tolist()
        return replace(opening.scaled(holdings=np.add(gains, 1)), jumps=returns)


def index_kinds(market: Market | Scenarios, holdings: Sequence[Holding]) -> dict[str, str]:
    """That of an index's largest holding, and if it has none, that of its name. The fund is always
    equity: a holding follows it by default, which must not change the policies' shock."""
    names = market.indices or ()
    kinds = {x: x if x in ("property", "other_equity") else "equity" for x in names}
    held = {x.index: x.kind for x in sorted(holdings, key=lambda each: each.market_value)}
    return kinds | held | {FUND: "equity"}


def falls(rules: Rules, kinds: Mapping[str, str], adjustment: float) -> dict[str, MarketShock]:
    """By kind of holding."""
    shocks = {}
    for kind, fall in rules.falls.items():
        fall += adjustment * (kind != "property")
        jumps = {name: -fall for name, own in kinds.items() if own == kind}
        on_fund = jumps.pop(FUND, 0.0)
        shock = Shock(equity=on_fund, indices=Frozen(jumps)) if on_fund or jumps else None
        shocks[kind] = MarketShock(shock, kind, fall)
    return shocks


def modified_durations(opening: Opening) -> Floats:
    """At each bond's own yield."""
    years = np.arange(1, len(opening.prices) + 1)
    flows = opening.coupons[:, None] * (years <= opening.years[:, None])
    flows += opening.nominals[:, None] * (years == opening.years[:, None])
    # The market value is what the nominal as given is worth, with its credit spread.
    flows *= (np.array([bond.nominal for bond in opening.bonds]) / opening.nominals)[:, None]
    prices, rates = opening.bond_values, np.zeros(len(flows))
    for _ in range(_NEWTON_STEPS):
        present = flows * np.exp(-rates[:, None] * years)
        durations = (present * years).sum(axis=1) / present.sum(axis=1)
        rates += (step := np.log(present.sum(axis=1) / prices) / durations)
        if np.abs(step).max(initial=0) < 1e-13:
            break
    return durations * np.exp(-rates)


def spread_losses(opening: Opening, rules: Rules) -> Floats:
    """The share of each bond's value. One with no credit step loses nothing."""
    losses = np.zeros(len(opening.bonds))
    for at, duration in enumerate(np.maximum(modified_durations(opening), 1).tolist()):
        if (step := opening.bonds[at].credit_step) is not None:
            start, level, slope = [row for row in rules.spreads[step] if row[0] < duration][-1]
            losses[at] = min((level + slope * (duration - start)) / 100, 1)
    return losses
