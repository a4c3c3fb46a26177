"""Means over the scenarios, with confidence bands that allow for skewed samples."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from liferisk._base.limits import Floats
from liferisk.engines.estimate import require_finite
from liferisk.markets.protocols import GivenSet
from liferisk.markets.scenarios import Scenarios

_RARE_PATHS = 2  # A sample often lacks this many of its largest paths.


@dataclass(frozen=True, eq=False)
class Repricing:
    """Arrays over `times`: today's price, and the scenarios' `mean` with its confidence band.

    Where one time has several, `items` names the bond, option, swaption or pair of each.
    """

    times: Floats
    expected: Floats
    mean: Floats
    standard_error: Floats
    lower: Floats
    upper: Floats
    items: tuple[str, ...] = ()

    @property
    def within(self) -> NDArray[np.bool_]:
        return (self.lower <= self.expected) & (self.expected <= self.upper)

    @property
    def _strain(self) -> Floats:
        """How far today's price is from the mean, where the end of the band is 1."""
        reach = np.where(self.expected > self.mean, self.upper - self.mean, self.mean - self.lower)
        return np.abs(self.expected - self.mean) / np.maximum(reach, 1e-100)

    @property
    def passed(self) -> bool:
        return bool(self.within.all())


def joined(tests: list[Repricing], items: list[str]) -> Repricing:
    names = [field.name for field in fields(Repricing) if field.name != "items"]
    arrays = {name: np.concatenate([getattr(test, name) for test in tests]) for name in names}
    return Repricing(**arrays, items=tuple(items))


class Sample(NamedTuple):
    """Figures by path and test, and what each should be on average.

    The band is widened by `slack`, and for an error of at least `least_error`.
    """

    figures: Floats
    times: Floats
    expected: Floats
    slack: Floats | float = 0.0
    least_error: Floats | float = 0.0


def _unseen_share(payoffs: Floats) -> Floats:
    """The share of a lognormal mean that lies above what a sample of this size surely reaches.

    A sample that misses its tail shows neither the skew nor the error that would excuse it.
    """
    from scipy.special import ndtr, ndtri

    if payoffs.min() <= 0:
        return np.zeros(payoffs.shape[1])
    spread = np.log(payoffs).std(axis=0)
    reach = -ndtri(min(_RARE_PATHS / len(payoffs), 0.5))
    return ndtr(spread - reach) - np.exp(spread * (reach - spread / 2)) * ndtr(-reach)


def banded(scenarios: Scenarios, sample: Sample, tail: float, are_prices: bool = True) -> Repricing:
    """Each end of each band is wrong with the probability `tail`."""
    from scipy.special import stdtrit

    payoffs, times, expected, slack, least_error = sample
    mean = payoffs.mean(axis=0)
    require_finite(mean)
    sizes = GivenSet(scenarios).sizes[:, None]
    deviations = np.add.reduceat(payoffs - mean, np.cumsum(sizes) - sizes[:, 0]) / len(payoffs)
    groups = len(sizes)
    squares = np.square(deviations).sum(axis=0)
    error = np.maximum(np.sqrt(squares * groups / max(groups - 1, 1)), least_error)
    reach = -stdtrit(max(groups - 1, 1), tail)
    # A skewed sample has too few of its large values more often than too many. Hall's
    # transformation of the t statistic says how much wider the band must be on that side.
    skew = ((deviations / np.sqrt(squares + 1e-300)) ** 3).sum(axis=0)
    bend = np.maximum(np.abs(skew) / 3, 1e-6)
    wide = np.maximum((1 - np.cbrt(1 - 3 * bend * (reach + bend / 2))) / bend, reach)
    lower = mean - error * np.where(skew < 0, wide, reach) - slack
    upper = mean + error * np.where(skew > 0, wide, reach) + slack
    if are_prices:
        upper += expected * _unseen_share(payoffs)
    return Repricing(np.asarray(times), np.asarray(expected), mean, error, lower, upper)
