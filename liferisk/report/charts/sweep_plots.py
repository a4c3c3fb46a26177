"""A swept figure against one parameter, or two."""

from numbers import Real
from typing import Any

import numpy as np

from liferisk._base.limits import Floats
from liferisk.analysis.sweep import Sweep
from liferisk.engines.estimate import Estimate
from liferisk.report.charts import drawing
from liferisk.report.charts.drawing import Axes, element, literal
from liferisk.report.models import setting_in_words
from liferisk.report.units import significant
from liferisk.report.words import label, spaced


def varied(sweep: Sweep) -> dict[str, tuple[Any, ...]]:
    """The parameters that take more than one value, or else the first."""
    several = {name: axis for name, axis in sweep.parameters.items() if len(axis) > 1}
    return several or dict([next(iter(sweep.parameters.items()))])


def _is_numeric(axis: tuple[Any, ...]) -> bool:
    return all(isinstance(x, Real) and not isinstance(x, bool) for x in axis)


def swept(sweep: Sweep, name: str, ax: Axes) -> None:
    axes = varied(sweep)
    # Numbers go across where there are any, in rising order.
    names = sorted(axes, key=lambda each: not _is_numeric(axes[each]))
    orders = [
        np.argsort(axes[n], kind="stable") if _is_numeric(axes[n]) else np.arange(len(axes[n]))
        for n in names
    ]
    ordered = {n: tuple(axes[n][i] for i in order) for n, order in zip(names, orders, strict=True)}

    def arranged(cells: Floats) -> Floats:
        cells = cells.reshape([len(axis) for axis in axes.values()])
        return (cells if names == list(axes) else cells.T)[np.ix_(*orders)]

    given = sweep.figures[name]
    figure = Estimate(arranged(given.value), arranged(given.standard_error))
    has_relief = np.ptp(figure.value) > 1e-9 * np.abs(figure.value).max()
    draw = _contours if len(names) == 2 and _is_numeric(axes[names[1]]) and has_relief else _lines
    draw(ordered, figure, literal(label(name), 48), ax)


def _lines(axes: dict[str, tuple[Any, ...]], figure: Estimate, name: str, ax: Axes) -> None:
    (across, x), *others = axes.items()
    if not _is_numeric(x):
        ax.set_xticks(
            range(len(x)), [literal(setting_in_words(each)) for each in x], rotation=20, ha="right"
        )
        x = tuple(range(len(x)))
    else:
        ax.locator_params(axis="x", nbins=5)
    if others:
        for index, setting in enumerate(others[0][1]):
            named = literal(setting_in_words(setting), 60)
            drawing.series(ax, x, element(figure, np.s_[:, index]), index, named)
    else:
        drawing.series(ax, x, figure, 0, name)
    drawing.money_ticks(ax.yaxis)
    drawing.label_axes(ax, "Sweep, with 95 % intervals", literal(spaced(across), 60), name)
    for parameter, _ in others:
        drawing.legend(ax, title=literal(spaced(parameter), 60))


def _contours(axes: dict[str, tuple[Any, ...]], figure: Estimate, name: str, ax: Axes) -> None:
    (across, x), (up, y) = axes.items()
    filled = ax.contourf(x, y, figure.value.T, levels=10, cmap=drawing.COLOUR_MAP)
    ax.contour(filled, colors="white", linewidths=0.6)
    ax.plot(*np.reshape(np.meshgrid(x, y), (2, -1)), "o", color="white", mec=drawing.INK, ms=3)
    scale = ax.figure.colorbar(filled, ax=ax, label=name)
    scale.formatter = drawing.money_format()
    title = f"Sweep, with standard errors of at most {significant(figure.standard_error.max(), 3)}"
    drawing.label_axes(ax, title, literal(spaced(across), 60), literal(spaced(up), 60))
    ax.locator_params(axis="x", nbins=5)
    ax.grid(False)
