"""What `project` gives."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, overload

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.extras import import_extra
from liferisk.analysis.board.plans.paths import CENTRAL
from liferisk.analysis.solvency.figures import shown_figures
from liferisk.analysis.solvency.result import Solvency
from liferisk.engines.estimate import Estimate, decimals
from liferisk.engines.results import figure_columns

# The items of a year, with what a reader calls them. Those before "result" add up to it.
ITEMS = {
    "new_business": "New business, before its risk margin",
    "interest": "Risk-free interest on net assets",
    "experience": "Markets and the release of time value",
    "risk_margin_released": "Release of the risk margin",
    "surplus_funds_added": "Change in surplus funds",
    "transitional_added": "Change in the transitional",
    "tax": "Tax, paid and deferred",
    "result": "Result",
    "dividends_paid": "Dividends paid",
}
_SHOWN = (
    "assets",
    "best_estimate",
    "risk_margin",
    "transitional",
    "other_liabilities",
    "deferred_tax_liability",
    "dividends",
    "own_funds",
    "surplus_funds",
    "eligible_own_funds",
    "scr",
    "mcr",
)
Year = Mapping[str, Estimate]


@dataclass(frozen=True, repr=False)
class Plan(Displayed, Sequence[Solvency]):
    """A Solvency for each year's end, of which today's is the first.

    `results` has each year's items by name, from year 1 on. Their "result" is the change in own
    funds before the "dividends_paid". `paths` has a Plan for each named path. `new_business_value`
    is that of the first year's sales. `moves` says in words what happens on the path. A plan that
    could not go on has fewer years than were asked for, and its `cautions` say why.
    """

    year_ends: tuple[Solvency, ...]
    results: Mapping[int, Year]
    paths: Mapping[str, "Plan"] = field(default_factory=dict)
    new_business_value: Estimate | None = None
    moves: str = ""
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()

    @overload
    def __getitem__(self, year: int) -> Solvency: ...
    @overload
    def __getitem__(self, year: slice) -> tuple[Solvency, ...]: ...
    def __getitem__(self, year: int | slice) -> Solvency | tuple[Solvency, ...]:
        return self.year_ends[year]

    def __len__(self) -> int:
        return len(self.year_ends)

    def to_dict(self) -> dict[str, list[Any]]:
        """Columns, with a row for each path and year. Today has no result."""
        rows = [
            {
                "path": name,
                "year": year,
                "rules": end.rules,
                **figure_columns(end.totals),
                **figure_columns(plan.results.get(year, {})),
            }
            for name, plan in by_path(self).items()
            for year, end in enumerate(plan)
        ]
        return {x: [row.get(x) for row in rows] for x in max(rows, key=len)}

    def to_frame(self) -> Any:
        return import_extra("pandas", "pandas").DataFrame(self.to_dict())

    def _blocks(self) -> list[Block]:
        places = min(decimals(self[0].assets.value, self[0].scr.standard_error), 2)
        width = max(map(len, by_path(self).values()))

        def cell(figure: Estimate | None) -> str:
            return "" if figure is None else f"{round(figure.value, places) + 0.0:,.{places}f}"

        ratios = [["Solvency ratio, %", *headings(max(by_path(self).values(), key=len))]]
        for name, plan in by_path(self).items():
            cells = [f"{100 * end.ratio:.1f}" for end in plan]
            ratios.append([name, *cells, *[""] * (width - len(plan))])
        rows = [[label, *map(cell, figures)] for _, label, figures in rows_of(self)]
        blocks: list[Block] = [Table(ratios), "", Table([["", *headings(self)], *rows])]
        if self.new_business_value is not None:
            blocks.append(f"The value of new business is {self.new_business_value:,.{places}f}.")
        described = (f"{x}: {plan.moves}" for x, plan in by_path(self).items() if plan.moves)
        return [*blocks, *findings(self), *described, *self.notes, *self.cautions]


def by_path(plan: Plan) -> dict[str, Plan]:
    return {"given" if plan.moves else CENTRAL: plan, **plan.paths}


def headings(plan: Plan) -> list[str]:
    return [f"year {year}" if year else "today" for year in range(len(plan))]


def rows_of(plan: Plan) -> Iterator[tuple[str, str, list[Estimate | None]]]:
    """Each with its name and label: the balance sheet, and then the items that are not all 0."""
    labels = shown_figures(plan) | {"eligible_own_funds": "Eligible own funds"}
    for name in (x for x in _SHOWN if x in labels):
        yield name, labels[name], [getattr(end, name) for end in plan]
    least = 1e-9 * abs(plan[0].assets.value)
    for name, label in ITEMS.items():
        figures = [year[name] for year in plan.results.values()]
        if name == "result" or any(abs(x.value) > least for x in figures):
            yield name, label, [None, *figures]


def findings(plan: Plan) -> Iterator[str]:
    """What the ratios alone do not show."""
    for year in range(1, len(plan)):
        if plan[year].rules != plan[year - 1].rules:
            yield f"From year {year} on, the rules are those of {plan[year].rules}."
    for name, own in by_path(plan).items():
        for ratio, requirement in ("ratio", "SCR"), ("mcr_ratio", "MCR"):
            if short := [x for x, end in enumerate(own) if getattr(end, ratio).value < 1]:
                when = f"in year {short[0]}" if short[0] else "today"
                yield f"On the path {name!r}, the {requirement} is first not covered {when}."
