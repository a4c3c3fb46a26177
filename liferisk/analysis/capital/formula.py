"""A contract's value a year from now, in closed form."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from liferisk._base.limits import Floats
from liferisk.analysis.capital.exposure import Exposure
from liferisk.behaviours.base import Optimal
from liferisk.contracts.base import NoClosedForm
from liferisk.contracts.layout import Flow
from liferisk.contracts.protocols import Formulas, Simulated
from liferisk.errors import InputError
from liferisk.markets.funds.base import BlackScholes, LevyFund
from liferisk.markets.funds.heston import Heston
from liferisk.markets.market import Market
from liferisk.markets.protocols import Modelled


def closed_form(exposure: Exposure, state: Floats, factors: Floats) -> Floats:
    try:
        return _value(exposure, state, factors)
    except NoClosedForm as error:
        raise InputError(
            f'There is no closed form {error}. Use method="proxy" or "nested".'
        ) from None


def _value(exposure: Exposure, state: Floats, factors: Floats) -> Floats:
    problem, k = exposure.problem, len(exposure.dates) - 1
    contract, layout = problem.contract, problem.layout
    if layout.random_mortality:
        raise NoClosedForm("under mortality_risk")
    if layout.rate_reader:
        raise NoClosedForm(f"for {layout.rate_reader}")
    if problem.exercises and not isinstance(problem.behaviour, Optimal):
        raise NoClosedForm(f"under {type(problem.behaviour).__name__}")
    if Simulated(contract).is_scheduled and not problem.exercises:
        return _on_the_forward_path(exposure, lambda _: True, state, factors)
    named, dates = dict(zip(layout.state, state, strict=True)), layout.dates[k:]
    if exposure.is_between_dates:
        named = dict(Formulas(contract).moved_on(named, factors[-1], 1 - dates[0]))
        dates = np.append(1.0, dates[1:])
    values = Formulas(contract).value_at(problem.model, dates, named, problem.exercises)
    if layout.bare is None:
        return values
    if problem.exercises:
        raise NoClosedForm("for expenses with an option that holders may take")
    if not Formulas(contract).expenses_are_linear:
        raise NoClosedForm("for expenses per_account on this contract")
    return values + _on_the_forward_path(exposure, lambda flow: not flow.for_holder, state, factors)


def _on_the_forward_path(
    exposure: Exposure, counts: Callable[[Flow], bool], state: Floats, factors: Floats
) -> Floats:
    """Flows that are linear in the fund's growth are worth what they pay if it earns the rates."""
    market = exposure.problem.model
    if isinstance(market.fund, Heston):
        raise NoClosedForm("for this under Heston, whose returns are not independent")
    if Modelled(market).has_random_rates or not isinstance(market.fund, LevyFund):
        raise NoClosedForm("under random rates or a MixedFund")
    riskless = Market(fund=BlackScholes(volatility=0), rates=market.rates)
    problem = replace(exposure.problem, market=riskless).counting(counts)
    return replace(exposure, problem=problem).nested(1, 0, "plain")(state, factors)
