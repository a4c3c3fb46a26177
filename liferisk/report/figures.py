"""Figures that both a table and a chart show."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from liferisk.analysis.comparison import Comparison
from liferisk.analysis.sensitivities import Sensitivities
from liferisk.analysis.solvency.result import Solvency
from liferisk.engines.estimate import Estimate
from liferisk.engines.results import CashFlows
from liferisk.report.units import Unit
from liferisk.report.words import SENSITIVITIES, STRESSES, label, spaced

MODULES = ("market", "default", "life", "health")
SCR_TOTALS = ("bscr", "scr")
FUNDS_TOTALS = ("beyond_policies", "excess", "own_funds", "for_scr")
COMPARISON_TOTALS = ("before", "after")
_PAYMENTS = {
    **dict.fromkeys(("maturity", "surrender", "death", "annuity", "withdrawals", "expenses"), 1),
    "annuity_option": 1,
    "premiums": -1,
}
_POINT = 0.01


class Step(NamedTuple):
    """Of a waterfall. A total stands on the axis; any other step starts where the last ended."""

    name: str
    amount: Estimate
    is_total: bool = False


def scr_steps(result: Solvency) -> dict[str, Estimate]:
    modules = {x: result.gross_charges[x] for x in MODULES if x in result.gross_charges}
    later = ("bscr", "adjustment", "operational", "deferred_tax", "scr")
    diversification = result.bscr - sum(modules.values())
    return modules | {"diversification": diversification} | {x: getattr(result, x) for x in later}


def funds_steps(result: Solvency) -> dict[str, Estimate]:
    """Without the steps that move nothing, and the totals that would stand twice. They start net
    of the policies, because beside the whole assets the others would be too small to see."""
    funds, debt = result.funds, result.subordinated
    steps = {
        "beyond_policies": result.assets - result.best_estimate - result.surplus_funds,
        "surplus_funds": result.surplus_funds,
        "risk_margin": -1 * result.risk_margin,
        "transitional": result.transitional,
        "other_liabilities": -1 * result.other_liabilities,
        "owed": -1 * debt,
        "deferred_tax_liability": -1 * result.deferred_tax_liability,
    }
    if debt.value or result.dividends.value:
        steps |= {"excess": funds["excess"], "subordinated": debt}
        steps["dividends"] = -1 * result.dividends
    if is_limited(result, "for_scr"):
        steps["own_funds"] = result.own_funds
        steps["not_eligible"] = funds["for_scr"] - result.own_funds
    steps["for_scr"] = funds["for_scr"]
    return {name: x for name, x in steps.items() if x.value or name in FUNDS_TOTALS}


def funds_reach(result: Solvency) -> float:
    """The highest level on the way."""
    moves = [x.value for name, x in funds_steps(result).items() if name not in FUNDS_TOTALS[1:]]
    return float(np.cumsum(moves).max())


def is_limited(result: Solvency, use: str) -> bool:
    """Whether some own funds are not eligible for that use."""
    return bool(result.own_funds.value - result.funds[use].value > 1e-9 * result.scr.value)


def comparison_steps(result: Comparison) -> dict[str, Estimate]:
    """With both ends, and without the steps that moved nothing."""
    dust = 1e-11 * max(abs(result.before.value), abs(result.after.value))
    moved = {
        x: step for x, step in result.items() if abs(step.value) > dust or result.counts.get(x)
    }
    return {"before": result.before, **moved, "after": result.after}


def comparison_unit(result: Comparison, currency: str | None = None) -> Unit:
    """It shows three digits of the largest step, however small that is beside the totals."""
    if result.figure == "ratio":
        return Unit(0.01, 1, "%")
    unit = Unit.of(max(abs(x.value) for x in comparison_steps(result).values()), currency)
    largest = max(abs(step.value) for step in result.values()) / unit.scale
    return replace(unit, places=max(unit.places, Unit.of(largest).places - 2)) if largest else unit


def stress_label(name: str) -> str:
    """The names of several stresses of one kind end in their size, or else in their number."""
    kind, _, size = name.rpartition(" ")
    if not kind or not re.fullmatch(r"[-+]?[\d.]+(e-\d+)?", size):
        return label(name, STRESSES)
    if size.isdigit():
        return f"{label(kind, STRESSES)}, no. {size}"
    change = f"{100 * float(size):+g}".replace("-", "\N{MINUS SIGN}")
    return f"{label(kind, STRESSES)} {change} {'pt' if kind == 'curve' else '%'}"


def payments(flows: CashFlows) -> dict[str, int]:
    """The sign of each flow that the insurer pays or receives. The others, such as fees, are parts
    of these. It is empty unless they make up the net payments, which an own contract's may not."""
    signs = {
        name: sign for name, sign in _PAYMENTS.items() if name in flows and flows[name].value.any()
    }
    net = sum(sign * flows[name].value for name, sign in signs.items())
    size = np.abs(flows.net.value).max(initial=0)
    return signs if np.allclose(net, flows.net.value, rtol=0, atol=1e-6 * size) else {}


def is_duration(name: str) -> bool:
    return name == "duration" or name.startswith("duration_")


def small_moves(result: Sensitivities) -> dict[str, Estimate]:
    """What a move of 0.01 does to the value, which makes unlike derivatives comparable."""
    return {
        name: figure * _POINT ** (2 if name == "gamma" else 1)
        for name, figure in result.items()
        if not is_duration(name)
    }


def move_label(name: str) -> str:
    if name in SENSITIVITIES:
        return label(name, SENSITIVITIES)
    return f"{label(spaced(name))} up 0.01"


def duration_label(name: str) -> str:
    maturity = name.partition("_")[2]
    return f"Duration at the {maturity}-year rate" if maturity else "Duration"
