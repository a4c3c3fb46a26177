"""Tail measures of weighted scenarios."""

from typing import NamedTuple

import numpy as np

from liferisk._base.limits import Floats, Integers, Number, refuse
from liferisk.engines.estimate import Estimate, Estimator
from liferisk.errors import suggestion

# Standard & Poor's one-year survival probabilities, as in Ballotta's Figure 1.
RATINGS = {"AAA": 0.9999, "AA": 0.9997, "A": 0.9993, "BBB": 0.9977, "BB": 0.9931, "B": 0.9346}
_AROUND_THE_EDGE = 16
FEWEST_BEYOND = 10


def checked_level(level: float | str) -> float:
    if not isinstance(level, str):
        return Number(0, 1 - 1e-9, above_low=True, fraction=True).check("level", level)
    if level.upper() not in RATINGS:
        refuse("level", level, "a probability or a rating", suggestion(level, RATINGS))
    return RATINGS[level.upper()]


def scenario_mean(weighted: Floats, sizes: Integers) -> Estimate:
    """Its error comes from the independent groups of scenarios, which have these `sizes`."""
    return Estimator(sizes)(np.add.reduceat(weighted, np.cumsum(sizes) - sizes) / sizes)


class Ranked(NamedTuple):
    """The scenarios from the worst down. `chances` are their probabilities."""

    order: Integers
    losses: Floats
    chances: Floats

    @staticmethod
    def of(losses: Floats, weights: Floats) -> "Ranked":
        order = np.argsort(-losses, kind="stable")
        return Ranked(order, losses[order], weights[order] / len(weights))

    @property
    def exceeded(self) -> Floats:
        """The probability of a loss worse than each, counting half of its own."""
        return np.cumsum(self.chances) - self.chances / 2

    def value_at_risk(self, level: float) -> float:
        return float(np.interp(1 - level, self.exceeded, self.losses))

    def tail_shares(self, level: float) -> Floats:
        """Each scenario's share of the worst 1 - `level`."""
        shares = np.diff(np.minimum(np.cumsum(self.chances), 1 - level), prepend=0)
        return shares / shares.sum()

    def tail(self, level: float) -> tuple[Floats, Integers]:
        """The same shares in the scenarios' own order, and the scenarios around the tail's edge."""
        shares = np.zeros(len(self.order))
        shares[self.order] = self.tail_shares(level)
        count = np.count_nonzero(shares)
        return shares, self.order[max(count - _AROUND_THE_EDGE, 0) : count + _AROUND_THE_EDGE]

    def tail_value_at_risk(self, level: float) -> float:
        return float((self.tail_shares(level) * self.losses).sum())


def tail_effects(ranked: Ranked, losses: Floats, level: float, is_mean: bool) -> Floats:
    """Each scenario's first-order effect on the value at risk, or on the mean beyond it. They give
    the error, as a group of scenarios may be too small for the level."""
    threshold = ranked.value_at_risk(level)
    if is_mean:
        return np.maximum(losses - threshold, 0) / (1 - level)
    width = min(0.25 * (1 - level), 0.5 * level)
    spread = ranked.value_at_risk(level + width) - ranked.value_at_risk(level - width)
    return (losses > threshold) * spread / (2 * width)
