"""Plots that compare policies, groups, stresses or markets."""

from liferisk.analysis.model_risk import ModelRisk
from liferisk.analysis.stress import Stresses
from liferisk.books.groups import Groups
from liferisk.books.value import PortfolioValuation
from liferisk.report.drawing import Axes, bars, element, largest, largest_groups, literal

_MOST_BARS = 15


def _title(shown: int, count: int, things: str) -> str:
    if shown == count:
        return f"Values of the {things}"
    return f"The {shown} largest of {count:,} {things}"


def policies(book: PortfolioValuation, ax: Axes) -> None:
    values = book.figures["value"]
    shown = [(book.ids[i], element(values, i)) for i in largest(book.values, _MOST_BARS)]
    bars(ax, shown, _title(len(shown), len(book.ids), "policies"), "value", "policy")


def groups(totals: Groups, ax: Axes) -> None:
    shown = [(key, totals[key]["value"]) for key in largest_groups(totals, _MOST_BARS)]
    bars(ax, shown, _title(len(shown), len(totals), "groups"), "value", literal(totals.by))


def stresses(result: Stresses, ax: Axes) -> None:
    bars(ax, list(result.loss.items()), "Loss under each stress", "loss", "stress")


def markets(result: ModelRisk, name: str, ax: Axes) -> None:
    shown = [(market, found[name]) for market, found in result.figures.items() if name in found]
    bars(ax, shown, "Model risk", literal(name), "market")
