"""The standard formula's shocks, as changes of a company."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from liferisk._base.limits import Floats, Frozen
from liferisk._base.spec import limits_of
from liferisk.analysis.solvency.rules import RULES, Rules
from liferisk.behaviours.base import Behaviour
from liferisk.behaviours.lapses import LapseRates, RateLimits, ShockedLapseRates
from liferisk.behaviours.protocols import Lapsing
from liferisk.books.revising import Revision
from liferisk.company.changes import (
    BehaviourChange,
    ContractChange,
    MassDiscontinuance,
    PolicyChange,
    ScaledMortality,
)
from liferisk.company.company import Company
from liferisk.company.market_changes import Shock
from liferisk.contracts.base import Contract
from liferisk.contracts.own.declared import expenses_of
from liferisk.markets.indices import FUND
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.markets.shocks import shocked
from liferisk.mortality.base import Mortality
from liferisk.mortality.raised import RaisedForAYear
from liferisk.pool.assets.holdings import index_holdings, largest_by_index
from liferisk.pool.assets.kinds import BONDS, Holding
from liferisk.pool.assets.opening import Opening

_COSTS = ("per_policy", "per_account", "per_premium", "per_claim")
_NEWTON_STEPS = 50
# Days before its maturity, a price that is a little too high gives a bond an absurd yield.
_LEAST_YIELD = -0.5
# An index must stay above 0.
_MOST_INDEX_FALL = 1 - 1e-9


@dataclass(frozen=True)
class Catastrophe(ScaledMortality):
    added: float

    def of_mortality(self, mortality: Mortality) -> Mortality:
        return RaisedForAYear(mortality, self.added)


@dataclass(frozen=True)
class RaisedExpenses(ContractChange):
    factor: float
    inflation: float

    def revision(self, contract: Contract) -> Revision:
        if (costs := expenses_of(contract)) is None:
            return {}
        raised = {f"expenses.{name}": self._raised(getattr(costs, name)) for name in _COSTS}
        return raised | {"expenses.inflation": costs.inflation + self.inflation}

    def _raised(self, cost: float | tuple[float, ...]) -> object:
        return (
            tuple(self.factor * x for x in cost) if isinstance(cost, tuple) else self.factor * cost
        )


@dataclass(frozen=True)
class MovedLapses(BehaviourChange):
    """Lapse rates change by the `share`, and fall by at most `largest_fall`. Unless it `is_whole`,
    the dynamic part and the limits stay as they are."""

    share: float
    largest_fall: float
    is_whole: bool

    def of_behaviour(self, behaviour: Behaviour) -> Behaviour:
        if not isinstance(behaviour, LapseRates):
            return behaviour
        factor, fall = 1 + self.share, self.largest_fall
        if not self.is_whole:
            return Lapsing(behaviour).with_rates(RateLimits(0, 1, factor, fall).of)
        arguments = {name: getattr(behaviour, name) for name in limits_of(LapseRates)}
        return ShockedLapseRates(**arguments, factor=factor, largest_fall=fall)


@dataclass(frozen=True, kw_only=True)
class OtherScenarios(Shock):
    """A rate shock for which the user has a set of `scenarios`."""

    scenarios: Scenarios

    @property
    def moves_rates(self) -> bool:
        return True

    def of_market(self, market: Market | Scenarios) -> Market | Scenarios:
        """Every index of a set starts at 1, so the bond funds' instant returns are added."""
        if not self.durations:
            return self.scenarios
        return shocked(self.scenarios, indices={x: self.returns(market)[x] for x in self.durations})


@dataclass(frozen=True, kw_only=True)
class _AssetShock(Shock):
    """It moves no rate, so a pool that holds none of what falls does not feel it."""

    def spares_pool(self, before: Company, after: Company) -> bool:
        return after.pool_opening.market_value == before.pool_opening.market_value


@dataclass(frozen=True, kw_only=True)
class Fall(_AssetShock):
    """Holdings of the `kind` fall with their index, or else by the share `fall`."""

    kind: str
    fall: float

    def of_assets(self, opening: Opening, returns: Mapping[str, float]) -> Opening:
        gains = [
            (returns[x.index] or -self.fall) if x.kind == self.kind else 0.0
            for x in opening.holdings
        ]
        return opening.scaled(holdings=np.add(gains, 1))


@dataclass(frozen=True, kw_only=True)
class WiderSpreads(_AssetShock):
    """Bonds and bond funds lose by their credit, under the `rules` of that name."""

    rules: str

    def of_assets(self, opening: Opening, returns: Mapping[str, float]) -> Opening:
        rules = RULES[self.rules]
        on_funds = [_spread_loss(x.credit_step, x.duration or 0, rules) for x in opening.holdings]
        return opening.scaled(1 - spread_losses(opening, rules), np.subtract(1, on_funds))


def life_shocks(rules: Rules, dynamic_lapses: bool = True) -> dict[str, PolicyChange]:
    """All but "expense" are only for the policies that they make dearer."""
    fall = rules.largest_lapse_fall
    return {
        "mortality": ScaledMortality(rules.mortality),
        "longevity": ScaledMortality(rules.longevity),
        "expense": RaisedExpenses(rules.expense, rules.expense_inflation),
        "lapse_up": MovedLapses(rules.lapse, fall, dynamic_lapses),
        "lapse_down": MovedLapses(-rules.lapse, fall, dynamic_lapses),
        "mass_lapse": MassDiscontinuance(rules.mass_lapse),
        "catastrophe": Catastrophe(1.0, rules.catastrophe),
    }


def index_kinds(market: Market | Scenarios, holdings: Sequence[Holding]) -> dict[str, str]:
    """That of an index's largest holding, and if it has none, that of its name. The fund is always
    equity: a holding follows it by default, which must not change the policies' shock."""
    described = largest_by_index(holdings) | index_holdings(market, holdings)
    return {name: each.kind for name, each in described.items()} | {FUND: "equity"}


def wider_spreads(rules: str, indices: Mapping[str, Holding]) -> Shock:
    """The holdings say what the market's `indices` are."""
    jumps = {
        name: -min(_spread_loss(x.credit_step, x.duration or 0, RULES[rules]), _MOST_INDEX_FALL)
        for name, x in indices.items()
        if x.kind == BONDS
    }
    return WiderSpreads(indices=Frozen(jumps), rules=rules)


def falls(
    rules: Rules, market: Market | Scenarios, kinds: Mapping[str, str], adjustment: float
) -> dict[str, Shock]:
    """By kind of holding. Scenarios do not say how much of their fund is equity, so all of it
    is."""
    shocks: dict[str, Shock] = {}
    for kind, fall in rules.falls.items():
        fall += adjustment * (kind != "property")
        jumps = {name: -fall for name, own in kinds.items() if own == kind}
        on_fund = jumps.pop(FUND, 0.0)
        whole, equity = (on_fund, 0.0) if isinstance(market, Scenarios) else (0.0, on_fund)
        shocks[kind] = Fall(whole, equity=equity, indices=Frozen(jumps), kind=kind, fall=fall)
    return shocks


def modified_durations(opening: Opening) -> Floats:
    """At each bond's own yield. A floater's is that of a fixed bond which pays the forward rates,
    by article 176(2)."""
    payments = opening.payments
    years, owners = payments.times, payments.owners
    # The market value is what the nominal as given is worth, with its credit spread.
    nominals = np.array([bond.nominal for bond in opening.bonds])
    flows = payments.amounts(opening.prices * opening.basic_factors) * nominals[owners]
    prices, rates = opening.bond_values, np.zeros(len(nominals))
    for _ in range(_NEWTON_STEPS):
        present = flows * np.exp(-rates[owners] * years)
        worth = payments.by_bond(present)
        durations = payments.by_bond(present * years) / worth
        rates += (step := np.log(worth / prices) / durations)
        if np.abs(step).max(initial=0) < 1e-13:
            break
    return durations * np.exp(-np.maximum(rates, _LEAST_YIELD))


def _spread_loss(
    step: int | str | None, duration: float, rules: Rules, is_covered: bool = False
) -> float:
    """The share of the value. What has no credit step loses nothing."""
    if step is None:
        return 0.0
    duration = max(duration, 1)
    table = rules.covered_spreads if is_covered and step in rules.covered_spreads else rules.spreads
    start, level, slope = [row for row in table[step] if row[0] < duration][-1]
    return min((level + slope * (duration - start)) / 100, 1)


def spread_losses(opening: Opening, rules: Rules) -> Floats:
    """By bond."""
    each = zip(opening.bonds, modified_durations(opening).tolist(), strict=True)
    return np.array([_spread_loss(x.credit_step, years, rules, x.covered) for x, years in each])
