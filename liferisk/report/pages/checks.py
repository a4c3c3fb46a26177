"""How far the figures can be trusted."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from liferisk.analysis.protocols import CheckDetail, RepricingDetail
from liferisk.analysis.scenario_check.check import check_scenarios
from liferisk.analysis.scenario_check.result import ScenarioCheck
from liferisk.analysis.solvency.result import Solvency
from liferisk.company.valuation import PortfolioValuation, years_projected
from liferisk.errors import InputError
from liferisk.markets.curves.curve import Curve
from liferisk.markets.market import Market
from liferisk.markets.simulation import simulate
from liferisk.pool.fund import by_name
from liferisk.pool.result import PoolFigures, allowed_leakage
from liferisk.report.pages.markup import Html, Row, bullets, joined, paragraph, table, tag, verdict
from liferisk.report.pages.pictures import picture, side_by_side
from liferisk.report.plots import plots_of
from liferisk.report.units import Unit, percent
from liferisk.report.words import RISKS, capitalised, label, listed, prose, spaced

_PATHS = 2048
_TESTS = {
    "discount": "Discount factors: Their mean must be today's bond price.",
    "fund": "The main fund: Discounted, its mean must be today's price.",
    "options": "Options on the fund: Their mean payment must be their price.",
    "bonds": "Future bond prices: Discounted, their mean must be today's price.",
    "swaptions": "Swaptions: Their mean payment must be their price.",
    "correlations": "Correlations: They must be those that were assumed.",
}


def cautions(sentences: list[str] | tuple[str, ...]) -> Html:
    return bullets((f"Caution: {prose(each)}" for each in sentences), "cautions")


def martingales(
    check: ScenarioCheck, drawn: int | None = None, without: tuple[str, ...] = ()
) -> Html:
    """The first `drawn` tests have a chart, and so has any that fails."""
    tests = {name: test for name, test in CheckDetail(check).tests().items() if name not in without}
    rows = []
    for name, test in tests.items():
        what, _, must = _TESTS.get(name, _TESTS["fund"]).partition(": ")
        worst = int(np.argmax(RepricingDetail(test).strain))
        place = spaced(test.items[worst]) if test.items else f"year {test.times[worst]:g}"
        place = re.sub(r"(put|call) at", r"\1 option, strike", place)
        gap = f"{test.mean[worst]:.4f} against {test.expected[worst]:.4f} ({place})"
        inside = f"{test.within.sum():,} of {len(test.times):,}"
        what = what if name in _TESTS else f"The {spaced(name)}"
        rows.append(Row(what, [verdict(test.passed), inside, gap], must))
    plots = plots_of(check)
    shown = [x for at, x in enumerate(tests) if drawn is None or at < drawn or not tests[x].passed]
    lead = (
        "Scenarios that are consistent with the market give back today's prices. Sound ones "
        "pass all these martingale tests "
        f"{percent(check.confidence)} of the time."
    )
    return joined(
        [
            paragraph(lead, "lead"),
            table(["Test", "Result", "Within the band", "Nearest to failing"], rows, "text wide"),
            bullets(f"Not tested: {spaced(each)}." for each in check.untested),
            side_by_side(picture(plots[name], Unit()) for name in shown),
        ]
    )


def untested_years(check: ScenarioCheck, books: Iterable[PortfolioValuation]) -> Html:
    tested = check.discount.times[-1]
    last = max((book.cash_flows.times[-1] for book in books if book.cash_flows), default=0)
    short = f"The tests end at year {tested:g}, but payments run to year {last:g}."
    return cautions([short]) if tested < last - 1e-9 else Html()


def own_martingales(result: Solvency) -> Html:
    """For a report that was given no check."""
    market = result.valuation.market
    without: tuple[str, ...] = ()
    try:
        if isinstance(market, Market):
            years = years_projected(result.valuation)
            scenarios = simulate(market, years=years, paths=_PATHS)
            check = check_scenarios(scenarios, market, options=[], swaptions=[])
            note = (
                f"Tested on {_PATHS:,} new scenarios of the valuation's market, over {years} years."
            )
        else:
            curve, note = result.basis.curve, "Tested on the valuation's own scenarios."
            if curve is None:
                curve = Curve.from_discounts(market.times[1:], market.discount[:, 1:].mean(axis=0))
                note += " No curve was given, so their discounting and bond prices are not."
                without = "discount", "bonds"  # That curve has the set's own noise.
            check = check_scenarios(market, curve)
    except InputError as error:
        return cautions([f"The scenarios could not be tested. {error}"])
    return joined([martingales(check, 2, without), paragraph(note, "note")])


def _leakage(pool: PoolFigures, unit: Unit) -> list[str]:
    leakage, size = pool.leakage, max(pool.assets.value, abs(pool.value.value))
    allowed = allowed_leakage(leakage, size)
    found = (
        f"{unit.named(leakage.value)}, or {percent(abs(leakage.value) / (size or 1), 2)} of the "
        f"pooled fund. Chance explains up to {unit.named(allowed)}."
    )
    return [verdict(abs(leakage.value) <= allowed), found]


def valuation_checks(books: Mapping[str, PortfolioValuation], unit: Unit) -> Html:
    """By heading."""
    rows, why = [], "All that is paid out must add up to today's assets."
    for heading, book in books.items():
        for name, pool in by_name(book.pool).items():
            test = ", ".join(filter(None, ["Leakage", name, heading * (len(books) > 1)]))
            rows.append(Row(test, _leakage(pool, unit), why))
    return table(["Test", "Result", "Found"], rows, "text wide") if rows else Html()


def solvency_limits(results: Mapping[str, Solvency], unit: Unit) -> Html:
    """The errors, and what was left out or approximated."""
    errors, notes = [], dict[str, list[str]]()
    for heading, x in results.items():
        errors.append(
            f"{f'{heading}: ' if len(results) > 1 else ''}"
            f"{unit.named(x.best_estimate.standard_error)} "
            f"on the best estimate, {unit.named(x.scr.standard_error)} on the SCR and "
            f"{100 * x.ratio.standard_error:.2f} points on the ratio."
        )
        left_out = listed(
            [label(name, RISKS).lower().removesuffix(" risk") for name in x.not_modelled]
        )
        missing = [
            f"These risks are not in the SCR, as they were neither modelled nor given: {left_out}."
        ]
        for note in [*(missing if left_out else []), *map(prose, x.notes)]:
            notes[note] = [*notes.get(note, []), heading]
    methods = dict.fromkeys(f"Method: {prose(x.valuation.method)}." for x in results.values())
    return joined(
        [
            tag("h3", "Errors of the simulation"),
            paragraph(
                "These standard errors come from using a finite number of scenarios. They do not "
                "measure how far the assumptions may be wrong.",
                "lead",
            ),
            bullets(errors),
            *(paragraph(method, "note") for method in methods),
            tag("h3", "What is left out or approximated") if notes else "",
            bullets(
                note
                if len(headings) == len(results)
                else f"{capitalised(listed(headings))}: {note}"
                for note, headings in notes.items()
            ),
        ]
    )
