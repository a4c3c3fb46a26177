"""S.02.01, the balance sheet."""

from collections import defaultdict

from liferisk.analysis.solvency.funds.measures import technical_provisions
from liferisk.analysis.solvency.losses import with_balance_sheet
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.solvency.volumes import volumes_of
from liferisk.company.valuation import company_behind
from liferisk.contracts.standing import LINES
from liferisk.engines.estimate import Estimate
from liferisk.io.results.templates.rows import NOTHING, Row, amounts, at_least_0
from liferisk.pool.assets.kinds import BONDS

BALANCE_SHEET_NOTES = (
    "The risk margin and the transitional deduction are not split by line of business.",
)
_HOLDINGS = {"property": "property", BONDS: "bond funds"}


def _by_class(result: Solvency) -> defaultdict[str, float]:
    """The market values of the pools' assets, the other assets and the policies' own."""
    company = with_balance_sheet(company_behind(result.valuation), result.basis)
    held = defaultdict[str, float](float)
    for opening in company.other_opening, *(x.pool_opening for x in company.by_pool.values()):
        held["cash"] += opening.cash
        for bond, value in zip(opening.bonds, opening.bond_values.tolist(), strict=True):
            held["government" if bond.credit_step == "government" else "corporate"] += value
        for holding, value in zip(opening.holdings, opening.market_values.tolist(), strict=True):
            held[_HOLDINGS.get(holding.kind, "equities")] += value
    volumes = volumes_of(result.valuation, {})
    is_linked = volumes.lines == LINES.index("unit_linked")
    for own in volumes.own_assets.values():
        held["linked"] += float(own[is_linked].sum())
        held["own"] += float(own[~is_linked].sum())
    held["due"] = volumes.due
    # An earlier release may have priced the assets of a stored result in another way.
    rest = result.assets.value - sum(held.values())
    held["rest"] = rest if abs(rest) > 1e-9 * abs(result.assets.value) else 0.0
    return held


def balance_sheet_rows(result: Solvency) -> list[Row]:
    held, lines = _by_class(result), result.provisions

    def of(*classes: str) -> Estimate:
        return Estimate(float(sum(held[name] for name in classes)), 0.0)

    bonds = "government", "corporate"
    invested = of("property", "equities", *bonds, "bond funds", "own")
    tax_asset = at_least_0(-result.deferred_tax_liability)
    tax, provisions = at_least_0(result.deferred_tax_liability), technical_provisions(result)
    owed = provisions + tax + result.subordinated + result.other_liabilities
    return amounts(
        ("R0040", "Deferred tax assets", tax_asset),
        ("R0070", "Investments, other than for unit-linked contracts", invested),
        ("R0080", "  Property", of("property")),
        ("R0100", "  Equities", of("equities")),
        ("R0130", "  Bonds", of(*bonds)),
        ("R0140", "    Government bonds", of("government")),
        ("R0150", "    Corporate bonds", of("corporate")),
        ("R0180", "  Collective investment undertakings: bond funds", of("bond funds")),
        ("R0210", "  Other investments: funds of policies outside a pool", of("own")),
        ("R0220", "Assets held for index-linked and unit-linked contracts", of("linked")),
        ("R0360", "Insurance and intermediaries receivables", of("due")),
        ("R0410", "Cash and cash equivalents", of("cash")),
        ("R0420", "Any other assets", of("rest")),
        ("R0500", "Total assets", result.assets + tax_asset),
        (None, "Technical provisions", provisions),
        ("R0670", "  Best estimate, without unit-linked", lines["with_profits"] + lines["other"]),
        ("R0710", "  Best estimate, index-linked and unit-linked", lines["unit_linked"]),
        (None, "  Risk margin", result.risk_margin),
        (None, "  Transitional deduction", NOTHING - result.transitional),
        ("R0780", "Deferred tax liabilities", tax),
        ("R0850", "Subordinated liabilities", result.subordinated),
        ("R0870", "  In basic own funds", result.subordinated),
        ("R0880", "Any other liabilities", result.other_liabilities),
        ("R0900", "Total liabilities", owed),
        ("R1000", "Excess of assets over liabilities", result.funds["excess"]),
    )
