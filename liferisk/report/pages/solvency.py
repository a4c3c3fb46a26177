"""The sections on the standard formula. Several results stand side by side."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, Protocol, runtime_checkable

from liferisk.analysis.solvency.figures import FUNDS_ITEMS, NOT_BY_POLICY
from liferisk.analysis.solvency.result import Solvency
from liferisk.analysis.solvency.rules import RULES
from liferisk.company.valuation import PortfolioValuation
from liferisk.engines.estimate import Estimate
from liferisk.report.charts import waterfalls
from liferisk.report.figures import MODULES, SCR_TOTALS, is_limited, scr_steps
from liferisk.report.pages import checks
from liferisk.report.pages.books import cash_flows, each_pool, pooled_fund
from liferisk.report.pages.markup import (
    PERCENT,
    Html,
    Row,
    amount,
    figure_row,
    joined,
    paragraph,
    table,
    tag,
)
from liferisk.report.pages.own_funds import ALL_COUNTS, has_items, own_funds
from liferisk.report.pages.pictures import picture, pictures, side_by_side
from liferisk.report.pages.sources import sources
from liferisk.report.pages.tables import corner, products_table
from liferisk.report.units import Unit, percent
from liferisk.report.words import BALANCE_SHEET, RISKS, capitalised, label, spaced

_LOOKS = {
    **dict.fromkeys(("discretionary", "transitional", "surplus_funds", "subordinated"), "part"),
    **dict.fromkeys(("own_funds", "ratio"), "total"),
}
_SHOWN_UNLESS_ZERO = ("discretionary", "other_liabilities", *FUNDS_ITEMS)
_SIGN = "\N{NO-BREAK SPACE}%"


def _shocks(result: Solvency) -> dict[str, str]:
    rules, adjustment = RULES[result.basis.rules], result.basis.symmetric_adjustment
    listed, other = (percent(rules.falls[x] + adjustment) for x in ("equity", "other_equity"))
    return {
        "interest_up": "The curve moves up.",
        "interest_down": "The curve moves down.",
        "equity": "Both types together."
        if "equity_type_1" in result.net
        else f"Prices fall by {listed}.",
        "equity_type_1": f"Prices fall by {listed}.",
        "equity_type_2": f"Prices fall by {other}.",
        "property": f"Prices fall by {percent(rules.falls['property'])}.",
        "spread": "Bonds lose by their rating and duration.",
        "mortality": f"Death rates rise by {percent(rules.mortality - 1)}.",
        "longevity": f"Death rates fall by {percent(1 - rules.longevity)}.",
        "expense": f"Up {percent(rules.expense - 1)}, with more inflation.",
        "lapse_up": f"Rates rise by {percent(rules.lapse)}.",
        "lapse_down": f"Rates fall by {percent(rules.lapse)}.",
        "mass_lapse": f"{percent(rules.mass_lapse)} leave at once.",
        "catastrophe": f"{percent(rules.catastrophe)} more of the insured die in a year.",
    }


def short_headings(results: Mapping[str, Solvency]) -> dict[str, str]:
    """Headings that differ only in the rules that they name are cut to those, to head columns."""
    rests = {heading.replace(result.rules, "") for heading, result in results.items()}
    if len(results) > 1 and len(rests) == 1:
        return {heading: f"Rules of {result.rules}" for heading, result in results.items()}
    return {}


@runtime_checkable
class Contributions(Protocol):
    """To the SCR by the grouping `title`: for each of `results`, what its by_group gives."""

    title: str
    results: Sequence[Solvency]
    figures: Sequence[dict[Any, Estimate]]


class SolvencyPages:
    """`results` are by heading."""

    def __init__(self, results: Mapping[str, Solvency], currency: str | None) -> None:
        self.results = results
        size = max(
            max(abs(x.assets.value), abs(x.best_estimate.value), x.bscr.value)
            for x in results.values()
        )
        self.unit = Unit.of(size, currency)
        self.books: dict[str, PortfolioValuation] = {}
        for heading, result in results.items():
            book = result.valuation
            if not any(book.total.value == x.total.value for x in self.books.values()):
                self.books[heading] = book

    def _ratio(self, heading: str, result: Solvency) -> Html:
        surplus = result.eligible_own_funds.value - result.scr.value
        look = "bad" if surplus < 0 else ""
        cover = f"{self.unit.named(abs(surplus))} {'short of' if surplus < 0 else 'above'} the SCR"
        if result.mcr_ratio.value < 1:
            cover += f", {'and' if surplus < 0 else 'but'} the MCR is not covered"
            look = "bad"
        minimum = f"The MCR ratio is {PERCENT(result.mcr_ratio.value)}{_SIGN}."
        rules = "" if result.rules in heading else f", rules of {result.rules}"
        ratio = tag("strong", amount(result.ratio, PERCENT, _SIGN), look=look)
        return tag(
            "div", tag("b", heading + rules), ratio, f"Eligible own funds are {cover}. {minimum}"
        )

    def _balance_sheet(self) -> Html:
        rows, results = [], self.results.values()
        found = [{**result.funds, **result.totals} for result in results]
        for name in BALANCE_SHEET:
            figures = [each[name] for each in found]
            if name in _SHOWN_UNLESS_ZERO and not any(x.value for x in figures):
                continue
            if name in ("for_scr", "for_mcr") and not any(is_limited(x, name) for x in results):
                continue
            unit, after = (PERCENT, _SIGN) if name.endswith("ratio") else (self.unit, "")
            cells = [amount(x, unit, after) for x in figures]
            rows.append(figure_row(name, cells, BALANCE_SHEET, _LOOKS.get(name, "")))
        cautions = [
            x for each in self.results.values() for x in (*each.cautions, *each.valuation.cautions)
        ]
        note = "After ± stands the standard error of the simulation."
        if not has_items(self.results):
            note += f" {ALL_COUNTS}"
        heading, with_surplus = "Best estimate", ""
        if any(result.surplus_funds.value for result in results):
            heading = "Value"
            with_surplus = (
                "The policies' value is the best estimate plus the surplus funds. The cash flows "
                "and the pooled fund's figures include the surplus funds too."
            )
        if any(result.not_modelled for result in self.results.values()):
            note += " Some risks are not in the SCR; the checks list them."
        return joined(
            [
                tag("div", *(self._ratio(*each) for each in self.results.items()), look="ratios"),
                table([corner(self.unit), *self.results], rows),
                paragraph(note, "note"),
                checks.cautions(cautions),
                self._for_books(partial(products_table, unit=self.unit, heading=heading)),
                paragraph(with_surplus, "note"),
            ]
        )

    def _scr(self) -> Html:
        steps = [scr_steps(result) for result in self.results.values()]
        rows = []
        for name in dict.fromkeys([*MODULES, *steps[0]]):
            figures = [each.get(name) for each in steps]
            if any(x is not None and x.value for x in figures):
                look = "total" if name in SCR_TOTALS else ""
                rows.append(figure_row(name, [amount(x, self.unit) for x in figures], RISKS, look))
        # On one scale, so that they can be compared by eye.
        reach = max(sum(x[name].value for name in MODULES if name in x) for x in steps)
        charts = [
            picture(
                partial(waterfalls.scr, result, unit=self.unit, reach=reach),
                self.unit,
                "" if heading == f"Rules of {result.rules}" or len(steps) == 1 else heading,
            )
            for heading, result in self.results.items()
        ]
        lead = "From the sum of the risks to the capital that the company must hold."
        shares = (
            "Each risk's share of the SCR, after diversification. The shares add up to the SCR."
        )
        return joined(
            [
                paragraph(lead, "lead"),
                side_by_side(charts),
                table([corner(self.unit), *self.results], rows),
                tag("h3", "Which risks take the capital"),
                paragraph(shares, "lead"),
                table([corner(self.unit), *self.results], self._by_risk()),
            ]
        )

    def _by_risk(self) -> list[Row]:
        found: list[Mapping[str, Estimate]] = [result.by_risk for result in self.results.values()]
        sizes = {name: x.value for each in reversed(found) for name, x in each.items() if x.value}
        return [
            Row(label(name, RISKS), [amount(each.get(name), self.unit) for each in found], key=name)
            for name in sorted(sizes, key=lambda name: -sizes[name])
        ]

    def contributions(self, found: Contributions) -> Html:
        def name(key: object) -> str:
            return ", ".join(map(str, key)) if isinstance(key, tuple) else capitalised(str(key))

        rest = {NOT_BY_POLICY: "Such as the assets outside the pool, and operational risk."}
        rows = [
            Row(name(key), [amount(x[key], self.unit) for x in found.figures], rest.get(key, ""))
            for key in found.figures[0]
        ]
        rows.append(Row("SCR", [amount(x.scr, self.unit) for x in found.results], look="total"))
        columns = (f"Rules of {result.rules}" for result in found.results)
        return table([corner(self.unit, spaced(found.title)), *columns], rows)

    def _losses(self) -> Html:
        results, rows = list(self.results.values()), []
        sides = ("gross", "net") if any(x.discretionary.value for x in results) else ("net",)
        for name in (x for x in _shocks(results[0]) if any(x in each.net for each in results)):
            cells = []
            for result in results:
                counts = name in (result.interest_shock, result.lapse_shock)
                for side in sides:
                    loss = getattr(result, side).get(name)
                    cell = amount(loss, self.unit)
                    cells.append(tag("b", cell) if counts and loss.value > 0 else cell)
            shock = " Or: ".join(dict.fromkeys(_shocks(x)[name] for x in results))
            rows.append(
                Row(label(name, RISKS), cells, shock, "part" if "_type_" in name else "", name)
            )
        header = [f"{x}, {side}" if len(sides) > 1 else x for x in self.results for side in sides]
        lead = "The fall in own funds under each shock, before tax. A gain is negative. "
        if len(sides) > 1:
            lead += "Gross losses keep future bonuses as they were; net losses let them respond. "
        lead += (
            "Of the rate shocks and of the lapse shocks only the worst counts, which is in bold."
        )
        return joined([paragraph(lead, "lead"), table([corner(self.unit), *header], rows)])

    def _for_books(self, part: Callable[[PortfolioValuation], Html]) -> Html:
        """Results that rest on the same valuation share it."""
        found = {heading: part(book) for heading, book in self.books.items()}
        return joined(
            each
            for heading, content in found.items()
            for each in (tag("h3", heading) if content and len(found) > 1 else "", content)
        )

    def sections(self) -> list[tuple[str, Html]]:
        def fund(book: PortfolioValuation) -> Html:
            if book.pool is None:
                return Html()
            kinds = ("declared_rate", "book_yield", "balance_sheet", "profit_reserve")
            unit = self.unit
            return each_pool(
                book.pool, unit, lambda x: pooled_fund(x, unit, pictures(x, unit, kinds))
            )

        return [
            ("Balance sheet and solvency ratio", self._balance_sheet()),
            ("Own funds", own_funds(self.results, self.unit)),
            ("Capital requirement", self._scr()),
            ("Losses under the shocks", self._losses()),
            ("Computed, given or left out", sources(self.results, self.unit)),
            ("Cash flows", self._for_books(lambda book: cash_flows(book.cash_flows, self.unit))),
            ("Bonuses and the pooled fund", self._for_books(fund)),
        ]

    def checks(self, given: Mapping[str, Html]) -> Html:
        """`given` are the user's checks of the scenarios, by heading."""
        if not given:
            several = len(self.books) > 1
            given = {
                f"Scenarios, {x}" if several else "Scenarios": checks.own_martingales(
                    self.results[x]
                )
                for x in self.books
            }
        return joined(
            [
                checks.valuation_checks(self.books, self.unit),
                *(joined([tag("h3", heading), content]) for heading, content in given.items()),
                checks.solvency_limits(self.results, self.unit),
            ]
        )
