"""The tables of a report: a result's printed ones, or fuller ones with every figure's error."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from liferisk._base.display import Block, Displayed, Table
from liferisk.analysis.sweep import Sweep
from liferisk.analysis.time_value import TimeValue
from liferisk.analysis.whole_book import table_of_unlike
from liferisk.books.figures import BookFigures
from liferisk.books.groups import Groups
from liferisk.books.value import HEADLINE, PortfolioValuation
from liferisk.engines.estimate import Estimate, decimals
from liferisk.engines.results import ByTime, CashFlows, Valuation
from liferisk.pool.members import FIGURES
from liferisk.pool.result import PoolFigures
from liferisk.pool.value import PooledValuation
from liferisk.report.drawing import element, largest, largest_groups

_MOST_POLICIES = 20
_MOST_GROUPS = 100
_POOL_TABLES = {
    "Expected balance sheet by year": ("book_value", "market_value", "accounts", "profit_reserve"),
    "Expected result by year": ("income", "guaranteed_interest", "minimum", "result", "tax"),
}


def _with_errors(
    header: Sequence[str], labels: Iterable[Sequence[str]], columns: Mapping[str, Estimate]
) -> Table:
    """Each column is an array. Its cells have the same decimals, so that they line up."""
    cells = []
    for figure in columns.values():
        values, errors = np.ravel(figure.value), np.ravel(figure.standard_error)
        typical = float(np.median(errors[errors > 0])) if errors.any() else 0.0
        places = decimals(np.abs(values).max(initial=0), typical)
        cells.append(
            [
                f"{round(value, places) + 0.0:,.{places}f} ± {error:,.{places}f}"
                for value, error in zip(values, errors, strict=True)
            ]
        )
    rows = [[*label, *figures] for label, *figures in zip(labels, *cells, strict=True)]
    return Table([[*header, *columns], *rows])


def _policies(book: BookFigures, names: Sequence[str]) -> list[Block]:
    shown = largest(book.figures[names[0]].value, _MOST_POLICIES)
    columns = {name: element(book.figures[name], shown) for name in names}
    heading = f"The {len(shown)} largest of {len(book.ids):,} policies"
    table = _with_errors(["policy"], ([book.ids[i]] for i in shown), columns)
    return [heading if len(shown) < len(book.ids) else "By policy, the largest first", table]


def _groups(groups: Groups) -> list[Block]:
    keys = largest_groups(groups, groups._shown[0], _MOST_GROUPS)
    columns = {
        name: Estimate(
            [groups[key][name].value for key in keys],
            [groups[key][name].standard_error for key in keys],
        )
        for name in groups._shown
    }
    labels = ([*map(str, groups._cells(key)), f"{groups.counts[key]:,}"] for key in keys)
    heading = f"The {len(keys)} largest of {len(groups):,} groups" * (len(keys) < len(groups))
    return [heading, _with_errors([*groups._names, "policies"], labels, columns)]


def _sweep(sweep: Sweep) -> Table:
    points = itertools.product(*sweep.parameters.values())
    labels = ([f"{x:g}" if isinstance(x, float) else str(x) for x in point] for point in points)
    names = HEADLINE if "option" in sweep.figures else (*FIGURES, "shareholders")
    return _with_errors(list(sweep.parameters), labels, {n: sweep.figures[n] for n in names})


def _by_time(series: ByTime) -> Table:
    columns = {**series, "net": series.net} if isinstance(series, CashFlows) else series
    return _with_errors(["time"], ([f"{time:g}"] for time in series.times), columns)


def summary(result: Any) -> list[Block]:
    match result:
        case PooledValuation():
            return [*result._blocks(), *_policies(result, FIGURES)]
        case PortfolioValuation():
            return [*result._blocks(), *_policies(result, HEADLINE)]
        case BookFigures():
            return [*result._blocks(), *_policies(result, list(result.figures))]
        case TimeValue():
            return [table_of_unlike(result._figures())]
        case Groups():
            return _groups(result)
        case Sweep():
            return [_sweep(result)]
        case ByTime():
            return [_by_time(result)]
        case Displayed():
            return result._blocks()
    return [repr(result).strip("<>")]


def details(result: Any) -> dict[str, Table]:
    """By heading, the long tables that a reader unfolds."""
    if isinstance(result, PooledValuation):
        return details(result.pool)
    if isinstance(result, PoolFigures):
        return {
            heading: _by_time(ByTime(result.by_year.times, {x: result.by_year[x] for x in names}))
            for heading, names in _POOL_TABLES.items()
        }
    if not isinstance(result, Valuation):
        return {}
    series = {"Cash flows by year": result.cash_flows, "Exercise by date": result.exercise}
    return {heading: _by_time(each) for heading, each in series.items() if each}
