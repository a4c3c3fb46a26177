"""What the contracts on a life share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

import numpy as np

from liferisk._base.limits import (
    LONGEST_TERM,
    MONEY,
    POSITIVE,
    Floats,
    Limit,
    Maybe,
    Number,
    Whole,
    refuse,
)
from liferisk._base.spec import violated
from liferisk.contracts.compiled import Compiled
from liferisk.contracts.layout import Layout, Numbers
from liferisk.contracts.standing import Terms
from liferisk.contracts.survival import MORTALITY, hazards, require_cover, survivors
from liferisk.mortality.base import AGE, CERTAIN_DEATH, ROUNDING, Mortality
from liferisk.mortality.protocols import Hazards

Priced = TypeVar("Priced", bound="OnATariff")
TermOrNone = Annotated[int | None, Maybe(Whole(1, LONGEST_TERM))]


@dataclass(frozen=True, kw_only=True)
class OnALife(Compiled):
    """`age` is the holder's at the valuation date. Without `mortality`, nobody dies."""

    age: Annotated[float | None, Maybe(AGE)] = None
    mortality: Annotated[Mortality | None, MORTALITY] = None

    def _validate(self) -> None:
        super()._validate()
        if self.age is not None and violated(self.age < self.elapsed):
            refuse("age", self.age, f"at least elapsed, which is {self.elapsed}")
        require_cover(self.age, self.mortality, self._elapsed, self._term - self._elapsed)

    @property
    def _weighing(self) -> tuple[str, ...]:
        return (*super()._weighing, "age", "mortality")

    def _state_limit(self, layout: Layout, name: str) -> Limit:
        if name in ("status", "instalments_taken"):
            return Whole(0, layout.modes - 1)
        return Number() if name == "credited" else POSITIVE if layout.state[name] > 0 else MONEY

    def _if_mortal(self, amount: Numbers) -> Numbers:
        return 0.0 if self.mortality is None else amount

    def _hazards(self, dates: Floats) -> Floats | None:
        return hazards(self.age, self.mortality, dates, self._elapsed)

    def _terms_after(self, years: int) -> Terms:
        return super()._terms_after(years) | ({} if self.age is None else {"age": self.age + years})

    def _chance_of_living(self, years: int) -> Numbers:
        by_year = hazards(self.age, self.mortality, np.arange(years + 1.0), self._elapsed)
        return survivors(by_year, years)[..., -1:]


@dataclass(frozen=True, kw_only=True)
class TermOrLife(OnALife):
    """Its `term` is a TermOrNone. With None, it runs until the first anniversary by which its
    mortality leaves nobody."""

    def _validate(self) -> None:
        if self._is_for_life and (self.mortality is None or self.age is None):
            refuse("term", None, "a number of years, unless age and mortality are given")
        super()._validate()

    @property
    def _is_for_life(self) -> bool:
        return super()._term is None

    def _term_of_life(self, age: Any, mortality: Any) -> int:
        years = np.maximum(Hazards(mortality).last_age - age, 1) + self.elapsed
        return np.ceil(years - ROUNDING).astype(np.int64)

    @property
    def _term(self) -> int:
        return self._term_of_life(self.age, self.mortality) if self._is_for_life else super()._term

    @property
    def _weighing(self) -> tuple[str, ...]:
        # For life, the mortality decides the last date.
        return ("elapsed", "age") if self._is_for_life else super()._weighing

    def _hazards(self, dates: Floats) -> Floats | None:
        return self._closed(super()._hazards(dates), dates)

    def _closed(self, hazards: Any, dates: Floats) -> Floats:
        """For life, whoever is left dies in the last period, if the `dates` reach that."""
        if self._is_for_life:
            np.copyto(hazards, CERTAIN_DEATH, where=np.arange(1, dates.shape[-1]) == self._periods)
        return hazards


@dataclass(frozen=True, kw_only=True)
class OnATariff(OnALife):
    """The policy was priced on `tariff_mortality`. While that is None, it is `mortality`, so each
    policy of a book has its own. A change of `mortality` leaves the tariff as it was."""

    tariff_mortality: Annotated[Mortality | None, MORTALITY] = None

    def replace(self: Priced, **changes: Any) -> Priced:
        """A copy with some arguments changed, validated anew. It keeps its tariff, unless a new
        age or term makes it another policy."""
        is_same = changes.keys().isdisjoint({"age", "term"})
        if self._has_tariff and is_same and changes.get("mortality") not in (None, self.mortality):
            changes.setdefault("tariff_mortality", self._tariff)
        return super().replace(**changes)

    def _validate(self) -> None:
        super()._validate()
        if self._tariff is None:
            return
        if self.age is None:
            refuse("age", None, "the holder's age, as there is a tariff_mortality")
        first = self._first_tariff_year
        require_cover(self.age - (self._elapsed - first), self._tariff, first, self._term - first)

    @property
    def _has_tariff(self) -> bool:
        """Whether the tariff enters its value."""
        return True

    @property
    def _tariff(self) -> Mortality | None:
        if not self._has_tariff:
            return None
        return self.mortality if self.tariff_mortality is None else self.tariff_mortality

    def _with_expected(self, change: Callable[[Mortality], Mortality]) -> dict[str, Mortality]:
        priced_on = {} if self._tariff is None else {"tariff_mortality": self._tariff}
        return super()._with_expected(change) | priced_on

    def _terms_after(self, years: int) -> Terms:
        tariff = self.tariff_mortality and Hazards(self.tariff_mortality).later(years)
        return super()._terms_after(years) | {"tariff_mortality": tariff}

    @property
    def _first_tariff_year(self) -> int:
        """The anniversary from which the tariff's rates are needed."""
        return 0

    @property
    def _weighing(self) -> tuple[str, ...]:
        # The tariff's rates, by age and term, move the account.
        return () if self._has_tariff else super()._weighing

    def _tariff_hazards(self) -> Floats | None:
        """By policy year from the start, up to the longest term. They are 0 where not needed."""
        years = np.clip(np.arange(np.max(self._term) + 1), self._first_tariff_year, self._term)
        return hazards(self.age, self._tariff, years - self._elapsed, self._elapsed)
