"""From one total to another in steps, and the other charts of the standard formula."""

from collections.abc import Sequence

import numpy as np

from liferisk.analysis.comparison import BEST_ESTIMATE, IN_WORDS, Comparison
from liferisk.analysis.solvency.result import Solvency
from liferisk.report.charts import drawing
from liferisk.report.charts.drawing import BLUE, GREEN, INK, ORANGE, SKY, Axes, wrapped
from liferisk.report.figures import (
    COMPARISON_TOTALS,
    FUNDS_TOTALS,
    SCR_TOTALS,
    Step,
    comparison_steps,
    comparison_unit,
    funds_steps,
    scr_steps,
)
from liferisk.report.units import Unit
from liferisk.report.words import FUNDS, RISKS, STEPS, YEAR_END_STEPS, label

# Steps that all lie within this share of the totals would not be seen on an axis from 0.
_NARROW = 0.25


def waterfall(
    steps: Sequence[Step],
    title: str,
    across: str,
    unit: Unit,
    ax: Axes,
    reach: float = 0.0,
    *,
    rise_is_good: bool = False,
) -> None:
    """The bars lie on their side, so that their names can be read on a narrow screen."""
    amounts, level, starts = np.array([step.amount.value for step in steps]), 0.0, []
    for step in steps:
        starts.append(0.0 if step.is_total else level)
        level = starts[-1] + step.amount.value
    places, ends = np.arange(len(steps)), starts + amounts
    rise, fall = (GREEN, ORANGE) if rise_is_good else (ORANGE, GREEN)
    colours = [BLUE if x.is_total else rise if x.amount.value > 0 else fall for x in steps]
    ax.barh(places, amounts, left=starts, height=0.66, color=colours)
    ax.vlines(ends[:-1], places[:-1] + 0.33, places[1:] - 0.33, color=INK, linewidth=0.6)
    drawing.name_rows(ax, [wrapped(step.name) for step in steps])
    low, high = ends.min(), ends.max()
    is_cut = steps[0].is_total and not reach and 0 < high - low < _NARROW * low
    low, high = (1.5 * low - 0.5 * high, high) if is_cut else (min(low, 0), max(high, reach))
    ax.set_xlim(low, high + 0.27 * (high - low or 1))
    for place, step, right in zip(places, steps, np.maximum(starts, ends), strict=True):
        text = unit(step.amount.value, "" if step.is_total else "+")
        look = {"va": "center", "fontsize": "small", "weight": "bold" if step.is_total else None}
        ax.annotate(text, (right, place), (4, 0), textcoords="offset points", **look)
    drawing.label_axes(ax, title, f"{across}, not from 0" if is_cut else across, "step")
    ax.grid(False, axis="y")
    drawing.show_in_unit(ax, unit)


def scr(result: Solvency, ax: Axes, unit: Unit | None = None, reach: float = 0.0) -> None:
    steps = [
        Step(label(name, RISKS), amount, name in SCR_TOTALS)
        for name, amount in scr_steps(result).items()
        if amount.value
    ]
    title = f"The SCR, rules of {result.rules}"
    waterfall(steps, title, "capital", unit or Unit.of(result.bscr.value), ax, reach)


def own_funds(result: Solvency, ax: Axes, unit: Unit | None = None, reach: float = 0.0) -> None:
    found = funds_steps(result)
    steps = [Step(label(x, FUNDS), step, x in FUNDS_TOTALS) for x, step in found.items()]
    unit = unit or Unit.of(max(abs(x.value) for x in found.values()))
    title = f"Own funds, rules of {result.rules}"
    waterfall(steps, title, "capital", unit, ax, reach, rise_is_good=True)


def comparison(result: Comparison, ax: Axes, unit: Unit | None = None) -> None:
    found = comparison_steps(result)
    words = YEAR_END_STEPS if "unwinding" in result else STEPS
    steps = [Step(label(x, words), step, x in COMPARISON_TOTALS) for x, step in found.items()]
    unit = unit or comparison_unit(result)
    title = f"What moved the {IN_WORDS[result.figure]}"
    across = {BEST_ESTIMATE: "value", "ratio": "ratio"}.get(result.figure, "capital")
    waterfall(steps, title, across, unit, ax, rise_is_good=result.figure in ("own_funds", "ratio"))


def losses(result: Solvency, ax: Axes) -> None:
    places = np.arange(len(result.net))
    for shift, found, colour, name in (
        (-0.2, result.gross, SKY, "Gross"),
        (0.2, result.net, BLUE, "Net"),
    ):
        amounts = [found[shock].value for shock in result.net]
        ax.barh(places + shift, amounts, height=0.4, color=colour, label=name)
    drawing.name_rows(ax, [label(name, RISKS) for name in result.net])
    drawing.label_axes(ax, f"Losses, rules of {result.rules}", "loss", "shock")
    ax.grid(False, axis="y")
    drawing.legend(ax)


def risks(result: Solvency, ax: Axes) -> None:
    shown = [(label(name, RISKS), x) for name, x in result.by_risk.items() if x.value]
    shown.sort(key=lambda each: -each[1].value)
    drawing.bars(ax, shown, f"The SCR by risk, rules of {result.rules}", "contribution", "risk")
