"""The distribution of the one-year loss."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.extras import import_extra
from liferisk._base.limits import Floats, Integers, refuse
from liferisk.analysis.capital.contributions import Shares, Tail, shares_of
from liferisk.analysis.capital.distribution import (
    FEWEST_BEYOND,
    Ranked,
    checked_level,
    scenario_mean,
    tail_effects,
)
from liferisk.analysis.capital.exposures import Exposures
from liferisk.analysis.capital.validation import Validation
from liferisk.analysis.solvency.result import Solvency
from liferisk.books.groups import Bands, By, Grouping, grouping
from liferisk.engines.estimate import Estimate, decimals
from liferisk.errors import InputError
from liferisk.markets.market import Market

_SHOWN_LEVELS = (0.95, 0.99, 0.995, 0.9999)
_MARKET_RISKS = ("interest", "equity", "property", "spread", "concentration", "currency")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Capital(Displayed):
    """The fall in assets less liabilities over one year, discounted to today. A loss is positive.

    `losses` and their `weights` are by scenario. A level is a probability such as 0.995, or a
    rating from "AAA" to "B". Errors allow for the scenarios, the revaluation and today's value.

    A whole company also has the standard formula's `market_charge`, net of future bonuses.
    """

    assets: float
    liability: Estimate
    losses: Floats
    weights: Floats
    validation: Validation | None
    method: str
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    _sizes: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    # Policies alone have the first, and a company the second.
    _held: Exposures | None = None
    _year_end: Solvency | None = None
    # The market with its drifts, and the price of rate risk, by which a company was moved.
    _world: tuple[Market, float] | None = None
    _grouping: Grouping | None = None
    # The losses from each half of a nested simulation's inner paths.
    _halves: tuple[Floats, ...] = field(default=())
    _printed_levels: Sequence[float | str] | None = None
    _shares: dict[float, Shares] = field(default_factory=dict)

    @property
    def market_charge(self) -> Estimate | None:
        return None if self._year_end is None else self._year_end.net_charges["market"]

    def _beside_the_formula(self) -> dict[str, Estimate]:
        """A company's value at risk at the formula's level, and the market charge and its parts."""
        if self._year_end is None:
            return {}
        charges = self._year_end.net_charges
        found = {"value_at_risk": self.value_at_risk()} if self._reaches(0.995) else {}
        parts = {x: charges[x] for x in _MARKET_RISKS if x in charges and charges[x].value}
        return found | {"market_charge": charges["market"]} | parts

    @property
    def _exposures(self) -> Exposures:
        if self._held is None:
            raise InputError(
                "A company's capital has no contributions, as its policies share their assets. "
                "Solvency.by_group has those to the SCR."
            )
        return self._held

    @cached_property
    def _ranked(self) -> Ranked:
        return Ranked.of(self.losses, self.weights)

    def _reaches(self, probability: float) -> bool:
        return bool(np.searchsorted(self._ranked.exceeded, 1 - probability) >= FEWEST_BEYOND)

    def _checked(self, level: float | str) -> float:
        probability = checked_level(level)
        if not self._reaches(probability):
            refuse(
                "level", level, f"one that {FEWEST_BEYOND} scenarios exceed", "Use more scenarios."
            )
        return probability

    def _measure(
        self, measure: Callable[[Ranked, float], float], level: float, typical: float
    ) -> Estimate:
        value = measure(self._ranked, level)
        is_mean = measure is Ranked.tail_value_at_risk
        effects = tail_effects(self._ranked, self.losses, level, is_mean)
        sampled = scenario_mean(effects * self.weights, self._sizes)
        errors = [sampled.standard_error, self.liability.standard_error]
        if self.validation is not None:
            errors.append(self.validation._error_near(typical))
        if self._halves:
            rougher = np.mean(
                [measure(Ranked.of(half, self.weights), level) for half in self._halves]
            )
            errors.append(float(rougher) - value)
        return Estimate(value, math.hypot(*errors))

    def value_at_risk(self, level: float | str = 0.995) -> Estimate:
        probability = self._checked(level)
        return self._measure(Ranked.value_at_risk, probability, probability)

    def tail_value_at_risk(self, level: float | str = 0.995) -> Estimate:
        """The mean loss beyond the value at risk."""
        probability = self._checked(level)
        return self._measure(Ranked.tail_value_at_risk, probability, (1 + probability) / 2)

    def tail_median(self, level: float | str = 0.995) -> Estimate:
        """The median loss beyond the value at risk."""
        return self.value_at_risk((1 + checked_level(level)) / 2)

    def contributions(
        self, level: float | str = 0.995, *, by: By | None = None, bands: Bands = None
    ) -> Mapping[Any, Estimate]:
        """Each policy's or group's mean loss in the book's tail. They add up to the TVaR.

        `by` and `bands` group the policies anew, as group_by does for values. A level may take
        another pass over a book, when it is first asked for.
        """
        book = self._exposures.book
        if by is None and bands is not None:
            raise InputError("bands needs by, the column to put in bands.")
        groups = self._grouping if by is None else grouping(book, by, bands)
        keys, labels = (book.ids, np.arange(len(book))) if groups is None else groups[1:]
        (shares,) = self._shared_out([level])
        return dict(zip(keys, shares.sums(self._exposures, labels, len(keys)), strict=True))

    def _shared_out(self, levels: Sequence[float | str]) -> list[Shares]:
        """Several levels take one pass."""
        probabilities = [self._checked(level) for level in levels]
        if new := [p for p in dict.fromkeys(probabilities) if p not in self._shares]:
            found = shares_of(self._exposures, [self._tail(probability) for probability in new])
            self._shares.update(zip(new, found, strict=True))
        return [self._shares[probability] for probability in probabilities]

    def _tail(self, level: float) -> Tail:
        near = self.validation._near((1 + level) / 2) if self.validation else np.empty(0, np.int64)
        return Tail(level, *self._ranked.tail(level), near)

    def _levels(self) -> list[float]:
        exceeded = self._ranked.exceeded
        return [p for p in _SHOWN_LEVELS if np.searchsorted(exceeded, (1 - p) / 2) >= FEWEST_BEYOND]

    def to_dict(self, levels: Sequence[float | str] | None = None) -> dict[str, list[Any]]:
        """Columns, with a row for each level."""
        chosen = list(self._levels() if levels is None else levels)
        columns: dict[str, list[Any]] = {"level": chosen}
        for name in "value_at_risk", "tail_value_at_risk", "tail_median":
            found = [getattr(self, name)(level) for level in chosen]
            columns[name] = [each.value for each in found]
            columns[f"{name}_standard_error"] = [each.standard_error for each in found]
        return columns

    def to_frame(self, levels: Sequence[float | str] | None = None) -> Any:
        return import_extra("pandas", "pandas").DataFrame(self.to_dict(levels)).set_index("level")

    def _blocks(self) -> list[Block]:
        rows = [["level", "VaR", "error", "TVaR", "error", "tail median", "error"]]
        for level, *figures in zip(*self.to_dict(self._printed_levels).values(), strict=True):
            places = decimals(*figures[:2])
            label = level if isinstance(level, str) else f"{100 * level:.10g} %"
            rows.append([label, *(f"{x:,.{places}f}" for x in figures)])
        assets = format(self.assets, ",.6g" if abs(self.assets) < 1e5 else ",.0f")
        today = f"assets {assets}, liability {self.liability}"
        blocks: list[Block] = [self.method, today, Table(rows)]
        if beside := self._labelled():
            places = decimals(self.assets, max(x.standard_error for x in beside.values()))
            rows = [
                [label, *(f"{x:,.{places}f}" for x in (figure.value, figure.standard_error))]
                for label, figure in beside.items()
            ]
            blocks.append(Table([["", "value", "error"], *rows]))
        checked = [repr(self.validation)] * bool(self.validation)
        return [*blocks, *checked, *self.notes, *self.cautions]

    def _labelled(self) -> dict[str, Estimate]:
        """The figures beside the formula, by what a reader calls them."""
        rules = self._year_end and self._year_end.rules
        labels = {
            "value_at_risk": "Value at risk at 99.5 %",
            "market_charge": f"Standard formula's market charge, rules of {rules}",
        }
        beside = self._beside_the_formula()
        return {
            labels.get(name, f"  {name}, before diversification"): beside[name] for name in beside
        }
