"""A given set of paths, which serves as a market, and the verb that simulates one."""

from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Annotated, Any

import numpy as np

from liferisk._base.limits import (
    LONGEST_TERM,
    SEED,
    Floats,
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
from liferisk._base.resources import THREADS, Workers, require_memory
from liferisk._base.spec import Spec
from liferisk.errors import InputError
from liferisk.markets.market import Market
from liferisk.markets.rates.path_curves import PathCurves
from liferisk.markets.sampling.draws import SAMPLING, Draw, split_evenly
from liferisk.markets.sampling.path_table import PathTable
from liferisk.markets.sampling.paths import Paths
from liferisk.measures import RealWorld

STEPS_PER_YEAR = Whole(1, 366)
_SAME_DATE = 1e-4  # About an hour, so that 0.0833 is a month.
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


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Scenarios(Spec):
    """The `fund` index and the `discount` factor (deflator), each of shape (paths, dates + 1).

    The first column is today; the fund is rebased to 1 there. `times` are in years, and are
    0, 1, 2 and so on if not given. A `short_rate` of the same shape sharpens exercise decisions.
    Paths count as independent, unless `group_sizes` cuts them into runs that are.
    """

    fund: Floats
    discount: Floats
    times: Floats = None  # type: ignore[assignment]
    short_rate: Floats | None = None
    group_sizes: Annotated[tuple[int, ...] | None, Maybe(Series(Whole(1, 2**40)))] = None
    real_world: Switch = False

    def _validate(self) -> None:
        fund = _table("fund", self.fund)
        discount = _table("discount", self.discount, fund.shape)
        for name, table, today in ("fund", fund, fund[0, 0]), ("discount", discount, 1.0):
            if table.min() <= 0:
                path, date = np.argwhere(table <= 0)[0]
                refuse(f"{name}[{path}, {date}]", table[path, date], "above 0")
            path = np.abs(table[:, 0] - today).argmax()
            if abs(table[path, 0] / today - 1) > 1e-6:
                hint = "The first column is today, and is the same on every path."
                refuse(f"{name}[{path}, 0]", table[path, 0], f"{today:g}", hint)
            table /= table[:, :1].copy()
            object.__setattr__(self, name, _frozen(table))
        if self.short_rate is not None:
            short_rate = _table("short_rate", self.short_rate, fund.shape)
            Number(-0.5, 0.8, fraction=True).check("The median short_rate", np.median(short_rate))
            object.__setattr__(self, "short_rate", _frozen(short_rate))
        object.__setattr__(self, "times", _frozen(self._checked_times(fund.shape[1])))
        if self.group_sizes is not None and sum(self.group_sizes) != len(fund):
            refuse("group_sizes", self.group_sizes, f"sizes that add up to {len(fund)} paths")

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
            np.array_equal(getattr(self, f.name), getattr(other, f.name)) for f in fields(self)
        )

    def __hash__(self) -> int:
        return hash((self.fund.shape, self.fund[0, -1], self.discount[0, -1]))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(
            {name: _frozen(v) if isinstance(v, np.ndarray) else v for name, v in state.items()}
        )

    def __repr__(self) -> str:
        kind = "real-world " if self.real_world else ""
        return (
            f"<{len(self):,} {kind}scenarios of {len(self.times) - 1} steps, "
            f"to {self.times[-1]:g} years>"
        )

    def _require_pricing(self) -> None:
        if self.real_world:
            raise InputError(
                "These scenarios are real-world, so their mean is no market value. "
                "Simulate under MeanCorrecting() or Esscher()."
            )

    @property
    def _paths_differ(self) -> bool:
        return any(np.ptp(np.log(t), axis=0).max() > 1e-9 for t in (self.fund, self.discount))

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
        if self.short_rate is None and self._discount_is_noisy:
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
        sizes = unit * split_evenly(len(self) // unit, _MOST_GROUPS)
        sizes[-1] += len(self) % unit
        return sizes

    def _columns(self, dates: Floats) -> Integers:
        if dates[-1] > self.times[-1] + _SAME_DATE:
            raise InputError(
                f"The scenarios end after {self.times[-1]:g} years, but {dates[-1]:g} are needed."
            )
        columns = np.searchsorted(self.times, dates - _SAME_DATE)
        missing = dates[np.abs(self.times[columns] - dates) > _SAME_DATE]
        if len(missing):
            raise InputError(
                f"The scenarios have no date at {missing[0]:g} years, where one is needed. "
                "They are not interpolated, as that would change their volatility."
            )
        return columns

    def _short_rates(self, dates: Floats) -> tuple[Floats, bool]:
        """By date and path, and whether they differ between paths."""
        columns = self._columns(dates)
        if self.short_rate is not None:
            rate = self.short_rate.T[columns]
        else:
            # The rate earned over the step before a date is the latest that is known at it.
            before = np.maximum(columns - 1, 0)
            discount = self.discount.T
            if self._discount_is_noisy:  # Then only its mean, today's curve, is about rates.
                discount = np.broadcast_to(discount.mean(axis=1, keepdims=True), discount.shape)
            earned = np.log(discount[before] / discount[columns])
            rate = earned / np.maximum(self.times[columns] - self.times[before], 1e-9)[:, None]
        return rate, bool(np.ptp(rate, axis=1).max() > 1e-12)

    def _yields(self, dates: Floats, term: float) -> tuple[Floats, Floats]:
        """As for a Market, but the short rate must stand in for every term."""
        rate, random = self._short_rates(dates)
        return rate[:, 0] * (not random), 0 * dates + random

    def _path_curves(self, reader: str) -> PathCurves:
        """Only where all paths discount alike. Forward rates are constant between the dates."""
        if not self._discounts_alike:
            raise InputError(
                f"These scenarios have random rates but no bond prices, which {reader} needs on "
                "each path. Use a Market."
            )
        log_discount: Any = partial(np.interp, xp=self.times, fp=np.log(self.discount[0]))

        def formula(time: float, maturities: Floats) -> tuple[Floats, Floats]:
            return log_discount(maturities) - log_discount(time), np.empty((len(maturities), 0))

        return PathCurves(0, formula, float(self.times[-1]))

    @cached_property
    def _discounts_alike(self) -> bool:
        return bool((np.ptp(self.discount, axis=0) <= 1e-12 * self.discount[0]).all())

    def _paths(self, dates: Floats, draw: Draw) -> Paths:
        columns = self._columns(dates)
        fund, discount = self.fund.T[columns], self.discount.T[columns]
        rate, random = self._short_rates(dates)
        factors = {"rate": rate} if random else {}
        table = PathTable.of(fund[1:] / fund[:-1], discount[1:] / discount[:-1], factors)
        sizes = self._sizes
        return Paths(
            table.source(np.cumsum(sizes) - sizes), sizes, len(table.rows), table.names, table
        )


def simulate(
    market: Market,
    *,
    years: float,
    paths: int,
    steps_per_year: int = 1,
    seed: int = 0,
    sampling: str = "sobol",
    threads: int | None = None,
) -> Scenarios:
    """Scenarios of `market` under its measure, which may be RealWorld()."""
    Instance(Market, "a Market").check("market", market)
    steps_per_year = STEPS_PER_YEAR.check("steps_per_year", steps_per_year)
    steps = Number(0, LONGEST_TERM, above_low=True).check("years", years) * steps_per_year
    if abs(steps - round(steps)) > 1e-6 or round(steps) == 0:
        refuse("years", years, f"a whole number of steps, of which a year has {steps_per_year}")
    steps, paths = round(steps), Whole(1, 2**40).check("paths", paths)
    require_memory(8.0 * 8 * paths * (steps + 1), f"Simulating {paths:,} paths of {steps:,} steps")
    times = np.arange(steps + 1) / steps_per_year
    draw = Draw(SAMPLING.check("sampling", sampling), SEED.check("seed", seed), paths)
    drawn = market._paths(times, draw)
    with Workers(THREADS.check("threads", threads)) as workers:
        table = drawn.table(workers)
    levels = np.ones((2, steps + 1, paths))
    with np.errstate(over="ignore", invalid="ignore"):
        for k in range(steps):
            for level, moves in zip(levels, (table.growth, table.discount), strict=True):
                np.multiply(level[k], moves[k], out=level[k + 1])
    if not (usable := (np.isfinite(levels) & (levels > 0)).all(axis=(0, 2))).all():
        raise InputError(
            f"After {times[usable.argmin()]:g} years, the fund or discount factor of some paths "
            "is beyond the range of floating point. Lower the market's volatilities or the years."
        )
    rates, short_rate = market._rate_model, None
    if rates._random:
        shift = (rates._shift_integral(times + 1e-6) - rates._shift_integral(times)) / 1e-6
        short_rate = table.factors["rate"].T + shift
    return Scenarios(
        fund=levels[0].T,
        discount=levels[1].T,
        times=times,
        short_rate=short_rate,
        group_sizes=None if sampling == "plain" else tuple(drawn.sizes.tolist()),
        real_world=isinstance(market.measure, RealWorld),
    )
