"""Revalue a book and the assets under every shock, on the same random numbers."""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk.analysis.changes import Shock
from liferisk.analysis.pooled import leaving
from liferisk.analysis.solvency.basis import SolvencyBasis
from liferisk.analysis.solvency.rates import DIRECTIONS, rate_shock, today_of
from liferisk.analysis.solvency.shocks import (
    LifeShock,
    MarketShock,
    MovedLapses,
    OtherScenarios,
    falls,
    index_kinds,
    life_shocks,
)
from liferisk.analysis.solvency.volumes import Volumes, volumes_of
from liferisk.analysis.subjects import Subject
from liferisk.analysis.whole_book import MeasuringJob, liabilities
from liferisk.books.by_policy import ByPolicy
from liferisk.books.policies import Policies
from liferisk.books.value import PortfolioValuation
from liferisk.books.valuing.checkpoint import Checkpoint
from liferisk.books.valuing.fingerprint import fingerprint
from liferisk.books.valuing.run import run_job
from liferisk.engines.estimate import Estimate, from_noise
from liferisk.engines.setup import Setup
from liferisk.errors import InputError
from liferisk.markets.funds.base import BlackScholes
from liferisk.markets.market import Market
from liferisk.markets.scenarios import Scenarios
from liferisk.pool.assets import Bond, Holding
from liferisk.pool.columns import lapses_of
from liferisk.pool.members import GROUPS, Members
from liferisk.pool.membership import Portion, split
from liferisk.pool.opening import Opening, prices_today
from liferisk.pool.run import PoolOutcome, PoolRun, in_all_groups


class Loss(NamedTuple):
    """The fall in assets less best estimate: the pool's, the other policies' with their own assets,
    and that of the insurer's other assets. `absorbed` is the fall in discretionary benefits.
    With groups of policies, all but `assets` are by group."""

    members: Estimate
    others: Estimate
    assets: float
    absorbed: Estimate


class Running(NamedTuple):
    """`progress` gets the number of policies that have just been revalued."""

    executor: Any = None
    checkpoint: str | os.PathLike[str] | None = None
    progress: Callable[[float], object] = lambda policies: None

    def folder(self, name: str) -> Path | None:
        return None if self.checkpoint is None else Path(self.checkpoint) / name


@dataclass(frozen=True)
class _Changes:
    """By shock, the change in each policy's value. A life shock spares those that it would help."""

    market: Mapping[str, MarketShock]
    life: Mapping[str, LifeShock]
    mass_lapse: float

    def __call__(self, subject: Subject) -> dict[str, Estimate]:
        base = subject.value()
        found = {
            name: 0 * base if shock.market is None else subject.value(shock.market) - base
            for name, shock in self.market.items()
        }
        for name, (variation, event, _) in self.life.items():
            change = (
                subject.value(variation) - base
                if variation
                else subject.mass_lapse(self.mass_lapse)
            )
            found[name] = change if event is None else change * (1.0 * (change.value > 0))
        return found


class Revaluation:
    """Of a book that has been valued. `pooled` is the outcome of its pool, if it has one."""

    def __init__(
        self, valuation: PortfolioValuation, pooled: PoolOutcome | None, basis: SolvencyBasis
    ) -> None:
        self.valuation, self.pooled, self.basis, self.rules = valuation, pooled, basis, basis._rules
        self.book, self.market, self.notes = valuation.policies, valuation.market, list[str]()
        self.today = today_of(self.market, basis.curve)
        self.portions: list[Portion] = []
        self.others = np.arange(len(self.book))
        if pooled is not None:
            self.portions, self.others = split(self.book, valuation.behaviour, pooled.run.pool)
        self._markets: dict[Shock | None, Market | Scenarios] = {None: self.market}
        self.assets = self._other_assets()
        self.openings = [self.assets] + ([] if pooled is None else [pooled.run.opening])
        holdings: list[Holding] = [each for opening in self.openings for each in opening.holdings]
        self.kinds = index_kinds(self.market, holdings)
        self.life, self.shocks = life_shocks(self.rules), self._market_shocks()

    def _pricing(self, market: Market | Scenarios) -> Market | Scenarios:
        """For the assets outside the pool. Scenarios without bond prices show today's curve only
        in their mean, and no set reaches as far as the curve on which it stands."""
        if isinstance(market, Market):
            return market
        if self.basis.curve is None:
            return market._certain(2)
        still = BlackScholes(volatility=0)
        indices = dict.fromkeys(market.indices or (), still)
        return Market(fund=still, rates=self.basis.curve, indices=indices or None)

    def _other_assets(self) -> Opening:
        assets, pricing = self.basis.assets or (), self._pricing(self.market)
        terms = [max(int(each.maturity + 0.5), 1) for each in assets if isinstance(each, Bond)]
        if isinstance(pricing, Scenarios) and terms:
            try:
                prices_today(pricing, max(terms))
            except InputError:
                raise InputError(
                    f"assets has a bond with {max(terms)} years to run, which the scenarios "
                    "cannot price. Give the curve on which they stand, as curve=."
                ) from None
        return Opening.of(assets, pricing)

    def _market_shocks(self) -> dict[str, MarketShock]:
        shocks = {}
        for name, sign in DIRECTIONS.items():
            if self.basis.shocked_scenarios:
                shocks[name] = MarketShock(
                    OtherScenarios(scenarios=self.basis.shocked_scenarios[name])
                )
            else:
                shock, note = rate_shock(self.today, self.rules, sign)
                shocks[name] = MarketShock(shock)
                self.notes += [note] if note and note not in self.notes else []
        shocks |= falls(self.rules, self.kinds, self.basis.symmetric_adjustment)
        if isinstance(self.market, Scenarios):
            # They do not say how much of the fund is equity, so all of it is.
            for name, each in shocks.items():
                if each.market is not None and each.market.equity:
                    whole = replace(each.market, jump=each.market.equity, equity=0.0)
                    shocks[name] = each._replace(market=whole)
        return shocks | {"spread": MarketShock(None, spreads=True)}

    @cached_property
    def volumes(self) -> Volumes:
        return volumes_of(self.valuation, self.pooled)

    @property
    def names(self) -> list[str]:
        return [*self.shocks, *self.life]

    def _setup(self, portion: Portion | None = None) -> Setup:
        contract = self.book[0] if portion is None else portion.part.contract(0)
        behaviour = self.valuation.behaviour if portion is None else portion.behaviour
        return Setup(contract, self.market, self.valuation.engine, behaviour)

    def _market_under(self, shock: Shock | None) -> Market | Scenarios:
        if shock is not None and shock not in self._markets:
            self._markets[shock] = shock.of_setup(self._setup()).market
        return self._markets[shock]

    def _shocked(self, shock: MarketShock, opening: Opening, pricing: Any) -> Opening:
        moved = shock.of_assets(opening, self.market, self.rules)
        return replace(moved, prices=prices_today(pricing, len(moved.prices)))

    def _portions_under(self, shock: LifeShock, chosen: Any) -> Iterator[Portion]:
        for portion in self.portions:
            part, own = portion.part, chosen[portion.part.positions]
            if shock.variation is None:
                yield from leaving(portion, self.rules.mass_lapse, own)
                continue
            if not own.all():
                yield portion._replace(part=part.take(np.flatnonzero(~own)))
            if own.any():
                portion = portion._replace(
                    part=part if own.all() else part.take(np.flatnonzero(own))
                )
                setup = self._setup(portion)
                if shock.variation.changes_contracts:
                    yield portion._replace(part=shock.variation.of_units(portion.part, setup))
                else:
                    yield portion._replace(behaviour=shock.variation.of_setup(setup).behaviour)

    def _run_under(self, name: str, base: PoolRun) -> PoolRun | None:
        """None if the shock leaves the pool as it is."""
        if name in self.shocks:
            market = self._market_under(self.shocks[name].market)
            opening = self._shocked(self.shocks[name], base.opening, market)
            if name not in DIRECTIONS and opening.market_value == base.opening.market_value:
                return None
            return replace(base, opening=opening, market=market)
        shock, chosen = self.life[name], np.ones(len(self.book), dtype=bool)
        if shock.event is not None:
            chosen = shock.sign * (base.members.today[shock.event] - self.valuation.values) > 0
            chosen[self.others] = False
        if isinstance(shock.variation, MovedLapses) and not any(map(lapses_of, self.portions)):
            return None
        if not chosen.any():
            return None
        portions = list(self._portions_under(shock, chosen))
        return replace(base, members=Members(portions, len(self.book), base.engine.threads))

    def _sums(self, outcome: PoolOutcome, labels: Integers | None) -> Estimate:
        """The members' value and their discretionary benefits, as the two rows of an array."""
        if labels is None:
            return stacked([outcome.totals[name] for name in ("value", "discretionary")])
        found, count = outcome.by_policy(3, compact=False), int(labels.max()) + 1
        rows = []
        for row in 0, 2:
            noise = [np.bincount(labels, by_group, count) for by_group in found.noise[row].T]
            rows.append(from_noise(np.bincount(labels, found.values[row], count), np.array(noise)))
        return stacked(rows)

    def _pool_losses(
        self, names: list[str], labels: Integers | None, running: Running, kept: Checkpoint | None
    ) -> dict[str, tuple[Estimate, Estimate]]:
        assert self.pooled is not None
        run, before, found = self.pooled.run, self._sums(self.pooled, labels), {}
        base = replace(
            run, engine=run.engine.replace(paths=max(self.pooled.paths, 2), tolerance=None)
        )
        held = np.maximum(run.members.today["held"], 0)
        shares: Any = 1.0 if labels is None else np.bincount(labels, held) / (held.sum() or 1)
        for index, name in enumerate(names):
            if kept is not None and (stored := kept.load_estimate(index)) is not None:
                change = stored
            else:
                change = 0 * before
                if (shocked := self._run_under(name, base)) is not None:
                    gain = shocked.opening.market_value - base.opening.market_value
                    change = self._sums(shocked.run(running.executor), labels) - before
                    change -= np.multiply.outer([gain, 0.0], shares)
                if kept is not None:
                    kept.save_estimate(index, change)
            found[name] = row_of(change, 0), -row_of(change, 1)
            running.progress(len(self.book) - len(self.others))
        return found

    def _other_losses(
        self, names: list[str], labels: Integers | None, running: Running
    ) -> dict[str, Estimate]:
        valuation, book, seen = self.valuation, self._rest, [0]
        shocks, life = (
            {x: each[x] for x in names if x in each} for each in (self.shocks, self.life)
        )
        measure = _Changes(shocks, life, self.rules.mass_lapse)  # type: ignore[arg-type]
        job = MeasuringJob(self.market, valuation.engine, valuation.behaviour, measure)

        def report(done: int, _: int) -> None:
            running.progress((done - seen[0]) * len(names))
            seen[0] = done

        changes = run_job(book, job, running.executor, running.folder("shocks"), report).figures()
        found = {}
        for name in names:
            change, shock = changes[name], self.shocks.get(name, MarketShock(None)).market
            if shock is not None:
                gains = self.volumes.own_gains(shock.returns(self.market))[self.others]
                change = replace(change, value=change.value - gains)
            found[name] = _by_label(change, None if labels is None else labels[self.others], labels)
        return found

    @cached_property
    def _rest(self) -> Policies:
        return liabilities(self.book if self.pooled is None else self.book._take(self.others))

    def losses(
        self, names: list[str], running: Running, labels: Integers | None = None
    ) -> dict[str, Loss]:
        """With `labels` by policy, by group."""
        shape = () if labels is None else (int(labels.max()) + 1,)
        nothing = from_noise(np.zeros(shape), np.zeros((GROUPS, *shape)))
        pool, others, kept = (
            dict.fromkeys(names, (nothing, nothing)),
            dict.fromkeys(names, nothing),
            None,
        )
        if self.pooled is not None:
            if (folder := running.folder("pool")) is not None:
                parts = [(part.template, part.positions, part.columns) for part in self.book._parts]
                inputs = self.valuation._job().inputs, parts, self.pooled.run.pool, self.basis
                kept = Checkpoint(folder, fingerprint(*inputs))
            pool = self._pool_losses(names, labels, running, kept)
        if len(self.others):
            others = self._other_losses(names, labels, running)
        if kept is not None:
            kept.remove()
        return {x: Loss(pool[x][0], others[x], self._asset_loss(x), pool[x][1]) for x in names}

    def _asset_loss(self, name: str) -> float:
        if name not in self.shocks or not self.basis.assets:
            return 0.0
        shock = self.shocks[name]
        if self.basis.curve is not None and name in DIRECTIONS:
            moved = rate_shock(self.today, self.rules, DIRECTIONS[name])[0]
            on_curve = replace(self._setup(), market=self._pricing(self.market))
            pricing = moved.of_setup(on_curve).market
        else:
            pricing = self._pricing(self._market_under(shock.market))
        return self.assets.market_value - self._shocked(shock, self.assets, pricing).market_value


def stacked(figures: list[Estimate]) -> Estimate:
    noises: list[Any] = [in_all_groups(figure)._noise for figure in figures]
    values, errors = (
        np.array([getattr(x, n) for x in figures]) for n in ("value", "standard_error")
    )
    if any(noise is None for noise in noises):
        return Estimate(values, errors)
    return Estimate(values, errors, np.stack(noises, axis=1))


def row_of(figure: Estimate, row: int) -> Estimate:
    noise: Floats | None = None if figure._noise is None else figure._noise[:, row]
    return 1.0 * Estimate(figure.value[row], figure.standard_error[row], noise)


def _by_label(figure: ByPolicy, own: Integers | None, labels: Integers | None) -> Estimate:
    """`own` are the labels of the figure's policies, which need not use all the book's."""
    if own is None or labels is None:
        return in_all_groups(figure.total())
    used, places = np.unique(own, return_inverse=True)
    sums = dict(zip(used.tolist(), figure.sums(places, len(used)), strict=True))
    nothing = Estimate(0.0, 0.0, np.zeros(GROUPS))
    return stacked([sums.get(label, nothing) for label in range(labels.max() + 1)])
