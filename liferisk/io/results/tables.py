"""Each kind of result as named columns."""

from collections.abc import Mapping, Sequence
from typing import Any

from liferisk._base.limits import refuse
from liferisk.analysis.capital.result import Capital
from liferisk.analysis.capital.validation import Validation
from liferisk.analysis.model_risk import ModelRisk
from liferisk.analysis.scenario_check.result import ScenarioCheck
from liferisk.analysis.sensitivities import Sensitivities
from liferisk.analysis.stress import Stresses
from liferisk.analysis.sweep import Sweep
from liferisk.analysis.time_value import TimeValue
from liferisk.analysis.whole_book import Groupable
from liferisk.books.figures import BookFigures
from liferisk.books.groups import Groups
from liferisk.engines.estimate import Estimate
from liferisk.engines.results import ByTime, CashFlows, Valuation, figure_columns
from liferisk.pool.result import PoolFigures, YearTable
from liferisk.pool.value import PooledValuation

Columns = Mapping[str, Any]
POOL_TABLES = ("pool", "pool_by_year", "pool_quantiles", "pool_path")


def table_of(result: object) -> Columns:
    if isinstance(result, BookFigures | Capital | Validation | Sweep | Stresses | ScenarioCheck):
        return result.to_dict()
    if isinstance(result, Groups):
        columns = groups_table([result])
        del columns["by"], columns["group"]
        keys = zip(*map(result._cells, result), strict=True)
        # A policy file may have a column that is called "value" or "option".
        clash = "group" if isinstance(result.by, str) else "group {}"
        labels = (clash.format(name) if name in columns else name for name in result._names)
        return dict(zip(labels, map(list, keys), strict=True)) | columns
    if isinstance(result, Valuation):
        return _by_figure(result._figures())
    if isinstance(result, Sensitivities):
        return _by_figure(result)
    if isinstance(result, TimeValue):
        return _by_figure(result._figures())
    if isinstance(result, ByTime):
        return {"time": result.times, **figure_columns(result)}
    if isinstance(result, PoolFigures):
        return _by_figure(result.totals)
    if isinstance(result, YearTable):
        return result.to_dict()
    if isinstance(result, ModelRisk):
        found = result.to_dict()
        names = list(dict.fromkeys(name for column in found.values() for name in column))
        return {"figure": names} | {k: [c.get(name) for name in names] for k, c in found.items()}
    refuse("result", result, "a result with a table, such as value or value_portfolio gives")


def tables_of(result: object) -> dict[str, Columns]:
    """The sheets of a workbook: the result's own table first."""
    if isinstance(result, BookFigures):
        sheets = {"policies": table_of(result), "totals": _by_figure(result.totals)}
        return sheets | tables_of(result.pool) if isinstance(result, PooledValuation) else sheets
    if isinstance(result, PoolFigures):
        notes = {"pool_notes": {"note": list(result.notes)}} if result.notes else {}
        return pool_tables(result) | notes
    if isinstance(result, Groupable) and result.by_policy is not None:
        return {"results": table_of(result), "policies": table_of(result.by_policy)}
    return {"results": table_of(result)}


def pool_tables(pool: PoolFigures) -> dict[str, Columns]:
    """By the names in POOL_TABLES. The path is the first."""
    quantiles: dict[str, list[Any]] = {}
    for item, table in pool.quantiles.items():
        for name, column in ({"item": [item] * len(table.times)} | table.to_dict()).items():
            quantiles.setdefault(name, []).extend(column)
    tables = table_of(pool), table_of(pool.by_year), quantiles, table_of(pool.path(0))
    return dict(zip(POOL_TABLES, tables, strict=True))


def cash_flow_tables(flows: CashFlows) -> dict[str, Columns]:
    """The payments by year with their net, and each kind's present value."""
    by_year = {"time": flows.times, **figure_columns({**flows, "net": flows.net})}
    return {"cash_flows": by_year, "present_values": _by_figure(flows.present_value)}


def groups_table(groupings: Sequence[Groups]) -> dict[str, list[Any]]:
    """Groupings of one result, one below the other."""
    rows = [
        {
            "by": groups._title,
            "group": key if isinstance(groups.by, str) else " / ".join(map(str, key)),
            "policies": groups.counts[key],
            **figure_columns(totals),
        }
        for groups in groupings
        for key, totals in groups.items()
    ]
    return {name: [row[name] for row in rows] for name in rows[0]}


def _by_figure(figures: Mapping[str, Estimate]) -> Columns:
    return {
        "figure": list(figures),
        "value": [figure.value for figure in figures.values()],
        "standard_error": [figure.standard_error for figure in figures.values()],
    }
