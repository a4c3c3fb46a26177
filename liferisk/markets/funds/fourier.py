"""Puts on a Heston fund, by Lewis's integral of what they add to Black's formula."""

from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Integers
from liferisk.markets.black import black_put
from liferisk.markets.funds.heston import Heston


class Accuracy(NamedTuple):
    """The integral ends where the rest is below `tolerance`. Over each panel of Gauss's rule, the
    integrand turns or decays by at most `turn` radians."""

    tolerance: float
    turn: float
    points: Floats
    weights: Floats


EXACT = Accuracy(1e-14, 14.0, *np.polynomial.legendre.leggauss(16))
FINE = Accuracy(1e-10, 12.0, *np.polynomial.legendre.leggauss(10))
ROUGH = Accuracy(1e-6, 9.0, *np.polynomial.legendre.leggauss(6))
# Each band between two of these is cut into equal panels.
_EDGES = np.append(0.0, 2.0 ** np.arange(37))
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
        accuracy: Accuracy = EXACT,
    ) -> None:
        tolerance, turn, points, weights = accuracy
        logs = np.log(np.maximum(costs, 1e-300))
        roots = np.sqrt(costs) * (np.abs(logs) < _FARTHEST) / np.pi
        logs = logs.clip(-_FARTHEST, _FARTHEST)
        reach = np.zeros(len(terms))
        np.maximum.at(reach, which, np.abs(logs))
        if fund.jump_rate:  # Jumps of one size make waves that the edges would not show.
            jumps = fund.jump_rate * terms
            reach += abs(fund.jump_mean or 0) * (jumps + 3 * np.sqrt(jumps) + 3)

        squares = _EDGES**2 + 0.25
        own = fund._log_transform(_EDGES, terms[:, None]) - 0.5 * added[:, None] * squares
        variances = np.maximum(-8 * own[:, 0].real, 0)
        black = -0.5 * variances[:, None] * squares
        # Each transform jumps in the bands at whose start its tail may still matter.
        least = np.log(tolerance * np.maximum(_EDGES[:-1], 1))
        turns, matters = np.zeros((2, len(terms), len(least)))
        for each in own, black:
            is_felt = each[:, :-1].real > least
            # What starts small needs fewer digits of its own.
            digits = np.maximum(1 - each[:, :-1].real / np.minimum(least, -1), 0.25)
            turns = np.maximum(turns, is_felt * digits * np.abs(np.diff(each)))
            matters = np.maximum(matters, is_felt)
        matters[variances < 1e-30] = 0
        widths = np.diff(_EDGES)
        wanted = matters * np.ceil((turns + reach[:, None] * widths) / turn + 1e-9)
        panels = (wanted * (wanted.cumsum(axis=1) <= _MOST_PANELS)).astype(np.int64)

        counts, by_term = panels.ravel(), len(points) * panels.sum(axis=1)
        band = np.tile(np.arange(len(widths)), len(terms)).repeat(counts)
        half = (0.5 * widths[band] / counts.repeat(counts))[:, None]
        places = np.arange(len(band)) - (counts.cumsum() - counts).repeat(counts)
        self._u = (_EDGES[band, None] + half * (2 * places[:, None] + 1 + points)).ravel()
        squares = self._u**2 + 0.25
        self._t, self._weights = terms.repeat(by_term), (half * weights).ravel() / squares
        self._of_rates = -0.5 * added.repeat(by_term) * squares
        self._of_black = np.exp(-0.5 * variances.repeat(by_term) * squares)
        self._black, self._costs = black_put(1.0, costs, variances[which]), costs
        self._parts = []
        for place, end in enumerate(by_term.cumsum()):
            options, nodes = np.flatnonzero(which == place), slice(end - by_term[place], end)
            waves = roots[options, None] * np.exp(1j * np.outer(logs[options], self._u[nodes]))
            self._parts.append((options, nodes, waves.view(np.float64)))

    def __call__(self, fund: Heston) -> Floats:
        return self.unbounded(fund).clip(np.maximum(self._costs - 1, 0), self._costs)

    def unbounded(self, fund: Heston) -> Floats:
        """They may pass their bounds by the rule's error. Columns in the fund give rows of puts."""
        own = np.exp(fund._log_transform(self._u, self._t) + self._of_rates)
        gaps = (own - self._of_black) * self._weights
        added = np.empty((*gaps.shape[:-1], len(self._black)))
        for options, nodes, waves in self._parts:
            added[..., options] = np.einsum(
                "on,...n->...o", waves, gaps[..., nodes].view(np.float64)
            )
        return self._black - added
