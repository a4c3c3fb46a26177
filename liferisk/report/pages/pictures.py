"""Charts as pictures inside the page, each with a line that says how to read it."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable
from html import escape

from liferisk._base.extras import import_extra
from liferisk.report.charts.drawing import Axes, show_in_unit
from liferisk.report.pages.markup import Html, tag
from liferisk.report.plots import new_axes, plots_of
from liferisk.report.units import Unit

# Text is left to the browser, which has fonts for every script. The salt makes the bytes repeat.
_SETTINGS = {
    "svg.fonttype": "none",
    "svg.hashsalt": "liferisk",
    "svg.image_inline": True,
    "font.size": 10,
}
_NO_METADATA = dict.fromkeys(["Creator", "Date", "Format", "Type"])
# At this width, a phone shows the text at about its own size.
_WIDTH, _HEIGHT = 5.0, 3.5
_FRAME, _LINE = 1.1, 0.2
_FAN = "The bands hold the stated shares of the scenarios."
_CAPTIONS = {
    "components": "Whiskers mark 95 % intervals of the simulation.",
    "exercise": "The chance that a holder acts at each date.",
    "boundary": "On one side of the line it pays the holder to act, and on the other to wait.",
    "assets": "Today's assets, split by who receives them in the end.",
    "balance_sheet": "Means over the scenarios, as the policies run off.",
    "declared_rate": f"A policy gets this rate, or its guarantee if that is higher. {_FAN}",
    "book_yield": f"Investment income over the book value of the assets. {_FAN}",
    "profit_reserve": f"Profit that belongs to the holders, but is not yet credited. {_FAN}",
    "lapse_rate": f"The share of the policy reserves that is surrendered. {_FAN}",
    "shareholders": f"Below 0, the shareholders pay in. {_FAN}",
    "distribution": "VaR is the value at risk, and TVaR the mean loss beyond it.",
    "validation": "The proxy is the fitted formula that stands in for a full revaluation.",
}


def picture(draw: Callable[[Axes], None], unit: Unit, caption: str = "") -> Html:
    matplotlib, svg = import_extra("matplotlib", "plot"), io.BytesIO()
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        ax = new_axes((_WIDTH, _HEIGHT))
        draw(ax)
        show_in_unit(ax, unit)
        described = f"{ax.get_title('left')}; {ax.get_ylabel()} against {ax.get_xlabel()}"
        if ax.yaxis_inverted():  # Its rows have names, which need the room.
            names = [name.get_text() for name in ax.get_yticklabels()]
            lines = 1.3 + 0.5 * any("\n" in name for name in names)
            ax.figure.set_figheight(_FRAME + _LINE * lines * max(len(names), 3))
            ax.set_ylabel("")
        ax.figure.savefig(svg, format="svg", dpi=150, metadata=_NO_METADATA)
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    image = Html(f'<img alt="{escape(" ".join(described.split()))}" src="{source}">')
    return tag("figure", image, tag("figcaption", caption) if caption else "")


def side_by_side(figures: Iterable[Html]) -> Html:
    shown = list(figures)
    return tag("div", *shown, look="charts") if shown else Html()


def pictures(result: object, unit: Unit, kinds: Iterable[str] | None = None) -> list[Html]:
    """Of those `kinds` that the result has; by default of all."""
    plots = plots_of(result)
    chosen = (kind for kind in (plots if kinds is None else kinds) if kind in plots)
    return [picture(plots[kind], unit, _CAPTIONS.get(kind, "")) for kind in chosen]
