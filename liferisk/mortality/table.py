"""Life tables."""

import math
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from liferisk._base.limits import (
    Choice,
    Floats,
    Integers,
    Maybe,
    Number,
    Series,
    Whole,
    finite_array,
    refuse,
)
from liferisk._base.resources import require_memory
from liferisk._core.numerics.hazards import write_hazards
from liferisk.errors import InputError
from liferisk.mortality.base import AGE, CERTAIN_DEATH, ROUNDING, Mortality

PROBABILITY = Number(0, 1)
WHOLE_AGE = Whole(0, 150)
YEAR = Whole(1500, 2500)
SelectRates = tuple[tuple[float | None, ...], ...]
# A table that reaches this age is taken to describe the whole of life.
_OLD_AGE = 99
# A table keeps its sums up to this age.
_OLDEST_KEPT = 160


@dataclass(frozen=True, repr=False)
class LifeTable(Mortality):
    """One-year death probabilities `qx`, for each whole age from `first_age`.

    `select` has a row for each age at entry from `first_select_age`, and a rate for each year since
    entry, or None; after those years `qx` applies. An entrant's row is that of the
    `select_birthday`: "last" or "nearest". Within a year of age, deaths are spread by `fractional`:
    "uniform" or "constant_force".

    After the last age, `beyond` is "close" (all die in the next year), "repeat" (the last rate goes
    on) or "refuse". If not given, a table closes if it reaches age 99 or a rate of 1, else refuses.
    """

    qx: Annotated[tuple[float, ...], Series(PROBABILITY)]
    first_age: Annotated[int, WHOLE_AGE] = 0
    _: KW_ONLY
    select: Annotated[SelectRates | None, Maybe(Series(Series(Maybe(PROBABILITY))))] = None
    first_select_age: Annotated[int, WHOLE_AGE] = 0
    fractional: Annotated[str, Choice(("uniform", "constant_force"))] = "uniform"
    beyond: Annotated[str | None, Maybe(Choice(("close", "repeat", "refuse")))] = None
    select_birthday: Annotated[str, Choice(("last", "nearest"))] = "last"

    def __post_init__(self) -> None:
        ages = getattr(self.qx, "index", None)  # A pandas series knows its own ages.
        if (
            ages is not None
            and not callable(ages)
            and len(ages)
            and ages[0] not in (0, self.first_age)
        ):
            refuse(
                "first_age",
                self.first_age,
                f"{ages[0]}, where the index of qx starts",
                "If that index is not the age, pass qx.to_numpy().",
            )
        super().__post_init__()

    @property
    def last_age(self) -> int:
        return self.first_age + len(self.qx) - 1

    @staticmethod
    def cohort(
        period_rates: ArrayLike, *, first_year: int, birth_year: int, first_age: int = 0
    ) -> "LifeTable":
        """The table of those born in one year, from rates by calendar year (rows) and age.

        It starts at their age in `first_year`. After the last row, that row's rates go on.
        """
        rates = finite_array("period_rates", period_rates, low=0)
        if rates.ndim != 2 or not rates.size:
            refuse("period_rates", period_rates, "a table with a row for each calendar year")
        lead = YEAR.check("birth_year", birth_year) - YEAR.check("first_year", first_year)
        first_age = WHOLE_AGE.check("first_age", first_age)
        ages = np.arange(max(first_age, -lead), first_age + rates.shape[1])
        if not len(ages):
            refuse("birth_year", birth_year, f"late enough to be in the table in {first_year}")
        diagonal = rates[np.minimum(ages + lead, len(rates) - 1), ages - first_age]
        return LifeTable(tuple(diagonal), int(ages[0]))

    def q(self, age: ArrayLike) -> Any:
        """The ultimate probability of dying within a year of `age`; see `selected_at`."""
        ages = finite_array("age", age, low=0)
        if not ages.size:
            return ages
        probability = super().q(ages)
        whole = ages == np.floor(ages)
        return np.where(whole, self._rates(ages.astype(np.int64)), probability)[()]

    def selected_at(self, age: float) -> "LifeTable":
        """The table of one who entered at `age`: the select rates, then the ultimate ones."""
        if self.select is None:
            return self
        entry = int(self._select_row(AGE.check("age", age)))
        if entry < self.first_select_age:
            refuse("The age at entry", age, f"at least {self.first_select_age} in this table")
        if entry >= self.first_select_age + len(self.select):
            return self.replace(select=None)
        known = dict(enumerate(self.qx, start=self.first_age))
        row = self.select[entry - self.first_select_age]
        known |= {at: rate for at, rate in enumerate(row, start=entry) if rate is not None}
        ages = [at for at in sorted(known) if at >= entry]
        if not ages or len(ages) != ages[-1] - ages[0] + 1:
            raise InputError(f"The table has a gap in its rates for those who enter at {entry}.")
        if self.select_birthday == "nearest" and ages[0] == entry > 0:
            # Those who enter shortly before that birthday have its rate from the start.
            known[entry - 1], ages = known[entry], [entry - 1, *ages]
        return self.replace(qx=[known[at] for at in ages], first_age=ages[0], select=None)

    def scaled(self, factor: float) -> "LifeTable":
        """The table with each rate times `factor`, and at most 1. A rate of 1 stays 1."""
        return self._kept_scaled(factor, self._scaled)

    def _scaled(self, factor: float) -> "LifeTable":
        def scale(rates: tuple[float | None, ...]) -> list[float | None]:
            return [q if q is None or q == 1 else min(q * factor, 1) for q in rates]

        select = None if self.select is None else [scale(row) for row in self.select]
        return self.replace(qx=scale(self.qx), select=select)

    def _select_row(self, entry: float | Floats) -> float | Floats:
        lead = 0.5 if self.select_birthday == "nearest" else 0.0
        return 0.0 if self.select is None else np.floor(entry + lead + ROUNDING)

    def _for_entrant(self, age: float) -> "LifeTable":
        entry = int(self._select_row(age))
        if self.select is not None and entry not in self._entrants:
            self._entrants[entry] = self.selected_at(age)
        return self._entrants.get(entry, self)

    @cached_property
    def _entrants(self) -> dict[int, "LifeTable"]:
        return {}

    @cached_property
    def _extended(self) -> Floats:
        return np.array([*self.qx, self.qx[-1] if self.beyond == "repeat" else 1.0])

    @property
    def _refuses_beyond(self) -> bool:
        complete = self.last_age >= _OLD_AGE or self.qx[-1] == 1
        return self.beyond == "refuse" or (self.beyond is None and not complete)

    def _require_ages(self, youngest: int, oldest: int) -> None:
        early = youngest < self.first_age
        if early or (self._refuses_beyond and oldest > self.last_age):
            raise InputError(
                f"The life table covers ages {self.first_age} to {self.last_age}, but age "
                f"{youngest if early else oldest} is needed."
                + ("" if early else ' Extend it, or set beyond="close" or "repeat".')
            )

    def _require_span(self, start: float, end: float) -> None:
        first, last = whole_years(start, end)
        self._require_ages(first, last - 1)

    def _rates(self, ages: Any) -> Floats:
        self._require_ages(np.min(ages), np.max(ages))
        return self._extended[np.minimum(ages - self.first_age, len(self.qx))]

    def _hazard(self, start: Floats, end: Floats) -> Floats:
        return self._hazards_ahead(0.0, np.stack(np.broadcast_arrays(start, end), axis=-1))[..., 0]

    def _hazards_ahead(self, age: Any, dates: Floats) -> Floats:
        first, last = whole_years((age + dates[..., :1]).min(), (age + dates[..., -1:]).max())
        self._require_ages(first, last - 1)
        if last < _OLDEST_KEPT:
            return self._sums.ahead(age, dates)
        require_memory(100.0 * last, f"A life table up to the age of {last:,}")
        return Sums(self._rates_from_birth(last + 1)[None], self.fractional).ahead(age, dates)

    def _hazards_of_entrants(self, age: Floats, entries: Floats, dates: Floats) -> Floats:
        if self.select is None:
            return self._hazards_ahead(age, dates)
        years, rows = np.unique(self._select_row(entries.ravel()), return_inverse=True)
        starts, ends = np.full(len(years), np.inf), np.zeros(len(years))
        np.minimum.at(starts, rows, (age + dates[..., :1]).ravel())
        np.maximum.at(ends, rows, (age + dates[..., -1:]).ravel())
        tables = [self._for_entrant(year) for year in years.tolist()]
        for table, start, end in zip(tables, starts.tolist(), ends.tolist(), strict=True):
            table._require_span(start, end)
        last = whole_years(starts.min(), ends.max())[1]
        rates = np.array([table._rates_from_birth(last + 1) for table in tables])
        return Sums(rates, self.fractional).ahead(age, dates, rows[:, None])

    def _rates_from_birth(self, count: int) -> Floats:
        """They are 0 at the ages that it refuses. All sums start at birth, so that no life's
        rounding depends on another's."""
        rates = np.zeros(max(count, self.last_age + 2))
        rates[self.first_age : self.last_age + 2] = self._extended
        rates[self.last_age + 1 :] = 0.0 if self._refuses_beyond else self._extended[-1]
        return rates[:count]

    @cached_property
    def _sums(self) -> "Sums":
        return Sums(self._rates_from_birth(_OLDEST_KEPT)[None], self.fractional)

    @cached_property
    def _last_age(self) -> int:
        if self.qx[-1] == 1:
            return self.last_age + 1
        return int(AGE.high) if self.beyond == "repeat" else self.last_age + 2

    @property
    def _is_select(self) -> bool:
        return self.select is not None

    @cached_property
    def _hash(self) -> int:
        return hash((self.qx, self.first_age))

    def __hash__(self) -> int:
        return self._hash  # A book hashes its table once for each policy.

    def __repr__(self) -> str:
        kind = "LifeTable" if self.select is None else "select LifeTable"
        return f"<{kind}, ages {self.first_age} to {self.last_age}>"


class Sums:
    """The force of mortality summed over the ages, for each row of one-year `rates`."""

    def __init__(self, rates: Floats, fractional: str, first_age: int = 0) -> None:
        yearly, nothing = _hazard_of(rates), np.zeros((len(rates), 1))
        self._first_age, self._is_uniform = first_age, fractional == "uniform"
        self._before = np.ascontiguousarray(np.hstack([nothing, np.cumsum(yearly, axis=1)]))
        slopes = rates if self._is_uniform else yearly
        self._slopes = np.ascontiguousarray(np.hstack([slopes, nothing]))

    def ahead(self, age: float | Floats, dates: Floats, row: int | Integers = 0) -> Floats:
        """From each of the `dates` to the next, along the last axis. `age` is that at date 0. It
        and the `row` of the rates may be columns."""
        lives = np.broadcast(age, dates[..., :1], row).shape
        count, width = math.prod(lives), dates.shape[-1]
        by_life = np.broadcast_to(np.asarray(dates, np.float64), (*lives[:-1], width))
        hazards = np.empty((count, width - 1))
        write_hazards(
            np.full(lives, age, np.float64).ravel(), by_life.reshape(count, width),
            np.full(lives, row, np.int64).ravel(), self._before, self._slopes, self._first_age,
            self._is_uniform, ROUNDING, CERTAIN_DEATH, hazards,
        )  # fmt: skip
        return hazards.reshape(*lives[:-1], width - 1)


def whole_years(start: float, end: float) -> tuple[int, int]:
    first = math.floor(start + ROUNDING)
    return first, max(math.ceil(min(end, 1000) - ROUNDING), first + 1)


def _hazard_of(probability: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-probability), CERTAIN_DEATH)
