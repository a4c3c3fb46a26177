"""Solvency figures in the order of the supervisory templates.

A row has a code only where that was confirmed in a published copy of its template.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from liferisk.analysis.solvency.aggregation import operational_basis
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.solvency.rules import RULES
from liferisk.analysis.solvency.volumes import volumes_of
from liferisk.contracts.layout import EXPENSES
from liferisk.contracts.standing import LINES
from liferisk.engines.estimate import Estimate
from liferisk.pool.run import in_all_groups

_NOTHING = Estimate(0.0, 0.0)
_LINES = {
    "with_profits": "with profit participation",
    "unit_linked": "index-linked and unit-linked",
    "other": "other life",
    "total": "total",
}
_MODULES = (
    ("R0010", "Market risk", "market"),
    ("R0020", "Counterparty default risk", "default"),
    ("R0030", "Life underwriting risk", "life"),
    ("R0040", "Health underwriting risk", "health"),
)
# A row that is set in is a part of the one above it.
_MARKET = (
    ("R0100", "Interest rate risk", "interest"),
    ("R0110", "  Down shock", "interest_down"),
    ("R0120", "  Up shock", "interest_up"),
    ("R0200", "Equity risk", "equity"),
    ("R0210", "  Type 1 equities", "equity_type_1"),
    ("R0250", "  Type 2 equities", "equity_type_2"),
    ("R0300", "Property risk", "property"),
    ("R0400", "Spread risk", "spread"),
    ("R0500", "Market risk concentrations", "concentration"),
    ("R0600", "Currency risk", "currency"),
)
_LIFE = (
    ("R0100", "Mortality risk", "mortality"),
    ("R0200", "Longevity risk", "longevity"),
    ("R0300", "Disability and morbidity risk", "disability"),
    ("R0400", "Lapse risk", "lapse"),
    (None, "  Increase in lapse rates", "lapse_up"),
    (None, "  Decrease in lapse rates", "lapse_down"),
    (None, "  Mass lapse", "mass_lapse"),
    ("R0500", "Life expense risk", "expense"),
    ("R0600", "Revision risk", "revision"),
    ("R0700", "Life catastrophe risk", "catastrophe"),
)


class Row(NamedTuple):
    """`figures` are by column. One that is missing or None is an empty cell."""

    code: str | None
    item: str
    figures: Mapping[str, Estimate | None]


def template_tables(results: Sequence[Solvency]) -> dict[str, dict[str, list[Any]]]:
    """By the template's name. Several sets of rules stand side by side."""
    templates = {
        "S.12.01": _provisions,
        "S.25.01": _requirement,
        "S.26.01": _market,
        "S.26.03": _life,
        "S.26.06": _operational,
        "S.28.01": _minimum,
    }
    return {
        name: _columns({result.rules: rows_of(result) for result in results})
        for name, rows_of in templates.items()
    }


def _columns(by_rules: Mapping[str, list[Row]]) -> dict[str, list[Any]]:
    first = next(iter(by_rules.values()))
    columns: dict[str, list[Any]] = {
        "row": [row.code for row in first],
        "item": [row.item for row in first],
    }
    for rules, rows in by_rules.items():
        for name in dict.fromkeys(name for row in rows for name in row.figures):
            figures = [row.figures.get(name) for row in rows]
            columns[f"{name}, {rules}"] = [x and x.value for x in figures]
            columns[f"{name}, {rules}: error"] = [x and x.standard_error for x in figures]
    return columns


def _amounts(*rows: tuple[str | None, str, Estimate]) -> list[Row]:
    return [Row(code, item, {"amount": figure}) for code, item, figure in rows]


def _at_least_0(figure: Estimate) -> Estimate:
    return figure if figure.value > 0 else _NOTHING


def _by_line(result: Solvency, kind: str) -> dict[str, Estimate]:
    """The present value of one kind of payment. A pool's members have none by policy, so their
    line is what the others leave of the book's."""
    book = result.valuation
    assert book.cash_flows is not None
    found = dict.fromkeys(LINES, _NOTHING)
    if kind in book.figures:
        sums = book.figures[kind].sums(volumes_of(book, {}).lines, len(LINES))
        found = dict(zip(LINES, map(in_all_groups, sums), strict=True))
    total = in_all_groups(book.cash_flows.present_value.get(kind, _NOTHING))
    if book.pool is not None:
        found["with_profits"] = total - found["unit_linked"] - found["other"]
    return found | {"total": total}


def _provisions(result: Solvency) -> list[Row]:
    """The risk margin is the whole book's, so the lines of business have none."""
    best = {**result.provisions, "total": result.best_estimate}
    expenses, premiums = _by_line(result, EXPENSES), _by_line(result, "premiums")
    benefits = {line: best[line] - expenses[line] + premiums[line] for line in best}
    guaranteed = benefits["with_profits"] - result.discretionary
    rows = (
        ("R0030", "Gross best estimate", best),
        ("R0100", "Risk margin", {"total": result.risk_margin}),
        ("R0200", "Technical provisions", {"total": result.best_estimate + result.risk_margin}),
        ("R0230", "Future guaranteed and discretionary benefits", benefits),
        ("R0240", "  Future guaranteed benefits", {"with_profits": guaranteed}),
        ("R0250", "  Future discretionary benefits", {"with_profits": result.discretionary}),
        ("R0260", "Future expenses and other cash out-flows", expenses),
        ("R0270", "Future premiums", premiums),
    )
    return [
        Row(code, item, {name: figures[x] for x, name in _LINES.items() if x in figures})
        for code, item, figures in rows
    ]


def _charges(
    losses: Mapping[str, Estimate], charges: Mapping[str, Estimate]
) -> dict[str, Estimate]:
    """With the charge that each shock would give."""
    kinds = {"equity_type_1": losses["equity"], "equity_type_2": _NOTHING}
    return {name: _at_least_0(loss) for name, loss in {**kinds, **losses}.items()} | dict(charges)


def _module(
    result: Solvency,
    risks: Sequence[tuple[str | None, str, str]],
    diversification: str,
    total: tuple[str, str, str],
) -> list[Row]:
    """Its risks, what their correlations take off, and their total."""
    sides = {
        "net": _charges(result.net, result.net_charges) | {"bscr": result.net_bscr},
        "gross": _charges(result.gross, result.gross_charges) | {"bscr": result.bscr},
    }
    *rows, whole = (
        Row(code, item, {side: charges.get(name) for side, charges in sides.items()})
        for code, item, name in (*risks, total)
    )
    counted = [name for _, item, name in risks if not item.startswith(" ")]
    gained = {
        side: charges[total[2]] - sum(charges.get(name, _NOTHING) for name in counted)
        for side, charges in sides.items()
    }
    return [*rows, Row(diversification, "Diversification", gained), whole]


def _requirement(result: Solvency) -> list[Row]:
    basic = "R0100", "Basic solvency capital requirement", "bscr"
    return _module(result, _MODULES, "R0060", basic) + _amounts(
        ("R0130", "Operational risk", result.operational),
        ("R0140", "Loss-absorbing capacity of technical provisions", result.adjustment),
        ("R0150", "Loss-absorbing capacity of deferred taxes", result.deferred_tax),
        ("R0200", "Solvency capital requirement, excluding any add-on", result.scr),
    )


def _market(result: Solvency) -> list[Row]:
    return _module(result, _MARKET, "R0700", ("R0800", "Total market risk", "market"))


def _life(result: Solvency) -> list[Row]:
    return _module(result, _LIFE, "R0800", ("R0900", "Total life underwriting risk", "life"))


def _operational(result: Solvency) -> list[Row]:
    rules, volumes = RULES[result.basis.rules], result.volumes
    provisions = volumes["guaranteed"] + volumes["discretionary"] + volumes["other"]
    premium, before = volumes["earned_premium"], volumes["earned_premium_before"]
    on_provisions = rules.on_provisions * _at_least_0(provisions)
    on_premiums = Estimate(
        float(operational_basis(rules, premium.value, before.value, np.zeros(()))), 0.0
    )
    uncapped = max(on_provisions, on_premiums, key=float)
    cap = rules.operational_cap * result.bscr
    return _amounts(
        (None, "Life best estimate, without unit-linked", provisions),
        (None, "Life best estimate, unit-linked", result.provisions["unit_linked"]),
        (None, "Requirement based on technical provisions", on_provisions),
        (None, "Earned life premiums without unit-linked, last 12 months", premium),
        (None, "Earned life premiums without unit-linked, the 12 months before", before),
        (None, "Requirement based on earned premiums", on_premiums),
        (None, "Charge before capping", uncapped),
        (None, "Cap, a share of the basic solvency capital requirement", cap),
        (None, "Charge after capping", min(uncapped, cap, key=float)),
        (None, "Expenses of unit-linked business, last 12 months", volumes["unit_linked_expenses"]),
        (None, "Total requirement for operational risk", result.operational),
    )


def _minimum(result: Solvency) -> list[Row]:
    rules, volumes = RULES[result.basis.rules], result.volumes
    low, high = (share * result.scr for share in rules.mcr_corridor)
    floor = rules.mcr_floor if result.basis.mcr_floor is None else result.basis.mcr_floor
    return _amounts(
        ("R0200", "Linear formula for life obligations", result.linear_mcr),
        (
            "R0210",
            "With profit participation: guaranteed benefits",
            _at_least_0(volumes["guaranteed"]),
        ),
        (
            "R0220",
            "With profit participation: discretionary benefits",
            _at_least_0(volumes["discretionary"]),
        ),
        ("R0230", "Index-linked and unit-linked obligations", _at_least_0(volumes["unit_linked"])),
        ("R0240", "Other life obligations", _at_least_0(volumes["other"])),
        ("R0250", "Total capital at risk", volumes["capital_at_risk"]),
        ("R0300", "Linear MCR", result.linear_mcr),
        (None, "SCR", result.scr),
        (None, "MCR cap", high),
        (None, "MCR floor", low),
        (None, "Combined MCR", min(max(result.linear_mcr, low, key=float), high, key=float)),
        (None, "Absolute floor of the MCR", Estimate(float(floor), 0.0)),
        (None, "Minimum capital requirement", result.mcr),
    )
