"""A given set of paths, which serves as a market."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Annotated, Any, ClassVar

import numpy as np

from liferisk._base.dates import SAME_DATE
from liferisk._base.limits import (
    Floats,
    Frozen,
    Instance,
    Integers,
    Maybe,
    Number,
    Series,
    Switch,
    Whole,
    finite_array,
    refuse,
)
from liferisk._base.spec import Spec
from liferisk.errors import InputError
from liferisk.markets.given_bonds import checked_maturities, checked_prices, log_prices
from liferisk.markets.indices import FUND, INDEX_NAME, Weights, require_indices
from liferisk.markets.rates.path_curves import PathCurves, Quoted
from liferisk.markets.sampling.draws import Draw, split_evenly
from liferisk.markets.sampling.path_table import PathTable
from liferisk.markets.sampling.paths import Paths

STEPS_PER_YEAR = Whole(1, 366)
# In years. Fixed payments that fall so soon after the last date are discounted at the last rate.
_LONGEST_OVERHANG = 0.5
_MOST_GROUPS = 256
_PATHS_TO_JUDGE_A_DEFLATOR = 256
# No interest rate spreads this far in its first step, or jumps this far and back at every step.
_WIDEST_FIRST_RATE = 0.06
_MOST_RATE_NOISE = 0.015


def _frozen(array: Floats) -> Floats:
    array.flags.writeable = False
    return array


def _table(name: str, values: Any, shape: tuple[int, ...] | None = None) -> Floats:
    """A copy with a row for each path. One row alone stands for every path."""
    array = np.atleast_2d(finite_array(name, values))
    shape = shape or array.shape
    if array.ndim != 2 or array.shape not in (shape, (1, shape[1])) or not array.size:
        expected = f"{shape}, like fund" if name != "fund" else "(paths, dates + 1)"
        raise InputError(f"{name} has shape {np.shape(values)}, but must have shape {expected}.")
    return np.array(np.broadcast_to(array, shape), order="F")


def _rebased(name: str, table: Floats, today: float | None = None) -> Floats:
    if table.min() <= 0:
        path, date = np.argwhere(table <= 0)[0]
        refuse(f"{name}[{path}, {date}]", table[path, date], "above 0")
    today = today or table[0, 0]
    path = np.abs(table[:, 0] - today).argmax()
    if abs(table[path, 0] / today - 1) > 1e-6:
        hint = "The first column is today, and is the same on every path. Each row is a path."
        refuse(f"{name}[{path}, 0]", table[path, 0], f"{today:g}", hint)
    table /= table[:, :1].copy()
    return _frozen(table)


def _years(count: float) -> str:
    return "1 year" if count == 1 else f"{count:g} years"


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        return first.keys() == second.keys() and all(_same(first[k], second[k]) for k in first)
    return np.array_equal(first, second)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Scenarios(Spec):
    """The `fund` index and the `discount` factor (deflator), each of shape (paths, dates + 1).

    The first column is today; the fund is rebased to 1 there. `times` are in years, and are
    0, 1, 2 and so on if not given. A `short_rate` of the same shape sharpens exercise decisions.
    Paths count as independent, unless `group_sizes` cuts them into runs that are.

    `indices` has further funds by name, each like `fund`. `bond_prices` has the shape (paths,
    dates + 1, maturities): at each date, the price of 1 that is paid `bond_maturities` years later.
    """

    fund: Floats
    discount: Floats
    times: Floats = None  # type: ignore[assignment]
    short_rate: Floats | None = None
    group_sizes: Annotated[tuple[int, ...] | None, Maybe(Series(Whole(1, 2**40)))] = None
    real_world: Switch = False
    indices: Mapping[str, Floats] | None = None
    bond_prices: Floats | None = None
    bond_maturities: Floats | None = None

    # The mix that a contract holds in place of the fund, in its own view of the set.
    _weights: ClassVar[Weights | None] = None
    # Whether this is the view of a contract with fixed amounts, which may be paid on any day.
    _only_discounts: ClassVar[bool] = False

    def _validate(self) -> None:
        fund = _table("fund", self.fund)
        object.__setattr__(self, "fund", _rebased("fund", fund))
        discount = _table("discount", self.discount, fund.shape)
        object.__setattr__(self, "discount", _rebased("discount", discount, 1.0))
        object.__setattr__(self, "indices", self._checked_indices())
        if (self.bond_prices is None) != (self.bond_maturities is None):
            raise InputError("Give bond_prices and bond_maturities together, or neither.")
        if self.bond_prices is not None:
            terms = _frozen(checked_maturities(self.bond_maturities))
            prices = checked_prices(self.bond_prices, terms, *fund.shape)
            object.__setattr__(self, "bond_maturities", terms)
            object.__setattr__(self, "bond_prices", _frozen(prices))
        if self.short_rate is not None:
            short_rate = _table("short_rate", self.short_rate, fund.shape)
            Number(-0.5, 0.8, fraction=True).check("The median short_rate", np.median(short_rate))
            object.__setattr__(self, "short_rate", _frozen(short_rate))
        object.__setattr__(self, "times", _frozen(self._checked_times(fund.shape[1])))
        if self.group_sizes is not None and sum(self.group_sizes) != len(fund):
            refuse("group_sizes", self.group_sizes, f"sizes that add up to {len(fund)} paths")

    def _checked_indices(self) -> Frozen | None:
        given = Maybe(Instance(Mapping, "a dict of arrays by name")).check("indices", self.indices)
        tables = {}
        for name, levels in (given or {}).items():
            place = f"indices[{INDEX_NAME.check('A key of indices', name)!r}]"
            tables[name] = _rebased(place, _table(place, levels, self.fund.shape))
        return Frozen(tables) if tables else None

    def _checked_times(self, count: int) -> Floats:
        if count < 2:
            raise InputError("Scenarios need a column for today and for at least one later date.")
        times = np.array(finite_array("times", range(count) if self.times is None else self.times))
        if times.shape != (count,) or times[0] != 0 or (np.diff(times) <= 0).any():
            refuse("times", times.tolist(), f"{count} rising times that start at 0")
        return times

    def __len__(self) -> int:
        return len(self.fund)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenarios) and all(
            _same(getattr(self, f.name), getattr(other, f.name)) for f in fields(self)
        )

    def __hash__(self) -> int:
        return hash((self.fund.shape, self.fund[0, -1], self.discount[0, -1]))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(
            {name: _frozen(v) if isinstance(v, np.ndarray) else v for name, v in state.items()}
        )
        for levels in (self.indices or {}).values():
            _frozen(levels)

    def __repr__(self) -> str:
        kind = "real-world " if self.real_world else ""
        extras = "".join(f", {name}" for name in self.indices or ())
        if self.bond_maturities is not None:
            extras += f", bond prices to {_years(self.bond_maturities[-1])}"
        return (
            f"<{len(self):,} {kind}scenarios of {len(self.times) - 1} steps, "
            f"to {_years(self.times[-1])}{extras}>"
        )

    def _require_pricing(self) -> None:
        if self.real_world:
            raise InputError(
                "These scenarios are real-world, so their mean is no market value. "
                "Simulate under MeanCorrecting() or Esscher()."
            )

    @property
    def _paths_differ(self) -> bool:
        tables = self.fund, self.discount, *(self.indices or {}).values()
        return any(np.ptp(np.log(table), axis=0).max() > 1e-9 for table in tables)

    @property
    def _discount_is_noisy(self) -> bool:
        """Whether it has shocks of its own, as a state-price deflator has and no bank account."""
        logs = np.log(self.discount[:_PATHS_TO_JUDGE_A_DEFLATOR])
        earned = -np.diff(logs - logs.mean(axis=0)) / np.diff(self.times)
        moves = np.diff(earned)
        if moves.shape[1] < 2:
            return bool(earned[:, 0].std() > _WIDEST_FIRST_RATE)
        # A rate's move lasts, while noise is undone in the next step: a correlation of -1/2.
        undone = -(moves[:, 1:] * moves[:, :-1]).mean()
        return bool(undone > max(_MOST_RATE_NOISE**2, np.square(moves).mean() / 4))

    def _require_rate(self, purpose: str) -> None:
        if self.short_rate is None and self.bond_prices is None and self._discount_is_noisy:
            raise InputError(
                f"{purpose} needs the market's interest rate, but the scenarios have no "
                "short_rate, and their discount factor is too noisy to show it, as a state-price "
                "deflator is. Give the scenarios a short_rate."
            )

    @property
    def _sizes(self) -> Integers:
        if self.group_sizes is not None:
            # Refused here and not when the set is made, so that a stored one still opens.
            if len(self.group_sizes) == 1 and self._paths_differ:
                raise InputError(
                    f"group_sizes puts all {len(self):,} scenarios in one group, which leaves "
                    "nothing to measure an error by, and no other paths to fit a rule on. Give "
                    "several independent groups, or group_sizes=None if the paths are independent."
                )
            return np.array(self.group_sizes, dtype=np.int64)
        # An even size keeps a generator's antithetic pairs within one group.
        unit = 2 if len(self) >= 2 * _MOST_GROUPS else 1
        return split_evenly(len(self), _MOST_GROUPS, unit)

    def _columns(self, dates: Floats) -> Integers:
        if dates.max() > self.times[-1] + SAME_DATE + _LONGEST_OVERHANG * self._only_discounts:
            raise InputError(
                f"The scenarios end after {self.times[-1]:g} years, but {dates.max():g} are needed."
            )
        if self._only_discounts:  # The rates that a holder sees are the latest known.
            return np.searchsorted(self.times, dates + SAME_DATE) - 1
        columns = np.searchsorted(self.times, dates - SAME_DATE)
        missing = dates[np.abs(self.times[columns] - dates) > SAME_DATE]
        if len(missing):
            raise InputError(
                f"The scenarios have no date at {missing[0]:g} years, where one is needed. "
                "They are not interpolated, as that would change their volatility. For an extract "
                "with issue dates, give the scenarios' steps_per_year when you read it. "
                "A contract's dates_per_year must also divide that number."
            )
        return columns

    def _short_rates(self, dates: Floats) -> tuple[Floats, bool]:
        """By date and path, and whether they differ between paths."""
        columns = self._columns(dates)
        if self.short_rate is not None:
            rate = self.short_rate.T[columns]
        elif self.bond_prices is not None and self.bond_maturities is not None:
            rate = -np.log(self.bond_prices.T[0, columns]) / self.bond_maturities[0]
        else:
            # The rate earned over the step before a date is the latest that is known at it.
            before = np.maximum(columns - 1, 0)
            discount = self.discount.T
            if self._discount_is_noisy:  # Then only its mean, today's curve, is about rates.
                discount = np.broadcast_to(discount.mean(axis=1, keepdims=True), discount.shape)
            earned = np.log(discount[before] / discount[columns])
            rate = earned / np.maximum(self.times[columns] - self.times[before], 1e-9)[:, None]
        return rate, bool(np.ptp(rate, axis=1).max() > 1e-12)

    def _yields(self, dates: Floats, term: float, reader: str) -> Quoted:
        """As for a Market. Without bond prices, the short rate must stand in for every term."""
        if self.bond_prices is not None:
            return self._path_curves(reader).yields(dates, term, reader)
        self._require_rate(reader)
        rate, random = self._short_rates(dates)
        return Quoted(0 * dates, -np.ones((len(dates), 1))) if random else Quoted.known(rate[:, 0])

    def _path_curves(self, reader: str) -> PathCurves:
        """Without bond prices, only where all paths discount alike. Forward rates are then constant
        between the dates."""
        if self.bond_maturities is not None:
            return PathCurves(1, self._log_bonds, longest=float(self.bond_maturities[-1]))
        if not self._discounts_alike:
            raise InputError(
                f"These scenarios have random rates but no bond prices, which {reader} needs on "
                "each path. Give them bond_prices, or use a Market."
            )
        log_discount: Any = partial(np.interp, xp=self.times, fp=np.log(self.discount[0]))
        return PathCurves(
            0,
            lambda times, maturities: Quoted.known(log_discount(maturities) - log_discount(times)),
            float(self.times[-1]),
        )

    def _log_bonds(self, times: Floats, maturities: Floats) -> Quoted:
        assert self.bond_prices is not None and self.bond_maturities is not None
        given = self.bond_prices, self.bond_maturities
        return Quoted.by_path(log_prices(*given, self._columns(times), maturities - times))

    @cached_property
    def _discounts_alike(self) -> bool:
        return bool((np.ptp(self.discount, axis=0) <= 1e-12 * self.discount[0]).all())

    @property
    def _is_followed(self) -> bool:
        return self._weights is not None

    def _following(self, weights: Weights, reader: str) -> "Scenarios":
        """As for a Market. Its `fund` is the index that weighs most."""
        require_indices(weights, self.indices, reader)
        if list(weights) == [FUND]:
            return self
        view, levels = copy.copy(self), {FUND: self.fund, **(self.indices or {})}
        heaviest = levels[max(weights, key=weights.__getitem__)]
        vars(view).update(_weights=weights, indices=Frozen(levels), fund=heaviest)
        return view

    def _discounting(self) -> "Scenarios":
        """For payments that no fund moves. Between two dates, each path earns a constant rate."""
        view = copy.copy(self)
        vars(view).update(_only_discounts=True)
        return view

    def _discount_at(self, dates: Floats, columns: Integers) -> Floats:
        """By date and path."""
        discount, since = self.discount.T, dates - self.times[columns]
        if (since <= SAME_DATE).all():
            return discount[columns]
        step = np.minimum(columns, len(self.times) - 2)
        share = since * (since > SAME_DATE) / np.diff(self.times)[step]
        return discount[columns] * (discount[step + 1] / discount[step]) ** share[:, None]

    def _certain(self, paths: int) -> "Scenarios":
        """So many copies of the path on which every asset earns today's forward rates."""
        bonds = np.broadcast_to(self.discount.mean(axis=0), (paths, len(self.times)))
        short_rate = prices = None
        if self.short_rate is not None:
            short_rate = np.average(self.short_rate, axis=0, weights=self.discount)
        if self.bond_prices is not None:
            prices = np.einsum("pd,pdm->dm", self.discount, self.bond_prices)
            prices /= self.discount.sum(axis=0)[:, None]
        return Scenarios(
            fund=1 / bonds,
            discount=bonds,
            times=self.times,
            short_rate=short_rate,
            indices=dict.fromkeys(self.indices or (), 1 / bonds),
            bond_prices=prices,
            bond_maturities=self.bond_maturities,
        )

    def _only(self, paths: Integers) -> "Scenarios":
        """Some of the paths, not validated anew."""
        view, tables = copy.copy(self), ("fund", "discount", "short_rate", "bond_prices")
        some = {name: x[paths] for name in tables if (x := getattr(self, name)) is not None}
        indices = Frozen({name: levels[paths] for name, levels in (self.indices or {}).items()})
        vars(view).update(some, indices=indices, group_sizes=None)
        return view

    def _growth(self, columns: Integers, weights: Weights | None) -> Floats:
        """By period and path."""
        levels, growth = {FUND: self.fund, **(self.indices or {})}, np.zeros(())
        for name, weight in (weights or {FUND: 1.0}).items():
            level = levels[name].T[columns]
            growth = growth + weight * (level[1:] / level[:-1])
        return growth

    def _paths(self, dates: Floats, draw: Draw) -> Paths:
        columns = self._columns(dates)
        growth, discount = self._growth(columns, self._weights), self._discount_at(dates, columns)
        rate, random = self._short_rates(dates)
        factors = {"rate": rate} if random else {}
        numbers = None if self.bond_prices is None else np.arange(len(self), dtype=np.float64)
        table = PathTable.of(growth, discount[1:] / discount[:-1], factors, numbers)
        sizes = self._sizes
        return Paths(
            table.source(np.cumsum(sizes) - sizes), sizes, len(table.rows), table.names, table
        )
