"""The report: one HTML file that needs nothing else."""

import base64
import io
import os
import warnings
from collections.abc import Callable, Mapping
from html import escape
from pathlib import Path

from liferisk._base.atomic import atomic_path
from liferisk._base.display import Displayed, as_html
from liferisk._base.extras import import_extra
from liferisk._base.limits import Instance, Maybe, refuse
from liferisk._base.version import __version__
from liferisk.analysis.model_risk import ModelRisk
from liferisk.analysis.sweep import Sweep
from liferisk.analysis.time_value import TimeValue
from liferisk.errors import InputError
from liferisk.markets.scenarios import Scenarios
from liferisk.report.drawing import Axes
from liferisk.report.inputs import inputs_html
from liferisk.report.plots import new_axes, plots_of
from liferisk.report.tables import details, summary

_RESULTS = (Displayed, Scenarios, TimeValue)
# Text is left to the browser, which has fonts for every script. The salt makes the bytes repeat.
_SVG_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "liferisk", "svg.image_inline": True}
_NO_METADATA = dict.fromkeys(["Creator", "Date", "Format", "Type"])
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff; max-width: 68rem;
  margin: 0 auto; padding: 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; margin-bottom: .3rem; }
h2 { font-size: 1.2rem; margin-top: 2.2rem; border-bottom: 2px solid #0072b2; }
p { margin: .5rem 0; }
a, summary { color: #005c91; cursor: pointer; }
nav { display: flex; flex-wrap: wrap; gap: .2rem 1.2rem; }
table { border-collapse: collapse; margin: .5rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .6rem; white-space: nowrap; border-bottom: 1px solid #e3e3e3; }
th { border-color: #888; }
@media (min-width: 50rem) { td:first-child { white-space: normal; overflow-wrap: normal; } }
ul { list-style: none; margin: 0; padding-left: 1.1rem; }
b { font-weight: 600; }
.note { color: #595959; }
.plots { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr));
  gap: 1rem; margin: 1rem 0; }
@media (max-width: 30rem) { th, td { font-size: 12px; padding: .2rem .3rem; } }
img { width: 100%; break-inside: avoid; }
"""


def _picture(draw: Callable[[Axes], None]) -> str:
    matplotlib, svg = import_extra("matplotlib", "plot"), io.BytesIO()
    with matplotlib.rc_context(_SVG_SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        ax = new_axes()
        draw(ax)
        ax.figure.savefig(svg, format="svg", dpi=150, metadata=_NO_METADATA)
    described = f"{ax.get_title('left')}; {ax.get_ylabel()} against {ax.get_xlabel()}"
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    return f'<img alt="{escape(described)}" src="{source}">'


def _result_html(result: object) -> str:
    plots = list(plots_of(result).values())
    if isinstance(result, Sweep | ModelRisk):
        plots = plots[:1]  # They have one for every figure.
    parts = [as_html(summary(result)), '<div class="plots">', *map(_picture, plots), "</div>"]
    parts += [
        f"<details><summary>{heading}</summary>{table.html()}</details>"
        for heading, table in details(result).items()
    ]
    return "\n".join(parts)


def _by_heading(results: object) -> Mapping[object, object]:
    # Some results are mappings themselves.
    if isinstance(results, _RESULTS):
        return {"Results": results}
    if not isinstance(results, Mapping) or not results:
        refuse("results", results, "a result, or a dict from headings to results")
    for heading, result in results.items():
        if not isinstance(result, _RESULTS):
            raise InputError(
                f"results[{heading!r}] is of type {type(result).__name__}, but must be a result, "
                "such as what value, value_portfolio or capital gives."
            )
    return results


def _page(title: str, sections: list[tuple[str, str]]) -> str:
    links = [f'<a href="#part{i}">{escape(heading)}</a>' for i, (heading, _) in enumerate(sections)]
    body = "\n".join(
        f'<section id="part{i}"><h2>{escape(heading)}</h2>\n{content}</section>'
        for i, (heading, content) in enumerate(sections)
    )
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<style>{_STYLE}</style></head>
<body><h1>{escape(title)}</h1>
<p class="note">Made by liferisk {__version__}. An error, also after ±, is one standard error.</p>
<nav>{"".join(links) if len(links) > 2 else ""}</nav>
{body}
</body></html>
"""


def write_report(
    results: object,
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    inputs: object = None,
    currency: str | None = None,
) -> None:
    """Write the tables and plots of one result, or of a dict from headings to results, as HTML.

    The file stands alone: it has no script and loads nothing. Of a book it shows the totals and
    the largest policies. `inputs` are contracts, markets, engines or plain data, shown at the end.
    """
    by_heading = _by_heading(results)
    name = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(name, str) or not Path(name).name or "\0" in name:
        refuse("path", path, "the name of a file")
    title = Maybe(Instance(str, "text")).check("title", title) or "Valuation report"
    sections = [(str(heading), _result_html(result)) for heading, result in by_heading.items()]
    if Maybe(Instance(str, "text")).check("currency", currency):
        sections.insert(0, ("Currency", f"<p>Amounts are in {escape(str(currency))}.</p>"))
    if inputs is not None:
        sections.append(("Inputs", f"<div>{inputs_html(inputs)}</div>"))
    with atomic_path(Path(os.path.expanduser(name))) as partial:
        partial.parent.mkdir(parents=True, exist_ok=True)
        # A file's name can hold bytes that are no Unicode.
        partial.write_bytes(_page(title, sections).encode("utf-8", "replace"))
