"""S.12.01, the technical provisions."""

from liferisk.analysis.solvency.funds.measures import technical_provisions
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.solvency.volumes import volumes_of
from liferisk.contracts.layout import EXPENSES
from liferisk.contracts.standing import LINES
from liferisk.engines.estimate import Estimate
from liferisk.io.results.templates.rows import NOTHING, Row, at_least_0
from liferisk.pool.run import in_all_groups

_LINES = {
    "with_profits": "with profit participation",
    "unit_linked": "index-linked and unit-linked",
    "other": "other life",
    "total": "total",
}


def _by_line(result: Solvency, kind: str) -> dict[str, Estimate]:
    """The present value of one kind of payment. A pool's members have none by policy, so their
    line is what the others leave of the book's."""
    book = result.valuation
    assert book.cash_flows is not None
    found = dict.fromkeys(LINES, NOTHING)
    if kind in book.figures:
        sums = book.figures[kind].sums(volumes_of(book, {}).lines, len(LINES))
        found = dict(zip(LINES, map(in_all_groups, sums), strict=True))
    total = in_all_groups(book.cash_flows.present_value.get(kind, NOTHING))
    if book.pool is not None:
        found["with_profits"] = total - found["unit_linked"] - found["other"]
    return found | {"total": total}


def provision_rows(result: Solvency) -> list[Row]:
    """The risk margin is the whole book's, so the lines of business have none."""
    best = {**result.provisions, "total": result.best_estimate}
    expenses, premiums = _by_line(result, EXPENSES), _by_line(result, "premiums")
    benefits = {line: best[line] - expenses[line] + premiums[line] for line in best}
    guaranteed = benefits["with_profits"] - result.discretionary
    # The transitional is one amount. It comes off the best estimate, as far as that goes.
    off_best = min(result.transitional, at_least_0(result.best_estimate), key=float)
    rows = (
        ("R0030", "Gross best estimate", best),
        ("R0100", "Risk margin", {"total": result.risk_margin}),
        ("R0120", "Transitional deduction from the best estimate", {"total": NOTHING - off_best}),
        (
            "R0130",
            "Transitional deduction from the risk margin",
            {"total": off_best - result.transitional},
        ),
        ("R0200", "Technical provisions", {"total": technical_provisions(result)}),
        ("R0230", "Future guaranteed and discretionary benefits", benefits),
        ("R0240", "  Future guaranteed benefits", {"with_profits": guaranteed}),
        ("R0250", "  Future discretionary benefits", {"with_profits": result.discretionary}),
        ("R0260", "Future expenses and other cash out-flows", expenses),
        ("R0270", "Future premiums", premiums),
        (
            None,
            "Surplus funds, which are in none of the rows above",
            dict.fromkeys(("with_profits", "total"), result.surplus_funds),
        ),
    )
    return [
        Row(code, item, {name: figures[x] for x, name in _LINES.items() if x in figures})
        for code, item, figures in rows
    ]
