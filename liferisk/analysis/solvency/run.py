"""The verb: value a book, shock it, and aggregate."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor

from liferisk.analysis.solvency.basis import OtherRisks, SolvencyBasis
from liferisk.analysis.solvency.charges.others import refuse_given_twice
from liferisk.analysis.solvency.funds.tax import DeferredTax
from liferisk.analysis.solvency.losses import with_balance_sheet
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.solvency.rules import in_force_on
from liferisk.analysis.solvency.year_end import YearEnd
from liferisk.behaviours.base import Behaviour
from liferisk.books.policies import GivenPolicies, GivenTemplate
from liferisk.books.running.context import Context, Folder, Progress
from liferisk.company.company import company_of_book
from liferisk.engines.base import Engine
from liferisk.engines.value import OPTIMAL
from liferisk.markets.curves.curve import Curve
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.assets.kinds import Asset
from liferisk.pool.fund import GivenPools


def result_of(
    year_end: YearEnd,
    basis: SolvencyBasis,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
) -> Solvency:
    context = Context.of(executor, checkpoint, progress, year_end.effort(basis))
    return Solvency._of(year_end.figures(basis, context))


def solvency(
    policies: GivenPolicies,
    market: Market | Scenarios,
    engine: Engine | None = None,
    *,
    rules: str | None = None,
    pool: GivenPools = None,
    behaviour: Behaviour = OPTIMAL,
    assets: Sequence[Asset] | None = None,
    other_liabilities: float = 0.0,
    symmetric_adjustment: float = 0.0,
    other_risks: OtherRisks | None = None,
    deferred_tax: float | DeferredTax = 0.0,
    earned_premium: float | None = None,
    earned_premium_before: float | None = None,
    unit_linked_expenses: float | None = None,
    mcr_floor: float | None = None,
    curve: Curve | None = None,
    shocked_scenarios: Mapping[str, Scenarios] | None = None,
    extrapolation_speed: float | None = None,
    template: GivenTemplate = None,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
    risk_margin: str = "interpolated",
    default_on_obligations: float = 0.0,
    shocks_dynamic_lapses: bool = True,
    surplus_funds: float | str = 0.0,
    subordinated: Mapping[int, float] | None = None,
    dividends: float = 0.0,
    transitional: float = 0.0,
    currency: str | None = None,
    asset_charges: bool = True,
) -> Solvency:
    """The Solvency II balance sheet and standard formula of a book, given as for value_portfolio.

    `rules` are "2016" or "2027": by default those in force at the policies' valuation date, or the
    first if they have none. `assets` are the insurer's outside the `pool`. A unit-linked account is
    its own asset, and so are the assets of a contract that has a reserve quota. The future
    premiums of a UnitLinked with no guarantee are left out, unless it has a `boundary`.

    With `asset_charges`, those for default, concentration and currency are computed where the
    assets say enough. `currency` is the company's own. `other_risks` has your own charges, by name:
    those three, health, disability and revision. Each is an amount, or a pair of gross and net. One
    amount for concentration or currency is gross, and the pools absorb a part of it. The earned
    premiums of the last two years and the `unit_linked_expenses` of the last are for operational
    risk. By default they are a year's, as in force. `mcr_floor` is by default 4 million.

    `deferred_tax` is a DeferredTax, or the amount that tax absorbs of the loss. `surplus_funds`
    leave the best estimate and are tier 1. They are an amount, or "present_value" for that of the
    bonuses from today's profit reserves. `subordinated` has such debts by tier, which are owed
    beside `other_liabilities`. Foreseeable `dividends` are taken off own funds, and `transitional`
    off the technical provisions.

    The `risk_margin` rests on the company rolled forward: to each year if it is "full", and to some
    if "interpolated". "drivers" is quick and rough. Of the default charge, it counts only the part
    `default_on_obligations`. Unless it `shocks_dynamic_lapses`, only a lapse table is shocked.

    On given scenarios, the rate shocks take `shocked_scenarios`, by "interest_up" and
    "interest_down". Otherwise they rescale the set, which is taken to stand on `curve`.

    Under the rules of 2027, a published curve is extrapolated again after each rate shock, at the
    `extrapolation_speed`: by default 0.11, or 0.4 for EIOPA's curve of the Swedish krona.
    """
    company = company_of_book(policies, market, engine, behaviour, template, pool)
    basis = SolvencyBasis(
        rules=in_force_on(company.book.valuation_date) if rules is None else str(rules),
        assets=None if isinstance(assets, list | tuple) and not assets else assets,  # type: ignore[arg-type]
        other_liabilities=other_liabilities,
        symmetric_adjustment=symmetric_adjustment,
        other_risks=other_risks,
        deferred_tax=deferred_tax,
        earned_premium=earned_premium,
        earned_premium_before=earned_premium_before,
        unit_linked_expenses=unit_linked_expenses,
        mcr_floor=mcr_floor,
        curve=curve,
        shocked_scenarios=shocked_scenarios,
        risk_margin=risk_margin,
        default_on_obligations=default_on_obligations,
        shocks_dynamic_lapses=shocks_dynamic_lapses,
        extrapolation_speed=extrapolation_speed,
        surplus_funds=surplus_funds,
        subordinated=subordinated,
        dividends=dividends,
        transitional=transitional,
        currency=currency,
        asset_charges=asset_charges,
    )
    refuse_given_twice(with_balance_sheet(company, basis), basis)
    return result_of(YearEnd(company), basis, executor, checkpoint, progress)
