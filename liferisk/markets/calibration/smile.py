"""The quick way to a Heston fund that fits a surface of options."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from liferisk._base.limits import Floats
from liferisk._base.spec import unchecked
from liferisk.errors import InputError
from liferisk.markets.black import black_put
from liferisk.markets.calibration.family import Family
from liferisk.markets.calibration.search import Lead
from liferisk.markets.funds.fourier import EXACT, FINE, ROUGH, FourierPuts
from liferisk.markets.funds.heston import HIGHEST_VOLATILITY, JUMPS, Heston
from liferisk.markets.funds.options import rate_variance
from liferisk.markets.rates.base import RateModel

_USUAL_START = {"speed": 1.0, "volatility_of_variance": 0.5, "correlation": -0.5}
_USUAL_START |= {"jump_rate": 0.3, "jump_mean": -0.1, "jump_volatility": 0.1}
_NUMBERS = "volatility", "long_volatility", *_USUAL_START
_NUDGE = 1e-6
# Within this distance of a point, its slopes still serve.
_UNMOVED = 1e-3
# Jumps and a random variance can stand in for each other, which makes local minima.
_SEARCHES_WITH_JUMPS = 4
_MOST_NEWTON_STEPS = 100
_CLEAR_VEGA = 1e-3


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
                "correlation=0. Give the fit that correlation, or today's curve as its rates "
                '(in a run file, rates = "curve").'
            ) from None
        self._added = np.array(added)
        self._finest = FINE if self._vegas(quoted).min() > _CLEAR_VEGA else EXACT
        self._rules: dict[bool, tuple[Floats, FourierPuts]] = {}
        self._latest: dict[bool, tuple[Floats, Floats]] = {}

    def _rule(self, fund: Heston, is_exact: bool) -> FourierPuts:
        """A search moves little near its end, and one rule then serves it throughout."""
        accuracy, near = (self._finest, 0.05) if is_exact else (ROUGH, 0.3)
        numbers, kept = (
            np.array([getattr(fund, x) or 0 for x in _NUMBERS]),
            self._rules.get(is_exact),
        )
        if kept is None or (np.abs(numbers - kept[0]) > near * np.abs(numbers)).any():
            rule = FourierPuts(
                fund, self._distinct, self._added, self._which, self._costs, accuracy
            )
            kept = self._rules[is_exact] = numbers, rule
        return kept[1]

    def puts(self, fund: Heston) -> Floats:
        return self._rule(fund, True)(fund)

    def _slopes(self, family: Family, point: Floats, fund: Heston, is_exact: bool) -> Floats:
        """Of the puts, by option and free parameter. All the nudged funds are priced at once."""
        values = np.array(list(family.parameters(fund).values()))
        if (kept := self._latest.get(is_exact)) and np.abs(point - kept[0]).max() < _UNMOVED:
            return kept[1]
        nudges = _NUDGE * np.maximum(np.abs(values), 0.01)
        columns = np.vstack([values, values + np.diag(nudges)]).T[..., None]
        nudged = unchecked(fund, dict(zip(family.free, columns, strict=True)))
        puts = self._rule(fund, is_exact).unbounded(nudged)
        slopes = (puts[1:] - puts[0]).T * (family.stretches(point) / nudges)
        self._latest[is_exact] = point.copy(), slopes
        return slopes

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
        """Far from the answer, errors in price over the quotes' vegas stand for the true ones."""
        quoted, mean = self._quoted, self._quoted.mean()
        targets, vegas = black_put(1.0, self._costs, quoted**2 * self._terms), self._vegas(quoted)
        scales = 1 / (mean * np.maximum(vegas, 1e-3 * vegas.max()))

        def rough(fund: Heston) -> Floats:
            return (self._rule(fund, False).unbounded(fund) - targets) * scales

        def sloped(point: Floats) -> tuple[Floats, Callable[[], Floats]]:
            fund = family.model(point)
            return rough(fund), lambda: self._slopes(family, point, fund, False) * scales[:, None]

        def final(point: Floats) -> tuple[Floats, Callable[[], Floats]]:
            implied = self.implied(self.puts(fund := family.model(point)), highest)
            own = np.maximum(self._vegas(implied), 1e-12)[:, None]
            # Only options with next to no vega need the exact rule for their slopes too.
            is_exact = bool(own.min() < _CLEAR_VEGA)
            return (
                implied - quoted
            ) / mean, lambda: self._slopes(family, point, fund, is_exact) / (own * mean)

        nearest = np.lexsort([np.abs(np.log(self._costs)), self._terms])
        firsts = np.searchsorted(self._terms[nearest], self._distinct[[0, -1]])
        short, long = np.minimum(quoted[nearest[firsts]], HIGHEST_VOLATILITY)
        start = {"volatility": short, "long_volatility": long, **_USUAL_START}
        return Lead(
            rough=rough,
            hints=[family.point([start[name] for name in family.free])] if family.free else [],
            searches=_SEARCHES_WITH_JUMPS if set(JUMPS) & set(family.free) else 0,
            tolerance=1e-3,
            sloped=sloped,
            final=final,
            final_tolerance=1e-5,  # The rough rule's slopes cannot steer a smaller gain.
        )
