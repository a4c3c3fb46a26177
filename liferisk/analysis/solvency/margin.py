"""The risk margin: the cost of the capital that cannot be hedged, as the book runs off."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk.analysis.solvency.aggregation import (
    Amounts,
    Choices,
    absorbed,
    basic_requirement,
    operational_charge,
)
from liferisk.analysis.solvency.rules import Rules
from liferisk.engines.results import CashFlows

# The payments whose value still to come runs a risk off. Any other goes by all payments.
_DRIVERS = {
    "mortality": ("death",),
    "catastrophe": ("death",),
    "longevity": ("annuity",),
    "expense": ("expenses",),
}
_NO_PAYMENTS = ("guarantee", "dividends", "charges", "fees", "penalties", "default_option")
HEDGEABLE = (
    "interest_up",
    "interest_down",
    "equity",
    "other_equity",
    "property",
    "spread",
    "concentration",
    "currency",
)


class Part(NamedTuple):
    """The pool, or the other policies: its cash flows, and its net and gross losses by shock."""

    flows: CashFlows
    net: Amounts
    gross: Amounts


def _payments(flows: CashFlows, kinds: Sequence[str], years: int) -> Floats:
    """By year from 1. Premiums count like benefits, so that the sum is never negative."""
    total = sum(
        (np.abs(flows[kind].value[1:]) for kind in kinds if kind in flows),
        np.zeros(len(flows.times) - 1),
    )
    return np.pad(total, (0, years - len(total)))


def _all_kinds(flows: CashFlows) -> list[str]:
    return [x for x in flows if x not in _NO_PAYMENTS and not x.endswith("_guarantee")]


def _run_off(payments: Floats, prices: Floats) -> Floats:
    """By year from 0: the value then of the payments to come, as a share of today's."""
    values = np.cumsum((payments * prices[1:])[::-1])[::-1] / prices[:-1]
    return values / values[0] if values[0] > 0 else 1.0 * (np.arange(len(values)) == 0)


def _driver(flows: CashFlows, risk: str, prices: Floats) -> Floats:
    own = _payments(flows, _DRIVERS.get(risk, ()), len(prices) - 1)
    return _run_off(own if own.any() else _payments(flows, _all_kinds(flows), len(own)), prices)


def requirements_by_year(
    rules: Rules,
    parts: Sequence[Part],
    given: Amounts,
    volumes: Mapping[str, Floats],
    choices: Choices,
    prices: Floats,
) -> Floats:
    """From year 0, without market risk. `given` are the user's charges, and `volumes` has the
    "discretionary" benefits, the "operational" basis and the unit-linked "expenses". `prices` are
    today's discount factors from year 0."""
    payments = sum(_payments(part.flows, _all_kinds(part.flows), len(prices) - 1) for part in parts)
    overall = _run_off(np.asarray(payments), prices)[:, None]
    basics = []
    for side in "gross", "net":
        losses = {
            name: overall * amount * (name not in HEDGEABLE) for name, amount in given.items()
        }
        for part in parts:
            for name, loss in getattr(part, side).items():
                later = _driver(part.flows, name, prices)[:, None] * loss * (name not in HEDGEABLE)
                losses[name] = losses.get(name, 0.0) + later
        basics.append(basic_requirement(rules, losses, choices).total)
    later = {name: overall * amount for name, amount in volumes.items()}
    operational = operational_charge(rules, basics[0], later["operational"], later["expenses"])
    return basics[0] + absorbed(basics[0], basics[1], later["discretionary"]) + operational


def risk_margin(rules: Rules, requirements: Floats, prices: Floats) -> Floats:
    weights = np.maximum(
        rules.margin_decay ** np.arange(len(requirements)), rules.least_margin_weight
    )
    return rules.cost_of_capital * ((weights * prices[1:])[:, None] * requirements).sum(axis=0)
