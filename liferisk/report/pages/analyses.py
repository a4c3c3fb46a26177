"""The section on each kind of result."""

import itertools
from functools import partial
from typing import Any

import numpy as np

from liferisk._base.display import Block, blocks_of
from liferisk.analysis.board.plans.plan import Plan
from liferisk.analysis.board.what_ifs import WhatIfs
from liferisk.analysis.capital.result import Capital
from liferisk.analysis.comparison import ALONE, IN_WORDS, Comparison, rows_of, year_end_notes
from liferisk.analysis.hedging.result import Hedge
from liferisk.analysis.model_risk import ModelRisk
from liferisk.analysis.protocols import CapitalDetail, ModelRiskDetail, TimeValueDetail
from liferisk.analysis.scenario_check.result import ScenarioCheck
from liferisk.analysis.sensitivities import Sensitivities
from liferisk.analysis.stress import Stresses
from liferisk.analysis.sweep import Sweep
from liferisk.analysis.time_value import TimeValue
from liferisk.books.figures import BookFigures
from liferisk.books.groups import Groups
from liferisk.company.valuation import HEADLINE, PortfolioValuation
from liferisk.engines.estimate import Estimate
from liferisk.engines.results import CashFlows, Exercise, Valuation
from liferisk.markets.calibration.result import Calibration
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.members import FIGURES
from liferisk.pool.result import NamedPools, PoolFigures
from liferisk.report.board.hedge_page import hedge_page
from liferisk.report.board.plan_page import plan_page
from liferisk.report.board.sensitivities import sensitivities
from liferisk.report.charts import waterfalls
from liferisk.report.figures import (
    COMPARISON_TOTALS,
    comparison_steps,
    comparison_unit,
    duration_label,
    is_duration,
    move_label,
    small_moves,
    stress_label,
)
from liferisk.report.models import in_words, parameter_label, setting_in_words
from liferisk.report.pages import books, checks
from liferisk.report.pages.markup import (
    PERCENT,
    Html,
    Row,
    amount,
    as_it_is,
    bullets,
    figure_row,
    folded,
    joined,
    paragraph,
    table,
    verdict,
)
from liferisk.report.pages.pictures import picture, pictures, side_by_side
from liferisk.report.pages.tables import arrays_table, corner, figures_table, unit_for
from liferisk.report.units import Unit
from liferisk.report.words import (
    SENSITIVITIES,
    STEPS,
    YEAR_END_STEPS,
    capitalised,
    label,
    listed,
    meaning,
    prose,
    spaced,
)


def _time_value(result: TimeValue, currency: str | None) -> Html:
    figures = TimeValueDetail(result).figures()
    return figures_table(figures, unit_for(figures.values(), currency))


def _stresses(result: Stresses, currency: str | None) -> Html:
    unit = unit_for([*result.change.values(), *result.loss.values()], currency)
    rows = [
        Row(stress_label(name), [amount(x, unit), amount(result.loss[name], unit)], key=name)
        for name, x in result.change.items()
    ]
    lead = (
        f"Each stress acts alone, on liabilities worth {unit.named(result.value.value)}. The "
        "loss is the rise in their value less that in the assets, so a gain is negative."
    )
    return joined(
        [
            paragraph(lead, "lead"),
            table([corner(unit, "Stress"), "Change in value", "Loss"], rows),
            bullets(map(prose, result.notes)),
            side_by_side(pictures(result, unit)),
        ]
    )


def _sensitivities(result: Sensitivities, currency: str | None) -> Html:
    moves = small_moves(result)
    unit = unit_for(moves.values(), currency)
    effects = [
        Row(move_label(name), [amount(x, unit)], meaning(name, SENSITIVITIES), key=name)
        for name, x in moves.items()
    ]
    durations = [
        Row(duration_label(x), [as_it_is(result[x])], key=x) for x in result if is_duration(x)
    ]
    worth = unit_for([result.value], currency).named(result.value.value)
    fall = "The fall in value, in %, if rates rise by 1 point"
    return joined(
        [
            paragraph(f"What small moves do to the value of {worth}, to first order.", "lead"),
            table([corner(unit, "Move"), "Change in value"], effects) if effects else "",
            table([fall, "Years"], durations) if durations else "",
            side_by_side(pictures(result, unit)),
        ]
    )


def _sweep(result: Sweep, currency: str | None) -> Html:
    names = HEADLINE if "option" in result.figures else (*FIGURES, "shareholders")
    columns = {name: result.figures[name] for name in names}
    unit, varied = unit_for(columns.values(), currency), list(map(spaced, result.parameters))
    settings = (
        [setting_in_words(x, name.rpartition(".")[2]) for x in axis]
        for name, axis in result.parameters.items()
    )
    points = map("; ".join, itertools.product(*settings))
    explained = " ".join(f"{label(name)}: {meaning(name).lower()}" for name in names[1:])
    return joined(
        [
            paragraph(f"The value for each setting of {listed(varied)}.", "lead"),
            arrays_table("; ".join(varied), points, columns, unit),
            paragraph(explained, "note"),
            side_by_side(pictures(result, unit, ["value"])),
        ]
    )


def _capital(result: Capital, currency: str | None) -> Html:
    levels = CapitalDetail(result).printed_levels or CapitalDetail(result).levels()
    measures = result.value_at_risk, result.tail_value_at_risk, result.tail_median
    by_level = [[measure(level) for measure in measures] for level in levels]
    unit = unit_for([result.liability, *itertools.chain(*by_level)], currency)
    rows = [
        Row(x if isinstance(x, str) else f"{100 * x:.10g} %", [amount(y, unit) for y in figures])
        for x, figures in zip(levels, by_level, strict=True)
    ]
    lead = (
        f"How far assets of {unit.named(result.assets)}, less liabilities of "
        f"{unit.named(result.liability.value)}, may fall within a year. The value at risk is the "
        "loss that is not exceeded with the probability shown."
    )
    header = [
        corner(unit, "Level"),
        "Value at risk (VaR)",
        "Mean beyond it (TVaR)",
        "Median beyond it",
    ]
    parts = [
        paragraph(lead, "lead"),
        table(header, rows),
        paragraph(f"Method: {prose(result.method)}.", "note"),
    ]
    if beside := CapitalDetail(result).labelled():
        rows = [
            Row(capitalised(name.strip()), [amount(x, unit)], look="part" * name.startswith(" "))
            for name, x in beside.items()
        ]
        parts.insert(2, table([corner(unit, "Beside the standard formula"), "Amount"], rows))
    parts += [paragraph(prose(note), "note") for note in (*result.notes, *result.cautions)]
    if (test := result.validation) is not None:
        gap = f". Its error is {unit.named(test.error)}, and {unit.named(test.allowed)} is allowed."
        tested = "Test of the formula that revalues the liabilities: "
        parts.append(paragraph(joined([tested, verdict(test.passed), gap])))
    return joined([*parts, side_by_side(pictures(result, unit))])


def _model_risk(result: ModelRisk, currency: str | None) -> Html:
    unit = unit_for((x for figures in result.figures.values() for x in figures.values()), currency)
    columns, rows = ModelRiskDetail(result).columns(), []
    for name in dict.fromkeys(name for figures in result.figures.values() for name in figures):
        cells = []
        for column, figures in columns.items():
            is_share = column not in result.figures or name.endswith("/ assets")
            after = " %" if is_share else ""
            cells.append(amount(figures.get(name), PERCENT if is_share else unit, after))
        rows.append(figure_row(name, cells))
    lead = "The same contract under each model of the market, and how far the models differ."
    charts = side_by_side(pictures(result, unit, ["value"]))
    return joined([paragraph(lead, "lead"), table([corner(unit), *columns], rows), charts])


def _calibration(result: Calibration) -> Html:
    convention = getattr(result, "convention", None)
    targets, unit = "observed values", Unit.of(np.abs(result.targets).max())
    if convention is not None:
        targets = f"{'normal' if convention == 'normal' else 'Black'} volatilities of swaptions"
        unit = Unit(1e-4, 1, "basis points")
    gaps = [
        f"{unit(x)} {unit.name}".strip() for x in (result.rms_error, np.abs(result.residuals).max())
    ]
    lead = (
        f"{capitalised(in_words(result.model))} was fitted to {len(result.targets):,} {targets}. "
        f"It misses them by {gaps[0]} as a root mean square, and by {gaps[1]} at most."
    )
    parts = [
        paragraph(lead),
        checks.cautions([] if result.converged else ["The fit did not converge."]),
    ]
    if errors := result.standard_errors:
        rows = [
            Row(capitalised(parameter_label(name)), [as_it_is(Estimate(x, errors[name]))])
            for name, x in result.parameters.items()
        ]
        return joined([*parts, table(["Parameter", "Estimate"], rows)])
    fits = zip(result.labels, result.targets, result.fitted, result.residuals, strict=True)
    rows = [Row(spaced(name), list(map(unit, figures))) for name, *figures in fits]
    quotes = table([corner(unit), "Observed", "Model", "Difference"], rows)
    return joined([*parts, folded("The fit to each value", quotes)])


def _year_ends(funds: Comparison, scr: Comparison, ratio: Comparison, currency: str | None) -> Html:
    money, points = comparison_unit(funds, currency), comparison_unit(ratio)
    columns = (funds, money), (scr, money), (ratio, points)
    shown, rows = {name for figure, _ in columns for name in comparison_steps(figure)}, []
    for name in (x for x in rows_of(ratio) if x in shown):
        cells = [amount(rows_of(figure)[name], unit) for figure, unit in columns]
        row = figure_row(name, cells, YEAR_END_STEPS, "total" * (name in COMPARISON_TOTALS))
        count = f" ({ratio.counts[name]:,})" if name in ratio.counts else ""
        rows.append(row._replace(name=row.name + count))
    ends = (f"{points(x.value)}\N{NO-BREAK SPACE}%" for x in (ratio.before, ratio.after))
    lead = "The solvency ratio went from {} to {}. Each step is taken after those above it."
    charts = [
        picture(partial(waterfalls.comparison, figure, unit=unit), unit)
        for figure, unit in (columns[2], *columns[:2])
    ]
    steps = table([corner(money), "Own funds", "SCR", "Ratio, %"], rows)
    return joined([paragraph(lead.format(*ends), "lead"), side_by_side(charts), steps])


def _comparison(result: Comparison, currency: str | None) -> Html:
    parts, words = [], YEAR_END_STEPS if "unwinding" in result else STEPS
    if result.own_funds and result.scr and result.ratio:
        parts.append(_year_ends(result.own_funds, result.scr, result.ratio, currency))
        parts += [bullets(map(prose, year_end_notes(result))), paragraph(ALONE)]
    steps, rows = comparison_steps(result), []
    unit = comparison_unit(result, currency)
    for name, step in steps.items():
        row = figure_row(
            name, [amount(step, unit)], words, "total" if name in COMPARISON_TOTALS else ""
        )
        count = f" ({result.counts[name]:,})" if name in result.counts else ""
        rows.append(row._replace(name=row.name + count))
    change = abs(result.change.value)
    size = f"{unit(change)} points" if result.figure == "ratio" else unit.named(change)
    lead = (
        f"The {IN_WORDS[result.figure]} {'fell' if result.change.value < 0 else 'rose'} by "
        f"{size}. Each step is taken after those above it."
    )
    chart = picture(partial(waterfalls.comparison, result, unit=unit), unit)
    parts += [paragraph(lead, "lead"), side_by_side([chart]), table([corner(unit), "Value"], rows)]
    return joined([*parts, bullets(map(prose, result.notes))])


def _printed(block: Block) -> Html:
    """Of a result that has no section of its own."""
    if isinstance(block, str):
        return paragraph(prose(block))
    first, *others = block.rows
    header = [label(x) for x in first] if block.has_header else [""] * len(first)
    rows = others if block.has_header else block.rows
    return table(header, [figure_row(name, cells) for name, *cells in rows])


def section(result: Any, currency: str | None) -> Html:
    match result:
        case Valuation():
            return books.valuation(result, currency)
        case PortfolioValuation():
            return books.book(result, currency)
        case BookFigures():
            return books.by_policy(result, currency)
        case Groups():
            return books.groups(result, currency)
        case PoolFigures() | NamedPools():
            return books.pools_alone(result, currency)
        case CashFlows():
            return books.cash_flows(result, unit_for(result.values(), currency))
        case Exercise():
            return books.exercise(result) or paragraph("The holder has no choices.")
        case TimeValue():
            return _time_value(result, currency)
        case Hedge():
            return hedge_page(result, currency)
        case WhatIfs():
            return sensitivities(result, currency)
        case Stresses():
            return _stresses(result, currency)
        case Sensitivities():
            return _sensitivities(result, currency)
        case Comparison():
            return _comparison(result, currency)
        case Plan():
            return plan_page(result, currency)
        case Sweep():
            return _sweep(result, currency)
        case Capital():
            return _capital(result, currency)
        case ModelRisk():
            return _model_risk(result, currency)
        case Calibration():
            return _calibration(result)
        case ScenarioCheck():
            return checks.martingales(result)
        case Scenarios():
            kind = "real-world" if result.real_world else "market-consistent"
            lead = f"{len(result):,} {kind} scenarios over {result.times[-1]:g} years."
            return joined([paragraph(lead, "lead"), side_by_side(pictures(result, Unit()))])
    return joined(map(_printed, blocks_of(result)))
