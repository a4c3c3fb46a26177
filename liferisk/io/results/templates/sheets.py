"""The templates as sheets, and the workbook that holds them."""

from collections.abc import Callable, Mapping, Sequence

from liferisk._base.version import __version__
from liferisk.analysis.solvency.funds.measures import Effects
from liferisk.analysis.solvency.result import Solvency
from liferisk.io.results.templates.balance_sheet import BALANCE_SHEET_NOTES, balance_sheet_rows
from liferisk.io.results.templates.own_funds import OWN_FUNDS_NOTES, effect_rows, own_funds_rows
from liferisk.io.results.templates.provisions import provision_rows
from liferisk.io.results.templates.requirements import (
    life_rows,
    market_rows,
    minimum_rows,
    operational_rows,
    requirement_rows,
)
from liferisk.io.results.templates.rows import Row, Sheet, side_by_side
from liferisk.io.tables.looks import Look

Sheets = dict[str, Mapping[str, Sequence[object]]]

# By sheet: its subject, and the first cells of the rows that stand out.
_SUBJECTS = {
    "solvency": ("Main figures", ()),
    "S.02.01": ("Balance sheet", ("R0500", "R0900", "R1000")),
    "S.12.01": ("Life technical provisions", ("R0200",)),
    "S.22.01": ("Impact of the transitional and the volatility adjustment", ()),
    "S.23.01": ("Own funds", ("R0290", "R0620", "R0640", "R0760")),
    "S.25.01": ("Solvency capital requirement", ("R0100", "R0200")),
    "S.26.01": ("Market risk", ("R0800",)),
    "S.26.03": ("Life underwriting risk", ("R0900",)),
    "S.26.06": ("Operational risk", ("R0340",)),
    "S.28.01": ("Minimum capital requirement", ("R0400",)),
    "solvency_losses": ("Losses by shock", ()),
    "solvency_by_risk": ("Contributions to the SCR by risk", ()),
    "solvency_run_off": ("The SCR by year, for the risk margin", ()),
    "solvency_by_group": ("Contributions to the SCR by group", ()),
    "solvency_sensitivities": ("The solvency ratio just after each move", ()),
    "notes": ("Notes", ()),
    "about": ("About this workbook", ()),
}
_RATIOS: dict[str, tuple[str, ...]] = {
    "solvency": ("ratio", "mcr_ratio"),
    "S.23.01": ("R0620", "R0640"),
}
_RATIOS["solvency_sensitivities"] = ("ratio", "ratio_error", "ratio_change", "ratio_change_error")
# A company with fewer assets is shown with cents.
_WHOLE_FROM = 1e6


def _sheet(
    results: Sequence[Solvency], rows_of: Callable[[Solvency], list[Row]], notes: Sequence[str] = ()
) -> Sheet:
    return side_by_side({result.rules: rows_of(result) for result in results}, notes)


def template_tables(results: Sequence[Solvency]) -> dict[str, Sheet]:
    """By name, those that need nothing priced again. Several sets of rules stand side by side."""
    templates = {
        "S.12.01": provision_rows,
        "S.25.01": requirement_rows,
        "S.26.01": market_rows,
        "S.26.03": life_rows,
        "S.26.06": operational_rows,
        "S.28.01": minimum_rows,
    }
    return {name: _sheet(results, rows_of) for name, rows_of in templates.items()}


def workbook_of(
    first: Sheets, effects: Sequence[Effects], company: str | None, currency: str | None
) -> tuple[Sheets, dict[str, Look]]:
    """The `first` sheets keep their places, by which a program may read them."""
    results = [each.result for each in effects]
    day = results[0].valuation.policies.valuation_date
    date = None if day is None else day.isoformat()
    by_rules = {each.result.rules: effect_rows(each) for each in effects}
    sheets = first | {
        "S.02.01": _sheet(results, balance_sheet_rows, BALANCE_SHEET_NOTES),
        "S.22.01": side_by_side(by_rules, [each.note for each in effects]),
        "S.23.01": _sheet(results, own_funds_rows, OWN_FUNDS_NOTES),
    }
    about = {
        "Company": company,
        "Valuation date": date,
        "Currency": currency,
        "Rules": " and ".join(by_rules),
        "Errors": "An error is the standard error of the simulation.",
        "Made by": f"liferisk {__version__}",
    } | {f"Sheet {name}": _SUBJECTS[name][0] for name in sheets}
    sheets["about"] = {"item": list(about), "text": list(about.values())}
    caption = ", ".join(filter(None, [company, date, currency and f"in {currency}"]))
    places = 0 if abs(results[0].assets.value) >= _WHOLE_FROM else 2
    looks = {}
    for name in sheets:
        subject, totals = _SUBJECTS[name]
        title = f"{name} {subject}" if name.startswith("S.") else subject
        looks[name] = Look(title, caption, places, totals, _RATIOS.get(name, ()))
    return sheets, looks
