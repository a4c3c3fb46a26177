"""Value the stations between two runs, and take the differences."""

from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from math import inf

from liferisk.analysis.board.insurer import Insurer, context_for
from liferisk.analysis.change.books import AGED, Experience, books_between
from liferisk.analysis.change.stations import METHOD, Route, Station
from liferisk.analysis.change.unwinding import unwound, years_apart
from liferisk.analysis.comparison import OF_A_YEAR_END, OF_VALUATIONS, STEPS, Comparison
from liferisk.analysis.solvency.boundaries import within_boundaries
from liferisk.analysis.solvency.figures import SolvencyFigures
from liferisk.analysis.solvency.result import Solvency
from liferisk.books.protocols import Columnar
from liferisk.books.running.context import Context, Folder, Progress
from liferisk.company.company import Company
from liferisk.company.revaluation import best_estimates
from liferisk.company.rolling import Descent
from liferisk.company.valuation import PortfolioValuation, as_valued_in, company_behind
from liferisk.contracts.protocols import Described
from liferisk.engines.estimate import Estimate, exact, item, stacked
from liferisk.errors import ForeignCheckpoint, InputError, without_warnings
from liferisk.pool.assets.kinds import Asset, positions_of
from liferisk.pool.members import GROUPS
from liferisk.pool.run import in_all_groups

Stations = dict[str, Station | InputError]
Figures = Mapping[str, Estimate | InputError]
_EXPECTED = "expected "
_ALL = (*STEPS, AGED)


def _differences(
    start: Estimate, figures: Figures, names: Iterable[str], notes: list[str]
) -> tuple[dict[str, Estimate], Estimate]:
    """The steps of these `names`, and the figure that they reach."""
    steps, reached = dict.fromkeys(names, exact(0 * start.value + 0.0, GROUPS)), start
    for name, figure in figures.items():
        if isinstance(figure, InputError):
            notes.append(
                f"The step {name!r} could not be valued alone, and is in the next. {figure}"
            )
        else:
            steps[name.removeprefix(_EXPECTED)], reached = figure - reached, figure
    return steps, reached


def _have_one_engine(first: Company, last: Company) -> bool:
    return first.engine.replace(threads=None) == last.engine.replace(threads=None)


def _may_default(company: Company) -> bool:
    return any(Described(x).liability() is not x for x in Columnar(company.book).samples())


def _of_stale_prices(stations: Stations, before: Company, after: Company) -> list[str]:
    """A note, if a later list gives the earlier one's bonds and bond funds at the same values."""

    def priced(assets: Iterable[Asset]) -> list[Asset]:
        bonds, holdings, _ = positions_of(assets)
        funds = (x for x in holdings if x.duration is not None and x.market_value)
        return [*(x for x in bonds if x.market_value is not None), *funds]

    pools = before.pool_terms.keys() & after.pool_terms.keys()
    lists = [("pool's", before.pool_terms[x].assets, after.pool_terms[x].assets) for x in pools]
    for whose, old, new in [*lists, ("company's", before.assets, after.assets)]:
        if "curve" in stations and priced(old) and priced(old) == priced(new):
            return [
                f"The curve moved, but the {whose} bonds have the same market values in both runs. "
                "The step 'curve' reprices them, and 'assets' puts those values back."
            ]
    return []


def compare_valuations(
    before: PortfolioValuation, after: PortfolioValuation, context_of: Callable[[int], Context]
) -> Comparison:
    """`context_of` is given the number of policies that will be valued."""
    first, last = company_behind(before), company_behind(after)
    books = books_between(first.book, last.book)
    stations = dict(Route(Station(first), Station(last), books).stations())
    start, end = in_all_groups(before.total), in_all_groups(after.total)
    known: dict[str, Estimate] = {}
    if stations:
        # The first run is repeated, so that another version's numbers show as method.
        stations = {"method": Station(first), **stations}
        # Whether a run takes credit for the insurer's default is a matter of method too.
        if _have_one_engine(first, last) and not _may_default(last):
            known[list(stations)[-1]] = end
    companies = {
        name: as_valued_in(before, x.company)
        for name, x in stations.items()
        if isinstance(x, Station) and name not in known
    }
    work = sum(len(company.book) for company in companies.values())
    totals = best_estimates(companies, context_of(work)) | known
    figures = {x: y if isinstance(y, InputError) else totals[x] for x, y in stations.items()}
    notes: list[str] = []
    steps, reached = _differences(start, figures | known, OF_VALUATIONS, notes)
    steps["method"] += end - reached
    notes += _of_stale_prices(stations, first, last)
    return Comparison(start, end, steps, books.counts, tuple(notes), (before, after))


def _figures_of(result: SolvencyFigures) -> Estimate:
    """Those OF_A_YEAR_END."""
    figures = result.own_funds, result.scr, result.ratio, result.valuation.total
    return stacked(list(map(in_all_groups, figures)))


def _year_end(
    station: Station | InputError, context: Context, name: str, lacking: Collection[str]
) -> Estimate | InputError:
    """It is refused if it cannot find a charge, unless that is `lacking` at either end too."""
    if isinstance(station, InputError):
        return station
    company, basis = station
    assert basis is not None
    if not len(company.book):
        return InputError("No policy is left, so there is no SCR.")
    try:
        figures = Insurer(company, basis).with_company(company).year_end(context, name)
    except ForeignCheckpoint:
        raise
    except InputError as error:
        return error
    if lost := [risk for risk in figures.not_modelled if risk not in lacking]:
        return InputError(f"Its assets do not say enough for the {lost[0]} charge.")
    return _figures_of(figures)


def _station(insurer: Insurer) -> Station:
    return Station(insurer.company, insurer.basis)


class _Plan:
    """The `stations` from one year-end to another. Where time has passed beyond whole years, the
    `expected` ones lead through the next year, of which that is the `part`."""

    def __init__(self, before: Solvency, after: Solvency, executor: Executor | None) -> None:
        self.first, self.last = Insurer.behind(before), Insurer.behind(after)
        now, end = (
            Insurer(within_boundaries(x.company)[0], x.basis) for x in (self.first, self.last)
        )
        years, self.notes = years_apart(now.company.book, end.company.book)
        self.part = years % 1
        self.stations: Stations = {}
        self.expected: Stations = {}
        self.ageing = frozenset[str]()
        descent = Descent.of(now.company)
        try:
            if years >= 1:
                now, descent = unwound(now, int(years), executor)
                self.stations["unwinding"] = _station(now)
            if self.part:
                # The cash of a year's exits must not pass for another allocation.
                pools = {name: own.fixed_pool for name, own in now.company.by_pool.items()}
                now = Insurer(now.company.with_pools(pools), now.basis)
                self._expect(now, *unwound(now, 1, executor))
        except InputError as error:
            what = "The part of a year" if self.stations else "The passing of time"
            self.notes.append(
                f"{what} is in the other steps, as the earlier company cannot be rolled forward. "
                f"{error}"
            )
        experience = Experience(now.company, descent, end.company, after.valuation.values)
        books = experience.books(self.part if self.expected else 0.0, self.ageing)
        self.counts = books.counts
        self.stations |= Route(_station(now), _station(end), books).stations()

    def _expect(self, now: Insurer, later: Insurer, descent: Descent) -> None:
        whole, shares = Descent.of(now.company), descent.shares
        books = Experience(now.company, whole, later.company, 0 * shares, shares).books(1.0)
        self.ageing = books.aged
        route = Route(_station(now), _station(later), books)
        self.expected = {_EXPECTED + name: station for name, station in route.stations()}
        self.notes.append(
            f"A company is rolled by whole years, so {self.part:.3g} of each step that was "
            "expected of the year under way has gone from that step to the unwinding."
        )

    @property
    def has_one_method(self) -> bool:
        first, last = self.first, self.last
        is_same = all(getattr(first.basis, x) == getattr(last.basis, x) for x in METHOD)
        return is_same and _have_one_engine(first.company, last.company)


def _place_ageing(steps: dict[str, Estimate], end: Estimate, is_all: bool) -> None:
    """Mere ageing is expected, and it `is_all` of "changed" if no policy has other terms. Payments
    fall due unevenly in a year, so what it does to own funds goes with the cash, to the assets."""
    aged = steps.pop(AGED)
    if is_all:
        aged, steps["changed"] = aged + steps["changed"], exact(0 * end.value + 0.0, GROUPS)
    funds, scr = item(aged, 0), item(end, 1).value
    of_cash = stacked([funds, 0 * funds, funds / (scr or inf), 0 * funds])
    steps["assets"] += of_cash
    steps["unwinding"] += aged - of_cash


def _last(context: Context, work: int) -> Context:
    """For the best estimates alone. They count as one year-end, and clear their own checkpoint."""
    own, reported = context.inner("best estimate", work), 0

    def report(done: int, _: int) -> None:
        nonlocal reported
        own.advance(done - reported)
        reported = done

    return Context.of(own.executor, own.folder, report, work)


def compare_year_ends(
    before: Solvency,
    after: Solvency,
    executor: Executor | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
) -> Comparison:
    start, end = _figures_of(before), _figures_of(after)
    Context.of(executor, checkpoint, progress, 0)  # It checks them before any work.
    with without_warnings():  # The two results have their own.
        plan = _Plan(before, after, executor)
        stations, notes, known = plan.stations, plan.notes, {}
        if stations and plan.has_one_method and not after._is_earlier:
            known[list(stations)[-1]] = end
        if stations or plan.expected:
            # The first run is repeated, so that another version's numbers show as method.
            stations = {"method": _station(plan.first), **stations}
        to_value = {x: y for x, y in (stations | plan.expected).items() if x not in known}
        context = context_for(len(to_value) + 1, executor, checkpoint, progress).sharing()
        lacking = {*before.not_modelled, *after.not_modelled}
        found = {name: _year_end(x, context, name, lacking) for name, x in to_value.items()} | known
        alone = compare_valuations(before.valuation, after.valuation, partial(_last, context))
        context.finish()
    steps, reached = _differences(start, {x: found[x] for x in stations}, _ALL, notes)
    steps["method"] += end - reached
    if plan.expected and isinstance(base := found.get("unwinding", found["method"]), Estimate):
        expected, year = _differences(base, {x: found[x] for x in plan.expected}, _ALL, notes)
        for own, ending in (steps, end), (expected, year):
            _place_ageing(own, ending, not plan.counts["changed"])
        for name, step in expected.items():
            # The only policies that a roll adds are those that an annuitant's death leaves.
            steps["gone" if name == "new" else name] -= plan.part * step
            steps["unwinding"] += plan.part * step
    else:
        steps["changed"] += steps[AGED]
    if before._is_earlier or after._is_earlier:
        notes.append(
            "A result was stored by an earlier release. Its difference to what this one gives for "
            "the same inputs is under 'method'."
        )
    notes += _of_stale_prices(stations, plan.first.company, plan.last.company)

    def of_figure(place: int, figure: str) -> Comparison:
        own = {name: item(steps[name], place) for name in STEPS}
        ends = item(start, place), item(end, place)
        return Comparison(*ends, own, plan.counts, tuple(notes), figure=figure)

    own_funds, scr, ratio, best = (of_figure(*x) for x in enumerate(OF_A_YEAR_END))
    return replace(alone, own_funds=own_funds, scr=scr, ratio=ratio, best_estimate=best)
