"""The verbs: the plan, and the value of new business."""

import re
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import LONGEST_TERM, MONEY, Instance, Whole, refuse
from liferisk.analysis.board.insurer import Insurer, context_for
from liferisk.analysis.board.moves import idle, moved
from liferisk.analysis.board.plans.paths import Events, GivenPath, Size, moves_in, paths_of, year_of
from liferisk.analysis.board.plans.plan import Plan, Year
from liferisk.analysis.board.plans.selling import Sale, sold
from liferisk.analysis.board.rolling import Later, paying_dividends, rolled
from liferisk.analysis.solvency.funds.tax import DeferredTax
from liferisk.analysis.solvency.result import Solvency
from liferisk.books.policies import GivenPolicies, GivenTemplate, Policies, as_policies
from liferisk.books.protocols import Columnar
from liferisk.books.running.context import Context, Folder, Progress
from liferisk.company.valuation import PortfolioValuation, valuation_of
from liferisk.contracts.base import Contract
from liferisk.engines.estimate import Estimate, exact
from liferisk.errors import (
    ForeignCheckpoint,
    InputError,
    warn_of,
    without_warnings,
)
from liferisk.pool.members import GROUPS
from liferisk.pool.run import in_all_groups

GivenSales = GivenPolicies | Sequence[GivenPolicies | None] | None
_RESULT = Instance(Solvency, "a result of solvency")
_FOUND_AGAIN = "An earlier release stored the result, so today's figures were found again."


@contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _books(given: GivenSales, years: int, template: GivenTemplate) -> list[Policies | None]:
    """By year."""
    if given is None:
        if template is not None:
            raise InputError("template is for the columns of new_business, but there is none.")
        return [None] * years
    if not isinstance(given, list | tuple) or all(isinstance(x, Contract) for x in given):
        with _about("new_business"):
            return [as_policies(given, template)] * years  # type: ignore[arg-type]
    if len(given) != years:
        raise InputError(
            f"new_business has {len(given)} books, but must be one book, or one for each of the "
            f"{years} years. None stands for a year without sales."
        )
    with _about("new_business"):
        return [None if x is None else as_policies(x, template) for x in given]


def _dividends(given: object, years: int) -> list[float]:
    if not isinstance(given, list | tuple | np.ndarray):
        return [MONEY.check("dividends", given)] * years
    if len(given) != years:
        refuse("dividends", given, f"one amount, or one for each of the {years} years")
    return [MONEY.check(f"dividends[{at}]", x) for at, x in enumerate(given)]


class ByYear(NamedTuple):
    """The arguments of `project`. The paths are the plan's `own` and the `named` ones."""

    years: int
    books: list[Policies | None]
    dividends: list[float]
    own: tuple[Events, ...]
    named: dict[str, tuple[Events, ...]]


def by_year(
    years: int,
    new_business: GivenSales = None,
    dividends: object = 0.0,
    path: object = None,
    template: GivenTemplate = None,
) -> ByYear:
    """It refuses what does not fit the `years`."""
    years = Whole(1, LONGEST_TERM).check("years", years)
    books = _books(new_business, years, template)
    return ByYear(years, books, _dividends(dividends, years), *paths_of(path, years))


def _year_end(insurer: Insurer, context: Context, name: str) -> Solvency:
    with without_warnings():
        return Solvency._of(insurer.year_end(context, name))


def _today(result: Solvency, context: Context) -> Solvency:
    return _year_end(Insurer.behind(result), context, "today") if result._is_earlier else result


def _value_of(sale: Sale, today: Solvency, context: Context) -> tuple[Estimate, Estimate]:
    """Beside the value, what the sale adds to the best estimate."""
    after = _year_end(sale.insurer, context, "new business")
    before = _year_end(sale.unsold, context, "unsold") if sale.unsold else today
    return after.own_funds - before.own_funds, _added(before.valuation, after.valuation)


def _added(before: PortfolioValuation, after: PortfolioValuation) -> Estimate:
    return in_all_groups(after.total) - in_all_groups(before.total)


def new_business_value(
    result: Solvency,
    policies: GivenPolicies,
    *,
    template: GivenTemplate = None,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
) -> Estimate:
    """The change in own funds if the company of that `result` of solvency sells `policies` today.

    It is after their risk margin and deferred tax, and includes what they do to the other members
    of a pool. The company receives each first premium, less its `per_premium` expenses. The further
    columns "first_premium" and "acquisition_cost" say what the contracts do not.
    """
    insurer = Insurer.behind(_RESULT.check("result", result))
    sale = sold(insurer, as_policies(policies, template), "new ")
    count = 1 + (sale.unsold is not None or result._is_earlier)
    context = context_for(count, executor, checkpoint, progress)
    value, _ = _value_of(sale, result if sale.unsold else _today(result, context), context)
    context.finish()
    return value


def _items(before: Solvency, new: Estimate, later: Later, paid: float, after: Solvency) -> Year:
    """What is not expected on the forward rates is left over as experience."""
    result = after.own_funds - before.own_funds + paid
    # What earns interest is the assets less all that is owed to holders and lenders.
    earning = before.own_funds + before.risk_margin + before.deferred_tax_liability + new
    earning -= before.transitional + before.surplus_funds + before.subordinated
    items = {
        "new_business": new,
        "interest": earning * (1 / later.discount - 1),
        "risk_margin_released": before.risk_margin - after.risk_margin,
        "surplus_funds_added": after.surplus_funds - before.surplus_funds,
        "transitional_added": after.transitional - before.transitional,
        "tax": before.deferred_tax_liability - after.deferred_tax_liability - later.tax,
    }
    rest = {"experience": result - sum(items.values())}
    return items | rest | {"result": result, "dividends_paid": exact(paid, GROUPS)}


def _event_in_words(name: str, size: Size) -> str:
    if isinstance(size, Mapping):
        return " and ".join(f"{name} {100 * x:+g} % at {term:g} years" for term, x in size.items())
    assert size is not None
    if name == "volatility_adjustment":
        return f"a volatility adjustment of {100 * size:g} %"
    return f"{name} {100 * size:+g} %"


def _in_words(events: Sequence[Events]) -> str:
    return "; ".join(
        f"in year {year}, " + ", ".join(_event_in_words(*event) for event in each)
        for year, each in enumerate(events, start=1)
        if each
    )


def _without_figures(text: str) -> str:
    return re.sub(r"[-+\d,.]+", "", text)


@dataclass(frozen=True)
class _Step:
    """A year's end, or why there is none."""

    end: Solvency | None
    items: Year
    notes: tuple[str, ...] = ()
    stop: str = ""


class _Planner:
    """Paths share the years before they part."""

    def __init__(
        self,
        today: Solvency,
        books: Sequence[Policies | None],
        dividends: Sequence[float],
        context: Context,
    ) -> None:
        self._today, self._books, self._dividends = today, books, dividends
        self._context, self._steps = context, dict[tuple[Events, ...], _Step]()
        self.value: Estimate | None = None
        self._sales: dict[tuple[Events, ...], tuple[Sale, Estimate]] = {}

    def _sale(self, before: Solvency, so_far: tuple[Events, ...]) -> tuple[Sale, Estimate]:
        """With what it adds to the assets less the best estimate."""
        insurer, year = Insurer.behind(before), len(so_far) + 1
        if (book := self._books[year - 1]) is None:
            return Sale(insurer, 0.0, []), exact(0.0, GROUPS)
        sale = sold(insurer, book, f"year {year}: ", [moves_in(x) for x in so_far])
        if so_far:
            aside = self._context.aside()
            unsold = valuation_of(sale.unsold.company, aside) if sale.unsold else before.valuation
            added = _added(unsold, valuation_of(sale.insurer.company, aside))
        else:
            self.value, added = _value_of(sale, before, self._context)
        return sale, sale.received - added

    def _step(self, before: Solvency, events: tuple[Events, ...]) -> _Step:
        year, executor = len(events), self._context.executor
        if events[:-1] not in self._sales:
            self._sales[events[:-1]] = self._sale(before, events[:-1])
        sale, new = self._sales[events[:-1]]
        path, notes = year_of(sale.insurer.company, events[-1])
        later = rolled(sale.insurer, path, executor, since=Insurer.behind(before).company)
        if not len(later.insurer.company.book):
            return _Step(None, {}, stop="No policy is left.")
        insurer = paying_dividends(later.insurer, paid := self._dividends[year - 1])
        if (moves := moves_in(events[-1])) != moves_in(()):
            unmoved, insurer = insurer, moved(insurer, moves)
            for name in idle(unmoved, moves, insurer):
                notes.append(f"In year {year}, the move of {name} touches nothing in force.")
        after = _year_end(insurer, self._context, f"year-end {len(self._steps) + 1}")
        items = _items(before, new, later, paid, after)
        return _Step(after, items, (*sale.notes, *notes, *later.notes))

    def plan(self, events: tuple[Events, ...]) -> Plan:
        ends, results, notes, cautions = [self._today], {}, list[str](), list[str]()
        for year in range(1, len(events) + 1):
            if (so_far := events[:year]) not in self._steps:
                try:
                    with without_warnings():
                        self._steps[so_far] = self._step(ends[-1], so_far)
                except InputError as error:
                    if isinstance(error, ForeignCheckpoint) or not any(
                        x.end for x in self._steps.values()
                    ):
                        raise
                    self._steps[so_far] = _Step(None, {}, stop=str(error))
            if (step := self._steps[so_far]).end is None:
                cautions.append(f"The plan ends before the end of year {year}. {step.stop}")
                break
            known = {_without_figures(x) for end in ends for x in end.cautions}
            fresh = (x for x in step.end.cautions if _without_figures(x) not in known)
            cautions += [f"From year {year}: {x}" for x in fresh]
            ends.append(step.end)
            results[year] = step.items
            notes += step.notes
        words = tuple(dict.fromkeys(notes)), tuple(cautions)
        return Plan(tuple(ends), results, {}, self.value, _in_words(events), *words)


def _notes(today: Solvency) -> Iterator[str]:
    samples = Columnar(today.valuation.policies).samples()
    if any(getattr(x, "boundary", None) is not None for x in samples):
        yield (
            "Premiums beyond the contract boundary are not received in the plan. To count them, "
            "give them as new business."
        )
    if "spread" in today.gross_charges and today.gross_charges["spread"].value > 0:
        yield (
            "Bonds that mature are replaced by government bonds or cash, so the charges for spread "
            "and concentration run off. The ratio is lower if the company keeps its credit risk."
        )
    if isinstance(today.basis.deferred_tax, DeferredTax):
        yield (
            "Tax is paid in cash only on a pool's profits. All other tax stays deferred, so it may "
            "absorb more of a later SCR than it would once paid."
        )


def project(
    result: Solvency,
    *,
    years: int,
    new_business: GivenSales = None,
    dividends: float | Sequence[float] = 0.0,
    path: GivenPath | Mapping[str, GivenPath] | None = None,
    template: GivenTemplate = None,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
) -> Plan:
    """Roll the company of a `result` of solvency forward, with a year-end after each of `years`.

    Holders die and lapse as expected, and assets earn the forward rates. `new_business` is a book
    that is sold at each year's start, as in new_business_value, or a list with one for each year.
    `dividends` are paid at each year's end: one amount, or one for each year.

    `path` has lists by year, as in {"equity": [-0.3, 0.05], "curve": [-0.01]}. Those of "equity"
    and "property" are the year's total returns. Any other move of Solvency.what_if comes at the
    year's end, and lasts. A dict of such paths by name gives them beside the central one.
    """
    insurer = Insurer.behind(_RESULT.check("result", result))
    years, books, paid, own, named = by_year(years, new_business, dividends, path, template)
    every = [own, *named.values()]
    # So that a long run does not fail at its end.
    with _about("new_business"):
        distinct = {id(x): x for x in books if x is not None}
        year_ends = {x: 1 + bool(sold(insurer, y, "new ").unsold) for x, y in distinct.items()}
    for events in {x for each in every for x in each}:
        year_of(insurer.company, events)
    count = len({each[:year] for each in every for year in range(1, years + 1)})
    count += result._is_earlier + year_ends.get(id(books[0]), 0)
    context = context_for(count, executor, checkpoint, progress)
    planner = _Planner(today := _today(result, context), books, paid, context)
    plan, paths = planner.plan(own), {name: planner.plan(x) for name, x in named.items()}
    context.finish()
    notes = [*[_FOUND_AGAIN] * result._is_earlier, *_notes(today), *plan.notes]
    notes += [x for each in paths.values() for x in each.notes]
    cautions = [*plan.cautions]
    for name, each in paths.items():
        cautions += [f"Path {name!r}: {x}" for x in each.cautions if x not in plan.cautions]
    warn_of(cautions)
    return replace(plan, paths=paths, notes=tuple(dict.fromkeys(notes)), cautions=tuple(cautions))
