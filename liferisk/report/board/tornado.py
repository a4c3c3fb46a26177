"""What each move does to the solvency ratio, the largest first."""

import numpy as np

from liferisk.analysis.board.what_ifs import WhatIfs
from liferisk.report.charts import drawing
from liferisk.report.charts.drawing import ERRORS_IN_INTERVAL, GREEN, INK, ORANGE, Axes
from liferisk.report.units import number


def tornado(result: WhatIfs, ax: Axes) -> None:
    changes = sorted(result.change().items(), key=lambda each: -abs(each[1].value))
    points = np.array([100 * x.value for _, x in changes])
    reaches = np.array([100 * ERRORS_IN_INTERVAL * x.standard_error for _, x in changes])
    ax.barh(
        np.arange(len(changes)),
        points,
        xerr=reaches,
        height=0.66,
        color=[GREEN if x > 0 else ORANGE for x in points],
        error_kw={"ecolor": INK, "capsize": 2, "linewidth": 1},
    )
    drawing.name_rows(ax, [drawing.wrapped(name) for name, _ in changes])
    # Each figure stands across the axis from its bar, where there is always room.
    for place, rise in enumerate(points):
        side, text = "right" if rise > 0 else "left", number(rise, 1, "+")
        look = {"va": "center", "ha": side, "fontsize": "small", "textcoords": "offset points"}
        ax.annotate(text, (0, place), (-8 if rise > 0 else 8, 0), **look)
    reach = 1.1 * float((np.abs(points) + reaches).max()) or 1.0
    ax.set_xlim(-reach, reach)
    title = f"The ratio of {100 * result.today.ratio.value:.0f} %, rules of {result.today.rules}"
    drawing.label_axes(ax, title, "change in percentage points", "move")
    ax.grid(False, axis="y")
