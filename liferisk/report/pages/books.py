"""The sections on a contract, a book and a pool."""

from collections.abc import Callable, Sequence
from functools import partial

from liferisk.books.figures import BookFigures
from liferisk.books.groups import Groups
from liferisk.books.protocols import Tabled
from liferisk.company.valuation import HEADLINE, OUTSIDE_THE_POOL, PortfolioValuation, summary_of
from liferisk.engines.protocols import Exercised, Figured
from liferisk.engines.results import CashFlows, Exercise, Valuation
from liferisk.pool import members
from liferisk.pool.fund import RESERVES
from liferisk.pool.result import NamedPools, PoolFigures
from liferisk.report.charts.pool_plots import CLAIMS
from liferisk.report.charts.valuation_plots import stacked_cash_flows
from liferisk.report.figures import payments
from liferisk.report.pages import checks, tables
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
    tag,
)
from liferisk.report.pages.pictures import picture, pictures, side_by_side
from liferisk.report.units import Unit
from liferisk.report.words import FLOWS, label, prose, spaced

_BALANCES = (
    "book_value",
    "market_value",
    "accounts",
    "interest_reserve",
    "profit_reserve",
    *RESERVES,
)
_RESULTS = ("income", "guaranteed_interest", "minimum", "result", "tax")


def _method(method: str) -> Html:
    return paragraph(method and f"Method: {prose(method)}.", "note")


def cash_flows(flows: CashFlows | None, unit: Unit) -> Html:
    if flows is None:
        return Html()
    signs = payments(flows) or dict.fromkeys(flows, 1)
    rows = [
        Row(label(name, FLOWS), [amount(sign * worth, unit)], key=name)
        for name, sign in signs.items()
        if (worth := flows.present_value.get(name)) is not None and worth.value
    ]
    chart = picture(partial(stacked_cash_flows, flows), unit, "Means over the scenarios.")
    values = tag("div", table([tables.corner(unit), "Present value"], rows))
    by_year = folded("Cash flows by year", tables.years_table(flows, unit, list(signs)))
    return joined([side_by_side([chart, values]), by_year])


def exercise(taken: Exercise | None) -> Html:
    if not taken:
        return Html()
    rows = []
    for name, chance in taken.probability.items():
        if name in Exercised(taken).counted:
            rows.append(Row(f"Holder's expected count of {spaced(name)}", [as_it_is(chance)]))
        else:
            rows.append(Row(f"Probability of {spaced(name)}, in %", [amount(chance, PERCENT)]))
        rows.append(
            Row("Expected time, in years", [as_it_is(taken.expected_time[name])], look="part")
        )
    times, unit = (f"{time:g}" for time in taken.times), Unit(0.01, 2, "%")
    by_date = tables.arrays_table("Year", times, taken, unit, {})
    charts = side_by_side(
        [*pictures(taken, Unit()), tag("div", table(["Holder's choices", ""], rows))]
    )
    return joined([charts, folded("Probabilities by date", by_date)])


def valuation(result: Valuation, currency: str | None) -> Html:
    figures = Figured(result).figures()
    unit, bounds = tables.unit_for(figures.values(), currency), ""
    if result.bounds is not None:
        bounds = "The value lies between {} and {}.".format(*map(unit.named, result.bounds))
    return joined(
        [
            tables.figures_table(figures, unit),
            paragraph(bounds),
            checks.cautions(result.cautions),
            _method(result.method),
            side_by_side(pictures(result, unit, ("components", "boundary"))),
            cash_flows(result.cash_flows, unit),
            exercise(result.exercise),
        ]
    )


def pooled_fund(pool: PoolFigures, unit: Unit, charts: Sequence[Html]) -> Html:
    names = ("assets", *CLAIMS, "time_value")
    lead = (
        "The pool's members share one fund and its profits. These figures are for them "
        "alone. The table shows who gets the fund's assets."
    )
    # A stored result may be older than a reserve.
    balances = [name for name in _BALANCES if name in pool.by_year]
    by_year: dict[str, Sequence[str]] = {
        "Expected balance sheet by year": balances,
        "Expected result by year": _RESULTS,
    }
    if pool.terms.own_reserves:
        by_year["Expected own reserves by year"] = tuple(x.name for x in pool.terms.own_reserves)
    return joined(
        [
            paragraph(lead, "lead"),
            side_by_side(charts),
            tables.figures_table({name: pool.totals[name] for name in names}, unit),
            *(
                folded(heading, tables.years_table(pool.by_year, unit, items))
                for heading, items in by_year.items()
            ),
        ]
    )


def _pool_alone(pool: PoolFigures, currency: str | None) -> Html:
    unit = tables.unit_for(pool.totals.values(), currency)
    return joined([pooled_fund(pool, unit, pictures(pool, unit)), bullets(map(prose, pool.notes))])


def each_pool(
    pools: PoolFigures | NamedPools, unit: Unit, section: Callable[[PoolFigures], Html]
) -> Html:
    """Pools with names stand side by side in a table, and then each under its own heading."""
    if isinstance(pools, PoolFigures):
        return section(pools)
    rows = [
        figure_row(x, [amount(each.totals[x], unit) for each in (*pools.values(), pools)])
        for x in ("assets", *CLAIMS, "time_value")
    ]
    parts = [table([tables.corner(unit), *pools, "All pools"], rows)] if len(pools) > 1 else []
    for name, pool in pools.items():
        parts += [tag("h3", f"The pooled fund {name!r}"), section(pool)]
    return joined(parts)


def pools_alone(pools: PoolFigures | NamedPools, currency: str | None) -> Html:
    unit = tables.unit_for(pools.totals.values(), currency)
    return each_pool(pools, unit, lambda pool: _pool_alone(pool, currency))


def _largest(book: BookFigures, names: Sequence[str], currency: str | None) -> Html:
    unit = tables.unit_for([book.figures[names[0]]], currency, names[:1])
    chart = pictures(book, unit, ["values" if isinstance(book, PortfolioValuation) else names[0]])
    listing = tables.policies_table(book, names, currency)
    return joined([tag("h3", "The largest policies"), side_by_side(chart), listing])


def book(result: PortfolioValuation, currency: str | None) -> Html:
    totals, outside = (
        {name: x for name, x in each.items() if x.value or name == "value"}
        for each in summary_of(result)
    )
    unit = tables.unit_for([*totals.values(), *outside.values()], currency)
    parts = [
        tables.figures_table(totals, unit),
        tables.figures_table(outside, unit, OUTSIDE_THE_POOL, False) if outside else Html(),
        checks.cautions(result.cautions),
        _method(result.method),
        tables.products_table(result, unit),
        cash_flows(result.cash_flows, unit),
    ]
    if result.pool is not None:
        heading = "The pooled fund" if isinstance(result.pool, PoolFigures) else "The pooled funds"
        parts += [tag("h3", heading), pools_alone(result.pool, currency)]
        parts.append(checks.valuation_checks({"": result}, unit))
    names = HEADLINE if result.pool is None else members.FIGURES
    return joined([*parts, _largest(result, names, currency)])


def by_policy(result: BookFigures, currency: str | None) -> Html:
    totals = tables.figures_table(
        result.totals, tables.unit_for(result.totals.values(), currency, result.figures), "Total"
    )
    notes = [checks.cautions(result.cautions), _method(result.method)]
    return joined([totals, *notes, _largest(result, list(result.figures), currency)])


def groups(result: Groups, currency: str | None) -> Html:
    shown = Tabled(result).shown
    figures = [totals[name] for totals in result.values() for name in shown]
    unit = tables.unit_for(figures, currency, shown)
    charts = pictures(result, unit, ["values"]) or pictures(result, unit, shown[:1])
    return joined([tables.groups_table(result, unit), side_by_side(charts)])
