"""Run a pool over all its paths, and estimate its figures."""

from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._core.pool.classes import FLOW_NAMES
from liferisk.books.running.context import Context
from liferisk.engines.base import Engine
from liferisk.engines.estimate import (
    Estimate,
    Estimator,
    exact,
    from_noise,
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
from liferisk.pool.fund import Pool
from liferisk.pool.members import FIGURES, GROUPS, Members, Valued
from liferisk.pool.opening import Opening
from liferisk.pool.projection import SAMPLED, Projection, Sums
from liferisk.pool.year import ITEMS

LEVELS = (0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995)
_DEFAULT_PATHS = 4096
_FOLDS = 8
_COLUMNS_AT_ONCE = 1024
_MOST_PATHS_FOR_A_TOLERANCE = 2**24
_SIGNS = np.array([-1.0 if name == "premiums" else 1.0 for name in FLOW_NAMES])


def in_all_groups(figure: Estimate) -> Estimate:
    """With noise in 32 groups, so that it pairs with any figure of a pool's valuation."""
    return regrouped(figure, GROUPS)


@dataclass(frozen=True, eq=False)
class PoolRun:
    """All that decides a pool's figures. A shock replaces some of it, and keeps the rest."""

    pool: Pool
    opening: Opening
    members: Members
    market: Market | Scenarios
    engine: MonteCarlo

    @property
    def projection(self) -> Projection:
        engine = self.engine
        draw = Draw(engine.sampling, engine.seed, engine.paths or _DEFAULT_PATHS)
        return Projection.of(self.pool, self.opening, self.members.tables, self.market, draw)

    def certain(self) -> "PoolRun":
        """On the path on which every asset earns today's forward rates."""
        engine = MonteCarlo(paths=2, control_variates=False, threads=1)
        return replace(self, market=Sampled(self.market).certain(2), engine=engine)

    def run(self, context: Context) -> "PoolOutcome":
        """In the progress, the whole pool counts as one policy."""
        projection, by_group = self.projection, []
        sizes = projection.world.sizes
        groups = context.map(projection, range(len(sizes)), self.engine.threads)
        with closing(groups):
            for sums in groups:
                require_finite(*sums)
                by_group.append(sums)
                context.advance(1 / len(sizes))
        outcome, tolerance = PoolOutcome(self, sizes, by_group), self.engine.tolerance
        if tolerance is None or (reached := outcome.totals["value"]).standard_error <= tolerance:
            return outcome
        fewest = outcome.paths * reached.standard_error / tolerance
        if isinstance(self.market, Scenarios) or fewest > _MOST_PATHS_FOR_A_TOLERANCE:
            raise InputError(
                f"tolerance is {tolerance:g}, but {outcome.paths:,} paths give the pool {reached}. "
                "Choose a larger tolerance."
            )
        engine = self.engine.replace(paths=1 << int(fewest).bit_length())
        return replace(self, engine=engine).run(context.counting(0))


def checked_for_a_pool(market: Market | Scenarios, engine: Engine) -> MonteCarlo:
    if not isinstance(engine, MonteCarlo):
        raise InputError(f"{type(engine).__name__} cannot value a pool. Use MonteCarlo.")
    if isinstance(market, Market) and market.mortality_risk is not None:
        raise InputError("A pool takes mortality as expected. Give the market no mortality_risk.")
    return engine


def _solved(systems: Floats) -> Floats:
    """Each is a positive definite matrix with its right side as a last row, and is overwritten.
    LAPACK's last digits would depend on its threads."""
    count = systems.shape[2]
    for j in range(count):
        column = systems[:, j:, j]
        column -= np.einsum("sik,sk->si", systems[:, j:, :j], systems[:, j, :j])
        column /= np.sqrt(column[:, :1])
    found = systems[:, count]
    for j in reversed(range(count)):
        found[:, j] /= systems[:, j, j]
        found[:, :j] -= found[:, j, None] * systems[:, j, :j]
    return found


def _hedge_gains(products: Floats, size: float) -> Floats:
    """By group, the gain of the mix of strategies that best hedges the shareholders and the tax.
    The mix is fitted on other groups' paths, so that the gain still has the mean 0."""
    folds = np.arange(len(products)) % _FOLDS
    moments = np.array([products[folds != fold].mean(axis=0) for fold in range(_FOLDS)])
    covariances = moments - moments[:, 0, :, None] * moments[:, 0, None]
    systems = np.concatenate([covariances[:, 3:, 3:], covariances[:, 2:3, 3:]], axis=1)
    # Strategies overlap, and where nothing is random their gains are only rounding.
    own = np.arange(systems.shape[2])
    systems[:, own, own] += 1e-6 * moments[:, own + 3, own + 3] + (1e-9 * size) ** 2 + 1e-200
    return np.einsum("gk,gk->g", products[:, 0, 3:], _solved(systems)[folds])


class PoolOutcome:
    """The `sums` of each group of paths, and the figures that follow from them."""

    def __init__(self, run: PoolRun, sizes: Integers, sums: list[Sums]) -> None:
        self.run, self.paths, self._sizes, self._sums = run, int(sizes.sum()), sizes, sums
        self._plain = Estimator(sizes)

    def _means(self, name: str) -> Floats:
        """By group."""
        return np.array(
            [getattr(sums, name) / n for sums, n in zip(self._sums, self._sizes, strict=True)]
        )

    @cached_property
    def _present(self) -> dict[str, Floats]:
        """By group."""
        today = float((self.run.members.tables.paid * _SIGNS).sum())
        guaranteed, shareholders, tax = self._means("paid").T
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
        """Given scenarios are taken as they are, even if they leak."""
        run = self.run
        if not (run.engine.control_variates and isinstance(run.market, Market)):
            return self._plain
        products = self._means("martingales")
        bonds = run.market.discount(np.arange(1.0, run.members.tables.years + 1))
        size = float(max(np.abs(self._present["value"]).max(), abs(run.opening.market_value)))
        controls = [
            (self._present["leakage"], 100 * size),
            (_hedge_gains(products, size), 100 * size),
            (products[:, 0, 1] / bonds.sum() - 1, 1.0),
        ]
        return Estimator(self._sizes, controls)

    @cached_property
    def totals(self) -> dict[str, Estimate]:
        """The leakage is as it was before it served as a control variate."""
        found = self._estimator.several(self._present)
        found["leakage"] = self._plain(self._present["leakage"])
        assets = exact(self.run.opening.market_value, GROUPS)
        return {"assets": assets} | {name: in_all_groups(x) for name, x in found.items()}

    def by_policy(self, figures: int, compact: bool) -> Valued:
        means = np.empty_like(self._sums[0].means)
        noises = np.empty((*means.shape, len(self._sums)), dtype=np.float32)
        for first in range(0, len(means), _COLUMNS_AT_ONCE):
            some = slice(first, first + _COLUMNS_AT_ONCE)
            by_group = np.stack([sums.means[some] for sums in self._sums], axis=-1) / self._sizes
            means[some], noises[some] = self._estimator.regress(by_group)
        return self.run.members.valued(means, noises, figures, compact)

    def sums(self, labels: Integers | None = None) -> Estimate:
        """Two rows: the members' value and their discretionary benefits, in total or by label."""
        names = "value", "discretionary"
        if labels is None:
            return stacked([self.totals[name] for name in names])
        valued, count, rows = self.by_policy(len(FIGURES), compact=False), int(labels.max()) + 1, []
        for row in map(FIGURES.index, names):
            noise = [np.bincount(labels, by_group, count) for by_group in valued.noise[row].T]
            values = np.bincount(labels, valued.values[row], count).astype(np.float64)
            rows.append(from_noise(values, np.array(noise)))
        return stacked(rows)

    def cash_flows(self, label: int = 0) -> CashFlows:
        flows = (
            np.array([sums.flows[label] for sums in self._sums]) / self._sizes[:, None, None, None]
        )
        today = np.broadcast_to(self.run.members.tables.paid[label, :, None], flows[:, :1].shape)
        expected, present = np.moveaxis(np.concatenate([today, flows], axis=1), -1, 0)

        def by_kind(means: Floats) -> dict[str, Estimate]:
            kinds = zip(FLOW_NAMES, np.moveaxis(means, -1, 0), strict=True)
            return {name: in_all_groups(self._estimator(each)) for name, each in kinds}

        return CashFlows(
            tuple(map(float, range(expected.shape[1]))),
            by_kind(expected),
            in_all_groups(self._estimator((expected * _SIGNS).sum(axis=-1))),
            by_kind(present.sum(axis=1)),
        )

    def by_year(self) -> ByTime:
        """Plain means, so that the balance sheet balances and no reserve turns negative."""
        items = self._means("items")
        series = {name: self._plain(items[..., place]) for name, place in ITEMS.items()}
        return ByTime(tuple(map(float, range(items.shape[1]))), series)

    def quantiles(self) -> dict[str, Floats]:
        """By item, each by level and year."""
        sample = np.sort(np.concatenate([sums.sample for sums in self._sums], axis=2))
        places = np.round(np.multiply(LEVELS, sample.shape[2] - 1)).astype(np.int64)
        return dict(zip(SAMPLED, sample[..., places].swapaxes(1, 2), strict=True))
