"""Plots that compare policies, groups, stresses or markets."""

from liferisk.analysis.model_risk import ModelRisk
from liferisk.analysis.stress import Stresses
from liferisk.books.figures import BookFigures
from liferisk.books.groups import Groups
from liferisk.report.drawing import Axes, bars, element, largest, largest_groups, literal

_MOST_BARS = 15


def _title(name: str, shown: int, count: int, things: str) -> str:
    if shown == count:
        return f"{'Values' if name == 'value' else literal(name)} of the {things}"
    return f"The {shown} largest of {count:,} {things}"


def policies(book: BookFigures, name: str, ax: Axes) -> None:
    figure = book.figures[name]
    shown = [(book.policies._id(i), element(figure, i)) for i in largest(figure.value, _MOST_BARS)]
    title = _title(name, len(shown), len(book.policies), "policies")
    bars(ax, shown, title, literal(name), "policy")


def groups(totals: Groups, name: str, ax: Axes) -> None:
    shown = [(key, totals[key][name]) for key in largest_groups(totals, name, _MOST_BARS)]
    title = _title(name, len(shown), len(totals), "groups")
    bars(ax, shown, title, literal(name), literal(totals._title))


def stresses(result: Stresses, ax: Axes) -> None:
    bars(ax, list(result.loss.items()), "Loss under each stress", "loss", "stress")


def markets(result: ModelRisk, name: str, ax: Axes) -> None:
    shown = [(market, found[name]) for market, found in result.figures.items() if name in found]
    bars(ax, shown, "Model risk", literal(name), "market")
