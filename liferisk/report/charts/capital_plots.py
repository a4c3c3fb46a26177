"""The distribution of the one-year loss, and the check of its proxy."""

import numpy as np

from liferisk.analysis.capital.result import Capital
from liferisk.analysis.capital.validation import Validation
from liferisk.analysis.protocols import CapitalDetail
from liferisk.report.charts import drawing
from liferisk.report.charts.drawing import BLUE, INK, RED, Axes

_LEVEL = 0.995
_BINS = 60
# Scenarios reach far into both tails, where their weights are too small to see.
_TAIL_LEFT_OFF = 1e-4


def distribution(capital: Capital, ax: Axes) -> None:
    ranked = CapitalDetail(capital).ranked
    ends = ranked.value_at_risk(_TAIL_LEFT_OFF), ranked.value_at_risk(1 - _TAIL_LEFT_OFF)
    if ends[1] - ends[0] <= 1e-9 * abs(ends[1]):
        ends = ends[0] - max(abs(ends[0]), 1) / 2, ends[1] + max(abs(ends[1]), 1) / 2
    chances, edges = np.histogram(ranked.losses, _BINS, ends, weights=ranked.chances)
    ax.stairs(chances, edges, fill=True, color=BLUE, alpha=0.6)
    drawing.money_ticks(ax.xaxis)
    title = "The loss over one year"
    drawing.label_axes(ax, title, "loss, discounted to today", "probability of each bin")
    # With few scenarios, the usual level is out of reach.
    for level in [level for level in CapitalDetail(capital).levels() if level <= _LEVEL][-1:]:
        for name, measure, colour, dashes in (
            ("VaR", capital.value_at_risk(level), INK, "--"),
            ("TVaR", capital.tail_value_at_risk(level), RED, "-"),
        ):
            label = f"{name} {100 * level:g} %"
            ax.axvline(measure.value, color=colour, linestyle=dashes, label=label)
            reach = drawing.ERRORS_IN_INTERVAL * measure.standard_error
            ax.axvspan(measure.value - reach, measure.value + reach, color=colour, alpha=0.15, lw=0)
        if (charge := capital.market_charge) is not None:
            label = "standard formula's market charge"
            ax.axvline(charge.value, color=INK, linestyle=":", label=label)
        drawing.legend(ax)


def validation(check: Validation, ax: Axes) -> None:
    allowed = "allowed root mean square"
    ax.axhspan(-check.allowed, check.allowed, color=BLUE, alpha=0.15, lw=0, label=allowed)
    ax.axhline(0, color=INK, linewidth=0.8)
    ax.errorbar(
        check.accurate,
        check.proxy - check.accurate,
        yerr=drawing.ERRORS_IN_INTERVAL * check.noise,
        fmt="o",
        color=BLUE,
        markersize=4,
        linewidth=1,
        label="scenario, typical 95 % interval",
    )
    drawing.money_ticks(ax.xaxis)
    drawing.money_ticks(ax.yaxis)
    title = f"Test of the proxy: {'passed' if check.passed else 'FAILED'}"
    drawing.label_axes(ax, title, "accurate loss", "proxy less accurate loss")
    drawing.legend(ax)
