"""What a valuation gives."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from liferisk._base.display import Block, Displayed, Table
from liferisk._base.extras import import_extra
from liferisk.engines.estimate import Estimate, decimals


def estimates_table(figures: Mapping[str, Estimate]) -> Table:
    first = next(iter(figures.values()))
    places = decimals(first.value, first.standard_error)
    rows = [
        (name, f"{round(f.value, places) + 0.0:,.{places}f}", f"{f.standard_error:,.{places}f}")
        for name, f in figures.items()
    ]
    return Table([("", "value", "error"), *rows])


def estimates_frame(figures: Mapping[str, Estimate]) -> Any:
    pandas = import_extra("pandas", "pandas")
    return pandas.DataFrame([figure.to_dict() for figure in figures.values()], index=list(figures))


def figure_columns(figures: Mapping[str, Estimate]) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for name, figure in figures.items():
        error = "standard_error" if name == "value" else f"{name}_standard_error"
        columns |= {name: figure.value, error: figure.standard_error}
    return columns


def plain(figures: Mapping[str, Estimate]) -> dict[str, Any]:
    return {name: figure.to_dict() for name, figure in figures.items()}


@dataclass(frozen=True, repr=False)
class ByTime(Displayed, Mapping[str, Estimate]):
    """Named estimates, each an array over `times`."""

    times: tuple[float, ...]
    _series: Mapping[str, Estimate]

    def __getitem__(self, name: str) -> Estimate:
        return self._series[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __len__(self) -> int:
        return len(self._series)

    def _blocks(self) -> list[Block]:
        places = {name: decimals(1e5 * abs(s.value).max(), 0) for name, s in self.items()}
        rows = [
            (f"{time:g}", *(f"{s.value[i]:,.{places[name] + 1}f}" for name, s in self.items()))
            for i, time in enumerate(self.times)
        ]
        return [Table([("time", *self), *rows])]

    def to_frame(self) -> Any:
        """A pandas frame by time, with a column for each name and one for its error."""
        columns: dict[str, Any] = {}
        for name, series in self.items():
            columns |= {name: series.value, f"{name}_standard_error": series.standard_error}
        pandas = import_extra("pandas", "pandas")
        return pandas.DataFrame(columns, index=pandas.Index(self.times, name="time"))


@dataclass(frozen=True, repr=False)
class CashFlows(ByTime):
    """Expected payments by kind, not discounted. Year y holds those after y - 1 and up to y.

    `net` is what the holder receives, with any expenses, less what the holder pays.
    """

    net: Estimate
    present_value: Mapping[str, Estimate]

    def to_dict(self) -> dict[str, Any]:
        return {
            "times": list(self.times),
            "expected": plain(self),
            "net": self.net.to_dict(),
            "present_value": plain(self.present_value),
        }


@dataclass(frozen=True, repr=False)
class Exercise(ByTime):
    """For each action, the probability that it is taken at each date.

    `probability` is their sum: for an action after which the contract goes on, that is the
    expected number of times it is taken. In `expected_time`, a holder who never takes the action
    counts with the contract's term; where the number is above 1, it is the mean time of them all.
    """

    probability: Mapping[str, Estimate]
    expected_time: Mapping[str, Estimate]
    _counted: frozenset[str] = frozenset()

    def _line(self, action: str) -> str:
        total = self.probability[action].value
        if action in self._counted:
            return f"expected count of {action}: {total:.2f}"
        return f"probability of {action}: {total:.1%}"

    def to_dict(self) -> dict[str, Any]:
        return {
            "times": list(self.times),
            "by_date": plain(self),
            "probability": plain(self.probability),
            "expected_time": plain(self.expected_time),
        }


@dataclass(frozen=True, kw_only=True, repr=False)
class Valuation(Displayed):
    """A contract's value to its holder, with its error and its explanation.

    `european` is the value if no option is ever exercised, and `option` the difference.
    `method` says in words how the value was computed, and `cautions` why it may be further from
    the truth than its error shows.
    """

    estimate: Estimate
    european: Estimate
    option: Estimate
    components: Mapping[str, Estimate] = field(default_factory=dict)
    bounds: tuple[float, float] | None = None
    cash_flows: CashFlows | None = None
    exercise: Exercise | None = None
    method: str = ""
    paths: int | None = None
    cautions: tuple[str, ...] = ()

    @property
    def value(self) -> float:
        return float(self.estimate.value)

    @property
    def standard_error(self) -> float:
        return float(self.estimate.standard_error)

    def _to_compare_with(self, base: "Valuation") -> Estimate:
        """The value, with an error that is right for its difference from a similar one."""
        return self.estimate

    def _figures(self) -> dict[str, Estimate]:
        headline = {"value": self.estimate, "european": self.european, "option": self.option}
        return headline | {n: c for n, c in self.components.items() if n not in headline}

    def _blocks(self) -> list[Block]:
        lines: list[Block] = [self.method, estimates_table(self._figures())]
        if self.bounds is not None:
            lines.append("bounds: {:,.8g} to {:,.8g}".format(*self.bounds))
        if self.exercise is not None:
            lines += map(self.exercise._line, self.exercise.probability)
        return [*lines, *self.cautions]

    def to_dict(self) -> dict[str, Any]:
        """Everything, as plain numbers, lists and dicts."""
        return {
            **self.estimate.to_dict(),
            "european": self.european.to_dict(),
            "option": self.option.to_dict(),
            "components": plain(self.components),
            "bounds": None if self.bounds is None else list(self.bounds),
            "cash_flows": None if self.cash_flows is None else self.cash_flows.to_dict(),
            "exercise": None if self.exercise is None else self.exercise.to_dict(),
            "method": self.method,
            "paths": self.paths,
            "cautions": list(self.cautions),
        }

    def to_frame(self) -> Any:
        """A pandas frame with a row for each figure, and columns value and standard_error."""
        return estimates_frame(self._figures())
