"""Run a pool over all its paths, and estimate its figures."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk._core.pool.classes import FLOW_NAMES
from liferisk.books.valuing.dispatch import dispatched
from liferisk.engines.base import Engine
from liferisk.engines.estimate import Estimate, Estimator, from_noise, require_finite
from liferisk.engines.results import ByTime, CashFlows
from liferisk.engines.simulation.monte_carlo import MonteCarlo
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.sampling.draws import Draw
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.fund import Pool
from liferisk.pool.members import GROUPS, Members, Valued
from liferisk.pool.opening import Opening
from liferisk.pool.projection import SAMPLED, Projection, Sums, allocation_today
from liferisk.pool.year import ITEMS

LEVELS = (0.005, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995)
_DEFAULT_PATHS = 4096
_FOLDS = 8
_MOST_PATHS_FOR_A_TOLERANCE = 2**24
_SIGNS = np.array([-1.0 if name == "premiums" else 1.0 for name in FLOW_NAMES])


def in_all_groups(figure: Estimate) -> Estimate:
    """With noise in 32 groups, so that it pairs with any figure of a pool's valuation."""
    if (noise := figure._noises()) is None or len(noise) == GROUPS:
        return figure
    padded = np.pad(noise, [(0, -len(noise) % GROUPS)] + [(0, 0)] * (noise.ndim - 1))
    return from_noise(figure.value, padded.reshape(-1, GROUPS, *noise.shape[1:]).sum(axis=0))


@dataclass(frozen=True, eq=False)
class PoolRun:
    """All that decides a pool's figures. A shock replaces some of it, and keeps the rest."""

    pool: Pool
    opening: Opening
    members: Members
    market: Market | Scenarios
    engine: MonteCarlo

    @staticmethod
    def of(pool: Pool, members: Members, market: Market | Scenarios, engine: Engine) -> "PoolRun":
        opening = Opening.of(pool.assets, market)
        if pool.allocation is None:
            pool = pool.replace(allocation=allocation_today(opening))
        return PoolRun(pool, opening, members, market, checked_for_a_pool(market, engine))

    @property
    def projection(self) -> Projection:
        engine = self.engine
        draw = Draw(engine.sampling, engine.seed, engine.paths or _DEFAULT_PATHS)
        return Projection.of(self.pool, self.opening, self.members.tables, self.market, draw)

    def certain(self) -> "PoolRun":
        """On the path on which every asset earns today's forward rates."""
        engine = MonteCarlo(paths=2, control_variates=False, threads=1)
        return replace(self, market=self.market._certain(2), engine=engine)

    def run(
        self, executor: Any = None, progress: Callable[[float], object] | None = None
    ) -> "PoolOutcome":
        """`progress` gets the share that is done."""
        projection, found = self.projection, []
        sizes = projection.world.sizes
        groups = dispatched(projection, range(len(sizes)), self.engine.threads, executor)
        with closing(groups):
            for sums in groups:
                require_finite(*sums)
                found.append(sums)
                if progress is not None:
                    progress(len(found) / len(sizes))
        outcome, tolerance = PoolOutcome(self, sizes, found), self.engine.tolerance
        if tolerance is None or (reached := outcome.totals["value"]).standard_error <= tolerance:
            return outcome
        fewest = outcome.paths * reached.standard_error / tolerance
        if isinstance(self.market, Scenarios) or fewest > _MOST_PATHS_FOR_A_TOLERANCE:
            raise InputError(
                f"tolerance is {tolerance:g}, but {outcome.paths:,} paths give the pool {reached}. "
                "Choose a larger tolerance."
            )
        engine = self.engine.replace(paths=1 << int(fewest).bit_length())
        return replace(self, engine=engine).run(executor, progress)


def checked_for_a_pool(market: Market | Scenarios, engine: Engine) -> MonteCarlo:
    if not isinstance(engine, MonteCarlo):
        raise InputError(f"{type(engine).__name__} cannot value a pool. Use MonteCarlo.")
    if isinstance(market, Market) and market.mortality_risk is not None:
        raise InputError("A pool takes mortality as expected. Give the market no mortality_risk.")
    return engine


def _hedge_gains(products: Floats, size: float) -> Floats:
    """By group, the gain of the mix of strategies that best hedges the shareholders and the tax.
    The mix is fitted on other groups' paths, so that the gain still has the mean 0."""
    gains, folds = np.zeros(len(products)), np.arange(len(products)) % _FOLDS
    for fold in range(_FOLDS if len(products) >= _FOLDS else 0):
        moments = products[folds != fold].mean(axis=0)
        covariances = (moments - np.outer(moments[0], moments[0]))[2:, 2:]
        # Strategies overlap, and where nothing is random their gains are only rounding.
        ridge = np.diag(1e-6 * moments.diagonal()[3:] + (1e-9 * size) ** 2 + 1e-200)
        mix = np.linalg.solve(covariances[1:, 1:] + ridge, covariances[1:, 0])
        gains[folds == fold] = np.einsum("gk,k->g", products[folds == fold, 0, 3:], mix)
    return gains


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
        assets = Estimate(self.run.opening.market_value, 0.0, np.zeros(GROUPS))
        return {"assets": assets} | {name: in_all_groups(x) for name, x in found.items()}

    def by_policy(self, figures: int, compact: bool) -> Valued:
        by_group = np.moveaxis(self._means("means"), 0, -1).copy()
        return self.run.members.valued(*self._estimator.regress(by_group), figures, compact)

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
