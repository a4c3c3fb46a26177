"""The loss with and without a hedge, and the hedge along one path."""

import numpy as np

from liferisk.analysis.hedging.result import Hedge
from liferisk.report.charts import drawing
from liferisk.report.charts.drawing import BLUE, INK, RED, Axes

_BINS = 100
# Gains can have a long tail, which would squeeze the losses into a few bins.
_SHOWN = 0.05, 0.999


def distributions(result: Hedge, ax: Axes) -> None:
    both = np.array([result.unhedged.losses, result.hedged.losses])
    ends = np.quantile(both, _SHOWN, axis=1)
    low, high = min(ends[0, 0], np.quantile(both[1], 1 - _SHOWN[1])), ends.max()
    if high - low <= 1e-9 * max(abs(high), 1):
        low, high = low - max(abs(low), 1) / 2, high + max(abs(high), 1) / 2
    for losses, label, colour in zip(both, ("unhedged", "hedged"), (RED, BLUE), strict=True):
        counts, edges = np.histogram(losses, _BINS, (low - 1e-6 * (high - low), high))
        ax.stairs(counts / len(losses), edges, fill=True, color=colour, alpha=0.55, label=label)
    ax.set_yscale("log")  # Or the thin tail of an unhedged guarantee could not be seen.
    drawing.money_ticks(ax.xaxis)
    title = "The loss until the end"
    drawing.label_axes(ax, title, "loss, discounted to today", "probability of each bin")
    drawing.legend(ax)


def path(result: Hedge, ax: Axes) -> None:
    columns = {name: column[:-1] for name, column in result.path.items()}
    owed = columns["liability"] - columns["own_assets"]
    ax.plot(columns["time"], owed, color=INK, label="liability less own assets")
    ax.plot(columns["time"], columns["in_fund"], color=BLUE, label="held in the fund")
    if columns["in_bond"].any():
        ax.plot(columns["time"], columns["in_bond"], color=RED, label="held in the bond")
    drawing.money_ticks(ax.yaxis)
    drawing.label_axes(ax, "The hedge in one scenario", "year", "amount")
    drawing.legend(ax)
