"""The dates on which a model's paths are drawn for a book, and the tables that hold them.

Policies in force share one table of months. Each takes its own dates from it. So that no policy's
paths depend on another's term, there is a table to each of a few horizons, and a policy takes the
first that reaches its end.
"""

import threading
from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeVar, cast

import numpy as np

from liferisk._base.limits import LONGEST_TERM, Floats, Integers
from liferisk._base.resources import Workers
from liferisk.contracts.base import Contract
from liferisk.contracts.layout import Numbers
from liferisk.contracts.protocols import Dated
from liferisk.markets.funds.mixed import MixedFund
from liferisk.markets.indices import Weights
from liferisk.markets.market import Market
from liferisk.markets.protocols import Sampled
from liferisk.markets.sampling.draws import Draw
from liferisk.markets.sampling.path_table import PathTable

Kept = TypeVar("Kept")
_HORIZONS = np.array([8, 16, 32, 64, LONGEST_TERM + 1])
_MONTHS = 12
_ON_A_MONTH = 1e-7


class Grid(NamedTuple):
    """So many `steps`, with `per_year` in a year, of which the first lacks the share `part_gone`.
    One that `is_shared` has more dates than its policies, so it holds each index apart."""

    is_shared: bool
    per_year: int
    part_gone: float
    steps: int

    @property
    def dates(self) -> Floats:
        return np.maximum(np.arange(self.steps + 1) - self.part_gone, 0) / self.per_year

    def columns(self, dates: Floats) -> Integers:
        """Where it has a policy's `dates`."""
        return np.round(dates * self.per_year + self.part_gone * (dates > 0)).astype(np.int64)


def grids_of(stack: Contract, market: Market, is_cliquet: bool) -> list[Numbers]:
    """By policy, the fields of its Grid.

    A new policy has just its own dates, and so the paths that it has alone. One in force keeps its
    own dates up to its horizon if they are not months, if they are whole years, if Sobol points
    should follow its periods since it `is_cliquet`, or if the fund has dates of its own.
    """
    dated = Dated(stack)
    per_year, part, periods = dated.per_year, dated.part_gone, dated.periods
    is_new = dated.is_new
    months = part * _MONTHS / per_year
    is_shared = (_MONTHS % per_year == 0) & (np.abs(months - np.round(months)) < _ON_A_MONTH)
    is_shared &= ~is_new & ((per_year > 1) | (part > 0))
    is_shared &= not (is_cliquet or isinstance(market.fund, MixedFund))
    horizon = _HORIZONS[np.searchsorted(_HORIZONS, -(-periods // per_year))]
    per_year = np.where(is_shared, _MONTHS, per_year)
    return [is_shared, per_year, part * ~is_shared, np.where(is_new, periods, horizon * per_year)]


def grid_at(grids: list[Numbers], row: int) -> Grid:
    return Grid(*(np.ravel(column)[row].item() for column in grids))


def drawn(market: Market, grid: Grid, draw: Draw, weights: Weights) -> PathTable:
    """With the growth of that mix. All mixes on a shared grid have the same rates."""
    if grid.is_shared:
        return Sampled(market).paths(grid.dates, draw, weights=weights).table(Workers(1))
    followed = Sampled(market).following(weights, "follows")
    return Sampled(followed).paths(grid.dates, draw).table(Workers(1))


class Recent:
    """Keeps what was asked for last, up to `most_bytes`. That stays behind when a job travels."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._kept: dict[Hashable, tuple[object, int]] = {}
        self._making: dict[Hashable, threading.Lock] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Recent, (self._most_bytes,)

    def get(self, key: Hashable, make: Callable[[], Kept], size: Callable[[Kept], int]) -> Kept:
        """Threads that want the same thing wait for the one that makes it."""
        with self._lock:
            making = self._making.setdefault(key, threading.Lock())
        with making:
            with self._lock:
                if key in self._kept:
                    self._kept[key] = entry = self._kept.pop(key)
                    return cast(Kept, entry[0])
            made = make()
            with self._lock:
                self._kept[key] = made, size(made)
                held = sum(own for _, own in self._kept.values())
                while held > self._most_bytes and len(self._kept) > 1:
                    held -= self._kept.pop(oldest := next(iter(self._kept)))[1]
                    self._making.pop(oldest, None)
            return made
