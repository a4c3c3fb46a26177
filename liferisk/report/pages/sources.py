"""Which figures of the standard formula were computed, which were given, and which are left out."""

from collections.abc import Iterator, Mapping

from liferisk.analysis.solvency.basis import NOT_MODELLED
from liferisk.analysis.solvency.funds.tax import DeferredTax
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.solvency.rules import RULES
from liferisk.report.pages.markup import Html, Row, joined, paragraph, table, tag
from liferisk.report.units import Unit, percent
from liferisk.report.words import RISKS, capitalised, label, listed

# By the figure's name in words. None is for one that does not apply to the company.
Sources = dict[str, Html | None]


def _cell(source: str, detail: str = "") -> Html:
    return joined([tag("b", source), detail])


_LEFT_OUT = _cell("Left out")


def _given(size: float, unit: Unit) -> Html:
    return _cell("Given", f": {unit.named(size)}") if size else _LEFT_OUT


def _charges(result: Solvency, unit: Unit) -> Sources:
    found: Sources = {}
    for name in NOT_MODELLED:
        gross, net = (
            unit.named(x[name].value if name in x else 0)
            for x in (result.gross_charges, result.net_charges)
        )
        size = gross if gross == net else f"{gross} gross, {net} net"
        if (given := (result.basis.other_risks or {}).get(name)) is not None:
            if gross != net and not isinstance(given, tuple):
                size = f"{gross} gross, from which {net} net is computed"
            cell = _cell("Given", f": {size}")
        elif name in result.not_modelled:
            cell = _LEFT_OUT
        else:
            cell = _cell("Computed", f" from the assets: {size}")
        found[f"{label(name, RISKS).removesuffix(' risk')} risk"] = cell
    return found


def assumed_charges(result: Solvency) -> Iterator[str]:
    basis = result.basis
    if basis.currency:
        yield f"The company's own currency is {basis.currency}."
    if not basis.asset_charges:
        yield "No charge for default, concentration or currency is computed from the assets."
        return
    others = (*result.not_modelled, *(basis.other_risks or ()))
    if computed := [name for name in NOT_MODELLED if name not in others]:
        verb = "charge for {} is" if len(computed) == 1 else "charges for {} are"
        yield f"The {verb.format(listed(computed))} computed from the assets."


def _funds(result: Solvency, unit: Unit) -> Sources:
    basis, absorbed = result.basis, unit.named(-result.deferred_tax.value)
    if isinstance(tax := basis.deferred_tax, DeferredTax):
        owed = result.deferred_tax_liability.value
        net = f"a net {'asset' if owed < 0 else 'liability'} of {unit.named(abs(owed))}"
        held = _cell("Computed", f" at {percent(tax.rate)}: {net if owed else 'none'}")
        relief = _cell("Computed", f": {absorbed}")
    else:
        held, relief = _LEFT_OUT, _given(tax, unit)
    surplus = _given(result.surplus_funds.value, unit)
    if isinstance(basis.surplus_funds, str):
        size = unit.named(result.surplus_funds.value)
        surplus = _cell("Computed", f" as a present value: {size}")
    return {
        "Deferred tax in the balance sheet": held,
        "Loss absorbed by tax": relief,
        "Surplus funds": None if result.valuation.pool is None else surplus,
        "Subordinated debt": _given(result.subordinated.value, unit),
        "Foreseeable dividends": _given(basis.dividends, unit),
        "Transitional deduction": _given(basis.transitional, unit),
        "Other liabilities": _given(basis.other_liabilities, unit),
    }


def _volumes(result: Solvency, unit: Unit) -> Sources:
    basis = result.basis

    def volume(name: str, source: str, how: str) -> Html:
        size = result.volumes[name].value
        if getattr(basis, name) is not None:
            return _cell("Given", f": {unit.named(size)}")
        return _cell(source, f" {how}: {unit.named(size) if size else 'none'}")

    in_force = "Computed", "from the policies in force"
    has_growth = result.volumes["earned_premium"].value or basis.earned_premium_before is not None
    has_units = result.volumes["unit_linked"].value or result.volumes["unit_linked_expenses"].value
    before = volume("earned_premium_before", "Assumed", "to be the same")
    expenses = volume("unit_linked_expenses", *in_force)
    floor = _cell("Assumed", f" as the law's floor in euros: {RULES[basis.rules].mcr_floor:,.0f}")
    if basis.mcr_floor is not None:
        floor = _cell("Given", f": {unit.named(basis.mcr_floor) if basis.mcr_floor else 'none'}")
    return {
        "Earned premium, for operational risk": volume("earned_premium", *in_force),
        "Earned premium of the year before": before if has_growth else None,
        "Unit-linked expenses, for operational risk": expenses if has_units else None,
        "Floor of the MCR": floor,
    }


def _rows(columns: list[Sources]) -> list[Row]:
    """What all the results leave out shares one row."""
    rows, left_out = [], []
    for name in columns[0]:
        cells = [each[name] for each in columns]
        if any(cell not in (None, _LEFT_OUT) for cell in cells):
            rows.append(Row(name, [cell or "Does not apply" for cell in cells]))
        elif any(cells):
            left_out.append(name.lower())
    if left_out:
        rows.append(Row(capitalised(listed(left_out)), [_LEFT_OUT] * len(columns)))
    return rows


def sources(results: Mapping[str, Solvency], unit: Unit) -> Html:
    """`results` are by heading."""
    rows = [
        row
        for part in (_charges, _funds, _volumes)
        for row in _rows([part(result, unit) for result in results.values()])
    ]
    lead = (
        "The best estimate, the risk margin and the losses under the shocks are always computed. "
        "The figures below depend on what was supplied. One that is left out counts as 0."
    )
    return joined([paragraph(lead, "lead"), table(["Figure", *results], rows, "text sources")])
