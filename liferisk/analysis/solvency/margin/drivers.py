"""Today's losses run off with the payments still to come: the rough way to later years."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk.analysis.solvency.aggregation import Amounts
from liferisk.engines.results import CashFlows

# The payments whose value still to come runs a risk off. Any other goes by all payments.
_DRIVERS = {
    "mortality": ("death",),
    "catastrophe": ("death",),
    "longevity": ("annuity",),
    "expense": ("expenses",),
}
_NO_PAYMENTS = ("guarantee", "dividends", "charges", "fees", "penalties", "default_option")


class Part(NamedTuple):
    """A pool, or the other policies: its cash flows, and its net and gross losses by shock."""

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


def overall_driver(parts: Sequence[Part], prices: Floats) -> Floats:
    """A column by year from 0. `prices` are today's discount factors from year 0."""
    payments = sum(_payments(part.flows, _all_kinds(part.flows), len(prices) - 1) for part in parts)
    return _run_off(np.asarray(payments), prices)[:, None]


def driven_losses(parts: Sequence[Part], side: str, prices: Floats) -> dict[str, Floats]:
    """Those of the `side`, "net" or "gross", by shock and then by year."""
    losses: dict[str, Floats] = {}
    for part in parts:
        for name, loss in getattr(part, side).items():
            losses[name] = losses.get(name, 0.0) + _driver(part.flows, name, prices)[:, None] * loss
    return losses
