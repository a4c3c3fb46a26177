"""Puts on a Heston fund, by Lewis's integral of what they add to Black's formula."""

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk.markets.black import black_put
from liferisk.markets.funds.heston import Heston

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
# Each band between two edges is cut into panels, over which the integrand turns or decays by at
# most so many radians. Gauss's rule is then exact to rounding.
_EDGES = np.append(0.0, 2.0 ** np.arange(37))
_TURN = 14.0
# Only a law with next to no density needs more. What is left out then oscillates, and is tiny.
_MOST_PANELS = 8192
# Beyond this log of the strike, an option has no time value that the integral could show.
_FARTHEST = 25.0


class FourierPuts:
    """A rule of integration that suits the `fund`, and also the funds near it.

    By option, `costs` are the discounted strikes, and `which` are the places of their maturities
    among the `terms`. By term, independent Gaussian rates add the variances `added`.
    """

    def __init__(
        self,
        fund: Heston,
        terms: Floats,
        added: Floats,
        which: Integers,
        costs: Floats,
        tolerance: float = 1e-14,
    ) -> None:
        logs = np.log(np.maximum(costs, 1e-300))
        roots = np.sqrt(costs) * (np.abs(logs) < _FARTHEST) / np.pi
        logs = logs.clip(-_FARTHEST, _FARTHEST)
        reach = np.zeros(len(terms))
        np.maximum.at(reach, which, np.abs(logs))
        if fund.jump_rate:  # Jumps of one size make waves that the edges would not show.
            counts = fund.jump_rate * terms
            reach += abs(fund.jump_mean or 0) * (counts + 3 * np.sqrt(counts) + 3)

        squares = _EDGES**2 + 0.25
        own = fund._log_transform(_EDGES, terms[:, None]) - 0.5 * added[:, None] * squares
        variances = np.maximum(-8 * own[:, 0].real, 0)
        black = -0.5 * variances[:, None] * squares
        # Each transform counts in the bands at whose start its tail may still matter.
        least = np.log(tolerance * np.maximum(_EDGES[:-1], 1))
        turns, matters = np.zeros((2, len(terms), len(least)))
        for each in own, black:
            is_felt = each[:, :-1].real > least
            turns = np.maximum(turns, is_felt * np.abs(np.diff(each)))
            matters = np.maximum(matters, is_felt)
        matters[variances < 1e-30] = 0
        widths = np.diff(_EDGES)
        panels = matters * np.ceil((turns + reach[:, None] * widths) / _TURN + 1e-9)
        panels = (panels * (panels.cumsum(axis=1) <= _MOST_PANELS)).astype(np.int64)

        counts, by_term = panels.ravel(), len(_NODES) * panels.sum(axis=1)
        band = np.tile(np.arange(len(widths)), len(terms)).repeat(counts)
        half = (0.5 * widths[band] / counts.repeat(counts))[:, None]
        places = np.arange(len(band)) - (counts.cumsum() - counts).repeat(counts)
        self._u = (_EDGES[band, None] + half * (2 * places[:, None] + 1 + _NODES)).ravel()
        squares = self._u**2 + 0.25
        self._t, self._weights = terms.repeat(by_term), (half * _WEIGHTS).ravel() / squares
        self._of_rates = -0.5 * added.repeat(by_term) * squares
        self._of_black = np.exp(-0.5 * variances.repeat(by_term) * squares)
        self._black, self._costs = black_put(1.0, costs, variances[which]), costs
        self._parts = []
        for place, end in enumerate(by_term.cumsum()):
            options, nodes = np.flatnonzero(which == place), slice(end - by_term[place], end)
            waves = roots[options, None] * np.exp(1j * np.outer(logs[options], self._u[nodes]))
            self._parts.append((options, nodes, waves.view(np.float64)))

    def __call__(self, fund: Heston) -> Floats:
        own = np.exp(fund._log_transform(self._u, self._t) + self._of_rates)
        gaps, puts = (own - self._of_black) * self._weights, self._black.copy()
        for options, nodes, waves in self._parts:
            puts[options] -= np.einsum("on,n->o", waves, gaps[nodes].view(np.float64))
        return puts.clip(np.maximum(self._costs - 1, 0), self._costs)
