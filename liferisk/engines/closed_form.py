"""Valuation by formula."""

from dataclasses import dataclass

from liferisk.behaviours.base import Optimal
from liferisk.contracts.base import NoClosedForm
from liferisk.contracts.layout import EXPENSES
from liferisk.contracts.protocols import Formulas, Simulated
from liferisk.engines.base import Engine, Problem
from liferisk.engines.estimate import Estimate, require_finite
from liferisk.engines.results import Valuation
from liferisk.engines.simulation.exact import exact_value, takes_no_paths
from liferisk.errors import InputError
from liferisk.markets.funds.heston import Heston
from liferisk.markets.market import Market


@dataclass(frozen=True, kw_only=True)
class ClosedForm(Engine):
    """Exact values, for the contracts and markets that have a formula."""

    def _value(self, problem: Problem) -> Valuation:
        contract, market = problem.contract, problem.market
        if takes_no_paths(contract, market, problem.behaviour):
            return exact_value(problem, "ClosedForm")
        try:
            if not isinstance(market, Market):
                raise NoClosedForm("on given scenarios")
            if Simulated(contract).is_scheduled:
                raise NoClosedForm("where holders choose when to leave, or follow the market")
            if problem.layout.rate_reader:
                raise NoClosedForm(f"for {problem.layout.rate_reader}")
            present = Formulas(contract).closed_form(market)
            if problem.layout.bare is not None and EXPENSES not in present:
                raise NoClosedForm("with expenses")
            signs = {flow.name: flow.sign for flow in problem.layout.flows}
            value = european = float(sum(sign * present[name] for name, sign in signs.items()))
            if problem.exercises:
                if not isinstance(problem.behaviour, Optimal):
                    raise NoClosedForm(f"under {type(problem.behaviour).__name__}")
                value = Formulas(contract).closed_form_optimal(market)
        except NoClosedForm as error:
            others = "MonteCarlo, LeastSquares or Grid"
            if isinstance(getattr(market, "fund", None), Heston):
                others = "MonteCarlo or LeastSquares"
            raise InputError(f"There is no closed form {error}. Use {others}.") from None
        require_finite(value)
        parts = Simulated(contract).figures(present)
        return Valuation(
            estimate=Estimate(value, 0.0),
            european=Estimate(european, 0.0),
            option=Estimate(value - european, 0.0),
            components={name: Estimate(float(part), 0.0) for name, part in parts.items()},
            method="ClosedForm",
        )
