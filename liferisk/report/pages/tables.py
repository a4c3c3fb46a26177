"""Tables of figures, policies, groups, products and years."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from liferisk.books.figures import BookFigures
from liferisk.books.groups import Groups
from liferisk.books.protocols import Columnar, Tabled
from liferisk.company.valuation import PortfolioValuation
from liferisk.engines.estimate import Estimate
from liferisk.engines.results import ByTime, CashFlows
from liferisk.report.charts.drawing import element, largest, largest_groups
from liferisk.report.figures import is_duration
from liferisk.report.pages.markup import Html, Row, amount, figure_row, joined, paragraph, table
from liferisk.report.pages.subjects import product_name
from liferisk.report.units import Unit
from liferisk.report.words import FIGURES, FLOWS, Glossary, capitalised, label, spaced

_MOST_POLICIES = 20
_MOST_GROUPS = 100


def unit_for(figures: Iterable[Estimate], currency: str | None, names: Iterable[str] = ()) -> Unit:
    """The figures may be arrays. They are not scaled if their `names` show that some are years."""
    if any(map(is_duration, names)):
        return Unit()
    found = [np.ravel(x) for figure in figures for x in (figure.value, figure.standard_error)]
    values, errors = np.concatenate([[0], *found[::2]]), np.concatenate([[0], *found[1::2]])
    errors = errors[errors > 0]
    return Unit.of(np.abs(values).max(), currency, np.median(errors) if len(errors) else 0.0)


def corner(unit: Unit, rows: str = "") -> str:
    """For the head of a table's first column."""
    amounts = unit.name and f"in {unit.name}"
    return capitalised(f"{rows} (amounts {amounts})" if rows and amounts else rows or amounts)


def figures_table(
    figures: Mapping[str, Estimate],
    unit: Unit,
    heading: str = "Present value",
    has_total: bool = True,
) -> Html:
    total = next(iter(figures), None) if has_total else None
    rows = [
        figure_row(name, [amount(x, unit)], look="total" if name == total else "")
        for name, x in figures.items()
    ]
    return table([corner(unit), heading], rows)


def arrays_table(
    first: str,
    names: Iterable[str],
    columns: Mapping[str, Estimate],
    unit: Unit,
    glossary: Glossary = FIGURES,
) -> Html:
    """Each column is an array, with an element for each of `names`."""
    flat = [Estimate(np.ravel(x.value), np.ravel(x.standard_error)) for x in columns.values()]
    rows = [
        Row(name, [amount(element(x, at), unit) for x in flat]) for at, name in enumerate(names)
    ]
    return table([corner(unit, first), *(label(name, glossary) for name in columns)], rows)


def policies_table(book: BookFigures, names: Sequence[str], currency: str | None) -> Html:
    shown, count = largest(book.figures[names[0]].value, _MOST_POLICIES), len(book.policies)
    columns = {name: element(book.figures[name], shown) for name in names}
    unit = unit_for(columns.values(), currency, names)
    has_points = (Columnar(book.policies).counts != 1).any()
    one, many = ("Model point", "model points") if has_points else ("Policy", "policies")
    heading = f"The {len(shown)} largest of {count:,} {many}" if len(shown) < count else ""
    rows = arrays_table(one, map(Columnar(book.policies).id, shown), columns, unit)
    return joined([paragraph(heading, "lead"), rows])


def groups_table(groups: Groups, unit: Unit) -> Html:
    tabled, rows = Tabled(groups), []
    keys = largest_groups(groups, tabled.shown[0], _MOST_GROUPS)
    for key in keys:
        amounts = (amount(groups[key][figure], unit) for figure in tabled.shown)
        name = ", ".join(map(str, tabled.cells(key)))
        rows.append(Row(name, [f"{groups.counts[key]:,}", *amounts]))
    heading = (
        f"The {len(keys)} largest of {len(groups):,} groups" if len(keys) < len(groups) else ""
    )
    header = [corner(unit, spaced(", ".join(tabled.names))), "Policies", *map(label, tabled.shown)]
    return joined([paragraph(heading, "lead"), table(header, rows)])


def products_table(book: PortfolioValuation, unit: Unit, heading: str = "Best estimate") -> Html:
    places: dict[str, int] = {}
    labels = np.empty(len(book.policies), dtype=np.int64)
    for part in Columnar(book.policies).parts:
        labels[part.positions] = places.setdefault(product_name(part.template), len(places))
    sums = book.figures["value"].sums(labels, len(places))
    counts = np.bincount(labels, Columnar(book.policies).counts)
    rows = [
        Row(capitalised(name), [f"{count:,.0f}", amount(total, unit)])
        for name, count, total in zip(places, counts, sums, strict=True)
    ]
    whole = [f"{counts.sum():,.0f}", amount(book.total, unit)]
    rows.append(Row("All policies", whole, look="total"))
    return table([corner(unit, "Product"), "Policies", heading], rows)


def years_table(series: ByTime, unit: Unit, names: Sequence[str] | None = None) -> Html:
    columns = {name: series[name] for name in names or series if np.any(series[name].value)}
    if isinstance(series, CashFlows):
        columns["net"] = series.net
    return arrays_table("Year", (f"{time:g}" for time in series.times), columns, unit, FLOWS)
