"""The elements of a page. All text is escaped, but for what is marked as Html."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import NamedTuple

from liferisk.engines.estimate import Estimate, decimals
from liferisk.report.units import Unit
from liferisk.report.words import FIGURES, Glossary, label, meaning

# A table with more columns of figures is folded into one card for each row on a phone.
_MOST_ON_A_PHONE = 3
_MOST_ROWS = 200
PERCENT = Unit(0.01, 1, "%")


class Html(str):
    """Text that is markup already."""


class Row(NamedTuple):
    """`look` is a class of the style sheet, and `key` the figure's name in the program."""

    name: str
    cells: Sequence[str]
    meaning: str = ""
    look: str = ""
    key: str = ""


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def tag(name: str, *content: str, look: str = "", **attributes: str) -> Html:
    given = {"class": look} | {key.replace("_", "-"): text for key, text in attributes.items()}
    written = "".join(f' {key}="{escape(text)}"' for key, text in given.items() if text)
    return Html(f"<{name}{written}>{joined(content)}</{name}>")


def paragraph(text: str, look: str = "") -> Html:
    return tag("p", text, look=look) if text else Html()


def bullets(items: Iterable[str], look: str = "") -> Html:
    entries = [tag("li", item) for item in dict.fromkeys(items)]
    return tag("ul", *entries, look=look) if entries else Html()


def terms(entries: Mapping[str, str], look: str = "terms") -> Html:
    pairs = (tag("div", tag("dt", name), tag("dd", text)) for name, text in entries.items())
    return tag("dl", *pairs, look=look)


def folded(heading: str, *content: str) -> Html:
    return tag("details", tag("summary", heading), *content)


def verdict(passed: bool) -> Html:
    return tag("b", "Passed" if passed else "FAILED", look="good" if passed else "bad")


def amount(figure: Estimate | None, unit: Unit, after: str = "") -> Html:
    """With its error. Only an exact figure has none."""
    if figure is None:
        return joined(["\N{EN DASH}", tag("small")])
    error = ""
    if figure.standard_error > 1e-9 * abs(figure.value) + 1e-12 * unit.scale:
        least = unit.scale * 10.0**-unit.places
        is_tiny = figure.standard_error <= least / 2
        error = f"± <{unit(least)}" if is_tiny else f"± {unit(figure.standard_error)}"
    return joined([unit(figure.value) + after, tag("small", error)])


def as_it_is(figure: Estimate) -> Html:
    """For a figure that is no money."""
    return amount(figure, Unit(1, min(decimals(figure.value, figure.standard_error), 4)))


def figure_row(
    name: str, cells: Sequence[str], glossary: Glossary = FIGURES, look: str = ""
) -> Row:
    return Row(label(name, glossary), cells, meaning(name, glossary), look, name)


def table(header: Sequence[str], rows: Sequence[Row], look: str = "") -> Html:
    """The first of `header` stands over the rows' names, and is often the unit."""
    lines = []
    for row in rows[:_MOST_ROWS]:
        explained = tag("small", row.meaning) if row.meaning else ""
        name = tag("th", row.name, explained, scope="row", data_name=row.key)
        columns = zip(row.cells, header[1:], strict=True)
        cells = (tag("td", cell, data_column=column) for cell, column in columns)
        lines += [tag("tr", name, *cells, look=row.look), Html("\n")]
    head = tag("thead", tag("tr", *(tag("th", name, scope="col") for name in header)))
    looks = [look, "wide" if len(header) - 1 > _MOST_ON_A_PHONE else ""]
    rest = f"And {len(rows) - _MOST_ROWS:,} more rows." if len(rows) > _MOST_ROWS else ""
    whole = tag("table", head, tag("tbody", *lines), look=" ".join(filter(None, looks)))
    return joined([whole, paragraph(rest, "note")])
