"""Each kind of result as named columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from liferisk._base.limits import refuse
from liferisk.analysis.board.plans.plan import Plan
from liferisk.analysis.board.what_ifs import WhatIfs
from liferisk.analysis.book_results import Groupable
from liferisk.analysis.capital.result import Capital
from liferisk.analysis.capital.validation import Validation
from liferisk.analysis.comparison import Comparison, year_end_columns
from liferisk.analysis.hedging.result import Hedge
from liferisk.analysis.model_risk import ModelRisk
from liferisk.analysis.protocols import CapitalDetail, TimeValueDetail
from liferisk.analysis.scenario_check.result import ScenarioCheck
from liferisk.analysis.sensitivities import Sensitivities
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.stress import Stresses
from liferisk.analysis.sweep import Sweep
from liferisk.analysis.time_value import TimeValue
from liferisk.books.figures import BookFigures
from liferisk.books.groups import Groups
from liferisk.books.protocols import Tabled
from liferisk.company.valuation import PortfolioValuation
from liferisk.engines.estimate import Estimate
from liferisk.engines.protocols import Figured
from liferisk.engines.results import ByTime, CashFlows, Valuation, figure_columns
from liferisk.io.results.templates.sheets import template_tables
from liferisk.markets.calibration.result import Calibration
from liferisk.pool.result import NamedPools, PoolFigures, YearTable

Columns = Mapping[str, Any]
POOL_TABLES = ("pool", "pool_by_year", "pool_quantiles", "pool_path")
SOLVENCY_TABLES = ("solvency", "solvency_losses", "solvency_by_risk", "solvency_run_off")


# The results whose to_dict gives their table.
_WITH_COLUMNS = (
    BookFigures | Capital | Validation | Sweep | Stresses | ScenarioCheck | Comparison | YearTable
)


def table_of(result: object) -> Columns:
    if isinstance(result, _WITH_COLUMNS):
        return result.to_dict()
    if isinstance(result, Hedge):
        return result.to_dict()
    if isinstance(result, Plan):
        return result.to_dict()
    if isinstance(result, WhatIfs):
        return result.to_dict()
    if isinstance(result, Groups):
        columns = groups_table([result])
        del columns["by"], columns["group"]
        keys = zip(*map(Tabled(result).cells, result), strict=True)
        # A policy file may have a column that is called "value" or "option".
        clash = "group" if isinstance(result.by, str) else "group {}"
        labels = (clash.format(name) if name in columns else name for name in Tabled(result).names)
        return dict(zip(labels, map(list, keys), strict=True)) | columns
    if isinstance(result, Valuation):
        return by_figure(Figured(result).figures())
    if isinstance(result, Sensitivities):
        return by_figure(result)
    if isinstance(result, TimeValue):
        return by_figure(TimeValueDetail(result).figures())
    if isinstance(result, Solvency):
        return solvency_tables([result])["solvency"]
    if isinstance(result, Calibration):
        return _targets(result)
    if isinstance(result, Estimate):
        return _cells_of(result)
    if isinstance(result, CashFlows):
        return {"time": result.times, **figure_columns({**result, "net": result.net})}
    if isinstance(result, ByTime):
        return {"time": result.times, **figure_columns(result)}
    if isinstance(result, PoolFigures):
        return by_figure(result.totals)
    if isinstance(result, NamedPools):
        return _by_pool({name: table_of(pool) for name, pool in result.items()})
    if isinstance(result, ModelRisk):
        found = result.to_dict()
        names = list(dict.fromkeys(name for column in found.values() for name in column))
        return {"figure": names} | {k: [c.get(name) for name in names] for k, c in found.items()}
    if isinstance(result, Mapping) and result and all(map(_is_one_figure, result.values())):
        return by_figure(result)
    refuse("result", result, "a result with a table, such as value or value_portfolio gives")


def tables_of(result: object) -> dict[str, Columns]:
    """The sheets of a workbook: the result's own table first."""
    sheets = _sheets(result)
    words = [*getattr(result, "notes", ()), *getattr(result, "cautions", ())]
    has_them = isinstance(result, PoolFigures | Solvency)
    return sheets if has_them or not words else sheets | {"notes": {"note": words}}


def _sheets(result: object) -> dict[str, Columns]:
    if isinstance(result, BookFigures):
        sheets = {"policies": table_of(result), "totals": by_figure(result.totals)}
        pool = result.pool if isinstance(result, PortfolioValuation) else None
        return sheets if pool is None else sheets | tables_of(pool)
    if isinstance(result, PoolFigures):
        notes = {"pool_notes": {"note": list(result.notes)}} if result.notes else {}
        return pool_tables(result) | notes
    if isinstance(result, NamedPools):
        each = {name: _sheets(pool) for name, pool in result.items()}
        names = dict.fromkeys(sheet for own in each.values() for sheet in own)
        return {
            x: _by_pool({name: own[x] for name, own in each.items() if x in own}) for x in names
        }
    if isinstance(result, Solvency):
        return solvency_sheets([result])
    if isinstance(result, Comparison) and result.ratio is not None:
        return {"results": table_of(result), "solvency": year_end_columns(result)}
    if isinstance(result, Capital) and (beside := CapitalDetail(result).beside_the_formula()):
        tested = {} if result.validation is None else {"validation": table_of(result.validation)}
        return {"results": table_of(result), "market_charge": by_figure(beside), **tested}
    if isinstance(result, Hedge):
        years = range(1, len(result.by_year["costs"].value) + 1)
        return {
            "results": table_of(result),
            "totals": by_figure({"liability": result.liability, "costs": result.costs}),
            "by_year": {"year": list(years), **figure_columns(result.by_year)},
            "path": result.path,
        }
    if isinstance(result, Calibration):
        return {"results": table_of(result), "parameters": _parameters(result)}
    if isinstance(result, CashFlows):
        return {"results": table_of(result), "present_values": by_figure(result.present_value)}
    if isinstance(result, Groupable) and result.by_policy is not None:
        return {"results": table_of(result), "policies": table_of(result.by_policy)}
    return {"results": table_of(result)}


def _by_pool(tables: Mapping[str, Columns]) -> Columns:
    """One below the other. A column that a pool lacks, such as an index's return, is empty."""
    names = dict.fromkeys(name for table in tables.values() for name in table)
    filled = [
        {name: table.get(name, [None] * len(next(iter(table.values())))) for name in names}
        for table in tables.values()
    ]
    return stacked([{"pool": name} for name in tables], filled)


def pool_tables(pool: PoolFigures) -> dict[str, Columns]:
    """By the names in POOL_TABLES. The path is the first."""
    items = [{"item": item} for item in pool.quantiles]
    quantiles = stacked(items, [table.to_dict() for table in pool.quantiles.values()])
    tables = table_of(pool), table_of(pool.by_year), quantiles, table_of(pool.path(0))
    return dict(zip(POOL_TABLES, tables, strict=True))


def cash_flow_tables(flows: CashFlows) -> dict[str, Columns]:
    """The payments by year with their net, and each kind's present value."""
    return {"cash_flows": table_of(flows), "present_values": by_figure(flows.present_value)}


def groups_table(groupings: Sequence[Groups]) -> dict[str, list[Any]]:
    """Groupings of one result, one below the other."""
    rows = [
        {
            "by": Tabled(groups).title,
            "group": key if isinstance(groups.by, str) else group_name(key),
            "policies": groups.counts[key],
            **figure_columns(totals),
        }
        for groups in groupings
        for key, totals in groups.items()
    ]
    return {name: [row[name] for row in rows] for name in rows[0]}


def solvency_tables(results: Sequence[Solvency]) -> dict[str, Columns]:
    """By the names in SOLVENCY_TABLES, with each set of rules below the last."""

    def tables(result: Solvency) -> list[Columns]:
        losses = [
            {"shock": name, **figure_columns({"net": net, "gross": result.gross[name]})}
            for name, net in result.net.items()
        ]
        return [
            by_figure(result.totals),
            {name: [row[name] for row in losses] for name in losses[0]},
            by_figure(result.by_risk, "risk"),
            table_of(result.run_off),
        ]

    found = zip(SOLVENCY_TABLES, zip(*map(tables, results), strict=True), strict=True)
    labels = [{"rules": result.rules} for result in results]
    return {name: stacked(labels, each) for name, each in found}


def solvency_sheets(results: Sequence[Solvency]) -> dict[str, Columns]:
    """The figures, the supervisory templates, the other tables and the notes."""
    tables = solvency_tables(results)
    notes = stacked(
        [{"rules": x.rules} for x in results], [{"note": solvency_notes(x)} for x in results]
    )
    return {"solvency": tables["solvency"], **template_tables(results), **tables, "notes": notes}


def solvency_notes(result: Solvency) -> list[str]:
    left_out = f"Not modelled and not given: {', '.join(result.not_modelled)}."
    return [*([left_out] if result.not_modelled else []), *result.notes, *result.cautions]


def stacked(labels: Sequence[Mapping[str, Any]], tables: Sequence[Columns]) -> Columns:
    """Tables with the same columns, one below the other, each after its labels."""
    found: dict[str, list[Any]] = {}
    for label, table in zip(labels, tables, strict=True):
        rows = len(next(iter(table.values())))
        for name, column in ({key: [x] * rows for key, x in label.items()} | dict(table)).items():
            found.setdefault(name, []).extend(column)
    return found


def _targets(fit: Calibration) -> Columns:
    given = fit.to_dict()
    terms = {"expiry": "expiries", "tenor": "tenors", "strike": "strikes", "weight": "weights"}
    names = {
        "label": "labels",
        **terms,
        "target": "targets",
        "fitted": "fitted",
        "residual": "residuals",
    }
    return {column: given[key] for column, key in names.items() if key in given}


def _parameters(fit: Calibration) -> Columns:
    cells = {"model": type(fit.model).__name__, **fit.parameters}
    cells |= {"rms_error": fit.rms_error, "converged": bool(fit.converged)}
    errors = [(fit.standard_errors or {}).get(name) for name in cells]
    return {"parameter": list(cells), "value": list(cells.values()), "standard_error": errors}


def _cells_of(figure: Estimate) -> Columns:
    """A row for each number, after its place along each axis."""
    values, errors = np.broadcast_arrays(figure.value, figure.standard_error)
    places = {f"axis_{axis}": at.ravel() for axis, at in enumerate(np.indices(values.shape))}
    return places | {"value": values.ravel(), "standard_error": errors.ravel()}


def _is_one_figure(item: object) -> bool:
    return isinstance(item, Estimate) and not np.ndim(item.value)


def group_name(key: object) -> object:
    return " / ".join(map(str, key)) if isinstance(key, tuple) else key


def by_figure(figures: Mapping[Any, Estimate], title: str = "figure") -> Columns:
    return {
        title: list(map(group_name, figures)),
        "value": [figure.value for figure in figures.values()],
        "standard_error": [figure.standard_error for figure in figures.values()],
    }
