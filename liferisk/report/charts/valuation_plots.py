"""Plots of one contract's valuation."""

from collections.abc import Mapping
from itertools import cycle

import numpy as np

from liferisk._base.extras import import_extra
from liferisk._base.limits import Floats
from liferisk.engines.estimate import Estimate
from liferisk.engines.protocols import Exercised
from liferisk.engines.results import CashFlows, Exercise
from liferisk.report import words
from liferisk.report.charts import drawing
from liferisk.report.charts.drawing import Axes, literal
from liferisk.report.figures import payments

_MOST_BOUNDARY_DATES = 5


def components(figures: Mapping[str, Estimate], ax: Axes) -> None:
    shown = [(drawing.wrapped(words.label(name)), figure) for name, figure in figures.items()]
    drawing.bars(ax, shown, "Value and components", "present value", "figure")


def cash_flows(flows: CashFlows, ax: Axes) -> None:
    ax.bar(
        flows.times,
        flows.net.value,
        yerr=drawing.ERRORS_IN_INTERVAL * flows.net.standard_error,
        color="0.82",
        ecolor="0.4",
        label="Net payments",
    )
    paid = {name: flow for name, flow in flows.items() if flow.value.any()}
    for index, (name, flow) in enumerate(paid.items()):
        # A line through years with no payment would suggest that a lump sum builds up.
        due = Estimate(np.where(flow.value == 0, np.nan, flow.value), flow.standard_error)
        drawing.series(ax, flows.times, due, index, literal(words.label(name, words.FLOWS)))
    drawing.year_ticks(ax.xaxis)
    drawing.money_ticks(ax.yaxis)
    title = "Expected cash flows"
    drawing.label_axes(ax, title, "year", "amount, not discounted")
    drawing.legend(ax)


def stacked_cash_flows(flows: CashFlows, ax: Axes) -> None:
    """A book has too many kinds of payment for a line each."""
    if not (signs := payments(flows)):
        cash_flows(flows, ax)
        return
    ax.use_sticky_edges = False
    above, below = np.zeros((2, len(flows.times)))
    for (name, sign), colour in zip(signs.items(), cycle(drawing.COLOURS)):
        amounts = sign * flows[name].value
        bottom, kind = np.where(amounts < 0, below, above), words.label(name, words.FLOWS)
        ax.bar(flows.times, amounts, bottom=bottom, color=colour if sign > 0 else "0.7", label=kind)
        above, below = above + np.maximum(amounts, 0), below + np.minimum(amounts, 0)
    ax.plot(flows.times, above + below, color=drawing.INK, linewidth=1.2, label="Net payments")
    drawing.year_ticks(ax.xaxis)
    drawing.money_ticks(ax.yaxis)
    drawing.label_axes(ax, "Expected cash flows", "year", "paid out, not discounted")
    drawing.legend(ax)


def exercise(taken: Exercise, ax: Axes) -> None:
    for index, (name, chances) in enumerate(taken.items()):
        total = taken.probability[name].value
        shown = f"{total:.2f} times" if name in Exercised(taken).counted else f"{100 * total:.1f} %"
        label = f"{literal(words.spaced(name))}: {shown} in all"
        drawing.series(ax, taken.times, chances, index, label)
    ax.set_ylim(bottom=0)
    drawing.year_ticks(ax.xaxis)
    title = "Exercise, with 95 % intervals"
    drawing.label_axes(ax, title, "time in years", "probability at each date")
    drawing.legend(ax)


def boundary_dates(
    by_date: Mapping[float, Mapping[str, Floats]],
) -> dict[float, Mapping[str, Floats]]:
    """The dates at which some states favour acting and others do not."""
    return {time: points for time, points in by_date.items() if any(map(len, points.values()))}


def boundary(by_date: Mapping[float, Mapping[str, Floats]], ax: Axes) -> None:
    """One state against time, or two against each other at some of the dates."""
    times = list(by_date)
    states = {n: np.concatenate([by_date[t][n] for t in times]) for n in by_date[times[0]]}
    moving = [name for name, x in states.items() if np.ptp(x) > 1e-9 * np.abs(x).max()]
    counts = [len(next(iter(points.values()))) for points in by_date.values()]
    title = "Exercise boundary: the holder is indifferent"
    if len(moving) < 2 or max(counts) == 1:
        name = (moving or list(states))[0]
        joined = "-" if max(counts) == 1 else "none"
        ax.plot(np.repeat(times, counts), states[name], linestyle=joined, **drawing.style(0, 1))
        drawing.label_axes(ax, title, "time in years", literal(words.spaced(name)))
        return
    across, up = moving[0], "short_rate" if "short_rate" in moving else moving[1]
    chosen = np.unique(np.linspace(0, len(times) - 1, _MOST_BOUNDARY_DATES).round().astype(int))
    shades = import_extra("matplotlib", "plot").colormaps[drawing.COLOUR_MAP]
    for index, time in enumerate(times[i] for i in chosen):
        order = np.argsort(by_date[time][across], kind="stable")
        x, y = by_date[time][across][order], by_date[time][up][order]
        # Points that are no function of one state would be joined into a zigzag.
        joined = "-" if len(moving) == 2 and np.diff(x).all() else "none"
        look = drawing.style(index, 1) | {"color": shades(0.9 * index / max(len(chosen) - 1, 1))}
        ax.plot(x, y, linestyle=joined, label=f"year {time:g}", **look)
    drawing.label_axes(ax, title, literal(words.spaced(across)), literal(words.spaced(up)))
    drawing.legend(ax)
