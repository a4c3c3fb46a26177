"""Plots that compare policies, groups, stresses or markets."""

from liferisk.analysis.model_risk import ModelRisk
from liferisk.analysis.sensitivities import Sensitivities
from liferisk.analysis.stress import Stresses
from liferisk.books.figures import BookFigures
from liferisk.books.groups import Groups
from liferisk.books.protocols import Columnar, Tabled
from liferisk.report.charts.drawing import (
    Axes,
    bars,
    element,
    largest,
    largest_groups,
    literal,
    wrapped,
)
from liferisk.report.figures import (
    duration_label,
    is_duration,
    move_label,
    small_moves,
    stress_label,
)
from liferisk.report.words import label, spaced

_MOST_BARS = 15


def _title(shown: int, count: int, things: str) -> str:
    return f"The {things}" if shown == count else f"The {shown} largest of {count:,} {things}"


def policies(book: BookFigures, name: str, ax: Axes) -> None:
    figure, names = book.figures[name], Columnar(book.policies).id
    shown = [(literal(names(i)), element(figure, i)) for i in largest(figure.value, _MOST_BARS)]
    title = _title(len(shown), len(book.policies), "policies")
    bars(ax, shown, title, literal(label(name), 48), "policy")


def groups(totals: Groups, name: str, ax: Axes) -> None:
    keys = largest_groups(totals, name, _MOST_BARS)
    shown = [(literal(", ".join(map(str, Tabled(totals).cells(x)))), totals[x][name]) for x in keys]
    title = _title(len(shown), len(totals), "groups")
    bars(ax, shown, title, literal(label(name), 48), literal(spaced(Tabled(totals).title)))


def stresses(result: Stresses, ax: Axes) -> None:
    shown = [(wrapped(stress_label(name)), loss) for name, loss in result.loss.items()]
    bars(ax, shown, "Loss under each stress", "loss", "stress")


def sensitivities(result: Sensitivities, ax: Axes) -> None:
    shown = [(wrapped(move_label(name)), x) for name, x in small_moves(result).items()]
    bars(ax, shown, "Effect of a small move", "change in value", "move")


def durations(result: Sensitivities, ax: Axes) -> None:
    shown = [(wrapped(duration_label(name)), x) for name, x in result.items() if is_duration(name)]
    bars(ax, shown, "Durations", "years", "rates that move")
    ax.xaxis.set_major_formatter("{x:g}")


def markets(result: ModelRisk, name: str, ax: Axes) -> None:
    shown = [(literal(x), found[name]) for x, found in result.figures.items() if name in found]
    bars(ax, shown, "Model risk", literal(label(name), 60), "market")
