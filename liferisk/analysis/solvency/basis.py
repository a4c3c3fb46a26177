"""What the user says beside the book and its market."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

from liferisk._base.limits import (
    MONEY,
    Choice,
    Either,
    Instance,
    Keyed,
    Limit,
    Maybe,
    Money,
    Number,
    Series,
    Switch,
    Whole,
    refuse,
)
from liferisk._base.spec import Spec
from liferisk.analysis.solvency.funds.tax import DeferredTax
from liferisk.analysis.solvency.rules import RULES, RULES_NAME
from liferisk.analysis.solvency.shocks.rates import DIRECTIONS
from liferisk.errors import InputError
from liferisk.markets.curves.curve import Curve
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.assets.kinds import ASSET, Asset

NOT_MODELLED = ("default", "concentration", "currency", "health", "disability", "revision")
CURRENCY_CODE = re.compile("[A-Z]{3}")
OtherRisks = Mapping[str, float | tuple[float, ...]]
_CHARGE = Either(MONEY, (tuple, list), Series(MONEY, 2))
Amount = Annotated[float | None, Maybe(MONEY)]
_SPEED = Number(0.001, 1, fraction=True)
_TAX = Either(MONEY, Spec, Instance(DeferredTax, "an amount or a DeferredTax"))
PRESENT_VALUE = "present_value"
_SURPLUS_FUNDS = Either(MONEY, str, Choice((PRESENT_VALUE,)))
_BY_TIER = Keyed(Whole(1, 3), MONEY, or_empty=True)
_SETS = Keyed(Choice(tuple(DIRECTIONS)), Instance(Scenarios, "Scenarios"), or_empty=True)


class _Currency(Limit):
    def check(self, name: str, value: object) -> str:
        if not isinstance(value, str) or not CURRENCY_CODE.fullmatch(value.upper()):
            refuse(name, value, 'a code of three letters, such as "EUR"')
        return value.upper()


def gross_and_net(charges: OtherRisks | None) -> tuple[dict[str, float], dict[str, float]]:
    """One amount stands for both."""
    pairs = {name: x if isinstance(x, tuple) else (x, x) for name, x in (charges or {}).items()}
    return {name: x[0] for name, x in pairs.items()}, {name: x[1] for name, x in pairs.items()}


@dataclass(frozen=True, kw_only=True)
class SolvencyBasis(Spec):
    """The arguments of `solvency` that have these names."""

    rules: Annotated[str, RULES_NAME]
    assets: Annotated[tuple[Asset, ...] | None, Maybe(Series(ASSET))] = None
    other_liabilities: Money = 0.0
    symmetric_adjustment: Annotated[float, Number(-1, 1, fraction=True)] = 0.0
    other_risks: Annotated[
        OtherRisks | None, Maybe(Keyed(Choice(NOT_MODELLED), _CHARGE, or_empty=True))
    ] = None
    deferred_tax: Annotated[float | DeferredTax, _TAX] = 0.0
    earned_premium: Amount = None
    earned_premium_before: Amount = None
    unit_linked_expenses: Amount = None
    mcr_floor: Amount = None
    curve: Annotated[Curve | None, Maybe(Instance(Curve, "a Curve"))] = None
    shocked_scenarios: Annotated[Mapping[str, Scenarios] | None, Maybe(_SETS)] = None
    risk_margin: Annotated[str, Choice(("interpolated", "full", "drivers"))] = "interpolated"
    default_on_obligations: Money = 0.0
    shocks_dynamic_lapses: Switch = True
    extrapolation_speed: Annotated[float | None, Maybe(_SPEED)] = None
    surplus_funds: Annotated[float | str, _SURPLUS_FUNDS] = 0.0
    subordinated: Annotated[Mapping[int, float] | None, Maybe(_BY_TIER)] = None
    dividends: Money = 0.0
    transitional: Money = 0.0
    currency: Annotated[str | None, Maybe(_Currency())] = None
    asset_charges: Switch = True

    @property
    def _finds_surplus_funds(self) -> bool:
        return self.surplus_funds == PRESENT_VALUE

    def _validate(self) -> None:
        widest = RULES[self.rules].widest_adjustment
        Number(-widest, widest, fraction=True).check(
            "symmetric_adjustment", self.symmetric_adjustment
        )
        gross, net = gross_and_net(self.other_risks)
        for name in (x for x in gross if net[x] > gross[x]):
            allowed = "the gross charge and then the net one, which is no larger"
            refuse(f"other_risks[{name!r}]", (gross[name], net[name]), allowed)
        if self.default_on_obligations > (default := gross.get("default", 0)):
            allowed = f"a part of the default charge in other_risks, which is {default:g}"
            refuse("default_on_obligations", self.default_on_obligations, allowed)
        if self.shocked_scenarios and len(self.shocked_scenarios) < len(DIRECTIONS):
            raise InputError("shocked_scenarios needs a set for interest_up and for interest_down.")


def mcr_floor_of(basis: SolvencyBasis) -> float:
    """The one that was given, or else that of the rules."""
    return RULES[basis.rules].mcr_floor if basis.mcr_floor is None else basis.mcr_floor
