"""The risk margin: the cost of the capital that cannot be hedged, as the book runs off.

That capital is the SCR of the reference undertaking of article 38, which takes the policies over,
writes no new ones, and has neither market risk nor a volatility adjustment. Amounts are arrays, as
in aggregation.py.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats
from liferisk.analysis.solvency.aggregation import (
    Amounts,
    Choices,
    Tracer,
    absorbed,
    basic_requirement,
    operational_basis,
    operational_charge,
)
from liferisk.analysis.solvency.basis import gross_and_net
from liferisk.analysis.solvency.losses import Loss, StandardShocks
from liferisk.analysis.solvency.margin.drivers import Part, driven_losses, overall_driver
from liferisk.analysis.solvency.margin.model_points import model_points
from liferisk.analysis.solvency.rules import Rules
from liferisk.analysis.solvency.shocks.rates import DIRECTIONS, without_adjustment
from liferisk.analysis.solvency.volumes import LINES
from liferisk.analysis.solvency.workings import Workings
from liferisk.books.running.checkpoint import Store
from liferisk.books.running.context import Context
from liferisk.company.company import Company
from liferisk.company.revaluation import Revaluation
from liferisk.company.rolling import rolled_forward
from liferisk.company.valuation import as_valuation
from liferisk.engines.estimate import Estimate, exact
from liferisk.engines.results import CashFlows
from liferisk.errors import InputError, without_warnings
from liferisk.markets.market import Market
from liferisk.markets.rolling import Path
from liferisk.pool.run import in_all_groups

# Of the charges that the user gives, these stay with the policies.
_UNHEDGEABLE = ("health", "disability", "revision")
# All of the basis that the later requirements depend on.
_DECIDING = (
    *("rules", "risk_margin", "shocks_dynamic_lapses", "curve"),
    *("other_risks", "default_on_obligations", "unit_linked_expenses"),
)
# An interval is halved while its middle year moves the risk margin by more than this share.
_EXACT_TOLERANCE, _SIMULATED_TOLERANCE = 0.002, 0.01
_USUAL_REVALUATIONS = 12
# For a pool in later years. With under 512, control variates are lost and noise passes for a loss.
_MOST_PATHS, _MOST_FOR_MODEL_POINTS = 1024, 512


class _Standing(NamedTuple):
    """What an _Undertaking is made from. It serves any rules that have the same life shocks."""

    losses: Mapping[str, Loss]
    discretionary: Estimate
    provisions: Estimate
    premiums: float
    unit_linked_expenses: float

    @staticmethod
    def of(shocks: StandardShocks, losses: Mapping[str, Loss]) -> "_Standing":
        valuation, volumes = shocks.valuation, shocks.volumes
        is_linked = volumes.lines == LINES.index("unit_linked")
        bonuses = exact(0.0) if valuation.pool is None else valuation.pool.discretionary
        provisions = valuation.figures["value"].sums(is_linked.astype(np.int64), 2)[0]
        if (funds := shocks.workings.surplus_funds).value:
            bonuses, provisions = bonuses - funds, in_all_groups(provisions) - funds
        return _Standing(
            losses,
            bonuses,
            provisions,
            float(volumes.premiums[~is_linked].sum()),
            volumes.expenses,
        )


class _Undertaking(NamedTuple):
    """Its life losses by shock, and its volumes. The last three are for operational risk."""

    net: Amounts
    gross: Amounts
    discretionary: Floats
    provisions: Floats
    premiums: Floats
    unit_linked_expenses: Floats

    def requirement(self, rules: Rules, given: Sequence[Amounts]) -> Floats:
        """With the `given` charges, gross and net. The worst lapse shock is chosen afresh."""
        rest = dict.fromkeys((*DIRECTIONS, "equity"), 0 * self.provisions)
        choices = Choices.of({**self.net, **rest})
        gross, net = (
            basic_requirement(rules, {**losses, **rest, **charges}, choices).total
            for losses, charges in zip((self.gross, self.net), given, strict=True)
        )
        basis = operational_basis(rules, self.premiums[0], self.premiums[0], self.provisions)
        operational = operational_charge(rules, gross, basis, self.unit_linked_expenses)
        return gross + absorbed(gross, net, self.discretionary) + operational


def _interpolated(
    at: Callable[[int], Floats], costs: Floats, tolerance: float
) -> tuple[Floats, int]:
    """The requirement `at` each year, from as few years as will do, and their number. `costs` are
    what each year's adds to the risk margin."""
    from scipy.interpolate import PchipInterpolator  # It is slow to import.

    years, last = np.arange(len(costs)), len(costs) - 1
    known = {year: at(year) for year in sorted({0, min(1, last), last // 3, last})}

    def curve() -> Floats:
        nodes = sorted(known)
        values = np.array([known[year] for year in nodes])
        return values if len(nodes) == len(years) else PchipInterpolator(nodes, values)(years)

    doubtful = list(itertools.pairwise(known))
    while doubtful:
        start, end = doubtful.pop(0)
        if end - start > 1:
            expected, middle = curve()[:, 0], (start + end) // 2
            known[middle] = at(middle)
            miss = abs(known[middle][0] - expected[middle]) * costs[start + 1 : end].sum()
            if miss > tolerance * (costs @ expected):
                doubtful += [(start, middle), (middle, end)]
    return curve(), len(known)


class RunOff:
    """The reference undertaking's SCR `by_year` from 0, and the `margin`.

    `losses` are those of the `shocks` today, and `flows` as BookValues has them.
    """

    def __init__(
        self,
        shocks: StandardShocks,
        losses: Mapping[str, Loss],
        flows: Mapping[str | None, CashFlows],
        tracer: Tracer,
        context: Context,
    ) -> None:
        self._shocks, self._tracer, self._context = shocks, tracer, context
        self.notes, self.cautions = list[str](), list[str]()
        self._life, self._places = tuple(shocks.life.values()), itertools.count()
        rules, basis = shocks.rules, shocks.basis
        life = {name: losses[name] for name in shocks.life}
        self._today, self._parts = (
            self._undertaking(_Standing.of(shocks, life)),
            self._parts_of(life, flows),
        )
        years = np.arange(1.0, max(len(each.times) for each in flows.values()))
        self._prices = np.append(1.0, (1 + shocks.today.basic(years)) ** -years)
        self._overall = overall_driver(self._parts, self._prices)
        weights = np.maximum(rules.margin_decay ** (years - 1), rules.least_margin_weight)
        self._costs = rules.cost_of_capital * weights * self._prices[1:]
        try:
            self.by_year = self._by_drivers() if basis.risk_margin == "drivers" else self._rolled()
        except InputError as error:
            if basis.risk_margin == "full":
                raise InputError(f'risk_margin="full" rolls the company forward. {error}') from None
            self.by_year = self._by_drivers()
            self.cautions.append(
                "The risk margin runs today's losses off by drivers, which can be wrong by a "
                f"third, as the company cannot be rolled forward. {error} "
                'risk_margin="drivers" accepts that.'
            )
        self.margin = (self._costs[:, None] * self.by_year).sum(axis=0)

    def _undertaking(self, standing: _Standing) -> _Undertaking:
        known, traced, losses = self._tracer.exact, self._tracer.traced, standing.losses
        net = {name: traced(loss.members + loss.others) for name, loss in losses.items()}
        return _Undertaking(
            net,
            {name: net[name] + traced(loss.absorbed) for name, loss in losses.items()},
            traced(standing.discretionary),
            traced(standing.provisions),
            known(standing.premiums),
            known(standing.unit_linked_expenses),
        )

    def _parts_of(
        self, losses: Mapping[str, Loss], flows: Mapping[str | None, CashFlows]
    ) -> list[Part]:
        traced = self._tracer.traced

        def sides(pool: str | None) -> tuple[Amounts, Amounts]:
            if pool is None:
                others = {name: traced(loss.others) for name, loss in losses.items()}
                return others, others
            own = {name: loss.pools[pool] for name, loss in losses.items()}
            net = {name: traced(loss.net) for name, loss in own.items()}
            return net, {name: net[name] + traced(loss.absorbed) for name, loss in own.items()}

        return [Part(each, *sides(pool)) for pool, each in flows.items()]

    def _requirement(self, undertaking: _Undertaking, year: int) -> Floats:
        """With what the user has given, which runs off with all payments."""
        basis, known, left = self._shocks.basis, self._tracer.exact, self._overall[year, 0]
        given = {x: amount for x, amount in (basis.other_risks or {}).items() if x in _UNHEDGEABLE}
        sides = gross_and_net(given | {"default": basis.default_on_obligations})
        if basis.unit_linked_expenses is not None:
            today = self._today.unit_linked_expenses[0]
            share = undertaking.unit_linked_expenses[0] / today if today > 0 else left
            expenses = known(basis.unit_linked_expenses * share)
            undertaking = undertaking._replace(unit_linked_expenses=expenses)
        charges = [{name: known(x * left) for name, x in side.items()} for side in sides]
        return undertaking.requirement(self._shocks.rules, charges)

    def _by_drivers(self) -> Floats:
        sides = [driven_losses(self._parts, side, self._prices) for side in ("net", "gross")]

        def at(year: int) -> Floats:
            net, gross = ({name: loss[year] for name, loss in side.items()} for side in sides)
            volumes = (self._overall[year] * amount for amount in np.array(self._today[2:]))
            return self._requirement(_Undertaking(net, gross, *volumes), year)

        return np.array([at(year) for year in range(len(self._costs))])

    def _revalued(self, company: Company, year: int) -> Floats:
        """The requirement of today's `company` so many years on, along the forward path."""
        if company is self._shocks.company and not year:
            return self._requirement(self._today, 0)
        place = next(self._places)
        if (kept := self._store.arrays(place)) is not None:
            self._tracer.used = int(kept[1].item())
            return kept[0]
        afresh = partial(self._shocked_afresh, company, year)
        standing = self._shocks.workings.once((company, year, self._life), afresh)
        found = self._tracer.exact(0)
        if standing is not None:
            found = self._requirement(self._undertaking(standing), year)
        self._store.keep(place, [found, np.array([self._tracer.used], dtype=np.float64)])
        return found

    @cached_property
    def _store(self) -> Store:
        """It has each requirement that was found by revaluing, by its place in their order."""
        inputs = (getattr(self._shocks.basis, name) for name in _DECIDING)
        return self._shocks.workings.revaluation.keeping(self._context, "risk margin", *inputs)

    def _shocked_afresh(self, company: Company, year: int) -> _Standing | None:
        """None if no policy is left."""
        if year:
            company = rolled_forward(company, Path(company.market, year)).company
        if not len(company.book):
            return None
        revaluation = Revaluation(company, None, self._shocks.basis._finds_surplus_funds)
        context = self._context.aside()
        with without_warnings():  # Today's valuation has given them.
            valuation = as_valuation(company, revaluation.valued(context))
            workings = Workings(revaluation, valuation, context)
            shocks = StandardShocks(workings, self._shocks.basis, context)
            return _Standing.of(shocks, shocks.losses(list(shocks.life)))

    def _smaller(self) -> Company:
        whole, pooled = self._shocks.company, self._shocks.pooled
        company = model_points(self._shocks)
        most = _MOST_PATHS if company is whole else _MOST_FOR_MODEL_POINTS
        if any(x.paths > most for x in pooled.values()) and isinstance(whole.market, Market):
            return replace(company, engine=whole.engine.replace(paths=most, tolerance=None))
        return company

    def _stand_in(self) -> tuple[Company, Floats]:
        """A company that is quicker to value, and the factor that gives it today's requirement."""
        whole, one = self._shocks.company, self._tracer.exact(1)
        weights = self._shocks.rules.on_provisions, self._shocks.rules.on_premiums
        company = self._shocks.workings.once(("stand-in", weights, self._life), self._smaller)
        if company.book is not whole.book:
            self.notes.append(f"The risk margin rests on {len(company.book):,} model points.")
        if company is whole:
            return whole, one
        wanted, found = self._revalued(whole, 0), self._revalued(company, 0)
        # Where there is next to no risk today, their ratio says nothing of later years.
        is_telling = (0.5 * wanted < found).all() and (found < 2 * wanted).all()
        return company, wanted / found if is_telling else one

    def _bare(self, company: Company) -> Company:
        """On the basic curve, and without the other assets, which bear only market risk."""
        market = without_adjustment(company.market, self._shocks.today)
        return replace(company, market=market, assets=(), asset_market=None)

    def _rolled(self) -> Floats:
        shocks, years = self._shocks, len(self._costs)
        is_full = shocks.basis.risk_margin == "full"
        company, factor = (shocks.company, self._tracer.exact(1)) if is_full else self._stand_in()
        bare = shocks.workings.once(("bare", company), partial(self._bare, company))
        today = company if bare.market is company.market else bare
        # Each revaluation takes a share of the progress.
        steps = iter(np.diff(np.linspace(0, 1, 1 + (years if is_full else _USUAL_REVALUATIONS))))

        def at(year: int) -> Floats:
            found = factor * self._revalued(bare if year else today, year)
            self._context.advance(next(steps, 0.0))
            return found

        if is_full:
            return np.array([at(year) for year in range(years)])
        is_exact = not shocks.valuation.total.standard_error
        tolerance = _EXACT_TOLERANCE if is_exact else _SIMULATED_TOLERANCE
        by_year, count = _interpolated(at, self._costs, tolerance)
        if count < years:
            self.notes.append(
                f"For the risk margin, the SCR is found in {count} of {years} years, and "
                'interpolated. risk_margin="full" finds it in each.'
            )
        return by_year
