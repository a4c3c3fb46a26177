"""The quick way to a Heston fund that fits a surface of options."""

from dataclasses import replace
from functools import partial

import numpy as np

from liferisk._base.limits import Floats
from liferisk.errors import InputError
from liferisk.markets.black import black_put
from liferisk.markets.calibration.family import Family
from liferisk.markets.calibration.search import Errors, Lead, along_tangent
from liferisk.markets.funds.fourier import FourierPuts
from liferisk.markets.funds.heston import HIGHEST_VOLATILITY, JUMPS, Heston
from liferisk.markets.funds.options import rate_variance
from liferisk.markets.rates.base import RateModel

_USUAL_START = {"speed": 1.0, "volatility_of_variance": 0.5, "correlation": -0.5}
_USUAL_START |= {"jump_rate": 0.3, "jump_mean": -0.1, "jump_volatility": 0.1}
# Jumps and a random variance can stand in for each other, which makes local minima.
_SEARCHES_WITH_JUMPS = 4
_MOST_NEWTON_STEPS = 100


def with_wanted_jumps(family: Family) -> Family:
    """A Heston has jumps only if the instance to start from has them, or `fixed` holds one."""
    if family.held.keys() & set(JUMPS) or getattr(family.guess, "jump_rate", None) is not None:
        if family.guess is not None and family.guess.jump_rate is None:
            jumps = {name: _USUAL_START[name] for name in JUMPS}
            return replace(family, guess=family.guess.replace(**jumps))
        return family
    return replace(family, free=tuple(name for name in family.free if name not in JUMPS))


class Smile:
    """Puts with these `terms` and discounted strikes `costs`, and their `quoted` volatilities."""

    def __init__(
        self, terms: Floats, costs: Floats, quoted: Floats, rates: RateModel, correlation: float
    ) -> None:
        self._terms, self._costs, self._quoted = terms, costs, quoted
        self._distinct, self._which = np.unique(terms, return_inverse=True)
        try:
            added = [rate_variance(Heston, None, rates, correlation, t) for t in self._distinct]
        except InputError:
            raise InputError(
                "Heston can be fitted only under certain rates, or under Gaussian ones with "
                "correlation=0. Give the fit that correlation, or today's curve as its rates."
            ) from None
        self._added = np.array(added)

    def _rule(self, fund: Heston, tolerance: float) -> FourierPuts:
        return FourierPuts(fund, self._distinct, self._added, self._which, self._costs, tolerance)

    def puts(self, fund: Heston) -> Floats:
        return self._rule(fund, 1e-14)(fund)

    def _vegas(self, volatilities: Floats) -> Floats:
        spreads = np.maximum(volatilities, 1e-9) * np.sqrt(self._terms)
        scores = spreads / 2 - np.log(self._costs) / spreads
        return np.maximum(np.sqrt(self._terms / (2 * np.pi)) * np.exp(-0.5 * scores**2), 1e-30)

    def implied(self, puts: Floats, highest: float) -> Floats:
        """Newton's steps from the quotes, within a bracket that is halved where they leave it."""
        found, low, high = self._quoted, np.zeros(len(puts)), np.full(len(puts), highest)
        for _ in range(_MOST_NEWTON_STEPS):
            gaps = black_put(1.0, self._costs, found**2 * self._terms) - puts
            low, high = np.where(gaps < 0, found, low), np.where(gaps < 0, high, found)
            tried = found - gaps / self._vegas(found)
            before, found = (
                found,
                np.where((low <= tried) & (tried <= high), tried, (low + high) / 2),
            )
            if np.abs(found - before).max() < 1e-10:
                break
        return found

    def lead(self, family: Family, highest: float) -> Lead:
        """Near a model, prices come from that model's own rule of integration, and turn into
        volatilities by their vegas. Far from the answer, the quotes' vegas are the safer."""
        quoted, mean = self._quoted, self._quoted.mean()
        targets, vegas = black_put(1.0, self._costs, quoted**2 * self._terms), self._vegas(quoted)
        scales = 1 / (mean * np.maximum(vegas, 1e-3 * vegas.max()))

        def rough(fund: Heston) -> tuple[Floats, Errors]:
            rule = self._rule(fund, 1e-8)
            return (rule(fund) - targets) * scales, lambda other: (rule(other) - targets) * scales

        def tangent(fund: Heston) -> tuple[Floats, Errors]:
            rule = self._rule(fund, 1e-14)
            implied = self.implied(puts := rule(fund), highest)
            misses, slopes = (implied - quoted) / mean, 1 / np.maximum(self._vegas(implied), 1e-12)
            return misses, lambda other: misses + (rule(other) - puts) * slopes / mean

        nearest = np.lexsort([np.abs(np.log(self._costs)), self._terms])
        firsts = np.searchsorted(self._terms[nearest], self._distinct[[0, -1]])
        short, long = np.minimum(quoted[nearest[firsts]], HIGHEST_VOLATILITY)
        start = {"volatility": short, "long_volatility": long, **_USUAL_START}
        return Lead(
            rough=lambda fund: rough(fund)[0],
            hints=[family.point([start[name] for name in family.free])] if family.free else [],
            searches=_SEARCHES_WITH_JUMPS if set(JUMPS) & set(family.free) else 0,
            tolerance=1e-3,
            sloped=partial(along_tangent, family, rough),
            tangent=tangent,
        )
