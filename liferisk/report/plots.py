"""Which plots each result has, and the verb that draws one."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

from liferisk._base.extras import import_extra
from liferisk._base.limits import Instance, Maybe, refuse
from liferisk.analysis.board.plans.plan import Plan
from liferisk.analysis.board.what_ifs import WhatIfs
from liferisk.analysis.capital.result import Capital
from liferisk.analysis.comparison import Comparison, year_end_figures
from liferisk.analysis.hedging.result import Hedge
from liferisk.analysis.model_risk import ModelRisk
from liferisk.analysis.protocols import CheckDetail, TimeValueDetail
from liferisk.analysis.scenario_check.result import ScenarioCheck
from liferisk.analysis.sensitivities import Sensitivities
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.stress import Stresses
from liferisk.analysis.sweep import Sweep
from liferisk.analysis.time_value import TimeValue
from liferisk.books.figures import BookFigures
from liferisk.books.groups import Groups
from liferisk.books.protocols import Tabled
from liferisk.company.valuation import HEADLINE, PortfolioValuation
from liferisk.engines.grid.engine import GridValuation
from liferisk.engines.protocols import Figured
from liferisk.engines.results import CashFlows, Exercise, Valuation
from liferisk.errors import InputError
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.members import FIGURES
from liferisk.pool.result import NamedPools, PoolFigures
from liferisk.report.board import hedge_plots, plan_plots
from liferisk.report.board.tornado import tornado
from liferisk.report.charts import (
    book_plots,
    capital_plots,
    pool_plots,
    scenario_plots,
    sweep_plots,
    valuation_plots,
    waterfalls,
)
from liferisk.report.charts.drawing import Axes
from liferisk.report.figures import is_duration

Plots = dict[str, Callable[[Axes], None]]
_INCHES = (6.0, 3.7)
_PLOTTED = (
    "a Valuation, a book's values, groups or pool, Scenarios, or what check_scenarios, sweep, "
    "capital, solvency, compare, stress, sensitivities, time_value or model_risk gives"
)


def _of_whole_book(book: PortfolioValuation) -> Plots:
    plots: Plots = {}
    if book.cash_flows is not None:
        plots["cash_flows"] = partial(valuation_plots.stacked_cash_flows, book.cash_flows)
    return plots | plots_of(book.pool)


def _of_pool(name: str, draw: Callable[[Axes], None], ax: Axes) -> None:
    draw(ax)
    ax.xaxis.label.set_text(f"{ax.get_xlabel()}, pool {name}")


def plots_of(result: object) -> Plots:
    """By kind, the plots that `result` has the data for. The first is its default."""
    plots: Plots = {}
    match result:
        case Valuation():
            plots["components"] = partial(valuation_plots.components, Figured(result).figures())
            plots |= plots_of(result.cash_flows) | plots_of(result.exercise)
            if isinstance(result, GridValuation) and (
                dates := valuation_plots.boundary_dates(result.boundary)
            ):
                plots["boundary"] = partial(valuation_plots.boundary, dates)
        case CashFlows():
            plots["cash_flows"] = partial(valuation_plots.cash_flows, result)
        case Exercise() if result.times:
            plots["exercise"] = partial(valuation_plots.exercise, result)
        case PortfolioValuation():
            plots["values"] = partial(book_plots.policies, result, "value")
            plots["components"] = partial(valuation_plots.components, result.totals)
            plots |= _of_whole_book(result)
        case PoolFigures():
            plots["assets"] = partial(pool_plots.shares, result)
            plots["balance_sheet"] = partial(pool_plots.balance_sheet, result)
            plots |= {name: partial(pool_plots.fan, result, name) for name in result.quantiles}
        case NamedPools():
            for name, pool in result.items():
                for kind, draw in plots_of(pool).items():
                    plots[f"{name}.{kind}"] = partial(_of_pool, name, draw)
        case BookFigures():
            plots = {name: partial(book_plots.policies, result, name) for name in result.figures}
        case Groups() if Tabled(result).shown == HEADLINE:
            plots["values"] = partial(book_plots.groups, result, "value")
        case Groups() if Tabled(result).shown == FIGURES:
            plots["values"] = partial(book_plots.groups, result, "value")
            plots |= {name: partial(book_plots.groups, result, name) for name in FIGURES[1:]}
        case Groups():
            shown = Tabled(result).shown
            plots = {name: partial(book_plots.groups, result, name) for name in shown}
        case TimeValue():
            figures = TimeValueDetail(result).figures()
            plots["components"] = partial(valuation_plots.components, figures)
        case Scenarios():
            for name in scenario_plots.QUANTITIES:
                if getattr(result, name) is not None:
                    plots[name] = partial(scenario_plots.fan, result, name)
        case ScenarioCheck():
            for name in sorted(CheckDetail(result).tests(), key=lambda name: name != "fund"):
                plots[name] = partial(scenario_plots.martingale_test, result, name)
        case Sweep() if len(sweep_plots.varied(result)) <= 2:
            plots = {name: partial(sweep_plots.swept, result, name) for name in result.figures}
        case Capital():
            plots["distribution"] = partial(capital_plots.distribution, result)
            if result.validation is not None:
                plots["validation"] = partial(capital_plots.validation, result.validation)
        case Hedge():
            plots["distributions"] = partial(hedge_plots.distributions, result)
            plots["path"] = partial(hedge_plots.path, result)
        case WhatIfs():
            plots["tornado"] = partial(tornado, result)
        case Stresses():
            plots["loss"] = partial(book_plots.stresses, result)
        case Sensitivities():
            if not all(map(is_duration, result)):
                plots["effects"] = partial(book_plots.sensitivities, result)
            if any(map(is_duration, result)):
                plots["durations"] = partial(book_plots.durations, result)
        case Comparison():
            for name, figure in {"steps": result, **year_end_figures(result)}.items():
                plots[name] = partial(waterfalls.comparison, figure)
        case Solvency():
            plots["scr"] = partial(waterfalls.scr, result)
            plots["own_funds"] = partial(waterfalls.own_funds, result)
            plots["losses"] = partial(waterfalls.losses, result)
            plots["risks"] = partial(waterfalls.risks, result)
            plots |= _of_whole_book(result.valuation)
        case Plan():
            plots = {name: partial(plan_plots.paths, result, name) for name in plan_plots.TITLES}
        case ModelRisk():
            for name in (name for figures in result.figures.values() for name in figures):
                plots[name] = partial(book_plots.markets, result, name)
    return plots


def _png(figure: Any) -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=110)
    return picture.getvalue()


def new_axes(inches: tuple[float, float] = _INCHES) -> Axes:
    """On a figure that pyplot does not know, so it needs no display and no closing."""
    figure = import_extra("matplotlib.figure", "plot").Figure(inches, layout="constrained")
    # A notebook learns to show figures only when pyplot starts its backend.
    figure._repr_png_ = partial(_png, figure)
    return figure.add_subplot()


def plot(result: object, kind: str | None = None, *, ax: Axes | None = None) -> Any:
    """Draw `result` on the matplotlib axes `ax`, or on a new figure, and give the Figure.

    The kinds are these, with the default first:

    - a Valuation: "components", "cash_flows", "exercise" and, from Grid, "boundary";
    - a book: "values", "components", "cash_flows"; its groups: "values";
    - a book with a pool also, or its `.pool`: "assets", "balance_sheet", and the fans
      "declared_rate", "book_yield", "profit_reserve", "lapse_rate" and "shareholders". Pools with
      names have "name.assets" and so on;
    - a time value: "components"; `by_policy` of an analysis, and its groups: any of their figures;
    - Scenarios: "fund", "discount", "short_rate"; their check: "fund", or another of its tests;
    - capital: "distribution", "validation"; stresses: "loss";
    - sensitivities: "effects", "durations";
    - a comparison: "steps", and of two year-ends "own_funds", "scr", "ratio" and "best_estimate";
    - solvency: "scr", "own_funds", "losses", "risks", "cash_flows", and those of its pool;
    - a plan: "ratio", "own_funds", "scr";
    - what_ifs: "tornado"; a hedge: "distributions", "path";
    - a sweep in one or two parameters, or model risk: "value", or any other of its figures.
    """
    plots = plots_of(result)
    if not plots and isinstance(result, Sweep):
        count = len(sweep_plots.varied(result))
        raise InputError(f"This sweep varies {count} parameters, but a plot can show at most 2.")
    if not plots:
        raise InputError(f"result is of type {type(result).__name__}, but must be {_PLOTTED}.")
    kind = next(iter(plots)) if kind is None else kind
    if not isinstance(kind, str) or kind not in plots:
        refuse("kind", kind, f"one that this result can give: {', '.join(map(repr, plots))}")
    Maybe(Instance(import_extra("matplotlib.axes", "plot").Axes, "matplotlib Axes")).check("ax", ax)
    ax = new_axes() if ax is None else ax
    plots[kind](ax)
    return ax.figure.figure  # The whole figure, even if the axes are on a subfigure.
