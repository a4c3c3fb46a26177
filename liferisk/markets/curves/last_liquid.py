"""The extrapolation of Solvency II from 2027: from a last liquid forward rate to the UFR."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from liferisk._base.limits import SHARE, Floats, Keyed, Number, refuse
from liferisk.markets.curves.origin import YEARS

WEIGHTS = Keyed(YEARS, SHARE)
SPEED = Number(0.001, 10)


class Tail(NamedTuple):
    """From `start` on, the forward intensity moves from `first` to `last` at the `speed`."""

    start: float
    first: float
    last: float
    speed: float

    def integral(self, t: Floats) -> Floats:
        beyond = np.maximum(t - self.start, 0)
        reach = -np.expm1(-self.speed * beyond) / self.speed
        return self.last * beyond + (self.first - self.last) * reach

    def intensity(self, t: Floats) -> Floats:
        beyond = np.maximum(t - self.start, 0)
        return self.last + (self.first - self.last) * np.exp(-self.speed * beyond)


def checked_weights(
    maturities: tuple[float, ...], weights: Mapping[float, float] | None, point: float
) -> Mapping[float, float]:
    if point not in maturities:
        refuse("first_smoothing_point", point, "one of the maturities")
    if weights is None:
        if maturities[-1] > point:
            allowed = f"a dict by maturity, since there are rates beyond {point:g} years"
            refuse("weights", weights, allowed, f"To leave those out, give {{{point:g}: 1}}.")
        return {point: 1.0}
    for term, weight in weights.items():
        if term not in maturities or (term < point and weight):
            allowed = f"one of the maturities, from the first smoothing point of {point:g} on"
            refuse("A key of weights", term, allowed)
    if abs(sum(weights.values()) - 1) > 1e-6:
        refuse("weights", weights, "shares that add up to 1")
    return weights


def last_liquid_rate(
    times: Floats,
    logs: Floats,
    weights: Mapping[float, float],
    point: float,
    before: float | None,
    adjustment: float,
) -> float:
    """Continuously compounded, from the basic log discount factors at `times`, which start at 0.
    The first forward rate runs from `before`, or else from the time before the `point`."""
    at = int(np.searchsorted(times, point))
    if before is not None and before not in times[:at]:
        refuse("previous_liquid_point", before, f"one of the maturities before {point:g}")
    start = at - 1 if before is None else np.searchsorted(times, before)
    total = weights.get(point, 0.0) * math.log1p(adjustment)
    for term, weight in weights.items():
        other = start if term == point else np.searchsorted(times, term)
        total += weight * (logs[at] - logs[other]) / (times[other] - point)
    return float(total)
