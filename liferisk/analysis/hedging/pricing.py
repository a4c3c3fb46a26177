"""What the insurer's market says of the rest of a period. All policies of a book share it."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats
from liferisk._base.resources import Workers
from liferisk._core.books.hedging import FACTOR, PHASE_COUNT, tabulate
from liferisk._core.records import in_order
from liferisk.markets.market import Market
from liferisk.markets.protocols import FundLaw, Modelled, Sampled
from liferisk.markets.sampling.draws import Draw, Purpose

# A ladder reaches so many of a period's standard deviations to each side.
_REACH = 4.5
_LEAST_VOLATILITY = 0.02
# Times are rounded to this for the tables, so that policies with other dates share them.
_TICK = 1 / (12 * 52 * 2)
_PATHS_FOR_MOMENTS = 1024
_ANY_TERM = 5.0


class Ladder(NamedTuple):
    """The fund's growths over a period at which a contract is looked at, even in their logs."""

    rungs: int
    step: float
    centre: float

    @property
    def growths(self) -> Floats:
        return np.exp(self.centre + self.step * (np.arange(self.rungs) - (self.rungs - 1) / 2))


class Pricing:
    """`times` are all those of the hedge. The bond that it holds pays 1 at `maturity`."""

    def __init__(self, market: Market, times: Floats, maturity: float, seed: int) -> None:
        self.market, self.times, self.maturity = market, times, maturity
        self.curves = Sampled(market).path_curves("hedge")
        self.factors = Modelled(market).factors(times, False)
        self.bond = self.curves.log_prices(times, np.full(len(times), maturity))
        self.chances = cache(self._chances)
        self.means, self.covariances = self._moments(seed)

    def _moments(self, seed: int) -> tuple[Floats, Floats]:
        """The factors' means by time, and a year's covariances of their moves and the fund's."""
        if not self.factors:
            return np.empty((len(self.times), 0)), np.zeros((1, 1))
        draw = Draw("sobol", seed, _PATHS_FOR_MOMENTS, Purpose.PROXY)
        table = Sampled(self.market).paths(self.times, draw).table(Workers(1))
        levels = np.array(list(table.factors.values()))
        moves = np.array([*np.diff(levels, axis=1), np.log(table.growth * table.discount)])
        moves -= moves.mean(axis=2, keepdims=True)
        products = np.einsum("atp,btp->ab", moves, moves) / table.count
        return levels.mean(axis=2).T, products / self.times[-1]

    def ladder(self, period: float, dates_per_year: int) -> Ladder:
        """Its steps are about as wide as the fund's move from one trade to the next."""
        period = _TICK * math.ceil(period / _TICK - 1e-6)
        variance = FundLaw(Modelled(self.market).excess.model).cumulants()[1]
        spread = math.sqrt(max(variance, _LEAST_VOLATILITY**2) * period)
        rungs = 8 * min(max(round(1.15 * math.sqrt(period * dates_per_year)), 2), 16)
        rate = -math.log(self.market.discount(self.times[-1])) / self.times[-1]
        return Ladder(rungs, 2 * _REACH * spread / (rungs - 1), rate * period)

    def tables(self, ladder: Ladder, rests: Floats) -> list[NDArray[np.float32]]:
        ticks = np.maximum(np.rint(rests / _TICK), 1).tolist()
        return [self.chances(ladder, each) for each in ticks]

    def _chances(self, ladder: Ladder, ticks: float) -> NDArray[np.float32]:
        weights, means, variances = Modelled(self.market).excess.mixture(ticks * _TICK)
        weights, means, variances = (x[weights > 1e-9] for x in (weights, means, variances))
        weights, forwards = weights / weights.sum(), np.exp(means + variances / 2)
        # Straight lines between the rungs spread the growth as this much variance would.
        spreads = np.sqrt(np.maximum(variances - ladder.step**2 / 6, variances / 4 + 1e-16))
        table = np.zeros((2, PHASE_COUNT, 3 * ladder.rungs))
        tabulate(weights, forwards / (weights * forwards).sum(), spreads, ladder.step, table)
        return table.astype(np.float32)

    def rates(self, now: Floats, ends: Floats) -> tuple[Floats, Floats, Floats]:
        """From each time to the end of its period: the constant in the log bond price, the weighted
        factors' variance, and the core's records by time and factor."""
        log_prices = self.curves.log_prices
        short = log_prices(now, ends)
        if not self.factors:
            return short.constants, 0 * now, np.empty(0)
        far = ends + _ANY_TERM
        later = log_prices(ends, far).loadings
        decay, weight = (
            (log_prices(now, far).loadings - short.loadings) / later,
            later / later[:, :1],
        )
        at, then = (np.searchsorted(self.times, x - 1e-7) for x in (now, ends))
        rest, among = (ends - now)[:, None], self.covariances[:-1, :-1]
        # The bonds that leave the least variance, which with one factor is none.
        held = self.bond.loadings[at]
        moves = np.einsum("tf,fg->tg", held, among)
        variance = (moves * held).sum(axis=1, keepdims=True) + 1e-300
        fields = in_order(
            FACTOR,
            loading=short.loadings,
            decay=decay,
            shift=self.means[then] - decay * self.means[at],
            covariance=self.covariances[-1, :-1] * rest * (1 + decay) / 2,
            aim=-moves / variance,
            spread=np.sqrt(np.diag(among) * rest * decay) + 1e-6,
            weight=weight,
        )
        weighted = weight * np.sqrt(rest * decay)
        to_come = np.einsum("tf,fg,tg->t", weighted, among, weighted)
        return short.constants, to_come, np.ascontiguousarray(np.stack(fields, axis=-1))
