"""The templates of the SCR and the MCR."""

from collections.abc import Mapping, Sequence

import numpy as np

from liferisk.analysis.solvency.aggregation import operational_basis
from liferisk.analysis.solvency.basis import mcr_floor_of
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.solvency.rules import RULES
from liferisk.engines.estimate import Estimate
from liferisk.io.results.templates.rows import NOTHING, Row, amounts, at_least_0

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
    ("R0410", "  Increase in lapse rates", "lapse_up"),
    ("R0420", "  Decrease in lapse rates", "lapse_down"),
    ("R0430", "  Mass lapse", "mass_lapse"),
    ("R0500", "Life expense risk", "expense"),
    ("R0600", "Revision risk", "revision"),
    ("R0700", "Life catastrophe risk", "catastrophe"),
)


def _charges(
    losses: Mapping[str, Estimate], charges: Mapping[str, Estimate]
) -> dict[str, Estimate]:
    """With the charge that each shock would give."""
    kinds = {"equity_type_1": losses["equity"], "equity_type_2": NOTHING}
    return {name: at_least_0(loss) for name, loss in {**kinds, **losses}.items()} | dict(charges)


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
        side: charges[total[2]] - sum(charges.get(name, NOTHING) for name in counted)
        for side, charges in sides.items()
    }
    return [*rows, Row(diversification, "Diversification", gained), whole]


def requirement_rows(result: Solvency) -> list[Row]:
    basic = "R0100", "Basic solvency capital requirement", "bscr"
    return _module(result, _MODULES, "R0060", basic) + amounts(
        ("R0130", "Operational risk", result.operational),
        ("R0140", "Loss-absorbing capacity of technical provisions", result.adjustment),
        ("R0150", "Loss-absorbing capacity of deferred taxes", result.deferred_tax),
        ("R0200", "Solvency capital requirement, excluding any add-on", result.scr),
    )


def market_rows(result: Solvency) -> list[Row]:
    return _module(result, _MARKET, "R0700", ("R0800", "Total market risk", "market"))


def life_rows(result: Solvency) -> list[Row]:
    return _module(result, _LIFE, "R0800", ("R0900", "Total life underwriting risk", "life"))


def operational_rows(result: Solvency) -> list[Row]:
    rules, volumes = RULES[result.basis.rules], result.volumes
    provisions = volumes["guaranteed"] + volumes["discretionary"] + volumes["other"]
    premium, before = volumes["earned_premium"], volumes["earned_premium_before"]
    on_provisions = rules.on_provisions * at_least_0(provisions)
    on_premiums = Estimate(
        float(operational_basis(rules, premium.value, before.value, np.zeros(()))), 0.0
    )
    uncapped = max(on_provisions, on_premiums, key=float)
    cap = rules.operational_cap * result.bscr
    return amounts(
        ("R0100", "Life best estimate, without unit-linked", provisions),
        ("R0110", "Life best estimate, unit-linked", result.provisions["unit_linked"]),
        ("R0130", "Requirement based on technical provisions", on_provisions),
        ("R0200", "Earned life premiums without unit-linked, last 12 months", premium),
        ("R0230", "Earned life premiums without unit-linked, the 12 months before", before),
        ("R0260", "Requirement based on earned premiums", on_premiums),
        ("R0300", "Charge before capping", uncapped),
        ("R0310", "Cap, a share of the basic solvency capital requirement", cap),
        ("R0320", "Charge after capping", min(uncapped, cap, key=float)),
        (
            "R0330",
            "Expenses of unit-linked business, last 12 months",
            volumes["unit_linked_expenses"],
        ),
        ("R0340", "Total requirement for operational risk", result.operational),
    )


def minimum_rows(result: Solvency) -> list[Row]:
    rules, volumes = RULES[result.basis.rules], result.volumes
    low, high = (share * result.scr for share in rules.mcr_corridor)
    floor = mcr_floor_of(result.basis)
    return amounts(
        ("R0200", "Linear formula for life obligations", result.linear_mcr),
        (
            "R0210",
            "With profit participation: guaranteed benefits",
            at_least_0(volumes["guaranteed"]),
        ),
        (
            "R0220",
            "With profit participation: discretionary benefits",
            at_least_0(volumes["discretionary"]),
        ),
        ("R0230", "Index-linked and unit-linked obligations", at_least_0(volumes["unit_linked"])),
        ("R0240", "Other life obligations", at_least_0(volumes["other"])),
        ("R0250", "Total capital at risk", volumes["capital_at_risk"]),
        ("R0300", "Linear MCR", result.linear_mcr),
        ("R0310", "SCR", result.scr),
        ("R0320", "MCR cap", high),
        ("R0330", "MCR floor", low),
        ("R0340", "Combined MCR", min(max(result.linear_mcr, low, key=float), high, key=float)),
        ("R0350", "Absolute floor of the MCR", Estimate(float(floor), 0.0)),
        ("R0400", "Minimum capital requirement", result.mcr),
    )
