"""The year-end without the transitional deduction, and without the volatility adjustment."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from math import isclose
from typing import NamedTuple

from liferisk.analysis.solvency.aggregation import Tracer, minimum_requirement, operational_on
from liferisk.analysis.solvency.basis import SolvencyBasis, mcr_floor_of
from liferisk.analysis.solvency.funds.balance_sheet import BalanceSheet
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.solvency.rules import RULES
from liferisk.analysis.solvency.run import result_of
from liferisk.analysis.solvency.shocks.rates import today_of, without_adjustment
from liferisk.analysis.solvency.year_end import YearEnd
from liferisk.company.valuation import company_behind
from liferisk.engines.estimate import Estimate
from liferisk.errors import InputError, without_warnings
from liferisk.markets.scenarios import Scenarios

# A result's `funds`, with its "provisions", "scr" and "mcr".
Position = Mapping[str, Estimate]
Runner = Callable[[YearEnd, SolvencyBasis], Solvency]


class Effects(NamedTuple):
    """`without_either` is None if it cannot be had, and the `note` then says why."""

    result: Solvency
    with_both: Position
    without_transitional: Position
    without_either: Position | None
    note: str


def technical_provisions(result: Solvency) -> Estimate:
    return result.best_estimate + result.risk_margin - result.transitional


def _position(result: Solvency) -> Position:
    provisions = technical_provisions(result)
    return {**result.funds, "provisions": provisions, "scr": result.scr, "mcr": result.mcr}


def _without_transitional(result: Solvency) -> Position:
    """It moves only deferred tax and the volumes, so nothing is valued again."""
    if not result.basis.transitional:
        return _position(result)
    basis, rules = result.basis.replace(transitional=0), RULES[result.rules]
    traced = Tracer().traced
    provisions = traced(result.best_estimate + result.risk_margin)
    sheet = BalanceSheet(basis, traced(result.assets), provisions, traced(result.surplus_funds))
    before = {
        "guaranteed": result.provisions["with_profits"] - result.discretionary,
        "other": result.provisions["other"],
    }
    volumes = {name: traced(volume) for name, volume in {**result.volumes, **before}.items()}
    bscr = traced(result.bscr)
    loss = bscr + traced(result.adjustment) + operational_on(rules, bscr, volumes)
    scr = loss + sheet.absorbed_by_tax(loss)
    _, mcr = minimum_requirement(rules, volumes, scr, mcr_floor_of(basis))
    found = sheet.funds(scr, mcr) | {"provisions": provisions, "scr": scr, "mcr": mcr}
    return {name: Tracer.estimate(amount) for name, amount in found.items()}


def _on_basic_curve(result: Solvency) -> YearEnd | None:
    """None if the curve has no adjustment. Assets are priced on the basic curve in any case."""
    company = company_behind(result.valuation)
    today = today_of(company.market, result.basis.curve)
    if isinstance(company.market, Scenarios):
        if today.curve is None:
            raise InputError("No curve was given to say whether the scenarios include one.")
        if today.curve.basic is not today.curve:
            raise InputError("The scenarios were given. Run solvency on a set without it.")
    market = without_adjustment(company.market, today)
    return None if market is company.market else YearEnd(replace(company, market=market))


def _again(year_end: YearEnd, result: Solvency, run: Runner) -> Position:
    if result._is_earlier:  # What has changed since would pass for the adjustment's effect.
        raise InputError("An earlier release found this result. Run solvency again.")
    with without_warnings():  # The result has given them.
        found = run(year_end, result.basis.replace(transitional=0))
    if not isclose(found.assets.value, result.assets.value, rel_tol=1e-6):
        raise InputError("The assets would not keep the prices that they have in this result.")
    return _position(found)


def effects_of(results: Sequence[Solvency], run: Runner = result_of) -> list[Effects]:
    """For one company's `results`, which share the work on the basic curve."""
    found, year_end = [], None
    for result in results:
        before = _without_transitional(result)
        bare: Position | None
        try:
            if year_end := year_end or _on_basic_curve(result):
                bare = _again(year_end, result, run)
                note = "Without the volatility adjustment, the assets keep their prices."
            else:
                bare, note = before, "The curve has no volatility adjustment."
        except InputError as error:
            bare, note = None, f"The effect of the volatility adjustment is left empty. {error}"
        found.append(Effects(result, _position(result), before, bare, note))
    return found
