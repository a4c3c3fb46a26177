"""What the valuation of a pool gives."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.extras import import_extra
from liferisk._base.limits import Floats, Whole
from liferisk.engines.estimate import Estimate, combination
from liferisk.engines.results import ByTime, estimates_frame, estimates_table, plain
from liferisk.errors import InputError, suggestion
from liferisk.pool.fund import UNNAMED, Pool

TOTALS = (
    "assets", "value", "guaranteed", "discretionary", "shareholders", "tax", "leakage", "time_value"
)  # fmt: skip
_ERRORS_IN_A_LEAK = 4
_LEAST_LEAK = 1e-5


def allowed_leakage(leakage: Estimate, size: float) -> float:
    """The most that chance explains in a pool of this `size`."""
    return max(_ERRORS_IN_A_LEAK * leakage.standard_error, _LEAST_LEAK * size)


@dataclass(frozen=True, eq=False, repr=False)
class YearTable(Displayed, Mapping[Any, Floats]):
    """Columns of numbers without errors, each with one for each of `times`."""

    times: tuple[float, ...]
    _columns: Mapping[Any, Floats]

    def __getitem__(self, name: Any) -> Floats:
        return self._columns[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, YearTable) and self.to_dict() == other.to_dict()

    def to_dict(self) -> dict[str, list[float]]:
        return {"time": list(self.times)} | {str(x): column.tolist() for x, column in self.items()}

    def to_frame(self) -> Any:
        pandas = import_extra("pandas", "pandas")
        return pandas.DataFrame(dict(self), index=pandas.Index(self.times, name="time"))

    def _blocks(self) -> list[Block]:
        places = {name: 2 if np.abs(x).max() > 10 else 5 for name, x in self.items()}
        rows = [
            [f"{time:g}", *(f"{column[at]:,.{places[name]}f}" for name, column in self.items())]
            for at, time in enumerate(self.times)
        ]
        return [Table([["time", *map(str, self)], *rows])]


@dataclass(frozen=True, repr=False, kw_only=True)
class _Totals(Displayed):
    assets: Estimate
    value: Estimate
    guaranteed: Estimate
    discretionary: Estimate
    shareholders: Estimate
    tax: Estimate
    leakage: Estimate
    time_value: Estimate

    @property
    def totals(self) -> dict[str, Estimate]:
        return {name: getattr(self, name) for name in TOTALS}


@dataclass(frozen=True, repr=False, kw_only=True)
class PoolFigures(_Totals):
    """Today's `assets` at market value, and who gets them.

    The members' `value` is `guaranteed` plus `discretionary`. `leakage` is the assets less that,
    `shareholders` and `tax`, before any control variate. `time_value` is the members' value less
    that on the certainty-equivalent scenario. `by_year` has the expected balance sheet and result,
    and `quantiles` some of its items by level. `terms` is the Pool, and `notes` say what was
    rounded.

    `by_year` has no control variates, so its balance sheet balances, and its date 0 has today's
    payments. The quantiles' levels are 0.5, 5, 25, 50, 75, 95 and 99.5 %. They have no errors, and
    a large run takes them from a sample of its paths.
    """

    by_year: ByTime
    quantiles: Mapping[str, YearTable]
    terms: Pool
    members: int
    classes: int
    paths: int
    notes: tuple[str, ...]
    _draw_out: Callable[[int], YearTable] = field(compare=False, kw_only=False)

    def path(self, number: int = 0) -> YearTable:
        """Every item of every year on one path, with the market's moves. Paths count from 0."""
        return self._draw_out(Whole(0, self.paths - 1).check("number", number))

    def to_dict(self) -> dict[str, Any]:
        return plain(self.totals)

    def to_frame(self) -> Any:
        return estimates_frame(self.totals)

    def _blocks(self) -> list[Block]:
        return self._headed("The pool")

    def _headed(self, title: str) -> list[Block]:
        heading = (
            f"{title}: {self.members:,} member{'s' * (self.members != 1)} in "
            f"{self.classes:,} class{'es' * (self.classes != 1)}, {self.paths:,} paths"
        )
        shown = {"value": self.value} | self.totals
        return [heading, estimates_table(shown), *self.notes]


class NoSuchPool(InputError, KeyError):
    __str__ = Exception.__str__  # That of a KeyError puts the message in quotation marks.


@dataclass(frozen=True, repr=False, kw_only=True)
class NamedPools(_Totals, Mapping[str, PoolFigures]):
    """Each pool's figures by its name. `value` and the other `totals` are those of all together,
    and `terms` is the dict of Pools."""

    _pools: Mapping[str, PoolFigures] = field(kw_only=False)

    def __getitem__(self, name: str) -> PoolFigures:
        if name not in self._pools:
            raise NoSuchPool(f"There is no pool {name!r}. {suggestion(str(name), self)}")
        return self._pools[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._pools)

    def __len__(self) -> int:
        return len(self._pools)

    @property
    def terms(self) -> dict[str, Pool]:
        return {name: pool.terms for name, pool in self.items()}

    def to_dict(self) -> dict[str, Any]:
        return {name: pool.to_dict() for name, pool in self.items()}

    def to_frame(self) -> Any:
        frames = {name: pool.to_frame() for name, pool in self.items()}
        return import_extra("pandas", "pandas").concat(frames, names=["pool"])

    def _blocks(self) -> list[Block]:
        return [x for name, pool in self.items() for x in pool._headed(f"The pool {name!r}")]


def as_given(pools: Mapping[str, PoolFigures]) -> PoolFigures | NamedPools | None:
    """In the form in which the user gave the pools."""
    if set(pools) <= {UNNAMED}:
        return pools.get(UNNAMED)
    totals = {x: combination([(1.0, pool.totals[x]) for pool in pools.values()]) for x in TOTALS}
    return NamedPools(pools, **totals)
