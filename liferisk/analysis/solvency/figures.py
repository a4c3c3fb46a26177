"""The figures that the standard formula gives."""

from collections.abc import Hashable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from liferisk._base.display import Block, Displayed, Table
from liferisk.analysis.solvency.basis import NOT_MODELLED, SolvencyBasis
from liferisk.analysis.solvency.charges.others import OtherCharges
from liferisk.analysis.solvency.funds.tiers import USES, Tiers
from liferisk.analysis.solvency.losses import StandardShocks, with_balance_sheet
from liferisk.analysis.solvency.workings import Workings
from liferisk.books.groups import Bands, By, Grouping, grouping
from liferisk.books.running.context import Context
from liferisk.company.revaluation import Revaluation
from liferisk.company.valuation import PortfolioValuation, company_behind, in_full
from liferisk.engines.estimate import Estimate, combination, decimals, item, stacked
from liferisk.engines.results import ByTime, estimates_frame, plain
from liferisk.pool.run import in_all_groups

# The figures of the result itself, with what a reader calls them.
FIGURES = {
    "assets": "Assets",
    "best_estimate": "Best estimate",
    "discretionary": "  of which future discretionary benefits",
    "risk_margin": "Risk margin",
    "transitional": "  less the transitional deduction",
    "other_liabilities": "Other liabilities",
    "deferred_tax_liability": "Net deferred tax liability",
    "dividends": "Foreseeable dividends",
    "own_funds": "Own funds",
    "surplus_funds": "  of which surplus funds",
    "subordinated": "  of which subordinated debt",
    "eligible_own_funds": "  of which eligible for the SCR",
    "bscr": "Basic SCR",
    "net_bscr": "  net of future bonuses",
    "adjustment": "Absorbed by future bonuses",
    "operational": "Operational risk",
    "deferred_tax": "Absorbed by deferred tax",
    "scr": "SCR",
    "linear_mcr": "Linear MCR",
    "mcr": "MCR",
}
FUNDS_ITEMS = (
    "surplus_funds",
    "transitional",
    "deferred_tax_liability",
    "subordinated",
    "dividends",
)
_BY_TIER = [f"{use}_{tier}" for use in USES for tier in Tiers._fields]
FUNDS = frozenset((*FUNDS_ITEMS, "excess", *USES, *_BY_TIER, "mcr_ratio"))
NOT_BY_POLICY = "not by policy"
_NOTHING = Estimate(0.0, 0.0)


@dataclass(frozen=True, repr=False, kw_only=True)
class SolvencyFigures(Displayed):
    """The figures of a `Solvency`, which describes them."""

    assets: Estimate
    best_estimate: Estimate
    discretionary: Estimate
    risk_margin: Estimate
    other_liabilities: Estimate
    own_funds: Estimate
    bscr: Estimate
    net_bscr: Estimate
    adjustment: Estimate
    operational: Estimate
    deferred_tax: Estimate
    scr: Estimate
    linear_mcr: Estimate
    mcr: Estimate
    ratio: Estimate
    net: Mapping[str, Estimate]
    gross: Mapping[str, Estimate]
    net_charges: Mapping[str, Estimate]
    gross_charges: Mapping[str, Estimate]
    interest_shock: str
    lapse_shock: str
    by_risk: Mapping[str, Estimate]
    provisions: Mapping[str, Estimate]
    volumes: Mapping[str, Estimate]
    run_off: ByTime
    not_modelled: tuple[str, ...]
    notes: tuple[str, ...]
    cautions: tuple[str, ...]
    basis: SolvencyBasis
    valuation: PortfolioValuation = field(compare=False)
    funds: Mapping[str, Estimate] = field(default_factory=dict)
    # The SCR's slope in each shock's loss, and whether that is the gross one.
    _slopes: Mapping[str, float] = field(default_factory=dict)
    _is_gross: bool = False
    # Whether an earlier release stored it, so that running it again may give other figures.
    _is_earlier: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "valuation", in_full(self.valuation))
        if not self.funds:
            object.__setattr__(self, "funds", self._all_unrestricted())
            object.__setattr__(self, "_is_earlier", True)

    def _all_unrestricted(self) -> dict[str, Estimate]:
        """The `funds` of a result that was stored without any."""
        funds = dict.fromkeys((*FUNDS_ITEMS, *_BY_TIER), _NOTHING) | {"excess": self.own_funds}
        for use in USES:
            funds |= dict.fromkeys((use, f"{use}_tier_1_unrestricted"), self.own_funds)
        # To first order, the ratio moves with own funds less so many times the MCR.
        mcr = max(self.mcr.value, 1e-100)
        moves = (self.own_funds - self.mcr * (self.own_funds.value / mcr)) / mcr
        return funds | {"mcr_ratio": moves - moves.value + self.own_funds.value / mcr}

    @property
    def surplus_funds(self) -> Estimate:
        return self.funds["surplus_funds"]

    @property
    def transitional(self) -> Estimate:
        return self.funds["transitional"]

    @property
    def deferred_tax_liability(self) -> Estimate:
        return self.funds["deferred_tax_liability"]

    @property
    def subordinated(self) -> Estimate:
        return self.funds["subordinated"]

    @property
    def dividends(self) -> Estimate:
        return self.funds["dividends"]

    @property
    def eligible_own_funds(self) -> Estimate:
        return self.funds["for_scr"]

    @property
    def mcr_ratio(self) -> Estimate:
        return self.funds["mcr_ratio"]

    @property
    def rules(self) -> str:
        return self.basis.rules

    @property
    def totals(self) -> dict[str, Estimate]:
        return {name: getattr(self, name) for name in (*FIGURES, "ratio", "mcr_ratio")}

    def by_group(
        self, column: By, bands: Bands = None, executor: Executor | None = None
    ) -> dict[Hashable, Estimate]:
        """Contributions to the SCR by the groups that `group_by` makes. They revalue the book under
        the shocks that count. A pool's assets go by its members' reserves. The key
        "not by policy" has the rest, such as the other assets and operational risk."""
        context = Context.of(executor, None, None, 0)
        groups = grouping(self.valuation.policies, column, bands)
        company = with_balance_sheet(company_behind(self.valuation), self.basis)
        revaluation = Revaluation(company, groups.labels, self.basis._finds_surplus_funds)
        workings = Workings(revaluation, self.valuation, context)
        return shares_of(self, groups, workings, context)

    def to_dict(self) -> dict[str, Any]:
        tables = (
            "net",
            "gross",
            "net_charges",
            "gross_charges",
            "by_risk",
            "provisions",
            "volumes",
            "funds",
        )
        words = {name: list(getattr(self, name)) for name in ("not_modelled", "notes", "cautions")}
        return {
            "rules": self.rules,
            **plain(self.totals),
            **{x: plain(getattr(self, x)) for x in tables},
            **words,
        }

    def to_frame(self) -> Any:
        return estimates_frame(self.totals)

    def _findings(self) -> list[str]:
        """What the ratio alone does not show."""
        found = [
            f"Of the rate and lapse shocks, {self.interest_shock} and {self.lapse_shock} count."
        ]
        if self.mcr_ratio.value < 1:
            # Only the floor can lift the MCR above the SCR.
            why = (
                ", which is its floor, mcr_floor" if self.mcr.value > max(self.scr.value, 0) else ""
            )
            which = "Own" if self.own_funds.value < self.mcr.value else "Eligible own"
            found.insert(0, f"{which} funds are below the MCR{why}.")
        return found

    def _blocks(self) -> list[Block]:
        places = min(decimals(self.assets.value, self.scr.standard_error), 2)

        def cells(*figures: Estimate) -> list[str]:
            numbers = (x for figure in figures for x in (figure.value, figure.standard_error))
            return [f"{round(x, places) + 0.0:,.{places}f}" for x in numbers]

        shown = shown_figures([self])
        figures = [[label, *cells(getattr(self, name))] for name, label in shown.items()]
        losses = [[name, *cells(net, self.gross[name])] for name, net in self.net.items()]
        left_out = f"Not modelled and not given: {', '.join(self.not_modelled)}."
        return [
            f"Solvency ratio {100 * self.ratio:.1f} %, under the rules of {self.rules}",
            f"MCR ratio {100 * self.mcr_ratio:.1f} %",
            Table([["", "value", "error"], *figures]),
            Table([["loss", "net", "error", "gross", "error"], *losses]),
            *self._findings(),
            *([left_out] if self.not_modelled else []),
            *self.notes,
            *self.cautions,
        ]


def shown_figures(results: Sequence[SolvencyFigures]) -> dict[str, str]:
    """The FIGURES, but for those of own funds that tell nothing about any of the `results`."""
    idle = {name for name in FUNDS_ITEMS if not any(x.funds[name].value for x in results)}
    if all(x.eligible_own_funds.value == x.own_funds.value for x in results):
        idle.add("eligible_own_funds")
    return {name: label for name, label in FIGURES.items() if name not in idle}


def _bonuses_by_group(result: SolvencyFigures, groups: Grouping, workings: Workings) -> Estimate:
    """The discretionary benefits without the surplus funds. An amount belongs to no one pool."""
    if result.basis._finds_surplus_funds:
        return combination(
            [(1.0, item(x.sums(groups.labels), 1)) for x in workings.pooled.values()]
        )
    bonuses = result.valuation.figures["discretionary"].sums(groups.labels, len(groups.keys))
    left = result.discretionary.value / (result.discretionary + result.surplus_funds).value
    return left * stacked(list(map(in_all_groups, bonuses)))


def shares_of(
    result: SolvencyFigures, groups: Grouping, workings: Workings, context: Context
) -> dict[Hashable, Estimate]:
    """The `result`'s contributions by group. It revalues only what the `workings` lack."""
    names, count = [name for name, slope in result._slopes.items() if slope], len(groups.keys)
    shocks = StandardShocks(workings, result.basis, context)
    total = Estimate(np.zeros(count), np.zeros(count))
    if any(name in NOT_MODELLED for name in names):
        charges = OtherCharges(workings, result.basis, context)
        total = sum(charges.by_group(result._slopes, groups.labels, result._is_gross), total)
        names = [name for name in names if name not in NOT_MODELLED]
    for name, loss in (shocks.losses(names, groups.labels) if names else {}).items():
        net = loss.members + loss.others
        total += result._slopes[name] * (net + loss.absorbed if result._is_gross else net)
    if result._is_gross and result.adjustment.value:
        # The adjustment is at its cap, so each group's bonuses absorb all that they can.
        total -= _bonuses_by_group(result, groups, workings)
    shares = {key: item(total, row) for row, key in enumerate(groups.keys)}
    return shares | {NOT_BY_POLICY: result.scr - sum(shares.values())}
