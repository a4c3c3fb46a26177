"""A year-end: value a book, shock it, and aggregate."""

from collections.abc import Hashable, Sequence
from concurrent.futures import Executor

import numpy as np

from liferisk._base.limits import Integers
from liferisk.analysis.solvency.assembly import Assembly
from liferisk.analysis.solvency.basis import SolvencyBasis
from liferisk.analysis.solvency.boundaries import within_boundaries
from liferisk.analysis.solvency.charges.others import OtherCharges
from liferisk.analysis.solvency.figures import SolvencyFigures, shares_of
from liferisk.analysis.solvency.funds.tax import DeferredTax
from liferisk.analysis.solvency.losses import StandardShocks, with_balance_sheet
from liferisk.analysis.solvency.rules import RULES
from liferisk.analysis.solvency.shocks.changes import life_shocks
from liferisk.analysis.solvency.shocks.rates import require_shocked, require_speed, today_of
from liferisk.analysis.solvency.volumes import LINES
from liferisk.analysis.solvency.workings import Workings
from liferisk.behaviours.base import Never
from liferisk.behaviours.lapses import LapseRates
from liferisk.books.columns import ranks
from liferisk.books.groups import Grouping
from liferisk.books.protocols import Columnar
from liferisk.books.running.context import Context
from liferisk.company.company import Company
from liferisk.company.revaluation import Revaluation
from liferisk.company.valuation import as_valuation
from liferisk.contracts.protocols import Simulated
from liferisk.engines.estimate import Estimate
from liferisk.engines.results import CashFlows
from liferisk.errors import InputError, warn_of
from liferisk.markets.funds.mixed import MixedFund
from liferisk.markets.indices import FUND
from liferisk.markets.market import Market
from liferisk.markets.protocols import GivenSet, Sampled
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.assets.kinds import BONDS
from liferisk.pool.fund import about, by_name
from liferisk.pool.membership import is_member, portions_of

# For the progress, in passes over the book: the market shocks, and those that the rules alter.
_MARKET_SHOCKS, _OF_THE_RULES = 6, 3
# The same for the risk margin. On model points it takes as long as a pass over so many policies.
_MARGIN_PASSES = {"drivers": 0, "interpolated": 70, "full": 300}
_MARGIN_ON_MODEL_POINTS = 1_000_000


def _require_fitting(market: Market | Scenarios, basis: SolvencyBasis) -> None:
    for name in ("curve", "shocked_scenarios") if isinstance(market, Market) else ():
        if getattr(basis, name) is not None:
            raise InputError(
                f"{name} is for given scenarios. A Market is shocked on its own curve."
            )
    require_speed(today := today_of(market, basis.curve, basis.extrapolation_speed))
    for name, shocked in (basis.shocked_scenarios or {}).items():
        assert isinstance(market, Scenarios)
        Sampled(shocked).require_pricing()
        if not np.array_equal(GivenSet(shocked).sizes, GivenSet(market).sizes):
            raise InputError(
                f"shocked_scenarios[{name!r}] has {len(shocked):,} paths, but must have the base "
                f"set's {len(market):,} in the same groups, made from the same random numbers."
            )
        require_shocked(market, shocked, today, RULES[basis.rules], name)


def _notes(shocks: StandardShocks) -> list[str]:
    basis, volumes, notes = shocks.basis, shocks.volumes, list(shocks.notes)
    if isinstance(shocks.company.market, Scenarios) and not basis.shocked_scenarios:
        notes.append("The rate shocks rescale the given scenarios to the shocked curves.")
    if basis.shocked_scenarios and basis.extrapolation_speed is not None:
        notes.append("extrapolation_speed is not used, as shocked_scenarios hold the rate shocks.")
    if isinstance(shocks.company.market, Scenarios) and basis.curve is None:
        notes.append("No curve was given, so the scenarios' own is taken as the basic one.")
    if isinstance(shocks.company.market, Scenarios) and FUND in volumes.own_assets:
        notes.append("All of the scenarios' fund takes the equity shock.")
    for name in sorted(volumes.own_assets.keys() - {FUND}):
        kind = shocks.kinds[name].replace("_", " ")
        notes.append(f"The index {name!r} is shocked as {kind}.")
    if isinstance(getattr(shocks.company.market, "fund", None), MixedFund):
        notes.append("The bonds within the MixedFund take no spread shock.")
    if volumes.due:
        notes.append(f"The assets include {volumes.due:,.0f} of this year's premiums still due.")
    if volumes.assets:
        notes.append("The assets include the accounts and funds that policies have of their own.")
    if volumes.unbacked and basis.assets:
        names = " and ".join(sorted(volumes.unbacked))
        notes.append(f"{names} policies have no assets but those that were given as assets.")
    if volumes.never_paid_up:
        names = " and ".join(sorted(volumes.never_paid_up))
        notes.append(
            f"{names} policies take premiums, but cannot be made paid-up. The mass lapse tests "
            "them for surrender only, and so may be too low."
        )
    if (volumes.lines[~shocks.company.is_member] == LINES.index("with_profits")).any():
        notes.append("Bonuses outside a pool count as guaranteed, so their gross losses are net.")
    if (basis.other_risks or {}).get("default") and not basis.default_on_obligations:
        notes.append("default_on_obligations is 0, so the risk margin has no default charge.")
    if any((basis.subordinated or {}).values()):
        notes.append("Subordinated debt keeps its given value under every shock.")
    if basis.transitional:
        notes.append(
            "For operational risk and the MCR, any transitional beyond the risk margin comes off "
            "the guaranteed provisions that are not unit-linked."
        )
    if basis.earned_premium is None:
        notes.append("earned_premium was not given, so it is the annual premium in force.")
    elif basis.earned_premium_before is None:
        notes.append("earned_premium_before was not given, so no growth is charged for.")
    if (pool := shocks.valuation.pool) is None:
        return notes
    pools = by_name(pool)
    if len(pools) > 1:
        notes.append("The pools are not ring-fenced: a gain in one offsets a loss in another.")
    if any(x.terms.tax for x in pools.values()) and not isinstance(basis.deferred_tax, DeferredTax):
        whose = "pools'" if len(pools) > 1 else "pool's"
        notes.append(
            f"The {whose} tax has a present value of {pool.tax.value:,.0f}, which is in no figure "
            "here: own funds and losses are before tax. Give a DeferredTax as deferred_tax."
        )
    return notes + [about(name, x) for name, each in pools.items() for x in each.notes]


def _cautions(shocks: StandardShocks) -> list[str]:
    cautions = []
    if lacking := sum(bond.credit_step is None for x in shocks.openings for bond in x.bonds):
        count = "1 bond has" if lacking == 1 else f"{lacking:,} bonds have"
        cautions.append(f"{count} no credit_step, and so no spread shock.")
    funds = [x for opening in shocks.openings for x in opening.holdings]
    for name, index in shocks.indices.items():
        own = {x.duration for x in funds if x.index == name}
        if own and index.duration not in own and name in shocks.volumes.own_assets:
            cautions.append(
                f"Policies that follow {name!r} take the duration of its BondFund, which is "
                f"{index.duration:g}. No Holding of that index has the same."
            )
    funds += [x for name, x in shocks.indices.items() if name in shocks.volumes.own_assets]
    for name in sorted({x.index for x in funds if x.kind == BONDS and x.credit_step is None}):
        cautions.append(
            f"A bond fund in {name!r} has no credit_step, and so no spread shock. Give one in a "
            "Holding of that index, whose market_value may be 0."
        )
    pools, surplus_funds = by_name(shocks.valuation.pool).values(), shocks.basis.surplus_funds
    reserve = sum(float(np.sum(pool.terms.profit_reserve)) for pool in pools)
    if pools and not isinstance(surplus_funds, str) and surplus_funds > reserve:
        cautions.append(
            f"surplus_funds of {surplus_funds:,.0f} exceed the profit_reserve of {reserve:,.0f}. "
            "Only profits that are already made can count as own funds."
        )
    if shocks.volumes.unbacked and not shocks.basis.assets:
        names = " and ".join(sorted(shocks.volumes.unbacked))
        cautions.append(
            f"{names} policies have no assets of their own, so a fall in their fund counts as a "
            "gain. Give what backs them as assets."
        )
    if any(getattr(x, "annuity_option", None) for x in Columnar(shocks.company.book).samples()):
        cautions.append(
            "The risk margin is too low: it leaves out the years after an AnnuityOption is taken."
        )
    for portion in portions_of(shocks.valuation.policies, shocks.company.behaviour):
        if isinstance(portion.behaviour, LapseRates | Never) or is_member(portion):
            continue
        if Simulated(portion.part.contract(0)).layout().has_options:
            cautions.append(
                f"Holders act by {type(portion.behaviour).__name__}, which is no best-estimate "
                "basis and has no lapse rates to shock. Give LapseRates."
            )
            break
    return cautions


class YearEnd:
    """A company under one basis after another. These may differ only in their rules and their
    shocked scenarios, and share all that is the same. So do the splits by the `groupings`."""

    def __init__(self, company: Company, groupings: Sequence[Grouping] = ()) -> None:
        self._company, self._left_out = within_boundaries(company)
        self._labels: Integers | None = None
        if groupings:
            cells = ranks([each.labels for each in groupings], len(company.book))
            self._labels = np.unique(cells, return_inverse=True)[1]
        self._workings: Workings | None = None
        self._flows: dict[str | None, CashFlows] = {}

    def _worked(self, basis: SolvencyBasis, context: Context) -> Workings:
        if self._workings is None:
            company = with_balance_sheet(self._company, basis)
            revaluation = Revaluation(company, self._labels, basis._finds_surplus_funds)
            valued = revaluation.valued(context.part("base"))
            valuation = as_valuation(self._company, valued)
            if valuation.cash_flows is None:
                raise InputError(
                    f"{valuation.method} gives no cash flows for the risk margin. Use MonteCarlo."
                )
            self._flows = {name: each for name, each in valued.flows.items() if each is not None}
            self._workings = Workings(revaluation, valuation, context)
        return self._workings

    def _efforts(self, basis: SolvencyBasis) -> tuple[int, int]:
        """What is still to do for the shocks and for the risk margin, in policies to be valued."""
        count = len(self._company.book)
        if self._workings is not None:
            return _OF_THE_RULES * count, 0
        margin = _MARGIN_PASSES[basis.risk_margin] * count
        if basis.risk_margin == "interpolated":
            margin = min(margin, _MARGIN_ON_MODEL_POINTS)
        return (1 + _MARKET_SHOCKS + len(life_shocks(RULES[basis.rules]))) * count, margin

    def effort(self, basis: SolvencyBasis) -> int:
        """The total of the progress that `figures` will report."""
        return sum(self._efforts(basis))

    def figures(self, basis: SolvencyBasis, context: Context) -> SolvencyFigures:
        """It finishes the `context`."""
        _require_fitting(self._company.market, basis)
        for_margin = self._efforts(basis)[1]
        shocks = StandardShocks(self._worked(basis, context), basis, context)
        charges = OtherCharges(shocks.workings, basis, context)
        warn_of(cautions := [*_cautions(shocks), *charges.cautions])
        losses = shocks.losses([*shocks.market, *shocks.life])
        assembly = Assembly(shocks, losses, self._flows, context.counting(for_margin), charges)
        warn_of(assembly.run_off.cautions)
        context.finish()
        notes = [*self._left_out, *_notes(shocks), *charges.notes]
        return assembly.result(notes, [*shocks.valuation.cautions, *cautions])

    def by_group(
        self, result: SolvencyFigures, groups: Grouping, executor: Executor | None
    ) -> dict[Hashable, Estimate]:
        """As the `result`'s own `by_group`, for one of this company's results."""
        context = Context.of(executor, None, None, 0)
        return shares_of(result, groups, self._worked(result.basis, context), context)
