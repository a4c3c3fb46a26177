"""What moved the best estimate, own funds, the SCR and the ratio between two runs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.extras import import_extra
from liferisk.analysis.solvency.result import Solvency
from liferisk.company.valuation import PortfolioValuation
from liferisk.engines.estimate import Estimate, decimals
from liferisk.engines.results import estimates_table

STEPS = (
    "unwinding",
    "gone",
    "new",
    "changed",
    "assumptions",
    "curve",
    "volatilities",
    "capital",
    "assets",
    "rules",
    "given",
    "method",
)
# Those of a best estimate alone, of which nothing was expected.
OF_VALUATIONS = tuple(x for x in STEPS if x not in ("unwinding", "capital", "rules", "given"))
BEST_ESTIMATE = "best_estimate"
# What two year-ends explain by all the STEPS.
OF_A_YEAR_END = ("own_funds", "scr", "ratio", BEST_ESTIMATE)
ALONE = (
    "The best estimate alone follows. Nothing is expected there, so its steps include the passing "
    "of time."
)
IN_WORDS = {
    BEST_ESTIMATE: "best estimate",
    "own_funds": "own funds",
    "scr": "SCR",
    "ratio": "ratio",
}


@dataclass(frozen=True, repr=False)
class Comparison(Displayed, Mapping[str, Estimate]):
    """The `steps`, by name, that lead from the best estimate `before` to that `after`.

    `counts` has the numbers of policies that are gone, new and changed. If both `runs` are results
    of `solvency`, then `own_funds`, `scr`, `ratio` and `best_estimate` are each a Comparison of
    that `figure`, whose steps and counts are net of the expected "unwinding".
    """

    before: Estimate
    after: Estimate
    steps: Mapping[str, Estimate]
    counts: Mapping[str, int]
    notes: tuple[str, ...] = ()
    valuations: tuple[PortfolioValuation, ...] = field(default=(), compare=False)
    runs: tuple[PortfolioValuation | Solvency, ...] = field(default=(), compare=False)
    own_funds: "Comparison | None" = None
    scr: "Comparison | None" = None
    ratio: "Comparison | None" = None
    best_estimate: "Comparison | None" = None
    figure: str = BEST_ESTIMATE

    def __getitem__(self, name: str) -> Estimate:
        return self.steps[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.steps)

    def __len__(self) -> int:
        return len(self.steps)

    @property
    def change(self) -> Estimate:
        return self.after - self.before

    def to_dict(self) -> dict[str, list[Any]]:
        """Columns, with a row for each end and each step."""
        rows = rows_of(self)
        return {
            "step": list(rows),
            "value": [figure.value for figure in rows.values()],
            "standard_error": [figure.standard_error for figure in rows.values()],
        }

    def to_frame(self) -> Any:
        return import_extra("pandas", "pandas").DataFrame(self.to_dict()).set_index("step")

    def _named(self, step: str) -> str:
        return f"policies {step} ({self.counts[step]:,})" if step in self.counts else step

    def _blocks(self) -> list[Block]:
        words, named = IN_WORDS[self.figure], {self._named(x): self[x] for x in self}
        own = estimates_table(
            {f"{words} before": self.before, **named, f"{words} after": self.after}
        )
        if self.own_funds is None or self.scr is None or self.ratio is None:
            return [own, *self.notes]
        before, after = 100 * self.ratio.before, 100 * self.ratio.after
        places = min(decimals(self.own_funds.before.value, self.scr.before.standard_error), 2)
        table = [["", "own funds", "error", "SCR", "error", "ratio, %", "error"]]
        columns = rows_of(self.own_funds), rows_of(self.scr), rows_of(self.ratio)
        for step in columns[0]:
            funds, scr, ratio = (column[step] for column in columns)
            cells = *_cells(funds, places), *_cells(scr, places), *_cells(100 * ratio, 1)
            table.append([self.ratio._named(step), *cells])
        headline = f"Solvency ratio from {before:.1f} % to {after:.1f} %"
        return [headline, Table(table), *year_end_notes(self), ALONE, own, *self.notes]


def _cells(figure: Estimate, places: int) -> list[str]:
    return [f"{round(x, places) + 0.0:,.{places}f}" for x in (figure.value, figure.standard_error)]


def rows_of(result: Comparison) -> dict[str, Estimate]:
    return {"before": result.before, **result.steps, "after": result.after}


def year_end_figures(result: Comparison) -> dict[str, Comparison]:
    """Those OF_A_YEAR_END, if it has them."""
    return {name: x for name in OF_A_YEAR_END if (x := getattr(result, name)) is not None}


def year_end_notes(result: Comparison) -> list[str]:
    """Those that the best estimate alone does not have."""
    return [x for x in result.ratio.notes if x not in result.notes] if result.ratio else []


def year_end_columns(result: Comparison) -> dict[str, list[str] | list[float]]:
    """Those figures side by side, with a row for each end and each step."""
    columns: dict[str, list[str] | list[float]] = {}
    for name, figure in year_end_figures(result).items():
        own = figure.to_dict()
        columns |= {"step": own["step"], name: own["value"]}
        columns[f"{name}_standard_error"] = own["standard_error"]
    return columns
