"""The report: one HTML file that needs nothing else."""

import os
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

from liferisk._base.atomic import atomic_path
from liferisk._base.display import Displayed
from liferisk._base.extras import import_extra
from liferisk._base.limits import Instance, Maybe, refuse
from liferisk._base.version import __version__
from liferisk.analysis.scenario_check.result import ScenarioCheck
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.time_value import TimeValue
from liferisk.errors import InputError
from liferisk.markets.calibration.result import Calibration
from liferisk.markets.scenarios import Scenarios
from liferisk.report.pages.analyses import section
from liferisk.report.pages.assumptions import assumptions
from liferisk.report.pages.checks import martingales, untested_years
from liferisk.report.pages.inputs import inputs_html
from liferisk.report.pages.markup import Html, folded, joined, paragraph, tag, terms
from liferisk.report.pages.solvency import Contributions, SolvencyPages, short_headings
from liferisk.report.pages.style import STYLE
from liferisk.report.pages.subjects import facts, subjects_of

Sections = list[tuple[str, Html]]
_RESULTS = (Displayed, Scenarios, TimeValue)
_TEXT = Maybe(Instance(str, "text"))
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_RECORD = "The inputs under the program's own names, for whoever repeats the run"


def _by_heading(results: object) -> Mapping[Any, Any]:
    # Some results are mappings themselves.
    if isinstance(results, _RESULTS):
        return {
            f"Rules of {results.rules}" if isinstance(results, Solvency) else "Results": results
        }
    if not isinstance(results, Mapping) or not results:
        refuse("results", results, "a result, or a dict from headings to results")
    for heading, result in results.items():
        if not isinstance(result, _RESULTS):
            raise InputError(
                f"results[{heading!r}] is of type {type(result).__name__}, but must be a result, "
                "such as what value, value_portfolio or capital gives."
            )
    return results


def _sections(results: list[tuple[str, Any]], assumed: Html, currency: str | None) -> Sections:
    """The standard formula leads, and takes checks and calibrations into its own sections."""
    solvency = {heading: x for heading, x in results if isinstance(x, Solvency)}
    if not solvency:
        return [*((x, section(each, currency)) for x, each in results), ("Assumptions", assumed)]
    pages, checked = SolvencyPages(solvency, currency), {}
    sections = pages.sections()
    for heading, result in results:
        if isinstance(result, ScenarioCheck):
            checked[heading] = joined(
                [martingales(result, drawn=2), untested_years(result, pages.books.values())]
            )
        elif isinstance(result, Contributions):
            name, capital = sections[1]
            sections[1] = name, joined([capital, tag("h3", heading), pages.contributions(result)])
        elif isinstance(result, Calibration):
            assumed = joined([assumed, tag("h3", heading), section(result, currency)])
        elif not isinstance(result, Solvency):
            sections.append((heading, section(result, currency)))
    return [*sections, ("Checks", pages.checks(checked)), ("Assumptions", assumed)]


def _page(title: str, head: Html, sections: Sections, inputs: object) -> str:
    shown = {f"part{at}": each for at, each in enumerate(sections) if each[1]}
    links = [tag("a", heading, href=f"#{name}") for name, (heading, _) in shown.items()]
    body = [tag("section", tag("h2", x), content, id=name) for name, (x, content) in shown.items()]
    if inputs is not None:
        record = folded(_RECORD, Html(inputs_html(inputs)))
        body.append(tag("section", tag("h2", "Inputs"), record, look="record"))
    made = (
        f"Made by liferisk {__version__}. After ± stands one standard error of the calculation; "
        "the exact figure is within two of them about 19 times in 20. Sums may differ by rounding."
    )
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}</title>
<style>{STYLE}</style></head>
<body>{tag("header", tag("h1", title), head, tag("nav", *links) if len(links) > 2 else "")}
{tag("main", *body)}
{tag("footer", paragraph(made))}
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
    """Write one result, or a dict from headings to results, as an HTML report in plain words.

    The file stands alone: it has no script and loads nothing. Results of `solvency` lead, side by
    side. `currency`, such as "EUR", only labels the amounts. `inputs` are contracts, markets,
    engines or plain data, recorded at the end.
    """
    named = [(str(heading), result) for heading, result in _by_heading(results).items()]
    short = short_headings({heading: x for heading, x in named if isinstance(x, Solvency)})
    named = [(short.get(heading, heading), result) for heading, result in named]
    name = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(name, str) or not Path(name).name or "\0" in name:
        refuse("path", path, "the name of a file")
    title = _TEXT.check("title", title) or "Valuation report"
    own = {x.basis.currency for _, x in named if isinstance(x, Solvency)}
    currency = _TEXT.check("currency", currency) or (own.pop() if len(own) == 1 else None)
    import_extra("matplotlib", "plot")
    subjects = subjects_of(dict(named), inputs)
    sections = _sections(named, assumptions(subjects, currency), currency)
    page = _page(title, terms(facts(subjects, currency), "facts"), sections, inputs)
    with atomic_path(Path(os.path.expanduser(name))) as partial:
        partial.parent.mkdir(parents=True, exist_ok=True)
        # A file's name can hold bytes that are no Unicode.
        partial.write_bytes(page.encode("utf-8", "replace"))
