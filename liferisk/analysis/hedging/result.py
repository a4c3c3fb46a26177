"""What is lost with a hedge, and without."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.limits import Floats, Integers, refuse
from liferisk.analysis.capital.distribution import (
    FEWEST_BEYOND,
    Ranked,
    checked_level,
    scenario_mean,
    tail_effects,
)
from liferisk.engines.estimate import Estimate, decimals

_SHOWN_LEVELS = (0.95, 0.995)


@dataclass(frozen=True, eq=False, repr=False)
class Losses(Displayed):
    """The `losses` by scenario, discounted to today. A level is a probability or a rating.

    Errors allow for the scenarios and for today's value."""

    losses: Floats
    _sizes: Integers
    _value_error: float

    @cached_property
    def _ranked(self) -> Ranked:
        return Ranked.of(self.losses, np.ones(len(self.losses)))

    def _estimate(self, value: float, effects: Floats, further: float) -> Estimate:
        sampled = scenario_mean(effects, self._sizes).standard_error
        return Estimate(value, math.hypot(sampled, further))

    @property
    def mean(self) -> Estimate:
        return self._estimate(float(self.losses.mean()), self.losses, self._value_error)

    @property
    def standard_deviation(self) -> Estimate:
        squares = np.square(self.losses - self.losses.mean())
        deviation = math.sqrt(squares.sum() / max(len(squares) - 1, 1))
        return self._estimate(deviation, squares / (2 * deviation or 1), 0.0)

    def _reaches(self, probability: float) -> bool:
        return round((1 - probability) * len(self.losses), 6) >= FEWEST_BEYOND

    def _measure(self, level: float | str, is_mean: bool) -> Estimate:
        if not self._reaches(probability := checked_level(level)):
            refuse(
                "level", level, f"one that {FEWEST_BEYOND} scenarios exceed", "Use more scenarios."
            )
        measure = Ranked.tail_value_at_risk if is_mean else Ranked.value_at_risk
        effects = tail_effects(self._ranked, self.losses, probability, is_mean)
        return self._estimate(measure(self._ranked, probability), effects, self._value_error)

    def value_at_risk(self, level: float | str = 0.995) -> Estimate:
        return self._measure(level, False)

    def tail_value_at_risk(self, level: float | str = 0.995) -> Estimate:
        """The mean loss beyond the value at risk."""
        return self._measure(level, True)

    def _figures(self) -> dict[str, Estimate]:
        found = {"mean": self.mean, "standard deviation": self.standard_deviation}
        for level in filter(self._reaches, _SHOWN_LEVELS):
            found[f"VaR {100 * level:g} %"] = self.value_at_risk(level)
            found[f"TVaR {100 * level:g} %"] = self.tail_value_at_risk(level)
        return found

    def _blocks(self) -> list[Block]:
        return [_table({"loss": self})]


def _table(columns: Mapping[str, Losses]) -> Table:
    figures = [losses._figures() for losses in columns.values()]
    spread = figures[-1]["standard deviation"]
    spread = spread if spread.value else figures[-1]["mean"]
    places = decimals(spread.value, spread.standard_error)
    rows = [["", *(x for name in columns for x in (name, "error"))]]
    for name in figures[0]:
        cells = (x for each in figures for x in (each[name].value, each[name].standard_error))
        rows.append([name, *(f"{x:,.{places}f}" for x in cells)])
    return Table(rows)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Hedge(Displayed):
    """What is paid beyond today's `liability`, less the gains of the policies' own assets, is the
    `unhedged` loss. The `hedged` loss is net of the hedge's gains and its `costs` too.

    `by_year` has arrays from year 1 on, and `path` the first scenario at each regular date."""

    liability: Estimate
    hedged: Losses
    unhedged: Losses
    costs: Estimate
    by_year: Mapping[str, Estimate]
    path: Mapping[str, Floats]
    method: str
    cautions: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, list[str] | list[float]]:
        """Columns, with a row for each figure of the loss."""
        columns: dict[str, list[str] | list[float]] = {"figure": list(self.hedged._figures())}
        for name, losses in ("unhedged", self.unhedged), ("hedged", self.hedged):
            figures = losses._figures().values()
            columns[name] = [x.value for x in figures]
            columns[f"{name}_standard_error"] = [x.standard_error for x in figures]
        return columns

    def _blocks(self) -> list[Block]:
        today = f"liability {self.liability}, trading costs {self.costs}"
        losses = _table({"unhedged": self.unhedged, "hedged": self.hedged})
        return [self.method, today, losses, *self.cautions]
