"""Figures that both a table and a chart show."""

from typing import NamedTuple

from liferisk.analysis.comparison import Comparison
from liferisk.analysis.sensitivities import Sensitivities
from liferisk.analysis.solvency.result import Solvency
from liferisk.engines.estimate import Estimate
from liferisk.report.words import SENSITIVITIES, label, spaced

MODULES = ("market", "default", "life", "health")
SCR_TOTALS = ("bscr", "scr")
COMPARISON_TOTALS = ("before", "after")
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


def comparison_steps(result: Comparison) -> dict[str, Estimate]:
    """With both ends, and without the steps that moved nothing."""
    moved = {name: step for name, step in result.items() if step.value or result.counts.get(name)}
    return {"before": result.before, **moved, "after": result.after}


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
