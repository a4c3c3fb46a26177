"""The page of a plan: its ratios on each path, and each path's balance sheet and results."""

from liferisk.analysis.board.plans.plan import Plan, by_path, findings, headings, rows_of
from liferisk.report.pages.markup import (
    PERCENT,
    Html,
    Row,
    amount,
    bullets,
    folded,
    joined,
    paragraph,
    table,
    tag,
)
from liferisk.report.pages.pictures import pictures, side_by_side
from liferisk.report.units import Unit

_TOTALS = ("own_funds", "scr", "result")


def _by_year(plan: Plan, unit: Unit) -> Html:
    rows = [
        Row(label.strip(), [amount(x, unit) for x in figures], look="total" * (name in _TOTALS))
        for name, label, figures in rows_of(plan)
    ]
    return table([unit.name, *headings(plan)], rows)


def plan_page(plan: Plan, currency: str | None) -> Html:
    unit = Unit.of(plan[0].assets.value, currency)
    paths = by_path(plan)
    years = headings(max(paths.values(), key=len))
    ratios = []
    for name, own in paths.items():
        figures = [own[year].ratio if year < len(own) else None for year in range(len(years))]
        ratios.append(Row(name, [amount(x, PERCENT) for x in figures], own.moves))
    lead = f"The solvency ratio is {PERCENT(plan[0].ratio.value)} % today"
    if len(plan) > 1:
        lead += f", and {PERCENT(plan[-1].ratio.value)} % at the end of year {len(plan) - 1}"
    sentences = [f"{lead}."]
    later = [(x.ratio.value, y, at) for y, own in paths.items() for at, x in enumerate(own) if at]
    if plan.paths and later:
        lowest, name, year = min(later)
        sentences.append(f"Its lowest is {PERCENT(lowest)} %, in year {year} of the path {name!r}.")
    if (value := plan.new_business_value) is not None:
        sentences.append(
            f"The first year's new business is worth {unit.named(value.value)} "
            f"± {unit(value.standard_error)}."
        )
    return joined(
        [
            paragraph(" ".join(sentences), "lead"),
            bullets([*findings(plan), *plan.cautions]),
            side_by_side(pictures(plan, unit, ["ratio", "own_funds"])),
            table(["Solvency ratio, %", *years], ratios),
            tag("h3", "The balance sheet and the result"),
            _by_year(plan, unit),
            *(folded(f"On the path {x!r}", _by_year(own, unit)) for x, own in plan.paths.items()),
            bullets(plan.notes),
        ]
    )
