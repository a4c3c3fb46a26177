"""The way from the balance sheet to the eligible own funds, and its assumptions in words."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

from liferisk.analysis.solvency.figures import FUNDS_ITEMS
from liferisk.analysis.solvency.funds.tax import DeferredTax
from liferisk.analysis.solvency.funds.tiers import USES, Tiers
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.solvency.rules import RULES
from liferisk.report.charts import waterfalls
from liferisk.report.figures import funds_reach
from liferisk.report.pages.markup import (
    Html,
    Row,
    amount,
    bullets,
    figure_row,
    joined,
    paragraph,
    table,
    tag,
)
from liferisk.report.pages.pictures import picture, side_by_side
from liferisk.report.pages.tables import corner
from liferisk.report.units import Unit, percent
from liferisk.report.words import TIERS, listed

ALL_COUNTS = "All own funds are unrestricted tier 1, and count in full."


def has_items(results: Mapping[str, Solvency]) -> bool:
    """Without any, own funds are just the assets less the liabilities."""
    return any(x.funds[name].value for x in results.values() for name in FUNDS_ITEMS)


def _has_lower_tiers(result: Solvency) -> bool:
    return any(result.funds[f"available_{tier}"].value for tier in Tiers._fields[1:])


def _binding_limits(result: Solvency, unit: Unit) -> Iterator[str]:
    rules, funds = RULES[result.rules], {name: x.value for name, x in result.funds.items()}
    rounding = 1e-9 * result.scr.value
    moved = funds["available_tier_1_restricted"] - funds["for_scr_tier_1_restricted"]
    if moved > rounding:
        yield (
            f"Restricted tier 1 is limited to {percent(rules.most_restricted)} of all tier 1, so "
            f"{unit.named(moved)} of it moves to tier 2."
        )
    second, third = funds["available_tier_2"] + moved, funds["available_tier_3"]
    together = f"Tiers 2 and 3 together are limited to {percent(rules.most_lower_tiers)} of the SCR"
    alone = f"Tier 3 is limited to {percent(rules.most_tier_3)} of the SCR"
    is_alone = funds["for_scr_tier_3"] > rules.most_tier_3 * result.scr.value - rounding
    for_mcr = f"Tier 2 is limited to {percent(rules.most_tier_2_for_mcr)} of the MCR"
    lost: dict[str, list[str]] = {}
    for limit, tier, cut in (
        (together, 2, second - funds["for_scr_tier_2"]),
        (alone if is_alone else together, 3, third - funds["for_scr_tier_3"]),
        (for_mcr, 2, second - funds["for_mcr_tier_2"]),
    ):
        if cut > rounding:
            lost.setdefault(limit, []).append(f"{unit.named(cut)} of tier {tier}")
    for limit, amounts in lost.items():
        yield f"{limit}, which leaves out {listed(amounts)}."
    if third:
        yield "Tier 3 never counts towards the MCR."


def _tiers(result: Solvency, unit: Unit) -> Html:
    if not _has_lower_tiers(result):
        return paragraph(ALL_COUNTS)
    rows = []
    for tier in Tiers._fields:
        figures = [result.funds[f"{use}_{tier}"] for use in USES]
        if any(x.value for x in figures):
            rows.append(figure_row(tier, [amount(x, unit) for x in figures], TIERS))
    rows.append(Row("All tiers", [amount(result.funds[use], unit) for use in USES], look="total"))
    header = [corner(unit, "Tier"), "Available", "Eligible for the SCR", "Eligible for the MCR"]
    limits = bullets(_binding_limits(result, unit)) or paragraph("No limit binds.")
    return joined([table(header, rows), limits])


def own_funds(results: Mapping[str, Solvency], unit: Unit) -> Html:
    """`results` are by heading."""
    if not has_items(results):
        return Html()
    several, reach = len(results) > 1, max(map(funds_reach, results.values()))
    charts = [
        picture(
            partial(waterfalls.own_funds, result, unit=unit, reach=reach),
            unit,
            heading if several and heading != f"Rules of {result.rules}" else "",
        )
        for heading, result in results.items()
    ]
    lead = "From the balance sheet to the own funds that count against the SCR."
    parts = [paragraph(lead, "lead"), side_by_side(charts)]
    if not any(map(_has_lower_tiers, results.values())):
        return joined([*parts, paragraph(ALL_COUNTS)])
    for heading, result in results.items():
        parts += [tag("h3", f"Tiers: {heading}" if several else "Tiers"), _tiers(result, unit)]
    return joined(parts)


def _surplus_funds(given: float | str, money: Callable[[float], str]) -> str:
    if isinstance(given, str):
        return "The present value of the bonuses that today's profit reserve pays"
    return f"Of the future bonuses, {money(given)}"


def assumed_funds(result: Solvency, money: Callable[[float], str]) -> Iterator[str]:
    basis = result.basis
    if basis.surplus_funds:
        yield (
            f"{_surplus_funds(basis.surplus_funds, money)} counts as surplus funds. They are "
            "capital and no liability, so they cannot also absorb losses."
        )
    debts = sorted((basis.subordinated or {}).items())
    if owed := [f"{money(size)} in tier {tier}" for tier, size in debts if size]:
        yield f"Subordinated debt is {listed(owed)}. It keeps its value under every shock."
    if basis.dividends:
        yield f"Foreseeable dividends of {money(basis.dividends)} come off unrestricted tier 1."
    if basis.transitional:
        yield f"A transitional deduction of {money(basis.transitional)} lowers the provisions."


def assumed_tax(result: Solvency, money: Callable[[float], str]) -> Iterator[str]:
    if isinstance(tax := result.basis.deferred_tax, DeferredTax):
        yield (
            f"Tax at {percent(tax.rate)} falls on the equity beyond that in the tax accounts, "
            f"which is {money(tax.tax_equity)}. A loss lowers that tax."
        )
        yield (
            f"Future taxable profits of {money(tax.future_profits)} can support a tax asset."
            if tax.future_profits
            else "No future profits are counted, so there is no tax asset, even after a loss."
        )
    elif tax:
        yield f"Tax absorbs {money(tax)} of the loss, as given."
