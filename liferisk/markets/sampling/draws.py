"""How random numbers are drawn, and which of them drives what."""

import functools
from collections import deque
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from liferisk._base.limits import Choice, Floats, Integers, Whole
from liferisk._core.markets.bridges import Driver
from liferisk._core.numerics.draws import Sampler
from liferisk._core.numerics.rows import BLOCK
from liferisk.markets.sampling import sobol

SAMPLING = Choice(("sobol", "stratified", "antithetic", "plain"))
PATHS = Whole(2, 2**40)
_NO_DIRECTIONS = np.empty((0, 0), dtype=np.uint32)
_FEWEST_GROUPS = 32
_MOST_GROUPS = 64
_POINTS_IN_A_SEQUENCE = 2**32


class Purpose(IntEnum):
    """Each purpose has random numbers of its own, independent of the others'."""

    PRICING = 0
    TRAINING = 1
    EXPLORING = 2
    LAPSING = 3
    BRANCHING = 4
    BOUNDING = 5
    RESTARTING = 6
    REAL_WORLD = 7
    PROXY = 8
    MESH = 9


@dataclass(frozen=True)
class Draw:
    """All that decides a set of random numbers.

    With `by_period`, Sobol points drive the fund's periods in turn rather than through a bridge.
    That suits guarantees that apply to each period's return: it cuts their error about fourfold.
    `stretch` widens the normal score of each process's end value, to sample the tails.
    `mirrored` Sobol points come in antithetic pairs.
    """

    sampling: str
    seed: int
    paths: int
    purpose: Purpose = Purpose.PRICING
    by_period: bool = False
    random_mortality: bool = False
    stretch: float = 1.0
    mirrored: bool = False

    @property
    def quasi_random(self) -> bool:
        return self.sampling in ("sobol", "stratified")

    def pseudo_random(self) -> Sampler:
        return Sampler(self.seed, self.purpose, _NO_DIRECTIONS, self.sampling == "antithetic")

    def uniforms(self, group: int, rows: int, count: int) -> Floats:
        """Pseudo-random numbers for choices that are no part of a path."""
        out = np.empty((rows * -(-count // BLOCK), BLOCK))
        self.pseudo_random().draw(group, 0, out, False)
        return out.reshape(rows, -1)[:, :count]

    def group_sizes(self) -> Integers:
        """Split the paths into independent groups, whose spread gives the standard error."""
        if self.purpose not in (Purpose.PRICING, Purpose.REAL_WORLD):
            return np.array([self.paths], dtype=np.int64)
        if self.quasi_random:
            groups = max(_FEWEST_GROUPS, -(-self.paths // _POINTS_IN_A_SEQUENCE))
        else:
            groups = min(max(_FEWEST_GROUPS, self.paths // BLOCK), _MOST_GROUPS)
        unit = 2 if self.sampling == "antithetic" and self.paths >= 4 else 1
        return split_evenly(self.paths, groups, unit)


def split_evenly(count: int, parts: int, unit: int = 1) -> Integers:
    """The sizes of at most `parts` parts, none empty. All but the last are multiples of `unit`."""
    units, rest = divmod(count, unit)
    parts = min(parts, units)
    sizes = unit * (units // parts + (np.arange(parts, dtype=np.int64) < units % parts))
    sizes[-1] += rest
    return sizes


@functools.lru_cache(maxsize=64)
def _bisections(steps: int) -> Integers:
    splits = []
    spans = deque([(0, steps)])
    while spans:
        left, right = spans.popleft()
        if right - left > 1:
            middle = (left + right) // 2
            splits.append((left, middle, right))
            spans += [(left, middle), (middle, right)]
    return np.array(splits, dtype=np.int64).reshape(-1, 3)


class Dimensions:
    """Hands out sampling dimensions, the best Sobol dimensions to the draws that matter most.

    The arrays that it gives are filled in by `sampler`, when every model has asked.
    """

    def __init__(self, draw: Draw) -> None:
        self.draw = draw
        self._arrays: list[Integers] = []
        self._ranks: list[Floats] = []
        self._least_rank = 0.0

    def defer(self) -> None:
        """What is asked for from now on leaves the dimensions of all earlier draws as they are."""
        self._least_rank = 1 + max(ranks.max(initial=0) for ranks in self._ranks)

    def driver(self, times: Floats, importance: float = 1.0, of_fund: bool = False) -> Driver:
        """A process over `times`, whose first draw gets one of the first dimensions."""
        steps = len(times) - 1
        in_turn = of_fund and self.draw.by_period and self.draw.sampling == "sobol"
        splits = _bisections(steps) if self.draw.quasi_random and not in_turn else None
        return Driver(times, self._reserve(np.arange(steps) / importance), splits)

    def minor(self, count: int, importance: float = 0.25) -> Integers:
        """Dimensions for draws that matter alike, and less than a driver's first ones."""
        return self._reserve((count + np.arange(count)) / importance)

    def _reserve(self, ranks: Floats) -> Integers:
        self._arrays.append(np.empty(len(ranks), dtype=np.int64))
        self._ranks.append(self._least_rank + ranks)
        return self._arrays[-1]

    @property
    def count(self) -> int:
        return sum(map(len, self._arrays))

    def sampler(self) -> Sampler:
        ranks = np.concatenate(self._ranks)
        places = np.argsort(np.argsort(ranks, kind="stable"))
        for array in self._arrays:
            array[:], places = places[: len(array)], places[len(array) :]
        if not self.draw.quasi_random:
            return self.draw.pseudo_random()
        draw, leading = self.draw, int((ranks == 0).sum())
        directions = sobol.directions()[: len(ranks) if draw.sampling == "sobol" else leading]
        return Sampler(
            draw.seed,
            draw.purpose,
            directions,
            draw.mirrored,
            leading * (draw.stretch != 1),
            draw.stretch,
        )
