"""Run a pool over all its paths, and estimate its figures."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from types import EllipsisType

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._base.resources import aligned_zeros
from liferisk._core.pool.classes import FLOW_NAMES
from liferisk.books.running.checkpoint import NOTHING_KEPT, Store
from liferisk.books.running.context import Context
from liferisk.engines.base import Engine
from liferisk.engines.estimate import (
    Estimate,
    Estimator,
    exact,
    from_noise,
    group_fit,
    regrouped,
    require_finite,
    stacked,
)
from liferisk.engines.results import ByTime, CashFlows
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.protocols import Sampled
from liferisk.markets.sampling.draws import Draw
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.assets.opening import Opening
from liferisk.pool.fund import Pool
from liferisk.pool.hedges import hedge_gains
from liferisk.pool.members import FIGURES, GROUPS, Members, Valued
from liferisk.pool.merging.tables import Share, Tables, worth_of
from liferisk.pool.projection import SAMPLED, Projection, Sums, Wanted
from liferisk.pool.reserves.surplus_funds import less_surplus_funds, within_bonuses
from liferisk.pool.year import items_of

LEVELS = (0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995)
_DEFAULT_PATHS = 4096
_CONTROLS = 3
_COLUMNS_AT_ONCE = 256
_MOST_PATHS_FOR_A_TOLERANCE = 2**24
_SIGNS = np.array([-1.0 if name == "premiums" else 1.0 for name in FLOW_NAMES])


def in_all_groups(figure: Estimate) -> Estimate:
    """With noise in 32 groups, so that it pairs with any figure of a pool's valuation."""
    return regrouped(figure, GROUPS)


@dataclass(frozen=True, eq=False)
class PoolRun:
    """All that decides a pool's figures. A shock replaces some of it, and keeps the rest.
    `drawn_years` are those of the longest pool that shares its paths. If it
    `finds_surplus_funds`, its outcome's `sums` are without them."""

    pool: Pool
    opening: Opening
    members: Members
    market: Market | Scenarios
    engine: MonteCarlo
    drawn_years: int = 0
    finds_surplus_funds: bool = False

    def __post_init__(self) -> None:
        """Unless the balance sheet has an interest reserve already, the members give it."""
        reserve, carried = self.pool.interest_reserve, self.opening.carried
        if reserve is not None and carried.interest_reserve is None:
            carried = carried._replace(interest_reserve=reserve._today(self.members.tables))
            object.__setattr__(self, "opening", replace(self.opening, carried=carried))

    @property
    def projection(self) -> Projection:
        return self._projection(self.members.tables)

    def _projection(self, tables: Tables) -> Projection:
        engine = self.engine
        draw = Draw(engine.sampling, engine.seed, engine.paths or _DEFAULT_PATHS)
        alone = Projection.of(self.pool, self.opening, tables, self.market, draw)
        return replace(alone, world=replace(alone.world, drawn_years=self.drawn_years))

    def certain(self) -> "PoolRun":
        """On the path on which every asset earns today's forward rates."""
        engine = MonteCarlo(paths=2, control_variates=False, threads=1)
        return replace(self, market=Sampled(self.market).certain(2), engine=engine)

    def _outcome(
        self, projection: Projection, wanted: Wanted, context: Context, store: Store = NOTHING_KEPT
    ) -> "PoolOutcome":
        """Given scenarios are taken as they are, even if they leak, and so have no controls."""
        world = projection.world
        may_hedge = self.engine.control_variates and isinstance(self.market, Market)
        hedges = may_hedge and group_fit(world.sizes, _CONTROLS).most > 0
        wanted = wanted._replace(hedges=hedges, surplus_funds=self.finds_surplus_funds)
        projection = replace(projection, wanted=wanted)
        # A tolerance may take several passes, each on more paths.
        indices = [int(world.sizes.sum()) * GROUPS + at for at in range(len(world.bundles))]
        kept, by_bundle = list(map(store.arrays, indices)), []
        lacking = [bundle for bundle, arrays in enumerate(kept) if arrays is None]
        with closing(context.map(projection, lacking, self.engine.threads)) as found:
            for index, arrays in zip(indices, kept, strict=True):
                by_bundle.append(next(found) if arrays is None else Sums(*arrays))
                if arrays is None:
                    require_finite(*([x.min(initial=0), x.max(initial=0)] for x in by_bundle[-1]))
                    store.keep(index, by_bundle[-1])
                context.advance(1 / len(kept))
        return PoolOutcome(self, projection, by_bundle)

    def again(
        self, base: "PoolOutcome", wanted: Wanted, context: Context, tables: Tables | None = None
    ) -> "PoolOutcome":
        """On the paths of the `base`, if the market is the same. Other `tables` than the members'
        own give no values by policy."""
        run = replace(
            self, drawn_years=base.run.drawn_years, finds_surplus_funds=base.run.finds_surplus_funds
        )
        projection = run._projection(tables or self.members.tables)
        if projection.world.is_like(base.world):
            projection = replace(projection, world=base.world)
        return run._outcome(projection, wanted, context)

    def run(self, context: Context, store: Store = NOTHING_KEPT) -> "PoolOutcome":
        """In the progress, the whole pool counts as one policy."""
        outcome = self._outcome(self.projection, Wanted(), context, store)
        tolerance = self.engine.tolerance
        if tolerance is None or (reached := outcome.totals["value"]).standard_error <= tolerance:
            return outcome
        fewest = outcome.paths * reached.standard_error / tolerance
        if isinstance(self.market, Scenarios) or fewest > _MOST_PATHS_FOR_A_TOLERANCE:
            raise InputError(
                f"tolerance is {tolerance:g}, but {outcome.paths:,} paths give the pool {reached}. "
                "Choose a larger tolerance."
            )
        engine = self.engine.replace(paths=1 << int(fewest).bit_length())
        return replace(self, engine=engine).run(context.counting(0), store)


def checked_for_a_pool(market: Market | Scenarios, engine: Engine) -> MonteCarlo:
    if not isinstance(engine, MonteCarlo):
        raise InputError(f"{type(engine).__name__} cannot value a pool. Use MonteCarlo.")
    if isinstance(market, Market) and market.mortality_risk is not None:
        raise InputError("A pool takes mortality as expected. Give the market no mortality_risk.")
    return engine


class PoolOutcome:
    """The `sums` of each bundle of groups of paths, and the figures that follow from them."""

    def __init__(self, run: PoolRun, projection: Projection, sums: list[Sums]) -> None:
        self.run, self.world, self._sums = run, projection.world, sums
        self._tables, self._has_hedges = projection.tables, projection.wanted.hedges
        self._sizes, self.paths = self.world.sizes, int(self.world.sizes.sum())
        self._plain = Estimator(self._sizes)

    def _by_group(self, by_bundle: Sequence[Floats]) -> Floats:
        joined = np.empty((len(self._sizes), *by_bundle[0].shape[1:]))
        for groups, own in zip(self.world.bundles, by_bundle, strict=True):
            joined[groups] = own
        return joined

    def _means(self, name: str, some: slice | int | EllipsisType = ...) -> Floats:
        """By group, and of `some` items along the next axis."""
        sums = self._by_group([getattr(sums, name)[:, some] for sums in self._sums])
        sums /= self._sizes.reshape(-1, *[1] * (sums.ndim - 1))
        return sums

    @cached_property
    def _present(self) -> dict[str, Floats]:
        """By group."""
        today = float((self._tables.paid * _SIGNS).sum())
        guaranteed, (shareholders, tax) = self._means("guaranteed"), self._means("others").T[:2]
        value = today + (self._means("flows")[..., 1] * _SIGNS).sum(axis=(1, 2, 3))
        return {
            "value": value,
            "guaranteed": today + guaranteed,
            "discretionary": value - today - guaranteed,
            "shareholders": shareholders,
            "tax": tax,
            "leakage": self.run.opening.market_value - value - shareholders - tax,
        }

    @cached_property
    def _estimator(self) -> Estimator:
        run = self.run
        if not self._has_hedges:
            return self._plain
        assert isinstance(run.market, Market)
        figures = self._by_group([sums.figures for sums in self._sums])
        products = [sums.products for sums in self._sums]
        bonds = run.market.discount(np.arange(1.0, self._tables.years + 1))
        size = float(max(np.abs(self._present["value"]).max(), abs(run.opening.market_value)))
        controls = [
            (self._present["leakage"], 100 * size),
            (hedge_gains(figures, self.world.bundles, products, size), 100 * size),
            (figures[:, 1] / bonds.sum() - 1, 1.0),
        ]
        return Estimator(self._sizes, controls)

    @cached_property
    def totals(self) -> dict[str, Estimate]:
        """The leakage is as it was before it served as a control variate."""
        found = self._estimator.several(self._present)
        found["leakage"] = self._plain(self._present["leakage"])
        assets = exact(self.run.opening.market_value, GROUPS)
        return {"assets": assets} | {name: in_all_groups(x) for name, x in found.items()}

    @cached_property
    def surplus_funds(self) -> Estimate:
        """They are 0 unless the run finds them."""
        if not self.run.finds_surplus_funds:
            return exact(0.0, GROUPS)
        drawn = in_all_groups(self._estimator(self._means("others", 2)))
        return within_bonuses(drawn, self.totals["discretionary"])

    def by_policy(self, figures: int, compact: bool) -> Valued:
        assert self._tables is self.run.members.tables
        means = np.empty_like(self._sums[0].means[0])
        noises = aligned_zeros((*means.shape, GROUPS), np.float32)
        for first in range(0, len(means), _COLUMNS_AT_ONCE):
            some = slice(first, first + _COLUMNS_AT_ONCE)
            by_group = np.moveaxis(self._means("means", some), 0, -1).copy()
            means[some], noises[some, :, : len(self._sizes)] = self._estimator.regress(by_group)
        return self.run.members.valued(means, noises, figures, compact)

    def sums(self, labels: Integers | None = None) -> Estimate:
        """Two rows: the members' value and their discretionary benefits, in total or by label."""
        names = "value", "discretionary"
        if labels is None:
            return less_surplus_funds(stacked([self.totals[x] for x in names]), self.surplus_funds)
        valued, count, rows = self.by_policy(len(FIGURES), compact=False), int(labels.max()) + 1, []
        for row in map(FIGURES.index, names):
            noise = [np.bincount(labels, by_group, count) for by_group in valued.noise[row].T]
            values = np.bincount(labels, valued.values[row], count).astype(np.float64)
            rows.append(from_noise(values, np.array(noise)))
        return less_surplus_funds(stacked(rows), self.surplus_funds)

    def sums_of(self, labels: Sequence[Sequence[Share]]) -> Estimate:
        """As `sums` by label, from each label's shares of the classes' sums."""
        means = self._means("means")
        value, least = np.array([worth_of(shares, self._tables, means) for shares in labels]).T
        sums = in_all_groups(self._estimator(np.stack([value, value - least], axis=1)))
        return less_surplus_funds(sums, self.surplus_funds)

    def cash_flows(self, label: int = 0) -> CashFlows:
        flows = self._means("flows", label)
        today = np.broadcast_to(self._tables.paid[label, :, None], flows[:, :1].shape)
        expected, present = np.moveaxis(np.concatenate([today, flows], axis=1), -1, 0)

        def by_kind(means: Floats) -> dict[str, Estimate]:
            kinds = dict(zip(FLOW_NAMES, np.moveaxis(means, -1, 0), strict=True))
            if not any(owner.pays_annuities for owner in self._tables.first_columns):
                del kinds["annuity"]
            return {name: in_all_groups(self._estimator(each)) for name, each in kinds.items()}

        return CashFlows(
            tuple(map(float, range(expected.shape[1]))),
            by_kind(expected),
            in_all_groups(self._estimator((expected * _SIGNS).sum(axis=-1))),
            by_kind(present.sum(axis=1)),
        )

    def by_year(self) -> ByTime:
        """Plain means, so that the balance sheet balances and no reserve turns negative."""
        items, places = self._means("items"), items_of(self.run.pool)
        series = {name: self._plain(items[..., place]) for name, place in places.items()}
        return ByTime(tuple(map(float, range(items.shape[1]))), series)

    def quantiles(self) -> dict[str, Floats]:
        """By item, each by level and year."""
        sample = np.sort(np.concatenate([sums.sample for sums in self._sums], axis=2))
        places = np.round(np.multiply(LEVELS, sample.shape[2] - 1)).astype(np.int64)
        return dict(zip(SAMPLED, sample[..., places].swapaxes(1, 2), strict=True))
