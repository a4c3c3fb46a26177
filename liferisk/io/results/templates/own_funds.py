"""S.23.01, own funds, and S.22.01, what the transitional and the volatility adjustment do."""

from liferisk.analysis.solvency.funds.measures import Effects, Position
from liferisk.analysis.solvency.result import Solvency
from liferisk.engines.estimate import Estimate
from liferisk.io.results.templates.rows import Row, amounts, at_least_0

OWN_FUNDS_NOTES = ("Share capital and its premium are within the reconciliation reserve.",)
_TIERS = {
    "tier_1_unrestricted": "tier 1 unrestricted",
    "tier_1_restricted": "tier 1 restricted",
    "tier_2": "tier 2",
    "tier_3": "tier 3",
}
_UNRESTRICTED, _RESTRICTED, _SECOND, _THIRD = _TIERS.values()
# Each row is the sum of these figures.
_AFFECTED = (
    ("R0010", "Technical provisions", ["provisions"]),
    ("R0020", "Basic own funds", ["available"]),
    ("R0030", "Excess of assets over liabilities", ["excess"]),
    ("R0050", "Eligible own funds to meet the SCR", ["for_scr"]),
    ("R0060", "  Tier 1", ["for_scr_tier_1_unrestricted", "for_scr_tier_1_restricted"]),
    ("R0070", "  Tier 2", ["for_scr_tier_2"]),
    ("R0080", "  Tier 3", ["for_scr_tier_3"]),
    ("R0090", "Solvency capital requirement", ["scr"]),
    ("R0100", "Eligible own funds to meet the MCR", ["for_mcr"]),
    ("R0110", "Minimum capital requirement", ["mcr"]),
)


def own_funds_rows(result: Solvency) -> list[Row]:
    funds, debts = result.funds, result.basis.subordinated or {}

    def by_tier(code: str, item: str, tiers: dict[str, Estimate]) -> Row:
        total = sum(tiers.values(), Estimate(0.0, 0.0))
        return Row(code, item, {"total": total, **dict.fromkeys(_TIERS.values()), **tiers})

    def tiers_of(use: str, lowest: str = _THIRD) -> dict[str, Estimate]:
        found = {name: funds[f"{use}_{tier}"] for tier, name in _TIERS.items()}
        return {name: x for name, x in found.items() if name != _THIRD or lowest == _THIRD}

    tax_asset = at_least_0(-result.deferred_tax_liability)
    others = result.surplus_funds + tax_asset
    reserve = funds["excess"] - result.dividends - others
    owed = {
        name: Estimate(float(debts.get(tier, 0)), 0.0)
        for tier, name in enumerate((_RESTRICTED, _SECOND, _THIRD), start=1)
    }
    return [
        by_tier("R0070", "Surplus funds", {_UNRESTRICTED: result.surplus_funds}),
        by_tier("R0130", "Reconciliation reserve", {_UNRESTRICTED: reserve}),
        by_tier("R0140", "Subordinated liabilities", owed),
        by_tier("R0160", "Net deferred tax assets", {_THIRD: tax_asset}),
        by_tier("R0290", "Total basic own funds after deductions", tiers_of("available")),
        by_tier("R0500", "Available own funds to meet the SCR", tiers_of("available")),
        by_tier("R0510", "Available own funds to meet the MCR", tiers_of("available", _SECOND)),
        by_tier("R0540", "Eligible own funds to meet the SCR", tiers_of("for_scr")),
        by_tier("R0550", "Eligible own funds to meet the MCR", tiers_of("for_mcr", _SECOND)),
        *amounts(
            ("R0580", "SCR", result.scr),
            ("R0600", "MCR", result.mcr),
            ("R0620", "Ratio of eligible own funds to the SCR", result.ratio),
            ("R0640", "Ratio of eligible own funds to the MCR", result.mcr_ratio),
            ("R0700", "Excess of assets over liabilities", funds["excess"]),
            ("R0720", "Less foreseeable dividends", result.dividends),
            ("R0730", "Less other basic own fund items", others),
            ("R0760", "Reconciliation reserve, from the three rows above", reserve),
            column="total",
        ),
    ]


def effect_rows(effects: Effects) -> list[Row]:
    """As in the template, an impact is the change when the measure is taken away."""

    def figures(names: list[str]) -> dict[str, Estimate | None]:
        def of(position: Position) -> Estimate:
            return sum((position[name] for name in names[1:]), position[names[0]])

        both, before = of(effects.with_both), of(effects.without_transitional)
        bare = None if effects.without_either is None else of(effects.without_either)
        return {
            "amount": both,
            "without the transitional": before,
            "impact of the transitional": before - both,
            "without either": bare,
            "impact of the volatility adjustment": None if bare is None else bare - before,
            "impact of both": None if bare is None else bare - both,
        }

    return [Row(code, item, figures(names)) for code, item, names in _AFFECTED]
