"""The section on how the solvency ratio moves."""

from functools import partial

from liferisk.analysis.board.what_ifs import WhatIfs
from liferisk.report.board.tornado import tornado
from liferisk.report.pages.markup import Html, Row, amount, bullets, joined, paragraph, table
from liferisk.report.pages.pictures import picture, side_by_side
from liferisk.report.pages.tables import corner, unit_for
from liferisk.report.units import Unit, number
from liferisk.report.words import capitalised, prose

_POINTS = Unit(0.01, 1)
_CAPTION = "Whiskers mark 95 % intervals of the simulation."


def sensitivities(result: WhatIfs, currency: str | None) -> Html:
    today, changes = result.today, result.change()
    unit = unit_for([today.own_funds, today.scr], currency)
    rows = [
        Row(
            capitalised(name),
            [
                amount(x.ratio, _POINTS),
                amount(changes.get(name), _POINTS),
                amount(x.own_funds, unit),
                amount(x.scr, unit),
            ],
            look="total" if x is today else "",
        )
        for name, x in {"today": today, **result}.items()
    ]
    worst = min(result, key=lambda name: changes[name].value)
    lowest = "No move lowers it"
    if changes[worst].value < 0:
        ratio = number(100 * result[worst].ratio.value, 0)
        lowest = f"It falls furthest in the case \u201c{worst}\u201d, to {ratio}\u00a0%"
    lead = (
        f"The solvency ratio is {number(100 * today.ratio.value, 0)}\u00a0% today. {lowest}. After "
        "each move, the assets are repriced, and the SCR and the risk margin are found again."
    )
    header = [corner(unit, "Move"), "Ratio, %", "Change, points", "Own funds", "SCR"]
    return joined(
        [
            paragraph(lead, "lead"),
            side_by_side([picture(partial(tornado, result), Unit(), _CAPTION)]),
            table(header, rows),
            bullets(map(prose, result.notes)),
        ]
    )
