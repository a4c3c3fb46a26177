"""What an argument may be. A limit checks a value and returns it in its stored form."""

import contextlib
import math
import numbers
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain
from typing import Annotated, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from liferisk.errors import InputError, suggestion

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
LONGEST_TERM = 150
_YES = "true t yes y 1 1.0 x on wahr ja j vrai oui vero si sì sí verdadero waar sand sant"
_NO = "false f no n 0 0.0 off falsch nein faux non falso nee onwaar falsk falskt nej nei"
FLAG_WORDS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)


def refuse(name: str, value: object, allowed: str, hint: str = "") -> NoReturn:
    shown = repr(value.item() if isinstance(value, np.generic) else value)
    shown = shown if len(shown) <= 80 else shown[:77] + "..."
    raise InputError(f"{name} is {shown}, but must be {allowed}. {hint}".strip())


class Limit:
    def check(self, name: str, value: Any) -> Any:
        raise NotImplementedError


@dataclass(frozen=True)
class Number(Limit):
    """A finite number from `low` to `high`. A `fraction` is one that people write in percent."""

    low: float = -math.inf
    high: float = math.inf
    above_low: bool = False
    fraction: bool = False

    def check(self, name: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, float | int | numbers.Real | Decimal):
            refuse(name, value, self._allowed())
        try:
            number = float(value)
        except (OverflowError, ValueError):
            number = math.nan
        if not self._admits(number):
            hint = ""
            if self.fraction and abs(number) >= 0.5 and self._admits(number / 100):
                hint = f"It is a fraction: write {number / 100:g} for {number:g} %."
            refuse(name, value, self._allowed(), hint)
        return number

    def admits_each(self, numbers: Floats) -> NDArray[np.bool_]:
        """Which of the numbers `check` would let pass."""
        high_enough = numbers > self.low if self.above_low else numbers >= self.low
        return np.isfinite(numbers) & high_enough & (numbers <= self.high)

    def _admits(self, number: float) -> bool:
        within = math.isfinite(number) and self.low <= number <= self.high
        return within and not (self.above_low and number == self.low)

    def _allowed(self) -> str:
        bounds = []
        if self.low > -math.inf:
            bounds.append(f"{'above' if self.above_low else 'at least'} {self.low:g}")
        if self.high < math.inf:
            bounds.append(f"at most {self.high:g}")
        return f"a number {' and '.join(bounds)}" if bounds else "a finite number"


@dataclass(frozen=True)
class Whole(Limit):
    low: int
    high: int

    def check(self, name: str, value: Any) -> int:
        is_whole = isinstance(value, numbers.Integral) or (
            isinstance(value, float | np.floating) and float(value).is_integer()
        )
        if isinstance(value, bool) or not is_whole or not self.low <= int(value) <= self.high:
            refuse(name, value, f"a whole number from {self.low:,} to {self.high:,}")
        return int(value)

    def admits_each(self, numbers: Floats) -> NDArray[np.bool_]:
        """Which of the numbers `check` would let pass."""
        return (numbers >= self.low) & (numbers <= self.high) & (np.floor(numbers) == numbers)


class Flag(Limit):
    def check(self, name: str, value: object) -> bool:
        if not isinstance(value, bool | np.bool_):
            refuse(name, value, "True or False")
        return bool(value)


class Label(Limit):
    """A name that can stand in a dotted one, and in a cell that might also say yes or no."""

    def check(self, name: str, value: object) -> str:
        if not isinstance(value, str) or not value or value != value.strip() or "." in value:
            refuse(name, value, "a name, with no dot in it and no space at either end")
        if value.casefold() in FLAG_WORDS:
            refuse(name, value, "a name that does not read as yes or no")
        return str(value)


class FlagOrLabel(Limit):
    def check(self, name: str, value: object) -> bool | str:
        if isinstance(value, str) and value.casefold() not in FLAG_WORDS:
            return Label().check(name, value)
        if not isinstance(value, bool | np.bool_):
            refuse(name, value, "True or False, or a name that does not read as yes or no")
        return bool(value)


@dataclass(frozen=True)
class Choice(Limit):
    options: tuple[str, ...]

    def check(self, name: str, value: object) -> str:
        if not isinstance(value, str) or value not in self.options:
            hint = suggestion(str(value), self.options)
            allowed = "one of " + ", ".join(map(repr, self.options))
            refuse(name, value, allowed, hint if hint.endswith("?") else "")
        return str(value)


@dataclass(frozen=True)
class Instance(Limit):
    kinds: type | tuple[type, ...]
    described: str

    def check(self, name: str, value: object) -> Any:
        if not isinstance(value, self.kinds):
            refuse(name, value, self.described)
        return value


@dataclass(frozen=True)
class Maybe(Limit):
    """None, or what `limit` allows."""

    limit: Limit

    def check(self, name: str, value: object) -> Any:
        return None if value is None else self.limit.check(name, value)


@dataclass(frozen=True)
class Either(Limit):
    """What `usual` allows, or for a value of these `kinds` what `other` does."""

    usual: Limit
    kinds: type | tuple[type, ...]
    other: Limit

    def check(self, name: str, value: object) -> Any:
        return (self.other if isinstance(value, self.kinds) else self.usual).check(name, value)


@dataclass(frozen=True)
class Series(Limit):
    """A sequence that is not empty, stored as a tuple. With `or_one`, a lone item will do."""

    item: Limit
    length: int | None = None
    or_one: bool = False

    def check(self, name: str, value: Any) -> Any:
        allowed = f"a sequence of {self.length or 'one or more'} values"
        if isinstance(value, str | bytes | dict | set) or not np.iterable(value):
            if self.or_one:
                return self.item.check(name, value)
            refuse(name, value, allowed)
        items = tuple(self.item.check(f"{name}[{i}]", item) for i, item in enumerate(value))
        if not items or len(items) != (self.length or len(items)):
            refuse(name, value, allowed)
        return items


class Frozen(Mapping[Any, Any]):
    """A dict that can be hashed and cannot be changed."""

    def __init__(self, items: Mapping[Any, Any]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: Any) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


@dataclass(frozen=True)
class Keyed(Limit):
    """A dict that is not empty, or a list of its (key, item) pairs. A key that must be a number
    may be written as text, as it is in a run file. With `or_empty`, an empty one is None."""

    key: Limit
    item: Limit
    or_empty: bool = False

    def check(self, name: str, value: Any) -> Any:
        if self.or_empty and isinstance(value, Mapping) and not value:
            return None
        given = list(value.items()) if isinstance(value, Mapping) else value
        is_pairs = isinstance(given, list | tuple) and all(
            isinstance(pair, list | tuple) and len(pair) == 2 for pair in given
        )
        if not is_pairs or not given:
            refuse(name, value, "a dict with one or more items")
        items = {}
        for key, item in given:
            if isinstance(key, str) and isinstance(self.key, Number | Whole):
                with contextlib.suppress(ValueError):
                    key = float(key)
            key = self.key.check(f"A key of {name}", key.item() if hasattr(key, "item") else key)
            items[key] = self.item.check(f"{name}[{key!r}]", item)
        if len(items) < len(given):
            refuse(name, value, "a dict whose keys all differ")
        return Frozen(items)


@dataclass(frozen=True)
class NumberOrTable(Number):
    """A number, or a dict of such numbers by `key`, which may be given as for Keyed."""

    key: Number = Number()

    def check(self, name: str, value: Any) -> Any:
        if not isinstance(value, Mapping | list | tuple):
            return super().check(name, value)
        item = Number(self.low, self.high, self.above_low, self.fraction)
        return Keyed(self.key, item).check(name, value)


def finite_array(name: str, values: Any, low: float = -math.inf) -> Floats:
    """`values` as an array of finite numbers, none below `low`."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        refuse(name, values, "a number or an array of numbers")
    bad = ~np.isfinite(array) | (array < low)
    if bad.any():
        place = [int(i) for i in np.argwhere(bad)[0]]
        Number(low).check(f"{name}{place or ''}", array[tuple(place)])
    return array


def by_year(rates: ArrayLike, years: int) -> Floats:
    """A rate for each year, along the last axis. The last one given goes on."""
    given = np.atleast_1d(np.asarray(rates, dtype=np.float64))
    return given[..., np.minimum(np.arange(years), given.shape[-1] - 1)]


def column_and_schedule(rates: Any, years: int) -> tuple[Any, Floats]:
    """Split rates into a number or a column, and a schedule by year. One of the two is 0."""
    return (0.0, by_year(rates, years)) if isinstance(rates, tuple) else (rates, np.zeros(years))


@dataclass(frozen=True, eq=False)
class ListsByPolicy:
    """A column of lists by policy year. Each policy has one of the `rows`, which are filled up with
    their last entries. `places` and `lengths` are columns."""

    rows: Floats
    places: Integers
    lengths: Integers

    @classmethod
    def of(cls, lists: Sequence[tuple[float, ...]], codes: Integers) -> "ListsByPolicy":
        used, places = np.unique(codes, return_inverse=True)
        own = [lists[code] for code in used.tolist()]
        lengths = np.array(list(map(len, own)))
        entries, ends = np.fromiter(chain.from_iterable(own), np.float64), lengths.cumsum()
        at = np.minimum((ends - lengths)[:, None] + np.arange(lengths.max()), ends[:, None] - 1)
        return cls(entries[at], places[:, None], lengths[places, None])


def in_policy_years(rates: Any, ends: Any) -> Floats:
    """Of `rates` by policy year, the last going on: those of the periods that end so many years
    after the policy began. One rate may be a column."""
    if not isinstance(rates, tuple | ListsByPolicy):
        return rates + np.zeros(np.shape(ends)[-1])
    years = np.ceil(ends - 1e-7).astype(np.int64)
    if isinstance(rates, ListsByPolicy):
        return rates.rows[rates.places, np.clip(years - 1, 0, rates.rows.shape[1] - 1)]
    return np.array(rates)[np.clip(years - 1, 0, len(rates) - 1)]


class Years(Number):
    """A whole number of them stays an int."""

    def check(self, name: str, value: object) -> float:
        return plain_years(super().check(name, value))


def plain_years(years: float) -> float:
    return int(years) if years == int(years) else years


MONEY = Number(0, 1e18)
POSITIVE_MONEY = Number(0, 1e18, above_low=True)
POSITIVE = Number(0, above_low=True)
# The bounds on rates are wide for a rate and narrow enough to catch one typed in percent.
CONTRACT_RATE = Number(-0.2, 0.2, fraction=True)
MARKET_RATE = Number(-0.2, 0.8, fraction=True)
SHARE = Number(0, 1, fraction=True)
SEED = Whole(0, 2**64 - 1)

Money = Annotated[float, MONEY]
PositiveMoney = Annotated[float, POSITIVE_MONEY]
ContractRate = Annotated[float, CONTRACT_RATE]
MarketRate = Annotated[float, MARKET_RATE]
Share = Annotated[float, SHARE]
Volatility = Annotated[float, Number(0, 1.5, fraction=True)]
Term = Annotated[int, Whole(1, LONGEST_TERM)]
Elapsed = Annotated[float, Years(0, LONGEST_TERM)]
ByPolicyYear = Annotated[float | tuple[float, ...], Series(SHARE, or_one=True)]
Switch = Annotated[bool, Flag()]
Seed = Annotated[int, SEED]
