"""The section on what a hedge leaves of the loss."""

from functools import partial

from liferisk.analysis.hedging.result import Hedge
from liferisk.analysis.protocols import LossesDetail
from liferisk.engines.estimate import Estimate
from liferisk.report.board.hedge_plots import distributions, path
from liferisk.report.pages.markup import (
    Html,
    Row,
    amount,
    bullets,
    folded,
    joined,
    paragraph,
    table,
)
from liferisk.report.pages.pictures import picture, side_by_side
from liferisk.report.pages.tables import corner, unit_for
from liferisk.report.words import capitalised, prose

_BY_YEAR = {
    "unhedged_mean": "Unhedged mean",
    "unhedged_deviation": "Unhedged deviation",
    "hedged_mean": "Hedged mean",
    "hedged_deviation": "Hedged deviation",
    "costs": "Trading costs",
}
_CAPTIONS = (
    "A loss is positive. The largest gains and the very worst losses are left off.",
    "The amounts in this chart are not discounted. The losses in the tables are.",
)


def hedge_page(result: Hedge, currency: str | None) -> Html:
    bare, hedged = (LossesDetail(x).figures() for x in (result.unhedged, result.hedged))
    unit = unit_for([*bare.values(), *hedged.values()], currency)
    before, after = (x.standard_deviation.value for x in (result.unhedged, result.hedged))
    lead = (
        f"The hedge takes the standard deviation of the loss from {unit.named(before)} to "
        f"{unit.named(after)}. The loss is what is paid beyond today's liability of "
        f"{unit.named(result.liability.value)}, less the gains on what is held against it."
    )
    rows = [Row(capitalised(x), [amount(bare[x], unit), amount(hedged[x], unit)]) for x in bare]
    rows.append(Row("Trading costs in the mean", [amount(None, unit), amount(result.costs, unit)]))
    columns = [result.by_year[name] for name in _BY_YEAR]
    years = [
        Row(str(k + 1), [amount(Estimate(x.value[k], x.standard_error[k]), unit) for x in columns])
        for k in range(len(columns[0].value))
    ]
    drawn = zip((distributions, path), _CAPTIONS, strict=True)
    return joined(
        [
            paragraph(lead, "lead"),
            side_by_side([picture(partial(draw, result), unit, text) for draw, text in drawn]),
            table([corner(unit, "Loss"), "Unhedged", "Hedged"], rows),
            folded("The loss by year", table([corner(unit, "Year"), *_BY_YEAR.values()], years)),
            bullets(map(prose, [f"{result.method}.", *result.cautions])),
        ]
    )
