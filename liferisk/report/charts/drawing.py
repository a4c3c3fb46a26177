"""What all plots share: colours, labels that stay text, and estimates with their intervals."""

import textwrap
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from liferisk._base.extras import import_extra
from liferisk.engines.estimate import Estimate
from liferisk.report.units import Unit

Axes = Any  # matplotlib is optional, so its types cannot be named.

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, INK = "#56B4E9", "#222222"
COLOURS = (BLUE, ORANGE, GREEN, RED, "#CC79A7", SKY)
_MARKERS = "osD^vPX"
COLOUR_MAP = "cividis"
# Of a fan, from the outermost band inwards.
BAND_SHADES = ("#d6e8f3", "#a3cce3", "#62a8d0")

ERRORS_IN_INTERVAL = 1.96
MOST_MARKERS = 60
_LONGEST_LABEL = 32
_LABEL_WIDTH = 24
_LEGEND_CHARACTERS_AN_INCH = 12.7


def literal(text: object, longest: int = _LONGEST_LABEL) -> str:
    """A user's text in a form that matplotlib draws as it stands."""
    shown = "".join(c if c.isprintable() else " " for c in str(text))
    if len(shown) > longest:
        # Identifiers often differ only in their last characters.
        shown = f"{shown[: longest - 11]}…{shown[-10:]}"
    # A legend drops labels that start with an underscore, and dollar signs open a formula.
    return "\u200b" * shown.startswith("_") + shown.replace("$", r"\$")


def style(index: int, points: int) -> dict[str, Any]:
    """Series differ in their markers as well as their colours."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markersize": 4,
        "markevery": -(-points // MOST_MARKERS),
    }


def label_axes(ax: Axes, title: str, x: str, y: str) -> None:
    ax.set_title(title, loc="left", fontsize="medium")
    ax.set(xlabel=x, ylabel=y, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92")


def legend(ax: Axes, title: str | None = None) -> None:
    """Between the title and the axes, where it hides no data."""
    labels = ax.get_legend_handles_labels()[1]
    room = int(_LEGEND_CHARACTERS_AN_INCH * ax.figure.bbox.width / ax.figure.dpi)
    columns = max(room // (max(map(len, labels)) + 5), 1)
    look = {"fontsize": "small", "title_fontsize": "small", "frameon": False, "borderaxespad": 0}
    key = ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncol=columns, columnspacing=1, title=title, **look
    )
    lines = -(-len(labels) // columns) + (title is not None)
    pad = 6 + 1.55 * lines * key.get_texts()[0].get_fontsize()
    ax.set_title(ax.get_title("left"), loc="left", fontsize="medium", pad=pad)


def _ticker() -> Any:
    return import_extra("matplotlib.ticker", "plot")


def _grouped_digits(number: float, _position: int | None = None, scale: float = 1.0) -> str:
    return f"{round(number / scale, 12) + 0.0:,.12g}".replace("-", "\N{MINUS SIGN}")


def money_format() -> Any:
    """Whole amounts, where matplotlib would put an offset or a power of ten in a corner."""
    return _ticker().FuncFormatter(_grouped_digits)


def money_ticks(axis: Any) -> None:
    axis.set_major_formatter(money_format())
    axis.set_major_locator(_ticker().MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))


def show_in_unit(ax: Axes, unit: Unit) -> None:
    """Of the axes that have money_ticks. The data stay as they are."""
    for axis in ax.xaxis, ax.yaxis:
        if unit.name and getattr(axis.get_major_formatter(), "func", None) is _grouped_digits:
            axis.set_major_formatter(partial(_grouped_digits, scale=unit.scale))
            text, name = axis.get_label_text(), f"({literal(unit.name)})"
            gap = " " if len(text + name) < _LONGEST_LABEL else "\n"
            axis.set_label_text(text + gap + name)


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """From the top down."""
    ax.set_yticks(np.arange(len(names)), names)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.axvline(0, color=INK, linewidth=0.8)
    money_ticks(ax.xaxis)


def wrapped(words: str) -> str:
    """A name in words for a row, on up to two lines."""
    lines = textwrap.wrap(words, _LABEL_WIDTH, max_lines=2, placeholder="…")
    return "\n".join(literal(line) for line in lines)


def year_ticks(axis: Any) -> None:
    axis.set_major_locator(_ticker().MaxNLocator(integer=True, steps=[1, 2, 5, 10]))


def series(ax: Axes, x: Sequence[Any], figure: Estimate, index: int, label: str) -> None:
    """A line with its 95 % intervals: as bars, or as a band where bars would merge."""
    reach, look = ERRORS_IN_INTERVAL * figure.standard_error, style(index, len(x))
    if np.isfinite(figure.value).sum() <= MOST_MARKERS:
        look["markevery"] = 1
    ax.plot(x, figure.value, label=label, **look)
    low, high = figure.value - reach, figure.value + reach
    if len(x) <= MOST_MARKERS:
        ax.vlines(x, low, high, color=look["color"])
    else:
        ax.fill_between(x, low, high, color=look["color"], alpha=0.25, linewidth=0)


def bars(ax: Axes, figures: Sequence[tuple[str, Estimate]], title: str, x: str, y: str) -> None:
    """Figures from the top down, with their 95 % intervals. Their names are `literal` already."""
    places = np.arange(len(figures))
    ax.barh(
        places,
        [figure.value for _, figure in figures],
        xerr=[ERRORS_IN_INTERVAL * figure.standard_error for _, figure in figures],
        height=0.7,
        color=SKY,
        error_kw={"ecolor": INK, "capsize": 2, "linewidth": 1},
    )
    name_rows(ax, [name for name, _ in figures])
    label_axes(ax, title, x, y)
    ax.grid(False, axis="y")


def largest(values: Any, count: int) -> list[int]:
    """The positions of the values that are furthest from 0, the furthest first."""
    return np.argsort(-np.abs(values), kind="stable")[:count].tolist()


def largest_groups(
    groups: Mapping[Any, Mapping[str, Estimate]], name: str, count: int
) -> list[Any]:
    """The keys of the groups with the largest such figure, in their own order."""
    keys = list(groups)
    return [keys[i] for i in sorted(largest([groups[key][name].value for key in keys], count))]


def element(figure: Estimate, index: int | list[int] | tuple[slice, int]) -> Estimate:
    return Estimate(figure.value[index], figure.standard_error[index])
