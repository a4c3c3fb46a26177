"""The dates on which a model's paths are drawn for a book, and the tables that hold them.

Policies in force share one table of months. Each takes its own dates from it. So that no policy's
paths depend on another's term, there is a table to each of a few horizons, and a policy takes the
first that reaches its end.

A new policy has its own dates, and so the paths that it has alone. Where Sobol points should follow
the periods of policies in force, each phase has a table.
"""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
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
# However many shocked markets there are, together they keep as much as so many could.
_FULL_IN_A_ROOM = 4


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
    should follow its periods since it `is_cliquet`, if the fund has dates of its own, or if it
    needs the last horizon, whose months would take much memory for few policies.
    """
    dated = Dated(stack)
    per_year, part, periods = dated.per_year, dated.part_gone, dated.periods
    is_new = dated.is_new
    months = part * _MONTHS / per_year
    is_shared = (_MONTHS % per_year == 0) & (np.abs(months - np.round(months)) < _ON_A_MONTH)
    is_shared &= ~is_new & ((per_year > 1) | (part > 0))
    is_shared &= not (is_cliquet or isinstance(market.fund, MixedFund))
    horizon = _HORIZONS[np.searchsorted(_HORIZONS, -(-periods // per_year))]
    is_shared &= horizon < _HORIZONS[-1]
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


@dataclass
class _Room:
    """By owner and key: what is `kept` with its size, oldest first, and who is `making` it."""

    kept: dict[tuple[object, Hashable], tuple[object, int]] = field(default_factory=dict)
    making: dict[tuple[object, Hashable], threading.Lock] = field(default_factory=dict)
    lock: threading.Lock = field(default_factory=threading.Lock)

    def trim(self, most_bytes: int, owner: object = None) -> None:
        """Drop the oldest of all, or of this `owner`'s, but never the last."""
        # The keys are slow to hash, so only those that go are looked up.
        sizes = [(x, size) for x, (_, size) in self.kept.items() if owner is None or x[0] is owner]
        held = sum(size for _, size in sizes)
        for place, _ in sizes[:-1]:
            if held <= most_bytes:
                break
            held -= self.kept.pop(place)[1]
            self.making.pop(place, None)


class Recent:
    """Keeps what was asked for last, up to `most_bytes`. That stays behind when a job travels."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes, self._owner, self._room = most_bytes, object(), _Room()

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Recent, (self._most_bytes,)

    def join(self, other: "Recent") -> None:
        """Each keeps its own things, but all that have joined have one limit together too."""
        self._room = other._room

    def get(self, key: Hashable, make: Callable[[], Kept], size: Callable[[Kept], int]) -> Kept:
        """Threads that want the same thing wait for the one that makes it."""
        room, place = self._room, (self._owner, key)
        with room.lock:
            making = room.making.setdefault(place, threading.Lock())
        with making:
            with room.lock:
                if place in room.kept:
                    room.kept[place] = entry = room.kept.pop(place)
                    return cast(Kept, entry[0])
            made = make()
            with room.lock:
                room.kept[place] = made, size(made)
                room.trim(self._most_bytes, self._owner)
                room.trim(_FULL_IN_A_ROOM * self._most_bytes)
            return made
