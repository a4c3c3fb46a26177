"""Roll a company through real-world years, value it there, and collect the losses."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from liferisk._base.limits import Choice, Floats, Integers, refuse
from liferisk.analysis.board.insurer import Insurer
from liferisk.analysis.capital.arguments import Sizes
from liferisk.analysis.capital.company.funds import (
    Roller,
    Use,
    balance_of,
    on_paths,
    unwarned,
    workings_of,
)
from liferisk.analysis.capital.company.proxy import Fitted, Fitter, basis_for
from liferisk.analysis.capital.company.years import Years, require_drifts
from liferisk.analysis.capital.distribution import Ranked
from liferisk.analysis.capital.job import Method
from liferisk.analysis.capital.outer import STRETCH, outer_draw
from liferisk.analysis.capital.result import Capital
from liferisk.analysis.capital.validation import Validation, scenarios_to_validate
from liferisk.analysis.solvency.boundaries import within_boundaries
from liferisk.analysis.solvency.losses import StandardShocks
from liferisk.analysis.solvency.margin.model_points import model_points
from liferisk.analysis.solvency.result import Solvency
from liferisk.books.running.context import Context, Folder, Progress
from liferisk.books.running.dispatch import Executor
from liferisk.company.company import Company
from liferisk.company.revaluation import Revaluation
from liferisk.company.rolling import rolled_forward
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.errors import InputError
from liferisk.markets.indices import FUND
from liferisk.markets.market import Market
from liferisk.markets.protocols import Modelled
from liferisk.markets.rolling import Path
from liferisk.markets.sampling.draws import Draw, Purpose

# A larger book is fitted on model points. Below it, a valuation's time hardly depends on the size.
MOST_POLICIES = 5000
_SCENARIOS, _INNER_PATHS = {"proxy": 2**16, "nested": 2**12}, 1024
_FEWEST_FITTING, _FITTING_FOR_A_TERM, _CANDIDATES = 64, 4, 2**13
_ANCHORS_FOR_A_TERM, _VALIDATED = 4, 16
# As multiples of the inner paths. No average takes the noise out of these valuations.
_PATHS_TO_VALIDATE, _PATHS_TODAY = 4, 16
# In the progress, where a scenario counts 1.
_YEAR_END, _TODAY = 10, 5
_LEFT_OUT = (
    "The loss is that in assets less best estimate, before tax, from rates and indices alone. "
    "It leaves out the risk margin, spreads, defaults, currencies, changes in {}, life and "
    "operational risks, and new business."
)


def _left_out(market: Market) -> str:
    moving = Modelled(market).variances(dict.fromkeys([FUND, *(market.indices or ())], 1.0))
    return _LEFT_OUT.format("any volatility but Heston's" if moving else "volatility")


@dataclass(frozen=True, eq=False)
class CompanyYear:
    """The coming year of an `insurer`. A `method` without fitting scenarios takes the default."""

    insurer: Insurer
    method: Method
    scenarios: int
    rate_risk_price: float

    @staticmethod
    def of(insurer: Insurer, sizes: Sizes) -> "CompanyYear":
        scenarios = _SCENARIOS[Choice(tuple(_SCENARIOS)).check("A company's method", sizes.method)]
        for name in ("fitting_scenarios", "basis") if sizes.method == "nested" else ():
            if getattr(sizes, name) is not None:
                raise InputError(f'{name} is for method="proxy".')
        return CompanyYear(insurer, *sizes.checked(scenarios, _INNER_PATHS, 0))

    def __post_init__(self) -> None:
        company = self.insurer.company
        require_drifts(self._market)
        if self._market.mortality_risk is not None:
            raise InputError(
                "A company's capital takes mortality as expected. Give the market no "
                "mortality_risk."
            )
        if self.rate_risk_price and not Modelled(self._market).has_random_rates:
            refuse("rate_risk_price", self.rate_risk_price, "0, as the rates are not random")
        company.check_pool()
        rolled_forward(company, Path(self._market, 1))  # It refuses now what it would later.

    @property
    def _market(self) -> Market:
        market = self.insurer.company.market
        assert isinstance(market, Market)
        return market

    @property
    def _engine(self) -> MonteCarlo:
        engine = self.insurer.company.engine
        assert isinstance(engine, MonteCarlo)
        return engine

    @cached_property
    def _fitter(self) -> Fitter:
        count = max(_CANDIDATES, 4 * self.method.fitting_scenarios)
        draw = Draw("sobol", self._engine.seed, count, Purpose.PROXY, stretch=STRETCH)
        candidates = Years.drawn(self.insurer.company, draw, self.rate_risk_price)
        return Fitter(candidates, basis_for(candidates, self.method.basis)[0])

    @cached_property
    def _fitting(self) -> int:
        terms = basis_for(self._fitter.candidates, self.method.basis)[1]
        if 0 < (given := self.method.fitting_scenarios) <= terms:
            allowed = f"more than the proxy's {terms} terms"
            refuse("fitting_scenarios", given, allowed, "Or give a lower basis.")
        return given or max(_FEWEST_FITTING, _FITTING_FOR_A_TERM * terms)

    @cached_property
    def _anchors(self) -> int:
        if len(self.insurer.company.book) <= MOST_POLICIES:
            return 0
        terms = 2 + len(self._fitter.candidates.features[0])
        return min(_ANCHORS_FOR_A_TERM * terms, self._fitting)

    def _proxy(self, roller: Roller, whole: Company, points: Company) -> Fitted:
        """Half of the fitting scenarios lie all around, and half in the tail that those show."""
        fitter, inner = self._fitter, self.method.inner_paths

        def funds(company: Company, chosen: Integers, use: Use = Use.FITTING) -> Floats:
            return roller.later(company, fitter.candidates, chosen.tolist(), inner, use).funds

        values = funds(points, around := np.arange(self._fitting // 2))
        tail = fitter.in_the_tail(around, values, self._fitting - len(around))
        chosen, values = np.append(around, tail), np.append(values, funds(points, tail))
        proxy = fitter.fitted(chosen, values)
        if points is whole:
            return proxy
        some = np.linspace(0, len(chosen) - 1, self._anchors).round().astype(np.int64)
        gaps = funds(whole, chosen[some], Use.ANCHORING) - values[some]
        return fitter.anchored(proxy, chosen[some], gaps)

    def _validation(
        self,
        roller: Roller,
        whole: Company,
        years: Years,
        losses: Floats,
        today: float,
        size: float,
    ) -> Validation:
        ranked = Ranked.of(losses, years.weights)
        chosen, levels = scenarios_to_validate(ranked, _VALIDATED, by_chance=True)
        paths = _PATHS_TO_VALIDATE * self.method.inner_paths
        later = roller.later(whole, years, chosen.tolist(), paths, Use.VALIDATING)
        noise = float(np.sqrt(np.mean(later.errors**2)))
        reach = ranked.value_at_risk(0.995) - ranked.value_at_risk(0.5)
        return Validation(levels, losses[chosen], today - later.funds, noise, reach, size)

    def capital(
        self,
        year_end: Solvency | None,
        executor: Executor | None,
        checkpoint: Folder | None,
        progress: Progress | None,
    ) -> Capital:
        """The standard formula's `year_end` is found, unless it is given."""
        insurer, inner, is_nested = (
            self.insurer,
            self.method.inner_paths,
            self.method.name != "proxy",
        )
        if is_earlier := year_end is not None and year_end._is_earlier:
            year_end = None
        steps = self.scenarios if is_nested else self._fitting + self._anchors + _VALIDATED
        steps += _TODAY + _YEAR_END * (year_end is None)
        context = Context.of(executor, checkpoint, progress, steps)
        draw = outer_draw(self._engine, self.scenarios)
        years = Years.drawn(self.insurer.company, draw, self.rate_risk_price)
        whole, notes = within_boundaries(insurer.company)
        finds = insurer.basis._finds_surplus_funds
        inputs = insurer.basis, whole.premiums_due, self.method, draw, self.rate_risk_price
        keeper = Revaluation(whole, None, finds)
        stores = [keeper.keeping(context, use.name.lower(), *inputs) for use in Use]
        if is_earlier:
            notes.append("An earlier release stored the year-end, so its charges are found again.")
        if year_end is None:  # No market charge depends on the risk margin.
            quick = replace(insurer, basis=insurer.basis.replace(risk_margin="drivers"))
            year_end = Solvency._of(quick.year_end(context.counting(_YEAR_END), "standard formula"))

        precise = on_paths(whole, max(_PATHS_TODAY * inner, self._engine.paths or 0))
        with unwarned():
            for_today = context.counting(_TODAY).inner("today", len(whole.book))
            workings = workings_of(precise, finds, for_today)
            for_today.finish()
        assets, liability = balance_of(workings)
        today, roller = assets - liability.value, Roller(draw.seed, finds, context, stores)
        halves, validation = tuple[Floats, ...](), None
        if is_nested:
            later = roller.later(whole, years, range(self.scenarios), inner, Use.NESTING)
            losses = today - later.funds
            halves = losses + later.halves, losses - later.halves
        else:
            points = whole
            if self._anchors:
                points = model_points(StandardShocks(workings, insurer.basis, Context()))
                notes.append(
                    f"The proxy is fitted on {len(points.book):,} model points, and anchored to "
                    f"the whole book on {self._anchors} scenarios. It is validated on the whole."
                )
            losses = today - self._proxy(roller, whole, points)(*years.features)
            size = max(assets, abs(liability.value))
            validation = self._validation(roller, whole, years, losses, today, size)
        context.finish()
        if finds:
            notes.append("Surplus funds are own funds, so what they lose in the year is a loss.")
        return Capital(
            assets=assets,
            liability=liability,
            losses=losses,
            weights=years.weights,
            validation=validation,
            method=f"One-year capital of the company by {self.method.name}, "
            f"{self.scenarios:,} scenarios",
            notes=(_left_out(self._market), *notes),
            cautions=year_end.cautions,
            _sizes=draw.group_sizes(),
            _halves=halves,
            _year_end=year_end,
            _world=(self._market, self.rate_risk_price),
        )
