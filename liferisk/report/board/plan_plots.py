"""A plan's figures by year, with a line for each path."""

from liferisk.analysis.board.plans.plan import Plan, by_path
from liferisk.engines.estimate import stacked
from liferisk.report.charts.drawing import (
    INK,
    Axes,
    label_axes,
    legend,
    literal,
    money_ticks,
    series,
    year_ticks,
)

TITLES = {"ratio": "Solvency ratio", "own_funds": "Own funds", "scr": "SCR"}


def paths(plan: Plan, figure: str, ax: Axes) -> None:
    is_ratio = figure == "ratio"
    for index, (name, own) in enumerate(by_path(plan).items()):
        figures = stacked([getattr(end, figure) for end in own]) * (100 if is_ratio else 1)
        series(ax, range(len(own)), figures, index, literal(name))
    ax.axhline(100 if is_ratio else 0, color=INK, linewidth=0.8)
    if not is_ratio:
        money_ticks(ax.yaxis)
    year_ticks(ax.xaxis)
    label_axes(ax, TITLES[figure], "Years from today", "%" if is_ratio else "Amount")
    legend(ax)
